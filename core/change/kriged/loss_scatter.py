"""How far the loss at a displaced site scatters about the loss that the maps show near it."""

from __future__ import annotations

import numpy as np
from scipy import special

from .pilot import deviance
from .priors import CHANGE, VARIANCES

_SCORES = np.linspace(-5, 4, 46)  # of the priors, at which the two variances are integrated


def mapped_variance(
    residuals: np.ndarray, known: np.ndarray, near: np.ndarray, at_risk: np.ndarray
) -> float:
    """Its posterior mean, where a row's variance is `known + mapped * near + unmapped * at_risk`.

    It only weights the rows of loss. Sampled, it would compete with the variance of unmapped loss
    to explain an outlier, and each chain would stick in one of the two explanations.
    """
    mapped, unmapped = (
        prior.centre * np.exp(prior.log_sd * _SCORES)
        for prior in (VARIANCES[CHANGE]["mapped"], VARIANCES[CHANGE]["unmapped"])
    )
    elsewhere = known + np.outer(unmapped, at_risk)
    costs = np.array([deviance(residuals, elsewhere + each * near) for each in mapped])
    weights = special.softmax(-(costs + np.add.outer(_SCORES**2, _SCORES**2)) / 2)
    return float(mapped @ weights.sum(axis=1))
