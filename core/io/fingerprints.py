"""Fingerprints by which a verifier can tell that a file is the one that was used."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..data.feedback import Feedback

_MOST_FILES = 20  # a VRT may have thousands of tiles
_DERIVED = (".aux.xml", ".ovr", ".aux")  # QGIS rewrites these as it draws


@dataclass(frozen=True)
class FilePrint:
    name: str  # without its folder, which may name a person or a client
    size: int  # bytes
    sha256: str


def fingerprints(paths: Iterable[str], feedback: Feedback) -> tuple[FilePrint, ...]:
    """Of those that are files on disk. A shapefile's attributes are in its .dbf."""
    files = [Path(path) for path in paths if path and not path.lower().endswith(_DERIVED)]
    files += [file.with_suffix(".dbf") for file in files if file.suffix.lower() == ".shp"]
    found = []
    for file in files[:_MOST_FILES]:
        with contextlib.suppress(OSError), file.open("rb") as stream:
            digest = hashlib.sha256()
            while piece := stream.read(2**22):
                feedback.stop_if_cancelled()
                digest.update(piece)
            found.append(FilePrint(file.name, stream.tell(), digest.hexdigest()))
    return tuple(found)
