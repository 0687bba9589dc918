"""Maps finer than the cells, their error layers, and products as they are downloaded."""

import dataclasses

import numpy as np
import pytest
from osgeo import gdal
from scipy.io import netcdf_file
from support import (
    BRIEF,
    BRIEF_PAPER,
    Log,
    box,
    observed,
    point_layer,
    polygon_layer,
    read_raster,
    write_raster,
)

from jzig import core
from jzig.core.data.sources import MapUnits
from jzig.core.inputs.maps import pattern
from jzig.core.io import averaging, crs
from jzig.core.spatial.grid import Grid, Window

SIDE = 200  # pixels of 100 m
GRID = Grid(crs.from_epsg(5070), (-2e6, 100.0, 0.0, 2.6e6, 0.0, -100.0), SIDE, SIDE)
RELEASED = {**BRIEF_PAPER, "model": "extended-0.4"}  # the paper's model reads only whole cells
DISPLACED = {"position_error": 0.8}
CCI = "N50W130_ESACCI-BIOMASS-L4-{}-MERGED-100m-{}-fv7.0.tif"


@pytest.fixture(scope="module")
def pixels():
    """Whole numbers, in stands of 25 ha."""
    rng = np.random.default_rng(1)
    stands = rng.gamma(3, 25, (40, 40)) * (rng.random((40, 40)) < 0.7)
    stands *= np.linspace(0.5, 1.3, 40)
    return np.minimum(np.round(np.kron(stands, np.ones((5, 5)))), 220)


@pytest.fixture(scope="module")
def plots(pixels):
    rng = np.random.default_rng(2)
    at = rng.uniform(0, SIDE, (150, 2))
    values = pixels[at[:, 1].astype(int), at[:, 0].astype(int)] * rng.gamma(10, 0.1, 150)
    return point_layer(GRID.to_map(at), values, GRID.crs)


def errors_of(pixels):
    """Twice as large in the south."""
    return (10 + 0.3 * pixels) * np.repeat([1, 2], SIDE // 2)[:, None]


def cell_means(pixels):
    return np.nanmean(pixels.reshape(20, 10, 20, 10), (1, 3)).ravel()


def read(plots, path, log=None, **more):
    return observed(plots, path, log=log, plot_options=DISPLACED, **more)


def test_pixels_are_averaged_in_strips_and_gaps_are_counted(pixels, plots, tmp_path, monkeypatch):
    monkeypatch.setattr(averaging, "CELLS_AT_ONCE", 3000)
    values, log = pixels.copy(), Log()
    values[50:53, 50:60] = values[70:77, 70:80] = np.nan
    values[100:102, 100:110] = np.nan
    stored = np.nan_to_num(values, nan=-1)
    stored[100:102, 100:110] = 65535  # an untagged code, which only the whole map shows up
    cells = read(plots, write_raster(tmp_path / "map.tif", GRID, stored, -1), log).cells
    expected = cell_means(values)
    expected[7 * 20 + 7] = np.nan
    np.testing.assert_allclose(cells.biomass, expected, rtol=1e-6)
    assert cells.grid.transform == (-2e6, 1000, 0, 2.6e6, 0, -1000)
    assert "10 by 10, into cells of 1 km, since plots may lie 0.8 km" in log
    assert "2 partly empty cells" in log and "1 map cell with values in under half" in log


@pytest.mark.parametrize("options, size", [({}, 0.2), ({"cell_size": 0.5}, 0.5)])
def test_exact_plots_allow_small_cells(pixels, plots, tmp_path, options, size):
    path = write_raster(tmp_path / "map.tif", GRID, pixels)
    assert observed(plots, path, **options).cells.size == pytest.approx(size, rel=0.01)


def test_cells_that_overhang_the_map_add_no_land(pixels, plots, tmp_path):
    cells = read(plots, write_raster(tmp_path / "map.tif", GRID, pixels), cell_size=0.7).cells
    assert cells.hectares_inside.sum() == pytest.approx(SIDE**2, rel=1e-4)
    assert cells.biomass @ cells.hectares_inside == pytest.approx(pixels.sum(), rel=1e-4)


def test_averaged_track_counts_keep_the_precision(files):
    cells = observed(files["plots"], files["map"], files["tracks"], cell_size=2).cells
    tracks = np.where(np.isnan(read_raster(files["map"])), np.nan, read_raster(files["tracks"]))
    expected = np.rint(16 / (1 / tracks.reshape(15, 2, 15, 2)).sum((1, 3))).ravel()[cells.index]
    whole = ~np.isnan(expected)
    assert whole.sum() > 20 and np.abs(cells.tracks[whole] - expected[whole]).max() <= 1


@pytest.mark.parametrize(
    "units, factor",
    [(MapUnits.CARBON, 0.47), (MapUnits.TIMES_TEN, 10), (MapUnits.SHORT_TONS_PER_ACRE, 0.44609)],
)
def test_units(pixels, plots, tmp_path, units, factor):
    log, path = Log(), write_raster(tmp_path / "map.tif", GRID, factor * pixels)
    cells = read(plots, path, log, map_units=units).cells
    assert cells.biomass == pytest.approx(cell_means(pixels), rel=1e-4) and not log.warnings


def test_zeros_that_no_plot_samples_are_sea_but_farmland_stays(pixels, plots, tmp_path):
    wide, log = dataclasses.replace(GRID, width=2 * SIDE), Log()
    coast = np.hstack([pixels, np.zeros((SIDE, SIDE))])
    coast[:80, :80] = 0
    coast[:90, 80:90] = coast[80:90, :90] = coast[:, SIDE - 1] = 50  # so the two do not touch
    cells = read(plots, write_raster(tmp_path / "map.tif", wide, coast), log).cells
    assert len(cells) == 400 and "Left out 400 cells" in log


def test_a_cci_download_of_tiles_years_and_errors(pixels, plots, tmp_path):
    errors = errors_of(pixels)
    for layer, year, values in (
        ("AGB", 2010, 0 * pixels),
        ("AGB", 2020, pixels),
        ("AGB_SD", 2020, errors),
    ):
        for corner, column in (("N50W130", 0), ("N50W120", 100)):
            name, tile = (
                CCI.format(layer, year).replace("N50W130", corner),
                Window(column, 0, 100, SIDE),
            )
            write_raster(tmp_path / name, GRID.cut(tile), values[tile.slices], dtype=np.uint16)
    with pytest.raises(core.InputError, match="is for 2010, 2020, and no year was chosen"):
        read(plots, tmp_path)
    cells = read(plots, tmp_path, map_year=2020).cells
    assert cells.biomass == pytest.approx(cell_means(pixels))
    assert np.median(cells.precision[:200]) > 2 * np.median(cells.precision[200:])
    assert read(plots, tmp_path / CCI.format("AGB", 2020)).cells.precision is not None


def test_land_between_tiles_is_a_gap_and_odd_tiles_are_refused(pixels, plots, tmp_path):
    for name, tile in (("a", Window(0, 0, 90, SIDE)), ("b", Window(100, 0, 100, SIDE))):
        write_raster(tmp_path / f"{name}.tif", GRID.cut(tile), pixels[tile.slices], dtype=np.uint16)
    assert np.count_nonzero(~read(plots, tmp_path).cells.observed) == 20
    write_raster(tmp_path / "c.tif", GRID.in_blocks(2, 2), pixels[::2, ::2], dtype=np.uint16)
    with pytest.raises(core.InputError, match="differ in CRS, pixel size"):
        read(plots, tmp_path)


def test_a_year_is_chosen_among_bands(pixels, plots, tmp_path):
    bands, names = [pixels / 2, pixels, errors_of(pixels)], ["agb_2015", "agb_2020", "agb_sd_2020"]
    path = write_raster(tmp_path / "stack.tif", GRID, bands, names=names)
    cells = read(plots, path, map_year=2020).cells
    assert cells.biomass == pytest.approx(cell_means(pixels)) and cells.precision is not None
    assert read(plots, path, map_year=2015).cells.precision is None
    with pytest.raises(core.InputError, match="is for 2015, 2020, and not 2018"):
        read(plots, path, map_year=2018)
    unnamed = [pixels * (band == 13) for band in range(18)]
    path = write_raster(tmp_path / "ESACCI-BIOMASS-L4-AGB-MERGED-1000m-fv7.0.tif", GRID, unnamed)
    assert read(plots, path, map_year=2020).cells.biomass == pytest.approx(cell_means(pixels))


def test_a_year_is_chosen_on_a_netcdf_time_axis(pixels, tmp_path):
    if gdal.GetDriverByName("netCDF") is None:
        pytest.skip("this GDAL reads no NetCDF")
    step, rng = 0.000888, np.random.default_rng(1)
    axes = {
        "time": [7305.0, 10957.0],
        "lat": 45 - step * np.arange(SIDE),
        "lon": step * np.arange(SIDE),
    }
    with netcdf_file(tmp_path / "cci.nc", "w") as file:
        units = ("days since 1990-01-01 00:00:00", "degrees_north", "degrees_east")
        for (name, values), unit in zip(axes.items(), units):
            file.createDimension(name, len(values))
            file.createVariable(name, "d", (name,))[:] = values
            file.variables[name].units = unit
        for name, values in (("agb", pixels), ("agb_sd", errors_of(pixels))):
            file.createVariable(name, "h", tuple(axes))[:] = [values // 2, values]
    at = rng.uniform(0, SIDE - 1, (60, 2))
    values = pixels[tuple(np.rint(at[:, ::-1]).astype(int).T)]
    plots, log = point_layer(step * at * (1, -1) + (0, 45), values, crs.degrees()), Log()
    cells = read(plots, tmp_path / "cci.nc", log, map_year=2020).cells
    assert "14 by 10" in log and cells.precision is not None
    mean = np.average(cells.biomass, weights=cells.hectares_inside)
    assert mean == pytest.approx(pixels.mean(), rel=0.002)


def test_a_map_imputed_from_fia_is_named(pixels, plots, tmp_path):
    log = Log()
    read(plots, write_raster(tmp_path / "TreeMap2022_DRYBIO_L.tif", GRID, pixels), log)
    assert "flatters every check" in log.warnings[0]


@pytest.fixture(scope="module", params=[BRIEF, RELEASED], ids=["default", "extended-0.4"])
def fine_fit(request, pixels, plots, tmp_path_factory):
    folder, area = (
        tmp_path_factory.mktemp("fine"),
        polygon_layer(GRID.crs, box(GRID, 3, 0, 196, 200)),
    )
    options = {"map_error": write_raster(folder / "sd.tif", GRID, errors_of(pixels)), "area": area}
    path = write_raster(folder / "map.tif", GRID, pixels)
    fit = core.fit(plots, "agbd", path, **DISPLACED, **options, **request.param, workers=0)
    core.save_fit(fit, folder / "fit.jzig")
    return core.load_fit(folder / "fit.jzig")


def test_stands_follow_the_map_within_a_cell_and_add_up_to_it(fine_fit, pixels):
    corners = [(100 + x, 60 + y) for y in (0, 5) for x in (0, 5)]
    stands = [box(GRID, x, y, x + 5, y + 5) for x, y in corners]
    *parts, cell = core.estimate_areas(
        fine_fit, polygon_layer(GRID.crs, *stands, box(GRID, 100, 60, 110, 70))
    )
    on_map = np.array([pixels[y, x] for x, y in corners])
    shares = np.array([part["agb_mean"] / cell["agb_mean"] for part in parts])
    if fine_fit.kind == "extended-0.4":
        expected = pattern.TRUST * on_map / on_map.sum() + (1 - pattern.TRUST) / 4
    else:  # the plots decide how far the pattern follows the map
        detail = core.predict(fine_fit, ["detail"])["detail"][60:70, 100:110]
        expected = detail.reshape(2, 5, 2, 5).sum((1, 3)).ravel() / detail.sum()
        assert shares[np.argmax(on_map)] > 0.5
    assert np.ptp(on_map) > 50 and shares == pytest.approx(expected, abs=0.003)
    assert shares.sum() == pytest.approx(1, abs=1e-5)
    assert parts[np.argmax(on_map)]["agbd_sd"] > cell["agbd_sd"]


def test_the_detailed_map_and_the_headline_agree_with_the_cells(fine_fit, tmp_path):
    maps = core.predict(fine_fit, ["mean", "detail"])
    maps.write("detail", tmp_path / "detail.tif")
    detail = read_raster(tmp_path / "detail.tif")
    assert gdal.Open(str(tmp_path / "detail.tif")).GetGeoTransform() == pytest.approx(
        GRID.transform
    )
    assert cell_means(detail) == pytest.approx(maps["mean"].ravel(), rel=1e-5)
    total = core.headline(fine_fit).estimate["agb_mean"]
    assert total == pytest.approx(detail[:, 3:196].sum(), rel=1e-4)


def test_only_the_pattern_of_the_maps_errors_counts_and_not_in_the_papers_model(
    pixels, plots, tmp_path
):
    path = write_raster(tmp_path / "map.tif", GRID, pixels)
    stated = [write_raster(tmp_path / f"{k}.tif", GRID, k * errors_of(pixels)) for k in (1, 8)]
    first, second = (read(plots, path, map_error=core.RasterSource(str(each))) for each in stated)
    np.testing.assert_array_equal(first.cells.precision, second.cells.precision)
    log, options = Log(), {"map_error": stated[0], "workers": 0}
    fit = core.fit(plots, "agbd", path, **DISPLACED, **options, **BRIEF_PAPER, feedback=log)
    assert "phi_g" not in fit.posterior.names and "does not use the map's errors" in log


def test_the_maps_errors_reach_the_default_model(pixels, plots, tmp_path):
    """The map has the noise that its error layer states, and is nearer the truth without it."""
    noise = errors_of(pixels) * np.random.default_rng(3).standard_normal(pixels.shape)
    noisy = np.maximum(pixels + noise * (pixels > 0), 0)
    path = write_raster(tmp_path / "map.tif", GRID, noisy)
    errors = write_raster(tmp_path / "sd.tif", GRID, errors_of(pixels))
    fits = (core.fit(plots, "agbd", path, map_error=each, **BRIEF) for each in (None, errors))
    without, given = (fit.observations.detail.layers.levels[0] for fit in fits)
    assert without == pytest.approx(noisy, rel=1e-6)
    assert np.std(given - pixels) < np.std(without - pixels)


def test_an_error_layer_suits_a_map_with_a_few_pixels_in_a_gap(pixels, plots, tmp_path):
    """A cell that is mostly empty has no precision, but its remaining pixels are used."""
    values = pixels.copy()
    values[70:77, 70:80] = -1
    path = write_raster(tmp_path / "map.tif", GRID, values, -1)
    errors = write_raster(tmp_path / "sd.tif", GRID, errors_of(pixels))
    fits = (
        core.fit(plots, "agbd", path, map_error=e, **DISPLACED, **BRIEF) for e in (None, errors)
    )
    without, given = (core.headline(fit).estimate for fit in fits)
    assert given["agbd_mean"] == pytest.approx(without["agbd_mean"], abs=without["agbd_sd"])


def test_a_map_that_was_clipped_to_scattered_stands_asks_for_their_boundary(
    pixels, plots, tmp_path
):
    owned = np.kron(np.random.default_rng(4).random((25, 25)) < 0.6, np.ones((8, 8)))
    path = write_raster(tmp_path / "map.tif", GRID, np.where(owned, pixels, -1), -1)
    area = polygon_layer(GRID.crs, box(GRID, 0, 0, 200, 200))
    whole = write_raster(tmp_path / "whole.tif", GRID, pixels)
    tracks = core.RasterSource(str(write_raster(tmp_path / "n.tif", GRID, 3 + 0 * pixels)))
    for raster, options, warns in (
        (path, {}, 1),
        (path, {"tracks": tracks}, 1),
        (path, {"area": area}, 0),
        (whole, {}, 0),
    ):
        read(plots, raster, log := Log(), **options)
        assert sum("choose its boundary" in text for text in log.warnings) == warns


def test_errors_are_not_used_beside_track_counts(files):
    log, error = Log(), core.RasterSource(str(files["truth"]))
    cells = observed(files["plots"], files["map"], files["tracks"], map_error=error, log=log).cells
    assert cells.counts is cells.tracks and "the errors are not used" in log


def test_canopy_height_gets_no_units_warning_and_no_difference(pixels, plots, tmp_path):
    path, log = write_raster(tmp_path / "height.tif", GRID, np.sqrt(pixels)), Log()
    options = {**DISPLACED, **BRIEF, "workers": 0, "feedback": log}
    fit = core.fit(plots, "agbd", path, map_units="not biomass", **options)
    assert "times the map" not in log
    estimate = core.headline(fit).estimate
    assert (
        estimate["map_mean"] is None and estimate["agbd_lo"] < pixels.mean() < estimate["agbd_hi"]
    )
    with pytest.raises(core.InputError, match="no difference map, since its satellite map is not"):
        core.predict(fit, ["difference"])
    core.write_report(fit, tmp_path / "report.html")
    assert "Mean minus" not in (tmp_path / "report.html").read_text("utf-8")


def test_the_toolbox_takes_a_folder_of_tiles_and_gives_the_detail(
    processing, pixels, plots, tmp_path
):
    from jzig.core.io.vectors import write_geopackage

    (tmp_path / "tiles").mkdir()
    write_raster(tmp_path / "tiles" / CCI.format("AGB", 2020), GRID, 10 * pixels, dtype=np.uint16)
    write_geopackage(tmp_path / "plots.gpkg", plots)
    data = {
        "PLOTS": str(tmp_path / "plots.gpkg"),
        "AGBD_FIELD": "agbd",
        "MAP": str(tmp_path / "tiles"),
    }
    options = {"MAP_UNITS": 3, "CELL_SIZE": 2, "EFFORT": 0, "MAX_DRAWS": 20, "WORKERS": 0}
    fit = processing.run("jzig:fit", {**data, **options, "FIT": str(tmp_path / "fit.jzig")})["FIT"]
    assert core.load_fit(fit).observations.cells.biomass.mean() == pytest.approx(pixels.mean())
    processing.run("jzig:predict", {"FIT": fit, "DETAIL": str(tmp_path / "detail.tif")})
    assert np.corrcoef(read_raster(tmp_path / "detail.tif").ravel(), pixels.ravel())[0, 1] > 0.9
