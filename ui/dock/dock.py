"""The dock: it joins the tabs to one another, to the project and to the background jobs."""

from __future__ import annotations

import datetime
import secrets
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProcessingUtils, QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog, QFrame, QScrollArea, QTabWidget, QVBoxLayout, QWidget

from ...core.api import Feedback, InputError, JzigError, Settings, fit_inputs
from ..product import NAME, log, tr
from . import result_layers
from .data_tab import DataTab
from .example import Example, load_example, make_example
from .fit_tab import FitTab
from .inspect_tab import InspectTab
from .jobs import JobRunner
from .mesh_tab import MeshTab
from .preview import make_preview
from .project_state import ProjectState
from .result_layers import Result, ResultLayers
from .results_tab import ResultsTab
from .run_bar import RunBar
from .survey import Survey


class JzigDock(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(NAME, iface.mainWindow())
        self.setObjectName("JzigDock")
        self._iface = iface
        # Slots run in the order of their connection, and this must come before the pickers' own.
        QgsProject.instance().layersWillBeRemoved.connect(self._on_layers_leaving)
        self.data, self.meshes, self.fitting = DataTab(), MeshTab(), FitTab()
        self.results, self.inspector, self.bar = ResultsTab(), InspectTab(iface), RunBar()
        self.jobs = JobRunner(self)
        self.survey = Survey(self, self.data.reader, self._settings)
        self.result: Result | None = None
        self.dialog: Any = None  # the last algorithm dialog, which Qt would not keep alive
        self._layers = ResultLayers()
        self._state = ProjectState(
            {**self.data.controls(), **self.meshes.controls(), **self.fitting.controls()}
        )
        self._lay_out()
        self._outside = self._connect()
        self._on_project_read()

    def shut_down(self) -> None:
        if not self._outside:
            return
        while self._outside:
            signal, slot = self._outside.pop()
            signal.disconnect(slot)
        self.data.blockSignals(True)
        self.jobs.cancel()
        for part in (self.survey, self.inspector, self.jobs):
            part.shut_down()
        self.meshes.remove_preview()

    def open_fit(self, path: str) -> None:
        self.jobs.start(lambda f: result_layers.reopen_result(Path(path), f), self._show_result)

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
            (project.layersRemoved, self.data.list_covariates),
            (project.readProject, self._on_project_read),
            (project.writeProject, self._state.save),
            (project.cleared, self._on_project_closed),
            (QgsApplication.instance().aboutToQuit, self.shut_down),
        ]
        for signal, slot in (
            *outside,
            (self.data.changed, self.survey.reread),
            (self.data.example_requested, self._make_example),
            (self.data.fia_requested, lambda: self._open_algorithm("importfia")),
            (self.meshes.changed, self.survey.replan),
            (self.meshes.preview_requested, self._preview),
            (self.fitting.changed, self.survey.replan),
            (self.survey.updated, self._show_survey),
            (self.bar.fit_requested, self._fit),
            (self.bar.cancel_requested, self.jobs.cancel),
            (self.results.open_requested, self._choose_fit),
            (self.results.report_requested, self._open_report),
            (self.results.rasters_requested, self._add_rasters),
            (self.results.algorithm_requested, self._open_algorithm),
            (self.jobs.busy_changed, self._set_busy),
            (self.jobs.progressed, self.bar.show_progress),
            (self.jobs.progressed, self.fitting.take_draws),
            (self.jobs.cancelled, self.bar.show_cancelled),
            (self.jobs.cancelled, self.fitting.clear_traces),
            (self.jobs.failed, self._show_error),
        ):
            signal.connect(slot)
        return [*outside, (project.layersWillBeRemoved, self._on_layers_leaving)]

    def _on_layers_leaving(self, layer_ids: list[str]) -> None:
        self.data.release(layer_ids)

    def _settings(self) -> Settings:
        return self.fitting.settings(self.meshes.edge("fine"), self.meshes.edge("coarse"))

    def _go_to(self, page: QWidget) -> None:
        self.tabs.setCurrentIndex(list(self._pages).index(page))

    def _new_folder(self, kind: str) -> Path:
        """One for each run, so that nothing earlier is overwritten."""
        chosen = self.fitting.folder.filePath() or QgsProject.instance().homePath()
        name = f"jzig-{kind}-{datetime.datetime.now():%Y%m%d-%H%M}-{secrets.token_hex(2)}"
        return Path(chosen or QgsProcessingUtils.tempFolder(), name)

    def _on_project_read(self, *_: Any) -> None:
        self.data.forget_removals()
        self.data.list_covariates()
        if not self._state.restore():
            self.data.notice_layers()
        self.survey.reread()

    def _on_project_closed(self) -> None:
        self.jobs.cancel()
        self.meshes.remove_preview()
        self.fitting.clear_traces()
        self._use(None)
        self._on_project_read()

    def _show_survey(self) -> None:
        survey = self.survey
        observations, error = survey.observations, survey.error
        self.meshes.show_plan(survey.plan)
        if observations is not None:
            self.data.show_summary(observations.describe(), observations.notes)
        elif error is not None:
            self.data.show_error(getattr(error, "role", ""), str(error))
        else:
            self.data.show_summary("")
        if survey.plan is not None:
            text = tr("The fit should take {}.").format(survey.plan.cost.describe())
        elif error is not None:
            text = tr("Fix the problem on the Data tab.") if observations is None else str(error)
        elif survey.reading:
            text = tr("Checking the inputs…")
        else:
            text = tr(
                "Choose the plots, their biomass field and a satellite map, or load the example."
            )
        self.bar.set_ready(survey.plan is not None, text)
        self._lock_tabs(self.jobs.busy)

    def _set_busy(self, busy: bool) -> None:
        self.bar.set_busy(busy)
        self._lock_tabs(busy)

    def _lock_tabs(self, busy: bool) -> None:
        """Whatever would start a job is off, since a new job cancels the last."""
        self.data.example.setEnabled(not busy)
        self.meshes.preview.setEnabled(not busy and self.survey.plan is not None)
        self.results.setEnabled(not busy)

    def _make_example(self) -> None:
        folder = self._new_folder("example")
        self.jobs.start(lambda feedback: make_example(folder, feedback), self._show_example)

    def _show_example(self, example: Example) -> None:
        layers, canvas = load_example(example), self._iface.mapCanvas()
        for role, layer in layers.items():
            self.data.layers[role].setLayer(layer)
        self.data.units.setCurrentIndex(0)
        if len(QgsProject.instance().mapLayers()) == len(layers):
            QgsProject.instance().setCrs(layers["map"].crs())
        extent = canvas.mapSettings().layerExtentToOutputExtent(
            layers["map"], layers["map"].extent()
        )
        canvas.setExtent(extent.scaled(1.05))
        canvas.refresh()

    def _preview(self) -> None:
        observations, plan = self.survey.observations, self.survey.plan
        if observations is not None and plan is not None:
            self.jobs.start(lambda f: make_preview(observations, plan, f), self.meshes.show_preview)

    def _fit(self) -> None:
        try:
            read = self.data.reader()
        except InputError as error:
            self._show_error(error)
            return
        if read is None:
            return
        settings, folder, reader = self._settings(), self._new_folder("fit"), read

        def work(feedback: Feedback) -> Result:
            fit = fit_inputs(
                reader(feedback), settings, feedback, result_layers.destinations(folder)
            )
            return result_layers.save_result(fit, folder, feedback)

        self._state.save()
        self.fitting.clear_traces()
        self._go_to(self.fitting)
        self.jobs.start(work, self._show_result)

    def _use(self, result: Result | None) -> None:
        self.result = result
        self.results.show_result(result)
        self.inspector.use(None if result is None else result.fit)

    def _show_result(self, result: Result) -> None:
        self._use(result)
        self.fitting.verdict.say_check(result.checks[0])
        self.meshes.hide_preview()
        self._layers.show(result)
        self._go_to(self.results)

    def _choose_fit(self) -> None:
        kinds = tr("JZIG fit files") + " (*.jzig)"
        path, _ = QFileDialog.getOpenFileName(
            self, tr("Open a fit"), QgsProject.instance().homePath(), kinds
        )
        if path:
            self.fitting.clear_traces()
            self.open_fit(path)

    def _open_report(self) -> None:
        result = self.result
        if result is not None:
            url = QUrl.fromLocalFile(str(result.report))
            self.jobs.start(
                lambda _: result.make_report(),
                lambda _: QDesktopServices.openUrl(url),
            )

    def _add_rasters(self, names: list[str], threshold: float) -> None:
        result = self.result
        if result is not None:
            self.jobs.start(
                lambda feedback: result_layers.further_rasters(result, names, threshold, feedback),
                self._layers.add,
            )

    def _open_algorithm(self, identifier: str) -> None:
        try:
            import processing
        except ImportError:
            self._show_error(JzigError(tr("Turn on Processing, under Manage and Install Plugins.")))
            return
        values = {} if self.result is None else {"FIT": str(self.result.path)}
        self.dialog = processing.createAlgorithmDialog(f"jzig:{identifier}", values)
        self.dialog.show()

    def _show_error(self, error: JzigError) -> None:
        self.fitting.clear_traces()
        log(str(error), Qgis.MessageLevel.Critical)
        self._iface.messageBar().pushCritical(NAME, escape(str(error)))
