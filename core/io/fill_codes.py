"""Numbers that mark a raster's gaps without being tagged as its no-data value."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

_ALWAYS = -9999.0
_LARGEST_VALUE = 1e19  # beyond it lie only the fill values of float rasters
# Any of these can be a true value too. The powers of two are what float32 makes of the limits.
_SOMETIMES = (
    *(255, 999, 9999, 32767, 65535, 99999, 999999, 2**31 - 1, 2**31, 2**32 - 1, 2**32, 1e10, 1e15),
    *(-99, -128, -999, -32767, -32768, -99999, -999999, 1 - 2**31, -(2**31)),
)
_APART = 0.1  # of a code: the gap to all other values that shows it to be no measurement
_NEAR = 0.02  # of a code: the values that its frequency is compared with
_SPIKE = 5  # times the cells that a whole number near it has
_LEAST_SPIKE = 10  # cells


def certain_fill(values: np.ndarray) -> np.ndarray:
    return (values == _ALWAYS) | (np.abs(values) > _LARGEST_VALUE)


class Census:
    """Counts the possible codes in a band, piece by piece, to judge them against all the rest."""

    def __init__(self, exempt: Iterable[float] = ()) -> None:
        self.counts: Counter[float] = Counter()
        self._codes = [float(code) for code in _SOMETIMES if code not in exempt]
        self._near: Counter[float] = Counter()
        self._certain: set[float] = set()
        self._low, self._high = math.inf, -math.inf

    def add(self, values: np.ndarray) -> None:
        """`values` are stored ones, before any scale, and without the known gaps."""
        certain = certain_fill(values)
        if certain.any():
            codes, counts = np.unique(values[certain], return_counts=True)
            self.counts.update(dict(zip(codes.tolist(), counts.tolist())))
            self._certain.update(codes.tolist())
            values = values[~certain]
        if not len(values):
            return
        low, high = values.min(), values.max()
        for code in self._codes:
            reach = _NEAR * abs(code)
            if low - reach <= code <= high + reach:
                equal = values == code
                if equal.any():
                    self.counts[code] += np.count_nonzero(equal)
                    values = values[~equal]
                self._near[code] += np.count_nonzero(
                    (values >= code - reach) & (values <= code + reach)
                )
        if len(values):
            self._low, self._high = min(self._low, values.min()), max(self._high, values.max())

    @property
    def certain(self) -> list[float]:
        return sorted(self._certain)

    @property
    def apart(self) -> list[float]:
        """Codes far beyond all other values. In a mask of 0 and 255, neither is a code."""
        if self._low == self._high:
            return []
        return [
            code
            for code in self._codes
            if self.counts[code]
            and not self._low - _APART * abs(code) <= code <= self._high + _APART * abs(code)
        ]

    @property
    def doubtful(self) -> list[float]:
        """Codes among the other values, but far more common than their neighbours."""
        return [
            code
            for code in self._codes
            if self.counts[code]
            >= max(_SPIKE * self._near[code] / (2 * _NEAR * abs(code)), _LEAST_SPIKE)
            and code not in self.apart
            and self._low != self._high
        ]
