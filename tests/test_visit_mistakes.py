"""Slips in the visits or the maps of a change, each of which would give a wrong total."""

import numpy as np
import pytest
from support import Log, write_raster

from jzig.core import InputError
from jzig.core.data.sources import ChangeInputs, Layer, PlotSource, RasterSource
from jzig.core.inputs.history import observe_change
from jzig.core.io import crs, geometry
from jzig.core.spatial.grid import Grid

GRID = Grid(crs.from_epsg(5070), (-2e6, 1000.0, 0.0, 2.6e6, 0.0, -1000.0), 30, 30)
SITES = 150
_rng = np.random.default_rng(1)
CELLS = _rng.choice(900, SITES, replace=False)
XY = GRID.to_map(GRID.corner_of(CELLS) + 0.5)
FOREST = _rng.gamma(6, 20, 900) * (_rng.random(900) < 0.85)
CLEARED = (_rng.random(900) < 0.12) & (FOREST > 0)
LATER = np.where(CLEARED, 0, 1.1 * FOREST)
PLOT_NOISE, MAP_NOISE = _rng.gamma(100, 0.01, (2, SITES)), _rng.gamma(50, 0.02, (2, 900))


def visits_to(before=FOREST, after=LATER):
    """Rows of site, year, biomass, x and y: every first visit, and then every second."""
    return [
        [f"P{site:03d}", year, float(stock[CELLS[site]] * noise[site]), *XY[site].tolist()]
        for year, stock, noise in zip((2010, 2020), (before, after), PLOT_NOISE)
        for site in range(SITES)
    ]


def is_cleared(number):
    return SITES <= number < 2 * SITES and CLEARED[CELLS[number - SITES]]


@pytest.fixture
def read(tmp_path):
    def observed(rows, maps=(None, None), named=True, dates=(2010, 2020), names="ab"):
        columns, log = ["site" if named else "label", "year", "agbd"], Log()
        shapes = [geometry.point(*row[3:]) for row in rows]
        layer = Layer("visits", GRID.crs, columns, [row[:3] for row in rows], shapes)
        sources = {
            role: RasterSource(str(write_raster(tmp_path / f"{name}.tif", GRID, values * noise)))
            for role, name, values, noise in zip(("map_from", "map_to"), names, maps, MAP_NOISE)
            if values is not None
        }
        inputs = ChangeInputs(PlotSource(layer, "agbd"), "year", *dates, **sources)
        return observe_change(inputs, log), " ".join(log.warnings)

    return observed


def changes(rows):
    return np.sort([after[2] - before[2] for before, after in zip(rows, rows[SITES:])])


def test_tidy_inputs_bring_no_warning(read):
    assert read(visits_to(), (FOREST, LATER))[1] == ""


@pytest.mark.parametrize("named", [True, False])
def test_blank_visits_to_cleared_sites_are_named(read, named):
    rows = [[*r[:2], "NA", *r[3:]] if is_cleared(n) else r for n, r in enumerate(visits_to())]
    assert f"Dropped {CLEARED[CELLS].sum()} blank visits" in read(rows, named=named)[1]


def test_missing_visits_to_cleared_sites_are_named_with_their_effect(read):
    rows = visits_to()
    kept = [row for number, row in enumerate(rows) if not is_cleared(number)]
    said = read(kept)[1]
    assert "no pair of visits ends at 0" in said and f"is {changes(rows).mean():+.1f} a" in said
    kept.append(next(row for number, row in enumerate(rows) if is_cleared(number)))
    for maps in ((None, LATER), (FOREST, LATER)):
        assert "the later map is barer there" in read(kept, maps)[1]
    at_random = [row for number, row in enumerate(rows) if number < SITES or number % 10]
    assert read(at_random, (FOREST, LATER))[1] == ""


def test_missing_first_visits_to_planted_sites_are_named(read):
    rows = [row for n, row in enumerate(visits_to(LATER, FOREST)) if not is_cleared(n + SITES)]
    assert "the earlier map is barer there" in read(rows, (LATER, FOREST))[1]


@pytest.mark.parametrize("form", ["p{:03d}", "P{}", " P-{:04d}", "P {}"])
def test_names_that_differ_only_in_form_are_paired(read, form):
    rows = visits_to()
    for site in range(0, SITES, 2):
        rows[SITES + site][0] = form.format(site)
    history, said = read(rows)
    assert np.sort(history.pairs.change) == pytest.approx(changes(rows)) and not said


def test_plots_that_are_really_named_alike_stay_apart(read):
    rows = visits_to()
    rows[1][0] = rows[SITES + 1][0] = "p0"
    assert np.sort(read(rows)[0].pairs.change) == pytest.approx(changes(rows))


@pytest.mark.parametrize(
    "form",
    [
        "2020.5",
        "2020-07-01T09:30",
        "2020/7/1",
        "20200701",
        "1 Jul 2020",
        "July 1, 2020",
        "30.06.2020",
        "44013",
    ],
)
def test_dates_that_differ_only_in_form_are_paired(read, form):
    rows = visits_to()
    for number, row in enumerate(rows):
        row[1] = "2010-07-01" if number < SITES else form if number % 2 else "2020"
    assert read(rows)[0].pairs.years == pytest.approx(np.full(SITES, 10), abs=0.01)


@pytest.mark.parametrize(
    "column, value, named, words",
    [
        (1, lambda _: "1900-01-01", True, "Dropped 10 visits with no year"),
        (0, lambda name: f"{name}b", True, "At 10 places one site's visits end"),
        (3, lambda x: x + 60, False, "At 10 places one site's visits end"),
    ],
)
def test_other_broken_pairs_are_named(read, column, value, named, words):
    rows = visits_to()
    for row in rows[-10:]:
        row[column] = value(row[column])
    assert words in read(rows, named=named)[1]


def test_a_replacement_plot_is_no_broken_pair_but_a_copy_is_named(read):
    rows = visits_to()
    rows[-1][0] += "-2020"
    assert read(rows)[1] == ""
    assert "2 sites share a position" in read(rows + [["Q", *r[1:]] for r in rows[::SITES]])[1]


@pytest.mark.parametrize("stocks", [(FOREST, LATER), (np.full(900, 2.0), FOREST)])
def test_maps_in_the_wrong_order_are_refused(read, stocks):
    with pytest.raises(InputError, match="'a' and 'b' seem to be in the wrong order"):
        read(visits_to(*stocks), stocks[::-1])


@pytest.mark.parametrize("plots, mapped", [(0, 0), (2, 2), (1, 9)])
def test_planting_and_a_fire_are_not_taken_for_other_units(read, plots, mapped):
    bare, bare_map = np.full(900, float(plots)), np.full(900, float(mapped))
    for rows, maps in (
        (visits_to(bare, FOREST), (bare_map, FOREST)),
        (visits_to(bare, FOREST), (None, FOREST)),
        (visits_to(FOREST, bare), (FOREST, np.where(CLEARED, FOREST, bare_map))),
    ):
        history, said = read(rows, maps)
        assert "units" not in said and len(history.pairs) == SITES
        assert history.abrupt is None or np.isfinite(history.abrupt.gain).all()


@pytest.mark.parametrize("high, low", [(1.45, 0.68), (1.2, 0.57)])
def test_a_map_that_reads_high_and_one_that_reads_low_are_drift_and_not_units(read, high, low):
    assert "divides it out" in read(visits_to(), (high * FOREST, low * LATER))[1]


def test_each_map_is_checked_against_the_plots_and_the_other_map(read):
    said = read(visits_to(), (0.47 * FOREST, 0.47 * LATER))[1]
    assert "times the map 'a'" in said and "times the map 'b'" in said
    with pytest.raises(InputError, match="different units"):
        read(visits_to(), (FOREST, 0.47 * LATER))
    names = [f"ESACCI-BIOMASS-L4-AGB-MERGED-100m-{end}" for end in ("2010-fv6.0", "2020-fv7.0")]
    with pytest.raises(InputError, match="different CCI releases"):
        read(visits_to(), (FOREST, LATER), names=names)


def test_a_code_for_forest_is_refused_as_the_field(read):
    with pytest.raises(InputError, match="has the same value in 'agbd'"):
        read([[*row[:2], int(row[2] > 0), *row[3:]] for row in visits_to()])


def test_subplots_with_names_of_their_own_become_one_site(read):
    rows = visits_to()
    twins = [[f"{name}x", year, 3 * value, x + 30, y] for name, year, value, x, y in rows]
    history, said = read(rows + twins, (None, LATER))
    assert np.sort(history.pairs.change) == pytest.approx(2 * changes(rows))
    history, said = read(rows + twins[:-1], (None, LATER))
    assert len(history.pairs) == SITES and "Left out 1 subplot" in said


def test_doubtful_dates_get_one_remedy(read):
    rows = visits_to()
    for row in rows[:SITES]:
        row[1] = 2000
    said = read(rows, dates=(2016, 2023))[1]
    assert "years outside" in said and "longer period" in said
    assert said.count("choose dates nearer to 2000 and 2020") == 1 and "Prefer" not in said


def test_a_crowd_of_visits_is_refused_without_filling_the_memory(read):
    xy = XY[0] + np.random.default_rng(1).uniform(0, 100, (60_000, 2))
    rows = [["", 2010 + n % 2 * 10, n % 97, *at] for n, at in enumerate(xy.tolist())]
    with pytest.raises(InputError, match="cannot be paired by position"):
        read(rows, named=False)


def test_maps_that_are_empty_at_the_plots_are_named(read):
    earlier = FOREST.copy()
    earlier[CELLS[5:]] = np.nan
    assert "both have a value at 5 of the 150 sites" in read(visits_to(), (earlier, LATER))[1]


def test_fine_maps_that_share_cells_but_no_pixels_are_refused(tmp_path):
    fine, rows = GRID.in_blocks(0.1, 0.1), visits_to()
    shapes = [geometry.point(*row[3:]) for row in rows]
    layer = Layer("visits", GRID.crs, ["site", "year", "agbd"], [row[:3] for row in rows], shapes)
    sources = {}
    for number, (role, stock) in enumerate({"map_from": FOREST, "map_to": LATER}.items()):
        pixels = np.kron(stock.reshape(30, 30), np.ones((10, 10)))
        pixels[number::2] = np.nan
        sources[role] = RasterSource(str(write_raster(tmp_path / f"{role}.tif", fine, pixels)))
    inputs = ChangeInputs(PlotSource(layer, "agbd"), "year", 2010, 2020, cell_size=1, **sources)
    with pytest.raises(InputError, match="no pixel with a value in both"):
        observe_change(inputs, Log())
