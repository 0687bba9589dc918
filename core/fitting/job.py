"""One job of fitting or continuing, from the check of its outputs to the saved fit."""

from __future__ import annotations

import contextlib
import datetime
import platform
import time
from typing import Callable

import numpy as np
import scipy

from ..analysis.fit import SameFit
from ..analysis.verdict import sampling_checks
from ..data.feedback import Feedback, Stage
from ..data.sources import Label
from ..data.version import VERSION
from ..inputs.observations import Observations
from ..io.atomic import PathLike
from ..linalg import backends
from ..runtime.chains import Chains, Run
from ..runtime.costs import Cost
from ..runtime.pool import open_pool
from ..runtime.problem import AnyProblem
from ..storage.checkpoints import Checkpoint
from ..storage.fit_file import save_fit


class FitJob(contextlib.ExitStack):
    """What a kind of fit is given to make itself with. Use it in a `with` block.

    Checkpoints stay until the block ends well, so that a failure to save loses nothing.
    """

    def __init__(
        self,
        feedback: Feedback,
        name: str = "",
        check_outputs: Callable[[int, int], None] = lambda fit_bytes, cells: None,
    ) -> None:
        super().__init__()
        self.feedback, self.label = feedback, Label(name.strip())
        self._check_outputs, self._timed_until = check_outputs, time.monotonic()

    def announce(self, cost: Cost, observations: Observations) -> None:
        """Log the forecast, and refuse outputs that could not be written. Call it first."""
        self._check_outputs(cost.disk, len(observations.cells))
        self.feedback.info(f"The fit should take {cost.describe()}.")

    def sample(
        self,
        fit: SameFit,
        problem: AnyProblem,
        workers: int,
        should_stop: Callable[[Run], bool] = lambda run: False,
    ) -> SameFit:
        """Run the chains on from `fit.run`, or from a checkpoint, and fill in versions and date.

        If the run has no chains yet, the problem starts them.
        """
        settings, schedule, feedback = fit.settings, fit.schedule, self.feedback
        job = [VERSION, problem, fit.run.states, settings.sampler, settings.seed, schedule]
        checkpoint = self.enter_context(Checkpoint(job, feedback))
        with open_pool(problem, workers, feedback) as pool:
            chains = Chains(problem, settings.sampler, schedule, settings.seed, pool, feedback)
            start = checkpoint.resume(fit.run, problem.record_types())
            if not start.states:
                start = chains.start(schedule.chains)
                checkpoint.offer(start)
            run = chains.finish(start, checkpoint.offer, should_stop)
        versions = {
            "JZIG Biomass": VERSION,
            "Python": platform.python_version(),
            "numpy": np.__version__,
            "SciPy": scipy.__version__,
        }
        if pool.backend is not None:
            versions["Sparse back end"] = backends.describe(pool.backend)
        started, self._timed_until = self._timed_until, time.monotonic()
        seconds = fit.seconds + self._timed_until - started
        label = Label(
            fit.label.name, datetime.datetime.now().astimezone().isoformat(" ", "minutes")
        )
        return fit.replace(run=run, versions=versions, seconds=seconds, label=label)

    def conclude(self, fit: SameFit, path: PathLike | None) -> SameFit:
        """Finish a sampled fit, save it if there is a path, and log whether it converged."""
        feedback = self.feedback
        fit = fit.after_sampling(feedback)
        if path:
            feedback.progress(Stage.SAVING, 0.0)
            save_fit(fit, path, feedback)
        for check in sampling_checks(fit):
            (feedback.info if check.passed else feedback.warn)(str(check))
        return fit
