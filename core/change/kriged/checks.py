"""The checks that are this model's own, and what the plots make of the maps."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...analysis.checks import Check
from ...analysis.zones import Zone
from .priors import CHANGE, parameter_name
from .terms import LOSS_TERMS, Group

if TYPE_CHECKING:
    from .fit import KrigedChangeFit

_MOST_DRAWS = 200
_WILD_SHARE = 0.6  # of all the pairs' squared scores
_LEAST_BORNE_OUT = 0.5
_NOTABLE_LOSS = 0.01  # of the level; the noise of two maps makes less
_LEAST_MAPPED = 0.5  # of an area
_FEW_PAIRS = 30


def loss_borne_out(fit: KrigedChangeFit) -> np.ndarray:
    """Draws of the fitted abrupt loss in the study area, over that which the two maps show."""
    model, hectares = fit.model, fit.observations.counted_hectares
    terms = np.average(model.change.cells.terms[:, :LOSS_TERMS], 0, hectares)
    return 1 + terms @ _slopes(fit)[:LOSS_TERMS] / min(model.mapped_loss, -1e-9)


def slow_change_borne_out(fit: KrigedChangeFit) -> np.ndarray:
    """Draws of the share that is kept of a slow change which two maps show over a wide area."""
    part = fit.model.change
    number = 1 + part.prior.names.index(parameter_name(CHANGE, Group.SLOW.value))
    shared, *each = _slopes(fit)[np.equal(part.regression.term_variances, number)]
    return (len(each) - 1) * shared + sum(each)


def _slopes(fit: KrigedChangeFit) -> np.ndarray:
    return fit.posterior.fields[CHANGE][-len(fit.model.change.regression.term_variances) :]


def mapped_loss_check(fit: KrigedChangeFit) -> Check:
    """Whether the plots lost what two maps show as abrupt loss."""
    headline = "The plots do not contradict the maps' losses"
    if fit.model.mapped_loss > -_NOTABLE_LOSS:
        return Check(True, headline, "The maps show little abrupt loss.")
    share = max(float(loss_borne_out(fit).mean()), 0.0)
    detail = f"The fit keeps {share:.0%} of the abrupt loss that the maps show."
    if share >= _LEAST_BORNE_OUT:
        return Check(True, headline, detail)
    advice = "Look at the two maps for cloud, seams or a change of method."
    return Check(False, "The maps show losses that the plots do not", f"{detail} {advice}")


def wild_pair_check(fit: KrigedChangeFit) -> Check:
    """Whether one pair is further from the model than all the rest together."""
    pairs, squares = fit.history.pairs, fit.predictor(_MOST_DRAWS).pair_scores() ** 2
    worst = int(squares.argmax())
    share = squares[worst] / (squares.sum() + 1e-30)
    if share < _WILD_SHARE:
        detail = "Cross-validate to see whether the intervals hold pairs that were left out."
        return Check(True, "No single pair dominates the misfit", detail)
    return Check(
        False,
        "One pair is far from the rest",
        f"The site in row {fit.observations.plots.rows[pairs.site[worst]]} went from "
        f"{pairs.before[worst]:,.1f} to {pairs.after[worst]:,.1f} {fit.variable.per_hectare}, and "
        f"makes {share:.0%} of the misfit of all {len(pairs):,} pairs. Check its values, its "
        "position and its pairing. If they are right, keep it: the intervals allow for it.",
    )


def caveats(fit: KrigedChangeFit) -> list[Check]:
    """A warning for a fit in which most of the land has no map of both dates."""
    share = float(np.average(fit.model.mapped, weights=fit.observations.counted_hectares))
    if share >= _LEAST_MAPPED:
        return []
    detail = (
        f"Maps of both dates cover {share:.0%} of the study area. Elsewhere a clearing or a "
        f"planting shows only where a plot lies in it. The intervals of areas with under "
        f"{_FEW_PAIRS} pairs are too narrow where that happened, and too wide where it did not. "
        "If much was felled, that of the whole area may be too narrow as well, so report the "
        "plots-only estimate. The stock at a date with no map may also be less sure than stated."
    )
    return [Check(False, "The plots alone cannot place losses", detail)]


def zone_problems(fit: KrigedChangeFit, zones: list[Zone]) -> dict[str, int]:
    """How many zones have few pairs, and mostly no map of both dates."""
    pairs = fit.history.pairs
    blind = (
        fit.model.mapped[zone.cells] @ zone.hectares < _LEAST_MAPPED * zone.covered
        and np.isin(zone.plots, pairs.site).sum() < _FEW_PAIRS
        for zone in zones
    )
    problem = "with few pairs and mostly without maps of both dates: the intervals rest on a prior"
    return {problem: int(sum(blind))}
