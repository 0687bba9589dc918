"""How a long job talks to whoever started it."""

from __future__ import annotations

import logging

from .errors import Cancelled

_LOG = logging.getLogger("jzig")


class Feedback:
    """Sends messages to the `jzig` logger. Subclass it to show progress or to cancel."""

    def info(self, message: str) -> None:
        _LOG.info(message)

    def warn(self, message: str) -> None:
        _LOG.warning(message)

    def progress(self, stage: str, fraction: float, seconds_left: float | None = None) -> None:
        """`fraction` runs from 0 to 1 within each stage."""

    def draw(self, chain: int, values: dict[str, float], warming_up: bool) -> None:
        """The parameters after one more sweep of a chain."""

    def is_cancelled(self) -> bool:
        return False

    def stop_if_cancelled(self) -> None:
        if self.is_cancelled():
            raise Cancelled


class Stage:
    """Names of the stages, in the order that a fit passes through them."""

    READING = "Reading the inputs"
    MESHING = "Building the meshes"
    WARMING_UP = "Warming up"
    SAMPLING = "Sampling"
    SAVING = "Saving the fit"
    MAPPING = "Making the maps"
    REPORTING = "Writing the report"


# The stretch of a fit's progress bar that each stage fills.
FIT_STAGES = {
    Stage.READING: (0.0, 0.02),
    Stage.MESHING: (0.02, 0.04),
    Stage.WARMING_UP: (0.04, 0.3),
    Stage.SAMPLING: (0.3, 0.93),
    Stage.SAVING: (0.93, 0.94),
    Stage.MAPPING: (0.94, 0.97),
    Stage.REPORTING: (0.97, 1.0),
}
