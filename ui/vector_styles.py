"""How the table of areas and the cross-validated plots look when they are loaded."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import (
    QgsEditorWidgetSetup,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsRendererRange,
    QgsRuleBasedRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ..core.api import BLUE, DESCRIBED, ORANGE, scale_for
from .product import tr

_FILL_ALPHA = 130  # of 255, so that the biomass map shows through
_LARGEST = 1e15


def style_areas(layer: QgsVectorLayer, densities: Sequence[float], unused: Sequence[str]) -> None:
    """The columns `unused` are empty, and are hidden in the attribute table."""
    for name, column in DESCRIBED.items():
        index = layer.fields().indexOf(name)
        if index >= 0:
            layer.setFieldAlias(index, tr(column.title))
        if index >= 0 and column.kind is float:
            _round(layer, index, column.decimals)
    table = layer.attributeTableConfig()
    table.update(layer.fields())
    columns = table.columns()
    for column in columns:
        column.hidden = column.hidden or column.name in unused
        if column.name in DESCRIBED:
            column.width = 30 + 7 * max(len(DESCRIBED[column.name].title), 12)  # pixels
    table.setColumns(columns)
    layer.setAttributeTableConfig(table)
    if densities:
        layer.setRenderer(QgsGraduatedSymbolRenderer("agbd_mean", _density_classes(densities)))
    else:
        layer.renderer().setSymbol(QgsFillSymbol.createSimple({"style": "no"}))
    layer.triggerRepaint()


def style_held_out(layer: QgsVectorLayer) -> None:
    """Forested plots that missed their interval stand out, by colour and by shape."""
    root = QgsRuleBasedRenderer.Rule(None)
    for label, rule, colour, shape, size in (
        (tr("Above its 95% interval"), "observed > f_upper", ORANGE, "triangle", 3.0),
        (tr("Below its 95% interval"), "observed > 0 AND observed < f_lower", BLUE, "square", 2.4),
        (tr("Inside"), "observed >= f_lower AND observed <= f_upper", "white", "circle", 1.4),
        (tr("Not forest"), "observed = 0", "#999999", "circle", 1.0),
    ):
        look = {"name": shape, "color": colour, "size": str(size), "outline_color": "black"}
        root.appendChild(
            QgsRuleBasedRenderer.Rule(QgsMarkerSymbol.createSimple(look), 0, 0, rule, label)
        )
    layer.setRenderer(QgsRuleBasedRenderer(root))
    for index, field in enumerate(layer.fields()):
        if field.name() not in ("fid", "row", "fold") and field.isNumeric():
            _round(layer, index, 2 if field.name() in ("forest", "pit") else 1)
    layer.triggerRepaint()


def _round(layer: QgsVectorLayer, index: int, decimals: int) -> None:
    setup = {"Precision": decimals, "AllowNull": True, "Min": -_LARGEST, "Max": _LARGEST}
    layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup("Range", {**setup, "Style": "SpinBox"}))


def _density_classes(densities: Sequence[float]) -> list[QgsRendererRange]:
    """Equal steps of whole Mg/ha."""
    colours = scale_for("mean", np.array(densities)).colours
    low = int(min(densities))
    step = int((max(densities) - low) / len(colours)) + 1
    classes = []
    for number, colour in enumerate(colours):
        start, fill = low + number * step, QColor(colour)
        fill.setAlpha(_FILL_ALPHA)
        symbol = QgsFillSymbol.createSimple({"outline_color": "white", "outline_width": "0.4"})
        symbol.setColor(fill)
        label = tr("{:,} to {:,} Mg/ha").format(start, start + step)
        if start <= max(densities):
            classes.append(QgsRendererRange(start, start + step, symbol, label))
    return classes
