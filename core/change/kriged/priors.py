"""The ladder of ranges, and the priors for the variances (docs/change-model.md, "Priors").

Values are shares of the sites' mean level, which is the sum of the two dates' stocks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...inputs.history import History
from ...model.catalogue import declare
from ...model.kriging.ladder import spacings
from ...model.kriging.variances import VariancePrior
from ...model.parameters import Normal, Parameter, Scale
from .terms import Group

LEVEL, CHANGE = "level", "change"


@dataclass(frozen=True)
class Variance:
    """A variance with a lognormal prior."""

    label: str
    centre: float
    log_sd: float


# Each regression's first variance is its nugget.
VARIANCES = {
    LEVEL: {
        "plot": Variance("Scatter of a site's stock", 0.05, 1.2),
        "land": Variance("How much the stock bends with the maps and the land", 0.3, 1.2),
    },
    CHANGE: {
        "plot": Variance("Scatter of a site's change", 0.004, 2.0),
        "slow": Variance("How far the maps' slow change is borne out", 0.03, 1.5),
        "land": Variance("How much change varies with the stock and the land", 0.004, 2.0),
        # The pilot fixes it. Only a fit of format 4 has it among its parameters.
        "mapped": Variance("Scatter of a site's loss near a mapped loss", 0.5, 1.0),
        "unmapped": Variance("Scatter of a site's loss elsewhere", 0.01, 1.5),
    },
}

_MOST_RUNGS = 9
_SHORTEST = 0.1, 1.0  # km: limits to the first spacing, which is otherwise two pixels
_LONGEST = 0.5  # of the root of the area
# The spacings that go with a stand, and with the end of the maps' local error.
_STAND_KM, _LOCAL_KM = 0.3, 3.0
_SHARE_LOG_SD, _FALL_SD, _RUNG_LOG_SD = 0.8, 0.25, 0.7


def parameter_name(regression: str, variance: str | int) -> str:
    """Of the SD that is reported for one of a regression's variances, or for a rung's number."""
    return f"sd_{regression}_{variance}"


def _parameter(regression: str, variance: str | int, label: str) -> Parameter:
    name = parameter_name(regression, variance)
    return Parameter(name, label, Scale.LOG, lambda priors: priors[name])


PARAMETERS = declare(
    *(_parameter(of, name, each.label) for of in VARIANCES for name, each in VARIANCES[of].items()),
    *(
        _parameter(of, rung, f"Error of the trend of {noun}, at spacing {rung}")
        for of, noun in ((LEVEL, "stock"), (CHANGE, "change"))
        for rung in range(1, _MOST_RUNGS + 1)
    ),
)


def ladder_for(history: History) -> list[float]:
    """The rungs' spacings in km. They follow the maps' pixels and the size of the study area."""
    cells = history.sites.cells
    extent = float(np.sqrt(np.ptp(cells.xy, axis=0).prod())) + cells.size
    shortest = float(np.clip(2 * history.detail.pixel_km, *_SHORTEST))
    return spacings(shortest, _LONGEST * extent)[:_MOST_RUNGS]


def variance_prior(
    regression: str, used: list[str], ladder: list[float], sites_km: float, is_mapped: bool
) -> VariancePrior:
    """For the `used` variances, the nugget first, and then the rungs', which scale with it.

    `sites_km` is the sites' spacing. A range much longer than that is no part of their scatter.
    `is_mapped` says whether there is a map of each date.
    """
    own, count = [VARIANCES[regression][name] for name in used], len(used)
    steps = np.log(np.divide(ladder, ladder[0]))
    shares = _shares(regression, np.array(ladder), is_mapped)
    centre = np.log([*(each.centre for each in own), *(own[0].centre * shares)])
    scatter = np.array([True] + [False] * (count - 1) + [True] * len(ladder))
    covariance = np.diag([0.0, *(each.log_sd**2 for each in own[1:]), *(0 * steps)])
    covariance += own[0].log_sd ** 2 * np.outer(scatter, scatter)
    covariance[count:, count:] += _SHARE_LOG_SD**2 + _RUNG_LOG_SD**2 * np.identity(len(ladder))
    covariance[count:, count:] += _FALL_SD**2 * np.outer(steps, steps)
    names = [parameter_name(regression, each) for each in (*used, *range(1, len(ladder) + 1))]
    scatter[count:] = np.less(ladder, 2 * sites_km)
    return VariancePrior(names, centre, covariance, scatter)


def _shares(regression: str, km: np.ndarray, is_mapped: bool) -> np.ndarray:
    """The variance that the prior expects at each spacing, over the nugget's."""
    falling, stands = np.sqrt(km[0] / km), km / _STAND_KM
    # Stands grow and are thinned as wholes, and two maps show what is wider.
    of_change = 1.5 * stands / (1 + stands**2.5) + 0.007
    if not is_mapped:  # then the level's error holds the stands' change too
        return np.maximum(of_change, 0.4 * falling + 0.03)
    return 0.22 * falling / (1 + km / _LOCAL_KM) + 0.04 if regression == LEVEL else of_change


def slope_variances(regression: str, groups: list[Group]) -> np.ndarray:
    """Each slope's variance at the centre of its prior."""
    own = VARIANCES[regression]
    return np.array([1.0 if each is Group.FIXED else own[each.value].centre for each in groups])


def marginals(prior: VariancePrior) -> dict[str, Normal]:
    """The prior of the log of each SD, for the report."""
    sds = np.sqrt(prior.covariance.diagonal())
    return {name: Normal(c / 2, sd / 2) for name, c, sd in zip(prior.names, prior.centre, sds)}
