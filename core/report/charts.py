"""What every figure shares. pyplot is avoided, since it is not safe outside the main thread."""

from __future__ import annotations

import math

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_WIDTH = 8.4  # inches
_MATPLOTLIB = tuple(map(int, matplotlib.__version__.split(".")[:2]))


def panels(count: int, across: int, height: float) -> tuple[Figure, list[Axes]]:
    """A figure and its panels. `height` is that of one row, in inches."""
    down = math.ceil(count / across)
    is_slow = down > 1 and _MATPLOTLIB < (3, 4)  # its constrained layout would take minutes
    layout = {"tight_layout" if is_slow else "constrained_layout": True}
    figure = Figure((_WIDTH, height * down), **layout)
    axes = [figure.add_subplot(down, across, number + 1) for number in range(count)]
    for panel in axes:
        panel.tick_params(labelsize=8)
        for side in ("top", "right"):
            panel.spines[side].set_visible(False)
    return figure, axes
