"""The verdict, the parameters, and the ways on from a fit."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingUtils
from qgis.gui import QgsDoubleSpinBox
from qgis.PyQt.QtCore import Qt, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QMenu,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...core.api import figure_text, plain_name
from ..product import tr
from . import widgets
from .result_layers import Result
from .widgets import Message


class ResultsTab(QWidget):
    open_requested = pyqtSignal()
    report_requested = pyqtSignal()
    rasters_requested = pyqtSignal(list, float)  # names, and the threshold
    algorithm_requested = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self._further = {
            tr("95% interval"): ["lower", "upper"],
            tr("Forest share"): ["forest"],
            tr("Difference"): ["difference"],
            tr("Exceedance"): ["exceedance"],
        }
        self.where = Message()
        self.checks: list[Message] = []
        self._verdict = QVBoxLayout()
        self.raster = widgets.options(self._further)
        self.threshold = QgsDoubleSpinBox()
        self.threshold.setRange(0, 100_000)
        self.threshold.setSuffix(" Mg/ha")
        self.threshold.setValue(100)
        self.threshold.setAccessibleName(tr("Threshold"))
        self.threshold.hide()
        self.raster.currentIndexChanged.connect(
            lambda: self.threshold.setVisible("exceedance" in self._chosen())
        )
        self.add = widgets.button(
            tr("&Add map"),
            lambda: self.rasters_requested.emit(self._chosen(), self.threshold.value()),
        )
        self.report = widgets.button(tr("&Report"), self.report_requested.emit)
        self.open = widgets.button(tr("&Open fit…"), self.open_requested.emit)
        self._folder = Path()
        self.files = widgets.button(
            tr("Fi&les"), lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._folder)))
        )
        self.analyse = self._analysis_button()
        self.table = _parameter_table()

        layout = widgets.form(self)
        layout.addRow(self._verdict)
        layout.addRow(widgets.row(self.report, self.analyse, self.open))
        layout.addRow(widgets.row(self.raster, self.add, self.files))
        for widget in (self.threshold, self.where, self.table):
            layout.addRow(widget)
        self.show_result(None)

    def show_result(self, result: Result | None) -> None:
        for widget in (self.report, self.analyse, self.raster, self.add, self.files):
            widget.setEnabled(result is not None)
        while self.checks:
            self.checks.pop().deleteLater()
        self.table.setVisible(result is not None)
        if result is None:
            self.where.say(tr("Run a fit, or open a saved one."))
            return
        if Path(QgsProcessingUtils.tempFolder()) in result.path.parents:
            text = tr("The files are temporary. To keep them, copy their folder before you quit.")
            self.where.say(text, "warning")
        else:
            self.where.say(tr("Saved in the folder {}.").format(result.path.parent.name))
        self._folder = result.path.parent
        for check in result.checks:
            self.checks.append(Message())
            self._verdict.addWidget(self.checks[-1])
            self.checks[-1].say_check(check, brief=check.passed)
        self.table.setRowCount(len(result.fit.parameters))
        for number, row in enumerate(result.fit.parameters):
            tip = tr("95% interval {} to {}; R-hat {:.3f}; ESS {:,.0f}").format(
                figure_text(row.lower), figure_text(row.upper), row.rhat, row.ess
            )
            name = f"{plain_name(row.parameter)} [{row.parameter}]"
            for column, text in enumerate((name, figure_text(row.median), figure_text(row.sd))):
                item = QTableWidgetItem(text)
                item.setToolTip(tip)
                self.table.setItem(number, column, item)

    def _chosen(self) -> list[str]:
        return self._further[self.raster.currentText()]

    def _analysis_button(self) -> QPushButton:
        result = QPushButton(tr("A&nalyse"))
        menu = QMenu(result)
        for identifier, title in (
            ("estimateareas", tr("Totals for polygons…")),
            ("crossvalidate", tr("Cross-validate…")),
            ("locationsensitivity", tr("Sensitivity to plot positions…")),
            ("predict", tr("Maps with other settings…")),
            ("continuefit", tr("Continue this fit…")),
        ):
            action = menu.addAction(title)
            action.triggered.connect(lambda _, name=identifier: self.algorithm_requested.emit(name))
        result.setMenu(menu)
        return result


def _parameter_table() -> QTableWidget:
    table = QTableWidget(0, 3)
    table.setHorizontalHeaderLabels([tr("Parameter"), tr("Median"), tr("SD")])
    table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    table.setTabKeyNavigation(False)
    table.setTextElideMode(Qt.TextElideMode.ElideNone)
    table.setMinimumHeight(280)
    table.verticalHeader().hide()
    table.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    table.horizontalHeader().sectionResized.connect(table.resizeRowsToContents)
    return table
