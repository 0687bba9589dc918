"""Which row of the plot table each tree belongs to, and which plots were measured."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from ...data.errors import InputError
from ...data.wording import counted, listed
from ..notes import Notes
from ..plots.dates import SERIAL, dates_in
from ..plots.weights import PLAN_FIELD
from .options import TreeOptions
from .sheets import NO, YES, Sheet, text_of

VISIT_FIELDS = ("visit", "census", "year", "measyear", "invyr", "date")
_SUBPLOT_FIELDS = ("subplot", "subplot_id", "subp")
_MEASURED_FIELDS = ("measured", "visited")
_UNMEASURED = re.compile(
    r"\b((not|un)[ _-]?(measured|visited|sampled|surveyed)|inaccessible|no access|access denied)",
    re.I,
)
_LONGEST_VISIT = 180  # days
_MOST_UNLABELLED = 0.1  # of trees; more means that a plot is named only beside its first tree

Key = tuple[str, ...]


@dataclass(frozen=True)
class Matching:
    """A unit is one visit to one plot. It has several rows of the plot table if it has subplots."""

    row: np.ndarray  # for each tree, among the plot table's filled rows, or -1
    unit: np.ndarray  # for each of those rows
    labels: list[str]  # for each of those rows
    unit_labels: list[str]
    tree_labels: list[str]  # the plot as each tree names it
    revisited: bool


def match(trees: Sheet, plots: Sheet, options: TreeOptions, notes: Notes) -> Matching:
    """Match trees by plot, and by visit and subplot where the plot table has a row for each."""
    names = plots.texts(options.plot_field)
    if "" in names:
        raise InputError(
            "plots",
            f"The field '{options.plot_field}' is empty in {plots.rows(names.index(''))}. Name "
            "every plot, or delete the row.",
        )
    fields, subplot = [options.plot_field], options.subplot_field
    subplot = subplot or _telling_field(trees, plots, fields, _SUBPLOT_FIELDS)
    subplots = [subplot] if subplot else []
    visit = options.visit_field or _telling_field(trees, plots, fields + subplots, VISIT_FIELDS)
    fields += [visit] if visit else []
    keys, wanted = _keys(plots, fields + subplots), _keys(trees, fields + subplots)
    _check_unique(keys, plots)
    if visit or subplot:
        by = listed("field", (f"'{field}'" for field in fields + subplots))
        notes.info("trees", f"Trees are matched to plots by the {by}.")
    row = _rows(keys, wanted, notes)
    units: dict[Key, int] = {}
    unit = np.array([units.setdefault(key[: len(fields)], len(units)) for key in keys])
    labels, unit_labels, tree_labels = (
        [" / ".join(key) for key in each] for each in (keys, list(units), wanted)
    )
    _account_for_strays(trees, plots, row, wanted, tree_labels, notes)
    if not visit:
        _check_one_visit(trees, row, labels)
    if not subplot and (field := trees.find(_SUBPLOT_FIELDS)):
        notes.warn(
            "trees",
            f"'{trees.name}' has the field '{field}', but '{plots.name}' has one row for each "
            "plot, so the tallied area is taken as that of all its subplots together. If it is "
            "that of one subplot, multiply it by their number, or give each subplot a row.",
        )
    return Matching(row, unit, labels, unit_labels, tree_labels, len(set(names)) < len(units))


def were_measured(
    plots: Sheet, matching: Matching, options: TreeOptions, notes: Notes
) -> tuple[np.ndarray, bool]:
    """Whether each row of the plot table was measured, and whether a field says so for all."""
    has_trees = np.isin(np.arange(len(plots)), matching.row)
    field = options.measured_field or plots.find(_MEASURED_FIELDS)
    rows = (plots.table.rows[number] for number in plots.filled)
    excused = np.array([any(_UNMEASURED.search(text_of(v)) for v in row) for row in rows])
    if field is None:
        return has_trees | ~excused, False
    # A plan's table brings the field with it. Earlier plots joined to it say nothing by a blank.
    earlier = np.zeros(len(plots), bool)
    if plan := plots.find([PLAN_FIELD]):
        earlier = np.array(plots.texts(plan)) == ""
        earlier &= not any(np.array(plots.texts(field))[earlier])
    measured = has_trees | (earlier & ~excused)
    for number, text in enumerate(plots.texts(field)):
        if text.casefold() in NO or _UNMEASURED.search(text):
            if has_trees[number]:
                raise InputError(
                    "plots",
                    f"The plot {matching.labels[number]} has trees, but '{field}' says in "
                    f"{plots.rows(number)} that it was not measured. Correct one or the other.",
                )
        elif text.casefold() in YES | {"measured", "visited", "sampled"} or _is_date(text):
            measured[number] = True
        elif text:
            raise InputError(
                "plots",
                f"The field '{field}' has '{text}' in {plots.rows(number)}. Write yes or a date "
                "for a plot that was measured, and no or nothing for one that was not.",
            )
    notes.info("plots", f"The field '{field}' says which plots were measured.")
    return measured, not np.any(measured & earlier & ~has_trees)


def _keys(sheet: Sheet, fields: list[str]) -> list[Key]:
    return list(zip(*map(sheet.texts, fields)))


def _telling_field(
    trees: Sheet, plots: Sheet, known: list[str], names: tuple[str, ...]
) -> str | None:
    """A field of both tables that tells apart rows of the plot table which `known` does not."""
    for field in filter(None, (plots.find([name]) for name in names)):
        apart = len(set(_keys(plots, [*known, field]))) > len(set(_keys(plots, known)))
        if apart and trees.has(field):
            return field
    return None


def _check_unique(keys: list[Key], plots: Sheet) -> None:
    key, count = Counter(keys).most_common(1)[0]
    if count > 1:
        raise InputError(
            "plots",
            f"The plot {' / '.join(key)} is in {plots.rows([k == key for k in keys])}, so its "
            "trees cannot be placed. If these are visits or subplots, give both tables a field "
            "that tells them apart, and choose it. Otherwise remove the repeated row.",
        )


def _rows(keys: list[Key], wanted: list[Key], notes: Notes) -> np.ndarray:
    """Names that differ as a spreadsheet makes them differ still match, if only one plot fits."""
    place = {key: number for number, key in enumerate(keys)}
    similar = defaultdict(list)
    for key, loose in _loosely(keys).items():
        similar[loose].append(key)
    spelt = {
        key: similar[loose][0]
        for key, loose in _loosely(sorted(set(wanted))).items()
        if key not in place and len(similar[loose]) == 1
    }
    if spelt:
        pairs = (f"'{' / '.join(a)}' as '{' / '.join(b)}'" for a, b in spelt.items())
        notes.info("trees", f"Read the trees' {listed('plot', pairs)}.")
    return np.array([place.get(spelt.get(key, key), -1) for key in wanted])


def _loosely(keys: list[Key]) -> dict[Key, Key]:
    """One table's keys without case or leading zeros, and with visits' dates in one form."""
    columns = []
    for place, texts in enumerate(zip(*keys)):
        plain = [re.sub(r"^'?0*(\d+)([.,]0+)?$", r"\1", text.casefold()) for text in texts]
        dates = dates_in(texts) if place else [None] * len(texts)
        columns.append([day.isoformat() if day else text for day, text in zip(dates, plain)])
    return dict(zip(keys, zip(*columns)))


def _account_for_strays(
    trees: Sheet, plots: Sheet, row: np.ndarray, wanted: list[Key], labels: list[str], notes: Notes
) -> None:
    unlabelled = np.array([not key[0] for key in wanted])
    if unlabelled.mean() > _MOST_UNLABELLED:
        raise InputError(
            "trees",
            f"{counted(unlabelled.sum(), 'tree')} name no plot, in {trees.rows(unlabelled)}. If a "
            "plot is named only beside its first tree, fill its name down the column.",
        )
    if not len(strays := np.flatnonzero(row < 0)):
        return
    named = listed("plot", dict.fromkeys(f"'{labels[number]}'" for number in strays))
    if len(strays) == len(row):
        raise InputError(
            "trees",
            f"No tree of '{trees.name}' belongs to a plot of '{plots.name}'. The trees name the "
            f"{named}. Choose the field that names the plots alike in both tables"
            + (", and write visits alike, with dates as 2024-08-05." if wanted[0][1:] else "."),
        )
    notes.warn(
        "trees",
        f"Left out {counted(len(strays), 'tree')} with no plot in '{plots.name}', in "
        f"{trees.rows(strays)}, naming the {named}. Correct the names or add the plots, since "
        "a plot that has lost trees is too low.",
    )


def _check_one_visit(trees: Sheet, row: np.ndarray, labels: list[str]) -> None:
    """Two visits' trees in one row of the plot table would double its biomass."""
    for field in filter(None, (trees.find([name]) for name in VISIT_FIELDS)):
        visits = defaultdict(set)
        for number, text in zip(row.tolist(), trees.texts(field)):
            if number >= 0 and text:
                visits[number].add(text)
        for number, texts in visits.items():
            if _are_several_visits(sorted(texts), "date" in field.casefold()):
                raise InputError(
                    "trees",
                    f"The trees of the plot {labels[number]} have the "
                    f"{listed('value', sorted(texts))} in '{field}', but the plot has one row, so "
                    f"its visits would be added together. Give the plot table a row for each "
                    f"visit and the field '{field}', or rename that field if it is not the visit.",
                )


def _are_several_visits(texts: list[str], are_dates: bool) -> bool:
    if not are_dates:
        return len(texts) > 1
    dates = [day for day in dates_in(texts) if day]
    if len(dates) < len(texts):  # the day and the month could be either way round
        return len(set(map(_year, texts))) > 1
    return (max(dates) - min(dates)).days > _LONGEST_VISIT


def _is_date(text: str) -> bool:
    return bool(_year(text) or SERIAL.fullmatch(text))


def _year(text: str) -> str:
    """The last two digits of the year in 2024-08-05, 05/08/24 or 5-Aug-24, or nothing."""
    found = re.search(r"(?<!\d)(19|20)\d\d|(?:(?<=\d[-/.])|(?<=[^\W\d]{3}[-/. ]))\d\d$", text)
    return found[0][-2:] if found else ""
