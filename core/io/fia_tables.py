"""Finding FIADB's PLOT, COND and TREE tables in a DataMart download, and streaming their rows."""

from __future__ import annotations

import contextlib
import csv
import functools
import io
import operator
import re
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, Callable

from ..data.errors import InputError
from ..data.feedback import Feedback
from .atomic import PathLike

TABLES = ("PLOT", "COND", "TREE")
LARGEST_TABLE = 100 * 2**30  # bytes, unzipped; the whole country's TREE is under a fifth of this

_MOST_INFLATION = 200  # real tables shrink about tenfold
_MOST_FILES = 20_000
_LONGEST_LINE = 2**20
_TABLE_NAME = re.compile(r"(?:(?:.*[-_ ])?([a-z]{2}|entire)_)?(plot|cond|tree)\.csv", re.I)
_DATABASES = (".db", ".sqlite", ".sqlite3", ".gpkg")
_UNREADABLE = (
    OSError,
    EOFError,
    RuntimeError,  # an encrypted or oddly compressed zip
    csv.Error,
    sqlite3.Error,
    zipfile.BadZipFile,
    zlib.error,
)

Row = tuple[Any, ...]


@dataclass(frozen=True)
class Table:
    name: str
    # Takes a function from the header to the column numbers wanted; len(header) means a blank.
    stream: Callable[[Callable[[list[str]], list[int]], Feedback], Iterator[Row]]

    def rows(
        self, needed: Sequence[str], optional: Sequence[str], feedback: Feedback
    ) -> Iterator[Row]:
        def choose(header: list[str]) -> list[int]:
            names = [name.strip().upper() for name in header]
            missing = ", ".join(name for name in needed if name not in names)
            if missing:
                raise InputError(
                    "source",
                    f"'{self.name}' has no column {missing}. Use the table as the FIA DataMart "
                    "gives it.",
                )
            return [names.index(n) if n in names else len(names) for n in (*needed, *optional)]

        with _reading(self.name):
            yield from self.stream(choose, feedback)


@contextlib.contextmanager
def open_downloads(source: PathLike, feedback: Feedback) -> Iterator[list[dict[str, Table]]]:
    """The three tables of each state, or of each database, under `source`."""
    root = Path(source)
    if not root.exists():
        raise InputError("source", f"'{root}' does not exist. Choose the DataMart download.")
    with contextlib.ExitStack() as stack:
        finder = _Finder(stack, feedback)
        for path in _candidates(root):
            with _reading(path.name):
                finder.add(path)
        if not finder.found:
            raise InputError(
                "source",
                f"'{root.name}' holds no FIA tables. Download a state's PLOT, COND and TREE, as "
                "CSV, zip or SQLite, from the FIA DataMart.",
            )
        for state, tables in finder.found.items():
            missing = " or ".join(name for name in TABLES if name not in tables)
            if missing:
                raise InputError(
                    "source",
                    f"There is no {missing} table for {state} in '{root.name}'. Download PLOT, "
                    "COND and TREE into one folder, and choose that folder.",
                )
        yield list(finder.found.values())


def _candidates(root: Path) -> list[Path]:
    if root.is_file():
        return [root]
    paths: list[Path] = []
    for pattern in ("*", "*/*", "*/*/*"):
        paths += sorted(root.glob(pattern))
        if len(paths) > _MOST_FILES:
            raise InputError(
                "source",
                f"'{root}' holds over {_MOST_FILES:,} files. Choose the FIA folder itself.",
            )
    return [path for path in paths if path.is_file() and not path.name.startswith(".")]


class _Finder:
    def __init__(self, stack: contextlib.ExitStack, feedback: Feedback) -> None:
        self.found: dict[str, dict[str, Table]] = {}
        self._stack, self._feedback = stack, feedback

    def add(self, path: Path) -> None:
        if path.suffix.lower() == ".zip":
            self._add_zip(self._stack.enter_context(zipfile.ZipFile(path)), nested=False)
        elif path.suffix.lower() in _DATABASES:
            self._add_database(path, path.name)
        else:
            self._add_csv(path.name, lambda: path.open("rb"), path.stat().st_size)

    def _add_zip(self, archive: zipfile.ZipFile, nested: bool) -> None:
        for member in archive.infolist():
            name = PurePosixPath(member.filename.replace("\\", "/")).name
            suffix = PurePosixPath(name).suffix.lower()
            wanted = suffix in _DATABASES or (suffix == ".zip" and not nested)
            if name.startswith(".") or not (wanted or _TABLE_NAME.fullmatch(name)):
                continue
            if member.file_size > min(
                _MOST_INFLATION * member.compress_size + 10**7, LARGEST_TABLE
            ):
                raise _too_large(name, member.file_size)
            if suffix == ".zip":
                inner = zipfile.ZipFile(self._unpacked(archive, member))
                self._add_zip(self._stack.enter_context(inner), nested=True)
            elif wanted:
                self._add_database(self._unpacked(archive, member), name)
            else:
                self._add_csv(name, functools.partial(archive.open, member), member.file_size)

    def _unpacked(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Path:
        path = Path(self._stack.enter_context(tempfile.TemporaryDirectory()), "unpacked")
        if shutil.disk_usage(path.parent).free < member.file_size:
            raise InputError(
                "source",
                f"There is no room to unzip '{member.filename}' in the temporary folder. Unzip it "
                "on another disk, and choose that file.",
            )
        with archive.open(member) as source, path.open("wb") as target:
            for piece in iter(lambda: source.read(2**22), b""):
                self._feedback.stop_if_cancelled()
                target.write(piece)
        return path

    def _add_csv(self, name: str, opener: Callable[[], IO[bytes]], size: int) -> None:
        match = _TABLE_NAME.fullmatch(name)
        if match is None:
            return
        if size > LARGEST_TABLE:
            raise _too_large(name, size)
        tables = self.found.setdefault((match[1] or "the state").upper(), {})
        if match[2].upper() in tables:
            self._feedback.info(f"Ignored a second copy of '{name}'.")
        else:
            tables[match[2].upper()] = Table(name, functools.partial(_csv_rows, name, opener, size))

    def _add_database(self, path: Path, name: str) -> None:
        connection = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
        self._stack.callback(connection.close)
        names = connection.execute("SELECT upper(name) FROM sqlite_master WHERE type = 'table'")
        for table in {row[0] for row in names}.intersection(TABLES):
            rows = functools.partial(_database_rows, connection, table)
            self.found.setdefault(name, {})[table] = Table(f"{name}: {table}", rows)


def _csv_rows(
    name: str,
    opener: Callable[[], IO[bytes]],
    size: int,
    choose: Callable[[list[str]], list[int]],
    feedback: Feedback,
) -> Iterator[Row]:
    with opener() as raw:
        text = io.TextIOWrapper(raw, "utf-8-sig", errors="replace", newline="")
        reader = csv.reader(iter(lambda: text.readline(_LONGEST_LINE), ""), strict=True)
        header = next(reader, [])
        pick = operator.itemgetter(*choose(header))
        for number, row in enumerate(reader):
            if number % 5000 == 0:
                feedback.stop_if_cancelled()
                feedback.progress(f"Reading {name}", raw.tell() / size)
            if len(row) == len(header):
                row.append("")
                yield pick(row)
            elif any(row):
                raise csv.Error(f"line {reader.line_num} has {len(row)} of {len(header)} fields")


def _database_rows(
    connection: sqlite3.Connection,
    table: str,
    choose: Callable[[list[str]], list[int]],
    feedback: Feedback,
) -> Iterator[Row]:
    header = [
        row[0] for row in connection.execute("SELECT name FROM pragma_table_info(?)", [table])
    ]
    # `choose` only picks names that equal our own constants, and `table` is one too.
    columns = [f'"{header[n]}"' if n < len(header) else "NULL" for n in choose(header)]
    listed = ", ".join(columns)
    cursor = connection.execute("SELECT " + listed + " FROM " + table)  # nosec B608
    for rows in iter(lambda: cursor.fetchmany(5000), []):
        feedback.stop_if_cancelled()
        yield from rows


def _too_large(name: str, size: int) -> InputError:
    return InputError(
        "source",
        f"'{name}' unpacks to {size / 1e6:,.0f} MB, which is too large to be the table it claims. "
        "Download it again from the FIA DataMart.",
    )


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except _UNREADABLE as error:
        raise InputError(
            "source", f"'{name}' is truncated or damaged ({error}). Download it again."
        ) from error
