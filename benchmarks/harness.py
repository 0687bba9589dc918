"""What the benchmarks share."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

RESULTS = Path(__file__).parent / "results"


@dataclass
class Usage:
    seconds: float = 0.0
    gigabytes: float = 0.0


def in_processes(work: Callable[[Any], Any], items: Iterable[Any], processes: int) -> list[Any]:
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_THREAD_LIMIT="1")
    items, results = list(items), []
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        for result in pool.imap(work, items):
            results.append(result)
            print(f"{len(results)} of {len(items)}", end="\r", flush=True)
    return results


@contextlib.contextmanager
def measured() -> Iterator[Usage]:
    """Seconds, and the peak memory summed over this process and its children. Linux only."""
    usage, started, done = Usage(), time.monotonic(), threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            usage.gigabytes = max(usage.gigabytes, _resident(os.getpid()) / 1e9)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield usage
    finally:
        done.set()
        usage.seconds = time.monotonic() - started


def _resident(process: int) -> int:
    try:
        pages = int(Path(f"/proc/{process}/statm").read_text().split()[1])
        lists = [path.read_text() for path in Path(f"/proc/{process}/task").glob("*/children")]
    except OSError:  # it has just ended
        return 0
    children = " ".join(lists).split()
    return pages * os.sysconf("SC_PAGE_SIZE") + sum(_resident(int(child)) for child in children)


def print_table(columns: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """As Markdown, ready for the manual."""
    names = list(columns)
    for row in (names, ["---"] * len(names), *rows):
        cells = (f"{value:.3g}" if isinstance(value, float) else str(value) for value in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()
