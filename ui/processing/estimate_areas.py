"""jzig:estimateareas"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsField, QgsFields

from ...core.api import COLUMNS, DEFAULT_CARBON_FRACTION, Feedback, estimate_areas
from ..product import tr
from . import definitions as define
from .base import Algorithm
from .call import Call, features_of
from .sinks import Sink, fields_of


class EstimateAreasAlgorithm(Algorithm):
    identifier = "estimateareas"

    def displayName(self) -> str:
        return tr("Estimate areas")

    def shortHelpString(self) -> str:
        return tr(
            "Adds to each polygon its mean density (agbd, Mg/ha), total biomass (agb, Mg), carbon "
            "(c, Mg), CO2 equivalent (co2e, Mg) and forest area (fha, ha). Each has a mean, an SD "
            "and an interval (lo, hi) that allow for spatial correlation.\n"
            "Figures are for the share of the polygon that the fit covers, which is in 'covered'. "
            "For comparison, plots_mean and plots_se come from the plots alone, and map_mean from "
            "the raw satellite map.\n"
            "Do not add up the SDs or bounds of several polygons: dissolve them and estimate again."
        )

    def define(self) -> list[Any]:
        return [
            define.fit_input(),
            define.polygons("ZONES", tr("Zones"), False),
            define.level(),
            define.real("CARBON_FRACTION", tr("Carbon fraction"), DEFAULT_CARBON_FRACTION, 0, 1),
            define.plot_area(),
            define.vector_output("OUTPUT", tr("Zones with estimates"), define.POLYGONS),
        ]

    def perform(self, call: Call) -> None:
        sink, source = Sink(call, "OUTPUT"), call.source("ZONES")
        features = list(features_of(source))
        estimates = estimate_areas(
            call.fit(),
            call.plain(source, features),
            level=call.read("Double", "LEVEL"),
            carbon_fraction=call.read("Double", "CARBON_FRACTION"),
            plot_area=call.read("Double", "PLOT_AREA"),
            feedback=call.feedback,
        )
        fields = _out_of_the_way(source.fields(), call.feedback)
        fields.extend(fields_of({name: int if name == "plots_n" else float for name in COLUMNS}))
        records = (
            (feature.attributes() + [estimate[name] for name in COLUMNS], feature.geometry())
            for feature, estimate in zip(features, estimates)
        )
        sink.write(fields, source.wkbType(), source.sourceCrs(), records)


def _out_of_the_way(fields: QgsFields, feedback: Feedback) -> QgsFields:
    """The zones' own fields, renamed where they clash with the estimates."""
    result, taken = QgsFields(), {name.lower() for name in (*fields.names(), *COLUMNS)}
    for field in map(QgsField, fields):
        if field.name().lower() in COLUMNS:
            name = field.name()
            while name.lower() in taken:
                name = f"old_{name}"
            feedback.warn(tr("Renamed the zones' field '{}' to '{}'.").format(field.name(), name))
            field.setName(name)
        result.append(field)
    return result
