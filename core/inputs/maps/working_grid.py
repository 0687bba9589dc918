"""The cells that a fit works in: the map's own, or blocks of its pixels if those are fine."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...data.errors import InputError
from ...io import crs
from ...spatial.cover import ring_area
from ...spatial.grid import Grid
from ..notes import Notes

_SIZES = (0.1, 0.2, 0.25, 0.5, 1.0)  # km
_LARGEST_SIZE = 100.0
_COARSE_PIXEL = 0.7  # km; a pixel of 0.01 degree is larger than this up to 66 degrees north
_STAND_PIXEL = 0.15  # km; finer pixels show single stands
_QUICK_CELLS = 25_000  # a fit of this many takes a few minutes
_FEW_CELLS = 50  # rounded to whole pixels, these are still as many as a fit needs
_CELLS_A_MOVE = 1.2  # a displaced plot says little about cells smaller than its move
_FINEST_PART = 0.1  # km; a plot is no smaller, so the pattern within a cell is kept to this


@dataclass(frozen=True)
class Blocks:
    """How pixels make cells: a cell has `parts` (across, down), and each part has `pixels`."""

    parts: tuple[int, int] = (1, 1)
    pixels: tuple[int, int] = (1, 1)
    shows_stands: bool = False  # whether the pixels are fine enough

    @property
    def cell(self) -> tuple[int, int]:
        """The map's pixels across and down one cell."""
        return self.parts[0] * self.pixels[0], self.parts[1] * self.pixels[1]

    @property
    def averaged(self) -> bool:
        """Whether a cell is the mean of several pixels."""
        return self.cell != (1, 1)


def choose_blocks(
    grid: Grid, rings: list[np.ndarray], moved: float, wanted: float | None, notes: Notes
) -> Blocks:
    """Choose the cells for an outline in pixels. The position error and `wanted` size are km."""
    check_size(wanted)
    points = np.clip(np.concatenate(rings), 0, (grid.width, grid.height))
    sides = pixel_sides(grid, (points.min(axis=0) + points.max(axis=0)) / 2)
    pixel = math.sqrt(sides.prod())
    if not pixel > 0 or (wanted is None and pixel > _COARSE_PIXEL):
        return Blocks()
    pixels = min(sum(map(ring_area, rings)), np.ptp(points, axis=0).prod())
    size, reason = (wanted, "as chosen") if wanted else suited_size(pixels * pixel**2, moved)
    if not wanted and size == _SIZES[0] and 0 < pixels * pixel**2 < _FEW_CELLS * size**2:
        size, reason = pixel * math.sqrt(pixels / _FEW_CELLS), "since the study area is small"
    # A pixel in degrees is oblong, so the two counts differ.
    fine = np.maximum(np.rint(min(_FINEST_PART, size) / sides), 1)
    parts = np.maximum(np.rint(size / (fine * sides)), 1)
    blocks = Blocks(
        (int(parts[0]), int(parts[1])), (int(fine[0]), int(fine[1])), pixel < _STAND_PIXEL
    )
    if blocks.averaged:
        notes.info(
            "map",
            f"Averaged the map's pixels of {1000 * pixel:,.0f} m, {blocks.cell[0]} by "
            f"{blocks.cell[1]}, into cells of {pixel * math.sqrt(math.prod(blocks.cell)):.3g} km, "
            f"{reason}.",
        )
    elif wanted and wanted < 0.9 * pixel:
        notes.info("map", f"Kept the map's own cells of {pixel:.2g} km, which cannot be divided.")
    return blocks


def check_size(wanted: float | None) -> None:
    """Refuse a cell size, in km, that is not positive or is probably in metres."""
    if wanted is not None and not 0 < wanted <= _LARGEST_SIZE:
        raise InputError(
            "settings", f"The cell size is {wanted:g} km. Give one such as 1, or leave it unset."
        )


def block_sums(values: np.ndarray, block: tuple[int, int]) -> np.ndarray:
    """Sums over blocks of (across, down) in the last two axes, which must hold whole blocks."""
    *lead, height, width = values.shape
    rows = values.reshape(*lead, height // block[1], block[1], width).sum(-2, dtype=np.float32)
    return rows.reshape(*lead, height // block[1], width // block[0], block[0]).sum(-1)


def suited_size(area: float, moved: float) -> tuple[float, str]:
    """The cell size in km that suits an area in km² and a position error in km, and the reason."""
    reasons = {
        f"which keeps a fit of {area:,.0f} km² quick": math.sqrt(max(area, 0) / _QUICK_CELLS),
        f"since plots may lie {moved:.2g} km from their positions": _CELLS_A_MOVE * moved,
        "which is about the size of a plot": _SIZES[0],
    }
    reason = max(reasons, key=lambda reason: reasons[reason])
    return next((size for size in _SIZES if size >= reasons[reason]), _SIZES[-1]), reason


def pixel_sides(grid: Grid, at: np.ndarray) -> np.ndarray:
    """The sides of the pixel `at`, across and down, in km on the ground."""
    corners = grid.to_map(at + np.array([[0, 0], [1, 0], [0, 1]]))
    lon_lat = crs.Transform(grid.crs, crs.degrees())(corners)
    if not np.isfinite(lon_lat).all():
        return np.full(2, np.nan)
    placed = crs.Transform(crs.degrees(), crs.centred_on(lon_lat))(lon_lat)
    return np.linalg.norm(placed[1:] - placed[0], axis=1) / 1000
