"""Change between two dates: a fit of a forest of stands, against the truth."""

import dataclasses

import numpy as np
import pytest
from support import Log, box, polygon_layer, read_raster, shared_data

from benchmarks.landscapes import square_blocks
from jzig import core
from jzig.core.analysis.findings import findings
from jzig.core.analysis.inspection import inspect_cell
from jzig.core.analysis.zones import Zone
from jzig.core.change.checks import PairChecks
from jzig.core.change.headline import ChangeHeadline
from jzig.core.change.kriged.checks import wild_pair_check
from jzig.core.change.kriged.level import LevelPilot
from jzig.core.change.kriged.sites import Sites
from jzig.core.change.survey import PairedSurvey
from jzig.core.inputs.observations import Weights
from jzig.core.inputs.plots.visits import Visits
from jzig.core.simulation.revisited import DATES, simulate_change

SHORT = {"effort": "quick", "max_draws": 60, "workers": 0}


def fitted(files, dates=DATES, maps=2, **options):
    named = list(zip(("map_from", "map_to"), (files[f"optical_{year}"] for year in DATES)))
    options = {**dict(named[2 - maps :]), "area": files["area"], **SHORT, **options}
    return core.fit_change(files["visits"], "agbd", "year", *dates, **options)


@pytest.fixture(scope="module")
def change_fit(visit_files):
    return fitted(visit_files, effort="standard", name="<b>Trial</b>")


def test_the_map_of_change_beats_the_maps_difference_and_its_intervals_hold(change_fit, revisited):
    truth = revisited.truths[2020] - revisited.truths[2010]
    difference = (revisited.maps[2020] - revisited.maps[2010]).reshape(70, 10, 70, 10).mean((1, 3))
    maps = core.predict(change_fit, ["mean", "lower", "upper", "loss"])
    errors = [np.sqrt(np.mean((each - truth) ** 2)) for each in (maps["mean"], difference, 0)]
    assert errors[0] < 0.8 * min(errors[1:])
    assert np.mean((maps["lower"] <= truth) & (truth <= maps["upper"])) > 0.9
    assert maps["loss"][truth < -40].mean() > 0.9 > 0.3 > maps["loss"][truth > 10].mean()
    row = core.headline(change_fit).estimate
    assert row["agbd_lo"] < truth.mean() < row["agbd_hi"]


def test_workers_share_a_fit_of_change_and_give_the_same_draws(change_fit, visit_files):
    shared = fitted(visit_files, effort="standard", workers=2)
    assert shared.plan(shared.history, shared.settings).cost.workers == 2
    np.testing.assert_array_equal(shared.posterior.draws, change_fit.posterior.draws)


def test_fewer_maps_give_wider_intervals(change_fit, visit_files, revisited):
    both = np.nanmean(core.predict(change_fit, ["sd"])["sd"])
    for maps in (1, 0):
        fit = fitted(visit_files, maps=maps)
        found, grid = findings(fit, core.Feedback()), revisited.grid
        table = core.tabulate_areas(fit, polygon_layer(grid.crs, box(grid, 9, 9, 19, 19)))
        assert "rest on a prior" in table.warnings[0].detail
        assert np.nanmean(found.maps["sd"]) > both
        assert "The plots alone cannot place losses" in [c.headline for c in found.checks]


def test_the_stocks_of_a_sparse_forest_are_no_more_certain_than_they_should_be(tmp_path):
    dry = simulate_change("dry", 100, 2)  # its bare sites can drive the variances towards zero
    rows = core.estimate_areas(fitted(dry.write(tmp_path)), square_blocks(dry.grid, 10))
    truth = 10_000 * dry.truths[2010].reshape(10, 10, 10, 10).mean((1, 3)).ravel()
    mean, lo, hi = (np.array([row[f"from_{end}"] for row in rows]) for end in ("mean", "lo", "hi"))
    assert np.mean(((lo <= truth) & (truth <= hi))[mean > 100_000]) > 0.85


def test_a_displaced_site_on_bare_land_keeps_the_variance_of_what_one_map_cannot_show(tmp_path):
    history = fitted(simulate_change("dry", 70, 2).write(tmp_path), maps=1).history
    count = len(history.sites.plots)
    pilot = LevelPilot(Sites(history, np.ones(count, bool)), np.ones(count))
    sites, rows = pilot.at_sites(), pilot.rows()[0]
    bare, whole = rows.load == 0, (sites.load**2 + sites.own[:, 1]) / 2
    assert np.mean((whole / sites.own[:, 1])[bare]) > 1.2
    assert (rows.own[:, 0] - sites.own[:, 0])[bare] == pytest.approx(0.3 * whole[bare], rel=1e-4)


def test_a_drifting_map_makes_no_change(tmp_path):
    still = simulate_change("farmland", 70, 1, still=True)
    still.maps[2010] *= 1.25
    row = core.headline(fitted(still.write(tmp_path))).estimate
    assert row["map_mean"] < -10 and abs(row["agbd_mean"]) < 2
    assert row["agbd_lo"] < 0 < row["agbd_hi"] and row["u95"] is None
    assert abs(row["agbd_mean"] - row["dir_mean"]) < row["dir_se"] / 2  # noise is no loss


def test_totals_are_consistent_and_their_draws_add_up(change_fit, revisited):
    grid = revisited.grid
    edges = (0, 0, 35.5, 70), (35.5, 0, 70, 70), (0, 0, 70, 70), (3, 3, 4, 4), (80, 0, 90, 9)
    zones = polygon_layer(grid.crs, *(box(grid, *each) for each in edges))
    table = core.tabulate_areas(change_fit, zones, draws=True, root_ratio=0.2)
    west, east, whole, cell, outside = table.rows
    assert west["agb_mean"] + east["agb_mean"] == pytest.approx(whole["agb_mean"], rel=1e-3)
    assert whole["co2e_yr_hi"] == pytest.approx(whole["agb_hi"] * 0.47 * 44 / 12 / 10)
    assert (
        whole["fha_mean"] is None and outside["agbd_yr"] is None and "positive" in outside["sign"]
    )
    summed = table.draws[:2].sum(axis=0)
    assert summed.std() == pytest.approx(whole["agb_sd"], rel=0.05)
    assert np.mean(summed < 0) == pytest.approx(whole["p_loss"], abs=0.03)
    maps = core.predict(change_fit)
    assert (cell["agbd_mean"], cell["agbd_sd"]) == pytest.approx(
        (maps["mean"][3, 3], maps["sd"][3, 3]), 0.01
    )
    view = inspect_cell(change_fit, *grid.to_map(np.array([[3.5, 3.5]]))[0], grid.crs)
    assert view.sd == pytest.approx(cell["agbd_sd"], 0.01) and view.samples.std() == pytest.approx(
        view.sd, 0.2
    )

    visits = np.array(revisited.visits.rows)
    by_hand = (visits[1::2, 2] - visits[::2, 2]) * 10 / 7
    assert (whole["plots_n"], whole["plots_mean"]) == (len(by_hand), pytest.approx(by_hand.mean()))
    assert abs(whole["dir_mean"] - whole["plots_mean"]) < whole["dir_se"]


def test_pairs_count_as_the_land_that_they_stand_for(change_fit):
    history = change_fit.history
    west = history.sites.plots.xy[:, 0] < 0
    plots = dataclasses.replace(history.sites.plots, weights=Weights("w", np.where(west, 1.0, 2.0)))
    found = PairedSurvey(
        dataclasses.replace(history, sites=dataclasses.replace(history.sites, plots=plots))
    ).pair_weights()
    assert found[~west[history.pairs.site]].mean() == pytest.approx(
        2 * found[west[history.pairs.site]].mean()
    )
    assert found.sum() == pytest.approx(found.sum() ** 2 / (found @ found))


def test_a_site_with_no_pair_passes_its_land_to_its_neighbours(change_fit):
    history, visits = change_fit.history, change_fit.history.visits
    plots, west = history.sites.plots, history.sites.plots.xy[:, 0] < 0
    single = (west & (np.arange(len(plots)) % 4 > 0))[visits.site] & (
        np.arange(len(visits.site)) % 2 > 0
    )
    visits = Visits(visits.site[~single], visits.year[~single], visits.biomass[~single])
    plots = dataclasses.replace(plots, weights=Weights("w", np.ones(len(plots))))
    sites = dataclasses.replace(history.sites, plots=plots)
    history = dataclasses.replace(history, sites=sites, visits=visits)
    design = PairedSurvey(history).design
    share = design.sample(design.every_plot).weight[west[history.pairs.site]].sum()
    paired = history.pairs.site
    nearest = np.linalg.norm(plots.xy[:, None] - plots.xy[paired], axis=2).argmin(axis=1)
    assert share == pytest.approx(west[paired[nearest]].mean()) and share > 2 * west[paired].mean()


def test_growth_is_no_surer_than_the_sites_show_however_often_they_are_visited(revisited):
    """Visits in between, on the straight line, add no information."""
    layer, rng = revisited.visits, np.random.default_rng(1)
    gains = rng.normal(10, 8, len(layer.rows) // 2)
    rows = [
        [site, 2010 + year, 100 + gain * year / 10, 0.0]
        for site, gain in enumerate(gains)
        for year in range(0, 11, 2)
    ]
    shapes = [shape for shape in layer.shapes[::2] for _ in range(6)]
    visits = dataclasses.replace(layer, rows=rows, shapes=shapes)
    fit = core.fit_change(visits, "agbd", "year", *DATES, cell_size=5, **SHORT)
    assert core.headline(fit).estimate["agbd_sd"] == pytest.approx(
        gains.std() / len(gains) ** 0.5, rel=0.25
    )


def test_plots_that_miss_every_loss_do_not_claim_to_be_precise(change_fit):
    history, whole = change_fit.history, Zone.whole(change_fit.observations)
    pairs, survey = history.pairs, PairedSurvey(history)
    lucky = dataclasses.replace(whole, plots=pairs.site[pairs.after >= 0.75 * pairs.before])
    changes = survey.changes_in(lucky)
    assert survey.estimate(lucky).se > 1.5 * changes.std() / len(changes) ** 0.5


@pytest.mark.parametrize(
    "loss, upper, words",
    [
        (
            0.999,
            -2,
            "virtually certain that the area lost biomass: the probability of a net loss is over",
        ),
        (
            0.07,
            80,
            "very likely that the area gained biomass: the probability of a net gain is 93%. The "
            "95% interval includes zero.",
        ),
        (0.45, 10, "do not show whether"),
    ],
)
def test_the_direction_is_said_with_its_certainty(loss, upper, words):
    row = {"p_loss": loss, "agb_lo": -9, "agb_hi": upper, "ci_level": 95}
    assert words in ChangeHeadline(row, "").direction


def test_each_check_can_fail(change_fit):
    mean, history = core.predict(change_fit, ["mean"])["mean"].ravel(), change_fit.history
    assert all(check.passed for check in change_fit.data_checks(mean))
    assert not PairChecks(change_fit).level(mean + 25).passed
    biomass = history.visits.biomass.copy()
    biomass[np.flatnonzero(history.visits.site == history.pairs.site[0])[-1]] = 20_000
    slip = dataclasses.replace(history, visits=dataclasses.replace(history.visits, biomass=biomass))
    assert "20,000.0" in wild_pair_check(change_fit.replace(history=slip)).detail


def test_it_is_saved_continued_and_reported(change_fit, revisited, tmp_path):
    core.save_fit(change_fit, tmp_path / "c.jzig")
    loaded = core.load_fit(tmp_path / "c.jzig")
    assert core.headline(loaded) == core.headline(change_fit)
    longer = core.continue_fit(loaded, 20).posterior
    np.testing.assert_array_equal(longer.draws[:, :-20], change_fit.posterior.draws)
    core.predict(loaded, ["loss"]).write("loss", tmp_path / "loss.tif")
    assert 0 <= np.nanmin(read_raster(tmp_path / "loss.tif")) < 0.1
    core.write_report(loaded, tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text()
    order = [
        page.index(text)
        for text in (
            "probability of a net",
            "Opening stock",
            "<h2>Maps",
            "<h2>The pairs",
            "<h2>Verdict",
        )
    ]
    assert order == sorted(order) and "<b>Trial" not in page
    core.write_report(core.tabulate_areas(loaded, revisited.area), tmp_path / "areas.html")
    assert "A gain is positive" in (tmp_path / "areas.html").read_text()
    for refused in (
        lambda: core.predict(loaded, ["forest"]),
        lambda: core.location_sensitivity(loaded),
    ):
        with pytest.raises(core.InputError, match="of change"):
            refused()
    model = dataclasses.replace(loaded.model, mapped=loaded.model.mapped[1:])
    core.save_fit(loaded.replace(model=model), tmp_path / "c.jzig")
    with pytest.raises(core.InputError, match="damaged"):
        core.load_fit(tmp_path / "c.jzig")


def test_a_held_out_site_informs_nothing_about_itself(change_fit, tmp_path):
    study = core.cross_validate(change_fit, folds=2)
    assert 0.9 < study.coverage < 0.99 and study.scores[0].crps < study.scores[1].crps
    # Tripling a fold's biomass leaves the classes of its pairs, and so the chains' streams, alone.
    history = change_fit.history
    held = np.isin(history.visits.site, history.pairs.site[study.fold == 0])
    visits = dataclasses.replace(history.visits, biomass=history.visits.biomass * (1 + 2 * held))
    tripled = np.isin(np.arange(len(history.sites.plots)), history.visits.site[held])
    plots = dataclasses.replace(
        history.sites.plots, biomass=history.sites.plots.biomass * (1 + 2 * tripled)
    )
    history = dataclasses.replace(
        history, visits=visits, sites=dataclasses.replace(history.sites, plots=plots)
    )
    other = core.cross_validate(dataclasses.replace(change_fit, history=history), folds=2)
    first = study.fold == 0
    assert other.sd[first].mean() == pytest.approx(study.sd[first].mean(), rel=0.05)
    assert other.sd[~first].mean() > 2 * study.sd[~first].mean()
    core.write_report(study, tmp_path / "cv.html")
    assert "Lost over half" in (tmp_path / "cv.html").read_text()


def test_real_pairs_agree_with_their_survey():
    folder, log = shared_data("remeasured"), Log()
    options = {"area": folder / "area.gpkg", "cell_size": 3, **SHORT}
    fit = core.fit_change(folder / "plots.csv", "agbd", "date", 2008, 2018, feedback=log, **options)
    row = core.headline(fit).estimate
    assert abs(row["agbd_mean"] - row["dir_mean"]) < row["dir_se"] and "the field 'site'" in log
