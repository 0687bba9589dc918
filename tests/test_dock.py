"""The dock's widgets, without the desktop. test_desktop.py has the real thing."""

import re
import sys
import threading
import time
from unittest import mock

import pytest
from support import BRIEF, biomass, box, positions, with_biomass, write_raster

pytest.importorskip("qgis.core", reason="QGIS is not installed")

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QCoreApplication, Qt, QTranslator
from qgis.PyQt.QtWidgets import QAbstractButton, QComboBox, QMainWindow, QWidget

from jzig.core.data.settings import Settings
from jzig.core.io.vectors import write_geopackage
from jzig.core.spatial.grid import Window

GUESSED = {
    "error": None,
    "earlier": None,
    "strata": None,
    "classes": None,
    **{role: role for role in ("plots", "map", "tracks", "area")},
}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        QCoreApplication.processEvents()
        time.sleep(0.01)


@pytest.fixture
def iface(processing):
    window = QMainWindow()
    canvas = QgsMapCanvas(window)
    bar = mock.Mock(wraps=QgsMessageBar(window))
    return mock.Mock(mainWindow=lambda: window, mapCanvas=lambda: canvas, messageBar=lambda: bar)


@pytest.fixture
def dock(iface, files):
    from jzig.ui.dock.dock import JzigDock

    rasters = [QgsRasterLayer(str(files[name]), name) for name in ("truth", "tracks", "map")]
    vectors = [QgsVectorLayer(str(files[name]), name) for name in ("area", "plots")]
    QgsProject.instance().addMapLayers(rasters + vectors)
    dock = JzigDock(iface)
    wait_for(dock.bar.fit.isEnabled)
    yield dock
    dock.shut_down()
    QgsProject.instance().clear()


def chosen(dock):
    layers = {role: picker.currentLayer() for role, picker in dock.data.layers.items()}
    return {role: layer and layer.name() for role, layer in layers.items()}


def test_layers_are_guessed_and_defaults_are_the_cores(dock):
    assert chosen(dock) == GUESSED
    assert (
        dock.data.plots.field.currentField() == "agbd" and "200 plots" in dock.data.summary.text()
    )
    assert dock.fitting.settings(None, None) == Settings()


def test_a_problem_shows_beside_its_input_as_plain_text(dock, landscape, tmp_path):
    write_geopackage(
        tmp_path / "p.gpkg", with_biomass(landscape.plots, (biomass(landscape.plots) - 1).tolist())
    )
    layer = QgsProject.instance().addMapLayer(
        QgsVectorLayer(str(tmp_path / "p.gpkg"), "<b>bad</b>")
    )
    dock.data.layers["plots"].setLayer(layer)
    wait_for(dock.data.problems["field"].text)
    assert "&lt;b&gt;bad" in dock.data.problems["field"].text() and not dock.bar.fit.isEnabled()
    assert "negative" in dock.data.problems["field"].text() and not dock.data.problems["map"].text()


def test_a_table_is_placed_by_the_columns_and_crs_chosen(dock, landscape, tmp_path):
    rows = zip(*positions(landscape.plots).T, biomass(landscape.plots))
    (tmp_path / "t.csv").write_text("e,n,agbd\n" + "".join(f"{x},{y},{b}\n" for x, y, b in rows))
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(str(tmp_path / "t.csv"), "table"))
    dock.data.layers["plots"].setLayer(layer)
    wait_for(dock.data.problems["plots"].text)
    dock.data.plots.coordinates["x"].setField("e")
    dock.data.plots.coordinates["y"].setField("n")
    dock.data.plots.table_crs.setCrs(QgsCoordinateReferenceSystem("EPSG:5070"))
    wait_for(dock.bar.fit.isEnabled)
    assert "200 plots" in dock.data.summary.text()


@pytest.mark.parametrize("role", ["plots", "map", "tracks", "area"])
def test_removing_a_layer_empties_its_picker_and_says_so(dock, files, role):
    project = QgsProject.instance()
    project.addMapLayers([QgsVectorLayer(str(files["area"]), name) for name in "az"])
    before, name = chosen(dock), dock.data.layers[role].currentLayer().name()
    project.removeMapLayer(dock.data.layers[role].currentLayer())
    assert chosen(dock) == {**before, role: None}
    wait_for(lambda: not dock.check.reading)
    assert f"{name}&#x27; was removed" in dock.data.problems[role].text()
    assert dock.bar.fit.isEnabled() == (role in ("tracks", "area"))


def test_removing_a_covariate_says_so(dock):
    dock.data.chosen.covariates.setCheckedItems(["truth"])
    QgsProject.instance().removeMapLayer(QgsProject.instance().mapLayersByName("truth")[0])
    wait_for(dock.bar.fit.isEnabled)
    assert "was removed" in dock.data.problems["covariates"].text()


@pytest.mark.parametrize("deleted, left", [("plot", "agbd"), ("agbd", "")])
def test_deleting_a_field_never_chooses_another(dock, deleted, left):
    from qgis.core import QgsField

    layer = dock.data.layers["plots"].currentLayer()
    copy = QgsField(layer.fields().field("agbd"))
    copy.setName("height")
    layer.addExpressionField("1", copy)
    layer.startEditing()
    layer.deleteAttribute(layer.fields().indexOf(deleted))
    found = dock.data.plots.field.currentField()
    layer.rollBack()
    assert found == left


def test_saving_plots_that_are_in_memory_keeps_the_field_chosen(dock, tmp_path):
    from qgis.core import QgsFeatureRequest

    copy = dock.data.layers["plots"].currentLayer().materialize(QgsFeatureRequest())
    dock.data.layers["plots"].setLayer(QgsProject.instance().addMapLayer(copy))
    QgsProject.instance().write(str(tmp_path / "p.qgz"))
    assert copy.providerType() == "ogr" and dock.data.plots.field.currentField() == "agbd"


def test_without_matplotlib_only_the_report_is_lost(dock, iface, tmp_path, monkeypatch):
    for name in [n for n in sys.modules if n.startswith("jzig.core.report.") and "_report" in n]:
        monkeypatch.delitem(sys.modules, name)
        monkeypatch.delattr(sys.modules["jzig.core.report"], name.rpartition(".")[2])
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.setattr(dock, "settings", lambda: Settings(**BRIEF, workers=0))
    dock.fitting.folder.setFilePath(str(tmp_path))
    dock.bar.fit.click()
    wait_for(lambda: not dock.jobs.busy)
    assert (dock.result.folder / "mean.tif").exists() and not dock.result.report.exists()
    dock.results.report.click()
    wait_for(lambda: not dock.jobs.busy)
    assert "matplotlib cannot be loaded" in iface.messageBar().pushCritical.call_args[0][1]


def test_wrong_units_warn_but_do_not_block(dock):
    dock.data.plots.units.setCurrentIndex(3)
    wait_for(dock.data.problems["field"].text)
    assert "times the map" in dock.data.problems["field"].text() and dock.bar.fit.isEnabled()


def test_edges_change_the_forecast_and_can_be_refused(dock, monkeypatch):
    monkeypatch.setattr("jzig.core.data.machine.memory_bytes", lambda: 8e9)
    dock.fitting.model.setCurrentIndex(1)  # the paper's
    before = dock.bar.status.text()
    dock.meshes.edges["fine"].setValue(0.2)
    assert "0.2 km" in dock.meshes.plan.text() and dock.bar.status.text() != before
    dock.meshes.edges["fine"].setValue(0.01)
    assert "Set the fine edge" in dock.bar.status.text() and not dock.bar.fit.isEnabled()


def test_choices_are_saved_with_the_project(dock, tmp_path):
    project = QgsProject.instance()
    dock.data.layers["tracks"].setLayer(None)
    dock.data.chosen.covariates.setCheckedItems(["truth"])
    dock.fitting.seed.setValue(77)
    dock.fitting.priors["PRIOR_Y_RHO"].setValue(30)
    dock.meshes.edges["fine"].setValue(3)
    before = chosen(dock), dock.fitting.settings(3, None)
    project.write(str(tmp_path / "p.qgz"))
    project.clear()
    assert dock.fitting.settings(None, None) == Settings() and not project.isDirty()
    project.read(str(tmp_path / "p.qgz"))
    assert (chosen(dock), dock.fitting.settings(dock.meshes.edge("fine"), None)) == before
    wait_for(dock.bar.fit.isEnabled)
    assert [covariate.layer for covariate in dock.check.observations.covariates] == ["truth"]


def test_a_saved_fit_reopens_and_gives_further_maps(dock, fit_path):
    dock.open_fit(str(fit_path))
    wait_for(lambda: dock.result)
    assert "sd_plot" in dock.results.table.item(0, 0).text()
    assert "Scatter of a single plot" in dock.results.table.item(0, 0).text()
    for index in range(dock.results.raster.count()):
        dock.results.raster.setCurrentIndex(index)
        dock.results.add.click()
        wait_for(lambda: not dock.jobs.busy)
    nodes = QgsProject.instance().layerTreeRoot().findGroup("JZIG result").children()
    scales = {node.name(): node.layer().renderer() for node in nodes}
    assert len(scales) == 9 and "Probability of more than 100 Mg/ha" in scales
    difference = scales["Mean minus the satellite map"]
    assert difference.classificationMin() == -difference.classificationMax()
    assert chosen(dock)["map"] == "map"


def test_errors_reach_the_message_bar_in_words(dock, iface, files):
    dock.open_fit(str(files["map"]))
    wait_for(lambda: not dock.jobs.busy)
    assert "is not a JZIG fit file" in iface.messageBar().pushCritical.call_args[0][1]
    dock.fitting.folder.setFilePath("/proc")
    dock.bar.fit.click()
    wait_for(lambda: not dock.jobs.busy)
    assert "cannot be written" in iface.messageBar().pushCritical.call_args[0][1]


def test_a_new_job_takes_the_last_failure_out_of_the_message_bar(dock, iface, files, fit_path):
    bar = iface.messageBar()
    bar.pushCritical("Another plugin", "It failed.")
    dock.open_fit(str(files["map"]))
    wait_for(lambda: len(bar.items()) == 2)
    dock.open_fit(str(fit_path))
    assert [item.title() for item in bar.items()] == ["Another plugin"]


@pytest.mark.parametrize(
    "names, is_guessed",
    [
        (["agb", "agb_sd"], True),
        (["GEDI04_B_SE", "GEDI04_B_MU"], True),
        (["biomass", "error"], True),
        (["lidar_sd", "lidar_p95"], False),
    ],
)
def test_only_a_layer_named_after_the_map_is_taken_for_its_error(iface, files, names, is_guessed):
    from jzig.ui.dock.dock import JzigDock

    opened = JzigDock(iface)
    try:
        for name in names:
            QgsProject.instance().addMapLayer(QgsRasterLayer(str(files["map"]), name))
        wait_for(lambda: opened.data.chosen.layer("map"))
        assert (opened.data.chosen.layer("error") is not None) == is_guessed
    finally:
        opened.shut_down()
        QgsProject.instance().clear()


def test_cancel_frees_the_dock_even_inside_a_call_that_cannot_be_stopped(dock):
    release, results = threading.Event(), []
    dock.jobs.start(lambda feedback: release.wait(), results.append)
    dock.bar.cancel.click()
    try:
        wait_for(dock.bar.fit.isEnabled)
    finally:
        release.set()
    dock.jobs.start(lambda feedback: "next", results.append)
    wait_for(lambda: not dock.jobs.busy)
    assert results == ["next"]


def test_every_control_takes_the_keyboard_and_fits_a_narrow_dock(dock):
    controls = dock.widget().findChildren((QAbstractButton, QComboBox))
    named = [c for c in controls if isinstance(c, QComboBox) or c.text() or c.accessibleName()]
    own = [c for c in named if c.metaObject().className() != "QToolButton"]
    assert len(own) > 25 and all(c.focusPolicy() != Qt.FocusPolicy.NoFocus for c in own)
    arrows = dock.findChildren(QWidget, "collapseButton")
    assert {arrow.focusPolicy() for arrow in arrows} == {Qt.FocusPolicy.StrongFocus}
    assert dock.minimumSizeHint().width() <= 350 and dock.minimumSizeHint().height() < 400


def test_strings_go_through_qts_translators(iface):
    from jzig.ui.dock.run_bar import RunBar

    class Shouting(QTranslator):
        def translate(self, context, text, *_):
            return text.upper()

    translator = Shouting()
    QCoreApplication.installTranslator(translator)
    bar = RunBar()
    QCoreApplication.removeTranslator(translator)
    assert bar.cancel.text() == "&CANCEL"


def fit_briefly(dock, monkeypatch, **changes):
    monkeypatch.setattr(dock, "settings", lambda: Settings(**{**BRIEF, **changes}, workers=0))
    monkeypatch.setattr("jzig.ui.dock.result_files.report_problem", lambda: "No report is needed.")
    dock.bar.fit.click()
    assert not dock.data.isEnabled() and not dock.fitting.effort.isEnabled()
    wait_for(lambda: not dock.jobs.busy)
    assert dock.data.isEnabled()


@pytest.mark.parametrize("by", ["keeping", "saving"])
def test_a_result_is_named_kept_and_remembered(dock, monkeypatch, tmp_path, by):
    project = QgsProject.instance()
    dock.fitting.name.setText("North: 2019")
    fit_briefly(dock, monkeypatch)
    first = dock.result
    assert [node.name() for node in project.layerTreeRoot().children()[:2]] == [
        "plots",
        "North: 2019 (preview)",
    ]
    assert "Mg C" in dock.results.headline.text() and "Preview" in dock.results.caveat.text()
    assert dock.results.run_on.isHidden() and not dock.results.keep.isHidden()

    (tmp_path / "a").mkdir()
    if by == "keeping":
        project.setFileName(str(tmp_path / "a/p.qgz"))
        dock.results.keep.click()
        wait_for(lambda: not dock.jobs.busy)
    else:
        project.write(str(tmp_path / "a/p.qgz"))
    assert dock.result.folder.name.startswith("jzig-North-2019-") and dock.results.keep.isHidden()
    assert project.mapLayersByName("Mean biomass")[0].source().startswith(str(tmp_path))
    project.write()
    project.clear()
    assert dock.result is None

    moved = (tmp_path / "a").rename(tmp_path / "b")
    files = sorted(moved.rglob("*.tif"))
    project.read(str(moved / "p.qgz"))
    wait_for(lambda: dock.result)
    assert dock.result.headline == first.headline and not project.isDirty()
    dock.open_fit(str(dock.result.path))
    wait_for(lambda: not dock.jobs.busy)
    assert len(project.mapLayersByName("Mean biomass")) == 1
    assert sorted(moved.rglob("*.tif")) == files

    dock.result.path.unlink()
    project.read(str(moved / "p.qgz"))
    assert dock.result is None and "is gone" in dock.results.where.text()


def test_a_fit_that_stopped_at_its_cap_continues_in_the_dock(dock, monkeypatch):
    from jzig import core

    fit_briefly(dock, monkeypatch, effort="standard")
    assert not dock.results.run_on.isHidden()
    monkeypatch.setattr(
        "jzig.ui.dock.fit_actions.continue_fit",
        lambda fit, _, *more: core.continue_fit(fit, 20, *more),
    )
    dock.results.run_on.click()
    wait_for(lambda: not dock.jobs.busy)
    assert core.load_fit(dock.result.path).posterior.length == 40


def test_a_cancelled_fit_leaves_no_folder(dock, tmp_path):
    dock.fitting.folder.setFilePath(str(tmp_path))
    dock.bar.fit.click()
    wait_for(lambda: list(tmp_path.iterdir()))
    dock.bar.cancel.click()
    wait_for(lambda: not dock.jobs.busy)
    assert "progress is kept" in dock.bar.status.text()
    wait_for(lambda: not list(tmp_path.iterdir()))


def test_choosing_ones_own_plots_clears_the_example(dock):
    project = QgsProject.instance()
    dock.data.example.click()
    wait_for(lambda: not dock.jobs.busy)
    assert sum(str(name).startswith("Example") for name in chosen(dock).values()) == 4
    dock.data.layers["plots"].setLayer(project.mapLayersByName("plots")[0])
    assert chosen(dock) == GUESSED
    (example,) = project.mapLayersByName("Example satellite map")
    assert not project.layerTreeRoot().findLayer(example.id()).isVisible()


def test_a_folder_of_tiles_becomes_the_map(dock, landscape, tmp_path):
    (tmp_path / "tiles").mkdir()
    for tile in (Window(0, 0, 15, 30), Window(15, 0, 15, 30)):
        values = landscape.rasters["map"][tile.slices]
        write_raster(tmp_path / f"tiles/{tile.column}.tif", landscape.grid.cut(tile), values)
    dock.input_actions.add_tiles(tmp_path / "tiles")
    wait_for(lambda: chosen(dock)["map"] == "tiles_MU" and dock.check.plan)
    assert chosen(dock)["tracks"] is None and "900 cells" in dock.data.summary.text()


def test_inspect_puts_partial_cover_first_and_can_be_copied(dock, fit, landscape, iface):
    from qgis.PyQt.QtWidgets import QApplication

    iface.mapCanvas().setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:5070"))
    corners = [QgsPointXY(*xy) for xy in box(landscape.grid, 20, 0, 40, 10).tolist()]
    dock.inspector.use(fit)
    dock.inspector.tool.dragged.emit(QgsGeometry.fromPolygonXY([corners]))
    wait_for(lambda: not dock.inspector.jobs.busy)
    dock.inspector.copy.click()
    text = QApplication.clipboard().text()
    assert text.startswith("The fit covers only 50.0% of these 20,000 ha")
    assert re.search(r"CO2e: [\d,]+ t \([\d,]+ to [\d,]+\)", text)


def test_outputs_come_out_from_under_the_map_and_dense_plots_do_not_hide_it(dock):
    from qgis.core import QgsFeature, QgsVectorLayer

    from jzig.ui.dock.layer_groups import lift_plots

    project = QgsProject.instance()
    zones, dense, styled = (QgsVectorLayer("Point", name, "memory") for name in "abc")
    styled.renderer().symbol().setSize(3)
    for layer in (zones, dense, styled):
        layer.dataProvider().addFeatures([QgsFeature() for _ in range(501)])
        project.layerTreeRoot().addLayer(project.addMapLayer(layer, False))
    dock.analyses.finished.emit("estimateareas", {"OUTPUT": zones.id(), "REPORT": "none.html"})
    assert [node.name() for node in project.layerTreeRoot().children()[:2]] == ["plots", "a"]
    for layer in (dense, styled):
        lift_plots(layer)
    assert [layer.renderer().symbol().size() for layer in (dense, styled)] == [0.6, 3]


def test_change_is_fitted_inspected_and_remembered(dock, visit_files):
    data, project = dock.data, QgsProject.instance()
    project.removeAllMapLayers()
    assert data.layers["earlier"].isHidden()
    data.task.setCurrentIndex(1)
    assert data.maps.year.isHidden() and not data.layers["earlier"].isHidden()
    for name in ("optical_2010", "optical_2020"):  # the first is taken for the later map a while
        project.addMapLayer(QgsRasterLayer(str(visit_files[name]), name))
    for role, name in (("plots", "visits"), ("area", "area")):
        data.layers[role].setLayer(
            project.addMapLayer(QgsVectorLayer(str(visit_files[name]), name))
        )
    assert [box.value() for box in data.dates.years] == [2010, 2020]
    assert data.layers["tracks"].isHidden() and not data.dates.year_field.isHidden()
    data.dates.site_field.setField("year")
    wait_for(data.problems["site"].text)
    assert "cannot move" in data.problems["site"].text() and not dock.bar.fit.isEnabled()
    data.dates.site_field.setField("")
    dock.fitting.effort.setCurrentIndex(0)
    wait_for(dock.bar.fit.isEnabled)
    assert "pairs of visits" in data.summary.text()
    dock.bar.fit.click()
    wait_for(lambda: dock.result)
    assert "probability of a net" in dock.results.headline.text()
    assert project.mapLayersByName("Probability of a net loss") and dock.result.report.exists()
    grid = dock.result.fit.observations.cells.grid
    dock.inspector.tool.clicked.emit(QgsPointXY(*box(grid, 9.5, 9.5, 10, 10)[0]))
    assert "A gain is positive" in dock.inspector.answer.text()
    corners = [QgsPointXY(*corner) for corner in box(grid, 9, 9, 19, 19)]
    dock.inspector.tool.dragged.emit(QgsGeometry.fromPolygonXY([corners]))
    wait_for(lambda: "Adding up" not in dock.inspector.answer.text())
    lines = "Opening stock", "Gross loss", "Net change", "Closing stock", "Total a year"
    places = [dock.inspector.answer.text().index(line) for line in lines]
    assert places == sorted(places)  # the account comes first, where it needs no scrolling
    first = dock.result
    dock.open_fit(str(first.path))
    wait_for(lambda: dock.result is not first)
    assert dock.result.folder == first.folder


def rows_on_show(dock):
    dock.parent().show()  # a group folds only once it is shown
    controls = dock.data.form.controls()
    return {name for name, control in controls.items() if control.isVisibleTo(dock.data)}


def test_a_new_user_sees_only_plots_map_and_area(dock):
    QgsProject.instance().clear()
    wait_for(lambda: not dock.check.reading)
    assert rows_on_show(dock) == {"task", "plots", "map", "area"}
    assert [dock.tabs.isTabVisible(number) for number in range(5)] == [1, 0, 1, 1, 1]


def test_track_counts_are_offered_only_for_a_map_that_may_have_them(dock, files):
    dock.data.form.more_group.setCollapsed(False)
    cci = QgsRasterLayer(str(files["map"]), "N50W130_ESACCI-BIOMASS-L4-AGB-MERGED-100m-2020-fv6.0")
    dock.data.layers["map"].setLayer(QgsProject.instance().addMapLayer(cci))
    assert "tracks" in rows_on_show(dock)  # while the row holds a layer
    dock.data.layers["tracks"].setLayer(None)
    assert not {"tracks", "map_band", "x_field"} & rows_on_show(dock)
    wait_for(dock.bar.fit.isEnabled)
    assert "rack" not in dock.data.summary.text() + dock.data.in_use.text()
    cci.setName("GEDI L4B")
    dock.data.form.changed.emit()
    wait_for(dock.bar.fit.isEnabled)
    assert "tracks" in rows_on_show(dock) and "no track counts" in dock.data.summary.text()


def test_the_summary_names_every_input_and_position_error_is_in_metres(dock):
    dock.data.chosen.covariates.setCheckedItems(["truth"])
    dock.data.plots.weight.setField("plot")
    dock.data.plots.position_error.setValue(5)
    wait_for(dock.bar.fit.isEnabled)
    assert set(dock.check.observations.plots.moved) == {0.005}
    assert "up to 5 m from" in dock.data.summary.text()
    assert set(re.sub("</?b>", "", dock.data.in_use.text()).split("<br>")) == {
        *("Plots plots: agbd", "Map map", "Track counts tracks", "Study area area"),
        *("Covariates truth", "Weights plot"),
    }


def test_a_released_projects_position_error_is_still_in_km(dock):
    QgsProject.instance().writeEntry("jzig", "choices", '{"position_error": 0.8}')
    dock.state.restore()
    assert dock.data.plots.position_error.value() == 800


def test_meshes_and_their_options_show_only_for_a_plan_that_has_them(dock):
    dock.fitting.model.setCurrentIndex(1)  # the paper's
    assert dock.tabs.isTabVisible(1) and not dock.fitting.sampler.isHidden()
    dock.check.plan = mock.Mock(["cost"])
    dock.check.updated.emit()
    assert not dock.tabs.isTabVisible(1) and dock.fitting.sampler.isHidden()


def test_a_warning_with_no_row_of_its_own_is_still_shown(dock):
    dock.data.form.show_problems({"tides": ["The tide is in."]}, "warning")
    assert dock.data.problems[""].text() == "The tide is in."


@pytest.mark.parametrize("task", [0, 1])
def test_opening_every_group_leaves_the_tabs_narrow(dock, task):
    from qgis.gui import QgsCollapsibleGroupBoxBasic

    dock.fitting.model.setCurrentIndex(1)
    dock.data.task.setCurrentIndex(task)
    for group in dock.findChildren(QgsCollapsibleGroupBoxBasic):
        group.setCollapsed(False)
    for control in dock.data.form.controls().values():
        control.show()
    assert max(page.minimumSizeHint().width() for page in (dock.data, dock.fitting)) <= 305
