"""Times one fit from input files to written rasters, and prints its figures as JSON.

It is run as a script, under this version or the released one, so it imports no other benchmark.
"""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from typing import Any

from jzig import core
from jzig.core.data.feedback import Feedback, Stage


class Timeline(Feedback):
    def __init__(self) -> None:
        self.sampling: list[tuple[float, float]] = []  # the time, and the seconds said to be left

    def progress(self, stage: str, fraction: float, seconds_left: float | None = None) -> None:
        if stage == Stage.SAMPLING and seconds_left is not None:
            self.sampling.append((time.monotonic(), seconds_left))

    def at_a_tenth(self) -> tuple[float, float]:
        """What was said a tenth of the way through the sampling."""
        return self.sampling[len(self.sampling) // 10]


def main(folder: Path, options: dict[str, Any]) -> None:
    started, timeline, zones = time.monotonic(), Timeline(), options.pop("zones", None)
    plots, years = options.pop("plots"), options.pop("years", None)
    fit: Any
    if years:
        fit = core.fit_change(plots, "agbd", "year", *years, feedback=timeline, **options)
    else:
        fit = core.fit(plots, "agbd", options.pop("map"), feedback=timeline, **options)
    fitted = time.monotonic()
    core.save_fit(fit, folder / "fit.jzig")
    maps = core.predict(fit)
    for raster in maps.rasters:
        maps.write(raster, folder / f"{raster}.tif")
    ended = time.monotonic()
    began, said = timeline.at_a_tenth() if timeline.sampling else (fitted, 0.0)
    found: dict[str, Any] = {"seconds": ended - started}
    if hasattr(fit, "plan"):
        cost = fit.plan(fit.history if years else fit.observations, fit.settings).cost
        found.update(forecast=cost.seconds, memory=cost.memory / 1e9)
    found.update(said=said, took=fitted - began, maps=ended - fitted, draws=fit.posterior.length)
    found.update(converged=fit.converged, cells=len(fit.observations.cells))
    found.update(plots=len(fit.observations.plots))
    if zones:
        table = core.tabulate_areas(fit, core.read_layer(zones), draws=True)
        table.write_draws(folder / "draws.csv")
        found["zones"] = time.monotonic() - ended
    print(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]), json.loads(sys.argv[2]))
