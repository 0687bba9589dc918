"""The time and memory that a fit will need. docs/performance.md compares them with real fits."""

from __future__ import annotations

import math
from dataclasses import dataclass

from . import machine
from .inference import backends
from .inference.schedule import USUAL_EFFICIENCY, schedule_for
from .settings import Sampler, Settings
from .wording import duration

_USABLE_SHARE = 0.85  # of the machine's memory


@dataclass(frozen=True)
class Size:
    cells: int
    plots: int
    fine: int  # vertices
    coarse: int


@dataclass(frozen=True)
class Cost:
    seconds: float
    memory: float  # bytes, over all processes
    disk: int  # bytes of the fit file
    workers: int

    @property
    def fits(self) -> bool:
        return self.memory <= usable_memory()

    def describe(self) -> str:
        return f"about {duration(self.seconds)} and {self.memory / 1e9:.1f} GB of memory"


def usable_memory() -> float:
    return _USABLE_SHARE * machine.memory_bytes()


def estimate(size: Size, settings: Settings) -> Cost:
    """With the chosen number of workers, or else the most that the cores and memory allow."""
    chains = schedule_for(settings, size.fine).chains
    if settings.workers is not None:
        return _cost(size, settings, min(settings.workers, chains))
    costs = [_cost(size, settings, n) for n in (4, 2, 1) if n <= min(chains, machine.core_count())]
    return next((cost for cost in costs if cost.fits), costs[-1])


def _cost(size: Size, settings: Settings, workers: int) -> Cost:
    schedule = schedule_for(settings, size.fine)
    superlu = backends.resolve(settings.backend) is backends.Backend.SCIPY

    def entries(vertices: int) -> float:
        """In a Cholesky factor under nested dissection."""
        return max(13.0 * math.log2(vertices) - 75, 20) * vertices

    def factorisation(vertices: int) -> float:
        return 3e-4 + 1.5e-6 * vertices + (3.0e-8 if superlu else 5e-9) * vertices**1.5

    fine_pass = 2e-9 * entries(size.fine) + 1.5e-8 * size.cells + 3e-4
    if settings.sampler is Sampler.PAPER:
        sweep = 3 * (factorisation(size.fine) + 6 * fine_pass) + 6 * factorisation(size.coarse)
    else:
        sweep = 20 * fine_pass + 6 * factorisation(size.coarse)
    needed = 1.6 * schedule.ess_target / USUAL_EFFICIENCY[settings.sampler] / schedule.chains
    sweeps = schedule.warm_up + min(max(needed, schedule.least_draws), schedule.most_draws)
    turns = math.ceil(schedule.chains / min(max(workers, 1), machine.core_count()))
    set_up = (turns * schedule.settling + 5 * len(schedule.rounds) + 10) * factorisation(size.fine)
    seconds = 3 + turns * sweeps * sweep + set_up + 2e-5 * size.cells

    fields = 4 * schedule.field_draws * (size.fine + 2 * size.coarse)
    factors = entries(size.fine) + 6 * entries(size.coarse)
    worker = 1e8 + (40 if superlu else 24) * factors + 1500 * size.fine + 250 * size.cells
    memory = 2e8 + 1.8 * fields + 250 * size.cells + max(workers, 1) * worker
    return Cost(seconds, memory, fields + 60 * size.cells + 100 * size.fine, workers)
