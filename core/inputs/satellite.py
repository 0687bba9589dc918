"""The satellite map and its track counts, in the forms that GEDI L4B comes in."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..data.sources import Inputs, RasterSource
from ..data.wording import counted
from ..io import crs
from ..io.rasters import Raster, files_of
from ..spatial.grid import Window
from .notes import Notes

_LAYERS = {
    "MU": "mean biomass",
    "V1": "a variance",
    "V2": "a variance",
    "SE": "the standard error",
    "PE": "the percentage error",
    "NC": "the track count",
    "NS": "the waveform count",
    "QF": "the quality flag",
    "PS": "the stratum",
    "MI": "the mode of inference",
}
_OFFICIAL_NAME = re.compile(r"GEDI04_B_(MW\d{3}MW\d{3})_\d\d_\d{3}_\d\d_R\d{5}M_(\w\w)", re.I)
_MANY_ZEROS = 0.3


def raster_files(source: str) -> list[str]:
    """All that a fit may read when it is given this raster."""
    sibling = _tracks_sibling(Path(source))
    return files_of(source) + ([str(sibling)] if sibling else [])


class SatelliteMap:
    def __init__(self, inputs: Inputs, notes: Notes) -> None:
        self._notes = notes
        self.raster = Raster(inputs.map, "map")
        self.band = self._choose_band(self.raster, "MU")
        self.tracks = self._find_tracks(inputs)
        self._check_releases()

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray | None, dict[str, np.ndarray]]:
        """Biomass with NaN gaps, track counts, and the cells that each rule made into gaps."""
        biomass = self.raster.read(self.band, window)
        self._notes.relay("map", self.raster.take_remarks())
        rules = {"a negative value": biomass < 0}
        method = _described(self.raster, "MI")
        if method is not None:
            rules["no estimate (MI is 0)"] = self.raster.read(method, window) == 0
        tracks = None
        if self.tracks is not None:
            raster, band, offset = self.tracks
            tracks = raster.read(band, window.moved(*offset))
            self._notes.relay("tracks", raster.take_remarks())
            rules["no track count"] = ~(tracks >= 0.5)
            # L4B makes no estimate from one track, so such a zero is fill.
            rules["one track and a value of 0"] = (tracks < 1.5) & (biomass == 0)
        for rule in rules.values():
            rule &= ~np.isnan(biomass)
            biomass[rule] = np.nan
        return biomass, tracks, rules

    def whole_tracks(self, tracks: np.ndarray, biomass: np.ndarray) -> np.ndarray | None:
        """Track counts of the study area's cells, 0 in gaps, or None if they are all the same."""
        tracks = np.where(np.isnan(biomass), 0, tracks)
        whole = np.maximum(np.rint(tracks), tracks > 0).astype(np.float32)
        rounded = np.count_nonzero(np.abs(whole - tracks) > 1e-3)
        if rounded:
            self._notes.warn(
                "tracks",
                f"Rounded {counted(rounded, 'track count')} to whole numbers. The layer was "
                "resampled, or is not L4B's NC: check it.",
            )
        if np.ptp(whole[whole > 0]) == 0:
            self._notes.info("tracks", "The track count never varies, so all cells count alike.")
            return None
        return whole

    def floor(self, biomass: np.ndarray, chosen: float | None) -> float:
        """The value that zero cells take, since a Gamma cannot be zero."""
        floor = float(biomass[biomass > 0].min()) if chosen is None else chosen
        zeros = np.count_nonzero(biomass == 0)
        if zeros:
            self._notes.info("map", f"Raised {counted(zeros, 'zero cell')} to {floor:.3g} Mg/ha.")
        share = zeros / np.count_nonzero(biomass >= 0)
        if share > _MANY_ZEROS and self.tracks is None:
            self._notes.warn(
                "map",
                f"{share:.0%} of the cells of '{self.raster.name}' are exactly 0. If 0 marks its "
                "gaps, as in some Earth Engine exports, give the track counts or make 0 the "
                "layer's no-data value. Otherwise those cells count as bare ground.",
            )
        return floor

    def _choose_band(self, raster: Raster, code: str) -> int:
        count = raster.data_bands
        band = raster.source.band or _described(raster, code) or (1 if count == 1 else None)
        if band is None:
            raise raster.error(
                f"has {count} bands and none is described as {code}. Choose the band that holds "
                f"{_LAYERS[code]}."
            )
        if count > 1:
            self._notes.info(raster.role, f"Read {code} from band {band} of '{raster.name}'.")
        found = _layer_code(raster, band)
        if found not in (None, code):
            self._notes.warn(
                raster.role,
                f"'{raster.name}' looks like L4B's {found} layer, which is {_LAYERS[str(found)]}, "
                f"not {_LAYERS[code]}. Choose the {code} layer.",
            )
        return band

    def _find_tracks(self, inputs: Inputs) -> tuple[Raster, int, tuple[int, int]] | None:
        source = inputs.tracks
        if source is None and inputs.find_tracks:
            source = self._tracks_beside_map()
        if source is None:
            self._notes.info("tracks", "There are no track counts, so all cells count alike.")
            return None
        raster = Raster(source, "tracks")
        offset = self.raster.grid.offset_in(raster.grid)
        if offset is None or not _same_place(self.raster, raster):
            raise raster.error(
                f"of track counts is on another grid than the map '{self.raster.name}'. Their CRS, "
                "cell size and alignment must match: clip or export both in the same way."
            )
        return raster, self._choose_band(raster, "NC"), offset

    def _tracks_beside_map(self) -> RasterSource | None:
        source = self.raster.source
        band = _described(self.raster, "NC")
        if band is not None and band != self.band:
            return RasterSource(source.path, band, source.label, source.crs)
        sibling = _tracks_sibling(Path(source.path))
        if sibling is None:
            return None
        self._notes.info("tracks", f"Track counts come from the sibling '{sibling.name}'.")
        return RasterSource(str(sibling), crs=source.crs)

    def _check_releases(self) -> None:
        names = self.raster.file_names + (self.tracks[0].file_names if self.tracks else [])
        weeks = sorted({m[1].upper() for m in map(_OFFICIAL_NAME.search, names) if m})
        if len(weeks) > 1:
            self._notes.warn(
                "tracks" if self.tracks else "map",
                f"The files come from different L4B releases ({' and '.join(weeks)}). Use the MU "
                "and NC files of one release.",
            )


def _tracks_sibling(path: Path) -> Path | None:
    """The NC file beside an MU file that has kept its official name."""
    match = _OFFICIAL_NAME.search(path.name)
    if match is None or match[2].upper() != "MU" or not path.is_file():
        return None
    wanted = (path.name[: match.start(2)] + "NC" + path.name[match.end(2) :]).lower()
    return next(
        (file for file in sorted(path.parent.iterdir()) if file.name.lower() == wanted), None
    )


def _code_in(text: str) -> str | None:
    last = re.split(r"[\W_]+", text.strip(" ()").upper())[-1]
    return last if last in _LAYERS else None


def _described(raster: Raster, code: str) -> int | None:
    codes = [_code_in(description) for description in raster.descriptions]
    return codes.index(code) + 1 if code in codes else None


def _layer_code(raster: Raster, band: int) -> str | None:
    """By description, else by file name. Outside L4B's names, _v2 is just a version."""
    code = _code_in(raster.descriptions[band - 1])
    stem = Path(raster.source.path).stem
    official = _OFFICIAL_NAME.search(stem)
    if code is None and raster.data_bands == 1:
        code = _code_in(official[2] if official else stem)
        if code in ("V1", "V2") and not re.search("l4b|gedi", stem, re.I):
            return None
    return code


def _same_place(first: Raster, second: Raster) -> bool:
    """Compares by effect, since one CRS has many spellings."""
    grid = first.grid
    pixels = np.array([[0.4, 0.4], [0.6, 0.5]]) * (grid.width, grid.height)
    moved = grid.to_pixels(crs.Transform(grid.crs, second.grid.crs)(grid.to_map(pixels)))
    return bool(np.all(np.abs(moved - pixels) < 0.01))
