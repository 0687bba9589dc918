"""The main job: inputs in, a fit out."""

from __future__ import annotations

import dataclasses
import datetime
import platform
import time

import numpy as np
import scipy

from ..analysis.verdict import sampling_checks
from ..data.errors import InputError
from ..data.feedback import Feedback, Stage
from ..data.settings import Effort, ModelKind, Settings
from ..data.sources import Inputs, Label
from ..data.version import VERSION
from ..inputs.observations import Observations
from ..inputs.observe import observe
from ..io.atomic import PathLike
from ..linalg import backends
from ..model.building import make_problem
from ..model.constants import extension_for
from ..model.problem import Problem
from ..runtime.chains import Chains, Run
from ..runtime.planning import build_meshes, plan_meshes
from ..runtime.pool import open_pool
from ..runtime.results import Fit
from ..runtime.schedule import schedule_for
from ..sampling.starts import starting_states
from ..storage.checkpoints import Checkpoint
from ..storage.fit_file import save_fit
from .outputs import Destinations


def fit_inputs(
    inputs: Inputs,
    settings: Settings,
    feedback: Feedback,
    to: Destinations | None = None,
    name: str = "",
) -> Fit:
    """The one path that scripts, the toolbox and the dock all take.

    It checks every destination, and writes the fit file.
    """
    started, to = time.monotonic(), to or Destinations()
    settings.validate()
    backends.resolve(settings.backend)
    observations = observe(inputs, settings.map_floor, feedback, fingerprint=True)
    if settings.model is ModelKind.PAPER:
        observations = _as_in_the_paper(observations, feedback)
    plan = plan_meshes(observations, settings)
    to.check(plan.cost.disk, len(observations.cells))
    feedback.info(f"The fit should take {plan.cost.describe()}.")
    fine, coarse = build_meshes(observations, plan, feedback)
    chains = schedule_for(settings, fine.size).chains
    extension = extension_for(settings.model, observations, fine)
    problem = make_problem(observations, fine, coarse, settings, extension)
    start = Run(starting_states(problem, plan.guess, settings.seed, chains))
    unsampled = Fit(
        observations,
        settings,
        fine,
        coarse,
        start,
        {},
        time.monotonic() - started,
        extension,
        Label(name.strip()),
    )
    return _sample(unsampled, problem, plan.cost.workers, to.fit, feedback)


def continue_fit(
    fit: Fit,
    draws: int | None = None,
    feedback: Feedback | None = None,
    save_to: PathLike | None = None,
) -> Fit:
    """Run a fit's chains on until they converge, for at most `draws` more in each chain."""
    if fit.settings.effort is Effort.QUICK:
        raise InputError(
            "fit", "A quick fit has too few chains to be continued. Fit again at standard effort."
        )
    settings = dataclasses.replace(fit.settings.on_this_machine(), max_draws=draws)
    settings.validate()
    cap = fit.posterior.length + schedule_for(settings, fit.fine.size).most_draws
    longer = dataclasses.replace(fit, settings=dataclasses.replace(settings, max_draws=cap))
    return _sample(longer, longer.problem(), fit.workers, save_to, feedback or Feedback())


def _as_in_the_paper(observations: Observations, feedback: Feedback) -> Observations:
    if observations.plots.moved.any():
        feedback.warn("The paper's model takes the plots' positions as exact.")
    if observations.cells.precision is not None:
        feedback.warn("The paper's model does not use the map's errors.")
    cells = dataclasses.replace(
        observations.cells, precision=None, pattern=None, inside_density=None
    )
    sources = [source for source in observations.sources if source.role != "error"]
    notes = [note for note in observations.notes if note.role != "error"]
    return dataclasses.replace(observations, cells=cells, sources=sources, notes=notes)


def _sample(
    fit: Fit, problem: Problem, workers: int, path: PathLike | None, feedback: Feedback
) -> Fit:
    """The checkpoint stays until the fit is saved, so that a failure to save loses nothing."""
    started, settings = time.monotonic(), fit.settings
    schedule = schedule_for(settings, fit.fine.size)
    job = [VERSION, problem, fit.run.states, settings.sampler, settings.seed, schedule]
    with Checkpoint(job, feedback) as checkpoint:
        with open_pool(problem, workers, feedback) as pool:
            chains = Chains(problem, settings.sampler, schedule, settings.seed, pool, feedback)
            run = chains.finish(checkpoint.resume(fit.run), checkpoint.offer)
        versions = {
            "JZIG Biomass": VERSION,
            "Python": platform.python_version(),
            "numpy": np.__version__,
            "SciPy": scipy.__version__,
            "Sparse back end": backends.describe(pool.backend),
        }
        seconds = fit.seconds + time.monotonic() - started
        now = datetime.datetime.now().astimezone().isoformat(" ", "minutes")
        label = Label(fit.label.name, now)
        fit = dataclasses.replace(fit, run=run, versions=versions, seconds=seconds, label=label)
        if path:
            feedback.progress(Stage.SAVING, 0.0)
            save_fit(fit, path, feedback)
    for check in sampling_checks(fit):
        (feedback.info if check.passed else feedback.warn)(str(check))
    return fit
