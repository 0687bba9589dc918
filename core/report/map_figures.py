"""Maps as figures, with longitudes, latitudes and a scale bar."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from ..analysis.zones import Zone
from ..inputs.observations import Cells
from ..io import crs
from ..spatial.cover import ring_area
from ..spatial.shapes import inner_point
from .charts import panels
from .colours import Scale

_MOST_PIXELS = 700  # along a side
_EDGE_POINTS = 50
_LETTER = np.array([0.06, 0.13])  # inches across and down, in a label


def maps_figure(cells: Cells, maps: dict[str, tuple[np.ndarray, Scale]]) -> Figure:
    """Rasters of the cells' grid by title, cut to the study area and true to its shape."""
    frame = _Frame(cells, cells.index)
    (left, top), (right, bottom) = frame.low, frame.high
    step = math.ceil(max(right - left, bottom - top) / _MOST_PIXELS)
    figure, axes = frame.panels(len(maps))
    for panel, (title, (raster, scale)) in zip(axes, maps.items()):
        image = panel.imshow(
            raster[top:bottom:step, left:right:step],
            extent=(left, right, bottom, top),
            interpolation="nearest",
            **_colouring(scale),
        )
        frame.finish(panel, image, title, scale)
    return figure


def polygons_figure(
    cells: Cells,
    shown: np.ndarray,
    polygons: list[list[np.ndarray]],
    labels: list[str],
    maps: dict[str, tuple[np.ndarray, Scale]],
) -> Figure:
    """A value for each polygon, by title. Rings are in pixels. The cells `shown` set the view.

    The `labels` are those of the first polygons.
    """
    frame = _Frame(cells, cells.index[shown])
    paths = [Path.make_compound_path(*(Path(r, closed=True) for r in rings)) for rings in polygons]
    figure, axes = frame.panels(len(maps))
    for panel, (title, (values, scale)) in zip(axes, maps.items()):
        drawn = PathCollection(paths, edgecolors="white", linewidths=0.3, **_colouring(scale))
        drawn.set_array(values)
        frame.finish(panel, panel.add_collection(drawn), title, scale)
    places = [inner_point(max(rings, key=ring_area)) for rings in polygons[: len(labels)]]
    frame.label(axes, labels, places)
    return figure


def pieces_figure(
    cells: Cells, pieces: list[Zone], labels: list[str], maps: dict[str, tuple[np.ndarray, Scale]]
) -> Figure:
    """A value for each stratum or class, by title. A cell shows the one that it has most of."""
    most, piece_of = np.zeros(len(cells)), np.full(len(cells), -1)
    for number, piece in enumerate(pieces):
        more = piece.hectares > most[piece.cells]
        most[piece.cells[more]], piece_of[piece.cells[more]] = piece.hectares[more], number
    rasters = {
        title: (cells.as_raster(np.append(values, np.nan)[piece_of]), scale)
        for title, (values, scale) in maps.items()
    }
    figure, corners = maps_figure(cells, rasters), cells.grid.corner_of(cells.index)
    places = []
    for number, piece in enumerate(pieces[: len(labels)]):
        own = corners[piece_of == number] if number in piece_of else corners[piece.cells]
        places.append(own[np.argmin(np.sum((own - own.mean(axis=0)) ** 2, axis=1))] + 0.5)
    _Frame(cells, cells.index).label(figure.axes[: len(maps)], labels, places)
    return figure


class _Frame:
    """The part of a grid round some cells. Its axes are in pixels."""

    def __init__(self, cells: Cells, index: np.ndarray) -> None:
        self._grid, corners = cells.grid, cells.grid.corner_of(index)
        self.low, self.high = corners.min(axis=0), corners.max(axis=0) + 1
        self._across, self._down = _ground_steps(cells, cells.grid.corner_of(cells.index))

    def panels(self, count: int) -> tuple[Figure, list[Axes]]:
        width, height = (self.high - self.low) * (self._across, self._down)
        return panels(count, count, 1.3 + min((8.2 / count - 0.5) * height / width, 5.0))

    def finish(self, panel: Axes, drawn: Any, title: str, scale: Scale) -> None:
        (left, top), (right, bottom) = self.low, self.high
        if self._grid.transform[5] > 0:  # the rows run northwards
            top, bottom = bottom, top
        self._mark_degrees(panel.xaxis, (left, bottom), (right, bottom), "EW")
        self._mark_degrees(panel.yaxis, (left, bottom), (left, top), "NS")
        panel.set(xlim=(left, right), ylim=(bottom, top), facecolor="#d9d9d9")
        panel.set_aspect(self._down / self._across)
        panel.set_title(title, fontsize=10, loc="left")
        self._draw_scale_bar(panel, (right - left) * self._across)
        extend = "both" if scale.low < 0 else "max" if scale.unit else "neither"
        bar = panel.figure.colorbar(
            drawn, ax=panel, orientation="horizontal", extend=extend, shrink=0.9
        )
        bar.set_label(scale.unit, fontsize=9)
        bar.ax.tick_params(labelsize=8)

    def label(self, axes: list[Axes], labels: list[str], places: list[np.ndarray]) -> None:
        """In order, leaving out any label that would cover an earlier one or lie off the map."""
        size = (self.high - self.low) * (self._across, self._down)
        inches = min((8.2 / len(axes) - 0.5) / size[0], 5.0 / size[1]) * size
        taken: list[tuple[np.ndarray, np.ndarray]] = []
        outline = [withStroke(linewidth=2, foreground="white")]
        for text, place in zip(labels, places):
            share = (place - self.low) / (self.high - self.low)
            at, half = share * inches, _LETTER * (len(text) + 1, 1) / 2
            crowded = any(np.all(np.abs(at - other) < half + reach) for other, reach in taken)
            margin = np.minimum(half, inches / 4)  # a label may overhang a narrow map
            if not crowded and np.all((at >= margin) & (at <= inches - margin)):
                taken.append((at, half))
                for panel in axes:
                    look = {"ha": "center", "va": "center", "size": 7, "path_effects": outline}
                    panel.text(*place, text, **look).set_in_layout(False)

    def _mark_degrees(self, axis: Any, start: Any, end: Any, letters: str) -> None:
        """Each tick is where a meridian or a parallel meets that edge of the map."""
        which, pixels = int(letters == "NS"), np.linspace(start, end, _EDGE_POINTS)
        degrees = crs.Transform(self._grid.crs, crs.degrees())(self._grid.to_map(pixels))[:, which]
        degrees = np.degrees(np.unwrap(np.radians(degrees)))
        order = np.argsort(degrees)
        if not (np.all(np.diff(degrees) > 0) or np.all(np.diff(degrees) < 0)):
            axis.set_ticks([])
            return
        ticks = MaxNLocator(4, steps=[1, 2, 5]).tick_values(degrees.min(), degrees.max())
        ticks = ticks[(degrees.min() <= ticks) & (ticks <= degrees.max())]
        axis.set_ticks(np.interp(ticks, degrees[order], pixels[order, which]))
        wrapped = np.round((ticks + 180) % 360 - 180, 6)
        axis.set_ticklabels([f"{abs(tick):g}°{letters[int(tick < 0)]}" for tick in wrapped])

    @staticmethod
    def _draw_scale_bar(panel: Axes, width: float) -> None:
        """Above the map, where it hides nothing. `width` is the map's, in km."""
        power = 10.0 ** math.floor(math.log10(width / 4))
        length = max(step * power for step in (1, 2, 5) if step * power <= width / 4)
        start, outside = 1 - length / width, {"transform": panel.transAxes, "clip_on": False}
        panel.plot([start, 1], [1.03, 1.03], "k", lw=2.5, solid_capstyle="butt", **outside)
        panel.text(start, 1.03, f"{length:g} km  ", ha="right", va="center", size=8, **outside)


def _colouring(scale: Scale) -> dict[str, Any]:
    colours = LinearSegmentedColormap.from_list("scale", scale.colours)
    return {"cmap": colours, "norm": Normalize(scale.low, scale.high)}


def _ground_steps(cells: Cells, corners: np.ndarray) -> tuple[float, float]:
    """The km that one column and one row span on the ground."""
    some = slice(None, None, max(len(cells) // 5000, 1))
    terms = np.column_stack([corners[some], np.ones(len(corners[some]))])
    slopes = np.linalg.lstsq(terms - terms.mean(axis=0), cells.xy[some], rcond=None)[0]
    across, down = np.linalg.norm(slopes[:2], axis=1).tolist()
    return (across, down) if 0.1 * down < across < 10 * down else (cells.size, cells.size)
