"""The default model on real forests of estate size, beside plain kriging and the plots alone.

Name the studies to run, or none for all. JZIG_DATA holds the forests.
"""

from __future__ import annotations

import argparse
import itertools
import logging
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from jzig import core
from jzig.core.analysis.verdict import all_checks

from .estate_cases import DATA, FORESTS, SIDES_KM, Case, stock_case
from .harness import in_processes, measured, print_table, saved_result
from .yardstick import interval_score, kriged

FIRST_SEED = 31  # the model was chosen on seeds below it

Result = dict[str, Any]
Job = tuple[str, str, int, int]  # forest, sensor, plots and seed


def case_for(forest: str, sensor: str, plots: int, seed: int, folder: Path) -> Case:
    """Each forest and sensor has its own errors for a seed."""
    if forest == "alaska":
        return stock_case(DATA / "alaska/height.tif", DATA / "alaska/tree_cover.tif", seed, folder)
    number = 10 * FORESTS.index(forest) + ("lidar", "height", "coarse", "useless").index(sensor)
    return stock_case(DATA / f"lidar/{forest}.tif", sensor, 100 * seed + number, folder, plots)


def measure(forest: str, sensor: str, plots: int, seed: int) -> Result:
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        case = case_for(forest, sensor, plots, seed, Path(folder))
        area, units = case.area, "not biomass" if forest == "alaska" else "Mg/ha"
        with measured() as usage:
            fit = core.fit(case.plots, "agbd", case.maps[0], area=area, map_units=units)
            core.save_fit(fit, Path(folder, "fit.jzig"))
            maps = core.predict(fit)
            for raster in maps.rasters:
                maps.write(raster, Path(folder, f"fitted-{raster}.tif"))
        rival = kriged(case)
    whole = core.headline(fit).estimate
    rows = [*core.estimate_areas(fit, case.zones), whole]
    return {
        **{name: [row[f"agbd_{name}"] for row in rows] for name in ("mean", "sd", "lo", "hi")},
        "sides": case.sides.tolist(),
        "truth": case.true_means().tolist(),
        "rival": [each.tolist() for each in rival],
        "plain": [case.values.mean(), case.values.std(ddof=1) / np.sqrt(len(case.values))],
        "assisted_se": whole["ma_se"],
        "credited": bool(whole["map_helps"]),
        "failed": [check.headline for check in all_checks(fit, maps["mean"]) if not check.passed],
        "converged": fit.converged,
        "cpu_seconds": usage.cpu_seconds,
        "gigabytes": usage.gigabytes,
    }


def _saved(job: Job) -> Result:
    return saved_result("estates", measure, *job)


def zone_scores(result: Result, side: float) -> list[float]:
    """Over the mean stock: the model's, kriging's and the plots' RMSE, then two interval scores.

    Then the model's and kriging's coverage.
    """
    chosen, unit = np.array(result["sides"]) == side, result["truth"][-1]
    truth, mean, low, high, rival, sd = (
        np.array(each)[chosen] / unit
        for each in (*(result[name] for name in ("truth", "mean", "lo", "hi")), *result["rival"])
    )
    intervals = (low, high), (rival - 1.96 * sd, rival + 1.96 * sd)
    errors = [mean - truth, rival - truth, result["plain"][0] / unit - truth]
    return [
        *(float(np.sqrt(np.mean(each**2))) for each in errors),
        *(float(interval_score(truth, *each).mean()) for each in intervals),
        *(float(np.mean((low <= truth) & (truth <= high))) for low, high in intervals),
    ]


def print_zones(groups: dict[str, list[Result]]) -> None:
    rows = []
    for (name, results), side in itertools.product(groups.items(), SIDES_KM):
        found = [zone_scores(result, side) for result in results if side in result["sides"]]
        if found:
            error, rival, plots, score, rival_score, *covered = np.mean(found, axis=0)
            errors = [f"{each:.1%}" for each in (plots, rival, error)]
            ratios = [f"{each:.2f}" for each in (error / rival, score / rival_score)]
            rows.append([name, 100 * side**2, *errors, *ratios, *(f"{c:.1%}" for c in covered)])
    errors = ["RMSE, plots alone", "RMSE, kriging", "RMSE, model", "Model over kriging"]
    print_table(["Map", "ha", *errors, "Score over kriging's", "Coverage", "Kriging's"], rows)


def print_wholes(groups: dict[str, list[Result]]) -> None:
    rows = []
    for name, results in groups.items():
        truth, mean, sd, low, high = (
            np.array([result[key][-1] for result in results])
            for key in ("truth", "mean", "sd", "lo", "hi")
        )
        plain, assisted = np.array([[r["plain"][1], r["assisted_se"]] for r in results]).T
        errors = mean / truth - 1
        rows.append(
            [
                name,
                f"{np.sum((low <= truth) & (truth <= high))} of {len(results)}",
                f"{errors.mean():.1%} ({100 * errors.std(ddof=1) / len(errors) ** 0.5:.1f})",
                *(f"{each:.1%}" for each in (np.sqrt(np.mean(errors**2)), np.mean(sd / truth))),
                *(f"{np.mean(sd / each):.2f}" for each in (plain, assisted)),
                sum(result["credited"] for result in results),
                sum(bool(result["failed"]) for result in results),
            ]
        )
    over = ["SD over the plain mean's", "SD over the model-assisted"]
    print_table(["Map", "Covered", "Bias", "RMSE", "SD", *over, "Credited", "Warned"], rows)
    every = [result for results in groups.values() for result in results]
    for title, count in Counter(title for result in every for title in result["failed"]).items():
        print(f"{count} of {len(every)} verdicts say: {title}")
    seconds = [result["cpu_seconds"] for result in every]
    print(
        f"{sum(r['converged'] for r in every)} of {len(every)} converged, in a median of "
        f"{np.median(seconds):.1f} CPU seconds and at most {max(seconds):.1f}.\n"
    )


def spain() -> None:
    """Real plots and real lidar, so there is no truth to score against."""
    folder = DATA / "spain"
    for covariates in ([], [folder / "lidar_sd.tif"]):
        options: Result = {"variable": "volume", "map_units": "not biomass"}
        options.update(area=folder / "stands.gpkg", covariates=covariates)
        fit = core.fit(folder / "plots.csv", "volume", folder / "lidar_p95.tif", **options)
        whole = core.headline(fit).estimate
        margin = (whole["agbd_hi"] - whole["agbd_lo"]) / 2 / whole["agbd_mean"]
        print(f"{len(covariates)} covariates: {whole['agbd_mean']:.1f}, within {margin:.1%}")
        print({name: whole[name] for name in ("agbd_sd", "dir_mean", "dir_se", "ma_mean", "ma_se")})
        print(*all_checks(fit, core.predict(fit)["mean"]), sep="\n")
        print(*core.cross_validate(fit).scores, sep="\n")


def _groups(study: str, seeds: range) -> dict[str, list[Job]]:
    def jobs(sensors: tuple[str, ...], plots: int, some: range) -> list[Job]:
        return [(f, sensor, plots, s) for s in some for f in FORESTS for sensor in sensors]

    sensors = "lidar", "height", "coarse"
    return {
        "sensors": {sensor: jobs((sensor,), 100, seeds) for sensor in sensors},
        "useless": {"useless": jobs(("useless",), 100, seeds)},
        "plots": {f"{count} plots": jobs(sensors, count, seeds[:3]) for count in (30, 400)},
        "alaska": {"alaska": [("alaska", "cover", 100, seed) for seed in seeds]},
    }[study]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    studies = ["sensors", "useless", "plots", "alaska", "spain"]
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(studies)}")
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="seed")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    if not (DATA / "lidar").is_dir():
        print("Skipped the estates: JZIG_DATA does not hold them.")
        return
    for study in options.studies or studies:
        if study == "spain":
            spain()
            continue
        groups = _groups(study, range(options.first, options.first + options.seeds))
        results = {key: in_processes(_saved, js, options.processes) for key, js in groups.items()}
        print_zones(results)
        print_wholes(results)


if __name__ == "__main__":
    main()
