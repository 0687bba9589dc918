"""From a plot layer to positions and biomass in Mg/ha."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.errors import InputError
from ..data.sources import Layer, PlotSource, Units
from ..data.wording import counted
from ..io import crs, geometry
from .notes import Notes
from .numbers import NotANumber, parse_column
from .tables import column_values, coordinate_columns, find_column, with_header

MOST_PLOTS = 1_000_000
MOVED_FIELD = "moved_km"
LONGEST_MOVE = 20.0  # km; a larger figure is probably in metres

_MISSING_CODES = (-99, -999, -9999, -99999, -999999, -999.9, -9999.9, -32768)


@dataclass(frozen=True)
class PlotPoints:
    name: str
    crs: str
    xy: np.ndarray
    biomass: np.ndarray
    rows: np.ndarray  # in the layer, from 1
    moved: np.ndarray  # km within which each plot may truly lie


def read_plot_points(source: PlotSource, notes: Notes) -> PlotPoints:
    layer, above = with_header(source.layer, source.field) if source.field else (source.layer, 0)
    if len(layer.rows) > MOST_PLOTS:
        raise InputError(
            "plots",
            f"The layer '{layer.name}' has more than {MOST_PLOTS:,} rows, which is the limit. "
            "Filter it to the study area, with one row for each plot.",
        )
    for number, row in enumerate(layer.rows, 1):
        if any(row[len(layer.columns) :]):
            raise InputError(
                "plots",
                f"Row {number} of '{layer.name}' has more values than the header has names. If its "
                "numbers have decimal commas, save it with semicolons between the fields.",
            )
    if above:
        notes.info("plots", f"Skipped {counted(above, 'row')} above the header of '{layer.name}'.")
    biomass = _biomass(layer, source, notes)
    if layer.shapes is None or source.x_field or source.y_field:
        xy, wkt = _from_columns(layer, source, notes)
    else:
        xy, wkt = _from_shapes(layer, notes), layer.crs or source.crs
    if not crs.is_usable(wkt):
        raise InputError(
            "plots",
            f"The layer '{layer.name}' has no coordinate reference system (CRS). Set the one "
            "that its coordinates are in, under Layer Properties or as the CRS of the plots.",
        )
    unplaced = ~np.isfinite(xy).all(axis=1) | np.all(xy == 0, axis=1)
    unmeasured = np.isnan(biomass)
    for dropped, noun, reason in (
        (unplaced & unmeasured, "row", "with neither a position nor a biomass value"),
        (unplaced & ~unmeasured, "plot", "with no position (empty, or 0, 0)"),
        (unmeasured & ~unplaced, "plot", "with no biomass value (null, blank, NA or a code)"),
    ):
        if dropped.any():
            notes.info("plots", f"Dropped {counted(dropped.sum(), noun)} {reason}.")
    kept = np.flatnonzero(~unplaced & ~unmeasured)
    if not len(kept):
        raise InputError(
            "plots",
            f"The layer '{layer.name}' has no plot with both a position and a value in "
            f"'{source.field}'. Check the field, and any filter or selection.",
        )
    moved = _position_errors(layer, source, kept, notes)
    return PlotPoints(layer.name, wkt, xy[kept], biomass[kept], kept + 1, moved)


def _position_errors(
    layer: Layer, source: PlotSource, kept: np.ndarray, notes: Notes
) -> np.ndarray:
    if source.position_error is not None:
        moved, origin = np.full(len(kept), float(source.position_error)), "The position error"
    elif find_column(layer.columns, MOVED_FIELD) is not None:
        moved = _numbers(layer, MOVED_FIELD, "plots", may_group=False)[kept]
        origin, blank = f"The field '{MOVED_FIELD}' of '{layer.name}'", np.isnan(moved)
        moved[blank] = 0.0
        if blank.any():
            plots = counted(blank.sum(), "plot")
            notes.info("plots", f"Took the position of {plots} with no '{MOVED_FIELD}' as exact.")
    else:
        return np.zeros(len(kept))
    wrong = moved[~((moved >= 0) & (moved <= LONGEST_MOVE))]
    if len(wrong):
        raise InputError(
            "plots",
            f"{origin} has the value {wrong[0]:g}. Give the radius within which a plot may truly "
            f"lie in km, not metres, from 0 to {LONGEST_MOVE:g}.",
        )
    if moved.any():
        notes.info("plots", f"Plots may truly lie up to {moved.max():g} km from their positions.")
    return moved


def _biomass(layer: Layer, source: PlotSource, notes: Notes) -> np.ndarray:
    if source.field is None:
        return np.ones(len(layer.rows))
    values = _numbers(layer, source.field, "field")
    negative = np.flatnonzero(values < 0)
    if len(negative):
        raise InputError(
            "field",
            f"The field '{source.field}' of '{layer.name}' has "
            f"{counted(len(negative), 'negative value')}, first {values[negative[0]]:g} in row "
            f"{negative[0] + 1}. Biomass cannot be negative: correct them, or set them to null.",
        )
    if source.units is not Units.MG_PER_HA:
        factor = source.units.in_mg_per_ha
        notes.info("field", f"Converted {source.units.value} to Mg/ha (times {factor:.7g}).")
    return values * source.units.in_mg_per_ha


def _numbers(layer: Layer, field: str, role: str, may_group: bool = True) -> np.ndarray:
    try:
        values = parse_column(column_values(layer, field, role), may_group)
    except NotANumber as error:
        raise InputError(
            role,
            f"The field '{field}' of '{layer.name}' must be numeric, but in row {error.row + 1} "
            f"{error}. Choose another field, or write plain numbers such as 1234.5.",
        ) from error
    # A longitude may well be -99.
    values[np.isin(values, _MISSING_CODES if role == "field" else _MISSING_CODES[1:])] = np.nan
    return values


def _from_shapes(layer: Layer, notes: Notes) -> np.ndarray:
    positions = np.array([geometry.position(s) for s in layer.shapes or []], float).reshape(-1, 3)
    reduced = positions[:, 2].sum()
    if reduced:
        text = f"Placed {counted(reduced, 'plot')} at the centre of a polygon or of several points."
        notes.info("plots", text)
    return positions[:, :2]


def _from_columns(layer: Layer, source: PlotSource, notes: Notes) -> tuple[np.ndarray, str]:
    found = coordinate_columns(layer.columns)
    if source.x_field and source.y_field:
        named = coordinate_columns([source.x_field, source.y_field])
        found = source.x_field, source.y_field, named is not None and named[2]
    elif found is None or source.x_field or source.y_field:
        raise InputError(
            "plots",
            f"The table '{layer.name}' has no geometry, and no pair of coordinate columns such as "
            "lon and lat. Choose both the X and the Y field, or use a point layer.",
        )
    x, y, in_degrees = found
    wkt = source.crs or (crs.degrees() if in_degrees else "")
    may_group = not (crs.is_usable(wkt) and crs.is_geographic(wkt))
    xy = np.column_stack([_numbers(layer, name, "plots", may_group) for name in (x, y)])
    if crs.is_usable(wkt):
        notes.info("plots", f"Positions come from the columns '{x}' and '{y}', in {crs.name(wkt)}.")
    return xy, wkt
