"""What it costs to sample kriged regressions. docs/performance.md compares it with real fits."""

from __future__ import annotations

from ..data import machine
from ..data.settings import Backend, Settings
from ..linalg import backends
from ..model.kriging.solvers import MOST_DENSE_PLOTS
from .costs import Cost
from .kriging import kriging_schedule

_LEAST_PLOTS_FOR_WORKERS = 600  # with fewer, starting the workers takes longer than they save
_SETUP_SWEEPS, _TUNING_SWEEPS = 70, 180  # as long as one worker's preparations, and the trials
_SECONDS_A_PLOT, _SECONDS_A_SWEEP, _SUPERLU_SLOWER = 9.5e-6, 5e-5, 1.6
_LINEAR_UP_TO, _FILL_POWER = 5000, 0.2  # past so many plots, the factor's fill makes each cost more


def sampling_cost(plots: int, regressions: int, settings: Settings) -> Cost:
    """Of tuning and sampling alone. Each model adds the cost of its rasters and its cells."""
    schedule, workers = kriging_schedule(settings), settings.workers
    if workers is None:
        workers = machine.core_count() * (plots >= _LEAST_PLOTS_FOR_WORKERS)
    workers = min(workers, schedule.chains)
    slower = plots > MOST_DENSE_PLOTS and backends.resolve(settings.backend) is Backend.SCIPY
    a_plot = _SECONDS_A_PLOT * max(plots / _LINEAR_UP_TO, 1) ** _FILL_POWER
    sweep = _SECONDS_A_SWEEP + a_plot * plots * (_SUPERLU_SLOWER if slower else 1)
    sweeps = schedule.chains * schedule.draws_needed(schedule.efficiency)
    seconds = regressions * sweep * (_SETUP_SWEEPS + (_TUNING_SWEEPS + sweeps) / max(workers, 1))
    memory = 2e8 + 6e7 * workers + 2e4 * regressions * plots * (2 + workers)
    disk = 1e6 + 8 * regressions * plots * schedule.field_draws
    return Cost(seconds, memory, int(disk), workers)
