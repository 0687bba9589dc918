"""The verdict's checks of the default model against its plots.

The residual absorbs most misfit, so these look for what it would absorb wrongly. docs/validation.md
gives the power of each.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from ...analysis.checks import Check
from ...analysis.survey.estimates import design_check
from ...analysis.zones import Zone
from ...data.wording import counted, listed
from ...inputs.land.pieces import forest_pixels
from ...spatial.blocks import compact_blocks

if TYPE_CHECKING:
    from .fit import KrigedFit

_FALSE_ALARMS = 0.01  # the chance allowed
_PLOTS_A_REGION, _MOST_REGIONS = 12, 16
_REGIONAL_FALSE_ALARMS = 0.05  # with fewer, the regional check would have little power
_REGIONAL_SD = 0.2  # of the log of a map's usual regional error
_WILD_FACTOR, _WILD_SCORE = 2.0, 4.0  # times the plots' 95th percentile; SDs above its prediction
_MOST_UNCALIBRATED = 0.15  # of the total, on land past the plots' range on the map


def data_checks(fit: KrigedFit, mean: np.ndarray) -> list[Check]:
    """`mean` has a value for each cell."""
    whole = Zone.whole(fit.observations)
    # Cells that the outline cuts count by their inner parts, which the raster does not show.
    in_cells = fit.surface.means[whole.cells] @ whole.equivalent_hectares.astype(float)
    return [
        design_check(fit.observations, mean * fit.surface.total(whole) / in_cells),
        wild_plot_check(fit),
        region_check(fit),
        range_check(fit, mean),
    ]


def wild_plot_check(fit: KrigedFit) -> Check:
    """Is any plot far above both the other plots and what they predict for it?"""
    plots, (misfit, variance) = fit.observations.plots, fit.residual.left_out()
    limit = _WILD_FACTOR * np.quantile(plots.biomass[plots.biomass > 0], 0.95)
    wild = np.flatnonzero((plots.biomass > limit) & (misfit > _WILD_SCORE * np.sqrt(variance)))
    excess = fit.model.unit * misfit[wild].sum() / plots.biomass.sum()
    spread = float(fit.posterior.area_means.std()) / fit.model.unit
    if excess < spread / 2:
        detail = "No plot is both far above the others and heavy enough to move the total."
        return Check(True, "No single plot drives the total", detail)
    return Check(
        False,
        f"The total is raised by {counted(len(wild), 'plot')} far above the rest",
        f"In the plot layer, look at {listed('row', sorted(plots.rows[wild].tolist()))}, with up "
        f"to {plots.biomass[wild].max():,.0f} {fit.variable.per_hectare}. The excess over what the "
        f"map and the other plots predict is {excess:.1%} of the plots' sum. Check for a slipped "
        "decimal point, other units or a wrong plot area. Keep a value that is right.",
    )


def region_check(fit: KrigedFit) -> Check:
    """Do the plots of some region stand to the map quite unlike the rest?"""
    plots, regression = fit.observations.plots, fit.block.regression
    measured = plots.biomass / fit.model.unit
    trend = measured - regression.values + regression.plots.terms @ fit.slopes.mean(axis=1)
    trend = np.maximum(trend, 1e-3)
    count = int(np.clip(len(plots) // _PLOTS_A_REGION, 2, _MOST_REGIONS))
    groups = compact_blocks(plots.xy, count)
    sums = np.array([[measured[rows].sum(), trend[rows].sum()] for rows in groups])
    ratios = (sums[:, 0] + 1) / (sums[:, 1] + 1)  # one typical plot steadies a bare region
    scatter = np.array([np.sum((measured[r] - k * trend[r]) ** 2) for r, k in zip(groups, ratios)])
    errors = np.sqrt((scatter + 1) / (sums[:, 0] + 1) ** 2 + _REGIONAL_SD**2)
    ratios /= np.median(ratios)
    worst = int(np.argmax(np.abs(np.log(ratios)) / errors))
    detail = (
        f"In {count} groups of neighbouring plots, the most unusual holds {ratios[worst]:.2f} "
        "times as much for its map values as the typical group."
    )
    limit = stats.norm.isf(_REGIONAL_FALSE_ALARMS / 2 / count)
    if abs(np.log(ratios[worst])) <= limit * errors[worst]:
        return Check(True, "No region's plots disagree with the rest", detail)
    return Check(
        False,
        "The plots of one region disagree with the rest",
        f"{detail} It has {listed('row', sorted(plots.rows[groups[worst]].tolist()))} of the plot "
        "layer. The fit takes this for an error of the map, and follows the plots. Check their "
        "units, dates and crew. If they are right, a stratum or a covariate may explain it.",
    )


def range_check(fit: KrigedFit, mean: np.ndarray) -> Check:
    """The trend is flat past the plots' range. Does much of the land or the total lie there?"""
    seen, detail, ground = fit.observations, fit.ground.detail, fit.ground
    smoothed = detail.layers.levels[1]
    at_plots = ground.map_at(smoothed, ground.of_plots())
    low, high = float(at_plots.min()), float(at_plots.max())
    counting = forest_pixels(seen, detail) * (1 if detail.inside is None else detail.inside)
    pixels, counting = (
        detail.by_cell(each, seen.cells.grid, seen.cells.index)
        for each in (detail.finest(smoothed), counting + 1e-9)
    )
    amounts = np.nan_to_num(mean) * seen.counted_hectares
    # A fair sample of n plots leaves 1 / (n + 1) of the land beyond each end of its range.
    allowed = max(-np.log(_FALSE_ALARMS / 2) / len(np.unique(seen.plots.xy, axis=0)), 0.03)
    for beyond, side, limit in ((pixels > high, "above", high), (pixels < low, "below", low)):
        share = np.average(beyond, (1, 2), counting)
        land, total = (np.average(share, weights=each) for each in (seen.counted_hectares, amounts))
        if land > allowed and max(land, total) > _MOST_UNCALIBRATED / 2:
            return Check(
                False,
                f"The plots miss the land where the map is {'high' if side == 'above' else 'low'}",
                f"{land:.0%} of the land and {total:.0%} of the total lie where the map is {side} "
                f"{limit:,.3g} {seen.map_unit}, and no plot does. The fit is flat there, so it may "
                "be wrong by more than its intervals allow. Add plots there, give a forest mask, "
                "or leave that land out of the study area.",
            )
    return Check(True, "The plots span the map's range", "Little land lies beyond their range.")
