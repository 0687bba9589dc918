"""The report on a fit of change, with what the plots make of the maps."""

from __future__ import annotations

import numpy as np

from ...analysis.predictive import DEFAULT_LEVEL, interval
from ...report.sections import KRIGING_REFERENCES
from ..report import ChangeReport
from .checks import loss_borne_out, slow_change_borne_out
from .fit import KrigedChangeFit

_LEAST_LOSS = 0.002  # of the level; with less there is no abrupt loss to speak of


class KrigedChangeReport(ChangeReport):
    """It says how much of the maps' difference the fit keeps."""

    references = KRIGING_REFERENCES
    fit: KrigedChangeFit

    def interpret_maps(self) -> None:
        fit = self.fit
        if len(fit.history.maps) < 2:
            return
        text = f"The plots bear out {_share(slow_change_borne_out(fit))} of the maps' slow change."
        if fit.model.mapped_loss < -_LEAST_LOSS:
            text += f" The fit keeps {_share(loss_borne_out(fit))} of their abrupt loss."
        self.page.paragraph(
            f"{text} The brackets hold {DEFAULT_LEVEL:g}% intervals. At 100%, the maps are right "
            "as they stand. Below that they overstate the change, and above it they understate "
            "it. The estimates allow for this, so a low share is no fault of the fit."
        )


def _share(draws: np.ndarray) -> str:
    lower, upper = interval(draws, DEFAULT_LEVEL)
    return f"{draws.mean():.0%} ({lower:.0%} to {upper:.0%})"
