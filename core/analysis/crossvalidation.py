"""Predicting each plot from a refit that has not seen it."""

from __future__ import annotations

import dataclasses
import enum
import math
from dataclasses import dataclass

import numpy as np

from ..data.errors import InputError
from ..data.feedback import Feedback
from ..data.settings import Backend, Sampler
from ..model.joint import Problem
from ..runtime.pool import Pool, open_pool
from ..runtime.posterior import Posterior
from ..runtime.results import Fit, with_plots
from ..runtime.tasks import Method, Task, Tick
from ..sampling.conditional import Sites
from . import scores
from .predictive import Draws, Predictor, interval
from .verdict import convergence_check

DEFAULT_FOLDS = 10
DENSE_FOREST = 100.0  # Mg/ha; the paper reports coverage either side of it

# Sweeps to forget the held-out plots, then sweeps to keep, in each of two chains.
_SWEEPS = {Sampler.EXACT: (30, 125), Sampler.PAPER: (100, 250)}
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
        refitter = _Refitter(fit, problem, pool, folds, feedback)
        for number in range(folds):
            held, seen = fold == number, fold != number
            refit = refitter.refit(seen, int(rng.integers(2**31)))
            draws = Predictor(refit).at(plots.cell[held], plots.xy[held])
            part = _predictions(draws, plots.biomass[held], rng)
            part["fitted"], part["line"] = scores.regression_on_map(
                on_map[seen], plots.biomass[seen], on_map[held]
            )
            part["near"] = scores.nearest_plots(plots.xy[seen], plots.biomass[seen], plots.xy[held])
            parts.append(part)
    back = np.argsort(np.argsort(fold, kind="stable"))
    columns = {name: np.concatenate([part[name] for part in parts])[back] for name in parts[0]}
    samples = {name: columns.pop(name) for name in ("samples", "fitted", "line", "near")}
    table = _scores(plots.biomass, on_map, columns["mean"], samples)
    return CrossValidation(scheme, seed, fold, plots.biomass, scores=table, **columns)


def assign_folds(
    xy: np.ndarray, folds: int, scheme: Scheme, rng: np.random.Generator
) -> np.ndarray:
    """Blocks are compact groups of equally many plots, dealt to the folds at random."""
    if scheme is Scheme.RANDOM:
        return rng.permutation(len(xy)) % folds
    blocks = _blocks(xy, np.arange(len(xy)), folds * min(_BLOCKS_A_FOLD, len(xy) // folds))
    fold = np.empty(len(xy), int)
    for block, place in zip(blocks, rng.permutation(len(blocks))):
        fold[block] = place % folds
    return fold


def _blocks(xy: np.ndarray, rows: np.ndarray, count: int) -> list[np.ndarray]:
    if count == 1:
        return [rows]
    rows = rows[np.argsort(xy[rows, np.argmax(np.ptp(xy[rows], axis=0))], kind="stable")]
    half = count // 2
    cut = len(rows) * half // count
    return _blocks(xy, rows[:cut], half) + _blocks(xy, rows[cut:], count - half)


class _Refitter:
    """Starts from the full fit's chains and tuning, which steer proposals but not the target."""

    def __init__(
        self, fit: Fit, problem: Problem, pool: Pool, folds: int, feedback: Feedback
    ) -> None:
        self._fit, self._problem, self._pool, self._feedback = fit, problem, pool, feedback
        self._states = fit.run.states[:2]
        self._forget, self._keep = _SWEEPS[fit.settings.sampler]
        self._ticks, self._all_ticks = 0, folds * len(self._states) * (self._forget + self._keep)

    def refit(self, seen: np.ndarray, seed: int) -> Fit:
        tuning = self._fit.run.method.tuning
        if tuning is not None:
            sites = dict(tuning.sites)
            for part in self._problem.parts[1:]:
                rows = seen[self._problem.plots_of(part)]
                sites[part] = Sites(sites[part].intercept[rows], sites[part].weight[rows])
            tuning = dataclasses.replace(tuning, sites=sites)
        self._pool.use(Method(self._fit.run.method.name, tuning, with_plots(self._problem, seen)))
        forget, keep = self._forget, self._keep
        tasks = [Task(state, seed, forget, True, forget, []) for state in self._states]
        outcomes = self._pool.run(tasks, self._tick)
        kept = list(range(0, keep, keep // 125))
        tasks = [Task(outcome.state, seed, keep, False, keep, kept) for outcome in outcomes]
        outcomes = self._pool.run(tasks, self._tick)
        posterior = Posterior.empty(self._problem, len(tasks)).extended(outcomes, kept, 1)
        run = dataclasses.replace(self._fit.run, posterior=posterior)
        return dataclasses.replace(self._fit, run=run)

    def _tick(self, _: Tick) -> None:
        self._ticks += 1
        self._feedback.progress("Refitting without each fold", self._ticks / self._all_ticks)


def _predictions(
    draws: Draws, observed: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    repeats = range(math.ceil(_SAMPLES / len(draws.phi)))
    stocked = np.hstack([rng.gamma(1 / draws.phi, draws.stocked * draws.phi) for _ in repeats])
    samples = stocked * np.hstack([rng.random(draws.forest.shape) < draws.forest for _ in repeats])
    below = np.mean(samples < observed[:, None], axis=1)
    level = np.mean(samples == observed[:, None], axis=1)
    return {
        "samples": samples,
        "mean": draws.mean.mean(axis=1),
        "sd": np.sqrt(draws.mean.var(axis=1) + draws.plot_variance.mean(axis=1)),
        **dict(zip(("lower", "upper"), interval(samples, 95.0))),
        "forest": draws.forest.mean(axis=1),
        "forest_mean": draws.stocked.mean(axis=1),
        **dict(zip(("forest_lower", "forest_upper"), interval(stocked, 95.0))),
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
            ("Raw map", on_map, on_map[:, None]),
            ("Regression on the map", samples["fitted"], samples["line"]),
            ("Plots alone", samples["near"].mean(axis=1), samples["near"]),
        ):
            table.append(scores.score(method, observed[rows], point[rows], values[rows]))
    return table[1:] if rows.all() else table
