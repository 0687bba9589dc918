"""What the benchmarks share."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Callable

RESULTS = Path(__file__).parent / "results"


def in_processes(work: Callable[[Any], Any], items: Iterable[Any], processes: int) -> list[Any]:
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_THREAD_LIMIT="1")
    items, results = list(items), []
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        for result in pool.imap(work, items):
            results.append(result)
            print(f"{len(results)} of {len(items)}", end="\r", flush=True)
    return results


def print_table(columns: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """As Markdown, ready for the manual."""
    names = list(columns)
    for row in (names, ["---"] * len(names), *rows):
        cells = (f"{value:.3g}" if isinstance(value, float) else str(value) for value in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()
