"""The files that a fit produces."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Optional

from ..analysis.maps import Maps, predict
from ..data.errors import InputError
from ..data.feedback import Feedback
from ..io.atomic import PathLike, check_writable
from ..io.delimited import write_csv
from ..io.geotiff import check_destination
from ..runtime.posterior import ParameterSummary
from ..runtime.results import Fit

PARAMETER_COLUMNS = [field.name for field in dataclasses.fields(ParameterSummary)]


@dataclass(frozen=True)
class Destinations:
    """Whatever is None is not written."""

    fit: Optional[str] = None
    mean: Optional[str] = None
    sd: Optional[str] = None
    report: Optional[str] = None

    def check(self, fit_bytes: int = 0, cells: int = 0) -> None:
        for path, size in ((self.fit, fit_bytes), (self.report, 0)):
            if path:
                check_writable(path, size)
        for path in filter(None, (self.mean, self.sd)):
            check_destination(path, cells)
        if self.report:
            load_reports()


def check_distinct(outputs: Iterable[str | None], inputs: Iterable[str]) -> None:
    """No output may overwrite an input, or another output."""
    taken = {os.path.normcase(os.path.realpath(path)) for path in inputs}
    for path in filter(None, outputs):
        real = os.path.normcase(os.path.realpath(path))
        if real in taken:
            raise InputError(
                "output", f"'{path}' is also an input or another output. Choose another name."
            )
        taken.add(real)


def load_reports() -> None:
    """Reports alone need matplotlib, so only they fail without it."""
    try:
        from ..report import page  # noqa: F401
    except ImportError as error:
        raise InputError(
            "output",
            f"Reports need matplotlib ({error}). Install python3-matplotlib with the OSGeo4W "
            "installer or your package manager, or leave the report out.",
        ) from error


def write_outputs(fit: Fit, to: Destinations, feedback: Feedback) -> Maps:
    """All but the fit file, which fitting itself writes."""
    maps = predict(fit, feedback=feedback)
    for name, path in (("mean", to.mean), ("sd", to.sd)):
        if path:
            maps.write(name, path)
    if to.report:
        from ..report.fit_report import write_fit_report

        write_fit_report(fit, to.report, maps, feedback)
    return maps


def write_parameters(fit: Fit, path: PathLike) -> None:
    write_csv(path, PARAMETER_COLUMNS, map(dataclasses.astuple, fit.parameters))
