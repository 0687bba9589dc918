"""A result as a QGIS print layout: its map, its figures and its verdict on an A4 page."""

from __future__ import annotations

import datetime
import itertools
from typing import Any

from qgis.core import (
    QgsLayoutFrame,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemManualTable,
    QgsLayoutItemMap,
    QgsLayoutItemPage,
    QgsLayoutItemScaleBar,
    QgsLayoutMultiFrame,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLayoutTable,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsMapLayerStyle,
    QgsPrintLayout,
    QgsProject,
    QgsTableCell,
    QgsTextFormat,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont

from ...core.api import NOT_FOREST, Check, TextTable, caution_table, totals_table
from ..product import NAME, tr
from ..vector_styles import style_outlines
from .result_files import Result

# Lengths on the page are mm.
_LEFT, _WIDTH, _BOTTOM = 15.0, 180.0, 285.0
_MAP_TOP, _MAP_WIDTH, _MAP_HEIGHT = 31.0, 140.0, 130.0
_LINE, _LETTERS_A_LINE = 3.7, 125  # of the notes, at their size
_SMALL, _SMALLEST = 8, 5  # points
_MOST_CHECKS = 4  # that have room above the table


def add_layout(result: Result, raster: Any, strata: Any = None, field: str = "") -> QgsPrintLayout:
    """Add a new layout to the project. Any `strata` are outlined, and named by their `field`."""
    project, headline = QgsProject.instance(), result.headline
    layout, manager = QgsPrintLayout(project), project.layoutManager()
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize("A4", QgsLayoutItemPage.Orientation.Portrait)
    name = result.fit.label.name
    stem = name or tr("JZIG result")
    names = itertools.chain([stem], (f"{stem} {number}" for number in itertools.count(2)))
    layout.setName(next(each for each in names if manager.layoutByName(each) is None))

    title = f"{name}: " * bool(name) + headline.scope
    heading = _label(layout, "title", title, (_LEFT, 10, _WIDTH, 14), 14, bold=True)
    heading.setVAlign(Qt.AlignmentFlag.AlignBottom)
    made = [datetime.date.today().isoformat(), f"{result.fit_id}, {result.status}", NAME]
    _label(layout, "byline", " · ".join(made), (_LEFT, 25, _WIDTH, 5), _SMALL)
    _map(layout, raster, strata, field)
    notes, top = _notes(result), _MAP_TOP + _MAP_HEIGHT + 3
    height = _LINE * sum(1 + len(note) // _LETTERS_A_LINE for note in notes) + 2
    _label(layout, "notes", "\n".join(notes), (_LEFT, top, _WIDTH, height), _SMALL)
    _table(layout, _figures(result), min(top + height, _BOTTOM - 30))
    manager.addLayout(layout)
    return layout


def _notes(result: Result) -> list[str]:
    headline = result.headline
    below = tr("Under each estimate is its interval.")
    if headline.summary and NOT_FOREST in dict(headline.summary.named):
        below += tr(" Rows hold only forest, but the total's mean is for all the land.")
    limits = tr("The table's intervals leave out error in the tree equations.")
    if {"percentile", "eq_error"} <= headline.estimate.keys():
        limits += tr(" Its percentile allows for that error.")
    amounts = ". ".join(map(str, headline.amounts))
    notes = [headline.caveat, headline.direction]
    notes += [f"{amounts}. {headline.precision} {headline.forest}"]
    notes += [". ".join([*map(str, headline.account), headline.account_note])]
    notes += [*headline.cautions, headline.advice, *_verdict(result.checks)]
    notes += [f"{below} {limits} " + tr("No compliance with any standard is claimed.")]
    return [note for note in notes if note]


def _verdict(checks: list[Check]) -> list[str]:
    """Each failed check with its first sentence, which says what was found."""
    failed = [check for check in checks if not check.passed]
    if not failed:
        return [tr("Verdict: no check fails.")]
    lead = tr("Verdict: {} of {} checks need attention. The report has them in full.")
    return [lead.format(len(failed), len(checks))] + [
        f"• {check.headline}. {check.detail.partition('. ')[0].rstrip('.')}."
        for check in failed[:_MOST_CHECKS]
    ]


def _figures(result: Result) -> TextTable:
    """The summary, or the one row of the study area, with any percentile in a last column."""
    headline, summary = result.headline, result.headline.summary
    named = [(tr("Study area"), headline.estimate)] if summary is None else summary.named
    arguments = summary.title if summary else "", named, headline.variable, headline.signed
    table, further = totals_table(*arguments), caution_table(*arguments)
    # The page has room for one column of carbon, which is the last.
    last = len(table.titles) - 1
    kept = sorted({0, 1, 2, 3, 4, last - 1, last})
    rows = [[row[column] for column in kept] for row in (table.titles, *table.rows)]
    if further is not None and "percentile" in headline.estimate:
        titles = [further.titles[-1].replace(" at ", " at\n", 1)]
        rows = [[*row, more[-1]] for row, more in zip(rows, (titles, *further.rows))]
    return TextTable(rows[0], rows[1:])


def _map(layout: QgsPrintLayout, raster: Any, strata: Any, field: str) -> None:
    item, extent = QgsLayoutItemMap(layout), raster.extent()
    extent.scale(1.02)
    item.setId("map")
    item.setCrs(raster.crs())
    item.attemptSetSceneRect(QRectF(_LEFT, _MAP_TOP, _MAP_WIDTH, _MAP_HEIGHT))
    layout.addLayoutItem(item)
    item.setLayers([layer for layer in (strata, raster) if layer is not None])
    item.setKeepLayerSet(True)
    if strata is not None:  # the user's own layer keeps its style
        outlined, style = strata.clone(), QgsMapLayerStyle()
        style_outlines(outlined, field)
        style.readFromLayer(outlined)
        item.setKeepLayerStyles(True)
        item.setLayerStyleOverrides({strata.id(): style.xmlData()})
    item.zoomToExtent(extent)
    item.setFrameEnabled(True)
    beside, room = _LEFT + _MAP_WIDTH + 2, _WIDTH - _MAP_WIDTH - 2
    _label(
        layout, "legend title", raster.name(), (beside + 2, _MAP_TOP, room - 2, 26), 9, bold=True
    )

    legend = QgsLayoutItemLegend(layout)
    legend.setAutoUpdateModel(False)
    legend.setBackgroundEnabled(False)
    legend.setSymbolWidth(5)
    legend.setSymbolHeight(35)
    legend.setStyleFont(QgsLegendStyle.Style.SymbolLabel, _text_format(_SMALL).toQFont())
    root = legend.model().rootGroup()
    root.removeAllChildren()
    node = root.addLayer(raster)
    QgsLegendRenderer.setNodeLegendStyle(node, QgsLegendStyle.Style.Hidden)
    ramps = legend.model().layerLegendNodes(node)
    QgsMapLayerLegendUtils.setLegendNodeOrder(node, [len(ramps) - 1])  # without the band's name
    legend.model().refreshLayerLegend(node)
    _placed(layout, legend, (beside, _MAP_TOP + 4 * (2 + len(raster.name()) // 16), room, 50))

    bar = QgsLayoutItemScaleBar(layout)
    bar.setId("scale")
    bar.setLinkedMap(item)
    bar.setTextFormat(_text_format(_SMALL))
    # On a custom CRS's ellipsoid, QGIS 3.22 measures projected coordinates as if they were degrees.
    if layout.project().ellipsoid().startswith("PARAMETER") and not raster.crs().isGeographic():
        bar.applyDefaultSize(QgsUnitTypes.DistanceUnit.DistanceUnknownUnit)
        bar.setUnitLabel(QgsUnitTypes.toAbbreviatedString(raster.crs().mapUnits()))
    else:
        bar.applyDefaultSize(QgsUnitTypes.DistanceUnit.DistanceKilometers)
    bar.setNumberOfSegments(1)
    bar.setNumberOfSegmentsLeft(0)
    bar.setHeight(1.5)
    _placed(layout, bar, (beside, _MAP_TOP + _MAP_HEIGHT - 10, room, 10))


def _table(layout: QgsPrintLayout, figures: TextTable, top: float) -> None:
    """Its text shrinks to fit the page's width, and it goes on to further pages if it must."""
    table, rows = QgsLayoutItemManualTable.create(layout), []
    layout.addMultiFrame(table)
    for number, texts in enumerate([figures.titles, *figures.rows]):
        rows.append([QgsTableCell(text) for text in texts])
        for column, cell in enumerate(rows[-1]):
            side = Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft
            cell.setHorizontalAlignment(side)
            if number in (0, len(figures.rows)):
                cell.setBackgroundColor(QColor("#edf5fa"))
    table.setTableContents(rows)
    table.setEmptyTableBehavior(QgsLayoutTable.EmptyTableMode.HideTable)
    table.setVerticalGrid(False)
    table.setGridStrokeWidth(0.15)
    table.setCellMargin(1.2)
    frame = QgsLayoutFrame(layout, table)
    frame.attemptMove(QgsLayoutPoint(_LEFT, top))
    frame.attemptResize(QgsLayoutSize(_WIDTH, _BOTTOM - top))
    table.addFrame(frame)
    table.setResizeMode(QgsLayoutMultiFrame.ResizeMode.ExtendToNextPage)
    for half_points in range(2 * _SMALL, 2 * _SMALLEST - 1, -1):
        table.setContentTextFormat(_text_format(half_points / 2))
        table.refresh()
        if table.totalSize().width() <= _WIDTH:
            break


def _label(
    layout: QgsPrintLayout,
    name: str,
    text: str,
    box: tuple[float, ...],
    size: float,
    bold: bool = False,
) -> Any:
    label = QgsLayoutItemLabel(layout)
    label.setId(name)
    label.setHAlign(Qt.AlignmentFlag.AlignLeft)
    label.setText(text.replace("[%", "[ %"))  # which would start an expression
    if hasattr(label, "setTextFormat"):  # from QGIS 3.24
        label.setTextFormat(_text_format(size, bold))
    else:
        label.setFont(_text_format(size, bold).toQFont())
    return _placed(layout, label, box)


def _text_format(size: float, bold: bool = False) -> QgsTextFormat:
    font, result = QFont(), QgsTextFormat()
    font.setBold(bold)
    result.setFont(font)
    result.setSize(size)
    return result


def _placed(layout: QgsPrintLayout, item: Any, box: tuple[float, ...]) -> Any:
    """`box` is the left, the top, the width and the height."""
    layout.addLayoutItem(item)
    item.attemptMove(QgsLayoutPoint(*box[:2]))
    item.attemptResize(QgsLayoutSize(*box[2:]))
    return item
