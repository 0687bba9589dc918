"""The maps of a change against its plots: their order, their units and their level."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from ..data.errors import InputError
from . import mistakes
from .maps.satellite import SatelliteMap
from .maps.terms import footprints
from .notes import Notes
from .observations import Cells, Observations, Plots
from .plots.points import PlotPoints
from .plots.visits import Visits

_LARGEST_DRIFT = math.log(1.6)  # that passes without a warning
_UNIT_RATIO = math.log(2.0)  # carbon for biomass, or short tons an acre, is more
_LEAST_UNIT_RATIO = math.log(1.4)  # maps that differ by less are in the same units
_STEADY = 2.0  # times; a site that changed by less still shows the maps' units
_LEAST_SITES = 8
_BARE_DATE = 0.25  # of the other date's biomass; a map's floor then swamps its level
_SIGNIFICANT = 0.001
_MANY_SITES_AGAINST = -3.0  # a score that under nine sites cannot reach, however wild they are


def check_order_and_units(
    names: str,
    maps: Sequence[np.ndarray],
    cell: np.ndarray,
    visits: Visits,
    dates: tuple[int, int],
    notes: Notes,
) -> None:
    """Refuse two maps that the plots show to be swapped, or in different units.

    `cell` has each site's cell, and `names` is the start of a sentence that names the maps.
    """
    sites = np.unique(visits.pairs(dates).site)
    sites = sites[~np.isnan(maps[0] + maps[1])[cell[sites]]]
    if len(sites) < _LEAST_SITES:
        return
    earlier, later = (each[cell[sites]].astype(float) for each in maps)
    before, after = (visits.at(year)[sites] for year in dates)
    in_maps, in_plots = _log_ratio(earlier, later), _log_ratio(before, after)
    ratios = (
        f"the later reads {math.exp(in_maps):.3g} times the earlier, and the plots "
        f"{math.exp(in_plots):.3g} times"
    )
    swapped = f"{names} seem to be in the wrong order"
    remedy = "Swap the earlier and the later map."
    if in_maps * in_plots < 0 and min(abs(in_maps), abs(in_plots)) > _LARGEST_DRIFT:
        otherwise = "If their order is right, check their units."
        raise InputError("map", f"{swapped}: {ratios}. {remedy} {otherwise}")

    # Planting or a fire moves both ratios far, and unequally. Units must show at steady sites too.
    steady = (before < _STEADY * after) & (after < _STEADY * before)
    drift = 1.0
    if np.count_nonzero(steady) >= _LEAST_SITES:
        at_steady = _log_ratio(earlier[steady], later[steady])
        excess = np.array(
            [in_maps - in_plots, at_steady - _log_ratio(before[steady], after[steady])]
        )
        drift = math.exp(at_steady)
        if (excess.min() > _LARGEST_DRIFT or excess.max() < -_LARGEST_DRIFT) and (
            min(abs(in_maps), abs(at_steady)) > _LEAST_UNIT_RATIO
        ):
            text = f"{names} seem to be in different units: {ratios}."
            # Two sensors may err in opposite ways. Other units put one map far from its plots.
            apart = max(abs(_log_ratio(before, earlier)), abs(_log_ratio(after, later)))
            if min(np.abs(excess).max(), apart) > _UNIT_RATIO:
                raise InputError("map", f"{text} Convert one with the Raster Calculator.")
            notes.warn("map", f"{text} The fit takes that for drift, and divides it out.")

    mapped, measured = (each - each.mean() for each in (later - drift * earlier, after - before))
    if not (products := mapped * measured).any():
        return
    correlation, chance = stats.pearsonr(mapped, measured)
    if correlation < 0 and chance / 2 < _SIGNIFICANT:
        text = (
            f"{swapped}: they rise where the plots lost biomass, and fall where the plots gained "
            f"it (correlation {correlation:.2f}). {remedy} If their order is right, check the "
            "plots' years."
        )
        if products.sum() < _MANY_SITES_AGAINST * np.linalg.norm(products) and correlation < -0.5:
            raise InputError("map", text)
        notes.warn("map", text)


def check_overlap(names: str, sites: Observations, both: np.ndarray, notes: Notes) -> None:
    """`both` is a raster like the finest, and true where each of two maps has a value."""
    if not both.any():
        raise InputError(
            "map", f"{names} have no pixel with a value in both. Check their no-data values."
        )
    on_both = np.count_nonzero(footprints(sites) @ both.ravel() > 0.5)
    if on_both < _LEAST_SITES:
        notes.warn(
            "map",
            f"{names} both have a value at {on_both} of the {len(sites.plots):,} sites, so the "
            "plots can hardly calibrate them, and the intervals will be very wide. Fill the maps' "
            "gaps at the plots, or fit without the maps.",
        )


def check_levels(
    satellites: Sequence[SatelliteMap],
    maps: Sequence[np.ndarray],
    points: PlotPoints,
    plots: Plots,
    cells: Cells,
    at_dates: Sequence[np.ndarray],
    is_biomass: bool,
    notes: Notes,
) -> None:
    """Check each map as a fit of stock does, against the sites' biomass at the map's own date.

    A single map is taken to be of the date that it suits. A date of bare land is not checked.
    """
    fuller = max(each.mean() for each in at_dates)
    if len(maps) == 1:
        on_map = np.nan_to_num(maps[0][plots.cell])
        nearest = min(at_dates, key=lambda each: abs(_log_ratio(each, on_map)))
        at_dates = [nearest if is_biomass else max(at_dates, key=np.mean)]
    for satellite, values, biomass in zip(satellites, maps, at_dates):
        if biomass.mean() > _BARE_DATE * fuller:
            dated = dataclasses.replace(plots, biomass=biomass)
            mapped = dataclasses.replace(cells, biomass=values)
            mistakes.check_against_map(points, dated, mapped, satellite, is_biomass, notes)
            satellite.check_zeros(values)


def _log_ratio(earlier: np.ndarray, later: np.ndarray) -> float:
    """Of the sums. Bare land counts as a hundredth of the other date's biomass."""
    floor = 0.01 * max(earlier.sum(), later.sum(), 1e-9)
    return math.log(max(later.sum(), floor) / max(earlier.sum(), floor))
