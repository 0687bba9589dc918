"""From the visits and the maps to the model's two regressions."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...data.feedback import Feedback
from ...inputs.history import History
from ...inputs.land.ground import Points
from ...model.kriging.ladder import Rung
from ...model.kriging.regression import Regression
from .difference import DifferencePilot
from .level import LevelPilot
from .model import ChangeModel, Coupling, Linear, Part
from .pilot import LEAST_VARIANCE
from .priors import CHANGE, LEVEL, VARIANCES, ladder_for, variance_prior
from .sites import Sites
from .terms import Group

_LEAST_EXPOSURE = 0.05


def build_model(history: History, seen: np.ndarray, feedback: Feedback) -> ChangeModel:
    """Nothing that was measured at a site where `seen` is false has any part in it."""
    sites = Sites(history, seen)
    level = LevelPilot(sites, np.ones(len(seen)))
    change = DifferencePilot(sites, level)
    if sites.spans.lateness.any():  # a site that was visited early or late held less or more
        exposure = 1 + sites.spans.lateness * change.mean / level.mean
        level = LevelPilot(sites, np.maximum(exposure, _LEAST_EXPOSURE))
        change = DifferencePilot(sites, level)

    blocks = []
    for _, points in sites.ground.of_cells():
        feedback.stop_if_cancelled()
        blocks.append(_in_cells(sites, level, change, points))
    levels, changes, means = zip(*blocks)
    cell_level, cell_change, mapped, mapped_loss = np.concatenate(means, 1).astype(np.float32)
    (pairs, pair_change), pair_level = change.at_pairs(), level.mean[sites.of_pair]
    return ChangeModel(
        sites.unit,
        _part(
            LEVEL, sites, level, level.joined(list(levels)), level.at_sites().take(sites.of_pair)
        ),
        _part(CHANGE, sites, change, Linear.stacked(list(changes), np.float32), pairs),
        Coupling(cell_level, cell_change / cell_level),
        Coupling(pair_level, pair_change / pair_level),
        seen,
        mapped,
        float(np.average(mapped_loss, weights=history.sites.counted_hectares)),
    )


def _in_cells(
    sites: Sites, level: LevelPilot, change: DifferencePilot, points: Points
) -> tuple[Linear, Linear, np.ndarray]:
    """Both regressions; the pilot's level and change; the mapped share; and the maps' loss."""
    over, mapped = points.averaging, sites.signals.change
    level_design, design = sites.terms.of_level(points), sites.terms.of_change(points)
    at_points = level.trend.at(level_design)[0]
    changes, mean = change.in_cells(design, at_points, over)
    share = 0 * mean if mapped is None else over @ ~sites.ground.map_at(mapped.unseen, points)
    means = [over @ at_points, mean, share, over @ (at_points * design.loss.offset)]
    return level.in_cells(level_design, over), changes, np.array(means)


def _part(
    name: str, sites: Sites, pilot: LevelPilot | DifferencePilot, cells: Linear, pairs: Linear
) -> Part:
    """The variances are numbered here. Those that nothing takes are left out."""
    rows, values, of_row = pilot.rows()
    errors = [Group.FIXED.value, *pilot.errors]
    wanted = {group.value for group in pilot.groups}
    wanted.update(error for error, column in zip(errors, rows.own.T) if column.any())
    used = [Group.FIXED.value, *(each for each in VARIANCES[name] if each in wanted)]
    numbering, ladder = np.equal.outer(np.array(errors, object), used), ladder_for(sites.history)
    rungs = [Rung(km, len(used) + step) for step, km in enumerate(ladder)]
    own = np.pad(rows.own @ numbering, ((0, 0), (0, len(rungs))))
    own[:, 0] += LEAST_VARIANCE
    plots = sites.history.sites.plots
    places = rows.places(plots.xy[of_row], len(rungs))
    of_terms = [used.index(group.value) for group in pilot.groups]
    sites_km = math.sqrt(sites.history.sites.cells.area.sum() / 100 / len(plots))
    return Part(
        Regression(values, places, plots.moved[of_row], own, rungs, of_terms),
        variance_prior(name, used[1:], ladder, sites_km, sites.signals.change is not None),
        replace(cells, own=cells.own @ numbering.astype(np.float32)),
        replace(pairs, own=pairs.own @ numbering),
    )
