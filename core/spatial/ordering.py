"""A fill-reducing order for matrices on a mesh, shared by both sparse back ends."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import sparse

_LEAF_SIZE = 6
# Normals to the three families of lattice rows: a cut along a row is the shortest.
_ANGLES = np.radians([90.0, 30.0, 150.0])


def nested_dissection(
    vertices: np.ndarray, pattern: sparse.spmatrix, pause: Callable[[], None] = lambda: None
) -> np.ndarray:
    """Halve the vertices again and again, and number each separator after the halves it parts.

    All parts of one depth are cut at once, each along whichever direction separates it with
    the fewest vertices. `pause` is called at each depth, and may raise to cancel.
    """
    size = len(vertices)
    upper = sparse.triu(pattern, 1).tocoo()
    first, second = upper.row, upper.col
    x, y = vertices.T
    heights = [np.round(x * np.cos(angle) + y * np.sin(angle), 6) for angle in _ANGLES]
    path = np.zeros(size, np.int64)  # one base-3 digit a depth: below, above, separator
    active = np.ones(size, bool)
    for _ in range(max(0, int(np.ceil(np.log2(size / _LEAF_SIZE))))):
        pause()
        members = np.flatnonzero(active)
        if not len(members):
            break
        part = np.unique(path[members], return_inverse=True)[1]
        cuts = np.array([_cut(height, members, part, first, second) for height in heights])
        costs = [_cost(cut[members], part) for cut in cuts]
        digit = np.zeros(size, np.int64)
        digit[members] = cuts[np.argmin(costs, axis=0)[part], members]
        path = 3 * path + digit
        active &= digit != 2
        inside = active[first] & active[second]
        first, second = first[inside], second[inside]
    return np.argsort(path, kind="stable")


def _cut(
    height: np.ndarray, members: np.ndarray, part: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """0 below each part's mean height, 1 above it, 2 for those above that touch one below."""
    middle = np.bincount(part, height[members]) / np.bincount(part)
    side = np.zeros(len(height), np.int8)
    side[members] = height[members] >= middle[part]
    crossing = side[first] != side[second]
    first, second = first[crossing], second[crossing]
    side[np.where(side[first] == 1, first, second)] = 2
    return side


def _cost(side: np.ndarray, part: np.ndarray) -> np.ndarray:
    below, above, separator = (np.bincount(part, side == digit) for digit in range(3))
    return np.where(below == 0, np.inf, separator / np.sqrt((below + 1) * (above + 1)))
