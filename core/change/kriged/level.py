"""The regression of the level, which is the sum of the two dates' stocks."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
from scipy import sparse

from .model import Linear
from .pilot import DAMPING, POWERS, STEPS, Ridge, best_scatter, noise_scale
from .priors import LEVEL, slope_variances
from .sites import Sites
from .terms import Design, Group
from .trends import BARE, Averaged, LevelTrend, unseen_stands

_BALANCE_SD, _EDGE_BALANCE_SD = 0.1, 0.5
# How much the variance may grow where a single map is bare, each with its prior's standard score.
_BLINDNESSES = [(each, np.log(each / 3) / 1.5) for each in (0.3, 1.0, 3.0, 10.0, 30.0)]
_MOST_RESCALED = 10.0
_FAINT = 0.05  # the level below which the term of balance fades out
_BARE_VARIANCE = 0.3  # the fixed scatter of a displaced site on bare land


class LevelPilot:
    """The pilot's trend at the sites, and the linear model about it.

    The columns of `Linear.own` are for the variances named in `errors`, after the fixed one.
    """

    errors = ("plot",)

    def __init__(self, sites: Sites, exposure: np.ndarray) -> None:
        """`exposure` is what each site held at its visits, over its mean at the two dates."""
        self._sites, self.exposure = sites, exposure
        self._design, self._over = sites.terms.of_level(sites.points), sites.points.averaging
        self.groups = [*self._design.groups, *[Group.FIXED] * 3]
        self.trend = LevelTrend(np.zeros(len(self._design.groups)))
        self._fit()
        self.at_points = self.trend.at(self._design)[0]
        self.mean = self._over @ self.at_points
        self._scatter = self._over @ self.trend.scatter(self.at_points, self._design)
        self._usual_excess = sites.weighted_excess(self._scatter)

    def at_sites(self) -> Linear:
        """Every site, between the two dates."""
        return self._linear(self._design, self._over, self._sites.excess_weight)

    def in_cells(self, design: Design, over: sparse.csr_matrix) -> Linear:
        """Some cells, from the terms at their points."""
        return self._linear(design, over, self._usual_excess)

    def joined(self, blocks: list[Linear]) -> Linear:
        """All the cells. They are not the size of a site's disc, so the last term is rescaled."""
        cells, sites = Linear.stacked(blocks, np.float32), self._sites
        on_land = np.average(cells.terms[:, -1], weights=sites.history.sites.counted_hectares)
        at_sites = self.at_sites().terms[sites.seen, -1].mean()
        cells.terms[:, -1] *= at_sites / max(on_land, at_sites / _MOST_RESCALED, 1e-30)
        return cells

    def rows(self) -> tuple[Linear, np.ndarray, np.ndarray]:
        """The likelihood's rows, their values less the offsets, and their sites."""
        seen, every = np.flatnonzero(self._sites.seen), self.at_sites()
        # Displaced sites on bare land are nearly all exactly zero. Left to speak for the variances,
        # they would shrink those of the forest, whose own scatter is hidden by its sites' spread.
        bare = (self.mean < BARE) & self._sites.displaced
        spread, alone = every.own.T
        own = np.column_stack([spread + _BARE_VARIANCE * self._scatter * bare, alone * ~bare])
        timed = every.times(self.exposure)
        rows = replace(timed, load=timed.load * ~bare, own=own).take(seen)
        return rows, self._sites.level[seen] - rows.offset, seen

    def _linear(
        self, design: Design, over: sparse.csr_matrix, excess_weight: np.ndarray | float
    ) -> Linear:
        level, steepness = self.trend.at(design)
        trend = Averaged.of(level, steepness, design, over)
        scatter = own = over @ self.trend.scatter(level, design)
        if self.trend.blindness:
            own = over @ replace(self.trend, blindness=0.0).scatter(level, design)
        # With a term for each part of a site's variance, the weighted fit leaves residuals that add
        # up to zero, as a survey's do. Without the last, displaced sites at edges count too little.
        balance = scatter * trend.mean / (trend.mean + _FAINT)
        terms = _BALANCE_SD * balance, excess_weight * balance, _EDGE_BALANCE_SD * trend.spread
        return Linear(
            trend.mean - trend.gradient @ self.trend.slopes,
            np.column_stack([trend.gradient, *terms]),
            np.sqrt(unseen_stands(scatter, own)),
            np.column_stack([trend.spread, own]),
        )

    def _fit(self) -> None:
        seen, design = self._sites.seen, self._design
        over, exposure = self._over[seen], self.exposure[seen]
        prior, noise = slope_variances(LEVEL, design.groups), 0.1
        for step in range(STEPS):
            level, steepness = self.trend.at(design)
            now, scatter = (
                Averaged.of(level, steepness, design, over),
                over @ self.trend.scatter(level, design),
            )
            gradient, slopes = exposure[:, None] * now.gradient, self.trend.slopes
            working = self._sites.level[seen] - exposure * now.mean + gradient @ slopes
            ridge = Ridge.of(gradient, working, noise * scatter + now.spread, prior)
            noise = noise_scale(ridge.residuals, scatter, now.spread)
            self.trend = replace(self.trend, slopes=slopes + DAMPING * (ridge.slopes - slopes))
            if step == STEPS // 2:
                blinds = _BLINDNESSES if np.any(design.blind) else [(0.0, 0.0)]
                trends = (
                    (replace(self.trend, power=power, blindness=blindness), np.hypot(first, second))
                    for (power, first), (blindness, second) in itertools.product(POWERS, blinds)
                )
                choices = ((each, over @ each.scatter(level, design), z) for each, z in trends)
                self.trend = best_scatter(choices, ridge.residuals, now.spread)
