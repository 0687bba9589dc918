"""The program that a worker process runs."""

from __future__ import annotations

import contextlib
import os
import shutil
import sys
import traceback
from pathlib import Path
from typing import IO

from ..data.errors import JzigError
from ..linalg.sharing import SharedArrays
from . import wire
from .tasks import Method, Runner

OUT_OF_MEMORY = (
    "The computer ran out of memory. Close other programs, use fewer worker processes, or set "
    "a longer fine edge."
)


def main() -> None:
    # Native libraries may print, so the messages get a private copy of standard output.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, BrokenPipeError, KeyboardInterrupt):  # the supervisor left
        try:
            _serve(sys.stdin.buffer, replies)
        except (EOFError, BrokenPipeError):
            raise
        except Exception as error:
            wire.send(replies, wire.Failure(_in_words(error), traceback.format_exc()))


def _serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    wire.send(replies, wire.Ready())
    job = wire.receive(requests)
    folder = Path(job.folder) if job.folder else None
    try:
        runner = Runner(job.problem, SharedArrays(folder))
        del job
        while True:
            request = wire.receive(requests)
            if isinstance(request, Method):
                runner.use(request)
            else:
                wire.send(replies, runner.run(request, lambda tick: wire.send(replies, tick)))
    except (EOFError, BrokenPipeError):
        if folder is not None:  # the supervisor died, and cannot do it
            shutil.rmtree(folder, ignore_errors=True)
        raise


def _in_words(error: Exception) -> str:
    if isinstance(error, JzigError):
        return str(error)
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    return f"The sampler failed unexpectedly ({type(error).__name__}: {error}). See the log."
