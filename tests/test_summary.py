"""The summary of an account, its percentile and error of equations, and the terms that it is in."""

import csv
import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import Log, box, observed, polygon_layer, read_raster

from jzig import core
from jzig.core.analysis.inspection import inspect_area, inspect_cell
from jzig.core.analysis.totals.display import rounded
from jzig.core.analysis.totals.equation_error import quantile_with_error
from jzig.core.data.accounting import Accounting

DATA = Path(__file__).parent / "data"
STRATA = ["Farm woods", "Logged", "Old growth", "Regrowth"]


@pytest.fixture(scope="module", params=["format-3.jzig", "format-3-change.jzig"])
def saved(request):
    return core.load_fit(DATA / request.param)


def strips(fit, edges, owners):
    """Zones across the study area, between these shares of its width."""
    cells = fit.observations.cells
    corners = cells.grid.corner_of(cells.index)
    (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0) + 1
    shapes = [
        box(cells.grid, left + a * (right - left), top, left + b * (right - left), bottom)
        for a, b in edges
    ]
    layer = polygon_layer(cells.grid.crs, *shapes)
    return dataclasses.replace(layer, columns=["owner"], rows=[[owner] for owner in owners])


def test_groups_and_their_total_agree_with_sums_of_the_joint_draws(saved, tmp_path):
    edges = [(0, 0.23), (0.23, 0.5), (0.5, 0.71), (0.71, 1), (3, 4)]
    zones = strips(saved, edges, [10, 2, 10, None, 30])
    table = core.tabulate_areas(saved, zones, group_field="owner", level=80, draws=True)
    rows = dict(table.summary.named)
    assert list(rows) == ["2", "10", "30", "(no value)", "Total"]
    assert rows["30"]["agb_mean"] is None and rows["2"]["agb_lo"] == table.rows[1]["agb_lo"]
    for name, members in (("10", [0, 2]), ("Total", [0, 1, 2, 3])):
        row, draws = rows[name], table.draws[members].sum(axis=0)
        added = sum(table.rows[number]["agb_mean"] for number in members)
        assert row["agb_mean"] == pytest.approx(added, abs=1e-3 * row["agb_sd"])
        # 2,000 draws give an SD to 1.6%, and each of two such bounds to 0.04 SD.
        assert row["agb_sd"] == pytest.approx(draws.std(), rel=0.06)
        bounds = pytest.approx(np.quantile(draws, [0.1, 0.9]), abs=0.2 * row["agb_sd"])
        assert [row["agb_lo"], row["agb_hi"]] == bounds
    table.write_summary(tmp_path / "s.csv")
    written = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert [row["is_total"] for row in written] == [*"00001"]


def test_zones_go_by_their_own_numbers_if_they_have_no_names(saved):
    table = core.tabulate_areas(saved, strips(saved, [(0, 0.5), (0.5, 1)], "ab"), summary=False)

    def names(columns, *rows):
        layer = dataclasses.replace(table.layer, columns=columns, rows=list(rows))
        return dataclasses.replace(table, layer=layer).names

    assert names(["age", "STAND_NO"], [40, 17], [55, 0]) == ["17", "0"]
    assert names(["id", "farm"], [17, "Hill"], [3, "Dale"]) == ["Hill", "Dale"]
    assert names(["width", "code"], [40, 5], [55, 5]) == ["Zone 1", "Zone 2"]


def test_a_zone_outside_the_fit_brings_a_warning_but_a_sliver_does_not(saved):
    for beyond, warned in ((0.002, False), (0.05, True)):
        zones = strips(saved, [(0.5, 1 + beyond)], "a")
        (row,) = core.estimate_areas(saved, zones, feedback=(log := Log()))
        assert row["covered"] < 1 and ("partly outside" in log) == warned


def test_overlapping_zones_are_counted_once(saved):
    log, zones = Log(), strips(saved, [(0, 0.6), (0.4, 1)], "ab")
    total = core.tabulate_areas(saved, zones, feedback=log).summary.total
    (whole,) = core.estimate_areas(saved, strips(saved, [(0, 1)], "a"))
    assert total["agb_mean"] == pytest.approx(whole["agb_mean"], rel=1e-4) and "overlap by" in log


@pytest.mark.parametrize("mean, sd", [(100, 5), (-100, 30), (10, 30)])
def test_the_equations_error_matches_a_simulation(mean, sd):
    totals = stats.norm(mean, sd).ppf((np.arange(2000) + 0.5) / 2000)
    factor = stats.lognorm(0.2, scale=np.exp(-0.02))
    products = np.outer(totals, factor.rvs(1000, random_state=1))
    for probability in (0.05, 0.3, 0.95):
        found = quantile_with_error(totals, probability, factor.std())
        # A thousand factors give a percentile to 0.07 SD.
        assert found == pytest.approx(np.quantile(products, probability), abs=0.2 * products.std())
        exact = np.where(totals > 0, factor.cdf(found / totals), factor.sf(found / totals))
        assert exact.mean() == pytest.approx(probability, abs=0.5 / len(totals))


def test_the_percentile_and_the_equations_error_stand_apart(saved, tmp_path):
    zones, terms = strips(saved, [(0, 1), (3, 4)], "ab"), {"level": 80, "root_ratio": 0.2}
    plain, _ = core.estimate_areas(saved, zones, **terms)
    low, outside = core.estimate_areas(saved, zones, percentile=10, **terms)
    assert low["co2er_pct"] == pytest.approx(plain["co2er_lo"], rel=1e-5)
    assert "agb_pct" not in plain and outside["agb_pct"] is None
    table = core.tabulate_areas(saved, zones, percentile=10, equation_error=15, draws=True, **terms)
    row = table.rows[0]
    assert all(row[name] == value for name, value in plain.items())
    assert set(row) == set(table.columns)
    assert max(map(len, table.columns)) <= 10
    assert row["co2e_pct"] == pytest.approx(row["co2e_elo"]) and row["c_esd"] > row["c_sd"]
    table.write_draws(tmp_path / "d.csv")
    draws = list(csv.DictReader((tmp_path / "d.csv").read_text().splitlines()))
    both = np.array([float(draw["agb_1"]) * float(draw["eq_factor"]) for draw in draws])
    assert row["agb_esd"] == pytest.approx(both.std(), rel=0.06)
    bounds = pytest.approx(np.quantile(both, [0.1, 0.9]), abs=0.2 * both.std())
    assert [row["agb_elo"], row["agb_ehi"]] == bounds


@pytest.mark.parametrize(
    "options, message",
    [
        ({"percentile": 0.1}, "percentile is 0.1"),
        ({"equation_error": 0.1}, "in per cent"),
        ({"group_field": "stand"}, "no field 'stand'"),
        ({"group_by": "classes"}, "no classes to summarise by"),
        ({"group_field": "owner", "zones": None}, "no zones to group"),
    ],
)
def test_impossible_requests_are_refused(saved, options, message):
    with pytest.raises(core.InputError, match=message):
        core.tabulate_areas(saved, **{"zones": strips(saved, [(0, 1)], "a"), **options})


def test_the_terms_hold_in_the_headline_the_map_and_inspection(saved, tmp_path):
    terms = {"level": 80, "carbon_fraction": 0.5, "root_ratio": 0.2}
    answer, usual = core.headline(saved, **terms), core.headline(saved).estimate
    row, cells = answer.estimate, saved.observations.cells
    assert usual["agb_lo"] < row["agb_lo"] and "80%" in answer.precision
    assert not any("95%" in line for line in answer.lines())
    assert core.tabulate_areas(saved, **terms).summary.total["co2er_lo"] == row["co2er_lo"]
    core.predict(saved, ["co2e"], **terms).write("co2e", tmp_path / "c.tif")
    tonnes = read_raster(tmp_path / "c.tif").flat[cells.index] @ cells.hectares_inside
    assert tonnes == pytest.approx(row["co2er_mean"], abs=0.01 * row["co2er_sd"])
    zones = strips(saved, [(0, 0.5)], "a")
    view = inspect_area(saved, zones.shapes[0], zones.crs, Log(), Accounting(**terms))
    assert view.estimate["cr_lo"] == core.estimate_areas(saved, zones, **terms)[0]["cr_lo"]
    place = cells.grid.to_map(cells.grid.corner_of(cells.index[[len(cells) // 2]]) + 0.5)[0]
    cell = inspect_cell(saved, *place, cells.grid.crs, Accounting(**terms))
    assert np.mean(cell.samples < cell.lower) == pytest.approx(0.1, abs=0.001)
    assert float(cell.carbon[-1].value) == pytest.approx(cell.mean * 2.2, rel=0.01, abs=0.05)


@pytest.mark.parametrize("biomass", [2_349_000, 1_049.6, 12.49, -86_540])
def test_rounded_biomass_carbon_and_co2e_agree(biomass):
    def shown(value):
        row = {
            "agb_mean": value,
            "agb_lo": value - abs(value) / 2,
            "agb_hi": value + abs(value) / 2,
        }
        return float(rounded(row, list(row), False)[0].replace(",", ""))

    for factor in (0.47, 0.47 * 44 / 12):
        assert shown(biomass * factor) == pytest.approx(shown(biomass) * factor, rel=1.5e-3)


@pytest.mark.parametrize("form", ["{}-07-31", "03/04/{}", "4 July {}", "{}0731"])
def test_a_date_column_gives_the_plots_years(landscape, files, form):
    plots = landscape.plots
    dates = ["", "1900-01-01", *(form.format(2021 + n % 3) for n in range(len(plots.rows) - 2))]
    rows = [[*row, date] for row, date in zip(plots.rows, dates)]
    dated = dataclasses.replace(plots, columns=[*plots.columns, "Date"], rows=rows)
    assert observed(dated, files["map"]).years == (2021, 2023)


def test_a_spreadsheets_counts_of_days_give_the_plots_years(landscape, files):
    plots = landscape.plots
    rows = [[*row, (44408, 45138)[n % 2]] for n, row in enumerate(plots.rows)]
    dated = dataclasses.replace(plots, columns=[*plots.columns, "Date"], rows=rows)
    assert observed(dated, files["map"]).years == (2021, 2023)


def test_strata_need_no_zones_and_agree_with_their_polygons(project, project_fit):
    table = core.tabulate_areas(project_fit, level=90)
    rows = dict(table.summary.named)
    assert sorted(rows) == sorted([*STRATA, "Not forest", "Total"])
    assert rows["Total"]["co2e_lo"] == core.headline(project_fit, level=90).estimate["co2e_lo"]
    for column in ("area_ha", "agb_mean", "plots_n"):
        parts = sum(row[column] for row in table.rows)
        assert parts == pytest.approx(rows["Total"][column], rel=1e-3), column
    drawn = core.tabulate_areas(project_fit, project.strata, group_field="stratum", level=90)
    for name, row in drawn.summary.named[:-1]:
        # The two ways cut the cells on a stratum's edge a little differently.
        assert rows[name]["agb_mean"] == pytest.approx(row["agb_mean"], rel=0.01), name
        assert rows[name]["agb_sd"] == pytest.approx(row["agb_sd"], rel=0.05), name
        assert rows[name]["agbd_mean"] == pytest.approx(row["agbf_mean"], rel=0.01), name
        assert rows[name]["plots_n"] == row["plots_n"]
    by_class = core.tabulate_areas(project_fit, project.strata, group_by="classes").summary
    assert [name for name, _ in by_class.named] == ["10", "Not forest", "Total"]


def test_every_report_is_at_the_chosen_level(project, project_fit, tmp_path, monkeypatch):
    from matplotlib.text import Text

    from jzig.core.report.page import Page

    drawn = []
    monkeypatch.setattr(
        Page, "figure", lambda _, figure, __: drawn.extend(map(Text.get_text, figure.findobj(Text)))
    )
    terms = {"level": 90, "percentile": 10, "equation_error": 8}
    for zones in (None, project.strata):
        drawn.clear()
        core.write_report(core.tabulate_areas(project_fit, zones, **terms), tmp_path / "a.html")
        assert "Uncertainty at 90%" in drawn and drawn.count("Old growth") > 2  # on the maps too
        assert not any("95%" in text for text in drawn)
    core.write_report(project_fit, tmp_path / "f.html", **terms)
    for name in ("a.html", "f.html"):
        page = (tmp_path / name).read_text(encoding="utf-8")
        assert "± at 90%" in page and "± from equations" in page and "percentile 10" in page
        assert not re.search("95% (interval|confidence)", page.split("<h2>Verdict")[0])
        assert "<td>2025</td>" in page


def test_a_report_gives_the_models_total_in_one_rounding(project_fit, tmp_path):
    core.write_report(project_fit, tmp_path / "fit.html")
    page, total = (tmp_path / "fit.html").read_text("utf-8"), core.headline(project_fit).amounts[1]
    (row,) = re.findall(r"<tr><td>The fitted model.*?</tr>", page)
    assert f">{total.value}<" in row and f">{total.lower} to {total.upper}<" in row


def test_a_crews_dates_give_the_years_of_plots_that_have_no_other(landscape, files):
    plots = landscape.plots
    marks = [(2021, "yes"), (None, "2026-03-14")]
    rows = [[*row, *marks[number % 2]] for number, row in enumerate(plots.rows)]
    dated = dataclasses.replace(plots, columns=[*plots.columns, "year", "measured"], rows=rows)
    assert observed(dated, files["map"]).years == (2021, 2026)
