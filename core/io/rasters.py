"""Reading rasters, by window."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator

import numpy as np
from osgeo import gdal

from ..data.errors import InputError
from ..data.sources import RasterSource
from ..spatial.grid import Grid, Window
from . import crs
from .gdal_calls import checked, required

_UNTAGGED_FILL = -9999.0
_LARGEST_VALUE = 1e30  # beyond it lie only the fill values of float rasters


class Raster:
    """`role` says which input it is, for errors."""

    def __init__(self, source: RasterSource, role: str) -> None:
        self.source, self.role, self.name = source, role, source.label
        with self._reading("cannot be opened as a raster"):
            self._dataset = required(gdal.OpenEx(source.path, gdal.OF_RASTER))
        dataset = self._dataset
        if not dataset.RasterCount:
            raise self.error("has no bands. If it is a container, add one of its layers instead.")
        transform = dataset.GetGeoTransform(can_return_null=True)
        wkt = source.crs or crs.to_wkt(dataset.GetSpatialRef())
        if not crs.is_usable(wkt):
            raise self.error(
                "has no coordinate reference system (CRS). Set the one that it was made in, "
                "under Layer Properties or with Assign Projection."
            )
        if transform is None or transform[1] * transform[5] == transform[2] * transform[4]:
            raise self.error("is not georeferenced. Use the original file, or georeference it.")
        self.grid = Grid(wkt, tuple(transform), dataset.RasterXSize, dataset.RasterYSize)
        bands = range(1, dataset.RasterCount + 1)
        self.descriptions = [dataset.GetRasterBand(band).GetDescription() for band in bands]
        if source.band is not None and source.band not in bands:
            raise self.error(f"has no band {source.band}. Choose one from 1 to {len(bands)}.")

    def error(self, problem: str) -> InputError:
        return InputError(self.role, f"The raster '{self.name}' {problem}")

    @property
    def file_names(self) -> list[str]:
        """Its own, and those of a VRT's tiles."""
        paths = self._dataset.GetFileList() or [self.source.path]
        return [os.path.basename(path) for path in paths if not path.endswith((".xml", ".ovr"))]

    def read(self, band: int, window: Window) -> np.ndarray:
        """Scaled float32 values, with NaN for every kind of gap and beyond the raster's edge."""
        corners = np.array([[0, 0], [window.width, window.height]]) + (window.column, window.row)
        inside = self.grid.window_round(corners)
        result = np.full((window.height, window.width), np.nan, np.float32)
        if inside.size:
            with self._reading("cannot be read"):
                values = self._values(self._dataset.GetRasterBand(band), inside)
            result[inside.moved(-window.column, -window.row).slices] = values
        return result

    def sample(self, band: int, pixels: np.ndarray) -> np.ndarray:
        values = np.full(len(pixels), np.nan)
        for number in np.flatnonzero(self.grid.holds(pixels)):
            column, row = pixels[number].astype(int).tolist()
            values[number] = self.read(band, Window(column, row, 1, 1))[0, 0]
        return values

    def averaged_onto(self, band: int, grid: Grid) -> np.ndarray:
        """The mean over each cell of another grid."""
        source = self._dataset.GetRasterBand(band)
        tagged = source.GetNoDataValue()
        fill = next(iter(self.source.nodata), _UNTAGGED_FILL) if tagged is None else tagged
        with self._reading("cannot be resampled"):
            one = required(gdal.Translate("", self._dataset, format="VRT", bandList=[band]))
            memory = gdal.GetDriverByName("MEM")
            target = required(memory.Create("", grid.width, grid.height, 1, gdal.GDT_Float32))
            target.SetGeoTransform(grid.transform)
            target.SetProjection(grid.crs)
            target.GetRasterBand(1).Fill(np.nan)
            one.SetProjection(self.grid.crs)
            gdal.Warp(target, one, resampleAlg="average", srcNodata=fill, dstNodata=np.nan)
            values = _array(target.GetRasterBand(1), grid.whole)
        values[np.abs(values) > _LARGEST_VALUE] = np.nan
        return (values * (source.GetScale() or 1) + (source.GetOffset() or 0)).astype(np.float32)

    def _values(self, band: gdal.Band, window: Window) -> np.ndarray:
        values = _array(band, window)
        gaps = ~(np.abs(values) < _LARGEST_VALUE)
        if not band.GetMaskFlags() & gdal.GMF_ALL_VALID:
            gaps |= _array(band.GetMaskBand(), window) == 0
        # A VRT or an export may tag one fill value and still hold another.
        fills = {gdal.GDT_UInt16: [65535], gdal.GDT_Int16: [-32768, 32767]}.get(band.DataType, [])
        gaps |= np.isin(values, [_UNTAGGED_FILL, *fills, *self.source.nodata])
        values[gaps] = np.nan
        return values * (band.GetScale() or 1) + (band.GetOffset() or 0)

    @contextlib.contextmanager
    def _reading(self, problem: str) -> Iterator[None]:
        try:
            with checked():
                yield
        except RuntimeError as error:
            raise self.error(
                f"{problem} ({str(error).strip()}). It must be a whole, undamaged file that GDAL "
                "reads: download it again, or export the layer as a GeoTIFF."
            ) from error


def _array(band: gdal.Band, window: Window) -> np.ndarray:
    # ReadAsArray needs gdal_array, which is often built for another numpy.
    data = band.ReadRaster(
        window.column, window.row, window.width, window.height, buf_type=gdal.GDT_Float64
    )
    return np.frombuffer(required(data)).reshape(window.height, window.width).copy()
