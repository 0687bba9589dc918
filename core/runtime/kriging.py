"""Sampling one or more independent regression-kriging models in the same chains."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Callable, cast

import numpy as np

from ..data.feedback import Feedback
from ..data.settings import Backend, Effort, Settings
from ..linalg.sharing import SharedArrays
from ..model.kriging.regression import Effects, Places, Regression
from ..model.kriging.solvers import MOST_DENSE_PLOTS, Solution, Solver
from ..model.kriging.tuning import tune
from ..model.kriging.variances import Proposal, VariancePosterior, VariancePrior, Visit
from ..sampling.state import ChainState, MoveRecord, Point
from .kriging_questions import answer, asked_targets
from .problem import AnyProblem, AnyTuning, Ask, Kernel, Method, Question
from .schedule import ESS_TARGET, RHAT_LIMIT, Schedule

_DENSE_STEPS = 2  # to a sweep, where a step costs less than the draw and the diagnostics do
_STARTING_STEPS = 5
_PLACES_AT_ONCE = 50_000


@dataclass(frozen=True)
class Block:
    """One regression. Its effects are a field of the posterior, and its SDs are parameters."""

    name: str
    regression: Regression
    prior: VariancePrior
    area_weights: np.ndarray  # what a unit of each effect adds to the study area's mean


@dataclass(frozen=True)
class KrigingTuning(AnyTuning):
    """A proposal for the variances of each block."""

    proposals: list[Proposal]

    @property
    def is_reusable(self) -> bool:
        """For a fold. That of format 4 has no surrogate, and was tuned under other priors."""
        return self.proposals[0].surrogate is not None


@dataclass(frozen=True)
class KrigingProblem(AnyProblem):
    """Each sweep moves every block's variances, and then draws its effects afresh."""

    tuning_type = KrigingTuning

    blocks: list[Block]
    area_offset: float  # the study area's mean where every effect is zero
    backend: Backend

    @property
    def names(self) -> list[str]:
        return [name for block in self.blocks for name in block.prior.names]

    @property
    def field_sizes(self) -> dict[str, int]:
        return {block.name: len(block.area_weights) for block in self.blocks}

    @cached_property
    def posteriors(self) -> list[VariancePosterior]:
        """The posterior of each block's variances."""
        return [
            VariancePosterior(Solver(Effects(block.regression), self.backend), block.prior)
            for block in self.blocks
        ]

    @property
    def sparse_backend(self) -> Backend | None:
        largest = max(len(block.regression.values) for block in self.blocks)
        return self.backend if largest > MOST_DENSE_PLOTS else None

    def kernel(self, shared: SharedArrays) -> Kernel:
        return _Kernel(self)

    def start(
        self, seed: int, chains: int, tuning: AnyTuning | None, ask: Ask, feedback: Feedback
    ) -> tuple[list[ChainState], KrigingTuning]:
        rng, states = np.random.default_rng(seed), []
        targets = asked_targets([block.prior for block in self.blocks], ask, feedback)
        tuning = cast(KrigingTuning, tuning or KrigingTuning([tune(t, rng) for t in targets]))
        for chain in range(chains):
            values, free = {}, {}
            for block, target, proposal in zip(self.blocks, targets, tuning.proposals):
                here = target.visit(proposal.centre)
                for _ in range(_STARTING_STEPS):
                    here = target.step(here, proposal, rng)
                free[block.name] = here.free
                values.update(_sds(block, here))
            states.append(ChainState(chain, 0, Point(values, {}), free, {}))
        return states, tuning


class _Kernel(Kernel):
    """`ChainState.modes` holds each block's variances, in the proposal's coordinates."""

    def __init__(self, problem: KrigingProblem) -> None:
        # The solvers are built here, so that the workers build theirs at the same time.
        self._problem, self._posteriors = problem, problem.posteriors
        self._proposals: list[Proposal] = []
        self._last: dict[tuple[int, str], Visit] = {}  # it saves a factorisation a sweep

    def use(self, method: Method, shared: SharedArrays) -> None:
        self._proposals = cast(KrigingTuning, method.tuning).proposals

    def answer(self, question: Question, pause: Callable[[], None]) -> np.ndarray:
        return answer(self._posteriors[question.part], question, pause)

    def sweep(self, state: ChainState, rng: np.random.Generator, adapting: int) -> ChainState:
        problem, record = self._problem, MoveRecord(state)
        values, fields, free = {}, {}, {}
        for block, posterior, proposal in zip(problem.blocks, self._posteriors, self._proposals):
            here = self._last.get((state.chain, block.name))
            if here is None or not np.array_equal(here.free, state.modes[block.name]):
                here = posterior.visit(state.modes[block.name])
            is_dense = len(block.regression.values) <= MOST_DENSE_PLOTS
            for _ in range(_DENSE_STEPS if is_dense else 1):
                before, here = here, posterior.step(here, proposal, rng)
                record.add(f"variances of {block.name}", float(here is not before))
            self._last[state.chain, block.name], free[block.name] = here, here.free
            drawn = posterior.solver.draw(cast(Solution, here.solution), here.variances, rng)
            fields[block.name] = drawn[:, 0]
            values.update(_sds(block, here))
        point = Point(values, fields)
        return dataclasses.replace(state, point=point, modes=free, moves=record.moves)

    def area_mean(self, point: Point) -> float:
        parts = (block.area_weights @ point.fields[block.name] for block in self._problem.blocks)
        return self._problem.area_offset + float(sum(parts))


def _sds(block: Block, visit: Visit) -> dict[str, float]:
    return dict(zip(block.prior.names, np.sqrt(visit.variances[1:]).tolist()))


def effect_weights(effects: Effects, places: Places, weights: np.ndarray) -> np.ndarray:
    """What a unit of each sampled effect adds to a weighted sum over the places."""
    found = np.append(np.zeros(effects.patch_count), weights @ places.terms)
    for rung, touched, load in zip(effects.regression.rungs, effects.touched, places.loads.T):
        shared = touched.effect >= 0
        for start in range(0, len(load) if shared.any() else 0, _PLACES_AT_ONCE):
            rows = slice(start, start + _PLACES_AT_ONCE)
            keys, heights = rung.patches(places.xy[rows])
            heights *= (weights[rows] * load[rows])[:, None]
            mine, theirs = touched.find(keys.ravel())
            summed = np.bincount(theirs, heights.ravel()[mine], len(shared))
            found[touched.effect[shared]] += summed[shared]
    return found


def kriging_schedule(settings: Settings) -> Schedule:
    """The chains are tuned by `KrigingProblem.start`, so it has no warm-up."""
    chains, least, most, ess_target = {
        Effort.QUICK: (2, 100, 100, 100),
        Effort.STANDARD: (4, 250, 5000, ESS_TARGET),
        Effort.THOROUGH: (4, 1000, 20_000, 4 * ESS_TARGET),
    }[settings.effort]
    most = settings.max_draws or most
    return Schedule(chains, 0, (), 125, min(least, most), most, RHAT_LIMIT, ess_target, 1200, 0.52)
