"""The Data tab's choices for change between two dates."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QWidget

from ...core.api import ChangeInputs, PlotSource, RasterSource, likely_year_column
from .. import choices
from ..product import tr
from . import widgets
from .guesses import year_in_name
from .widgets import FieldPicker


class ChangeChoices(QObject):
    """The Data tab shows its controls among its own."""

    changed = pyqtSignal()

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.task = widgets.options([tr("Biomass at one date"), tr("Change between two dates")])
        self.year_field, self.site_field = (widgets.narrow(FieldPicker()) for _ in range(2))
        self.years = [widgets.optional_number(text) for text in (tr("From"), tr("To"))]
        self._offered = [0, 0]
        self.span = QWidget()
        self.span.setLayout(widgets.row(*self.years))
        self.span.layout().setContentsMargins(0, 0, 0, 0)
        self.task.currentIndexChanged.connect(self.changed)
        for combo, topic in ((self.year_field, "year"), (self.site_field, "site")):
            combo.setAllowEmptyFieldName(True)
            combo.setToolTip(choices.change_help()[topic])
            combo.fieldChanged.connect(self.changed)
        for box in self.years:
            box.setDecimals(0)
            box.setAccessibleName(box.specialValueText())
            box.valueChanged.connect(self.changed)

    @property
    def chosen(self) -> bool:
        return bool(self.task.currentIndex())

    @property
    def complete(self) -> bool:
        return bool(self.year_field.currentField()) and all(box.value() for box in self.years)

    def controls(self) -> dict[str, QWidget]:
        named = {"task": self.task, "year_field": self.year_field, "site_field": self.site_field}
        return {**named, "year_from": self.years[0], "year_to": self.years[1]}

    def offer_fields(self, layer: Any) -> None:
        for combo in (self.year_field, self.site_field):
            combo.setLayer(layer)
            combo.setField("")
        if layer is not None:
            self.year_field.setField(likely_year_column(layer.fields().names()) or "")

    def offer_years(self, maps: list[Any]) -> None:
        """From the names of the two maps. A year that the user typed stays."""
        for number, (box, year) in enumerate(zip(self.years, map(year_in_name, maps))):
            if self.chosen and year and box.value() in (0, self._offered[number]):
                self._offered[number] = year
                box.setValue(year)

    def inputs(
        self, plots: PlotSource, maps: list[RasterSource | None], others: dict[str, Any]
    ) -> ChangeInputs:
        first, last = (int(box.value()) for box in self.years)
        year, site = self.year_field.currentField(), self.site_field.currentField() or None
        return ChangeInputs(plots, year, first, last, site, maps[0], maps[1], **others)
