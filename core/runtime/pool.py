"""Runs tasks in worker processes or, where none can be started, in the calling thread.

scikit-sparse holds the GIL, so processes keep QGIS responsive. They also keep a crash or an
exhausted memory out of it.
"""

from __future__ import annotations

import contextlib
import queue
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any, Callable, Protocol, cast

import numpy as np

from ..data.errors import JzigError
from ..data.feedback import Feedback
from ..data.settings import Backend
from ..linalg import backends
from . import wire
from .interpreter import find_interpreters, start_worker
from .problem import AnyProblem, Method, Question
from .tasks import Answer, Outcome, Runner, Task, Tick

_START_TIMEOUT = 120.0  # seconds; a virus scanner can make the first import very slow
_POLL = 0.1


class Pool(Protocol):
    """Where tasks run. Their outcomes do not depend on which pool it is."""

    backend: Backend | None

    def use(self, method: Method) -> None:
        """Sweep by this method in the tasks that follow."""

    def run(self, tasks: list[Task], on_tick: Callable[[Tick], None]) -> list[Outcome]:
        """Run the tasks, and return their outcomes in the same order."""

    def ask(self, questions: list[Question]) -> list[np.ndarray]:
        """The kernel's answers, in the same order."""


@contextlib.contextmanager
def open_pool(problem: AnyProblem, workers: int, feedback: Feedback) -> Iterator[Pool]:
    """Give a pool, and leave no process running afterwards. With `workers` 0 none is started."""
    processes = _ProcessPool(problem.sparse_backend, feedback)
    try:
        pool: Pool = processes
        if workers and processes.start(problem, workers):
            where = f"{workers} worker process{'es' if workers > 1 else ''}"
        else:
            processes.close()
            if workers:
                feedback.warn("No worker process could be started, so the fit will be slower.")
                problem = problem.without_workers()
            pool, where = _ThreadPool(problem, feedback), "this process"
        if pool.backend is not None:
            feedback.info(f"Sparse back end: {backends.describe(pool.backend)}, in {where}.")
        yield pool
    finally:
        processes.close()


class _ThreadPool:
    def __init__(self, problem: AnyProblem, feedback: Feedback) -> None:
        self.backend = problem.sparse_backend
        self._runner, self._feedback = Runner(problem), feedback

    def use(self, method: Method) -> None:
        self._feedback.stop_if_cancelled()
        self._runner.use(method)

    def run(self, tasks: list[Task], on_tick: Callable[[Tick], None]) -> list[Outcome]:
        def tick(message: Tick) -> None:
            self._feedback.stop_if_cancelled()
            on_tick(message)

        return [self._runner.run(task, tick) for task in tasks]

    def ask(self, questions: list[Question]) -> list[np.ndarray]:
        return [self._runner.answer(each, self._feedback.stop_if_cancelled) for each in questions]


class _Worker:
    """A process with a thread for each pipe, so that the supervisor never blocks on one."""

    def __init__(self, interpreter: Path, replies: queue.Queue[tuple[_Worker, Any]]) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - closed by `stop`
        self._process = start_worker(interpreter, self._errors)
        self.requests: queue.Queue[Any] = queue.Queue()
        self._threads = [
            threading.Thread(target=self._write, daemon=True),
            threading.Thread(target=self._read, args=(replies,), daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._process.kill()
        self.requests.put(None)
        self._process.wait()
        for thread in self._threads:
            thread.join()
        self._errors.close()

    def last_words(self) -> str:
        self._errors.seek(0)
        return self._errors.read()[-2000:].decode(errors="replace")

    def _write(self) -> None:
        with contextlib.suppress(OSError), cast(IO[bytes], self._process.stdin) as stream:
            for request in iter(self.requests.get, None):
                wire.send(stream, request)

    def _read(self, replies: queue.Queue[tuple[_Worker, Any]]) -> None:
        try:
            ended = contextlib.suppress(EOFError, OSError, ValueError)
            with ended, cast(IO[bytes], self._process.stdout) as stream:
                while True:
                    replies.put((self, wire.receive(stream)))
        finally:
            replies.put((self, None))


class _ProcessPool:
    def __init__(self, backend: Backend | None, feedback: Feedback) -> None:
        self.backend = backend
        self._feedback = feedback
        self._workers: list[_Worker] = []
        self._folder = ""
        self._replies: queue.Queue[tuple[_Worker, Any]] = queue.Queue()

    def start(self, problem: AnyProblem, count: int) -> bool:
        if not any(self._start_with(interpreter, count) for interpreter in find_interpreters()):
            return False
        if count > 1:
            with contextlib.suppress(OSError):
                self._folder = tempfile.mkdtemp(prefix="jzig-shared-")
        for worker in self._workers:
            worker.requests.put(wire.ProblemType.of(problem))
            worker.requests.put(wire.Job(problem, self._folder))
        return True

    def _start_with(self, interpreter: Path, count: int) -> bool:
        self.close()
        self._replies = queue.Queue()  # the last one holds the ends of the workers that failed
        try:
            for _ in range(count):
                self._workers.append(_Worker(interpreter, self._replies))
            for _ in range(count):
                worker, reply = self._next_reply(time.monotonic() + _START_TIMEOUT)
                if not isinstance(reply, wire.Ready):
                    self._feedback.info(f"{interpreter} did not start: {worker.last_words()}")
                    return False
        except OSError as error:
            self._feedback.info(f"{interpreter} did not start: {error}")
            return False
        return True

    def close(self) -> None:
        while self._workers:
            self._workers.pop().stop()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def use(self, method: Method) -> None:
        for worker in self._workers:
            worker.requests.put(method)

    def run(self, tasks: list[Task], on_tick: Callable[[Tick], None]) -> list[Outcome]:
        return self._share_out(tasks, on_tick)

    def ask(self, questions: list[Question]) -> list[np.ndarray]:
        return [answer.values for answer in self._share_out(questions, lambda tick: None)]

    def _share_out(self, requests: Sequence[Any], on_tick: Callable[[Tick], None]) -> list[Any]:
        waiting = list(enumerate(requests))
        results: list[Any] = [None] * len(requests)
        busy: dict[_Worker, int] = {}
        while waiting or busy:
            for worker in self._workers:
                if waiting and worker not in busy:
                    busy[worker], request = waiting.pop(0)
                    worker.requests.put(request)
            worker, reply = self._next_reply()
            if isinstance(reply, Tick):
                on_tick(reply)
            elif isinstance(reply, (Outcome, Answer)):
                results[busy.pop(worker)] = reply
            elif isinstance(reply, wire.Failure):
                self._feedback.info(reply.details)
                raise JzigError(reply.message)
            else:
                self._feedback.info(worker.last_words())
                raise JzigError(
                    "A worker process ended unexpectedly, most often for lack of memory. Close "
                    "other programs, use fewer worker processes, or set a larger cell size. With "
                    "the paper's model, set a longer fine edge."
                )
        return results

    def _next_reply(self, deadline: float = float("inf")) -> tuple[_Worker, Any]:
        while time.monotonic() < deadline:
            self._feedback.stop_if_cancelled()
            with contextlib.suppress(queue.Empty):
                return self._replies.get(timeout=_POLL)
        raise TimeoutError("no answer")
