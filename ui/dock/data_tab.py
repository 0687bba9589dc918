"""The layers that a fit is made from, with each problem shown beside its cause."""

from __future__ import annotations

import dataclasses
from typing import Any, Callable, Union

from qgis.core import (
    QgsMapLayerProxyModel,
    QgsProject,
    QgsRasterLayer,
)
from qgis.gui import (
    QgsCheckableComboBox,
    QgsProjectionSelectionWidget,
    QgsRasterBandComboBox,
)
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QWidget

from ...core.api import (
    ChangeInputs,
    Feedback,
    Inputs,
    Layer,
    Note,
    PlotSource,
    RasterSource,
    checked_against_file,
    likely_biomass_column,
)
from .. import choices
from ..layers import raster_source, whole_delimited_file, wkt_of
from ..product import tr
from . import widgets
from .change_inputs import ChangeChoices
from .guesses import EXAMPLE_LAYER, OWN_LAYER, Guesser
from .pickers import layer_picker, snapshot
from .widgets import FieldPicker, Message

InputsReader = Callable[[Feedback], Union[Inputs, ChangeInputs]]

_FILTER = QgsMapLayerProxyModel.Filter


class DataTab(QWidget):
    changed = pyqtSignal()
    example_requested = pyqtSignal()
    tiles_requested = pyqtSignal()
    algorithm_requested = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.layers = {
            "plots": layer_picker(_FILTER.PointLayer | _FILTER.PolygonLayer | _FILTER.NoGeometry),
            "earlier": layer_picker(_FILTER.RasterLayer),
            "map": layer_picker(_FILTER.RasterLayer),
            "tracks": layer_picker(_FILTER.RasterLayer),
            "error": layer_picker(_FILTER.RasterLayer),
            "area": layer_picker(_FILTER.PolygonLayer),
        }
        self._guesser = Guesser(self.layers)
        self.change = ChangeChoices(self)
        self.field = widgets.narrow(FieldPicker())
        self.coordinates = {axis: widgets.narrow(FieldPicker()) for axis in "xy"}
        self.weight = widgets.narrow(FieldPicker())
        self.weight.setToolTip(choices.weight_help())
        self.table_crs = QgsProjectionSelectionWidget()
        self.units = widgets.options(choices.units().values())
        self.position_error = widgets.optional_number(tr("From moved_km, or exact"), " km")
        self.map_units = widgets.options(choices.map_units().values())
        self.map_year = widgets.optional_number(tr("Not needed"))
        self.map_year.setDecimals(0)
        self.cell_size = widgets.optional_number(tr("Automatic"), " km")
        self.selected_only = QCheckBox(tr("Use only selected plots"))
        self.find_tracks = QCheckBox(tr("Look for tracks and errors beside the map"))
        self.find_tracks.setChecked(True)
        self.bands = {
            role: widgets.narrow(QgsRasterBandComboBox()) for role in ("earlier", "map", "tracks")
        }
        self.covariates = widgets.narrow(QgsCheckableComboBox())
        self.problems = {
            role: Message()
            for role in (*self.layers, "field", "covariates", "weights", "year", "site", "dates")
        }
        self.summary = Message()
        self.example = widgets.button(
            tr("Load &example"), self.example_requested.emit, tr("Add a simulated landscape")
        )
        self._removals: dict[str, str] = {}  # by role, until the user chooses again
        self._lay_out()
        self._connect()
        self._show_task()
        self._watched: list[Any] = []

    def controls(self) -> dict[str, QWidget]:
        """What the project remembers, in the order in which it is restored."""
        return {
            **self.layers,
            "field": self.field,
            **{f"{axis}_field": combo for axis, combo in self.coordinates.items()},
            "weight_field": self.weight,
            "table_crs": self.table_crs,
            "units": self.units,
            "position_error": self.position_error,
            "map_units": self.map_units,
            "map_year": self.map_year,
            "cell_size": self.cell_size,
            "selected_only": self.selected_only,
            "find_tracks": self.find_tracks,
            **{f"{role}_band": combo for role, combo in self.bands.items()},
            "covariates": self.covariates,
            **self.change.controls(),
        }

    def notice_layers(self, added: list[Any] | None = None) -> None:
        """Fill each empty picker from the layers that were just added, or from all."""
        self.list_covariates()
        if self.isEnabled():  # the inputs are locked during a fit
            self._guesser.fill(added)
            self._guess_dated_maps()

    def _guess_dated_maps(self) -> None:
        if self.change.chosen:
            self._guesser.fill_dated_maps()

    def release(self, layer_ids: list[str]) -> None:
        """Empty each picker whose layer is leaving. Left alone, it would slide to another."""
        for role, picker in self.layers.items():
            layer = picker.currentLayer()
            if layer is not None and layer.id() in layer_ids:
                self._note_removal(role, layer)
                picker.setLayer(None)
        for layer_id in set(self.covariates.checkedItemsData()).intersection(layer_ids):
            self._note_removal("covariates", QgsProject.instance().mapLayer(layer_id))

    def forget_removals(self) -> None:
        self._removals.clear()

    def list_covariates(self, *_: Any) -> None:
        checked = self.covariates.checkedItemsData()
        self.covariates.blockSignals(True)
        self.covariates.clear()
        for layer in QgsProject.instance().mapLayers().values():
            if isinstance(layer, QgsRasterLayer) and not layer.customProperty(OWN_LAYER):
                state = Qt.CheckState.Checked if layer.id() in checked else Qt.CheckState.Unchecked
                self.covariates.addItemWithCheckState(layer.name(), state, layer.id())
        self.covariates.blockSignals(False)
        if set(checked) != set(self.covariates.checkedItemsData()):
            self.changed.emit()

    def reader(self) -> InputsReader | None:
        """A function that any thread may call. None while a required input is missing."""
        plots, area = (self.layers[role].currentLayer() for role in ("plots", "area"))
        satellite, field = self._raster("map"), self.field.currentField()
        ready = self.change.complete if self.change.chosen else satellite is not None
        if plots is None or not ready or not field:
            return None
        selected = self.selected_only.isChecked()
        read_plots = snapshot(plots, "plots", selected)
        read_area = None if area is None else snapshot(area, "area", False)
        text_file = "" if selected else whole_delimited_file(plots)
        units = list(choices.units())[self.units.currentIndex()]
        covariates = map(QgsProject.instance().mapLayer, self.covariates.checkedItemsData())
        x_field, y_field = (combo.currentField() or None for combo in self.coordinates.values())
        unread, crs = Layer("", "", [], [], None), wkt_of(self.table_crs.crs())
        error, weight = self.position_error.value() or None, self.weight.currentField() or None
        source = PlotSource(unread, field, units, x_field, y_field, crs, error, weight)
        shared: dict[str, Any] = {
            "covariates": [raster_source(layer, "covariates") for layer in covariates if layer],
            "map_units": list(choices.map_units())[self.map_units.currentIndex()],
            "cell_size": self.cell_size.value() or None,
        }
        rasters: Inputs | ChangeInputs
        if self.change.chosen or satellite is None:
            rasters = self.change.inputs(source, [self._raster("earlier"), satellite], shared)
        else:
            shared.update(find_tracks=self.find_tracks.isChecked(), map_error=self._raster("error"))
            year = int(self.map_year.value()) or None
            rasters = Inputs(source, satellite, self._raster("tracks"), map_year=year, **shared)

        def read(feedback: Feedback) -> Inputs | ChangeInputs:
            has_axes = bool(x_field and y_field)
            table = checked_against_file(read_plots(feedback), text_file, field, has_axes)
            return dataclasses.replace(
                rasters,
                plots=dataclasses.replace(rasters.plots, layer=table),
                area=None if read_area is None else read_area(feedback),
            )

        return read

    def show_summary(self, text: str, notes: list[Note] | None = None) -> None:
        notes = notes or []
        for role, label in self.problems.items():
            warnings = [note.text for note in notes if note.warning and note.role == role]
            removal = [self._removals[role]] if role in self._removals else []
            label.say("\n".join(removal + warnings), "warning")
        self.summary.say("\n".join([text, *(note.text for note in notes if not note.warning)]))

    def show_error(self, role: str, text: str) -> None:
        self.show_summary("")
        self.problems.get(role, self.summary).say(text, "error")

    def _lay_out(self) -> None:
        layout = widgets.form(self)
        fia = widgets.button(
            tr("Import FI&A plots…"),
            lambda: self.algorithm_requested.emit("importfia"),
            tr("From a DataMart download"),
        )
        gedi = widgets.button(
            tr("Grid &GEDI footprints…"),
            lambda: self.algorithm_requested.emit("gridfootprints"),
            tr("Make a map from L4A shots"),
        )
        layout.addRow(tr("&Estimate"), self.change.task)
        layout.addRow(widgets.row(self.example, fia))
        tiles = widgets.button(
            tr("Add map t&iles…"),
            self.tiles_requested.emit,
            tr("Join a folder of tiles into a map"),
        )
        layout.addRow(widgets.row(tiles, gedi))
        texts, change = choices.map_help(), self.change
        self.map_year.setToolTip(texts["year"])
        self.cell_size.setToolTip(texts["cell"])
        optional = tr("Optional. ")
        displaced = optional + tr("How far a plot may truly lie from its position.")
        for label, control, role, tip in (
            (tr("&Plots"), self.layers["plots"], "plots", tr("Keep non-forest plots, as zeros.")),
            (tr("&Biomass field"), self.field, "", tr("Above-ground biomass for each plot.")),
            (tr("&Units"), self.units, "field", tr("Of the biomass field.")),
            (tr("Position e&rror"), self.position_error, "", displaced),
            (tr("&Year field"), change.year_field, "year", ""),
            (tr("Site fiel&d"), change.site_field, "site", ""),
            (tr("Years"), change.span, "dates", ""),
            (
                tr("Ear&lier map"),
                self.layers["earlier"],
                "",
                optional + choices.change_help()["map"],
            ),
            (tr("Satellite &map"), self.layers["map"], "", tr("L4B's MU, or any other.")),
            (tr("Map u&nits"), self.map_units, "map", tr("Of the satellite map.")),
            (tr("&Track counts"), self.layers["tracks"], "tracks", optional + tr("L4B's NC.")),
            (tr("Map err&or"), self.layers["error"], "error", optional + texts["error"]),
            (tr("&Study area"), self.layers["area"], "area", optional + tr("Where to predict.")),
        ):
            control.setToolTip(tip or control.toolTip())
            layout.addRow(label, control)
            if role:
                layout.addRow(self.problems[role])
        group, more = widgets.collapsed_group(tr("More inputs"))
        more.addRow(tr("Covariates"), self.covariates)
        more.addRow(tr("Weight field"), self.weight)
        more.addRow(tr("Year of the map"), self.map_year)
        more.addRow(tr("Cell size"), self.cell_size)
        more.addRow(tr("Earlier map's band"), self.bands["earlier"])
        more.addRow(tr("Map band"), self.bands["map"])
        more.addRow(tr("Tracks band"), self.bands["tracks"])
        more.addRow(tr("Table's X field"), self.coordinates["x"])
        more.addRow(tr("Table's Y field"), self.coordinates["y"])
        more.addRow(tr("Table's CRS"), self.table_crs)
        more.addRow(self.selected_only)
        more.addRow(self.find_tracks)
        group.setCollapsed(True)
        for widget in (group, self.problems["covariates"], self.problems["weights"], self.summary):
            layout.addRow(widget)

    def _show_task(self) -> None:
        change, layers, bands = self.change, self.layers, self.bands
        of_change = (
            change.year_field,
            change.site_field,
            change.span,
            layers["earlier"],
            bands["earlier"],
        )
        of_biomass = (
            layers["tracks"],
            layers["error"],
            bands["tracks"],
            self.map_year,
            self.find_tracks,
        )
        for control in (*of_change, *of_biomass):
            widgets.show_row(control, (control in of_change) == change.chosen)
        label = tr("Later &map") if change.chosen else tr("Satellite &map")
        self.layout().labelForField(layers["map"]).setText(label)
        self._offer_years()

    def _offer_years(self) -> None:
        self.change.offer_years([self.layers[role].currentLayer() for role in ("earlier", "map")])

    def _connect(self) -> None:
        self.change.task.currentIndexChanged.connect(self._show_task)
        self.change.task.activated.connect(self._guess_dated_maps)
        for role in ("earlier", "map"):
            self.layers[role].layerChanged.connect(self._offer_years)
        self.layers["plots"].layerChanged.connect(self._offer_fields)
        for role, combo in self.bands.items():
            combo.setShowNotSetOption(True, tr("Automatic"))
            self.layers[role].layerChanged.connect(combo.setLayer)
            combo.bandChanged.connect(self.changed)
        for combo in (self.weight, *self.coordinates.values()):
            combo.setAllowEmptyFieldName(True)
            combo.fieldChanged.connect(self.changed)
        self.table_crs.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        widgets.narrow(self.table_crs.findChild(QComboBox))
        for picker in self.layers.values():
            picker.layerChanged.connect(self._watch_layers)
        for role in ("plots", "map"):
            self.layers[role].layerChanged.connect(self._leave_example)
        self.covariates.checkedItemsChanged.connect(self._on_covariates_chosen)
        for signal in (
            self.change.changed,
            self.field.fieldChanged,
            self.table_crs.crsChanged,
            self.units.currentIndexChanged,
            self.position_error.valueChanged,
            self.map_units.currentIndexChanged,
            self.map_year.valueChanged,
            self.cell_size.valueChanged,
            self.selected_only.toggled,
            self.find_tracks.toggled,
            self.covariates.checkedItemsChanged,
        ):
            signal.connect(self.changed)

    def _leave_example(self, chosen: Any) -> None:
        """The example's layers would be fitted together with the user's own."""
        leftovers = {
            role: picker
            for role, picker in self.layers.items()
            if picker.currentLayer() and picker.currentLayer().customProperty(EXAMPLE_LAYER)
        }
        if chosen is None or chosen.customProperty(EXAMPLE_LAYER) or not leftovers:
            return
        for picker in leftovers.values():
            picker.setLayer(None)
        project, own = QgsProject.instance(), []
        for layer in project.mapLayers().values():
            if not layer.customProperty(EXAMPLE_LAYER):
                own.append(layer)
                continue
            if node := project.layerTreeRoot().findLayer(layer.id()):
                node.setItemVisibilityChecked(False)
            if (place := self.covariates.findData(layer.id())) >= 0:
                self.covariates.setItemCheckState(place, Qt.CheckState.Unchecked)
        self._guesser.fill(own, leftovers)

    def _note_removal(self, role: str, layer: Any) -> None:
        text = tr("The layer '{}' was removed from the project, so it is no longer used.")
        self._removals[role] = text.format(layer.name())

    def _offer_fields(self, layer: Any) -> None:
        self.change.offer_fields(layer)
        for combo in (self.field, self.weight, *self.coordinates.values()):
            combo.setLayer(layer)
            combo.setField("")
        if layer is not None:
            self.field.setField(likely_biomass_column(layer.fields().names()) or "")

    def _watch_layers(self) -> None:
        """An edit, a filter, a selection or a new CRS changes the summary too."""
        for role, picker in self.layers.items():
            layer = picker.currentLayer()
            if layer is not None:
                self._removals.pop(role, None)
            if layer is not None and layer not in self._watched:
                self._watched.append(layer)
                for name in ("dataChanged", "crsChanged", "subsetStringChanged", "layerModified"):
                    if hasattr(layer, name):
                        getattr(layer, name).connect(self.changed)
                if hasattr(layer, "selectionChanged"):
                    layer.selectionChanged.connect(self._on_selection)
        self.changed.emit()

    def _on_covariates_chosen(self) -> None:
        self._removals.pop("covariates", None)

    def _on_selection(self) -> None:
        if self.selected_only.isChecked():
            self.changed.emit()

    def _raster(self, role: str) -> RasterSource | None:
        layer = self.layers[role].currentLayer()
        band = self.bands[role].currentBand() if role in self.bands else 0
        return None if layer is None else raster_source(layer, role, max(band, 0) or None)
