"""The time and memory that reading takes, for a very large map and a very long table of shots."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from osgeo import gdal

from jzig import core
from jzig.core.data.sources import Inputs, Layer, PlotSource
from jzig.core.inputs.observe import observe
from jzig.core.io import crs, geometry

from .harness import measured

_PIXELS, _METRES, _ROWS = 20_000, 30.0, 500
_SHOTS, _SHOTS_A_TRACK = 10_000_000, 5000


def fine_map(folder: Path) -> None:
    path, rng, wkt = str(folder / "map.tif"), np.random.default_rng(1), crs.from_epsg(5070)
    options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1"]
    dataset = gdal.GetDriverByName("GTiff").Create(
        path, _PIXELS, _PIXELS, 1, gdal.GDT_UInt16, options
    )
    dataset.SetGeoTransform((0, _METRES, 0, 2e6, 0, -_METRES))
    dataset.SetProjection(wkt)
    strip = rng.integers(0, 300, (_ROWS, _PIXELS), np.uint16).tobytes()
    for row in range(0, _PIXELS, _ROWS):
        dataset.WriteRaster(0, row, _PIXELS, _ROWS, strip)
        dataset.FlushCache()
    del dataset
    xy = rng.uniform(0, _PIXELS * _METRES, (5000, 2)) * (1, -1) + (0, 2e6)
    points: list[bytes | None] = [geometry.point(x, y) for x, y in xy.tolist()]
    plots = Layer("plots", wkt, ["agbd"], rng.gamma(2, 75, (5000, 1)).tolist(), points)
    with measured() as usage:
        found = observe(
            Inputs(PlotSource(plots, "agbd"), core.RasterSource(path)), None, core.Feedback()
        )
    print(f"{_PIXELS**2:,} pixels into {len(found.cells):,} cells: {usage}")


def shots(folder: Path) -> None:
    path, rng, along = folder / "shots.csv", np.random.default_rng(1), np.arange(_SHOTS_A_TRACK)
    with path.open("w") as stream:
        stream.write(
            "shot_number,delta_time,lon_lowestmode,lat_lowestmode,agbd,l4_quality_flag,degrade_flag\n"
        )
        for track in range(_SHOTS // _SHOTS_A_TRACK):
            first, west = (2000 + track // 8) * 10**13 + track % 8 * 10**11, rng.uniform(-80, -76)
            values = (
                first + along,
                west + 5e-4 * along,
                41 + 4e-4 * along,
                rng.gamma(2, 60, len(along)),
            )
            rows = zip(*(each.tolist() for each in values))
            stream.writelines(
                f"{n},{1e8 + track},{x:.6f},{y:.6f},{b:.2f},1,0\n" for n, x, y, b in rows
            )
    with measured() as usage:
        gridded = core.grid_footprints(path, date_from="2019-01-01")
    print(f"{_SHOTS:,} shots, of which {gridded.used:,} were used: {usage}")


if __name__ == "__main__":
    for part in (shots, fine_map):
        with tempfile.TemporaryDirectory() as name:
            part(Path(name))
