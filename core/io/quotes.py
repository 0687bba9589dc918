"""Splitting delimited lines in which a quote mark may be only an inch sign or a ditto mark."""

from __future__ import annotations

import csv
import re

_NUMBER = re.compile(r"[\W_NSEW]*\d[\W\dNSEWe]*")  # or an angle


def split_rows(lines: list[str], delimiter: str, width: int) -> tuple[list[list[str]], list[int]]:
    """The rows, and the lines (from 1) in which a quote mark had to be read as plain text.

    A quoted field may run over several lines, as in a spreadsheet's cell, unless that would
    swallow lines that are rows themselves. A usual row has `width` fields.
    """
    rows, strays, start = [], [], 0
    while start < len(lines):
        row, used = _record(lines, start, delimiter)
        if row is None or _is_misjoined(row, lines[start : start + used], delimiter, width):
            row, used = _literal(lines[start], delimiter, width), 1
            strays.append(start + 1)
        rows.append(row)
        start += used
    return rows, strays


def _record(lines: list[str], start: int, delimiter: str) -> tuple[list[str] | None, int]:
    """By the rules of CSV, and the number of lines that it takes. None if it breaks them."""
    if '"' not in lines[start]:
        text = lines[start].rstrip("\r\n")
        return text.split(delimiter) if text else [], 1
    rest = (lines[number] for number in range(start, len(lines)))
    reader = csv.reader(rest, delimiter=delimiter, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return None, 1


def _is_misjoined(row: list[str], lines: list[str], delimiter: str, width: int) -> bool:
    def is_row(line: str) -> bool:
        pieces = line.split(delimiter)
        return len(pieces) >= width and sum(bool(_NUMBER.fullmatch(p)) for p in pieces) >= 2

    if len(lines) == 1:
        return len(row) < width and delimiter in row  # two ditto marks side by side
    return is_row(lines[0]) and any(map(is_row, lines[1:]))


def _literal(line: str, delimiter: str, width: int) -> list[str]:
    """Fields that are properly quoted stay so, and any other quote mark is text."""
    text, mark = line.rstrip("\r\n"), re.escape(delimiter)
    pieces = re.findall(rf'(?:^|{mark})("(?:[^"]|"")*"(?={mark}|$)|[^{mark}]*)', text)
    if len(pieces) < width or text.startswith(delimiter):
        pieces = text.split(delimiter)
    return [
        piece[1:-1].replace('""', '"') if len(piece) > 1 and piece[0] == piece[-1] == '"' else piece
        for piece in pieces
    ]
