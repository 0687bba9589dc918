"""jzig:estimateareas"""

from __future__ import annotations

from typing import Any

from ...core.api import COLUMNS, DEFAULT_CARBON_FRACTION, estimate_areas
from ..product import tr
from ..threads import on_large_stack
from . import definitions as define
from .base import Algorithm
from .call import Call
from .sinks import Sink, fields_of, geometry_of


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
        sink, source = Sink(call, "OUTPUT"), call.vectors["ZONES"]
        zones = source.read(call.feedback)
        estimates = on_large_stack(
            estimate_areas,
            call.fit(),
            zones,
            level=call.read("Double", "LEVEL"),
            carbon_fraction=call.read("Double", "CARBON_FRACTION"),
            plot_area=call.read("Double", "PLOT_AREA"),
            feedback=call.feedback,
        )
        ours = fields_of({name: int if name == "plots_n" else float for name in COLUMNS})
        records = (
            (row + [estimate[name] for name in COLUMNS], geometry_of(shape))
            for row, shape, estimate in zip(zones.rows, zones.shapes or [], estimates)
        )
        sink.write(ours, source.shape_type, source.crs, records, borrowed=source.fields)
