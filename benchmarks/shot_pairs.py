"""A map's real error, from pairs of GEDI shots that the fit has not seen. It needs no truth.

Take two shots in one area, from different orbits. Their own noise is independent, so the product
of their residuals has the area's squared error as its mean.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from jzig import core
from jzig.core.io import crs, geometry

from .landscapes import square_blocks

_STRIPS = 20  # of the map, left out in turn for the standard error


def real_and_stated_error(fit: core.Fit, shots: Path, side: int) -> tuple[float, float, float]:
    """In Mg/ha, for squares of `side` cells: the real error, its standard error, and the SD.

    `shots` is a CSV of orbit, lon, lat and agbd.
    """
    grid, maps = fit.observations.cells.grid, core.predict(fit)
    table = np.loadtxt(shots, delimiter=",", skiprows=1)
    column, row = geometry.Placer(crs.degrees(), grid).pixels(table[:, 1:3]).astype(int).T
    across, down = grid.width // side, grid.height // side
    kept = np.flatnonzero((column // side < across) & (row // side < down))
    residuals = table[kept, 3] - maps["mean"][row[kept], column[kept]]
    kept, residuals = kept[~np.isnan(residuals)], residuals[~np.isnan(residuals)]
    square = row[kept] // side * across + column[kept] // side
    passes, which = np.unique(
        np.column_stack([square, table[kept, 0]]), axis=0, return_inverse=True
    )

    def over_pairs(values: np.ndarray) -> np.ndarray:
        """Summed products of all pairs in each square, less those within one orbit."""
        within = np.bincount(which.ravel(), values) ** 2
        same_orbit = np.bincount(passes[:, 0].astype(int), within, across * down)
        return np.bincount(square, values, across * down) ** 2 - same_orbit

    pairs = over_pairs(np.ones(len(kept)))
    used = np.flatnonzero(pairs > 0)
    squares = over_pairs(residuals)[used] / pairs[used]
    if side == 1:
        sds = maps["sd"].ravel()
    else:
        zones = core.estimate_areas(fit, square_blocks(grid, side))
        sds = np.array([zone["agbd_sd"] for zone in zones], float)
    strip = used % across * _STRIPS // across
    jackknife = np.sqrt([squares[strip != number].mean() for number in range(_STRIPS)])
    standard_error = float(jackknife.std() * np.sqrt(_STRIPS - 1))
    return float(np.sqrt(squares.mean())), standard_error, float(np.sqrt(np.mean(sds[used] ** 2)))
