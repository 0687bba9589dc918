"""A kind of fit needs nothing from the engine but its bases. This one has a mean, and no mesh."""

import contextlib
import json
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from jzig import core
from jzig.core.analysis.inspection import inspect_cell
from jzig.core.api import fitting, kinds
from jzig.core.data import records
from jzig.core.data.settings import ModelKind, Settings
from jzig.core.data.sources import Label
from jzig.core.inputs.observations import Observations
from jzig.core.model.catalogue import declare
from jzig.core.model.parameters import Normal, Parameter, Scale
from jzig.core.runtime.chains import Chains, Run
from jzig.core.runtime.costs import Cost, Forecast
from jzig.core.runtime.pool import open_pool
from jzig.core.runtime.problem import AnyProblem, AnyTuning, Kernel
from jzig.core.runtime.schedule import Schedule
from jzig.core.sampling.starts import scattered_states
from jzig.core.sampling.state import ChainState, Point
from jzig.core.stock.areas import AreaEstimator
from jzig.core.stock.fit import Fit
from jzig.core.stock.predictor import PlotPredictions, StockPredictor

DATA = Path(__file__).parent / "data"
LEVEL = Parameter("test_level", "The one mean", Scale.PLAIN, lambda _: Normal(0, 1e3))
declare(LEVEL)


@dataclass(frozen=True)
class MeanTuning(AnyTuning):
    seen: float


@dataclass(frozen=True)
class MeanProblem(AnyProblem):
    values: np.ndarray

    tuning_type, names, field_sizes = MeanTuning, [LEVEL.name], {"level": 1}

    def kernel(self, shared):
        return MeanKernel(self.values)

    def tuned(self, means, draws, rounds_left):
        return MeanTuning(float(draws.mean()))


class MeanKernel(Kernel):
    def __init__(self, values):
        self.mean, self.error = values.mean(), values.std() / len(values) ** 0.5

    def use(self, method, shared):
        assert (method.tuning is None) == (method.name == "settling")

    def sweep(self, state, rng, adapting):
        level = rng.normal(self.mean, self.error)
        point = Point({LEVEL.name: level}, {"level": np.array([level])})
        return ChainState(state.chain, state.sweeps, point, {}, {})

    def area_mean(self, point):
        return point.values[LEVEL.name]


class MeanPredictor(StockPredictor):
    def __init__(self, fit, most_draws):
        super().__init__(fit.posterior, most_draws)
        self.level, self.sd = self._fields["level"], fit.observations.plots.biomass.std()

    def whole_cells(self, rows, plots):
        draws = np.repeat(self.level, len(rows), axis=0)
        return SimpleNamespace(
            moments=lambda: (draws.mean(axis=1), draws.std(axis=1)),
            simulate=lambda rng: draws,
            forest=np.ones(len(rows)),
        )

    def plots(self, chosen, rng, least_samples=1):
        means, ones = np.repeat(self.level, chosen.sum(), axis=0), np.ones(chosen.sum())
        samples = rng.normal(means, self.sd)
        return PlotPredictions(means, ones * self.sd**2, ones, samples, samples)


class MeanEstimator(AreaEstimator):
    def _add_up(self, zones, report, feedback):
        hectares = np.array([[zone.covered] for zone in zones])
        biomass = hectares * self._predictor.level
        return SimpleNamespace(
            biomass=biomass,
            biomass_variance=1 + 0 * biomass,
            forest=hectares + 0 * biomass,
            forest_variance=0 * biomass,
            covariance=lambda: np.zeros((len(zones), len(zones))),
        )


@dataclass(frozen=True)
class MeanFit(Fit):
    kind, problem_type, method_text = "test-mean", MeanProblem, "One mean serves every cell."
    estimator_type = MeanEstimator

    observations: Observations
    settings: Settings
    run: Run
    versions: dict[str, str]
    seconds: float
    label: Label

    @classmethod
    def plan(cls, observations, settings, guess=None):
        return Forecast(Cost(1, 1e6, 1000, 0))

    @classmethod
    def fitted(cls, observations, settings, job):
        job.announce(cls.plan(observations, settings).cost, observations)
        start = Run(scattered_states({}, [LEVEL.name], {}, settings.seed, 4))
        fit = cls(observations, settings, start, {}, 0.0, job.label)
        return job.sample(fit, fit.problem(), 0)

    def problem(self):
        return MeanProblem(self.observations.plots.biomass)

    @property
    def schedule(self):
        draws = self.settings.max_draws or 200
        return Schedule(4, 2, (4,), 50, draws, draws, 1.01, 400, 1000, 1.0)

    def predictor(self, most_draws=None):
        return MeanPredictor(self, most_draws)

    @contextlib.contextmanager
    def refitter(self, folds, feedback):
        def refit(seen, seed):
            problem = MeanProblem(self.observations.plots.biomass[seen])
            with open_pool(problem, 0, feedback) as pool:
                chains = Chains(problem, self.settings.sampler, self.schedule, seed, pool, feedback)
                yield self.replace(run=chains.finish(Run(self.run.states))).predictor()

        yield refit


def test_a_new_kind_gets_every_job_from_the_engine(files, landscape, tmp_path, monkeypatch):
    monkeypatch.setitem(fitting.STOCK_MODELS, ModelKind.EXTENDED, MeanFit)
    made = core.fit(files["plots"], "agbd", files["map"], tracks=files["tracks"], name="Flat")
    core.save_fit(made, tmp_path / "f.jzig")
    with pytest.raises(core.InputError, match=r"does not have \(test-mean\)"):
        core.load_fit(tmp_path / "f.jzig")
    monkeypatch.setattr(kinds, "KINDS", (MeanFit,))
    fit = core.load_fit(tmp_path / "f.jzig")
    assert isinstance(fit, core.Fit) and fit.run.tuning == made.run.tuning

    plots = fit.observations.plots.biomass
    error, maps = plots.std() / len(plots) ** 0.5, core.predict(fit, ["mean", "sd", "lower"])
    assert maps["mean"] == pytest.approx(plots.mean(), abs=4 * error / 800**0.5)
    table = core.tabulate_areas(fit, landscape.area, draws=True)
    (row,) = table.rows
    assert row["agbd_sd"] == pytest.approx(error, rel=0.1)  # four times the error of 800 draws
    assert table.draws.std() == pytest.approx(row["agb_sd"], rel=0.01)
    x, y = 1000 * fit.observations.cells.xy[0]
    assert inspect_cell(fit, x, y, fit.observations.crs).mean == pytest.approx(maps["mean"][0, 0])

    study = core.cross_validate(fit, folds=2)
    others = [plots[study.fold != fold].mean() for fold in study.fold]
    assert study.mean == pytest.approx(others, abs=4 * error / 400**0.5)
    longer = core.continue_fit(fit, 50).posterior
    np.testing.assert_array_equal(longer.draws[:, :200], fit.posterior.draws)
    with pytest.raises(core.InputError, match="no test of the plots' positions"):
        core.location_sensitivity(fit)
    core.write_report(fit, tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert MeanFit.method_text in page and LEVEL.label in page and "Fine edge" not in page


def test_two_models_cannot_share_a_parameters_name():
    with pytest.raises(ValueError, match="sigma_x"):
        declare(Parameter("sigma_x", "Another", Scale.LOG, LEVEL.prior))


@pytest.mark.parametrize(
    "name, kind", [("1", "paper"), ("3", "extended-0.4"), ("3-change", "change-0.4")]
)
def test_an_old_file_is_saved_again_with_its_kind_and_nothing_lost(name, kind, tmp_path):
    old = core.load_fit(DATA / f"format-{name}.jzig")
    core.save_fit(old, tmp_path / "f.jzig")
    with zipfile.ZipFile(tmp_path / "f.jzig") as file:
        manifest = json.loads(file.read("manifest.json"))
    assert (manifest["format_version"], manifest["content"]["kind"]) == (5, kind)
    before, after = [], []
    assert records.encode(old, before) == records.encode(core.load_fit(tmp_path / "f.jzig"), after)
    for saved, loaded in zip(before, after):
        np.testing.assert_array_equal(saved, loaded)


def test_the_extended_fit_of_format_3_continues_and_cross_validates(monkeypatch):
    """That file is a preview, so it is told that it may go on."""
    old = core.load_fit(DATA / "format-3.jzig")
    monkeypatch.setattr(type(old), "workers", 0)
    assert 0.8 < core.cross_validate(old, folds=2).coverage <= 1
    longer = core.continue_fit(old.replace(settings=replace(old.settings, effort="standard")), 20)
    assert longer.kind == "extended-0.4"
    np.testing.assert_array_equal(longer.posterior.draws[:, :-20], old.posterior.draws)
