"""GEDI shots from granules or from a table, a batch at a time, and their quality filter."""

from __future__ import annotations

import enum
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ...data.errors import InputError
from ...data.sources import LongTable
from ...io import crs
from ..plots.dates import dates_in
from . import columns as read
from .columns import BEAM_DIGITS, ORBIT_DIGITS, USUAL_NAMES, Column, roles_of

ROLE = "footprints"
TRACK_BITS = 24  # enough for a track's number, from its orbit or from its time

_ROWS_AT_ONCE = 50_000
_HEADER_SEARCH_ROWS = 30
_EPOCH = np.datetime64("2018-01-01")  # of delta_time
_PASS_SECONDS = 1800  # less than an orbit, and far more than it takes to cross a cell
_BEAMS = 16  # their numbers run to 11
# A weaker return may not reach the ground under a dense canopy, and then reads too low.
_TROPICAL_SENSITIVITY = 0.98
_EVERGREEN_BROADLEAF = 2  # of pft_class
_TROPICAL_REGIONS = (4, 5, 6)  # of region_class: Africa, southern Asia and South America


class Quality(enum.Enum):
    """How strictly shots are filtered. docs/data.md lists each filter's flags."""

    STANDARD = "standard"
    RELAXED = "relaxed"
    STRICT = "strict"


@dataclass(frozen=True)
class _Rule:
    column: str
    reason: str
    passes: Callable[[np.ndarray], np.ndarray]


_RELAXED = [
    _Rule(column, "failed NASA's quality flag", lambda flag: flag == 1)
    for column in ("quality_3", "quality")
]
_STANDARD = [
    *_RELAXED,
    _Rule("degraded", "had degraded pointing or positioning", lambda flag: flag == 0),
    _Rule("undegraded", "had degraded pointing or positioning", lambda flag: flag == 1),
    _Rule("outlier", "had an outlying elevation", lambda flag: flag == 0),
]
_RULES = {
    Quality.RELAXED: _RELAXED,
    Quality.STANDARD: _STANDARD,
    Quality.STRICT: [
        *_STANDARD,
        _Rule("leaf_off", "were taken with the leaves off", lambda flag: flag != 1),
        _Rule("water", "were on land that is often under water", lambda share: share < 10),
        _Rule("urban", "were on mostly urban land", lambda share: share < 50),
    ],
}


class Shots:
    """One batch of shots from the file `name`. `columns` may hold numbers or text."""

    def __init__(self, name: str, columns: Mapping[str, Column], wkt: str) -> None:
        self.name, self.crs, values = name, wkt, list(columns.values())
        self._columns = {role: values[place] for role, place in roles_of(list(columns)).items()}
        # Version 3's flags replace those of version 2, which it also carries.
        for newer, older in (("undegraded", "degraded"), ("quality_3", "quality")):
            if newer in self._columns:
                self._columns.pop(older, None)
        # A shapefile cuts the elevation's own name to that of its flag.
        if "outlier" in self._columns and np.any(self._numbers("outlier") % 1 > 0):
            del self._columns["outlier"]
        for role, what in (("agbd", "biomass"), ("x", "longitude"), ("y", "latitude")):
            if role not in self._columns:
                raise self._error(f"no column of {what}. Name one '{USUAL_NAMES[role][0]}'.")
        self.biomass = self._numbers("agbd")
        self.xy = np.column_stack([self._numbers("x", "EW"), self._numbers("y", "NS")])
        unknown = np.zeros(len(self.biomass), np.int64)
        self.number = read.shot_numbers(self._columns.get("shot", unknown))

    def failures(self, quality: Quality) -> Iterator[tuple[str, np.ndarray]]:
        """Each reason that the batch has a flag for, with the shots that it rules out."""
        for rule in _RULES[quality]:
            if rule.column in self._columns:
                yield rule.reason, ~rule.passes(self._numbers(rule.column))
        if self._needs_sensitivity(quality) and self._has("sensitivity", "plants", "region"):
            dense = self._numbers("plants") == _EVERGREEN_BROADLEAF
            dense &= np.isin(self._numbers("region"), _TROPICAL_REGIONS)
            yield (
                f"had a sensitivity up to {_TROPICAL_SENSITIVITY} in tropical evergreen forest",
                dense & ~(self._numbers("sensitivity") > _TROPICAL_SENSITIVITY),
            )

    def missing_flags(self, quality: Quality) -> list[str]:
        """The names of the columns that the filter would use, and that the batch lacks."""
        wanted = [] if self._has("quality_3") else ["quality"]
        if quality is not Quality.RELAXED:
            wanted += ["undegraded", "outlier"] if self._has("quality_3") else ["degraded"]
        if quality is Quality.STRICT:
            wanted += ["leaf_off", "water", "urban"]
        if self._has("degraded") or self._has("undegraded"):
            wanted = [role for role in wanted if "degraded" not in role]
        return [USUAL_NAMES[role][0] for role in wanted if not self._has(role)]

    def skips_sensitivity(self, quality: Quality) -> bool:
        """Whether the filter's rule for tropical evergreen forest lacks a column that it needs."""
        return self._needs_sensitivity(quality) and not self._has("sensitivity", "plants", "region")

    def of_algorithm_10(self) -> np.ndarray:
        """Which shots had their ground found by setting 10. All may have, if it does not say."""
        known = self._has("algorithm")
        return self._numbers("algorithm") == 10 if known else np.ones(len(self.biomass), bool)

    def tracks(self) -> np.ndarray:
        """A number for each pass of each beam, or -1 where it is unknown."""
        orbit, beam = self.number // ORBIT_DIGITS, self.number % ORBIT_DIGITS // BEAM_DIGITS
        numbered = 2 * np.count_nonzero(orbit) > np.count_nonzero(~np.isnan(self.biomass))
        if self._has("orbit", "beam"):
            given = self._numbers("orbit"), read.beam_numbers(self._columns["beam"])
            orbit, beam = np.where(np.isnan(given[0] + given[1]), (orbit, beam), given)
        elif not numbered and self._has("seconds", "beam"):
            orbit = self._numbers("seconds") // _PASS_SECONDS
            beam = read.beam_numbers(self._columns["beam"])
        elif not numbered and not np.isnan(self.biomass).all():
            rounded = "shot numbers that a spreadsheet or a real-number field has rounded, and "
            raise self._error(
                f"{rounded * self._has('shot')}nothing that tells its tracks apart. Give "
                "'shot_number' as text or as 64-bit integers, or 'beam' with 'orbit' or "
                "'delta_time'."
            )
        known = (orbit > 0) & (orbit < 2**TRACK_BITS / _BEAMS) & (beam >= 0) & (beam < _BEAMS)
        return np.where(known, orbit * _BEAMS + beam, -1).astype(np.int64)

    def days(self) -> np.ndarray:
        """Each shot's day in UTC, with NaT where it is unknown."""
        if self._has("seconds"):
            days = self._numbers("seconds") // 86_400
            whole = np.nan_to_num(days).astype("timedelta64[D]")
            return np.where(np.isnan(days), np.datetime64("NaT", "D"), _EPOCH + whole)
        if not self._has("date"):
            raise self._error(
                "no column 'date' or 'delta_time'. Add one, or leave the dates unset."
            )
        texts, which = np.unique(np.array(self._columns["date"], str), return_inverse=True)
        days = np.array(dates_in(texts.tolist()), "datetime64[D]")
        days[days < _EPOCH] = np.datetime64("NaT", "D")  # such as 20190, for day 190 of 2020
        return days[which]

    def _needs_sensitivity(self, quality: Quality) -> bool:
        """Version 3's quality flag holds that rule already."""
        return quality is not Quality.RELAXED and not self._has("quality_3")

    def _has(self, *roles: str) -> bool:
        return all(role in self._columns for role in roles)

    def _numbers(self, role: str, compass: str = "") -> np.ndarray:
        return read.numbers(self._columns[role], compass)

    def _error(self, lack: str) -> InputError:
        return InputError(ROLE, f"'{self.name}' has {lack}")


def batches_of(table: LongTable) -> Iterator[Shots]:
    """The shots under the table's header. A damaged row comes out empty, so that it is counted."""
    header, rows = _under_header(table)
    roles, width = roles_of(header), len(header)
    if table.crs:  # the geometry overrides any columns of coordinates
        roles, width = {**roles, "x": width, "y": width + 1}, width + 2
    needed, empty = max(roles.values(), default=0), [None] * width
    while batch := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        batch = [row if len(row) > needed and not any(row[width:]) else empty for row in batch]
        columns = {USUAL_NAMES[role][0]: [row[at] for row in batch] for role, at in roles.items()}
        yield Shots(table.name, columns, table.crs or crs.degrees())


def _under_header(table: LongTable) -> tuple[Sequence[Any], Iterator[Sequence[Any]]]:
    """The header is the first row that names the biomass and another column, under any title."""
    rows = iter(table.rows)
    top = list(itertools.islice(rows, _HEADER_SEARCH_ROWS))
    for number, row in enumerate([table.columns, *top]):
        header = row[:-2] if number and table.crs else row
        if "agbd" in (roles := roles_of(header)) and len(roles) > 1:
            return header, itertools.chain(top[number:], rows)
    return table.columns, itertools.chain(top, rows)
