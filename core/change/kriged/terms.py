"""The terms of the two trends at any point of the ground (docs/change-model.md, "The trends").

Each term is multiplied by the prior SD of its slope, so that a slope's prior has the variance of
the term's group.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass, replace

import numpy as np

from ...inputs.land.ground import Ground, Points
from .signals import Signals

_ABRUPT_SD = 0.25  # how far abrupt change may differ from the maps', as a share of it
_CALIBRATION = 1.05  # smoothing and softening make the maps understate an abrupt change
# Of a usual forest. Where a single map is under these it may show a clearing, or a thinning.
_BLIND_LEVEL, _LOW_LEVEL = 0.3, 0.6
_ONE_MAP_SD = 4.0  # the curves in a single map's level must also stand for its clearings
_HIGHEST_LEVEL = 2.5  # times a usual forest's; no curve is extrapolated past it


LOSS_TERMS = 4  # with two maps, the first so many terms of change are those of abrupt loss


class Group(enum.Enum):
    """The slopes that share a variance."""

    FIXED = "fixed"  # of 1
    SLOW = "slow"  # how far the maps' slow change is borne out
    LAND = "land"  # how a trend varies with the stock, the covariates and the classes
    UNMAPPED = "unmapped"  # the loss that the maps miss


@dataclass(frozen=True)
class Design:
    """A linear predictor at some points: `offset + terms . slopes`."""

    offset: np.ndarray
    terms: np.ndarray  # (point, term)
    groups: list[Group]
    # With one map: 1 where it is bare, and so cannot show what stood there at the other date.
    blind: np.ndarray | float = 0.0


@dataclass(frozen=True)
class ChangeDesign:
    """The relative change is the sum of an abrupt loss and of the rest."""

    loss: Design
    rest: Design
    unrest: np.ndarray  # as in `MappedChange`; with one map, how low it is; with none, 0

    def relative(self, slopes: np.ndarray) -> np.ndarray:
        """For the slopes of the loss and then of the rest. It may lie outside -1 to 1."""
        of_loss, of_rest = np.split(slopes.astype(np.float32), [len(self.loss.groups)])
        linear = self.loss.terms @ of_loss + self.rest.terms @ of_rest
        return self.loss.offset + self.rest.offset + linear


class Terms:
    """Reads the signals, the covariates and the classes at points."""

    def __init__(self, ground: Ground, signals: Signals, sites: Points, paired: Points) -> None:
        """The `sites` give the scale of the maps, and the range of each covariate."""
        self._level_strata, self._change_strata = (_own_strata(ground, p) for p in (sites, paired))
        self._ground, self._signals = ground, signals
        read = self._covariates_at(sites)
        self._limits = read.min(axis=1, keepdims=True), read.max(axis=1, keepdims=True)
        levels = self._levels(sites)
        self._usual = float(np.mean(sites.averaging @ levels[1])) + 0.02 if levels else 1.0

    def of_level(self, points: Points) -> Design:
        """For the sum of the two dates' stocks, over its mean at the sites."""
        one, change = np.ones(len(points.pixel), np.float32), self._signals.change
        if not (levels := self._levels(points)):
            fixed = [one, *_within(self._level_strata, points, one)]
            return _design(one, {Group.FIXED: fixed, Group.LAND: self._land(points, one)})
        own, near, wide, widest = (each / self._usual for each in levels)
        mapped, stand = (own + near) / 2, (levels[0] + levels[1]) / 2
        fixed = [0.3 * one, 0.7 * mapped, 0.3 * (mapped - 1)]
        land = [0.5 * (own - near), 0.5 * (near - wide), 0.3 * (wide - widest)]
        if change is not None:
            loss, gain = (self._ground.map_at(each, points) for each in (change.loss, change.gain))
            land += [0.3 * mapped * loss, 0.3 * mapped * gain]
            # A stand that was all there at one date saturates the map as one of twice its mean.
            stand = stand * (1 + (loss + gain) ** 2)
        stand = np.minimum(stand, _HIGHEST_LEVEL)
        land += [0.5 * mapped * (stand - 1), 0.3 * mapped * _bump(stand, 0.5)]
        land += self._land(points, (mapped + 0.3) / 1.3)
        fixed += _within(self._level_strata, points, (mapped + 0.3) / 1.3)
        if change is not None:
            return _design(mapped, {Group.FIXED: fixed, Group.LAND: land})
        blind = _bump(stand, _BLIND_LEVEL)
        fixed += [0.5 * blind, 0.5 * blind * widest]  # it may have held forest like that round it
        return replace(_design(mapped, {Group.FIXED: fixed, Group.LAND: land}), blind=blind)

    def of_change(self, points: Points) -> ChangeDesign:
        """For the difference of the two dates' stocks, over their sum."""
        zero, change = np.zeros(len(points.pixel), np.float32), self._signals.change
        levels = self._levels(points)
        if change is None:
            land = [_ONE_MAP_SD * each for each in _by_stock(levels)]
            land += self._land(points, zero + 1)
            fixed = [zero + 0.5, *_within(self._change_strata, points, zero + 0.5)]
            rest = _design(zero, {Group.FIXED: fixed, Group.LAND: land})
            low = _bump((levels[0] + levels[1]) / 2, _LOW_LEVEL) if levels else zero
            return ChangeDesign(_design(zero, {}), rest, low)
        rasters = change.loss, change.gain, change.speckle, change.unrest, change.disturbed
        loss, gain, speckle, unrest, disturbed, unseen, *slow = (
            self._ground.map_at(each, points) for each in (*rasters, change.unseen, *change.slow)
        )
        free = 1 + loss - gain  # nothing grows on land that was cleared
        # Blur understates a change on the bare side of its edge, and overstates it on the other.
        wooded = np.minimum(levels[0], 1.5) - 0.5

        def abrupt(part: np.ndarray) -> list[np.ndarray]:
            partial = part * free
            return [_ABRUPT_SD * part, 0.5 * partial, wooded * partial, 0.3 * speckle * (part != 0)]

        land = [*_by_stock(levels), 2 * disturbed, unrest, unseen]
        land += self._land(points, zero + 1)
        rest_terms = {
            Group.FIXED: [
                0.5 * free,
                *abrupt(gain),
                *_within(self._change_strata, points, 0.5 * free),
            ],
            Group.SLOW: [sum(slow[:3]), *slow],
            Group.LAND: [free * each for each in land],
        }
        return ChangeDesign(
            _design(_CALIBRATION * loss, {Group.FIXED: abrupt(loss)}),
            _design(_CALIBRATION * gain, rest_terms),
            unrest,
        )

    def _levels(self, points: Points) -> list[np.ndarray]:
        return [self._ground.map_at(each, points) for each in self._signals.levels]

    def _covariates_at(self, points: Points) -> np.ndarray:
        covariates = self._ground.detail.covariates
        return covariates[(slice(None), *np.divmod(points.pixel, covariates.shape[2]))]

    def _land(self, points: Points, scale: np.ndarray) -> list[np.ndarray]:
        """The covariates and the classes, each times `scale`."""
        covariates = 0.5 * np.clip(self._covariates_at(points), *self._limits)
        classes = [
            labels == number
            for partition, labels in zip(self._ground.partitions, points.labels)
            for number in range(len(partition.names))
        ]
        return [scale * each for each in (*covariates, *classes)]


def _by_stock(levels: list[np.ndarray]) -> list[np.ndarray]:
    """Young stands grow fastest, and with one map a clearing shows only by being low."""
    if not levels:
        return []
    level = np.minimum((levels[0] + levels[1]) / 2, _HIGHEST_LEVEL)
    apart = (level - levels[3]) / (level + levels[3] + 0.1)
    return [np.log(level + 0.1) / 1.5, _bump(level, 0.2), 1.5 * _bump(level, 0.6), apart]


def _own_strata(ground: Ground, sites: Points) -> list[tuple[int, int]]:
    """The partition and the number of each stratum that has a constant of its own.

    Pulled towards the well-sampled strata, a thinly sampled one would bias the total.
    """
    land, found = ground.observations.land, []
    for place, (partition, labels) in enumerate(zip(ground.partitions, sites.labels)):
        if land is not None and partition is land.survey_strata:
            counts = np.bincount(np.rint(sites.averaging @ labels).astype(int))
            counts[counts.argmax()] = 0  # it sets the constant of any that has too few sites
            found += [(place, number) for number in np.flatnonzero(counts >= 2).tolist()]
    return found


def _within(strata: list[tuple[int, int]], points: Points, scale: np.ndarray) -> list[np.ndarray]:
    return [scale * (points.labels[place] == number) for place, number in strata]


def _bump(level: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-((level / width) ** 2))


def _design(offset: np.ndarray, terms: dict[Group, list[np.ndarray]]) -> Design:
    columns = [column for group in terms.values() for column in group]
    table = np.array(columns, np.float32).reshape(len(columns), len(offset)).T
    return Design(offset, table, [group for group, each in terms.items() for _ in each])
