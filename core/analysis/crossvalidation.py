"""Predicting each plot from a refit that has not seen it."""

from __future__ import annotations

import dataclasses
import enum
from dataclasses import dataclass

import numpy as np

from ..data.errors import InputError
from ..data.feedback import Feedback
from ..data.settings import Backend
from ..data.wording import counted
from ..runtime.pool import open_pool
from ..runtime.results import Fit
from ..sampling.diagnostics import rhat
from ..spatial.blocks import compact_blocks
from . import scores
from .checks import Check
from .identity import Identity
from .plots import PlotPredictions, predict_plots
from .predictive import Predictor, interval
from .refits import CHAINS, Refitter
from .verdict import convergence_check

DEFAULT_FOLDS = 10
DENSE_FOREST = 100.0  # Mg/ha; the paper reports coverage either side of it

FOLD_RHAT_LIMIT = 1.05  # as for a quick fit, which also has two short chains

_LONGER_RUNS = (2, 4)  # times the first
_RAW_MAP = "Raw map"
_BLOCKS_A_FOLD = 5
_SAMPLES = 1000


class Scheme(enum.Enum):
    RANDOM = "random"
    BLOCKS = "spatial blocks"


@dataclass(frozen=True)
class CrossValidation:
    """Arrays have a value for each plot of the fit."""

    scheme: Scheme
    seed: int
    fold: np.ndarray
    observed: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    lower: np.ndarray  # of the 95% interval
    upper: np.ndarray
    forest: np.ndarray  # probability
    forest_mean: np.ndarray  # biomass if it is forest
    forest_lower: np.ndarray
    forest_upper: np.ndarray
    pit: np.ndarray  # randomised at zero, so uniform for a calibrated model
    crps: np.ndarray
    scores: list[scores.Score]
    fold_rhats: np.ndarray  # of each fold's predictions
    identity: Identity | None = None

    @property
    def fold_check(self) -> Check:
        failed = np.count_nonzero(~(self.fold_rhats <= FOLD_RHAT_LIMIT))
        detail = (
            f"The largest R-hat of a fold's predictions is {self.fold_rhats.max():.3f} (at most "
            f"{FOLD_RHAT_LIMIT} is good)."
        )
        if not failed:
            return Check(True, "Every fold converged", detail)
        advice = "The scores may flatter the model. Start from a converged fit, or use more folds."
        return Check(False, f"{counted(failed, 'fold')} did not converge", f"{detail} {advice}")

    @property
    def covered(self) -> np.ndarray:
        return (self.forest_lower <= self.observed) & (self.observed <= self.forest_upper)

    @property
    def coverage(self) -> float:
        """Of forested plots by the 95% interval for forest, as in the paper."""
        return float(self.covered[self.observed > 0].mean())

    def coverage_by_group(self) -> dict[str, np.ndarray]:
        forested, limit = self.observed > 0, f"{DENSE_FOREST:g} Mg/ha"
        groups = {
            "All forested plots": forested,
            f"Predicted below {limit}": forested & (self.forest_mean < DENSE_FOREST),
            f"Predicted at {limit} or more": forested & (self.forest_mean >= DENSE_FOREST),
            f"Measured below {limit}": forested & (self.observed < DENSE_FOREST),
            f"Measured at {limit} or more": self.observed >= DENSE_FOREST,
        }
        return {name: self.covered[rows] for name, rows in groups.items() if rows.any()}


def cross_validate(
    fit: Fit,
    folds: int = DEFAULT_FOLDS,
    scheme: Scheme | str = Scheme.RANDOM,
    seed: int = 1,
    feedback: Feedback | None = None,
) -> CrossValidation:
    """Predict each fold of plots from a refit without it, and score that in Mg/ha."""
    feedback, plots, scheme = feedback or Feedback(), fit.observations.plots, Scheme(scheme)
    if not 2 <= folds <= len(plots) or seed < 0:
        raise InputError("settings", f"Give from 2 to {len(plots)} folds, and a seed from 0.")
    rng = np.random.default_rng(seed)
    fold = assign_folds(plots.xy, folds, scheme, rng)
    if min(np.count_nonzero(plots.biomass[fold != number]) for number in range(folds)) < 3:
        raise InputError(
            "settings", "One fold holds nearly all the forested plots. Use more, or random, folds."
        )
    check = convergence_check(fit)
    if not check.passed:
        feedback.warn(str(check))
    problem = dataclasses.replace(fit.problem(), backend=Backend.AUTO)
    on_map, parts = fit.observations.map_at_plots, []
    with open_pool(problem, fit.workers, feedback) as pool:
        refitter, rhats = Refitter(fit, problem, pool, folds, feedback), np.empty(folds)
        for number in range(folds):
            held, seen = fold == number, fold != number
            predicted, rhats[number] = _predict_fold(refitter, held, plots.biomass[held], rng)
            part = _columns(predicted, plots.biomass[held], rng)
            part["fitted"], part["line"] = scores.regression_on_map(
                on_map[seen], plots.biomass[seen], on_map[held]
            )
            part["near"] = scores.nearest_plots(plots.xy[seen], plots.biomass[seen], plots.xy[held])
            parts.append(part)
    back = np.argsort(np.argsort(fold, kind="stable"))
    columns = {name: np.concatenate([part[name] for part in parts])[back] for name in parts[0]}
    samples = {name: columns.pop(name) for name in ("samples", "fitted", "line", "near")}
    table = _scores(plots.biomass, on_map, columns["mean"], samples)
    if not fit.observations.map_is_biomass:
        table = [score for score in table if score.method != _RAW_MAP]
    study = CrossValidation(
        scheme,
        seed,
        fold,
        plots.biomass,
        scores=table,
        fold_rhats=rhats,
        identity=Identity.of(fit),
        **columns,
    )
    if not study.fold_check.passed:
        feedback.warn(str(study.fold_check))
    return study


def assign_folds(
    xy: np.ndarray, folds: int, scheme: Scheme, rng: np.random.Generator
) -> np.ndarray:
    """Blocks are compact groups of equally many plots, dealt to the folds at random."""
    if scheme is Scheme.RANDOM:
        return rng.permutation(len(xy)) % folds
    blocks = compact_blocks(xy, folds * min(_BLOCKS_A_FOLD, len(xy) // folds))
    fold = np.empty(len(xy), int)
    for block, place in zip(blocks, rng.permutation(len(blocks))):
        fold[block] = place % folds
    return fold


def _predict_fold(
    refitter: Refitter, held: np.ndarray, observed: np.ndarray, rng: np.random.Generator
) -> tuple[PlotPredictions, float]:
    """The predictions and their R-hat. Chains that disagree run on, for longer each time."""
    seed = int(rng.integers(2**31))
    refit = refitter.refit(~held, seed)
    for spacing in (*_LONGER_RUNS, None):
        predicted = predict_plots(Predictor(refit), held, rng, _SAMPLES)
        # A chain that still remembers the fold shows it as a drift in the error.
        series = predicted.means, (predicted.means - observed[:, None]) ** 2
        agreement = max(rhat(each.mean(axis=0).reshape(CHAINS, -1)) for each in series)
        if agreement <= FOLD_RHAT_LIMIT or spacing is None:
            break
        refit = refitter.run_on(refit, seed, spacing)
    return predicted, agreement


def _columns(
    predicted: PlotPredictions, observed: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    samples, forested = predicted.samples.astype(float), predicted.forest_samples.astype(float)
    below = np.mean(samples < observed[:, None], axis=1)
    level = np.mean(samples == observed[:, None], axis=1)
    return {
        "samples": samples,
        "mean": predicted.mean,
        "sd": np.sqrt(predicted.means.var(axis=1) + predicted.plot_variance),
        **dict(zip(("lower", "upper"), interval(samples, 95.0))),
        "forest": predicted.forest,
        "forest_mean": predicted.mean / predicted.forest,
        **dict(zip(("forest_lower", "forest_upper"), interval(forested, 95.0))),
        "pit": below + rng.random(len(observed)) * level,
        "crps": scores.crps(observed, samples),
    }


def _scores(
    observed: np.ndarray, on_map: np.ndarray, mean: np.ndarray, samples: dict[str, np.ndarray]
) -> list[scores.Score]:
    """The rivals are compared on the plots that all can predict: those with a map value."""
    table = [scores.score("JZIG model, all plots", observed, mean, samples["samples"])]
    rows = ~np.isnan(on_map)
    if rows.any():
        table.append(
            scores.score("JZIG model", observed[rows], mean[rows], samples["samples"][rows])
        )
        for method, point, values in (
            (_RAW_MAP, on_map, on_map[:, None]),
            ("Regression on the map", samples["fitted"], samples["line"]),
            ("Plots alone", samples["near"].mean(axis=1), samples["near"]),
        ):
            table.append(scores.score(method, observed[rows], point[rows], values[rows]))
    return table[1:] if rows.all() else table
