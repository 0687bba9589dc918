"""A map's own error layer, as each cell's precision (docs/model.md, "A map's error layer").

A precision takes the place of the track count N, so phi_g estimates its scale.
"""

from __future__ import annotations

import numpy as np

from ..data.wording import counted
from .notes import Notes

# A typical cell's relative variance counts as much as this many degrees of freedom of a cell's own.
_PRIOR_FREEDOM = 6.0
_STATED_FREEDOM = 18.0  # without track counts; so no cell counts for more than four typical ones
_LARGEST_RATIO = 50.0  # to the typical relative variance; a value near 0 gives any ratio
_STEPS_A_DOUBLING = 4  # the likelihood is summed for each distinct precision


def precision_from(
    errors: np.ndarray, biomass: np.ndarray, tracks: np.ndarray | None, name: str, notes: Notes
) -> np.ndarray | None:
    """0 in gaps, or None if the layer tells no cell from another."""
    seen = ~np.isnan(biomass)
    counts = np.ones(len(biomass)) if tracks is None else tracks.astype(float)
    stated = (errors > 0) & (biomass > 0)
    if not stated.any():
        notes.warn("error", f"'{name}' has no error above zero in the study area. Check the layer.")
        return None
    variance = counts[stated] * (errors[stated] / biomass[stated]) ** 2  # relative, of one track
    ratio = np.minimum(variance / np.median(variance), _LARGEST_RATIO)
    freedom = _STATED_FREEDOM if tracks is None else counts[stated] - 1
    counts[stated] *= (_PRIOR_FREEDOM + freedom) / (_PRIOR_FREEDOM + freedom * ratio)
    steps = np.rint(_STEPS_A_DOUBLING * np.log2(np.where(seen, counts, 1)))
    if np.ptp(steps[seen]) == 0:
        notes.info(
            "error", f"The errors in '{name}' are one share of the map, so they add nothing."
        )
        return None
    lacking = np.count_nonzero((biomass > 0) & ~stated)
    notes.info(
        "error",
        f"Cells with a smaller relative error in '{name}' count for more."
        + f" Gave a typical error to {counted(lacking, 'cell')} with none." * bool(lacking),
    )
    return (seen * 2 ** (steps / _STEPS_A_DOUBLING)).astype(np.float32)
