"""The meshes and the plots' circles of uncertainty, as temporary layers."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFillSymbol,
    QgsGeometryGeneratorSymbolLayer,
    QgsMeshLayer,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)

from ...core.api import (
    DEFAULT_RADIUS,
    Feedback,
    Layer,
    Observations,
    Plan,
    build_meshes,
    geometry,
    new_folder,
    write_geopackage,
    write_mesh,
)
from ..product import tr
from ..styles import MESH_COLOURS, style_mesh
from .layer_groups import add_group, remove_group

CIRCLE_COLOUR = "#ff5ec4"


@dataclass(frozen=True)
class Preview:
    folder: Path
    crs: str
    vertices: dict[str, int]


def make_preview(observations: Observations, plan: Plan, feedback: Feedback) -> Preview:
    """For a background job."""
    folder = new_folder(Path(QgsProcessingUtils.tempFolder()), "jzig-meshes")
    meshes = dict(zip(MESH_COLOURS, build_meshes(observations, plan, feedback)))
    for which, mesh in meshes.items():
        write_mesh(folder / f"{which}.nc", mesh, observations.crs)
    plots = observations.plots
    points: list[bytes | None] = [geometry.point(*xy) for xy in (1000 * plots.xy).tolist()]
    rows = [[biomass] for biomass in plots.biomass.tolist()]
    write_geopackage(
        folder / "plots.gpkg", Layer("plots", observations.crs, ["agbd"], rows, points)
    )
    return Preview(folder, observations.crs, {which: mesh.size for which, mesh in meshes.items()})


class PreviewLayers:
    def __init__(self) -> None:
        self._ids: dict[str, str] = {}

    def show(self, preview: Preview, titles: dict[str, str]) -> None:
        self.remove()
        layers: dict[str, Any] = {"circles": _circles(preview, titles["circles"])}
        for which in ("coarse", "fine"):
            layers[which] = QgsMeshLayer(str(preview.folder / f"{which}.nc"), titles[which], "mdal")
            layers[which].setCrs(QgsCoordinateReferenceSystem.fromWkt(preview.crs))
            style_mesh(layers[which], which)
        self._ids = {which: layer.id() for which, layer in layers.items()}
        add_group(tr("JZIG meshes"), list(layers.values()))

    def set_visible(self, which: str, visible: bool) -> None:
        node = QgsProject.instance().layerTreeRoot().findLayer(self._ids.get(which, ""))
        if node is not None:
            node.setItemVisibilityChecked(visible)

    def remove(self) -> None:
        remove_group(list(self._ids.values()))
        self._ids = {}


def _circles(preview: Preview, title: str) -> QgsVectorLayer:
    layer = QgsVectorLayer(str(preview.folder / "plots.gpkg"), title, "ogr")
    circle = QgsGeometryGeneratorSymbolLayer.create(
        {"geometryModifier": f"buffer($geometry, {1000 * DEFAULT_RADIUS})", "SymbolType": "Fill"}
    )
    outline = {"style": "no", "outline_color": CIRCLE_COLOUR, "outline_width": "0.4"}
    circle.setSubSymbol(QgsFillSymbol.createSimple(outline))
    layer.renderer().symbol().changeSymbolLayer(0, circle)
    return layer
