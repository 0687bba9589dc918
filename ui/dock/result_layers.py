"""A fit's files, and its rasters in the layer tree."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from qgis.core import QgsProcessingUtils, QgsRasterLayer

from ...core.api import (
    Check,
    Destinations,
    Feedback,
    Fit,
    InputError,
    Maps,
    Scale,
    all_checks,
    check_writable,
    load_fit,
    new_folder,
    predict,
    scale_for,
    status_of,
    write_geotiff,
    write_outputs,
    write_parameters,
    write_report,
)
from ..dependencies import report_problem
from ..product import tr
from ..styles import style_raster
from .layer_groups import add_group, group_of

_ON_THE_MEANS_SCALE = ("lower", "upper")


@dataclass(frozen=True)
class RasterFile:
    path: Path
    title: str
    scale: Scale


@dataclass(frozen=True)
class Result:
    """Made in a background job."""

    fit: Fit
    path: Path  # of the fit file
    folder: Path  # for further files
    checks: list[Check]
    rasters: list[RasterFile]  # the mean first

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    def make_report(self) -> None:
        """A fit that was reopened has none yet."""
        if not self.report.exists():
            if problem := report_problem():
                raise InputError("output", problem)
            write_report(self.fit, self.report)


def destinations(folder: Path) -> Destinations:
    """Without matplotlib, only the report is lost."""
    fit, mean, sd = (str(folder / name) for name in ("fit.jzig", "mean.tif", "sd.tif"))
    return Destinations(fit, mean, sd, None if report_problem() else str(folder / "report.html"))


def save_result(fit: Fit, folder: Path, feedback: Feedback) -> Result:
    if problem := report_problem():
        feedback.warn(problem)
    maps = write_outputs(fit, destinations(folder), feedback)
    write_parameters(fit, folder / "parameters.csv")
    return _result(fit, folder / "fit.jzig", folder, maps)


def reopen_result(path: Path, feedback: Feedback) -> Result:
    """The rasters go to a new folder, since those beside the file may be another fit's."""
    fit = load_fit(path)
    try:
        check_writable(path.with_suffix(".maps"))
        parent = path.parent
    except InputError:
        parent = Path(QgsProcessingUtils.tempFolder())
    maps = predict(fit, feedback=feedback)
    folder = new_folder(parent, f"{path.stem}-maps")
    for name in maps.rasters:
        maps.write(name, folder / f"{name}.tif")
    return _result(fit, path, folder, maps)


def further_rasters(
    result: Result, names: list[str], threshold: float, feedback: Feedback
) -> list[RasterFile]:
    maps, files = predict(result.fit, names, threshold=threshold, feedback=feedback), []
    for name in names:
        path = result.folder / (
            f"above_{threshold:g}.tif" if name == "exceedance" else f"{name}.tif"
        )
        if not path.exists():  # on Windows, a file that QGIS has open cannot be replaced
            maps.write(name, path)
        shared = name in _ON_THE_MEANS_SCALE
        scale = result.rasters[0].scale if shared else scale_for(name, maps[name])
        files.append(RasterFile(path, maps.descriptions[name], scale))
    return files


class ResultLayers:
    def __init__(self) -> None:
        self._ids: list[str] = []

    def show(self, result: Result) -> None:
        status = {"converged": "", "preview": tr(" (preview)")}
        suffix = status.get(status_of(result.fit), tr(" (not converged)"))
        layers = [_layer(raster) for raster in result.rasters]
        self._ids = [layer.id() for layer in layers]
        group = add_group(tr("JZIG result") + suffix, layers)
        for node in group.children()[1:]:
            node.setItemVisibilityChecked(False)
        group.children()[-1].setExpanded(False)

    def add(self, rasters: list[RasterFile]) -> None:
        layers, group = [_layer(raster) for raster in rasters], group_of(self._ids)
        self._ids += [layer.id() for layer in layers]
        add_group(tr("JZIG result"), layers, into=group)


def _result(fit: Fit, path: Path, folder: Path, maps: Maps) -> Result:
    """The satellite map is written as the fit saw it, so the user's own layer keeps its style."""
    cells, shared = fit.observations.cells, scale_for("mean", maps["mean"])
    satellite = RasterFile(folder / "satellite.tif", tr("Satellite map, same colours"), shared)
    write_geotiff(satellite.path, cells.grid, cells.as_raster(cells.biomass), "MU", "Mg/ha")
    rasters = [
        RasterFile(folder / "mean.tif", tr("Mean biomass"), shared),
        RasterFile(folder / "sd.tif", tr("Standard deviation"), scale_for("sd", maps["sd"])),
        satellite,
    ]
    return Result(fit, path, folder, all_checks(fit, maps["mean"]), rasters)


def _layer(raster: RasterFile) -> QgsRasterLayer:
    layer = QgsRasterLayer(
        str(raster.path), raster.title, "gdal", QgsRasterLayer.LayerOptions(False)
    )
    style_raster(layer, raster.scale)
    return layer
