"""One stretch of one chain: the unit of work that is handed to a process."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..data.errors import JzigError
from ..linalg.backends import NotPositiveDefinite
from ..linalg.sharing import SharedArrays
from ..sampling.state import ChainState, generator
from .problem import AnyProblem, Method, Question


@dataclass(frozen=True)
class Task:
    """A request to carry one chain on for some sweeps."""

    state: ChainState
    seed: int
    sweeps: int
    adapting: bool
    average_from: int  # the first of these sweeps to enter `Outcome.sums`
    keep_fields: list[int]  # which of these sweeps' fields to return


@dataclass(frozen=True)
class Outcome:
    """Where a task left its chain, and what it drew on the way."""

    state: ChainState
    draws: np.ndarray  # (sweep, parameter)
    area_means: np.ndarray  # (sweep,), Mg/ha
    sums: dict[str, np.ndarray]
    fields: list[dict[str, np.ndarray]]


@dataclass(frozen=True)
class Tick:
    """The message that a worker sends after each sweep."""

    chain: int
    values: dict[str, float]


@dataclass(frozen=True)
class Answer:
    """A worker's reply to a question."""

    values: np.ndarray


class Runner:
    """Runs a problem's kernel. An outcome depends on the method and the task alone."""

    def __init__(self, problem: AnyProblem, shared: SharedArrays | None = None) -> None:
        self._shared, self._methods = shared or SharedArrays(), 0
        self._kernel, self._names = problem.kernel(self._shared), problem.names

    def use(self, method: Method) -> None:
        """Sweep by this method in the tasks that follow."""
        self._shared.under(f"method{self._methods - 1}").discard()  # no worker lags by two
        self._methods += 1
        self._kernel.use(method, self._shared.under(f"method{self._methods}"))

    def answer(self, question: Question, pause: Callable[[], None] = lambda: None) -> np.ndarray:
        """Put a question to the kernel."""
        return self._kernel.answer(question, pause)

    def run(self, task: Task, on_tick: Callable[[Tick], None]) -> Outcome:
        """Do the task's sweeps, calling `on_tick` after each."""
        state, draws, area_means, fields = task.state, [], [], []
        sums: dict[str, np.ndarray] = {}
        for index in range(task.sweeps):
            state = self._sweep(state, task.seed, index + 1 if task.adapting else 0)
            point = state.point
            draws.append([point.values[name] for name in self._names])
            with np.errstate(over="ignore"):
                area_means.append(min(self._kernel.area_mean(point), 1e300))
            if index >= task.average_from:
                for key, array in self._kernel.summands(point).items():
                    sums[key] = sums.get(key, 0.0) + array
            if index in task.keep_fields:
                fields.append(self._kernel.kept_fields(point))
            on_tick(Tick(state.chain, point.values))
        return Outcome(state, np.array(draws), np.array(area_means), sums, fields)

    def _sweep(self, state: ChainState, seed: int, adapting: int) -> ChainState:
        rng = generator(seed, state.chain, state.sweeps + 1)
        try:
            with np.errstate(all="ignore"):  # wild proposals overflow, and are rejected
                state = self._kernel.sweep(state, rng, adapting)
        except (NotPositiveDefinite, OverflowError, ZeroDivisionError) as error:
            raise JzigError(
                "The fit broke down: the data do not pin the model's parameters down. Use the "
                "default priors rather than flat ones, add plots, or enlarge the study area."
            ) from error
        return dataclasses.replace(state, sweeps=state.sweeps + 1)
