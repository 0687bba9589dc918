"""Messages between the supervisor and its workers: a line of JSON, then raw arrays."""

from __future__ import annotations

import importlib
import json
from dataclasses import dataclass
from io import BufferedIOBase
from typing import IO, Any, cast

import numpy as np

from ..data import records
from .problem import AnyProblem, Method, Question
from .tasks import Answer, Outcome, Task, Tick


@dataclass(frozen=True)
class Ready:
    """A worker has started and loaded its libraries."""


@dataclass(frozen=True)
class ProblemType:
    """The first request: where the problem's class is. It comes from the supervisor, not a file."""

    module: str  # relative to this folder, since a worker loads the core under another name
    name: str

    @classmethod
    def of(cls, problem: AnyProblem) -> ProblemType:
        """The type's name, for a problem whose class is anywhere in the core."""
        core = __name__.rsplit(".", 2)[0]
        return cls("." + type(problem).__module__.removeprefix(core), type(problem).__name__)

    def load(self) -> type[AnyProblem]:
        """Import the class."""
        return getattr(importlib.import_module(self.module, __package__), self.name)


@dataclass(frozen=True)
class Job:
    """The second request to a worker: the problem, and the folder of shared arrays."""

    problem: AnyProblem
    folder: str  # for the arrays that the workers share; empty if they share none


@dataclass(frozen=True)
class Failure:
    """A worker's last message: the error in plain words, and its traceback."""

    message: str
    details: str


_REQUESTS = ProblemType, Job, Method, Task, Question
_KINDS = {kind.__name__: kind for kind in (*_REQUESTS, Ready, Tick, Outcome, Answer, Failure)}


def send(stream: IO[bytes], message: Any) -> None:
    """Write one message, and flush it."""
    arrays: list[np.ndarray] = []
    tree = records.encode(message, arrays)
    layout = [[array.dtype.str, array.shape] for array in arrays]
    stream.write(json.dumps([type(message).__name__, tree, layout]).encode() + b"\n")
    for array in arrays:
        stream.write(array.ravel().view(np.uint8).data)
    stream.flush()


def receive(stream: IO[bytes], types: dict[type, type] | None = None) -> Any:
    """The next message. Raises EOFError once the other side has gone."""
    line = stream.readline()
    if not line.endswith(b"\n"):
        raise EOFError
    kind, tree, layout = json.loads(line)
    arrays = []
    for dtype, shape in layout:
        array = np.empty(shape, dtype)
        if cast(BufferedIOBase, stream).readinto(array.ravel().view(np.uint8).data) < array.nbytes:
            raise EOFError
        arrays.append(array)
    return records.decode(_KINDS[kind], tree, arrays, types)
