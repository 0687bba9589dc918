"""The default model of stock, on small landscapes whose truth is known."""

import dataclasses

import numpy as np
import pytest
from scipy import ndimage, stats
from scipy.spatial.distance import cdist

from benchmarks.landscapes import square_blocks
from jzig import core
from jzig.core.analysis.verdict import all_checks
from jzig.core.data.sources import Layer
from jzig.core.inputs.maps.denoising import RANGES, Variogram, krige, roughness
from jzig.core.io import crs, geometry
from jzig.core.io.geotiff import write_geotiff
from jzig.core.spatial.grid import Grid
from jzig.core.stock.kriged.positive import Positive

SIDE = 120
GRID = Grid(crs.from_epsg(32633), (500_000.0, 30.0, 0.0, 5_000_000.0, 0.0, -30.0), SIDE, SIDE)
SQUARE = np.ones(2)


def field(width, seed):
    noise = np.random.default_rng(seed).standard_normal((SIDE, SIDE))
    smooth = ndimage.gaussian_filter(noise, width)
    return (smooth - smooth.mean()) / smooth.std()


TRUTH = 150 * np.exp(0.4 * field(2, 1) + 0.2 * field(15, 2))
GOOD_MAP = TRUTH * np.exp(0.05 * field(0.1, 3))


def plots(step=12, scale=None):
    rng = np.random.default_rng(4)
    corners = np.mgrid[0:SIDE:step, 0:SIDE:step].reshape(2, -1).T
    at = corners + rng.integers(0, step, corners.shape)
    values = TRUTH[tuple(at.T)] * rng.gamma(25, 1 / 25, len(at))
    values *= 1 if scale is None else scale(at)
    shapes = [geometry.point(*xy) for xy in GRID.to_map(at[:, ::-1] + 0.5)]
    return Layer("plots", GRID.crs, ["agbd"], [[value] for value in values.tolist()], shapes)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    def fit(values, layer=None, **options):
        path = tmp_path_factory.mktemp("map") / "map.tif"
        write_geotiff(path, GRID, values, "Map", "")
        options = {"area": square_blocks(GRID, SIDE), "map_units": "not biomass", **options}
        return core.fit(layer or plots(), "agbd", path, workers=0, **options)

    return fit


@pytest.fixture(scope="module")
def good(fitted):
    return fitted(GOOD_MAP)


def whole(fit):
    return core.headline(fit).estimate


def failures(fit):
    checks = all_checks(fit, core.predict(fit, ["mean"])["mean"])
    return [check.headline for check in checks if not check.passed]


def plain_error():
    return stats.sem([row[0] for row in plots().rows])


def test_a_good_map_narrows_an_interval_that_holds_the_truth(good):
    found = whole(good)
    assert found["agbd_lo"] < TRUTH.mean() < found["agbd_hi"]
    assert found["agbd_sd"] < 0.65 * plain_error()
    assert failures(good) == []


def test_a_useless_map_costs_nothing_and_gets_no_credit(fitted):
    found = whole(fitted(100 * np.exp(0.3 * field(3, 9))))
    assert found["agbd_sd"] < 1.1 * plain_error()
    assert not found["map_helps"]


def test_a_map_that_falls_as_biomass_rises_helps_as_much(fitted, good):
    fit = fitted(1e4 / GOOD_MAP)
    assert whole(fit)["agbd_sd"] < 1.15 * whole(good)["agbd_sd"]
    assert failures(fit) == []


def test_a_saturated_map_helps_by_its_texture(fitted):
    truth = 150 * np.exp(0.4 * field(10, 5))
    unevenness = 0.02 * (truth / 150) ** 2 * np.sign(field(0.1, 6))
    layer = plots(scale=lambda at: (truth / TRUTH)[tuple(at.T)])
    zones, expected = square_blocks(GRID, 6), truth.reshape(20, 6, 20, 6).mean(axis=(1, 3)).ravel()

    def error(values):
        rows = core.estimate_areas(fitted(values, layer), zones)
        return np.std([row["agbd_mean"] for row in rows] - expected)

    shuffled = np.random.default_rng(7).permutation(unevenness.ravel()).reshape(SIDE, SIDE)
    assert error(100 * (1 + unevenness)) < 0.85 * error(100 * (1 + shuffled))


def test_a_gap_in_the_map_is_not_taken_for_smooth_forest(good):
    rough = (100 * np.exp(0.3 * field(0.1, 6))).astype(np.float32)
    holed, gaps = rough.copy(), [np.s_[20:40, 20:40], np.s_[:, 80:86]]
    for gap in gaps:
        holed[gap] = np.nan
    detail = good.observations.detail
    intact, filled = (dataclasses.replace(detail, map=m).textures for m in (rough, holed))
    for true, found in zip(intact, filled):
        for gap in gaps:
            assert found[gap].mean() == pytest.approx(true.mean(), rel=0.15)


def test_displaced_plots_meet_no_texture(fitted, good):
    assert good.model.terms.textures.size
    assert not fitted(GOOD_MAP, position_error=0.3, effort="quick").model.terms.textures.size


def test_more_plots_narrow_the_interval(fitted, good):
    assert whole(fitted(GOOD_MAP, plots(step=8)))["agbd_sd"] < 0.8 * whole(good)["agbd_sd"]


def test_the_plots_correct_an_error_of_the_map_where_it_lies(fitted):
    wrong = GOOD_MAP * np.where(np.arange(SIDE) < SIDE / 2, 0.75, 1.25)
    rows = core.estimate_areas(fitted(wrong), square_blocks(GRID, SIDE // 2))
    truth = TRUTH.reshape(2, SIDE // 2, 2, -1).mean(axis=(1, 3)).ravel()
    assert [row["agbd_mean"] for row in rows] == pytest.approx(truth, rel=0.125)


def test_the_cell_size_barely_changes_a_zone(fitted):
    zones = square_blocks(GRID, 24)
    fine, coarse = (
        core.estimate_areas(fitted(GOOD_MAP, cell_size=km), zones) for km in (0.06, 0.24)
    )
    for small, large in zip(fine, coarse):
        assert abs(small["agbd_mean"] - large["agbd_mean"]) < 0.25 * small["agbd_sd"]
        assert large["agbd_sd"] == pytest.approx(small["agbd_sd"], rel=0.1)


@pytest.mark.parametrize("metres, east", [(20, 750_000), (15, 500_000)])
def test_a_fine_map_is_read_at_its_own_pixels(metres, east, tmp_path):
    """Far from the meridian a pixel of 20 m is a little less on the ground. A cell has 5, or 7."""
    grid = Grid(GRID.crs, (east, metres, 0.0, 5_000_000.0, 0.0, -metres), SIDE, SIDE)
    write_geotiff(tmp_path / "map.tif", grid, GOOD_MAP, "Map", "")
    layer = plots_on(np.ones(TRUTH.shape, bool), 50, grid)
    fit = core.fit(layer, "agbd", tmp_path / "map.tif", workers=0, effort="quick")
    assert 1000 * fit.observations.detail.pixel_km == pytest.approx(metres, rel=0.01)


def strips(width, step):
    """Belts of that many pixels that run north to south, as a layer and as a raster."""
    lefts, corners = range(3, SIDE - width, step), np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
    shapes = [geometry.polygon(GRID.to_map((x, 0) + corners * (width, SIDE))) for x in lefts]
    inside = np.isin(np.indices(TRUTH.shape)[1], np.add.outer(lefts, range(width)))
    return Layer("belts", GRID.crs, [], [[]] * len(shapes), shapes), inside


def plots_on(inside, count, grid=GRID):
    rng = np.random.default_rng(7)
    at = np.argwhere(inside)
    at = at[np.argsort(at[:, 1], kind="stable")][np.linspace(0, len(at) - 1, count).astype(int)]
    values = TRUTH[tuple(at.T)] * rng.gamma(25, 1 / 25, count)
    shapes = [geometry.point(*xy) for xy in grid.to_map(at[:, ::-1] + 0.5)]
    return Layer("plots", GRID.crs, ["agbd"], [[value] for value in values.tolist()], shapes)


@pytest.mark.parametrize("outside", [2.0, 900.0])
def test_land_beyond_the_outline_has_no_say_in_the_total(fitted, outside):
    area, inside = strips(4, 13)
    values, layer = np.where(inside, GOOD_MAP, outside), plots_on(inside, 60)
    fine, coarse = (
        fitted(values, layer, area=area, map_units="Mg/ha", cell_size=km) for km in (0.03, 0.24)
    )
    small, large = whole(fine), whole(coarse)
    assert abs(small["agbd_mean"] - large["agbd_mean"]) < 0.25 * small["agbd_sd"]
    assert large["agbd_sd"] == pytest.approx(small["agbd_sd"], rel=0.1)
    assert failures(coarse) == []
    belts = core.tabulate_areas(coarse, area, draws=True)
    assert sum(row["agb_mean"] for row in belts.rows) == pytest.approx(large["agb_mean"], rel=1e-3)
    assert belts.draws.sum(axis=0).std() == pytest.approx(large["agb_sd"], rel=0.1)


def test_a_wood_of_fifteen_hectares_needs_no_cell_size(fitted):
    corners = 20 + 13 * np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
    area = Layer("wood", GRID.crs, [], [[]], [geometry.polygon(GRID.to_map(corners))])
    inside = np.zeros(TRUTH.shape, bool)
    inside[20:33, 20:33] = True
    layer = plots_on(inside, 22)
    found, finest = (whole(fitted(GOOD_MAP, layer, area=area, cell_size=km)) for km in (None, 0.03))
    assert abs(found["agbd_mean"] - finest["agbd_mean"]) < 0.25 * finest["agbd_sd"]


def test_forest_area_stays_uncertain_where_the_map_tells_every_plot_apart(fitted):
    """The plots cannot say where, between the bare and the thinnest of them, the forest starts."""
    forest = field(5, 8) > 0
    layer = plots(scale=lambda at: forest[tuple(at.T)])
    found = whole(fitted(GOOD_MAP * forest + 1, layer))
    assert found["fha_lo"] < 0.09 * forest.sum() < found["fha_hi"]
    # Land of a kind that 100 plots all miss may well be a hundredth of the whole.
    assert found["fha_hi"] - found["fha_lo"] > 0.02 * found["area_ha"]


def test_a_light_stratum_with_few_plots_keeps_its_own_level(fitted, tmp_path):
    light = np.indices((SIDE, SIDE))[1] < 0.6 * SIDE
    write_geotiff(tmp_path / "strata.tif", GRID, 1.0 + light, "Strata", "")
    rng = np.random.default_rng(5)
    at = np.vstack([rng.choice(np.argwhere(light), 4), rng.choice(np.argwhere(~light), 56)])
    values = np.append([20, 40, 25, 35], 200 * rng.gamma(4, 1 / 4, 56))
    shapes = [geometry.point(*xy) for xy in GRID.to_map(at[:, ::-1] + 0.5)]
    layer = Layer("plots", GRID.crs, ["agbd"], [[value] for value in values.tolist()], shapes)
    found = whole(fitted(np.exp(field(2, 6)), layer, classes=tmp_path / "strata.tif"))
    assert found["agbd_mean"] == pytest.approx(0.6 * 30 + 0.4 * values[4:].mean(), rel=0.04)


def test_a_slipped_decimal_point_is_named(fitted):
    slipped = plots(scale=lambda at: np.where(np.arange(len(at)) == 40, 10, 1))
    assert any("1 plot far above" in each for each in failures(fitted(GOOD_MAP, slipped)))


def test_a_region_in_other_units_is_named(fitted):
    carbon = plots(scale=lambda at: np.where(np.all(at < SIDE / 2, axis=1), 0.47, 1))
    assert any("one region" in each for each in failures(fitted(GOOD_MAP, carbon)))


@pytest.mark.parametrize("sd", [0.01, 0.5, 2.0])
def test_a_positive_amount_keeps_its_mean_and_sd(sd):
    scores = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000)
    values = Positive(np.array([3.0]), np.array([3 * sd])).at(scores)
    assert values.min() >= 0
    assert (values.mean(), values.std()) == pytest.approx((3, 3 * sd), rel=2e-3)


@pytest.mark.parametrize("share_seen", [0.95, 0.4])
def test_denoising_agrees_with_kriging_by_dense_algebra(share_seen):
    rng, side = np.random.default_rng(5), 30
    variogram = Variogram(6.0, 0.2, np.array([1.0, 4.0, 3.0, 2.0]), SQUARE)
    xy = np.indices((side, side)).reshape(2, -1).T
    covariance = np.exp(-cdist(xy, xy)[..., None] / RANGES) @ variogram.sills
    covariance += variogram.own * np.identity(len(xy))
    seen, counts = rng.random(len(xy)) < share_seen, rng.integers(2, 10, len(xy)) * 1.0
    observed = covariance + np.diag(variogram.noise / counts)
    values = np.where(seen, np.linalg.cholesky(observed) @ rng.standard_normal(len(xy)), np.nan)
    gain = np.linalg.solve(observed[np.ix_(seen, seen)], covariance[seen]).T
    mean = np.nanmean(values) + gain @ (values[seen] - np.nanmean(values))
    variance = covariance.diagonal() - np.sum(gain * covariance[:, seen], axis=1)

    values, counts = values.reshape(side, side), counts.reshape(side, side)
    assert np.abs(krige(values, counts, variogram).ravel() - mean).max() < 0.1
    unknown = sum(variogram.unknown(~np.isnan(values), counts).values()).ravel()
    for some in (seen, ~seen):
        assert unknown[some].mean() == pytest.approx(variance[some].mean(), rel=0.15)


def test_a_map_is_rough_only_where_its_pixels_differ():
    values = np.zeros((40, 80))
    values[:, 40:] = np.random.default_rng(6).standard_normal((40, 40))
    found = roughness(values, SQUARE)
    assert found[:, :30].max() < 0.05
    assert found[:, 50:].mean() == pytest.approx(2, rel=0.1)
