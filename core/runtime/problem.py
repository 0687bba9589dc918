"""What the engine asks of a model in order to sample it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Callable, ClassVar, Optional

import numpy as np

from ..data.feedback import Feedback
from ..data.settings import Backend
from ..linalg.sharing import SharedArrays
from ..sampling.state import ChainState, Point


class AnyTuning:
    """What a sampler learns in warm-up. Each kind of problem has its own frozen dataclass."""


@dataclass(frozen=True)
class Method:
    """How to sweep: "settling" before any tuning, "exact" with it, or "paper", which has none."""

    name: str
    tuning: Optional[AnyTuning] = None
    problem: Optional[AnyProblem] = None  # the same problem with other plots


@dataclass(frozen=True)
class Question:
    """Work other than a sweep, which a kernel does so that a problem can start its chains."""

    name: str
    part: int  # of the problem
    values: np.ndarray


Ask = Callable[[list[Question]], list[np.ndarray]]  # it answers them side by side, where it can


class Kernel(ABC):
    """A problem's Markov transition. Each process has one, which serves all its chains.

    A sweep may depend only on the last method, the state and the generator.
    """

    @abstractmethod
    def use(self, method: Method, shared: SharedArrays) -> None:
        """Sweep by this method from now on. Until the first call, the method is "settling"."""

    @abstractmethod
    def sweep(self, state: ChainState, rng: np.random.Generator, adapting: int) -> ChainState:
        """Update every unknown once. `adapting` counts a warm-up round's sweeps, and is 0 after."""

    @abstractmethod
    def area_mean(self, point: Point) -> float:
        """The study area's mean, or its mean change, in Mg/ha. The stopping rule watches it."""

    def answer(self, question: Question, pause: Callable[[], None]) -> np.ndarray:
        """For `AnyProblem.start`. `pause` may raise to cancel."""
        raise NotImplementedError

    def summands(self, point: Point) -> dict[str, np.ndarray]:
        """Arrays whose means over a round of warm-up are given to `AnyProblem.tuned`."""
        return {}

    def kept_fields(self, point: Point) -> dict[str, np.ndarray]:
        """The vectors of a kept draw, as `Posterior.fields` will hold them."""
        return {name: field.astype(np.float32) for name, field in point.fields.items()}


class AnyProblem(ABC):
    """The data of one fit as its sampler sees them: a frozen dataclass of plain arrays.

    Worker processes import its module, which therefore must not import GDAL.
    """

    tuning_type: ClassVar[type[AnyTuning]]

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The parameters in `Point.values`, each declared in model/catalogue.py."""

    @property
    @abstractmethod
    def field_sizes(self) -> dict[str, int]:
        """The length of each vector that is kept with a draw."""

    @abstractmethod
    def kernel(self, shared: SharedArrays) -> Kernel:
        """The sampler. It may put large constant arrays in `shared`, for all workers to map."""

    def tuned(self, means: dict[str, np.ndarray], draws: np.ndarray, rounds_left: int) -> AnyTuning:
        """Learn from a round of warm-up: its mean summands and (chain, draw, parameter) draws.

        It is needed if the schedule has such rounds.
        """
        raise NotImplementedError

    def start(
        self, seed: int, chains: int, tuning: AnyTuning | None, ask: Ask, feedback: Feedback
    ) -> tuple[list[ChainState], AnyTuning]:
        """Chains that need no warm-up, and their tuning, which is found unless it is given.

        It is needed if a fit brings no chains of its own.
        """
        raise NotImplementedError

    @property
    def sparse_backend(self) -> Backend | None:
        """The library that factorises its sparse matrices, if it has any."""
        return None

    def without_workers(self) -> AnyProblem:
        """The same problem, made fit to run inside QGIS when no worker can be started."""
        return self

    @classmethod
    def record_types(cls) -> dict[type, type]:
        """The dataclasses that stand for the abstract ones when a `Method` is decoded."""
        return {AnyProblem: cls, AnyTuning: cls.tuning_type}
