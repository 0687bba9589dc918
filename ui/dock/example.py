"""The simulated landscape behind Load example."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsFillSymbol, QgsMarkerSymbol, QgsRasterLayer, QgsVectorLayer

from ...core.api import Feedback, Scale, scale_for, simulate_change, simulate_mosaic
from ..product import tr
from ..styles import style_raster
from .guesses import EXAMPLE_LAYER
from .layer_groups import add_group

Example = tuple[dict[str, Path], dict[str, Scale]]

_SIZE = 60  # km; small enough that a first fit is soon over
_CHANGE_SIZE = 100  # change needs more plots


def make_example(folder: Path, feedback: Feedback) -> Example:
    """For a background job."""
    landscape = simulate_mosaic("mountain", _SIZE, 1, feedback)
    scales = {name: scale_for(name, landscape.rasters[name]) for name in ("map", "tracks")}
    return landscape.write(folder), scales


def make_change_example(folder: Path, feedback: Feedback) -> Example:
    """For a background job."""
    landscape = simulate_change("mountain", _CHANGE_SIZE, 1, feedback)
    files, (first, last) = landscape.write(folder), landscape.maps
    paths = {"earlier": files[f"optical_{first}"], "map": files[f"optical_{last}"]}
    scales = dict.fromkeys(paths, scale_for("map", landscape.maps[first]))
    return {"plots": files["visits"], "area": files["area"], **paths}, scales


def load_example(example: Example) -> dict[str, Any]:
    """Returns the layers by role."""
    paths, scales = example
    layers = {
        "plots": QgsVectorLayer(str(paths["plots"]), tr("Example plots"), "ogr"),
        "area": QgsVectorLayer(str(paths["area"]), tr("Example study area"), "ogr"),
    }
    hidden = "earlier" if "earlier" in paths else "tracks"
    names = {"map": tr("Example satellite map"), "tracks": tr("Example track counts")}
    if hidden == "earlier":
        names = {r: tr("Example map of {}").format(paths[r].stem[-4:]) for r in ("map", hidden)}
    layers.update({role: QgsRasterLayer(str(paths[role]), name) for role, name in names.items()})
    dot = {"color": "white", "outline_color": "black", "size": "1.6"}
    layers["plots"].renderer().setSymbol(QgsMarkerSymbol.createSimple(dot))
    layers["area"].renderer().setSymbol(QgsFillSymbol.createSimple({"style": "no"}))
    for name, scale in scales.items():
        style_raster(layers[name], scale)
    for layer in layers.values():
        layer.setCustomProperty(EXAMPLE_LAYER, True)
    group = add_group(tr("JZIG example"), list(layers.values()), own=False)
    group.findLayer(layers[hidden]).setItemVisibilityChecked(False)
    group.findLayer(layers[hidden]).setExpanded(False)
    return layers
