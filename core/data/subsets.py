"""Subsets that keep a check or an estimate quick on large inputs."""

from __future__ import annotations

import numpy as np


def evenly_spaced(count: int, most: int) -> np.ndarray:
    """At most `most` distinct indices below `count`, the first and last among them."""
    return np.unique(np.linspace(0, count - 1, most).astype(int))
