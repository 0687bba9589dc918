"""JZIG Biomass: field plots and a satellite map in, a calibrated biomass map out."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. The import is late so that `jzig.core` works without QGIS."""
    from .plugin import JzigPlugin

    return JzigPlugin(iface)
