"""Messages between the supervisor and its workers: a line of JSON, then raw arrays."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from .. import records
from .model import Problem
from .tasks import Method, Outcome, Task, Tick


@dataclass(frozen=True)
class Ready:
    """A worker has started and loaded its libraries."""


@dataclass(frozen=True)
class Failure:
    message: str
    details: str


_KINDS = {kind.__name__: kind for kind in (Problem, Method, Task, Tick, Outcome, Ready, Failure)}


def send(stream: IO[bytes], message: Any) -> None:
    arrays: list[np.ndarray] = []
    tree = records.encode(message, arrays)
    layout = [[array.dtype.str, array.shape] for array in arrays]
    stream.write(json.dumps([type(message).__name__, tree, layout]).encode() + b"\n")
    for array in arrays:
        stream.write(array.tobytes())
    stream.flush()


def receive(stream: IO[bytes]) -> Any:
    """The next message. Raises EOFError once the other side has gone."""
    line = stream.readline()
    if not line.endswith(b"\n"):
        raise EOFError
    kind, tree, layout = json.loads(line)
    arrays = []
    for dtype, shape in layout:
        size = np.dtype(dtype).itemsize * int(np.prod(shape))
        data = stream.read(size)
        if len(data) < size:
            raise EOFError
        arrays.append(np.frombuffer(data, dtype).reshape(shape).copy())
    return records.decode(_KINDS[kind], tree, arrays)
