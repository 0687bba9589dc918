"""The model of change against the truth, plain kriging and the paired plots alone.

Name the studies to run, or none for all. JZIG_DATA holds the real forests. Each result is saved, so
a stopped run resumes.
"""

from __future__ import annotations

import argparse
import itertools
import logging
from collections import Counter
from typing import Any, Callable

import numpy as np

from jzig import core
from jzig.core.analysis.verdict import all_checks
from jzig.core.simulation.stands import KINDS

from . import change_ranks
from .change_cases import PATCHES, SENSORS, Result, estate, mosaic, older_mosaic
from .estate_cases import DATA, FORESTS
from .harness import in_processes, print_table, saved_result
from .mosaics import LEAST_MEAN
from .yardstick import interval_score

FIRST_SEED = 311  # the model was chosen on seeds below it
LATER_SEEDS = {"fewer-maps": 341}  # and its terms for a single map on seeds below this
STUDIES = ("estates", "still", "remeasured", "ranks", "mosaics", "histories", "fewer-maps")

Job = tuple[Any, ...]  # a function, and then its arguments
Groups = dict[str, list[Result]]


def remeasured() -> Result:
    """Real FIA pairs of the North Cascades, with no map."""
    logging.disable(logging.WARNING)
    folder = DATA / "remeasured"
    options: Result = {"area": folder / "area.gpkg", "position_error": 0.805}
    fit = core.fit_change(folder / "plots.csv", "agbd", "date", 2010, 2020, **options)
    whole, study = core.headline(fit).estimate, core.cross_validate(fit, folds=5)
    checks = [*all_checks(fit, core.predict(fit, ["mean"])["mean"]), study.coverage_check]
    return {
        **{name: whole[name] for name in ("agbd_mean", "agbd_sd", "dir_mean", "dir_se")},
        "checks": [str(check) for check in checks],
        "coverage": {name: [len(g), g.mean()] for name, g in study.coverage_by_group().items()},
        "scores": {each.method: [each.rmse, each.crps] for each in study.scores},
    }


def jobs_of(study: str, first: int) -> dict[str, list[Job]]:
    """The numbers of runs were fixed before any was made."""

    def estates(history: str, seeds: int, maps: str = "both") -> list[Job]:
        forests = PATCHES if history == "lidar" else FORESTS
        sensors = SENSORS[:1] if maps == "none" else SENSORS
        cases = itertools.product(range(first, first + seeds), forests, sensors)
        return [(estate, forest, history, sensor, maps, seed) for seed, forest, sensor in cases]

    def mosaics(kinds: list[str], history: str, seeds: int) -> list[Job]:
        return [(mosaic, k, history, "both", s) for s in range(first, first + seeds) for k in kinds]

    main = {"Amazon": "lidar", "Planted": "planted", "Felled": "felled"}
    return {
        "estates": {name: estates(history, 5) for name, history in main.items()},
        "histories": {each.capitalize(): estates(each, 1) for each in ("grown", "logged", "burnt")},
        "fewer-maps": {
            f"{name}, {maps}": estates(history, 3, maps)
            for maps in ("later", "earlier", "none")
            for name, history in main.items()
        },
        "mosaics": {kind.capitalize(): mosaics([kind], "stands", 10) for kind in KINDS},
        "still": {"Estates": estates("still", 4), "Mosaics": mosaics(list(KINDS), "still", 2)},
    }[study]


def run(job: Job) -> Any:
    work: Callable[..., Any] = job[0]
    return saved_result(f"change/{work.__name__}", *job)


def zone_scores(result: Result, side: float) -> dict[str, float]:
    """Of one fit's zones of that side."""
    chosen = np.array(result["sides"]) == side

    def values(name: str) -> np.ndarray:
        return np.array(result[name])[..., chosen]

    truth, low, high = map(values, ("truth", "agbd_lo", "agbd_hi"))
    found = {
        "no change": np.sqrt(np.mean(truth**2)),
        "pairs error": np.sqrt(np.mean((result["pairs_mean"] - truth) ** 2)),
        "error": np.sqrt(np.mean((values("agbd_mean") - truth) ** 2)),
        "score": interval_score(truth, low, high).mean(),
        "covered": np.mean((low <= truth) & (truth <= high)),
    }
    for stem, stock in zip(("from", "to"), values("stocks")):
        found[stem] = np.mean((values(f"{stem}_lo") <= stock) & (stock <= values(f"{stem}_hi")))
    opening = values("stocks")[0]
    held = (values("from_lo") <= opening) & (opening <= values("from_hi"))
    wooded = values("from_mean") > LEAST_MEAN
    found.update(wooded=wooded.sum(), held=held[wooded].sum())
    if "rival" in result:
        mean, sd = values("rival")
        found["rival error"] = np.sqrt(np.mean((mean - truth) ** 2))
        found["rival score"] = interval_score(truth, mean - 1.96 * sd, mean + 1.96 * sd).mean()
    if "older" in result:
        found["older error"] = np.sqrt(np.mean((values("older") - truth) ** 2))
    return found


def print_zones(groups: Groups) -> None:
    """Errors are Mg/ha. Each figure is a mean over the fits."""
    rows = []
    for name, results in groups.items():
        for side in sorted({side for result in results for side in result["sides"]} - {0}):
            scores = [zone_scores(result, side) for result in results if side in result["sides"]]
            mean = {key: float(np.mean([each[key] for each in scores])) for key in scores[0]}
            ratios = [
                f"{mean[ours] / mean[theirs]:.2f}" if mean.get(theirs) else ""
                for ours, theirs in (
                    ("error", "no change"),
                    ("error", "older error"),
                    ("error", "rival error"),
                    ("score", "rival score"),
                )
            ]
            mean["wooded"] = mean["held"] / mean["wooded"] if mean["wooded"] else np.nan
            shares = (f"{mean[key]:.1%}" for key in ("covered", "from", "to", "wooded"))
            errors = (mean.get(key, "") for key in ("pairs error", "rival error", "error"))
            rows.append([name, f"{100 * side**2:,.0f}", *errors, *ratios, *shares])
    over = ["Over no change", "Over 0.4's", "Over kriging's", "Score over kriging's"]
    rmses = ["RMSE, pairs", "RMSE, kriging", "RMSE"]
    covered = ["Coverage", "Opening", "Closing", f"Opening, over {LEAST_MEAN:g} Mg/ha"]
    print_table(["Forests", "ha", *rmses, *over, *covered], rows)


def print_wholes(groups: Groups) -> None:
    rows = []
    for name, results in groups.items():
        truth, mean, sd, low, high = (
            np.array([result[key][-1] for result in results])
            for key in ("truth", "agbd_mean", "agbd_sd", "agbd_lo", "agbd_hi")
        )
        errors, scores = mean - truth, [zone_scores(result, 0) for result in results]
        rows.append(
            [
                name,
                *(
                    f"{sum(s[k] for s in scores):.0f} of {len(scores)}"
                    for k in ("covered", "from", "to")
                ),
                f"{errors.mean():+.2f} ({errors.std(ddof=1) / len(errors) ** 0.5:.2f})",
                *(
                    np.sqrt(np.mean([each[key] ** 2 for each in scores]))
                    if key in scores[0]
                    else ""
                    for key in ("pairs error", "rival error", "error")
                ),
                float(sd.mean()),
                f"{np.mean(sd / [result['pairs_se'] for result in results]):.2f}",
                int(np.sum((low > 0) | (high < 0))),
            ]
        )
    rmses = ["RMSE, pairs", "RMSE, kriging", "RMSE"]
    figures = ["Bias (SE)", *rmses, "SD", "SD over the pairs' SE", "Exclude zero"]
    print_table(["Forests", "Covered", "Opening", "Closing", *figures], rows)


def print_costs(groups: Groups) -> None:
    rows = []
    for name, results in groups.items():
        seconds, memory = (np.array([r[k] for r in results]) for k in ("cpu_seconds", "gigabytes"))
        converged = f"{sum(result['converged'] for result in results)} of {len(results)}"
        rows.append([name, converged, *(f(x) for x in (seconds, memory) for f in (np.median, max))])
    print_table(["Forests", "Converged", "Median CPU s", "Most", "Median GB", "Most"], rows)
    failed = Counter((n, text) for n, rs in groups.items() for r in rs for text in {*r["failed"]})
    for (name, title), count in failed.items():
        print(f"{name}: {count} of {len(groups[name])} verdicts say: {title}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}")
    parser.add_argument("--first", type=int, help="seed; by default, that of the manual")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    for study in options.studies or STUDIES:
        print(f"\n## {study}\n")
        first = LATER_SEEDS.get(study, FIRST_SEED) if options.first is None else options.first
        if study not in ("mosaics", "ranks") and not DATA.joinpath("lidar").is_dir():
            print("Skipped: JZIG_DATA does not hold the real forests.")
        elif study == "remeasured":
            print(*saved_result("change", lambda _: remeasured(), study).items(), sep="\n")
        elif study == "ranks":
            jobs = [(change_ranks.ranks, first + n) for n in range(change_ranks.PROBLEMS)]
            change_ranks.print_ranks(in_processes(run, jobs, options.processes))
        else:
            groups = {}
            for name, each in jobs_of(study, first).items():
                groups[name] = in_processes(run, each, options.processes)
                if study == "mosaics":
                    older = [(older_mosaic, job[1], job[-1]) for job in each]
                    for result, means in zip(
                        groups[name], in_processes(run, older, options.processes)
                    ):
                        result["older"] = means
            if study == "mosaics":
                groups["All"] = [result for results in groups.values() for result in results]
            for show in (print_zones, print_wholes, print_costs):
                show(groups)


if __name__ == "__main__":
    main()
