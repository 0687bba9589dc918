"""How the table of areas and the layers of plots look when they are loaded."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import (
    QgsEditorWidgetSetup,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRendererRange,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..core.api import BLUE, ORANGE, Column, scale_for
from .product import tr

_FILL_ALPHA = 130  # of 255, so that the biomass map shows through
_LARGEST = 1e15


def style_areas(
    layer: QgsVectorLayer,
    described: dict[str, Column],
    densities: Sequence[float],
    shown: Sequence[str],
    change: bool,
    unit: str,
    name_field: str | None,
) -> None:
    """Colour the zones by their means, and label them with their names or numbers."""
    style_table(layer, described, shown)
    _label(layer, name_field if name_field in layer.fields().names() else "zone_no")
    if densities:
        classes = (_change_classes if change else _density_classes)(densities, unit)
        layer.setRenderer(QgsGraduatedSymbolRenderer("agbd_mean", classes))
    else:
        layer.renderer().setSymbol(QgsFillSymbol.createSimple({"style": "no"}))
    layer.triggerRepaint()


def style_table(layer: QgsVectorLayer, described: dict[str, Column], shown: Sequence[str]) -> None:
    """Open the attribute table on the `shown` ones of the `described` columns, in that order."""
    for name, column in described.items():
        index = layer.fields().indexOf(name)
        if index >= 0:
            layer.setFieldAlias(index, tr(column.title))
        if index >= 0 and column.kind is float:
            _round(layer, index, column.decimals)
    table = layer.attributeTableConfig()
    table.update(layer.fields())
    places = {name: place for place, name in enumerate(dict.fromkeys([*shown, *described]), 1)}
    columns = sorted(table.columns(), key=lambda column: places.get(column.name, 0))
    for column in columns:
        if column.name in described:
            column.hidden = column.name not in shown
            column.width = 24 + 7 * max(len(described[column.name].title), 12)  # pixels
    table.setColumns(columns)
    layer.setAttributeTableConfig(table)


def style_outlines(layer: QgsVectorLayer, name_field: str) -> None:
    """Draw polygons as labelled outlines, which leave the map beneath them in view."""
    look = {"style": "no", "outline_color": "white", "outline_width": "0.5"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(look)))
    _label(layer, name_field)


def _label(layer: QgsVectorLayer, field: str | None) -> None:
    text, settings = QgsTextFormat(), QgsPalLayerSettings()
    text.setSize(9)
    halo = text.buffer()
    halo.setEnabled(True)
    halo.setSize(0.8)
    text.setBuffer(halo)
    settings.fieldName, settings.centroidInside = field or "", True
    settings.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(bool(field))


def style_held_out(layer: QgsVectorLayer) -> None:
    """Forested plots that missed their interval stand out, by colour and by shape."""
    root, paired = QgsRuleBasedRenderer.Rule(None), layer.fields().indexOf("f_lower") < 0
    lower, upper = ("lower", "upper") if paired else ("f_lower", "f_upper")
    for label, rule, colour, shape, size in (
        (tr("Above its 95% interval"), f"observed > {upper}", ORANGE, "triangle", 3.0),
        (
            tr("Below its 95% interval"),
            f"observed <> 0 AND observed < {lower}",
            BLUE,
            "square",
            2.4,
        ),
        (
            tr("Inside"),
            f"observed <> 0 AND observed >= {lower} AND observed <= {upper}",
            "white",
            "circle",
            1.4,
        ),
        (tr("No change") if paired else tr("Not forest"), "observed = 0", "#999999", "circle", 1.0),
    ):
        look = {"name": shape, "color": colour, "size": str(size), "outline_color": "black"}
        root.appendChild(
            QgsRuleBasedRenderer.Rule(QgsMarkerSymbol.createSimple(look), 0, 0, rule, label)
        )
    layer.setRenderer(QgsRuleBasedRenderer(root))
    for index, field in enumerate(layer.fields()):
        if field.name() not in ("fid", "row", "fold") and field.isNumeric():
            _round(layer, index, 2 if field.name() in ("forest", "pit", "p_loss") else 1)
    layer.triggerRepaint()


def style_plots(layer: QgsVectorLayer) -> None:
    """White dots show on every colour of the maps, where QGIS's random colour may not."""
    if layer.isSpatial():
        dot = {"color": "white", "outline_color": "black", "size": "1.6"}
        layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(dot)))
        layer.triggerRepaint()


def style_planned(layer: QgsVectorLayer) -> None:
    """New plots and spares differ by colour and by shape, and each is labelled with its name."""
    root = QgsRuleBasedRenderer.Rule(None)
    for label, role, colour, outline, shape in (
        (tr("Plot"), "plot", ORANGE, "white", "circle"),
        (tr("Spare"), "spare", "white", "black", "triangle"),
    ):
        look = {"name": shape, "color": colour, "size": "2.8", "outline_color": outline}
        symbol = QgsMarkerSymbol.createSimple({**look, "outline_width": "0.3"})
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, f"role = '{role}'", label))
    layer.setRenderer(QgsRuleBasedRenderer(root))
    halo, text, labels = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    halo.setSize(0.7)
    text.setSize(7)
    text.setBuffer(halo)
    labels.fieldName, labels.dist = "plot", 1.5
    labels.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
    layer.setDisplayExpression('"plot"')
    layer.triggerRepaint()


def _round(layer: QgsVectorLayer, index: int, decimals: int) -> None:
    setup = {"Precision": decimals, "AllowNull": True, "Min": -_LARGEST, "Max": _LARGEST}
    layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup("Range", {**setup, "Style": "SpinBox"}))


def _density_classes(densities: Sequence[float], unit: str) -> list[QgsRendererRange]:
    """Equal steps of whole units. They start from zero, as the colours of the map beneath do."""
    colours = scale_for("mean", np.array(densities)).colours
    step = int(max(densities) / len(colours)) + 1
    starts = range(0, int(max(densities)) + 1, step)
    text = tr("{:,} to {:,}") + f" {unit}"
    return [_range(s, s + step, colour, text) for s, colour in zip(starts, colours)]


def _change_classes(changes: Sequence[float], unit: str) -> list[QgsRendererRange]:
    """Equal steps, of which the middle one is about no change."""
    colours = scale_for("change", np.array(changes)).colours
    half = float(f"{1.06 * max(map(abs, changes)) / len(colours) + 1e-3:.2g}")
    starts = half * (2 * np.arange(len(colours)) - len(colours))
    text = tr("{:+.3g} to {:+.3g}") + f" {unit}"
    return [_range(s, s + 2 * half, colour, text) for s, colour in zip(starts.tolist(), colours)]


def _range(start: float, end: float, colour: str, text: str) -> QgsRendererRange:
    symbol = QgsFillSymbol.createSimple({"outline_color": "white", "outline_width": "0.4"})
    fill = QColor(colour)
    fill.setAlpha(_FILL_ALPHA)
    symbol.setColor(fill)
    return QgsRendererRange(start, end, symbol, text.format(start, end))
