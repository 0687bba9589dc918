"""What a fit says, worked out once for the dock, the report and the log."""

from __future__ import annotations

from dataclasses import dataclass

from ..data.feedback import Feedback
from ..runtime.results import AnyFit, ChangeFit
from .change.verdict import PairChecks
from .checks import Check
from .headline import Headline, headline
from .maps import Maps, predict
from .plot_checks import PlotChecks
from .verdict import all_checks


@dataclass(frozen=True)
class Findings:
    maps: Maps  # the mean and the SD, and for change the probability of loss
    headline: Headline
    plots: PlotChecks | PairChecks
    checks: list[Check]


def findings(fit: AnyFit, feedback: Feedback) -> Findings:
    plots = PairChecks(fit) if isinstance(fit, ChangeFit) else PlotChecks(fit)
    maps = predict(fit, ["mean", "sd", *["loss"] * isinstance(fit, ChangeFit)], feedback=feedback)
    answer = headline(fit, _WithoutProgress(feedback))
    return Findings(maps, answer, plots, all_checks(fit, maps["mean"], plots))


class _WithoutProgress(Feedback):
    """Adding up has a stage of its own, which would send a fit's progress bar back to its start."""

    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback

    def is_cancelled(self) -> bool:
        return self._feedback.is_cancelled()
