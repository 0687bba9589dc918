"""The simulated landscape behind Load example."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsFillSymbol, QgsMarkerSymbol, QgsRasterLayer, QgsVectorLayer

from ...core.api import Feedback, Scale, scale_for, simulate_mosaic
from ..product import tr
from ..styles import style_raster
from .guesses import EXAMPLE_LAYER
from .layer_groups import add_group

Example = tuple[dict[str, Path], dict[str, Scale]]

_SIZE = 60  # km; small enough that a first fit is soon over


def make_example(folder: Path, feedback: Feedback) -> Example:
    """For a background job."""
    landscape = simulate_mosaic("mountain", _SIZE, 1, feedback)
    scales = {name: scale_for(name, landscape.rasters[name]) for name in ("map", "tracks")}
    return landscape.write(folder), scales


def load_example(example: Example) -> dict[str, Any]:
    """Returns the layers by role."""
    paths, scales = example
    layers = {
        "plots": QgsVectorLayer(str(paths["plots"]), tr("Example plots"), "ogr"),
        "area": QgsVectorLayer(str(paths["area"]), tr("Example study area"), "ogr"),
        "map": QgsRasterLayer(str(paths["map"]), tr("Example satellite map")),
        "tracks": QgsRasterLayer(str(paths["tracks"]), tr("Example track counts")),
    }
    dot = {"color": "white", "outline_color": "black", "size": "1.6"}
    layers["plots"].renderer().setSymbol(QgsMarkerSymbol.createSimple(dot))
    layers["area"].renderer().setSymbol(QgsFillSymbol.createSimple({"style": "no"}))
    for name, scale in scales.items():
        style_raster(layers[name], scale)
    for layer in layers.values():
        layer.setCustomProperty(EXAMPLE_LAYER, True)
    group = add_group(tr("JZIG example"), list(layers.values()), own=False)
    group.findLayer(layers["tracks"]).setItemVisibilityChecked(False)
    group.findLayer(layers["tracks"]).setExpanded(False)
    return layers
