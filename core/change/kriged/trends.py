"""The two trends: their curves, their variance functions, and their means over a place."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .terms import ChangeDesign, Design

_KNEE = 0.05  # of the level's curve, which is a straight line well above it and never reaches zero
BARE = 0.15  # the level below which the scatter shrinks no further
_STANDS_ALONE = 2.0  # a site's own error and the residual otherwise have about half each


def unseen_stands(scatter: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The residual's variance function, where a single map raises the scatter above the `usual`.

    What it cannot show is the history of whole stands, so none of that is a site's own error.
    """
    return usual + _STANDS_ALONE * (scatter - usual)


@dataclass(frozen=True)
class Averaged:
    """A trend over some sites or cells: about `mean + gradient . (slopes - the pilot's)`."""

    mean: np.ndarray
    gradient: np.ndarray  # (place, slope)
    spread: np.ndarray  # the trend's variance between the place's points

    @classmethod
    def of(
        cls, values: np.ndarray, steepness: np.ndarray, design: Design, over: sparse.csr_matrix
    ) -> Averaged:
        """From the trend at each point, and its derivative along the linear predictor."""
        mean = over @ values
        gradient = over @ (steepness[:, None] * design.terms)
        return cls(mean, gradient, np.maximum(over @ values**2 - mean**2, 0))


@dataclass(frozen=True)
class LevelTrend:
    """The sum of the two dates' stocks."""

    slopes: np.ndarray
    power: float = 1.5  # of the level, that its variance grows as
    blindness: float = 0.0  # the variance that is added where a single map is bare

    def at(self, design: Design) -> tuple[np.ndarray, np.ndarray]:
        """The level at each point, and its derivative."""
        linear = design.offset + design.terms @ self.slopes.astype(np.float32)
        root = np.hypot(linear, np.float32(_KNEE))
        return (linear + root) / 2, (1 + linear / root) / 2

    def scatter(self, level: np.ndarray, design: Design) -> np.ndarray:
        """The variance function at each point."""
        return ((level + BARE) / (1 + BARE)) ** self.power * (1 + self.blindness * design.blind)


@dataclass(frozen=True)
class ChangeTrend:
    """The net change: the level, times a relative change that is held from -1 to 1."""

    slopes: np.ndarray
    power: float = 1.5  # of the level, that the variance of change grows as
    unrest: float = 5.0  # how much more it is where the maps disagree
    usual: float = 1.0  # the variance function's mean at the sites, which it is divided by

    def at(self, design: ChangeDesign) -> np.ndarray:
        """The relative change at each point."""
        return np.clip(design.relative(self.slopes), -1, 1)

    def parts(
        self, design: ChangeDesign, level: np.ndarray, over: sparse.csr_matrix
    ) -> tuple[Averaged, Averaged, np.ndarray]:
        """The abrupt loss and the rest, and the variance of their sum between a place's points."""
        relative = self.at(design)
        steepness = level * (np.abs(relative) < 1)
        of_loss = self.slopes[: len(design.loss.groups)].astype(np.float32)
        rest = level * (design.rest.offset + design.rest.terms @ self.slopes[len(of_loss) :])
        # What the limits take away comes off the part that passed them.
        rest = np.where(relative < 1, rest, level * (1 - design.loss.offset))
        net = level * relative
        return (
            Averaged.of(net - rest, steepness, design.loss, over),
            Averaged.of(rest, steepness, design.rest, over),
            np.maximum(over @ net**2 - (over @ net) ** 2, 0),
        )

    def scatter(self, level: np.ndarray, doubt: np.ndarray) -> np.ndarray:
        """The variance function at each point."""
        return (level + BARE) ** self.power * (1 + self.unrest * doubt) / self.usual

    def doubt(self, design: ChangeDesign) -> np.ndarray:
        """It is highest where the maps disagree, but not so far as to show a whole clearing."""
        return design.unrest * (1.05 - self.at(design) ** 2)
