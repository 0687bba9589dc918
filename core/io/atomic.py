"""Writing files so that a failure never leaves half of one, or damages an earlier one."""

from __future__ import annotations

import contextlib
import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Union

from ..data.errors import InputError

PathLike = Union[str, "os.PathLike[str]"]


def check_writable(path: PathLike, size: int = 0) -> None:
    """Find out now, not after the fit, that `size` bytes cannot be written there."""
    target = Path(path)
    with _explained(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=target.parent).close()
        if target.exists():
            target.open("r+b").close()
        if shutil.disk_usage(target.parent).free < size:
            raise OSError(errno.ENOSPC, f"it needs about {size / 1e6:,.0f} MB")


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yields a path to write to. If the block succeeds, it and any sidecars move into place."""
    target = Path(path)
    folder = target.with_name(f".jzig-{secrets.token_hex(6)}")
    try:
        with _explained(target):
            folder.mkdir(parents=True)
            yield folder / target.name
            drafts = sorted(folder.iterdir())
            for draft in drafts:
                with draft.open("r+b") as written:
                    os.fsync(written.fileno())
            for draft in drafts:
                os.replace(draft, target.with_name(draft.name))
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(text.encode())


@contextlib.contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # RuntimeError is GDAL's
        cause = getattr(error, "strerror", None) or str(error).strip()
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EFBIG):
            cause = f"the disk is full: {cause}"
        raise InputError(
            "output",
            f"'{target}' cannot be written ({cause}). Choose a folder that you may write to and "
            "that has free space, and close the file if another program has it open.",
        ) from error
