"""Delimited text, as spreadsheets save it."""

from __future__ import annotations

import codecs
import csv
import io
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..data.errors import InputError
from ..data.sources import Layer
from .atomic import PathLike, replacing

SUFFIXES = (".csv", ".tsv", ".txt")

_LARGEST_FILE = 500 * 2**20
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "of:=")


def read_delimited(path: PathLike, role: str) -> Layer:
    """The first row becomes the columns, even if it is a title."""
    file = Path(path)
    try:
        if file.stat().st_size > _LARGEST_FILE:
            raise OSError(f"it is larger than {_LARGEST_FILE // 2**20} MB")
        text = _decode(file.read_bytes())
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=_delimiter(text))
        header, *rows = list(reader) or [[]]
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(
            role, f"The table '{file.name}' cannot be read ({error}). Save it again as CSV."
        ) from error
    return Layer(file.stem, "", header, list(rows), None)


def write_csv(path: PathLike, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows([as_text(v) for v in row] for row in (columns, *rows))


def as_text(value: Any) -> Any:
    """Stop a spreadsheet from running a piece of text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:200]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _delimiter(text: str) -> str:
    """The one that cuts most lines into equally many fields. Commas, maybe decimal, lose ties."""
    lines = text[:100_000].splitlines()[:200]

    def agreement(delimiter: str) -> int:
        counts = Counter(len(row) for row in csv.reader(lines, delimiter=delimiter) if len(row) > 2)
        return max(counts.values(), default=0)

    return max("\t;|,", key=agreement)
