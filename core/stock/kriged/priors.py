"""The ladder of ranges, and the prior for the variances (docs/model.md, "Priors").

Variances are squared coefficients of variation, at a place that holds the plots' mean.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg

from ...inputs.observations import Cells
from ...model.catalogue import declare
from ...model.kriging.ladder import spacings
from ...model.kriging.variances import VariancePrior
from ...model.parameters import Normal, Parameter, Scale
from .trend import SHRINKAGE_LOG_SD

NUGGET, SHRINKAGE, FIRST_RUNG = 1, 2, 3  # places among the variances

REGIONAL_KM = 4.0  # wider errors are of the map's calibration, and nearly proportional to the mean
LOCAL_POWER, REGIONAL_POWER = 1.25, 1.7  # of the mean, that the variances of the rungs grow as

_USUAL_CONCENTRATION = 1.25  # the trend's mean square over its squared mean, in unbroken forest
_MOST_RUNGS = 12  # from 60 m, enough for a continent
_SHORTEST = 0.06, 1.0  # km: limits to the first spacing, which is otherwise two pixels
_LONGEST = 0.6  # of the root of the area

# A plot differs from the ground round it, and also from all the stands that the map blurs together.
_PLOT_VARIANCE, _STAND_VARIANCE, _HALF_HIDDEN_KM = 0.04, 0.5, 1.0
# The map's local error is greatest over a few pixels. Its calibration drifts between regions.
_FIRST_RUNG, _NUGGET_POWER, _FALL, _LOCAL_KM = 0.06, 0.35, 0.7, 3.0
_REGIONAL, _RISING_KM, _MOST_REGIONAL = 0.006, 25.0, 0.02
# SDs of the logs: of the nugget; of all rungs together, of their fall with distance, and of each.
_NUGGET_SD, _LEVEL_SD, _FALL_SD, _RUNG_SD = 0.45, 0.9, 0.25, 0.6
_STANDS_SD = 1.5  # and of the stands' variance, which forests differ in far more than plots do
# Over long distances a map errs for other reasons, so its local error says little of that.
_DISTANT_KM, _DISTANT_SD, _DISTANT_TIE = 8.0, 0.7, 1 / 3


def _sd(name: str, label: str) -> Parameter:
    def marginal(prior: VariancePrior) -> Normal:
        at = prior.names.index(name)
        return Normal(prior.centre[at] / 2, math.sqrt(prior.covariance[at, at]) / 2)

    return Parameter(name, label, Scale.LOG, marginal)


PARAMETERS = declare(
    _sd("sd_plot", "Scatter of a single plot (nugget), as a share of the mean"),
    _sd("sd_slopes", "Size of the trend's slopes"),
    *(
        _sd(f"sd_range_{n}", f"Error of the map at range {n}, as a share of the mean")
        for n in range(1, _MOST_RUNGS + 1)
    ),
)


def ladder_for(cells: Cells, pixel_km: float) -> list[float]:
    """The rungs' spacings in km. They follow the map's pixels and the area, not the cell size."""
    extent = math.sqrt(np.prod(np.ptp(cells.xy, axis=0) + cells.size))
    return spacings(float(np.clip(2 * pixel_km, *_SHORTEST)), _LONGEST * extent)[:_MOST_RUNGS]


def concentration(means: np.ndarray) -> float:
    """About 1 in unbroken forest, and more where the forest covers only part of the land."""
    return float(np.mean(means**2) / means.mean() ** 2 / _USUAL_CONCENTRATION)


def variance_prior(
    ladder: list[float],
    blur_km: float,
    plots_km: float,
    shrinkage: float,
    patchiness: float = 1.0,
    nugget_power: float = 2.0,
) -> VariancePrior:
    """`blur_km` is the width of the ground that the map cannot tell a plot from.

    `plots_km` is the plots' spacing. A range much longer than that is no part of their scatter.
    `patchiness` is the trend's `concentration`. The constants are for the place where a typical
    tonne stands, and it converts them to variances for the plots' mean.
    """
    hidden = blur_km / (blur_km + _HALF_HIDDEN_KM)  # the share of the stands' variance
    nugget = _PLOT_VARIANCE + _STAND_VARIANCE * hidden
    logs = np.log(np.divide(ladder, ladder[0]))
    local = _FIRST_RUNG * nugget**_NUGGET_POWER * np.exp(-_FALL * logs)
    powers = np.where(np.greater(ladder, REGIONAL_KM), REGIONAL_POWER, LOCAL_POWER)
    local *= patchiness ** (2 - powers) / (1 + np.divide(ladder, _LOCAL_KM))
    regional = np.clip(_REGIONAL * np.divide(ladder, _RISING_KM), _REGIONAL, _MOST_REGIONAL)
    sizes, along = local + regional, logs - logs.mean()
    distant = np.greater(ladder, _DISTANT_KM)
    tie = np.where(distant, _DISTANT_TIE, 1)
    shared = np.array([_LEVEL_SD * tie, _FALL_SD * tie * along, _DISTANT_SD * distant])
    rungs = shared.T @ shared + _RUNG_SD**2 * np.eye(len(logs))
    # Plots cannot tell a range within the blur from their own scatter. Left free, it would take up
    # any scatter that the nugget's prior did not expect. It grows with the nugget instead.
    free = 1 - hidden * np.minimum(blur_km / np.array(ladder), 1)
    apart = linalg.block_diag(_NUGGET_SD**2, SHRINKAGE_LOG_SD**2, rungs * np.outer(free, free))
    together = _STANDS_SD * hidden * np.array([1, 0, *(_NUGGET_POWER * local / sizes)])
    names = [each.name for each in PARAMETERS[: 2 + len(ladder)]]
    return VariancePrior(
        names,
        np.log([patchiness ** (2 - nugget_power) * nugget, shrinkage, *sizes]),
        apart + np.outer(together, together),
        np.array([True, False, *(km < 2 * plots_km for km in ladder)]),
    )
