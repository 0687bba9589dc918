"""Every ordinary history of an estate, and the account that a fit of change gives of it."""

import functools

import numpy as np
import pytest
from scipy import ndimage
from support import box, polygon_layer, write_raster

from jzig import core
from jzig.core.analysis.zones import ZoneFinder
from jzig.core.change.checks import holds_at_95
from jzig.core.change.kriged.checks import mapped_loss_check, slow_change_borne_out
from jzig.core.data.sources import Layer
from jzig.core.io import crs, geometry
from jzig.core.spatial.grid import Grid

SIDE, DATES, DRIFT = 80, (2010, 2020), 0.85
GRID = Grid(crs.from_epsg(32633), (5e5, 50.0, 0.0, 5e6, 0.0, -50.0), SIDE, SIDE)
ROW, COLUMN = np.indices((SIDE, SIDE))


def field(seed, width):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=ROW.shape), width)
    return values / values.std()


FOREST = 150 * np.exp(0.3 * field(1, 3))
PARCELS = (ROW // 10 + COLUMN // 10) % 3 == 0  # a third of the land, in blocks of 25 ha
GROWN = FOREST * np.exp(0.15 + 0.08 * field(2, 6))
HISTORIES = {
    "planted": (0 * FOREST, np.where(PARCELS, 0, 0.3 * FOREST)),
    "grown": (FOREST, GROWN),
    "logged": (FOREST, GROWN * np.where((COLUMN < 40) & (field(3, 0.1) > 0.8), 0.5, 1)),
    "felled": (FOREST, np.where(PARCELS, 0, GROWN)),
    "burnt": (FOREST, GROWN * np.where(COLUMN < 56, 0.2, 1)),
    "corner": (FOREST, GROWN * np.where((ROW < 20) & (COLUMN < 20), 0.1, 1)),
    "still": (FOREST, FOREST),
}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    @functools.cache
    def fit(history, mapped=None, sites=100, effort="quick", time=1, one_map=False):
        """Every history has the same sites and the same errors. The later map drifts.

        A `time` of -1 swaps the dates of the maps and of the visits.
        """
        rng, folder = np.random.default_rng(4), tmp_path_factory.mktemp("maps")
        maps = [
            write_raster(folder / f"{year}.tif", GRID, gain * (stock + 1) * noise)
            for year, stock, gain, noise in zip(
                DATES[::time],
                HISTORIES[mapped or history],
                (1, DRIFT),
                rng.gamma(100, 0.01, (2, SIDE, SIDE)),
            )
        ][::time]
        pixels = rng.permutation(SIDE**2)[:sites]
        trees = rng.gamma(25, 1 / 25, sites) * rng.gamma(1000, 0.001, (2, sites))
        rows = [
            [site, year, value]
            for year, stock, own in zip(DATES[::time], HISTORIES[history], trees)
            for site, value in enumerate((stock.ravel()[pixels] * own).tolist())
        ]
        shapes = [geometry.point(*xy) for xy in GRID.to_map(GRID.corner_of(pixels) + 0.5).tolist()]
        visits = Layer("visits", GRID.crs, ["site", "year", "agbd"], rows, 2 * shapes)
        options = {"area": squares((0, 0, SIDE, SIDE)), "cell_size": 0.1, "effort": effort}
        options.update(map_from=None if one_map else maps[0], map_to=maps[1], workers=0)
        return core.fit_change(visits, "agbd", "year", *DATES, **options)

    return fit


def squares(*edges):
    return polygon_layer(GRID.crs, *(box(GRID, *each) for each in edges))


def in_cells(pixels):
    return pixels.reshape(SIDE // 2, 2, SIDE // 2, 2).mean(axis=(1, 3))


def change_map(fit):
    return core.predict(fit, ["mean"])["mean"]


@pytest.mark.parametrize("history", ["planted", "grown", "logged", "felled", "burnt", "still"])
def test_each_history_is_followed(fitted, history):
    before, after = HISTORIES[history]
    fit, truth = fitted(history), in_cells(after - before)
    row = core.headline(fit).estimate
    for stem, true in (("agb", after - before), ("from", before), ("to", after)):
        # A date of bare land has next to no SD, and its stock is held just above zero.
        allowed = 3 * row[f"{stem}_sd"] + 0.01 * row["area_ha"] * (true.max() == 0) * after.mean()
        assert abs(row[f"{stem}_mean"] - true.mean() * row["area_ha"]) < allowed
    error = np.sqrt(np.mean((change_map(fit) - truth) ** 2))
    assert error < (2 if history == "still" else 0.75 * truth.std())


def test_felled_land_loses_what_stood_there_and_no_draw_loses_more(fitted):
    fit, felled = fitted("felled"), in_cells(PARCELS) == 1
    assert change_map(fit)[felled].mean() == pytest.approx(-FOREST[PARCELS].mean(), rel=0.1)
    drawn = fit.predictor().whole_cells(np.arange(felled.size))
    assert np.all(np.abs(drawn.net) <= drawn.level)


def test_what_one_map_cannot_show_of_a_clearing_is_an_error_of_whole_stands(fitted):
    felled = (in_cells(PARCELS) == 1).ravel()
    one, two = fitted("felled", one_map=True).model, fitted("felled").model
    for cells in (one.level.cells, one.change.cells):
        assert np.mean((cells.load**2 / cells.own[:, 1])[felled]) > 2
    for cells in (two.level.cells, two.change.cells):
        assert cells.load**2 == pytest.approx(cells.own[:, 1], rel=1e-4)


def test_gain_is_treated_as_loss_is(fitted):
    loss, gain = change_map(fitted("felled")), change_map(fitted("felled", time=-1))
    felled = in_cells(PARCELS) == 1
    assert gain[felled].mean() == pytest.approx(-loss[felled].mean(), rel=0.03)
    assert gain[~felled].mean() == pytest.approx(-loss[~felled].mean(), rel=0.1)


def test_slow_change_counts_only_as_far_as_the_plots_bear_it_out(fitted):
    true, false = fitted("grown"), fitted("still", mapped="grown")
    assert slow_change_borne_out(true).mean() > 0.7
    assert abs(slow_change_borne_out(false).mean()) < 0.2
    assert np.abs(change_map(false)).mean() < 2


def test_losses_that_the_plots_contradict_are_named(fitted):
    assert mapped_loss_check(fitted("felled")).passed
    assert not mapped_loss_check(fitted("still", mapped="felled")).passed


def test_a_fire_in_one_corner_leaves_distant_stands_alone(fitted):
    calm, fire = (change_map(fitted(history))[20:, 20:] for history in ("grown", "corner"))
    assert abs(np.mean(fire - calm)) < 1 and np.abs(fire - calm).mean() < 2.5  # they gain about 25


def test_the_account_closes_in_every_draw_and_parcels_add_up(fitted):
    fit = fitted("felled")
    parcels = squares((0, 0, 33, 41), (33, 0, 80, 41), (0, 41, 80, 80), (0, 0, 80, 80))  # cut cells
    zones = [ZoneFinder(fit.observations, parcels).find(shape) for shape in parcels.shapes]
    account = fit.estimator().accounts(zones, core.Feedback())
    parts = account.opening, account.gain, account.loss, account.closing
    np.testing.assert_allclose(account.opening + account.gain - account.loss, account.closing)
    for part in parts:
        assert part.min() >= 0
        assert np.abs(part[:3].sum(axis=0) - part[3]).max() < 0.1 * part[3].std()

    before, after = HISTORIES["felled"]
    row, truth = core.estimate_areas(fit, parcels)[-1], in_cells(after - before)
    assert row["from_mean"] + row["gain_mean"] - row["loss_mean"] == pytest.approx(row["to_mean"])
    assert row["cell_ha"] == pytest.approx(1, rel=0.01)
    for stem, true in (("gain", truth[truth > 0].sum()), ("loss", -truth[truth < 0].sum())):
        assert abs(row[f"{stem}_mean"] - true) < 3 * row[f"{stem}_sd"]


def test_the_log_and_the_report_on_areas_show_the_account(fitted, tmp_path):
    fit = fitted("felled")
    core.write_report(core.tabulate_areas(fit, squares((0, 0, 40, 40))), tmp_path / "areas.html")
    for text in (" ".join(core.headline(fit).lines()), (tmp_path / "areas.html").read_text()):
        assert all(w in text for w in ("Opening stock", "Gross loss", "over cells of 1 ha"))


def test_zones_under_the_smallest_that_was_tested_are_named(fitted):
    table = core.tabulate_areas(fitted("felled"), squares((0, 0, 3, 3), (10, 10, 14, 14)))
    (warning,) = (str(check) for check in table.warnings if "untested" in str(check))
    assert "under 4 ha" in warning and "1 " in warning


def test_intervals_are_judged_at_95_per_cent():
    assert holds_at_95(np.arange(2000) < 1890) and not holds_at_95(np.arange(2000) < 1860)


def test_a_plan_counts_permanent_plots_and_forecasts_a_fit_with_more(fitted, tmp_path):
    fit = fitted("felled", effort="standard")
    plan = core.plan_plots(fit, level=95, margin=2, count=200)
    assert plan.existing == 100 and "200 permanent plots" in " ".join(plan.lines())
    assert len(plan.points.rows) >= 200 and plan.forecast < plan.plots_only[200] / 2
    more = core.headline(fitted("felled", sites=300)).estimate
    assert plan.forecast == pytest.approx((more["agbd_hi"] - more["agbd_lo"]) / 2, rel=0.25)
    core.write_report(plan, tmp_path / "plan.html")
    assert "permanent plot" in (tmp_path / "plan.html").read_text()


def test_a_thinly_sampled_stratum_keeps_its_own_stock_and_change(tmp_path):
    light, rng = COLUMN < 0.6 * SIDE, np.random.default_rng(5)
    pixels = np.append(
        *(rng.choice(np.flatnonzero(m), n, False) for m, n in ((light, 4), (~light, 56)))
    )
    before = np.append([20, 40, 25, 35], 200 * rng.gamma(4, 1 / 4, 56))
    after = before * np.append(np.full(4, 2.0), rng.gamma(6, 1 / 6, 56))
    rows = [
        [n, year, v]
        for year, each in zip(DATES, (before, after))
        for n, v in enumerate(each.tolist())
    ]
    shapes = [geometry.point(*xy) for xy in GRID.to_map(GRID.corner_of(pixels) + 0.5).tolist()]
    visits = Layer("visits", GRID.crs, ["site", "year", "agbd"], rows, 2 * shapes)
    options = {"area": squares((0, 0, SIDE, SIDE)), "effort": "quick", "workers": 0}
    strata = write_raster(tmp_path / "strata.tif", GRID, 1 + light, dtype=np.uint8)
    row = core.headline(
        core.fit_change(visits, "agbd", "year", *DATES, classes=strata, **options)
    ).estimate
    opening, net = (0.6 * v[:4].mean() + 0.4 * v[4:].mean() for v in (before, after - before))
    assert row["from_mean"] / row["area_ha"] == pytest.approx(opening, rel=0.04)
    assert row["agbd_mean"] == pytest.approx(net, abs=2)  # the light stratum adds 18
