"""Whether a fit can be trusted, in plain words."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.priors import Priors
from ..data.settings import Effort, Sampler
from ..data.subsets import evenly_spaced
from ..data.wording import counted
from ..model.parameters import plain_name
from ..runtime.results import Fit
from ..runtime.schedule import ESS_TARGET, RHAT_LIMIT
from .predictive import Predictor, interval

FAR_BEYOND = 2.0  # times the largest plot

_EDGES_A_RANGE = 5  # the paper's rule
_CHECK_LEVEL = 99.0
_MOST_NAMED = 3
_VAGUE_TREND = 0.3  # posterior SD of log(sigma_y / rho_y); 2,600 plots mostly leave more
_MOST_CHECKED_PLOTS = 10_000


@dataclass(frozen=True)
class Check:
    passed: bool
    headline: str
    detail: str

    def __str__(self) -> str:
        return f"{self.headline}. {self.detail}"


def all_checks(fit: Fit, mean: np.ndarray) -> list[Check]:
    """`mean` is the raster."""
    tail = tail_check(fit, mean.flat[fit.observations.cells.index])
    warnings = [note.text for note in fit.observations.notes if note.warning]
    inputs = [Check(False, "Check the inputs", text) for text in warnings]
    return [*sampling_checks(fit), predictive_check(fit), tail, *inputs]


def sampling_checks(fit: Fit) -> list[Check]:
    return [convergence_check(fit), mesh_check(fit)]


def convergence_check(fit: Fit) -> Check:
    rows, posterior = fit.parameters, fit.posterior
    figures = (
        f"After {len(posterior.draws)} chains of {posterior.length:,} draws, the largest R-hat is "
        f"{max(row.rhat for row in rows):.3f} (at most {RHAT_LIMIT} is good) and the smallest "
        f"effective sample size is {min(row.ess for row in rows):,.0f} (at least {ESS_TARGET})."
    )
    paper = fit.settings.sampler is Sampler.PAPER
    if fit.settings.effort is Effort.QUICK:
        return Check(
            False,
            "Preview only",
            "Quick effort shows the pattern, but its uncertainty is rough. Fit at standard "
            f"effort before you report numbers. {figures}",
        )
    if fit.converged:
        caveat = " The paper's sampler is approximate even so." if paper else ""
        return Check(True, "The fit converged", figures + caveat)
    slow = [row.parameter for row in rows if not row.meets(RHAT_LIMIT, ESS_TARGET)]
    listed = "; ".join(f"{plain_name(name).lower()} [{name}]" for name in slow[:_MOST_NAMED])
    if slow[_MOST_NAMED:]:
        listed += f"; and {', '.join(slow[_MOST_NAMED:])}"
    remedy = "Use the exact sampler" if paper else "Run Continue a fit, or fit at thorough effort"
    return Check(
        False,
        "The fit did not converge",
        f"It stopped at its cap, and these are unreliable: {listed}. The SD map and every "
        f"interval may be too narrow, so do not report them. {remedy}. {figures}",
    )


def mesh_check(fit: Fit) -> Check:
    medians = {row.parameter: row.median for row in fit.parameters}
    coarse_range = min(medians["rho_y"], medians.get("rho_z", np.inf))
    cell, passed, sentences = fit.observations.cells.size, True, []
    for name, edge, rho in (
        ("fine", fit.fine.edge, medians["rho_x"]),
        ("coarse", fit.coarse.edge, coarse_range),
    ):
        sentence = f"The {name} edge is {edge:g} km and the range {rho:.3g} km"
        if edge > rho / _EDGES_A_RANGE and edge > 1.1 * cell:
            passed = False
            sentence += f": fit again with a {name} edge of {max(rho / 8, cell):.2g} km"
        elif edge > rho / _EDGES_A_RANGE:
            sentence += ", but the map's cells hold no finer detail"
        sentences.append(f"{sentence}.")
    headline = "The meshes are fine enough" if passed else "A mesh is too coarse"
    rule = "An edge should be under a fifth of its field's range."
    return Check(passed, headline, " ".join([rule, *sentences]))


def trend_warning(fit: Fit) -> str | None:
    """Where the plots leave the steepness of the broad trends open, the priors decide it."""
    steepness = np.log(fit.posterior.chains("sigma_y") / fit.posterior.chains("rho_y"))
    if fit.settings.chosen_priors.y != Priors().y or steepness.std() < _VAGUE_TREND:
        return None
    return (
        "Intervals for areas may be a little too narrow. The plots leave broad trends in the "
        "map's bias uncertain, and the default priors then take those trends to be slight. Fit a "
        "larger study area with more plots. Setting the priors P(sigma_y > bound), "
        "P(rho_y < bound) and P(rho_z < bound) to 0.2 helps a little."
    )


def predictive_check(fit: Fit) -> Check:
    """Do plots simulated from the fit look like the real ones?"""
    plots = fit.observations.plots
    rows = evenly_spaced(len(plots), _MOST_CHECKED_PLOTS)
    rng = np.random.default_rng(fit.settings.seed)
    simulated = Predictor(fit).at(plots.cell[rows], plots.xy[rows]).simulate(rng)
    both = np.column_stack([plots.biomass[rows], simulated])
    statistics = {
        "mean biomass (Mg/ha)": both.mean(axis=0),
        "95th percentile (Mg/ha)": np.quantile(both, 0.95, axis=0),
    }
    if fit.observations.has_presence:
        statistics["share of zeros (%)"] = 100 * np.mean(both == 0, axis=0)
    passed, parts = True, []
    for name, values in statistics.items():
        low, high = interval(values[1:], _CHECK_LEVEL)
        passed &= bool(low <= values[0] <= high)
        parts.append(f"{name} {values[0]:,.1f} against {low:,.1f} to {high:,.1f}")
    detail = f"Real plots against 99% of simulated sets: {'; '.join(parts)}."
    if passed:
        return Check(True, "The predictive checks pass", detail)
    return Check(
        False,
        "A predictive check fails",
        f"{detail} The model misses something in these plots. Run Cross-validate before you "
        "report intervals, and compare totals with the plots-only mean.",
    )


def tail_check(fit: Fit, mean: np.ndarray) -> Check:
    """`mean` has a value, or NaN, for each cell of the study area."""
    limit = FAR_BEYOND * float(fit.observations.plots.biomass.max())
    tonnes, beyond = mean * fit.observations.cells.area, mean > limit
    if not beyond.any():
        detail = f"No cell's mean is above {limit:,.0f} Mg/ha, twice the largest plot."
        return Check(True, "No cell is far beyond the plots", detail)
    return Check(
        False,
        "Some cells are far beyond any plot",
        f"The mean is above {limit:,.0f} Mg/ha, twice the largest plot, in "
        f"{counted(beyond.sum(), 'cell')}, holding {tonnes[beyond].sum() / np.nansum(tonnes):.1%} "
        "of the total. The model's tail can give impossible values: look at the satellite map "
        "there, and mask its outliers.",
    )
