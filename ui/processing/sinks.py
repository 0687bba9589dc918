"""Writing vector layers and tables. A file is replaced only once the new one is whole."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingOutputLayerDefinition,
    QgsVectorFileWriter,
    QgsWkbTypes,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QMetaType, QVariant

from ...core.api import (
    InputError,
    Layer,
    as_text,
    check_whole,
    check_writable,
    checked,
    counted,
    replacing,
)
from .call import Call

Record = tuple[Sequence[Any], Any]  # attributes, and a geometry or None


def fields_of(columns: Mapping[str, type]) -> QgsFields:
    if Qgis.QGIS_VERSION_INT >= 33800:
        kinds = {int: QMetaType.Type.Int, float: QMetaType.Type.Double, str: QMetaType.Type.QString}
    else:
        kinds = {int: QVariant.Int, float: QVariant.Double, str: QVariant.String}
    fields = QgsFields()
    for name, kind in columns.items():
        fields.append(QgsField(name, kinds[kind]))
    return fields


class Sink:
    """Make it before the long work: that finds a file that cannot be written."""

    def __init__(self, call: Call, name: str) -> None:
        self._call, self._name = call, name
        value = call.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = None if value.useRemapping() else value.sink.staticValue()
        # Other destinations look like "memory:" or "file.gpkg|layername=".
        is_file = isinstance(value, str) and not re.search(r"^\w{2,}:|\|", value)
        self.path: str | None = value if is_file and os.path.splitext(value)[1] else None
        if self.path:
            check_writable(self.path)

    def write_table(self, columns: Mapping[str, type], rows: Iterable[Sequence[Any]]) -> None:
        records = ((row, None) for row in rows)
        self.write(
            fields_of(columns), QgsWkbTypes.Type.NoGeometry, QgsCoordinateReferenceSystem(), records
        )

    def write_layer(self, layer: Layer, shape_type: Any) -> None:
        """Each column takes the type of its first value."""
        columns = {name: type(value) for name, value in zip(layer.columns, layer.rows[0])}
        records = zip(layer.rows, map(_geometry, layer.shapes or []))
        crs = QgsCoordinateReferenceSystem.fromWkt(layer.crs)
        self.write(fields_of(columns), shape_type, crs, records)

    def write(
        self, fields: QgsFields, shape_type: Any, crs: Any, records: Iterable[Record]
    ) -> None:
        call = self._call
        if self.path is None:
            sink, destination = call.algorithm.parameterAsSink(
                call.parameters, self._name, call.context, fields, shape_type, crs
            )
            if sink is not None:
                self._fill(sink, fields, records, destination)
                call.results[self._name] = destination
            return
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = QgsVectorFileWriter.driverForExtension(os.path.splitext(self.path)[1])
        options.fileEncoding = "UTF-8"
        options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
        with replacing(self.path) as draft, checked():
            writer = QgsVectorFileWriter.create(
                str(draft), fields, shape_type, crs, call.context.transformContext(), options
            )
            try:
                if writer.hasError():
                    raise RuntimeError(writer.errorMessage())
                count = self._fill(writer, fields, records, self.path)
            finally:
                sip.delete(writer)  # closes the file, whoever still refers to the writer
            check_whole(draft, count)
        call.output("OutputLayer", self._name)

    def _fill(self, sink: Any, fields: QgsFields, records: Iterable[Record], where: str) -> int:
        # An .xlsx marks each cell as text. In these, how the text starts decides.
        is_text, count, quoted = where.lower().endswith((".csv", ".tsv", ".ods")), 0, 0
        for values, geometry in records:
            count += 1
            self._call.feedback.stop_if_cancelled()
            safe = [as_text(value) if is_text else value for value in values]
            quoted += sum(a is not b for a, b in zip(safe, values))
            feature = QgsFeature(fields)
            feature.setAttributes(safe)
            if geometry is not None:
                feature.setGeometry(geometry)
            if not sink.addFeature(feature):
                raise InputError(
                    "output",
                    f"'{where}' cannot be written ({sink.lastError()}). Free some disk space, or "
                    "choose another format.",
                )
        if quoted:
            self._call.feedback.warn(
                f"Put an apostrophe before {counted(quoted, 'text value')} that a spreadsheet "
                "would run as a formula."
            )
        return count


def _geometry(shape: bytes | None) -> QgsGeometry:
    geometry = QgsGeometry()
    geometry.fromWkb(shape)
    return geometry
