"""Planning the next plots: the forecast, the sample, the files, and the way back into a fit."""

import csv
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from osgeo import ogr
from scipy import stats
from scipy.spatial import cKDTree
from support import Log, box, polygon_layer, positions

from jzig import core
from jzig.core.analysis.planning.forecast import Strata, model_curve, plots_only_curve
from jzig.core.analysis.planning.frame import Frame, _along_curve
from jzig.core.analysis.survey.design import Design
from jzig.core.data.settings import Effort
from jzig.core.data.sources import Layer
from jzig.core.io import crs
from jzig.core.simulation.project import FOREST, simulate_project
from jzig.core.simulation.tree_lists import tallied_trees
from jzig.core.spatial.shapes import joined, within_rings

DATA = Path(__file__).parent / "data"


@pytest.fixture(scope="module")
def project():
    return simulate_project(2)


@pytest.fixture(scope="module")
def paths(project, tmp_path_factory):
    return project.write(tmp_path_factory.mktemp("project"))


def fit_project(project, paths, trees, plots, log=None):
    options = {"height_field": "height_m", "species_field": "species", "area_field": "area_m2"}
    plots = core.import_trees(
        trees, plots, "plot", "dbh_cm", densities=project.densities, feedback=log, **options
    )
    land = {"strata": project.strata, "classes": paths["classes"], "forest_classes": [FOREST]}
    return core.fit(plots, "agbd", paths["map"], stratum_field="stratum", feedback=log, **land)


@pytest.fixture(scope="module")
def estate(project, paths):
    return fit_project(project, paths, project.trees, project.plots)


@pytest.fixture(scope="module")
def plan(estate):
    return core.plan_plots(estate, 0.7 * core.headline(estate).estimate["u90"])


def strata_of(shares, sds, plots, closed=0.0):
    shares, sds, plots = (np.array(each, float) for each in (shares, sds, plots))
    return Strata(shares, sds, plots, int(plots.sum()), closed + 0 * sds, 0 * sds + 1e4)


def pixels_on(project, points):
    return project.grid.to_pixels(positions(points, 32721))


def test_the_plots_alone_follow_the_standard_formula():
    # CDM AR-TOOL14's example: 34 plots with a mean of 45.328 and an SD of 12.776 give 8.18%.
    curve = plots_only_curve(strata_of([1], [12.776], [20]), 50, 90)
    assert 100 * curve[14] / 45.328 == pytest.approx(8.18, abs=0.005)
    # AR-TOOL03: n = (t / E)^2 (sum w s)^2, with the plots in proportion to w s.
    strata = strata_of([0.5, 0.3, 0.2], [10, 40, 80], [5, 5, 5])
    added = strata.added_by(strata.sequence(315))[-1]
    assert list(added + 5) == [50, 120, 160]
    expected = stats.t.ppf(0.95, 327) * 33 / np.sqrt(330)
    assert plots_only_curve(strata, 315, 90)[-1] == pytest.approx(expected)


def test_a_stratum_that_has_enough_plots_gets_none_and_an_empty_one_comes_first():
    sequence = strata_of([0.49, 0.49, 0.02], [50, 50, 1], [60, 10, 0]).sequence(40)
    assert list(sequence) == [2, 2] + [1] * 38


def test_the_forecast_credits_a_better_spread_only_as_far_as_the_model_lacks_it():
    strata = strata_of([0.5, 0.5], [10, 10], [90, 10])
    sequence, as_survey = strata.sequence(80), np.sqrt(25 / 90 + 25 / 10)

    def after(sd):
        return model_curve(strata, sequence, sd, sd, (3, np.inf)).likely[-1]

    assert after(as_survey) == pytest.approx(10 / np.sqrt(180))
    assert after(1.2) >= 10 / np.sqrt(180)  # a model that has made up for the spread gains less
    assert after(1.2) / 1.2 > after(as_survey) / as_survey


def test_excluded_land_sets_a_floor():
    strata = strata_of([1], [10], [100], closed=0.25)
    assert strata.variance(np.array([1e9])) == pytest.approx(0.25**2 * 100 / 25)


def test_overlapping_polygons_and_holes_are_told_apart():
    square = np.array([[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]], float)
    outline = joined([square, (square / 4 + 0.5)[::-1], square + 3])
    points = np.array([[2, 2], [1, 1], [3.5, 3.5], [6, 6], [6, 1], [-1, 4], [2, 3]], float)
    assert list(within_rings(outline, points)) == [True, False, True, True, False, False, True]
    assert not within_rings(joined([]), points).any()


def test_the_curve_through_the_cells_steps_only_to_neighbours():
    class NoShift:
        def integers(self, low, high, size):
            return np.zeros(size, int)

    corners = np.indices((16, 16)).reshape(2, -1).T
    steps = np.diff(corners[_along_curve(corners, NoShift())], axis=0)
    assert np.all(np.abs(steps).sum(axis=1) == 1)


def test_the_points_lie_in_their_stratums_forest_and_clear_of_other_plots(project, estate, plan):
    columns, rows = pixels_on(project, plan.points).astype(int).T
    assert np.all(project.rasters["classes"][rows, columns] == FOREST)
    polygons = [ogr.CreateGeometryFromWkb(shape) for shape in project.strata.shapes]
    named = dict(zip((row[0] for row in project.strata.rows), polygons))
    for row, (x, y) in zip(plan.points.rows, positions(plan.points, 32721)):
        point = ogr.CreateGeometryFromWkt(f"POINT({x} {y})")
        assert any(polygon.Contains(point) for polygon in polygons)
        assert named[row[3]].Distance(point) < 30  # the fit holds strata to a pixel
    old = crs.Transform(estate.observations.crs, project.grid.crs)(
        1000 * estate.observations.plots.xy
    )
    new = positions(plan.points, 32721)
    nearest = cKDTree(np.vstack([old, new])).query(new, 2)[0][:, 1]
    assert nearest.min() > 999 * min(each.clearance for each in plan.strata if each.new) > 50


def test_every_place_is_as_likely_and_any_first_part_is_balanced(project, estate):
    seen, design = estate.observations, Design(estate.observations)
    stratum = design.strata.names.index("Farm woods")  # its forest is in fragments
    polygon = ogr.CreateGeometryFromWkb(project.strata.shapes[3])
    ring = project.grid.to_pixels(np.array(polygon.GetGeometryRef(0).GetPoints()))
    forest = np.argwhere(project.rasters["classes"] == FOREST)[:, ::-1] + 0.5
    forest = forest[within_rings(joined([ring]), forest)]
    samples = []
    for seed in range(30):
        frame = Frame(seen, design, None, seed)
        points = frame.draw(stratum, 40, 0.15, seen.plots.xy[:1], core.Feedback())
        samples.append(project.grid.to_pixels(seen.cells.grid.to_map(points)))

    def values(pixels):
        columns, rows = pixels.astype(int).T
        return np.column_stack([pixels, project.rasters["map"][rows, columns]])

    # As for a simple random sample of as many points, which is the less precise.
    error = values(np.vstack(samples)).mean(axis=0) - values(forest).mean(axis=0)
    assert np.all(np.abs(error) < 3 * values(forest).std(axis=0) / np.sqrt(30 * 40))

    def imbalance(points):
        """The variance of the land nearest to each point (Stevens and Olsen 2004)."""
        land = np.bincount(cKDTree(points).query(forest[::7])[1], minlength=len(points))
        return np.var(land / land.mean())

    rng = np.random.default_rng(0)
    for count in (10, 23, 40):
        at_random = np.mean([imbalance(rng.choice(forest, count, False)) for _ in range(60)])
        assert np.mean([imbalance(each[:count]) for each in samples]) < 0.7 * at_random


def test_a_seed_repeats_its_points_and_another_does_not(estate):
    first, again, other = (core.plan_plots(estate, count=9, seed=seed) for seed in (4, 4, 5))
    assert first.points.rows == again.points.rows != other.points.rows
    assert [row[2] for row in first.points.rows].count("plot") == 9
    assert all(each.spares >= 2 for each in first.strata if each.new)


def test_a_target_that_is_met_or_out_of_reach_is_said_to_be(estate, tmp_path):
    met, never = core.plan_plots(estate, 30), core.plan_plots(estate, 0.05)
    assert (met.needed, met.points.rows) == (0, []) and "met already" in met.answer
    assert (never.needed, never.points.rows) == (None, []) and "No practical" in never.answer
    for each in (met, never):
        core.write_report(each, tmp_path / "plan.html")
        assert each.answer in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_a_target_for_a_hectare_is_the_same_as_its_per_cent(estate, plan):
    by_amount = core.plan_plots(estate, margin=plan.target.half_width)
    assert by_amount.needed == plan.needed and "Mg/ha at 90%" in by_amount.answer
    assert plan.needed_range[0] < plan.needed < plan.needed_range[1] < plan.needed_without_map


def test_excluded_land_gets_no_points_and_a_warning(project, estate, plan):
    west, log = polygon_layer(project.grid.crs, box(project.grid, 0, 0, 200, 520)), Log()
    less = core.plan_plots(estate, plan.target.percent, exclude=west, feedback=log)
    assert (
        pixels_on(project, plan.points)[:, 0].min()
        < 200
        < pixels_on(project, less.points)[:, 0].min()
    )
    assert less.needed > plan.needed and "a stratum of its own" in less.warnings[0]
    everything = polygon_layer(project.grid.crs, box(project.grid, 0, 0, 520, 520))
    with pytest.raises(core.InputError, match="covers all the study area"):
        core.plan_plots(estate, exclude=everything)


@pytest.mark.parametrize(
    "wrong", [{"target": 0}, {"margin": -1}, {"count": 2.5}, {"level": 100}, {"spares": 101}]
)
def test_impossible_settings_are_refused(estate, wrong):
    with pytest.raises(core.InputError, match="Give"):
        core.plan_plots(estate, **wrong)


def test_previews_unconverged_and_older_fits_are_refused_with_the_remedy(estate):
    preview = estate.replace(settings=replace(estate.settings, effort=Effort.QUICK))
    unsettled = estate.replace(run=replace(estate.run, states=estate.run.states[:2]))
    for fit, remedy in ((preview, "standard effort"), (unsettled, "Continue a fit")):
        with pytest.raises(core.InputError, match=remedy):
            core.plan_plots(fit)
    for name in ("format-1", "format-3", "format-3-change"):
        with pytest.raises(core.InputError, match="again with the default model"):
            core.plan_plots(core.load_fit(DATA / f"{name}.jzig"))


def test_the_gpx_is_read_by_gdal_and_keeps_names_as_text(plan, tmp_path):
    odd = replace(plan, strata=[replace(each, name="=<é> & \x01") for each in plan.strata])
    odd.write_gpx(tmp_path / "plots.gpx")
    odd.write_csv(tmp_path / "plots.csv")
    assert ElementTree.parse(tmp_path / "plots.gpx").find("{*}wpt/{*}desc").text == "plot, =<é> &  "
    read = core.read_layer(tmp_path / "plots.gpx", "waypoints")
    assert [row[read.columns.index("name")] for row in read.rows] == [r[0] for r in odd.points.rows]
    assert np.allclose(positions(read), positions(odd.points), atol=1e-9, rtol=0)
    assert ",'=<é>" in (tmp_path / "plots.csv").read_text(encoding="utf-8")


def test_measured_plots_come_back_through_a_tree_list_and_meet_the_forecast(
    project, paths, plan, tmp_path
):
    plan.write_csv(tmp_path / "sheet.csv")
    with (tmp_path / "sheet.csv").open(encoding="utf-8") as stream:
        sheet = list(csv.DictReader(stream))
    rng, trees = np.random.default_rng(0), list(project.trees.rows)
    for row, (column, line) in zip(
        sheet[: plan.count], pixels_on(project, plan.points).astype(int)
    ):
        trees += tallied_trees(row["plot"], project.rasters["truth"][line, column], rng)
    earlier = [dict(zip(project.plots.columns, row)) for row in project.plots.rows]
    rows = [[row.get(name) for name in sheet[0]] for row in earlier + sheet]
    log, plots = Log(), Layer("plots", "", list(sheet[0]), rows, None)
    again = fit_project(project, paths, replace(project.trees, rows=trees), plots, log)

    seen, row = again.observations, core.headline(again).estimate
    assert len(seen.plots) == 102 + plan.count == 102 + seen.plots.planned.sum()  # no spares
    assert Design(seen).weights_are_strata and not log.warnings
    lower, upper = plan.scale * np.array([plan.curve.lower, plan.curve.upper])[:, plan.count]
    assert lower**2 / plan.forecast < row["u90"] < upper**2 / plan.forecast  # twice the 80% range
    truth = sum(project.totals.values())
    for stem in ("agb", "dir_agb", "ma_agb"):
        assert row[f"{stem}_lo"] < truth < row[f"{stem}_hi"], stem


def test_an_earlier_plot_without_trees_stays_a_zero_beside_unmeasured_spares():
    columns = ["plot", "lon", "lat", "jzig_plan", "measured"]
    marks = [("A", None, None), ("B", None, None), ("N1", "x", "yes"), ("N2", "x", None)]
    rows = [[name, 10.0 + n, 5.0, *rest] for n, (name, *rest) in enumerate(marks)]
    trees = Layer("trees", "", ["plot", "dbh"], [["A", 30.0], ["A", 22.0]], None)
    plots = core.import_trees(
        trees, Layer("plots", "", columns, rows, None), "plot", "dbh", nests=500
    )
    first, *rest = (row[plots.columns.index("agbd")] for row in plots.rows)
    assert first > 0 and rest == [0, 0, None]


def test_a_planned_plot_with_no_trees_and_no_mark_is_asked_about():
    columns = ["plot", "lon", "lat", "jzig_plan", "role", "measured"]
    marks = [("plot", None), ("plot", None), ("plot", "no"), ("spare", None)]
    rows = [[f"N{n}", 10.0 + n, 5.0, "x", *mark] for n, mark in enumerate(marks)]
    tables = (
        Layer("t", "", ["plot", "d"], [["N0", 30.0]], None),
        Layer("p", "", columns, rows, None),
    )
    core.import_trees(*tables, "plot", "d", formula="D^2", nests=500, feedback=(log := Log()))
    (warning,) = log.warnings
    assert "what became of the planned plot N1." in warning


def test_the_toolbox_gives_the_same_plan_and_its_files(processing, estate, plan, tmp_path):
    core.save_fit(estate, tmp_path / "estate.jzig")
    names = {"OUTPUT": "new.gpkg", "GPX": "new.gpx", "CSV": "new.csv", "REPORT": "plan.html"}
    values = {"FIT": "estate.jzig", **names}
    values = {key: str(tmp_path / name) for key, name in values.items()}
    results = processing.run("jzig:planplots", {**values, "TARGET": plan.target.percent})
    assert (results["NEEDED"], results["PASSED"]) == (plan.needed, True)
    assert np.array_equal(positions(core.read_layer(values["OUTPUT"])), positions(plan.points))
    report = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert report.count("<img") == 2 and "seed is 1." in report and "Farm woods" in report
    assert (tmp_path / "new.gpx").read_text().count("<wpt") == len(plan.points.rows)

    from qgis.core import QgsProject

    loaded = QgsProject.instance().count()
    results = processing.runAndLoadResults("jzig:planplots", {**values, "TARGET": 50})
    assert results["NEEDED"] == 0 and not core.read_layer(values["OUTPUT"]).rows
    assert QgsProject.instance().count() == loaded
