"""Maps as figures."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ..inputs.observations import Cells
from .charts import panels
from .colours import Scale

_MOST_PIXELS = 700  # along a side


def maps_figure(cells: Cells, maps: dict[str, tuple[np.ndarray, Scale]]) -> Figure:
    """Rasters of the cells' grid by title, cut to the study area and true to its shape."""
    corners = cells.grid.corner_of(cells.index)
    (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0) + 1
    step = math.ceil(max(right - left, bottom - top) / _MOST_PIXELS)
    across, down = _ground_steps(cells, corners)
    shape = (bottom - top) * down / ((right - left) * across)
    figure, axes = panels(len(maps), len(maps), 1.1 + min(8.2 / len(maps) * shape, 5.5))
    for panel, (title, (raster, scale)) in zip(axes, maps.items()):
        image = panel.imshow(
            raster[top:bottom:step, left:right:step],
            cmap=LinearSegmentedColormap.from_list(title, scale.colours),
            vmin=scale.low,
            vmax=scale.high,
            extent=(0, (right - left) * across, 0, (bottom - top) * down),
            origin="upper" if cells.grid.transform[5] < 0 else "lower",
            interpolation="nearest",
        )
        panel.set(facecolor="#d9d9d9", xticks=[], yticks=[])
        panel.set_title(title, fontsize=10)
        extend = "both" if scale.low < 0 else "max"
        bar = figure.colorbar(image, ax=panel, orientation="horizontal", extend=extend, shrink=0.9)
        bar.set_label(scale.unit, fontsize=9)
        bar.ax.tick_params(labelsize=8)
    return figure


def _ground_steps(cells: Cells, corners: np.ndarray) -> tuple[float, float]:
    """The km that one column and one row span on the ground."""
    some = slice(None, None, max(len(cells) // 5000, 1))
    terms = np.column_stack([corners[some], np.ones(len(corners[some]))])
    slopes = np.linalg.lstsq(terms - terms.mean(axis=0), cells.xy[some], rcond=None)[0]
    across, down = np.linalg.norm(slopes[:2], axis=1).tolist()
    return (across, down) if 0.1 * down < across < 10 * down else (cells.size, cells.size)
