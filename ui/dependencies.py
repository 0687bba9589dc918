"""The libraries without which the plugin can only say how to get them."""

from __future__ import annotations

import importlib

from .product import tr

_PACKAGES = {
    "numpy": "python3-numpy",
    "scipy": "python3-scipy",
    "shapely.ops": "python3-shapely",
    "osgeo.gdal": "python3-gdal",
}


def missing_libraries_message() -> str:
    """Empty when all are there."""
    missing = []
    for module, package in _PACKAGES.items():
        try:
            importlib.import_module(module)
        except ImportError:
            missing.append(package)
    if not missing:
        return ""
    return tr(
        "This QGIS lacks a library that JZIG Biomass needs (numpy, SciPy, shapely and GDAL). "
        "Install {} "
        "with the OSGeo4W installer on Windows, or with the package manager on Linux, then restart "
        "QGIS. The standalone Windows and macOS installers of QGIS include them."
    ).format(" and ".join(missing))
