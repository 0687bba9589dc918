"""The dock: it joins the tabs to one another, to the project and to the background jobs."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any, Callable

from qgis.core import Qgis, QgsApplication, QgsProcessingUtils, QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFrame, QScrollArea, QTabWidget, QVBoxLayout, QWidget

from ...core.api import Feedback, JzigError, Settings, preview_meshes
from ..folders import folder_for
from ..manual import manual_url
from ..product import NAME, log, tr
from ..temporary import Keeper
from .analyses import Analyses
from .data_tab import DataTab
from .fit_actions import FitActions
from .fit_tab import FitTab
from .input_actions import InputActions
from .input_check import InputCheck
from .inspect_tab import InspectTab
from .jobs import JobRunner
from .mesh_tab import MeshTab
from .project_state import ProjectState
from .result_actions import ResultActions
from .result_files import Result
from .results_tab import ResultsTab
from .run_bar import RunBar

_FAILURE = "JzigFailure"  # names a job's failure in the message bar


class JzigDock(QgsDockWidget):
    """The tabs and the Fit button. What the buttons do is in the three classes of actions."""

    def __init__(self, iface: Any) -> None:
        super().__init__(NAME, iface.mainWindow())
        self.setObjectName("JzigDock")
        self.iface = iface
        # Slots run in the order of their connection, and this must come before the pickers' own.
        QgsProject.instance().layersWillBeRemoved.connect(self._on_layers_leaving)
        self.data, self.meshes, self.fitting = DataTab(), MeshTab(), FitTab()
        self.results, self.inspector, self.bar = ResultsTab(), InspectTab(iface), RunBar()
        self.jobs, self.analyses = JobRunner(self), Analyses(self)
        self.check = InputCheck(self, self.data, self.settings)
        self.fitting_into: Path | None = None  # the folder, while the job is a fit
        self.state = ProjectState(
            {
                **self.data.form.controls(),
                **self.meshes.controls(),
                **self.fitting.controls(),
                **self.results.terms.controls(),
            }
        )
        self.input_actions, self.fit_actions = InputActions(self), FitActions(self)
        self.result_actions = ResultActions(self)
        self._lay_out()
        self._outside = self._connect()
        self._on_project_read()

    @property
    def result(self) -> Result | None:
        """The fit that the Results and Inspect tabs are about, with its files."""
        return self.result_actions.result

    def open_fit(self, path: str) -> None:
        """Load a fit file in the background, and show it."""
        self.result_actions.open(Path(path))

    def settings(self) -> Settings:
        """The settings that a fit would have now."""
        return self.fitting.settings(self.meshes.edge("fine"), self.meshes.edge("coarse"))

    def start(
        self,
        work: Callable[[Feedback], Any],
        on_done: Callable[[Any], None],
        fitting_into: Path | None = None,
    ) -> None:
        """Run `work` in the background, and hand its result to `on_done`.

        A fit gives its folder as `fitting_into`, and the inputs are then locked while it runs.
        """
        self.fitting_into = fitting_into
        self.jobs.start(work, on_done)

    def go_to(self, page: QWidget) -> None:
        """Turn to the tab that holds this page."""
        self.tabs.setCurrentIndex(list(self._pages).index(page))

    def home(self) -> str:
        """The folder chosen under Save in, or the project's. Empty if there is neither."""
        return str(self.fitting.folder.filePath() or QgsProject.instance().homePath())

    def new_folder(self, title: str, parent: str = "") -> Path:
        """The path for a job's files: in `parent`, or in `home`, or else a temporary one."""
        return folder_for(title, parent or self.home())

    def show_error(self, error: JzigError) -> None:
        """Put a job's failure in QGIS's message bar and in the log."""
        self.fitting.clear_traces()
        log(str(error), Qgis.MessageLevel.Critical)
        bar = self.iface.messageBar()
        bar.pushCritical(NAME, escape(str(error)))
        bar.currentItem().setObjectName(_FAILURE)

    def shut_down(self) -> None:
        """Stop every job and let go of the project. It may be called twice."""
        if not self._outside:
            return
        while self._outside:
            signal, slot = self._outside.pop()
            signal.disconnect(slot)
        self.data.blockSignals(True)
        self.jobs.cancel()
        for part in (self.check, self.inspector, self.result_actions.restating, self.jobs):
            part.shut_down()
        self.meshes.remove_preview()

    def _lay_out(self) -> None:
        self.tabs = QTabWidget()
        self._pages = {
            self.data: tr("Data"),
            self.meshes: tr("Meshes"),
            self.fitting: tr("Fit"),
            self.results: tr("Results"),
            self.inspector: tr("Inspect"),
        }
        for page, title in self._pages.items():
            scroll = QScrollArea()
            scroll.setWidgetResizable(True)
            scroll.setFrameShape(QFrame.Shape.NoFrame)
            scroll.setWidget(page)
            self.tabs.addTab(scroll, title)
        body = QWidget()
        body.setMinimumWidth(330)
        layout = QVBoxLayout(body)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.bar)
        self.setWidget(body)

    def _connect(self) -> list[tuple[Any, Any]]:
        """Returns the connections to objects that outlive the dock."""
        project = QgsProject.instance()
        outside = [
            (project.layersAdded, self.data.notice_layers),
            (project.layersRemoved, self.data.chosen.list_covariates),
            (project.readProject, self._on_project_read),
            (project.writeProject, self._on_project_written),
            (project.cleared, self._on_project_closed),
            (QgsApplication.instance().aboutToQuit, self.shut_down),
        ]
        for signal, slot in (
            *outside,
            (self.data.changed, self.check.reread),
            (self.meshes.changed, self.check.replan),
            (self.meshes.preview_requested, self._preview),
            (self.fitting.changed, self.check.replan),
            (self.check.updated, self._show_check),
            (self.bar.cancel_requested, self.jobs.cancel),
            (self.bar.help_requested, self._open_help),
            (self.analyses.failed, self.show_error),
            (self.jobs.busy_changed, self._set_busy),
            (self.jobs.progressed, self.bar.show_progress),
            (self.jobs.failed, self.show_error),
        ):
            signal.connect(slot)
        return [*outside, (project.layersWillBeRemoved, self._on_layers_leaving)]

    def _on_layers_leaving(self, layer_ids: list[str]) -> None:
        self.data.chosen.release(layer_ids)

    def _on_project_read(self, *_: Any) -> None:
        self.data.chosen.removals.clear()
        self.data.chosen.list_covariates()
        if not self.state.restore():
            self.data.notice_layers()
        self.check.reread()
        self.result_actions.restore()

    def _on_project_written(self, *_: Any) -> None:
        keeper = Keeper(self.iface)
        self.result_actions.save_with_project(keeper)
        keeper.keep_layers(self.data.chosen.in_use())
        keeper.finish()
        self.state.save()

    def _on_project_closed(self) -> None:
        self.jobs.cancel()
        self.meshes.remove_preview()
        self.fitting.clear_traces()
        self.result_actions.use(None)
        self._on_project_read()

    def _show_check(self) -> None:
        check, error = self.check, self.check.error
        if check.checked is not None:
            self.data.show_summary(check.observations, check.checked.counts)
        elif error is not None:
            self.data.show_error(getattr(error, "role", ""), str(error))
        else:
            self.data.show_summary()
        if check.plan is not None:
            text = tr("The fit should take {}.").format(check.plan.cost.describe())
        elif error is not None:
            text = tr("Fix the problem on the Data tab.") if check.checked is None else str(error)
        else:
            text = tr("Checking the inputs…") if check.reading else self.data.kind.prompt
        self.bar.set_ready(check.plan is not None, text)
        self.meshes.show_plan(check.plan, error, check.reading)
        show_tab = getattr(self.tabs, "setTabVisible", self.tabs.setTabEnabled)  # before Qt 5.15
        show_tab(list(self._pages).index(self.meshes), self.meshes.applies)
        self.fitting.suit(self.data.kind.offers_models, self.meshes.applies)
        self._lock_tabs(self.jobs.busy)

    def _set_busy(self, busy: bool) -> None:
        self.bar.set_busy(busy)
        self._lock_tabs(busy)
        if busy:
            self._withdraw_failures()

    def _withdraw_failures(self) -> None:
        """Left in the message bar, an old failure would seem to be that of the next result."""
        bar = self.iface.messageBar()
        for item in bar.items():
            if item.objectName() == _FAILURE:
                bar.popWidget(item)

    def _lock_tabs(self, busy: bool) -> None:
        """Whatever would start a job is off, since a new job cancels the last."""
        for button in (self.data.example, self.data.imports, self.results):
            button.setEnabled(not busy)
        self.meshes.preview.setEnabled(not busy and self.meshes.can_preview)
        fitting = busy and self.fitting_into is not None
        inputs: list[Any] = [self.data, self.meshes, *self.fitting.controls().values()]
        for control in inputs:
            control.setEnabled(not fitting)

    def _preview(self) -> None:
        observations, plan = self.check.observations, self.check.plan
        if observations is not None and self.meshes.can_preview:
            into = Path(QgsProcessingUtils.tempFolder())
            self.start(
                lambda f: preview_meshes(observations, plan, into, f), self.meshes.show_preview
            )

    def _open_help(self) -> None:
        page = "results" if self.result is not None and self.results.isVisible() else "tutorial"
        QDesktopServices.openUrl(QUrl(manual_url(page)))
