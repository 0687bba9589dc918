"""Reading and checking all the inputs of a fit of change."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Optional

import numpy as np

from ..data.errors import InputError
from ..data.feedback import Feedback, Stage
from ..data.sources import ChangeInputs
from ..data.wording import counted, listed
from ..io.fingerprints import fingerprints
from ..io.rasters import files_of
from . import dated_maps, map_agreement
from .abrupt import Abrupt
from .area import placing
from .area.region import outline_of
from .land import checks as land_checks
from .land.reading import LandReader, with_study_area
from .maps.covariates import check_at_plots
from .maps.detail import Detail
from .notes import Notes
from .observations import SURVEY_VERSION, Observations, Plots, Source
from .observe import check_plots, check_varied, digest, with_files
from .plots import lost_visits
from .plots.clusters import merge_clusters
from .plots.made import files_behind
from .plots.visits import Pairs, Visits, read_visits, site_field

LEAST_PAIRS, LEAST_FORESTED_PAIRS = 30, 15

_FURTHEST_DATE = 5.0  # years before the first visit, or after the last
_NEAR_DATE = 1.5
_LEAST_WITHIN = 0.5  # of the pairs' years, and of the years between the dates


@dataclass(frozen=True)
class History:
    """What is known of two dates. Each of the `sites`' plots is a site, with its visits' mean."""

    sites: Observations
    visits: Visits
    dates: tuple[int, ...]
    maps: list[np.ndarray]  # none, one, or the earlier and the later; a value or NaN for each cell
    abrupt: Optional[Abrupt]  # if there are two; only version 0.4's model uses it
    # The earlier of two maps, on the pixels of the later one, which is the `detail`'s map.
    earlier: Optional[np.ndarray] = None

    @property
    def detail(self) -> Detail:
        """The rasters at their own resolution. With no map, every pixel is a gap."""
        if self.sites.detail is None:
            raise ValueError("the history holds no rasters")
        return self.sites.detail

    @property
    def years(self) -> int:
        """The time between the two dates."""
        return self.dates[1] - self.dates[0]

    @property
    def pairs(self) -> Pairs:
        """The pairs of visits that span some of the time between the dates."""
        return self.visits.pairs(self.dates)

    def describe(self) -> str:
        """A sentence or two that count the visits, the pairs and the cells."""
        sites, pairs, cells = self.sites.plots, self.pairs, self.sites.cells
        unpaired = len(sites) - len(np.unique(pairs.site))
        maps = ("no map", "one map", "a map of each date")[len(self.maps)]
        return (
            f"{len(self.visits.site):,} visits to {len(sites):,} sites. {len(pairs):,} pairs of "
            f"visits span some of {self.dates[0]} to {self.dates[1]}. "
            + f"{counted(unpaired, 'site')} with no such pair inform the stock alone. "
            * bool(unpaired)
            + f"{len(cells):,} cells of about {cells.size:.3g} km, with {maps}."
        )


def observe_change(
    inputs: ChangeInputs, feedback: Feedback, *, fingerprint: bool = False
) -> History:
    """Read and check the visits and the maps. With `fingerprint`, each file is read whole."""
    feedback.progress(Stage.READING, 0.0)
    notes, dates = Notes(feedback), (inputs.year_from, inputs.year_to)
    if not dates[0] < dates[1]:
        hint = " Check that the maps are in that order too." * bool(
            inputs.map_from and inputs.map_to
        )
        raise InputError(
            "dates",
            f"The dates are {dates[0]} and {dates[1]}. Give two years, the earlier first.{hint}",
        )
    points, visits = read_visits(inputs, notes)
    has_blanks = lost_visits.check_blanks(points, inputs.plots, site_field(inputs, points), notes)
    _check_pairs(visits, dates, f"'{points.name}'")
    check_varied(visits.biomass, points.name, inputs.plots.field)
    reader = LandReader(inputs, points, notes)
    inputs = with_study_area(inputs, notes)
    satellites = dated_maps.open_maps(inputs, notes)
    if satellites:
        last = satellites[-1]
        ground = placing.on_map(last.inputs, last, points, notes, feedback)
    else:
        ground = placing.without_map(inputs, points, notes, feedback)
    cells = dataclasses.replace(ground.cells, pattern=None, inside_density=None, tracks=None)
    plots = ground.place(points)
    satellite = satellites[-1] if satellites else None
    extent = None if satellite is None else satellite.raster.grid
    cells = reader.measure(cells, inputs.area, extent, feedback)
    outside, plots = len(points.xy) - len(plots), reader.in_forest(plots)
    check_plots(points, plots, outside, satellite, inputs.area, notes)
    numbers = np.full(points.rows.max() + 1, -1)
    numbers[plots.rows] = np.arange(len(plots))
    visits = visits.renumbered(numbers[points.rows])
    plots, visits = _by_cluster(plots, visits, ground, notes)
    check_at_plots(ground.covariates, cells.covariates, plots.cell[plots.biomass > 0], notes)
    _check_pairs(visits, dates, f"The study area's part of '{points.name}'")
    _doubt_dates(visits.pairs(dates), dates, notes)

    is_biomass = inputs.plots.is_like(inputs.map_units)
    maps, abrupt = dated_maps.read_maps(satellites, cells, plots, visits, dates, notes, feedback)
    at_dates = [visits.at(year) for year in dates]
    map_agreement.check_levels(satellites, maps, points, plots, cells, at_dates, is_biomass, notes)
    if not has_blanks:
        on_maps = [each[plots.cell] for each in maps] or [None]
        one = [None, *on_maps] if inputs.map_from is None else [*on_maps, None]
        lost_visits.check_missing(
            visits, plots.rows, dates, on_maps if len(maps) == 2 else one, notes
        )
    plots = ground.with_design(plots, points, inputs.plots, inputs.area, reader.hectares, notes)
    land = reader.land(plots)
    land_checks.check_covariates(inputs.covariates, ground.crs, plots, notes)
    # A site that was bare at either date shows that bare land was sampled.
    barest = dataclasses.replace(plots, biomass=np.minimum(*at_dates))
    land_checks.check_forest_only(cells, barest, land, is_biomass, notes)
    layer = inputs.plots.layer
    used = [plots.xy, visits.site, visits.year, visits.biomass]
    found = [("plots", f"{layer.name}: {inputs.plots.field}", used, [layer.path])]
    for each, values in zip(satellites, maps):
        found.append(("map", each.raster.name, [values], files_of(each.raster.source.path)))
    for covariate, values in zip(inputs.covariates, cells.covariates.T):
        found.append(("covariate", covariate.label, [values], files_of(covariate.path)))
    if inputs.area is not None:
        found.append(("area", inputs.area.name, [cells.xy], [inputs.area.path]))
    sources = [
        Source(role, name, digest(*values), fingerprints(files if fingerprint else [], feedback))
        for role, name, values, files in (*found, *reader.sources(land))
    ]
    if fingerprint:
        sources = with_files(sources, "plots", files_behind(layer))
    detail, earlier = dated_maps.read_pixels(satellites, cells, ground.detail, feedback)
    sites = Observations(
        ground.crs,
        cells,
        plots,
        1.0,  # no map value is raised from zero
        ground.covariates,
        sources,
        notes.all,
        inputs.plots.given_units.value,
        (round(visits.year.min()), round(visits.year.max())),
        is_biomass,
        detail,
        land=land,
        variable=inputs.plots.variable,
        survey_version=SURVEY_VERSION,
        outline=None if inputs.area is None else outline_of(inputs.area, cells.grid, "area"),
    )
    if earlier is not None:
        both = detail.finest(~np.isnan(earlier + detail.map))
        map_agreement.check_overlap(dated_maps.named(satellites), sites, both, notes)
    history = History(sites, visits, dates, maps, abrupt, earlier)
    feedback.info(f"Using {history.describe()}")
    feedback.progress(Stage.READING, 1.0)
    return history


def _check_pairs(visits: Visits, dates: tuple[int, int], name: str) -> None:
    every = visits.pairs((0, 10_000))
    if len(every) >= LEAST_PAIRS:
        first, last = _span(every)
        shared = min(last, dates[1]) - max(first, dates[0])
        beyond = max(first - dates[0], dates[1] - last)
        if beyond > _FURTHEST_DATE or shared < _LEAST_WITHIN * (dates[1] - dates[0]):
            raise InputError(
                "dates",
                f"{name} has pairs of visits from about {first:.0f} to {last:.0f}, and the dates "
                f"{dates[0]} and {dates[1]} lie too far outside them. The plots cannot say what "
                "happened then. Choose dates within the visits, or add visits.",
            )
    pairs = visits.pairs(dates)
    forested = np.count_nonzero(pairs.before + pairs.after)
    if len(pairs) < LEAST_PAIRS or forested < LEAST_FORESTED_PAIRS:
        raise InputError(
            "site",
            f"Too few pairs: {name} has {counted(len(pairs), 'pair')} of visits between "
            f"{dates[0]} and {dates[1]}, {forested:,} of them with forest. Change needs "
            f"{LEAST_PAIRS}, with {LEAST_FORESTED_PAIRS} forested. Give every visit its own row, "
            "and choose the site field that names the plot, not the visit. In Import FIA plots, "
            "untick 'Latest visit to each plot only' and give no evaluation.",
        )
    if not pairs.change.any():
        raise InputError(
            "field",
            f"{name} has the same value at every visit to a site. Choose the field that holds "
            "each visit's own measurement.",
        )


def _span(pairs: Pairs) -> tuple[float, float]:
    """A year is covered if a tenth of the pairs reach it."""
    return float(np.quantile(pairs.start, 0.1)), float(np.quantile(pairs.end, 0.9))


def _doubt_dates(pairs: Pairs, dates: tuple[int, int], notes: Notes) -> None:
    (first, last), doubts = _span(pairs), []
    if max(first - dates[0], dates[1] - last) > _NEAR_DATE:
        doubts.append("It assumes that the years outside the visits were like those within.")
    within = pairs.years_within(dates).sum() / pairs.years.sum()
    if within < 0.8 * _LEAST_WITHIN:
        doubts.append(
            f"It holds only {within:.0%} of the time between the paired visits, so the plots "
            "mostly show the rate of a longer period."
        )
    if doubts:
        notes.warn(
            "dates",
            f"The period from {dates[0]} to {dates[1]} does not match the visits. "
            f"{' '.join(doubts)} The intervals do not allow for that. If you have maps for them, "
            f"choose dates nearer to {first:.0f} and {last:.0f}.",
        )


def _by_cluster(
    plots: Plots, visits: Visits, ground: placing.Ground, notes: Notes
) -> tuple[Plots, Visits]:
    """A cluster of subplots is one site, as it is one plot in a fit of stock."""
    merged, cluster = merge_clusters(plots, ground.cells.size, ground.cell_at, notes)
    if len(merged) == len(plots):
        return plots, visits
    visits, odd = visits.pooled(cluster)
    if len(odd):
        notes.warn(
            "site",
            f"Left out {counted(len(odd), 'subplot')} not visited in the same years as the rest "
            f"of the cluster: {listed('row', np.sort(plots.rows[odd]))}. If a visit is missing "
            "because it found no trees, add it with 0.",
        )
    return dataclasses.replace(merged, biomass=visits.site_means()), visits
