"""Both ends of the questions by which a kriged regression is tuned in the pool's processes."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..data.feedback import Feedback, Stage
from ..model.kriging.variances import Proposal, Target, VariancePosterior, VariancePrior, Visit
from .problem import Ask, Question

_LAPLACE, _DENSITIES = "laplace", "densities"
_POINTS_AT_ONCE = 24  # between two reports of progress
_USUAL_POINTS = 220  # for each regression; it only paces the progress bar


def answer(
    posterior: VariancePosterior, question: Question, pause: Callable[[], None]
) -> np.ndarray:
    """What a kernel replies. `pause` may raise to cancel."""
    if question.name == _LAPLACE:
        proposal = posterior.laplace(pause)
        return np.vstack([proposal.centre, proposal.root])
    pause()
    return posterior.densities(question.values)


def asked_targets(priors: list[VariancePrior], ask: Ask, feedback: Feedback) -> list[Target]:
    """The posterior of each regression, for a process that factorises nothing itself."""
    asked = 0

    def ask_and_report(questions: list[Question]) -> list[np.ndarray]:
        nonlocal asked
        if not asked or len(questions) > 1:
            feedback.progress(Stage.WARMING_UP, min(asked / _USUAL_POINTS / len(priors), 1.0))
        asked += len(questions)
        return ask(questions)

    return [_AskedTarget(prior, part, ask_and_report) for part, prior in enumerate(priors)]


class _AskedTarget(Target):
    def __init__(self, prior: VariancePrior, part: int, ask: Ask) -> None:
        self.prior, self._part, self._ask = prior, part, ask

    def visit(self, free: np.ndarray) -> Visit:
        return Visit(free, self.prior.variances_at(free), self.densities(free[None])[0], None)

    def laplace(self) -> Proposal:
        (rows,) = self._ask([Question(_LAPLACE, self._part, np.empty(0))])
        return Proposal(rows[0], rows[1:])

    def densities(self, points: np.ndarray) -> np.ndarray:
        questions = [Question(_DENSITIES, self._part, point[None]) for point in points]
        starts = range(0, len(points), _POINTS_AT_ONCE)
        batches = (self._ask(questions[start : start + _POINTS_AT_ONCE]) for start in starts)
        return np.concatenate([each for batch in batches for each in batch])
