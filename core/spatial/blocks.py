"""Compact groups of points."""

from __future__ import annotations

import numpy as np


def compact_blocks(xy: np.ndarray, count: int, rows: np.ndarray | None = None) -> list[np.ndarray]:
    """The rows of `count` groups of equally many points, each cut across its longer side."""
    rows = np.arange(len(xy)) if rows is None else rows
    if count == 1:
        return [rows]
    rows = rows[np.argsort(xy[rows, np.argmax(np.ptp(xy[rows], axis=0))], kind="stable")]
    half = count // 2
    cut = len(rows) * half // count
    return compact_blocks(xy, half, rows[:cut]) + compact_blocks(xy, count - half, rows[cut:])
