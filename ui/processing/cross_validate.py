"""jzig:crossvalidate"""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber, QgsWkbTypes

from ...core.api import (
    DEFAULT_FOLDS,
    CrossValidation,
    Layer,
    Observations,
    Scheme,
    cross_validate,
    crs,
    geometry,
    write_report,
)
from ..product import tr
from ..threads import on_large_stack
from . import definitions as define
from .base import Algorithm
from .call import Call
from .sinks import Sink


class CrossValidateAlgorithm(Algorithm):
    identifier = "crossvalidate"

    def displayName(self) -> str:
        return tr("Cross-validate")

    def shortHelpString(self) -> str:
        return tr(
            "Tests whether the intervals hold. Each fold of plots is predicted by a refit without "
            "it, and the model is scored against three simpler methods. Spatial blocks test "
            "prediction far from any plot.\n"
            "COVERAGE is the share of forested plots inside their 95% interval. The output layer "
            "holds the plots' coordinates; the report does not."
        )

    def define(self) -> list[Any]:
        self.addOutput(QgsProcessingOutputNumber("COVERAGE", tr("Coverage of forested plots")))
        return [
            define.fit_input(),
            define.whole("FOLDS", tr("Folds"), DEFAULT_FOLDS, 2),
            define.choice("SCHEME", tr("Scheme"), [tr("Random"), tr("Spatial blocks")]),
            define.seed(),
            define.vector_output("OUTPUT", tr("Held-out predictions"), define.POINTS),
            define.report_output(),
        ]

    def perform(self, call: Call) -> None:
        sink, report = Sink(call, "OUTPUT"), call.report()
        fit, scheme = call.fit(), call.choice("SCHEME", [Scheme.RANDOM, Scheme.BLOCKS])
        folds, seed = call.read("Int", "FOLDS"), call.read("Int", "SEED")
        study = on_large_stack(cross_validate, fit, folds, scheme, seed, call.feedback)
        sink.write_layer(_as_layer(study, fit.observations), QgsWkbTypes.Type.Point)
        if report:
            on_large_stack(write_report, study, report)
        call.results["COVERAGE"] = study.coverage


def _as_layer(study: CrossValidation, observations: Observations) -> Layer:
    plots, target = observations.plots, observations.cells.grid.crs
    columns = {
        "row": plots.rows,
        "fold": study.fold + 1,
        "observed": study.observed,
        "mean": study.mean,
        "sd": study.sd,
        "lower": study.lower,
        "upper": study.upper,
        "forest": study.forest,
        "f_mean": study.forest_mean,
        "f_lower": study.forest_lower,
        "f_upper": study.forest_upper,
        "pit": study.pit,
        "crps": study.crps,
    }
    order = np.argsort(plots.rows)
    rows = [list(row) for row in zip(*(values[order].tolist() for values in columns.values()))]
    places = crs.Transform(observations.crs, target)(1000 * plots.xy[order]).tolist()
    return Layer("plots", target, list(columns), rows, [geometry.point(*xy) for xy in places])
