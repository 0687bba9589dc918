"""Stacks large enough for numerical libraries.

On macOS a thread that Qt starts has a stack of 512 KB, and overflowing it ends QGIS at once.
"""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Callable, TypeVar

T = TypeVar("T")

STACK_BYTES = 16 * 2**20  # what Python gives its own threads on macOS


def on_large_stack(work: Callable[..., T], *arguments: Any, **options: Any) -> T:
    """Call a job of the core from a thread whose stack QGIS chose, and wait for it."""
    if threading.current_thread() is threading.main_thread():
        return work(*arguments, **options)
    with ThreadPoolExecutor(1) as executor:
        return executor.submit(work, *arguments, **options).result()
