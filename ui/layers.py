"""QGIS layers as the plain data that the core takes."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFields,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QVariant

from ..core.api import (
    Feedback,
    InputError,
    Layer,
    RasterSource,
    coordinate_columns,
    delimited,
    find_column,
    with_header,
)


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str:
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED) if crs.isValid() else ""


def file_of(layer: QgsVectorLayer | QgsRasterLayer) -> str:
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return str(parts.get("path") or "")


def plain_layer(
    name: str,
    crs: str,
    fields: QgsFields,
    features: Iterable[QgsFeature],
    spatial: bool,
    feedback: Feedback,
) -> Layer:
    rows, shapes = [], []
    for feature in features:
        feedback.stop_if_cancelled()
        rows.append([_plain(value) for value in feature.attributes()])
        shapes.append(bytes(feature.geometry().asWkb()) if feature.hasGeometry() else None)
    return Layer(name, crs, fields.names(), rows, shapes if spatial else None)


def is_delimited(path: Any) -> bool:
    named = isinstance(path, str) and path.lower().endswith(delimited.SUFFIXES)
    return named and os.path.isfile(path)


def whole_delimited_file(layer: QgsVectorLayer) -> str:
    """The file behind a text table that is neither filtered nor being edited, or nothing."""
    untouched = not (layer.isSpatial() or layer.subsetString() or layer.isModified())
    return file_of(layer) if untouched and is_delimited(file_of(layer)) else ""


def best_reading(table: Layer, path: str, field: str | None) -> Layer:
    """QGIS misreads some text tables, such as those with a title, so ours is tried first."""
    if not path or not field:
        return table
    ours = delimited.read_delimited(path, "plots")
    columns = with_header(ours, field)[0].columns
    complete = coordinate_columns(columns) is not None or coordinate_columns(table.columns) is None
    if complete and find_column(columns, field) is not None:
        return Layer(table.name, table.crs, ours.columns, ours.rows, None)
    return table


def raster_source(layer: QgsRasterLayer, role: str, band: int | None = None) -> RasterSource:
    """With any CRS and no-data value that the user has set on the layer."""
    if layer.providerType() != "gdal":
        raise InputError(
            role, f"The layer '{layer.name()}' is not a raster file. Export it as a GeoTIFF first."
        )
    provider = layer.dataProvider()
    ranges = provider.userNoDataValues(band or 1)
    if any(item.min() != item.max() for item in ranges):
        raise InputError(
            role, f"The layer '{layer.name()}' has a range of no-data values. Export it first."
        )
    crs = "" if layer.crs() == provider.crs() else wkt_of(layer.crs())
    return RasterSource(layer.source(), band, layer.name(), crs, tuple(r.min() for r in ranges))


def _plain(value: Any) -> Any:
    """On QGIS 3 a null is a QVariant."""
    return None if isinstance(value, QVariant) and value.isNull() else value
