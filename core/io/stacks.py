"""Rasters that come in parts: as tiles, as NetCDF variables, or with a band for each year."""

from __future__ import annotations

import datetime
import hashlib
import re
from collections.abc import Sequence
from pathlib import Path

from osgeo import gdal

from ..data.errors import InputError
from .gdal_calls import checked, quiet, required

_YEAR = re.compile(r"(?<![0-9.])(?:19[89]|20[0-9])[0-9](?![0-9m])")
_TIME_UNITS = re.compile(r"(second|minute|hour|day|year)s? since (\d{1,4})-(\d\d?)-(\d\d?)")
_DIGITS_TO_LETTERS = str.maketrans("0123456789", "ghijklmnop")
_BEYOND_ALL_VALUES = {"Byte": 255, "UInt16": 65535, "UInt32": 2**32 - 1}


def year_in(text: str) -> int | None:
    """None unless the text names exactly one year."""
    years = set(_YEAR.findall(text))
    return int(years.pop()) if len(years) == 1 else None


def band_years(dataset: gdal.Dataset) -> list[int | None]:
    """From a NetCDF time axis, or else from each band's description."""
    units, years = dataset.GetMetadataItem("time#units") or "", []
    for number in range(1, dataset.RasterCount + 1):
        band = dataset.GetRasterBand(number)
        time = band.GetMetadataItem("NETCDF_DIM_time") or band.GetMetadataItem("NETCDF_DIM_year")
        years.append(_year_at(time, units) if time else year_in(band.GetDescription()))
    return years


def is_in_degrees(dataset: gdal.Dataset) -> bool:
    """A NetCDF file may say so by its axes alone."""
    return "degrees_east" in (dataset.GetMetadataItem(f"{n}#units") for n in ("lon", "longitude"))


def variables_of(path: str) -> dict[str, str]:
    """The rasters in a container, by name. `path` may be the container or one of them."""
    within = re.fullmatch(r'NETCDF:"(.+)":[^:]+', path)
    try:
        with quiet():
            found = required(gdal.OpenEx(within[1] if within else path, gdal.OF_RASTER))
            return {re.split("[:/]", name)[-1].lower(): name for name, _ in found.GetSubDatasets()}
    except RuntimeError:
        return {}


def join_tiles(tiles: Sequence[Path], role: str, target: Path | None = None) -> str:
    """Returns a virtual raster's path. It is in memory, unless `target` is given."""
    paths = [str(tile.resolve()) for tile in tiles]
    name = hashlib.sha256("\n".join(paths).encode()).hexdigest()
    name = name.translate(_DIGITS_TO_LETTERS)  # or four of them could be taken for the map's year
    path = str(target or f"/vsimem/jzig-tiles-{name}.vrt")
    try:
        with checked():
            nodata = _check_alike(tiles)
            # Without a no-data value, the land between the tiles would read as 0.
            required(gdal.BuildVRT(path, paths, VRTNodata=nodata)).FlushCache()
    except RuntimeError as error:
        raise InputError(
            role,
            f"The tiles in '{tiles[0].parent}' cannot be joined: {str(error).strip()}. Keep only "
            "the tiles of one map in that folder.",
        ) from error
    return path


def _check_alike(tiles: Sequence[Path]) -> float:
    """GDAL would skip or resample an odd tile. Returns a value to mark the gaps with."""
    corners: dict[tuple[float, float], Path] = {}
    forms = []
    for tile in tiles:
        dataset = required(gdal.OpenEx(str(tile), gdal.OF_RASTER))
        left, across, _, top, _, down = dataset.GetGeoTransform()
        band = required(dataset.GetRasterBand(1))
        kind, nodata = gdal.GetDataTypeName(band.DataType), band.GetNoDataValue()
        size = f"{across:.5g}", f"{down:.5g}"
        forms.append((dataset.GetProjection(), size, dataset.RasterCount, kind, band.GetScale()))
        if forms[-1] != forms[0]:
            raise RuntimeError(
                f"'{tile.name}' and '{tiles[0].name}' differ in CRS, pixel size, bands or type"
            )
        if (other := corners.setdefault((left, top), tile)) != tile:
            raise RuntimeError(f"'{tile.name}' and '{other.name}' cover the same land")
    return float(_BEYOND_ALL_VALUES.get(kind, -9999) if nodata is None else nodata)


def _year_at(time: str, units: str) -> int | None:
    since = _TIME_UNITS.match(units)
    try:
        if since is None:
            return year_in(f"{float(time):.0f}")
        unit, start = since[1], datetime.datetime(int(since[2]), int(since[3]), int(since[4]))
        if unit == "year":
            return start.year + int(float(time))
        return (start + datetime.timedelta(**{f"{unit}s": float(time)})).year
    except (OverflowError, ValueError):
        return None
