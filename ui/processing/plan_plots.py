"""jzig:planplots"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFileDestination,
    QgsWkbTypes,
)

from ...core.api import (
    DEFAULT_SPARES,
    DEFAULT_TARGET,
    DEFAULT_TARGET_LEVEL,
    MOST_NEW_PLOTS,
    InputError,
    check_writable,
    fit_id,
    plan_plots,
    write_report,
)
from ..product import tr
from ..threads import on_large_stack
from ..vector_styles import style_planned
from . import definitions as define
from .base import Algorithm, Group
from .call import Call
from .sinks import Sink, fields_of, geometry_of


class PlanPlotsAlgorithm(Algorithm):
    """Says how many more plots a target needs, and draws them."""

    identifier = "planplots"
    grouped_under = Group.RESULTS
    keywords = ("sample size", "sampling design", "precision", "field work", "gpx", "gps")

    def displayName(self) -> str:
        return tr("Plan the next plots")

    def shortHelpString(self) -> str:
        return tr(
            "Says how many more plots will narrow the study area's interval to a target, and how "
            "many the plots alone would need. It refits nothing.\n"
            "The points are a spatially balanced random sample, shared among the fit's strata by "
            "what is still uncertain there. Any first part of their sequence is balanced too. "
            "Replace a plot that cannot be reached with the first unused spare of its stratum.\n"
            "Once they are measured, Import a tree list adds them to the earlier plots. Or add "
            "them yourself, with their field 'jzig_plan'. They need no weights in the next fit.\n"
            "For a fit of change it counts permanent plots. If the change is near zero, give the "
            "target for a hectare."
        )

    def define(self) -> list[Any]:
        for name, label in (
            ("NEEDED", tr("New plots needed")),
            ("NEEDED_LOW", tr("Fewest that may be needed")),
            ("NEEDED_HIGH", tr("Most that may be needed")),
            ("NEEDED_PLOTS_ONLY", tr("New plots needed by the plots alone")),
            ("FORECAST", tr("Half-width with the plots drawn")),
        ):
            self.addOutput(QgsProcessingOutputNumber(name, label))
        self.addOutput(QgsProcessingOutputBoolean("PASSED", tr("Within reach, with no warning")))
        self.addOutput(QgsProcessingOutputString("VERDICT", tr("Answer")))
        self.addOutput(QgsProcessingOutputString("FIT_ID", tr("Fit")))
        gpx = tr("GPX files") + " (*.gpx)"
        return [
            define.fit_input(),
            define.real("TARGET", tr("Target half-width (%)"), DEFAULT_TARGET, 0, 100),
            define.real("LEVEL", tr("Interval level (%)"), DEFAULT_TARGET_LEVEL, 1, 99.9),
            define.explained(
                define.real("MARGIN", tr("Or the target for a hectare (such as Mg/ha)"), None, 0),
                tr("It replaces the target in per cent, and suits a change that is near zero."),
            ),
            define.explained(
                define.whole("COUNT", tr("Number of plots to draw"), None, 0, MOST_NEW_PLOTS),
                tr("For a fixed budget. If it is not set, as many are drawn as the target needs."),
            ),
            define.explained(
                define.polygons("EXCLUDE", tr("Land to exclude"), True),
                tr("It gets no new plots, but still counts in the totals."),
            ),
            define.advanced(
                define.real("SPARES", tr("Spares (% of the plots)"), DEFAULT_SPARES, 0, 100)
            ),
            define.seed(),
            define.vector_output("OUTPUT", tr("New plots"), define.POINTS),
            QgsProcessingParameterFileDestination(
                "GPX", tr("GPX for a GPS"), gpx, None, True, False
            ),
            define.csv_output("CSV", tr("CSV for the crew")),
            define.report_output(),
        ]

    def perform(self, call: Call) -> None:
        sink, report, table, gpx = Sink(call, "OUTPUT"), call.report(), call.csv("CSV"), _gpx(call)
        fit = call.fit()
        target, level, spares = (call.read("Double", n) for n in ("TARGET", "LEVEL", "SPARES"))
        options = {
            "margin": call.real("MARGIN"),
            "count": call.whole("COUNT"),
            "exclude": call.layer("EXCLUDE"),
            "seed": call.read("Int", "SEED"),
        }
        plan = on_large_stack(
            lambda: plan_plots(fit, target, level, spares=spares, feedback=call.feedback, **options)
        )
        points = plan.points
        records = zip(points.rows, map(geometry_of, points.shapes or []))
        crs = QgsCoordinateReferenceSystem.fromWkt(points.crs)
        sink.write(fields_of(plan.columns), QgsWkbTypes.Type.Point, crs, records)
        if table:
            plan.write_csv(table)
        if gpx:
            plan.write_gpx(gpx)
        if report:
            on_large_stack(lambda: write_report(plan, report, feedback=call.feedback))
        call.results.update(
            NEEDED=plan.needed,
            NEEDED_LOW=plan.needed_range[0],
            NEEDED_HIGH=plan.needed_range[1],
            NEEDED_PLOTS_ONLY=plan.needed_without_map,
            FORECAST=plan.forecast,
            PASSED=plan.needed is not None and not plan.warnings,
            VERDICT=" ".join([*plan.lines(), *plan.warnings]),
            FIT_ID=fit_id(fit),
        )
        if points.rows:
            call.style_when_loaded(call.results["OUTPUT"], style_planned)
        else:
            call.leave_unloaded(call.results["OUTPUT"])


def _gpx(call: Call) -> str | None:
    path = call.output("FileOutput", "GPX")
    if path and not path.lower().endswith(".gpx"):
        raise InputError("output", f"GPX is written as GPX. End '{path}' in .gpx.")
    if path:
        check_writable(path)
    return path
