"""The dock: it joins the tabs to one another, to the project and to the background jobs."""

from __future__ import annotations

import datetime
import re
import secrets
from html import escape
from pathlib import Path
from typing import Any, Callable

from qgis.core import Qgis, QgsApplication, QgsProcessingUtils, QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog, QFrame, QScrollArea, QTabWidget, QVBoxLayout, QWidget

from ...core.api import (
    AnyFit,
    ChangeInputs,
    Check,
    Destinations,
    Feedback,
    InputError,
    JzigError,
    Plan,
    Settings,
    continue_fit,
    fit_change_inputs,
    fit_inputs,
)
from ..manual import manual_url
from ..product import NAME, log, tr
from . import map_tiles, result_files, result_layers
from .analyses import Analyses, title_of
from .data_tab import DataTab
from .example import Example, load_example, make_change_example, make_example
from .fit_tab import FitTab
from .guesses import year_in_name
from .inspect_tab import InspectTab
from .jobs import JobRunner
from .layer_groups import lift_outputs, lift_plots
from .mesh_tab import MeshTab
from .preview import make_preview
from .project_state import ProjectState, remember_fit, remembered_fit
from .result_files import FIT_FILE, Result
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
        self.analyses = Analyses(self)
        self._fitting_into: Path | None = None  # the folder, while the job is a fit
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
        self._start(lambda f: result_files.reopen_result(Path(path), f), self._show_result)

    def _start(
        self,
        work: Callable[[Feedback], Any],
        on_done: Callable[[Any], None],
        fitting_into: Path | None = None,
    ) -> None:
        self._fitting_into = fitting_into
        self.jobs.start(work, on_done)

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
            (project.writeProject, self._on_project_written),
            (project.cleared, self._on_project_closed),
            (QgsApplication.instance().aboutToQuit, self.shut_down),
        ]
        for signal, slot in (
            *outside,
            (self.data.changed, self.survey.reread),
            (self.data.example_requested, self._make_example),
            (self.data.algorithm_requested, self._open_algorithm),
            (self.data.tiles_requested, self._choose_tiles),
            (self.meshes.changed, self.survey.replan),
            (self.meshes.preview_requested, self._preview),
            (self.fitting.changed, self.survey.replan),
            (self.survey.updated, self._show_survey),
            (self.bar.fit_requested, self._fit),
            (self.bar.cancel_requested, self.jobs.cancel),
            (self.bar.help_requested, self._open_help),
            (self.results.keep_requested, self._keep),
            (self.results.continue_requested, self._continue),
            (self.analyses.finished, self._show_analysis),
            (self.analyses.failed, self._show_error),
            (self.results.open_requested, self._choose_fit),
            (self.results.report_requested, self._open_report),
            (self.results.rasters_requested, self._add_rasters),
            (self.results.algorithm_requested, self._open_algorithm),
            (self.jobs.busy_changed, self._set_busy),
            (self.jobs.progressed, self.bar.show_progress),
            (self.jobs.progressed, self.fitting.take_draws),
            (self.jobs.cancelled, self._show_cancelled),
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

    def _home(self) -> str:
        return str(self.fitting.folder.filePath() or QgsProject.instance().homePath())

    def _new_folder(self, title: str, parent: str = "") -> Path:
        """One for each run, so that nothing earlier is overwritten."""
        chosen = parent or self._home()
        words = "-".join(re.findall(r"\w+", title))[:40] or "fit"
        name = f"jzig-{words}-{datetime.datetime.now():%Y%m%d-%H%M}-{secrets.token_hex(2)}"
        return Path(chosen or QgsProcessingUtils.tempFolder(), name)

    def _on_project_read(self, *_: Any) -> None:
        self.data.forget_removals()
        self.data.list_covariates()
        if not self._state.restore():
            self.data.notice_layers()
        self.survey.reread()
        path = remembered_fit()
        if path is not None and path.is_file():
            self._start(lambda f: result_files.reopen_result(path, f), self._restore_result)
        elif path is not None:
            text = tr(
                "This project's fit, '{}', is gone. Open it from its new place, or fit again."
            )
            self.results.where.say(text.format(path), "warning")

    def _on_project_written(self, *_: Any) -> None:
        self._state.save()
        if self.result is not None:
            remember_fit(self.result.path)  # the project may have a new folder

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
        self.fitting.suit(self.data.change.chosen)
        if observations is not None:
            self.data.show_summary((survey.history or observations).describe(), observations.notes)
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
        elif self.data.change.chosen:
            text = tr("Choose the visits, their biomass and year fields, and the two years.")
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
        self.meshes.preview.setEnabled(not busy and isinstance(self.survey.plan, Plan))
        self.results.setEnabled(not busy)
        fitting = busy and self._fitting_into is not None
        inputs: list[Any] = [self.data, self.meshes, *self.fitting.controls().values()]
        for control in inputs:
            control.setEnabled(not fitting)

    def _make_example(self) -> None:
        folder = self._new_folder("example")
        make = make_change_example if self.data.change.chosen else make_example
        self._start(lambda feedback: make(folder, feedback), self._show_example)

    def _show_example(self, example: Example) -> None:
        layers, canvas = load_example(example), self._iface.mapCanvas()
        for role, picker in self.data.layers.items():
            picker.setLayer(layers.get(role))
        for box, role in zip(self.data.change.years, ("earlier", "map")):
            box.setValue(year_in_name(layers.get(role)))
        self.data.units.setCurrentIndex(0)
        if len(QgsProject.instance().mapLayers()) == len(layers):
            QgsProject.instance().setCrs(layers["map"].crs())
        extent = canvas.mapSettings().layerExtentToOutputExtent(
            layers["map"], layers["map"].extent()
        )
        canvas.setExtent(extent.scaled(1.05))
        canvas.refresh()

    def _choose_tiles(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, tr("Folder of map tiles")):
            self.add_tiles(Path(folder))

    def add_tiles(self, folder: Path) -> None:
        year, into = int(self.data.map_year.value()) or None, self._new_folder("tiles")
        self._start(lambda _: map_tiles.join(folder, year, into), self._show_tiles)

    def _show_tiles(self, joined: dict[str, Path]) -> None:
        layers = map_tiles.load(joined)
        for role in ("map", "tracks", "error"):
            self.data.layers[role].setLayer(layers.get(role))

    def _preview(self) -> None:
        observations, plan = self.survey.observations, self.survey.plan
        if observations is not None and isinstance(plan, Plan):
            self._start(lambda f: make_preview(observations, plan, f), self.meshes.show_preview)

    def _fit(self) -> None:
        try:
            read = self.data.reader()
        except InputError as error:
            self._show_error(error)
            return
        if read is None:
            return
        settings, name, reader = self._settings(), self.fitting.name.text(), read

        def make_fit(feedback: Feedback, to: Destinations) -> AnyFit:
            inputs = reader(feedback)
            if isinstance(inputs, ChangeInputs):
                return fit_change_inputs(inputs, settings, feedback, to, name)
            return fit_inputs(inputs, settings, feedback, to, name)

        self._state.save()
        self._sample(name, make_fit)

    def _continue(self) -> None:
        if self.result is not None:
            fit = self.result.fit
            self._sample(fit.label.name, lambda f, to: continue_fit(fit, None, f, to.fit))

    def _sample(self, name: str, make_fit: Callable[[Feedback, Destinations], AnyFit]) -> None:
        folder = self._new_folder(name)

        def work(feedback: Feedback) -> Result:
            with result_files.removed_if_empty(folder):
                to = result_files.destinations(folder)
                to.check()
                return result_files.save_result(make_fit(feedback, to), folder, feedback)

        self.fitting.clear_traces()
        self._go_to(self.fitting)
        self._start(work, self._show_result, folder)

    def _show_cancelled(self) -> None:
        folder, remark = self._fitting_into, ""
        if folder is not None and (folder / FIT_FILE).exists():
            remark = tr("The fit itself is saved in {}: use Open fit.").format(folder.name)
        elif folder is not None:
            remark = tr("Its progress is kept: start it again with the same choices to resume.")
        self.bar.show_cancelled(remark)

    def _use(self, result: Result | None) -> None:
        self.result = result
        self.results.show_result(result)
        self.inspector.use(None if result is None else result.fit)

    def _show_result(self, result: Result) -> None:
        self._use(result)
        self.fitting.verdict.say_check(result.checks[0])
        self.meshes.hide_preview()
        result_layers.follow_files(result)
        result_layers.show_result(result)
        lift_plots(self.data.layers["plots"].currentLayer())
        remember_fit(result.path)
        self._go_to(self.results)

    def _restore_result(self, result: Result) -> None:
        """The project has its own layers, or the user has removed them."""
        self._use(result)
        self._go_to(self.results)

    def _keep(self) -> None:
        result = self.result
        parent = self._home() or QFileDialog.getExistingDirectory(self, tr("Keep the result in"))
        if result is not None and parent:
            folder = self._new_folder(result.fit.label.name, parent)
            self._start(lambda f: result_files.copy_result(result, folder, f), self._show_result)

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
            self._start(
                result.make_report,
                lambda _: QDesktopServices.openUrl(url),
            )

    def _add_rasters(self, names: list[str], threshold: float) -> None:
        result = self.result
        if result is not None:
            self._start(
                lambda feedback: result_files.further_rasters(result, names, threshold, feedback),
                lambda rasters: result_layers.add_rasters(result, rasters),
            )

    def _open_algorithm(self, identifier: str) -> None:
        self.analyses.open(
            identifier, {} if self.result is None else {"FIT": str(self.result.path)}
        )

    def _show_analysis(self, identifier: str, results: dict[str, Any]) -> None:
        """The user may have chosen another fit in the dialog, or in the dock meanwhile."""
        lift_outputs(results)
        if identifier != "crossvalidate":  # whose output is the plots
            lift_plots(self.data.layers["plots"].currentLayer())
        if self.result is not None and results.get("FIT_ID") == self.result.fit_id:
            check = Check(results["PASSED"], title_of(identifier), results["VERDICT"])
            self.results.show_study(check, results.get("REPORT") or "")
            self._go_to(self.results)

    def _open_help(self) -> None:
        page = "results" if self.result is not None and self.results.isVisible() else "tutorial"
        QDesktopServices.openUrl(QUrl(manual_url(page)))

    def _show_error(self, error: JzigError) -> None:
        self.fitting.clear_traces()
        log(str(error), Qgis.MessageLevel.Critical)
        self._iface.messageBar().pushCritical(NAME, escape(str(error)))
