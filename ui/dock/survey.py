"""The live summary: the fit's own checks, run in the background whenever a choice changes."""

from __future__ import annotations

from typing import Callable, Optional

from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...core.api import (
    ChangeInputs,
    ChangePlan,
    Feedback,
    History,
    InputError,
    JzigError,
    Observations,
    Plan,
    RangeGuess,
    Settings,
    guess_ranges,
    observe,
    observe_change,
    plan_change,
    plan_meshes,
)
from .data_tab import InputsReader
from .jobs import JobRunner

_QUIET_MS = 300  # for the user to finish choosing

_Found = tuple[Observations, Optional[History], Optional[RangeGuess]]


class Survey(QObject):
    """After `updated`: a plan, or an error, or neither while an input is missing or being read."""

    updated = pyqtSignal()

    def __init__(
        self,
        parent: QObject,
        reader: Callable[[], InputsReader | None],
        settings: Callable[[], Settings],
    ) -> None:
        super().__init__(parent)
        self.observations: Observations | None = None
        self.history: History | None = None  # for change
        self.plan: Plan | ChangePlan | None = None
        self.error: JzigError | None = None
        self._reader, self._settings = reader, settings
        self._guess: RangeGuess | None = None
        self._jobs = JobRunner(self, logged=False)
        self._jobs.failed.connect(self._fail)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._read)

    @property
    def reading(self) -> bool:
        return self._timer.isActive() or self._jobs.busy

    def reread(self) -> None:
        self._jobs.cancel()
        self._timer.start(_QUIET_MS)
        self.observations = self.history = self.plan = self.error = None
        self.updated.emit()

    def replan(self) -> None:
        if self.observations is None:
            return
        try:
            self._settings().validate()
            self.error = None
            if self.history is None:
                self.plan = plan_meshes(self.observations, self._settings(), self._guess)
            else:
                self.plan = plan_change(self.history, self._settings())
        except InputError as error:
            self.plan, self.error = None, error
        self.updated.emit()

    def shut_down(self) -> None:
        self._timer.stop()
        self._jobs.shut_down()

    def _read(self) -> None:
        try:
            reader = self._reader()
        except InputError as error:
            self._fail(error)
            return

        def work(feedback: Feedback, read: InputsReader) -> _Found:
            inputs = read(feedback)
            if isinstance(inputs, ChangeInputs):
                history = observe_change(inputs, feedback)
                return history.sites, history, None
            observations = observe(inputs, None, feedback)
            return observations, None, guess_ranges(observations)

        if reader is None:
            self.updated.emit()
        else:
            self._jobs.start(lambda feedback: work(feedback, reader), self._take)

    def _take(self, found: _Found) -> None:
        self.observations, self.history, self._guess = found
        self.replan()

    def _fail(self, error: JzigError) -> None:
        self.error = error
        self.updated.emit()
