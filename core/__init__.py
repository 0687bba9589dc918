"""JZIG Biomass without QGIS. docs/python.md describes these names, which are the public API.

from jzig import core

fit = core.fit("plots.gpkg", "agbd", "l4b_MU.tif")
core.save_fit(fit, "forest.jzig")
core.predict(fit).write("mean", "mean.tif")
"""

from __future__ import annotations

from .analysis.areas import estimate_areas
from .analysis.crossvalidation import cross_validate
from .analysis.location import location_sensitivity
from .analysis.maps import predict
from .api import fit, write_report
from .errors import Cancelled, InputError, JzigError
from .feedback import Feedback
from .fitting import continue_fit
from .inference.priors import MaternPrior, Priors
from .inputs.fia import import_fia
from .inputs.sources import RasterSource
from .io.fit_file import load_fit, save_fit
from .io.vectors import read_layer
from .outputs import write_parameters
from .results import Fit
from .simulation import simulate

__all__ = [
    "Cancelled",
    "Feedback",
    "Fit",
    "InputError",
    "JzigError",
    "MaternPrior",
    "Priors",
    "RasterSource",
    "continue_fit",
    "cross_validate",
    "estimate_areas",
    "fit",
    "import_fia",
    "load_fit",
    "location_sensitivity",
    "predict",
    "read_layer",
    "save_fit",
    "simulate",
    "write_parameters",
    "write_report",
]
