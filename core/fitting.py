"""The main job: inputs in, a fit out."""

from __future__ import annotations

import dataclasses
import platform
import time

import numpy as np
import scipy

from . import costs
from .analysis.verdict import sampling_checks
from .errors import InputError
from .feedback import Feedback
from .inference import backends
from .inference.chains import Chains, Run
from .inference.model import Problem
from .inference.pool import open_pool
from .inference.schedule import Schedule, schedule_for
from .inference.starts import starting_states
from .inputs.observe import observe
from .inputs.sources import Inputs
from .io.checkpoints import Checkpoint
from .outputs import Destinations
from .planning import build_meshes, plan_meshes
from .results import Fit, make_problem
from .settings import Effort, Settings
from .version import VERSION


def fit_inputs(
    inputs: Inputs, settings: Settings, feedback: Feedback, to: Destinations | None = None
) -> Fit:
    """The one path that scripts, the toolbox and the dock all take. `to` is only checked."""
    started = time.monotonic()
    settings.validate()
    observations = observe(inputs, settings.map_floor, feedback)
    plan = plan_meshes(observations, settings)
    if to is not None:
        to.check(plan.cost.disk, len(observations.cells))
    feedback.info(f"The fit should take {plan.cost.describe()}.")
    fine, coarse = build_meshes(observations, plan, feedback)
    problem = make_problem(observations, fine, coarse, settings)
    schedule = schedule_for(settings, fine.size)
    start = Run(starting_states(problem, plan.guess, settings.seed, schedule.chains))
    run, backend = _sample(problem, start, settings, schedule, plan.cost.workers, feedback)
    versions = {
        "JZIG Biomass": VERSION,
        "Python": platform.python_version(),
        "numpy": np.__version__,
        "SciPy": scipy.__version__,
        "Sparse back end": backend,
    }
    seconds = time.monotonic() - started
    return _announced(Fit(observations, settings, fine, coarse, run, versions, seconds), feedback)


def continue_fit(fit: Fit, draws: int | None = None, feedback: Feedback | None = None) -> Fit:
    """Run a fit's chains on until they converge, for at most `draws` more in each chain."""
    started, feedback = time.monotonic(), feedback or Feedback()
    if fit.settings.effort is Effort.QUICK:
        raise InputError(
            "fit", "A quick fit has too few chains to be continued. Fit again at standard effort."
        )
    settings = dataclasses.replace(
        fit.settings, max_draws=draws, backend=backends.Backend.AUTO, workers=None
    )
    settings.validate()
    cap = fit.posterior.length + schedule_for(settings, fit.fine.size).most_draws
    fit = dataclasses.replace(fit, settings=dataclasses.replace(settings, max_draws=cap))
    schedule = schedule_for(fit.settings, fit.fine.size)
    run, _ = _sample(fit.problem(), fit.run, settings, schedule, workers_for(fit), feedback)
    seconds = fit.seconds + time.monotonic() - started
    return _announced(dataclasses.replace(fit, run=run, seconds=seconds), feedback)


def workers_for(fit: Fit) -> int:
    """On this machine, which need not be the one that made the fit."""
    cells, plots = fit.observations.cells, fit.observations.plots
    size = costs.Size(len(cells), len(plots), fit.fine.size, fit.coarse.size)
    here = dataclasses.replace(fit.settings, backend=backends.Backend.AUTO, workers=None)
    return costs.estimate(size, here).workers


def _sample(
    problem: Problem,
    run: Run,
    settings: Settings,
    schedule: Schedule,
    workers: int,
    feedback: Feedback,
) -> tuple[Run, str]:
    job = [VERSION, problem, run.states, settings.sampler, settings.seed, schedule]
    with Checkpoint(job, feedback) as checkpoint, open_pool(problem, workers, feedback) as pool:
        chains = Chains(problem, settings.sampler, schedule, settings.seed, pool, feedback)
        run = chains.finish(checkpoint.resume(run), checkpoint.offer)
        return run, backends.describe(pool.backend)


def _announced(fit: Fit, feedback: Feedback) -> Fit:
    for check in sampling_checks(fit):
        (feedback.info if check.passed else feedback.warn)(str(check))
    return fit
