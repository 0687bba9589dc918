"""The program that a worker process runs."""

from __future__ import annotations

import contextlib
import errno
import gc
import os
import shutil
import sys
import traceback
from pathlib import Path
from typing import IO, Any

from ..data.errors import JzigError
from ..linalg.sharing import SharedArrays
from . import wire
from .problem import Method, Question
from .tasks import Answer, Runner

OUT_OF_MEMORY = (
    "The computer ran out of memory. Close other programs, use fewer worker processes, or set "
    "a larger cell size. With the paper's model, set a longer fine edge."
)


def main() -> None:
    """Serve requests from standard input until the supervisor leaves."""
    # Native libraries may print, so the messages get a private copy of standard output.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    folder = ""
    with contextlib.suppress(EOFError, KeyboardInterrupt):  # the supervisor left
        try:
            _send(replies, wire.Ready())
            types = _receive().load().record_types()
            jobs = [_receive(types)]
            folder = jobs[0].folder
            _serve(jobs, types, replies)
        except EOFError:
            raise
        except Exception as error:
            _send(replies, wire.Failure(_in_words(error), traceback.format_exc()))
            return
    if folder:
        gc.collect()  # Windows keeps a file for as long as an array maps it
        shutil.rmtree(folder, ignore_errors=True)


def _serve(jobs: list[wire.Job], types: dict[type, type], replies: IO[bytes]) -> None:
    """It empties `jobs`, so that the arrays which the runner shares are not also held there."""
    shared = SharedArrays(Path(jobs[0].folder) if jobs[0].folder else None)
    runner = Runner(jobs.pop().problem, shared)
    while True:
        request = _receive(types)
        if isinstance(request, Method):
            runner.use(request)
        elif isinstance(request, Question):
            _send(replies, Answer(runner.answer(request)))
        else:
            _send(replies, runner.run(request, lambda tick: _send(replies, tick)))


def _send(replies: IO[bytes], message: Any) -> None:
    try:
        wire.send(replies, message)
    except OSError as error:  # a closed pipe gives EINVAL on Windows, and EPIPE elsewhere
        raise EOFError from error


def _receive(types: dict[type, type] | None = None) -> Any:
    try:
        return wire.receive(sys.stdin.buffer, types)
    except OSError as error:
        raise EOFError from error


def _in_words(error: Exception) -> str:
    if isinstance(error, JzigError):
        return str(error)
    # A library that is first needed in mid-run cannot be loaded once the memory is gone.
    unloadable = isinstance(error, ImportError) and "failed to map segment" in str(error)
    if isinstance(error, MemoryError) or unloadable or getattr(error, "errno", 0) == errno.ENOMEM:
        return OUT_OF_MEMORY
    return f"The sampler failed unexpectedly ({type(error).__name__}: {error}). See the log."
