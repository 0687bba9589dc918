"""Steps that bring the manifest of an older fit file up to the current format.

A step changes the JSON tree in place, and may add arrays. It knows nothing of the dataclasses, so
it stays right however they change. Never edit a step that was released.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .archive import Migration


def _from_format_1(fit: Any, arrays: list[np.ndarray]) -> None:
    """Format 1 had only the paper's model, and took the plots' positions as exact."""
    fit["settings"]["model"] = "paper"
    plots = fit["observations"]["plots"]
    plots["moved"] = _stored(np.zeros(len(arrays[plots["biomass"]["array"]])), arrays)


def _stored(array: np.ndarray, arrays: list[np.ndarray]) -> dict[str, int]:
    arrays.append(array)
    return {"array": len(arrays) - 1}


# The n-th step takes format n to format n + 1.
MIGRATIONS: tuple[Migration, ...] = (_from_format_1,)
