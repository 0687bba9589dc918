"""The files and layers that a run reads and writes, so that it destroys none by mistake."""

from __future__ import annotations

import os
import re
from typing import Any

from qgis.core import QgsDataSourceUri, QgsProcessingOutputLayerDefinition, QgsProviderRegistry

from ...core.api import Place, raster_files

_PROVIDER = re.compile(r"\w{2,}:(//)?")  # as in "memory:" and "ogr:dbname=", but not "C:"
_NAMED_LAYER = re.compile(r"(.+\.(?:gpkg|sqlite))\|layername=([^|]+)", re.I)


def places_of(layer: Any) -> list[Place]:
    """Where a layer's data are kept. A memory layer has no such place."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = str(parts.get("path") or "")
    if layer.providerType() == "gdal":
        return [Place(file) for file in (path, *raster_files(layer.source())) if file]
    if path:
        return [Place(path, str(parts.get("layerName") or ""))]
    table = _table(layer.source())
    return [table] if table else []


def destination(value: Any, context: Any) -> Place | None:
    """What an output's value would replace. Temporary and appended outputs replace nothing."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = None if value.useRemapping() else value.sink
    if hasattr(value, "valueAsString"):  # a QgsProperty, which may be an expression
        value = value.valueAsString(context.expressionContext())[0]
    if not isinstance(value, str):
        return None
    if prefix := _PROVIDER.match(value):
        return _table(value[prefix.end() :])
    if named := _NAMED_LAYER.fullmatch(value):
        return Place(named[1], named[2])
    return Place(value) if os.path.splitext(value)[1] else None


def _table(uri: str) -> Place | None:
    parts = QgsDataSourceUri(uri)
    if not parts.database():
        return None
    name = ".".join(filter(None, (parts.schema(), parts.table())))
    holds_one_layer = parts.database().lower().endswith((".shp", ".csv", ".geojson"))
    return Place(parts.database(), "" if holds_one_layer else name)
