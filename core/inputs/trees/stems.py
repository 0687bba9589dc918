"""The live trees that count, with their sizes in cm and m."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ...data.errors import InputError
from ...data.wording import counted
from ..notes import Notes
from . import tally
from .matching import Matching
from .options import DiameterUnits, HeightUnits, TreeOptions
from .sheets import Sheet
from .status import dead_trees

NO_PLOT, DEAD, NO_DIAMETER = "No such plot", "Dead", "No diameter"
TOO_SMALL, PLACEHOLDER = "Below the smallest nest", "Marks a plot without trees"

_WIDEST = 900.0  # cm, about that of the largest sequoias
_NO_TREE = re.compile(r"|none|empty|no trees?", re.I)
_SPACE = re.compile(r"[_\x00-\x1f]")  # some loggers pad a name with control characters
_GIRTH_WORDS = {"girth", "gbh", "cbh", "cap", "circ", "circumference"}


@dataclass(frozen=True)
class Stems:
    """Arrays have a value for each row of `sheet`."""

    sheet: Sheet
    row: np.ndarray  # among the plot table's filled rows
    diameter: np.ndarray  # cm
    height: np.ndarray  # m as measured, or NaN
    species: list[str]
    per_hectare: np.ndarray  # stems that it stands for

    def __len__(self) -> int:
        return len(self.row)


def read_stems(
    trees: Sheet, plots: Sheet, matching: Matching, options: TreeOptions, notes: Notes
) -> tuple[Stems, np.ndarray]:
    """The trees that count, and for every row of `trees` the reason why it does not, or ""."""
    _check_units(options, notes)
    sizes, heights = trees.numbers(options.dbh_field), trees.numbers(options.height_field)
    species = species_of(trees, options.species_field)
    area = tally.nested_areas(options.nests, sizes) if options.nests else np.ones(len(trees))
    unnamed = np.array([bool(_NO_TREE.fullmatch(name)) for name in species])
    alone = np.bincount(matching.row + 1)[matching.row + 1] == 1
    reasons = {
        NO_PLOT: matching.row < 0,
        DEAD: dead_trees(trees, options, notes),
        PLACEHOLDER: ~(sizes > 0) & ~(heights > 0) & unnamed & alone,
        NO_DIAMETER: ~(sizes > 0),
        TOO_SMALL: np.isnan(area),
    }
    reason = np.select(list(reasons.values()), list(reasons), "")
    _account(trees, reason, options, notes)
    kept = np.flatnonzero(reason == "")
    sheet, row, diameter = trees.take(kept), matching.row[kept], sizes[kept]
    diameter = diameter * options.dbh_units.in_cm
    if (wild := diameter > _WIDEST).any():
        raise InputError(
            "trees",
            f"The field '{options.dbh_field}' gives a diameter of {diameter[wild][0]:,.0f} cm, "
            f"which no tree has, in {sheet.rows(wild)}. Correct it, or choose the right units.",
        )
    area = (
        tally.stated_areas(sheet, plots, row, field)
        if (field := options.area_field)
        else area[kept]
    )
    per_hectare = _counts(sheet, options.count_field) * 10_000 / area
    height = heights[kept] * options.height_units.in_metres
    return Stems(sheet, row, diameter, height, [species[n] for n in kept], per_hectare), reason


def species_of(sheet: Sheet, field: str | None) -> list[str]:
    """Each row's name. A column `genus` goes in front where the name does not start with it."""
    if field is None:
        return [""] * len(sheet)
    names, genus = [_SPACE.sub(" ", name) for name in sheet.texts(field)], sheet.find(["genus"])
    if genus is None:
        return names
    return [
        name if name.casefold().split()[:1] == [first.casefold()] else f"{first} {name}".strip()
        for first, name in zip(sheet.texts(genus), names)
    ]


def _counts(sheet: Sheet, field: str | None) -> np.ndarray:
    counts = sheet.numbers(field)
    if (counts < 0).any():
        raise InputError(
            "trees",
            f"The field '{field}' is negative in {sheet.rows(counts < 0)}. Give the number of "
            "trees that each row stands for.",
        )
    return np.where(np.isnan(counts), 1.0, counts)


def _account(trees: Sheet, reason: np.ndarray, options: TreeOptions, notes: Notes) -> None:
    if not (reason == "").any():
        raise InputError(
            "trees",
            f"'{trees.name}' has no live tree with a diameter in '{options.dbh_field}' that is "
            "large enough to tally. Check that field and its units, the nests and the dead codes.",
        )
    if (lacking := reason == NO_DIAMETER).any():
        notes.warn(
            "trees",
            f"Left out {counted(lacking.sum(), 'live tree')} with no diameter above zero, in "
            f"{trees.rows(lacking)}. A plot is too low until all its trees have one.",
        )
    if (small := reason == TOO_SMALL).any():
        notes.warn(
            "trees",
            f"Left out {counted(small.sum(), 'tree')} below the smallest nest, in "
            f"{trees.rows(small)}. To count them, add a nest for their size.",
        )
    if (marks := reason == PLACEHOLDER).any():
        notes.info("trees", f"Took {trees.rows(marks)} to mark a plot without trees.")


def _check_units(options: TreeOptions, notes: Notes) -> None:
    """A field's name often says what it holds."""
    words = set(re.findall(r"[a-z]+", options.dbh_field.casefold()))
    girth = bool(words & _GIRTH_WORDS)
    inches = bool(words & {"in", "inch", "inches"}) and not words & {"cm", "mm"}
    inches |= options.dbh_field == "DIA"  # FIA's
    if options.dbh_units is not DiameterUnits.CM:
        notes.info("trees", f"Converted {options.dbh_units.value} to diameters in cm.")
    elif girth or inches or "mm" in words:
        notes.warn(
            "trees",
            f"The field '{options.dbh_field}' was read as diameters in cm, but its name suggests "
            f"{'girths' if girth else 'inches' if inches else 'mm'}. If so, choose those units.",
        )
    words = set(re.findall(r"[a-z]+", (options.height_field or "").casefold()))
    if options.height_units is HeightUnits.FEET:
        notes.info("trees", "Converted feet to heights in m.")
    elif words & {"ft", "feet"}:
        notes.warn(
            "trees",
            f"The field '{options.height_field}' was read as metres, but its name suggests feet. "
            "If so, choose those units.",
        )
