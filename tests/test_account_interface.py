"""The account in the toolbox, the graphical model and the dock."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("qgis.core", reason="QGIS is not installed")

from qgis.core import (
    QgsApplication,
    QgsGeometry,
    QgsLayoutItemLabel,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from test_dock import dock, iface, wait_for  # noqa: F401
from test_processing import TEMPORARY, records

from jzig import core
from jzig.core.api import Check

TERMS = {"LEVEL": 90, "PERCENTILE": 10, "EQUATION_ERROR": 8}


@pytest.fixture(scope="module")
def saved(project_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("account") / "project.jzig"
    core.save_fit(project_fit, path)
    return str(path)


def test_outputs_are_named_labelled_and_open_on_few_columns(processing, saved, project_files):
    values = {"FIT": saved, "ZONES": str(project_files["strata"]), "GROUP_FIELD": "stratum"}
    values.update(TERMS, OUTPUT=TEMPORARY, SUMMARY=TEMPORARY)
    result, project = (
        processing.runAndLoadResults("jzig:estimateareas", values),
        QgsProject.instance(),
    )
    zones, summary = (project.mapLayer(result[name]) for name in ("OUTPUT", "SUMMARY"))
    names, rows = (zones.name(), summary.name()), records(summary)
    labels = zones.labelsEnabled() and zones.labeling().settings().fieldName
    shown = [c.name for c in summary.attributeTableConfig().columns() if not c.hidden]
    project.clear()
    assert names == ("Estimates for strata", "Summary of strata by stratum") and labels == "stratum"
    assert shown[:6] == ["group", "area_ha", "co2e_mean", "co2e_lo", "co2e_hi", "u90"]
    assert "co2e_pct" in shown and len(shown) < 16
    assert [row["group"] for row in rows][-2:] == ["Regrowth", "Total"]
    assert rows[-1]["co2e_elo"] < rows[-1]["co2e_lo"] and rows[-1]["ci_level"] == 90


def test_the_model_goes_from_a_field_sheet_to_an_account(processing, project_files, project_fit):
    model = QgsApplication.processingRegistry().algorithmById("jzig:Field sheet to carbon account")
    layers = ("trees", "plots", "densities", "map", "area", "strata", "classes")
    values = {name.upper(): str(project_files[name]) for name in layers}
    values.update(PLOT_FIELD="plot", DBH_FIELD="dbh_cm", HEIGHT_FIELD="height_m")
    values.update(SPECIES_FIELD="species", STRATUM_FIELD="stratum", FOREST_CLASSES="10", **TERMS)
    outputs = {each.description(): each.name() for each in model.destinationParameterDefinitions()}
    wanted = ("Plots with biomass", "Fit", "Summary", "Account", "Map of tCO2e a hectare")
    result = processing.run(model.id(), {**values, **{outputs[name]: TEMPORARY for name in wanted}})
    rows = records(result[outputs["Summary"]])
    expected = core.headline(project_fit, level=90, percentile=10, equation_error=8).summary.rows
    assert [row["group"] for row in rows] == [row["group"] for row in expected]
    assert [row["co2e_pct"] for row in rows] == pytest.approx(
        [r["co2e_pct"] for r in expected], 0.01
    )
    assert "± at 90%" in Path(result[outputs["Account"]]).read_text(encoding="utf-8")
    assert Path(result[outputs["Map of tCO2e a hectare"]]).exists()


def test_plots_of_volume_are_guessed_and_no_table_of_estimates_replaces_them(iface):  # noqa: F811
    from jzig.ui.dock.dock import JzigDock

    def add(name, *fields):
        source = "&".join(f"field={field}:double" for field in fields)
        return QgsProject.instance().addMapLayer(QgsVectorLayer(f"None?{source}", name, "memory"))

    plots, opened = add("inventory", "lon", "lat", "volume"), JzigDock(iface)
    try:
        add("Estimates for plots", "agbd_mean", "fit_id")
        assert opened.data.chosen.layer("plots") is plots
        assert opened.data.plots.field.currentField() == "volume"
        assert opened.data.plots.variable.noun == "volume"
    finally:
        opened.shut_down()
        QgsProject.instance().clear()


def test_the_docks_terms_hold_everywhere_and_are_saved(dock, saved, project_files, tmp_path):  # noqa: F811
    dock.open_fit(saved)
    wait_for(lambda: dock.result)
    results, usual_report = dock.results, dock.result.report
    assert "95% confidence" in results.headline.text() and "Old growth" in results.headline.text()
    results.terms.level.setValue(90)
    results.terms.root_ratio.setValue(0.24)
    assert not results.headline.isEnabled()
    wait_for(results.headline.isEnabled)
    assert "90% confidence" in results.headline.text() and "with roots" in results.headline.text()
    assert dock.result.report != usual_report

    grid = dock.result.fit.observations.cells.grid
    x, y = grid.to_map(np.array([[grid.width / 2, grid.height / 2]]))[0]
    dock.inspector.tool.clicked.emit(QgsPointXY(x, y))
    assert "90% interval" in dock.inspector.answer.text()
    dock.inspector.tool.dragged.emit(QgsGeometry.fromRect(QgsRectangle(x, y, x + 2000, y + 2000)))
    wait_for(lambda: "Area mean" in dock.inspector.answer.text())
    assert re.search(r"Forest: [\d,.]+ ha<br>", dock.inspector.answer.text())  # the mask is exact

    project = QgsProject.instance()
    dock.data.layers["strata"].setLayer(
        project.addMapLayer(QgsVectorLayer(str(project_files["strata"]), "strata"))
    )
    results.print_layout.click()
    wait_for(project.layoutManager().layouts)
    (layout,) = project.layoutManager().layouts()
    text = " ".join(item.text() for item in layout.items() if isinstance(item, QgsLayoutItemLabel))
    assert "90% confidence" in text and dock.result.fit_id in text
    assert [layer.name() for layer in layout.itemById("map").layers()] == [
        "strata",
        "CO2e (carbon 0.47, roots 0.24)",
    ]

    assert project.write(str(tmp_path / "p.qgz"))
    project.clear()
    assert results.terms.level.value() == 95
    project.read(str(tmp_path / "p.qgz"))
    wait_for(lambda: dock.result)
    assert dock.result.headline.estimate["ci_level"] == 90


def test_failed_checks_are_counted_above_the_figures_and_named_on_the_layout(dock, saved):  # noqa: F811
    from jzig.ui.dock.print_layout import add_layout

    dock.open_fit(saved)
    wait_for(lambda: dock.result)
    assert dock.results.caveat.isHidden()
    failed = Check(False, "Check the inputs", "No plot is zero. Give a mask.")
    result, earlier = replace(dock.result, checks=[failed]), list(dock.results.checks)
    dock.results.show_result(result)
    assert "1 check needs attention" in dock.results.caveat.text()
    assert all(label.isHidden() for label in earlier)
    notes = add_layout(result, dock.data.chosen.layer("map")).itemById("notes").text()
    assert "Check the inputs. No plot is zero." in notes


@pytest.mark.parametrize("ellipsoid", ["EPSG:7030", "PARAMETER:6378137:6356752.314"])
def test_the_layouts_scale_bar_is_true_on_any_ellipsoid(dock, saved, ellipsoid):  # noqa: F811
    from jzig.ui.dock.print_layout import add_layout

    dock.open_fit(saved)
    wait_for(lambda: dock.result)
    QgsProject.instance().setCrs(dock.data.chosen.layer("map").crs())
    QgsProject.instance().setEllipsoid(ellipsoid)
    layout = add_layout(dock.result, dock.data.chosen.layer("map"))
    bar, width = layout.itemById("scale"), layout.itemById("map").extent().width()
    metres = bar.unitsPerSegment() * {"m": 1, "km": 1000}[bar.unitLabel()]
    assert 0.02 < metres / width < 0.2


def test_the_layouts_table_fits_the_page_with_a_countrys_totals(dock, saved):  # noqa: F811
    from jzig.ui.dock.print_layout import add_layout

    dock.open_fit(saved)
    wait_for(lambda: dock.result)
    headline = core.headline(dock.result.fit, root_ratio=0.24, percentile=10)
    totals = [name for name in headline.estimate if name.startswith(("area_ha", "agb_", "co2e"))]
    row = {**headline.estimate, **{name: 4000 * headline.estimate[name] for name in totals}}
    result = replace(dock.result, headline=replace(headline, estimate=row, summary=None))
    (table,) = add_layout(result, dock.data.chosen.layer("map")).multiFrames()
    assert 150 < table.totalSize().width() <= 180  # mm between the margins
