"""The regression of the paired difference (docs/change-model.md, "The pairs of visits")."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..losses import shows_loss
from .level import LevelPilot
from .loss_scatter import mapped_variance
from .model import Linear
from .pilot import DAMPING, LEAST_VARIANCE, POWERS, STEPS, Ridge, best_scatter, noise_scale
from .priors import CHANGE, VARIANCES, slope_variances
from .sites import Sites
from .terms import ChangeDesign, Group
from .trends import ChangeTrend, unseen_stands

# How much the variance may grow where the maps disagree, each with its prior's standard score.
_UNRESTS = [(each, np.log(each / 5) / 1.5) for each in (0.3, 1.5, 5.0, 15.0, 50.0, 200.0)]
_STAND_KM = 0.15  # a larger pixel does not show what happened to a plot in it
_SLACK = 0.15  # of the time between the dates, that visits may be off and still see the maps' loss
_MOST_MEASURED = 3.0  # times the maps' loss; if the plots lost more, the maps do not show loss
_UNMAPPED_SD = 0.07  # of the rate of unmapped loss, over the SD of a site's
_PARTIAL_SD = 0.2  # of the share of the maps' loss that is too slight to count as one in a pair
_OUTSIDE_SD = 0.5  # of the rate of loss outside the dates, as a share of that within
_LOSSES_TO_COME = 2  # however few pairs show a loss, so many more might have
_FAINT = 0.1  # the level below which a site's own stock says little of its change


class DifferencePilot:
    """The pilot's trend of change at the sites, and the linear model about it.

    The trend's terms are followed by those of unmapped loss, partial loss, loss outside the dates,
    and the survey's weights. The columns of `Linear.own` are for the variances named in `errors`,
    after the fixed one.
    """

    errors = ("plot", "unmapped")

    def __init__(self, sites: Sites, level: LevelPilot) -> None:
        self._sites, self._level, self._over = sites, level, sites.points.averaging
        design = self._design = sites.terms.of_change(sites.points)
        self._lost = shows_loss(sites.history.pairs) & sites.seen[sites.of_pair]
        self._mapped_loss = self._over @ (level.at_points * design.loss.offset)
        self._apart = self._unsure_of_loss()
        self.groups = [*design.loss.groups, *design.rest.groups]
        self.trend = ChangeTrend(np.zeros(len(self.groups)))
        self.groups += [Group.UNMAPPED if self._apart.any() else Group.FIXED, *[Group.FIXED] * 3]
        self._mapped_variance = VARIANCES[CHANGE]["mapped"].centre
        self._fit()
        self.mean = self._over @ (level.at_points * self.trend.at(design))
        self._usual_excess = sites.weighted_excess(self._scatter(self.trend))

    def at_pairs(self) -> tuple[Linear, np.ndarray]:
        """Every pair of visits, and the pilot's mean for it."""
        lost, rest = self._pair_rows()
        return lost.plus(rest), self._pilot(lost.plus(rest))

    def in_cells(
        self, design: ChangeDesign, level: np.ndarray, over: sparse.csr_matrix
    ) -> tuple[Linear, np.ndarray]:
        """Some cells, and the pilot's mean for them, from the terms and level at their points."""
        loss, rest, spread = self.trend.parts(design, level, over)
        scatter = over @ self.trend.scatter(level, self.trend.doubt(design))
        gradient, mean = np.hstack([loss.gradient, rest.gradient]), loss.mean + rest.mean
        zero, at_risk = np.zeros(len(mean)), level * self._apart.any()
        others = [_UNMAPPED_SD * (over @ at_risk), zero, zero, self._usual_excess * scatter]
        alone, shared = self._divided(scatter, level, over)
        own = np.column_stack([spread, alone, over @ at_risk**2])
        terms = np.column_stack([gradient, *others])
        return Linear(mean - gradient @ self.trend.slopes, terms, np.sqrt(shared), own), mean

    def rows(self, divided: bool = True) -> tuple[Linear, np.ndarray, np.ndarray]:
        """The likelihood's rows, their values less the offsets, and their sites.

        Each paired site has a row. Those that are unsure of loss have a second, for any loss.
        Unless `divided`, a site's own error has the whole variance function, as the pilot needs.
        """
        sites, (lost, rest) = self._sites, self._pair_rows(divided)
        apart, twice = self._apart[sites.of_pair], self._apart[sites.paired]
        expected = self._level.exposure * self._level.mean
        surplus = ((sites.level - expected) / np.maximum(expected, _FAINT))[sites.of_pair]
        rows, values = [], []
        for part, merging, measured in (
            (rest.plus(lost.times(~apart)), sites.merging, sites.change * ~(self._lost & apart)),
            (lost, sites.merging[twice], sites.change * self._lost),
        ):
            # What a site's own stock adds to its change belongs to the regression of the level.
            values.append(merging @ (measured - surplus * self._pilot(part) - part.offset))
            rows.append(part.merged(merging))
        of_row = np.append(sites.paired, sites.paired[twice])
        return Linear.stacked(rows), np.concatenate(values), of_row

    def _pilot(self, rows: Linear) -> np.ndarray:
        return rows.offset + rows.terms[:, : len(self.trend.slopes)] @ self.trend.slopes

    def _scatter(self, trend: ChangeTrend) -> np.ndarray:
        return self._over @ trend.scatter(self._level.at_points, self.trend.doubt(self._design))

    def _divided(
        self, scatter: np.ndarray, level: np.ndarray, over: sparse.csr_matrix
    ) -> tuple[np.ndarray, np.ndarray]:
        """The variance functions of a site's own error and of the residual."""
        if self._sites.signals.change is not None:
            return scatter, scatter
        usual = over @ self.trend.scatter(level, np.zeros_like(level))
        return usual, unseen_stands(scatter, usual)

    def _unsure_of_loss(self) -> np.ndarray:
        """Whether each site may have missed a loss that the maps show there, in place or in time.

        Whether such a site was felled is mostly chance, which would drown what it says of growth.
        """
        sites, spans, history = self._sites, self._sites.spans, self._sites.history
        unsure, pixel = np.zeros(len(sites.seen), bool), history.detail.pixel_km
        measured = -np.sum(sites.merging @ (sites.change * self._lost))
        mapped = -np.sum(sites.merging @ (spans.length * self._mapped_loss[sites.of_pair]))
        if sites.signals.change is None or measured > _MOST_MEASURED * mapped:
            return unsure
        length, within = spans.merging @ spans.length, spans.merging @ spans.within
        unsure[spans.paired] = length - within + np.abs(1 - within) > _SLACK
        return unsure | sites.displaced | (pixel > _STAND_KM)

    def _years_outside(self) -> np.ndarray:
        """Each pair's time outside the dates, times its share of the fitted sites' level."""
        sites, level = self._sites, self._level.mean
        outside = sites.spans.length - sites.spans.within
        return outside * level[sites.of_pair] / level[sites.seen].sum()

    def _timed(self, losses: np.ndarray) -> np.ndarray:
        """What each pair sees of the sites' losses between the dates.

        A loss is an event. A pair sees its share of those that are mapped where it lies, and the
        usual rate in its years outside the dates. Other change runs at a steady rate.
        """
        sites = self._sites
        usual = np.multiply.outer(self._years_outside(), losses[sites.seen].sum(axis=0))
        return (sites.spans.within * losses[sites.of_pair].T).T + usual

    def _chance_of_loss(self) -> np.ndarray:
        """The share of each pair's level that the maps expect it to lose, over its length."""
        sites = self._sites
        at_risk = sites.spans.length * self._level.mean[sites.of_pair]
        return -self._timed(self._mapped_loss) / at_risk

    def _pair_rows(self, divided: bool = True) -> tuple[Linear, Linear]:
        """Each pair's abrupt loss, and the rest of its change."""
        sites, site, points = self._sites, self._sites.of_pair, self._level.at_points
        length, level = sites.spans.length, self._level.mean[site]
        loss, rest, spread = self.trend.parts(self._design, points, self._over)
        of_loss, of_rest = np.split(self.trend.slopes, [loss.gradient.shape[1]])
        outside, timed = self._years_outside(), self._timed
        zero, mapped, apart = np.zeros(len(site)), timed(self._mapped_loss), self._apart[site]
        unmapped = _UNMAPPED_SD * length * level * self._apart.any()
        beyond = _OUTSIDE_SD * outside * self._mapped_loss[sites.seen].sum()
        partial, at_risk = _PARTIAL_SD * mapped, length * (self._over @ points**2)[site]
        near_loss = self._mapped_variance * self._chance_of_loss()
        errors = [_LOSSES_TO_COME / len(sites.paired) + near_loss, 0, 1]
        lost = Linear(
            timed(loss.mean - loss.gradient @ of_loss),
            np.column_stack(
                [timed(loss.gradient), 0 * rest.gradient[site], unmapped, partial, beyond, zero]
            ),
            zero,
            np.column_stack([apart * at_risk * each for each in errors]),
        )
        at_sites = self._scatter(self.trend)
        parts = self._divided(at_sites, points, self._over) if divided else (at_sites, at_sites)
        scatter, alone, shared = (length * each[site] for each in (at_sites, *parts))
        gradient, weighted = (
            length[:, None] * rest.gradient[site],
            sites.excess_weight[site] * scatter,
        )
        known = length**2 * np.where(self._apart, rest.spread, spread)[site] + LEAST_VARIANCE
        return lost, Linear(
            length * (rest.mean - rest.gradient @ of_rest)[site],
            np.column_stack([0 * loss.gradient[site], gradient, zero, -partial, zero, weighted]),
            np.sqrt(shared * length),
            np.column_stack([known, alone, zero]),
        )

    def _fit(self) -> None:
        sites, count = self._sites, len(self._sites.paired)
        prior = slope_variances(CHANGE, self.groups)
        variances = np.array([1, *(VARIANCES[CHANGE][name].centre for name in self.errors)])
        for step in range(STEPS):
            rows, values, _ = self.rows(divided=False)
            ridge = Ridge.of(rows.terms, values, rows.own @ variances + LEAST_VARIANCE, prior)
            residuals, (known, scatter) = ridge.residuals[:count], rows.own[:count, :2].T
            variances[1], slopes = noise_scale(residuals, scatter, known), self.trend.slopes
            moved = slopes + DAMPING * (ridge.slopes[: len(slopes)] - slopes)
            self.trend = replace(self.trend, slopes=moved)
            if step == STEPS // 2:
                over_pairs = sites.merging.power(2) @ sparse.diags(sites.spans.length)
                trends = (
                    (replace(self.trend, power=power, unrest=unrest), np.hypot(first, second))
                    for (power, first), (unrest, second) in itertools.product(POWERS, _UNRESTS)
                )
                choices = (
                    (trend, over_pairs @ self._scatter(trend)[sites.of_pair], score)
                    for trend, score in trends
                )
                best = best_scatter(choices, residuals, known)
                usual = float(self._scatter(best)[sites.seen].mean())
                self.trend = replace(best, usual=usual)
                variances[1] *= np.mean(scatter)
        if self._apart.any():
            over_pairs = sites.merging[self._apart[sites.paired]].power(2)
            at_risk = self._pair_rows()[0].own[:, 2]
            near, at_risk = over_pairs @ (at_risk * self._chance_of_loss()), over_pairs @ at_risk
            known = at_risk * _LOSSES_TO_COME / count + LEAST_VARIANCE
            self._mapped_variance = mapped_variance(ridge.residuals[count:], known, near, at_risk)
