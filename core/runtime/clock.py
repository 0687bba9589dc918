"""Progress and time left, from the sweeps done so far."""

from __future__ import annotations

import time

from ..data.feedback import Feedback, Stage
from .schedule import Schedule


class Clock:
    def __init__(self, schedule: Schedule, feedback: Feedback, sweeps_done: int) -> None:
        self._schedule, self._feedback = schedule, feedback
        self._ticks = sweeps_done * schedule.chains
        self._untimed = max(sweeps_done + 1, schedule.settling)  # these cost differently
        self._expected_draws = 0.0
        self._started = 0.0
        self._fraction = 0.0
        if not sweeps_done:  # the first sweep of a large fit is long in coming
            feedback.progress(Stage.WARMING_UP, 0.0)

    def expect(self, efficiency: float) -> None:
        # R-hat usually reaches its limit at about 1.6 times the ESS target.
        schedule = self._schedule
        needed = 1.6 * schedule.ess_target / max(efficiency, 1e-6) / schedule.chains
        drawn = self._ticks / schedule.chains - schedule.warm_up
        soonest = drawn + max(schedule.batch, drawn / 5)
        self._expected_draws = min(max(needed, soonest, schedule.least_draws), schedule.most_draws)

    def tick(self) -> None:
        now, schedule = time.monotonic(), self._schedule
        self._ticks += 1
        sweeps = self._ticks / schedule.chains
        left = None
        timed = sweeps - self._untimed
        if timed <= 0:
            self._started = now
        elif timed >= 3:
            to_go = max(schedule.warm_up + self._expected_draws - sweeps, 0)
            left = to_go * (now - self._started) / timed
        if sweeps <= schedule.warm_up:
            self._feedback.progress(Stage.WARMING_UP, sweeps / schedule.warm_up, left)
        else:
            fraction = min((sweeps - schedule.warm_up) / max(self._expected_draws, 1), 1.0)
            self._fraction = max(self._fraction, fraction)
            self._feedback.progress(Stage.SAMPLING, self._fraction, left)
