"""Dates and years as people type them."""

from __future__ import annotations

import contextlib
import datetime
import re
from collections.abc import Iterable

import numpy as np

from ...data.errors import InputError
from ...data.sources import Layer
from .numbers import NotANumber, parse_column
from .tables import column_values
from .weights import YEAR_FIELDS, YEARS

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*"
_YEAR, _DAY, _END = r"(?P<year>\d{4})", r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?![\d])"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}{_END}",
        rf"{_YEAR}(?P<month>[01]\d)(?P<day>[0-3]\d){_END}",
        rf"(?:[a-z]+,? )?{_DAY}[-/. ]*{_MONTH}[-/., ]*{_YEAR}{_END}",
        rf"(?:[a-z]+,? )?{_MONTH}[. ]*{_DAY},? {_YEAR}{_END}",
    )
]
_MONTH_FORMS = [re.compile(rf"{_YEAR}[-/](?P<month>\d\d?)$"), re.compile(rf"{_MONTH}\W*{_YEAR}$")]
_EITHER_ORDER = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})(?!\d)")
# What spreadsheets and databases show for an empty date.
_NO_DATE = re.compile(
    r"(1899|1900|1904|0000|0001|9999)(?!\d)|\d\d?[-/.]\d\d?[-/.](1899|1900)|1970-01-01"
)
# A spreadsheet may save a date as its count of days. These are 1954 to 2064.
_SERIAL_EPOCH, SERIAL = datetime.date(1899, 12, 30), re.compile(r"([2-5]\d{4})([.,]\d+)?")
_ANY_YEAR = re.compile(r"(?<!\d)((?:19|20|21)\d\d)(?:[01]\d[0-3]\d)?(?!\d)")
_MOSTLY = 0.7
_CREW_FIELD = "measured"  # of a plan's points, in which a crew may write the date


def dates_in(texts: Iterable[str], months: bool = False) -> list[datetime.date | None]:
    """Each text's date, or None. 03/04/2021 is read only if other texts prove the order.

    With `months`, a month such as 2021-04 is taken for its middle day.
    """
    tidy = [text.strip().lower().lstrip("'") for text in texts]
    either = [_EITHER_ORDER.match(text) for text in tidy]
    day_first, month_first = (any(m and int(m[place]) > 12 for m in either) for place in (1, 2))
    if day_first != month_first:
        order = (3, 2, 1) if day_first else (3, 1, 2)
        tidy = ["-".join(m.group(*order)) if m else text for m, text in zip(either, tidy)]
    return [_date(text, _FORMS + _MONTH_FORMS * months) for text in tidy]


def visit_years(layer: Layer, field: str, rows: np.ndarray) -> np.ndarray:
    """The time of each of the rows (from 0), from years, decimal years or dates in any mixture.

    A whole year stands for the middle of that year, and so does the number that is returned. It is
    NaN for a blank, and for a spreadsheet's empty date such as 1900-01-01.
    """
    values = column_values(layer, field, "year")
    texts = ["" if values[row] is None else str(values[row]).strip() for row in rows]
    texts = ["" if _NO_DATE.match(text) else text for text in texts]
    dates = dates_in(texts, months=True)
    try:
        years = parse_column(["" if day else text for day, text in zip(dates, texts)], False)
        wrong = np.flatnonzero((years < YEARS.start) | (years >= YEARS.stop)).tolist()
    except NotANumber as error:
        years, wrong = np.empty(0), [error.row]
    if wrong or (np.isnan(years).all() and not any(dates)):
        found = f"{texts[wrong[0]][:40]} in row {rows[wrong[0]] + 1}" if wrong else "no year"
        raise InputError(
            "year",
            f"The field '{field}' of '{layer.name}' has {found}. Choose the field that holds the "
            "year of each measurement, as 2015 or 2015-07-31.",
        )
    decimal = years > np.floor(years)
    years -= 0.5 * (decimal | (decimal.mean() > _MOSTLY))  # a few are whole by chance
    for number, day in enumerate(dates):
        if day is not None:
            years[number] = day.year + (day.month - 1) / 12 + (day.day - 1) / 365 - 0.5
    return years


def read_years(layer: Layer, kept: np.ndarray) -> np.ndarray:
    """Each plot's year from the first column that has it, or NaN.

    Years are only reported, so a column that is no use is passed over.
    """
    years = np.full(len(kept), np.nan)
    for name in (*YEAR_FIELDS, _CREW_FIELD):
        with contextlib.suppress(InputError):
            values = column_values(layer, name, "plots")
            texts = [str(values[row] or "").strip() for row in kept]
            texts = [str(_serial_date(text) or text) for text in texts]
            found = [None if _NO_DATE.match(text) else _ANY_YEAR.search(text) for text in texts]
            read = [int(match[1]) if match else np.nan for match in found]
            years = np.where(np.isnan(years), read, years)
    return years


def _serial_date(text: str) -> datetime.date | None:
    serial = SERIAL.fullmatch(text)
    return _SERIAL_EPOCH + datetime.timedelta(int(serial[1])) if serial else None


def _date(text: str, forms: list[re.Pattern[str]]) -> datetime.date | None:
    if serial := _serial_date(text):
        return serial
    match = next(filter(None, (form.match(text) for form in forms)), None)
    if match is None:
        return None
    month, day = match["month"], match.groupdict().get("day", 15)
    number = int(month) if month.isdecimal() else _MONTHS.index(month) + 1
    try:
        return datetime.date(int(match["year"]), number, int(day))
    except ValueError:
        return None
