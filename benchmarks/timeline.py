"""When a fit's sampling began, and how well it foresaw the time left."""

from __future__ import annotations

import time

from jzig.core.data.feedback import Feedback, Stage


class Timeline(Feedback):
    def __init__(self) -> None:
        self._started = time.monotonic()
        self._sampling: list[tuple[float, float]] = []  # seconds so far, and said to be left
        self._restarts = -1

    def progress(self, stage: str, fraction: float, seconds_left: float | None = None) -> None:
        super().progress(stage, fraction, seconds_left)
        if stage == Stage.MESHING and fraction == 1:
            self._restarts += 1
            self._sampling.clear()
        if stage == Stage.SAMPLING and seconds_left is not None:
            self._sampling.append((time.monotonic() - self._started, seconds_left))

    def __str__(self) -> str:
        (began, said), ended = self._sampling[0], self._sampling[-1][0]
        refined = ", on refined meshes" if self._restarts else ""
        return (
            f"Sampling began after {began:.0f} s{refined}. "
            f"It was said to have {said:.0f} s left, and took {ended - began:.0f} s"
        )
