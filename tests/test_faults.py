"""Each fault is really caused. They need Linux's /proc and resource limits."""

import os
import pickle
import resource
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import BRIEF_PAPER, Log

from jzig import core
from jzig.core import Cancelled, InputError, JzigError
from jzig.core.io.atomic import check_writable
from jzig.core.runtime import kriging
from jzig.core.storage import checkpoints
from jzig.core.storage.archive import write_archive

OPTIONS = {"max_draws": 250, "workers": 2}
BATCH = 4 * 125  # draws; the fit has two batches, and is saved after the first


def workers_of(pid):
    lists = (path.read_text().split() for path in Path(f"/proc/{pid}/task").glob("*/children"))
    children = [int(child) for found in lists for child in found]
    return [c for c in children if b"jzig_worker" in Path(f"/proc/{c}/cmdline").read_bytes()]


class Interrupter(Log):
    """Acts once, when the sampling is under way."""

    def __init__(self, act=lambda: None, cancel=False, at=BATCH + 5):
        super().__init__()
        self.act, self.cancel, self.at, self.draws = act, cancel, at, 0

    def draw(self, chain, values, warming_up):
        self.draws += not warming_up
        if self.draws == self.at:
            self.act()

    def is_cancelled(self):
        return self.cancel and self.draws >= self.at


def run(files, feedback=None, **changes):
    options = {**OPTIONS, **changes}
    return core.fit(files["plots"], "agbd", files["map"], feedback=feedback, **options).posterior


@pytest.fixture(scope="module")
def unbroken(files):
    return run(files)


@pytest.fixture(autouse=True)
def eager_checkpoints(monkeypatch, tmp_path):
    monkeypatch.setenv("JZIG_CHECKPOINTS", str(tmp_path / "checkpoints"))
    monkeypatch.setattr(checkpoints, "_LEAST_INTERVAL", 0.0)
    monkeypatch.setattr(checkpoints, "_SHARE_OF_TIME", 1e9)


def assert_resumes(files, unbroken):
    log = Interrupter()
    resumed = run(files, log, workers=1)
    assert "Resuming" in log and log.draws == BATCH
    assert np.array_equal(resumed.draws, unbroken.draws)
    assert np.array_equal(resumed.fields["effects"], unbroken.fields["effects"])
    assert not list(checkpoints.folder().iterdir())


def test_resumes_after_a_cancel(files, unbroken):
    with pytest.raises(Cancelled):
        run(files, Interrupter(cancel=True))
    assert not workers_of(os.getpid())
    assert_resumes(files, unbroken)


def test_a_fit_that_stops_just_after_its_tuning_is_not_tuned_again(files, unbroken, monkeypatch):
    with pytest.raises(Cancelled):
        run(files, Interrupter(cancel=True, at=1))
    monkeypatch.setattr(kriging, "tune", lambda *_: pytest.fail("it was tuned again"))
    assert np.array_equal(run(files, workers=0).draws, unbroken.draws)


def test_workers_do_every_factorisation_of_the_tuning(files, unbroken, monkeypatch):
    monkeypatch.setattr(kriging, "Solver", lambda *_: pytest.fail("the host factorised"))
    assert np.array_equal(run(files).draws, unbroken.draws)


def test_the_papers_model_resumes_with_its_tuning(files):
    options, log = {**BRIEF_PAPER, "max_draws": 60, "workers": 0}, Interrupter()
    with pytest.raises(Cancelled):
        run(files, Interrupter(cancel=True, at=65), **options)
    resumed, unbroken = run(files, log, **options), run(files, **options)
    assert "Resuming" in log and log.draws == 60
    assert np.array_equal(resumed.draws, unbroken.draws)
    assert np.array_equal(resumed.fields["x"], unbroken.fields["x"])


def test_resumes_after_a_killed_worker(files, unbroken):
    def kill():
        os.kill(workers_of(os.getpid())[0], signal.SIGKILL)

    with pytest.raises(JzigError, match="ended unexpectedly"):
        run(files, Interrupter(kill))
    assert not workers_of(os.getpid())
    assert_resumes(files, unbroken)


def test_resumes_after_the_host_is_killed_and_its_workers_leave(files, unbroken):
    script = (
        "import os, sys, test_faults as t\n"
        "t.checkpoints._LEAST_INTERVAL, t.checkpoints._SHARE_OF_TIME = 0, 1e9\n"
        "die = lambda: (print(*t.workers_of(os.getpid()), flush=True), os.kill(os.getpid(), 9))\n"
        "t.run({'plots': sys.argv[1], 'map': sys.argv[2]}, t.Interrupter(die))"
    )
    command = [sys.executable, "-c", script, files["plots"], files["map"]]
    ended = subprocess.run(command, cwd=Path(__file__).parent, stdout=subprocess.PIPE, text=True)
    assert ended.returncode == -signal.SIGKILL and len(ended.stdout.split()) == 2
    assert_resumes(files, unbroken)
    for worker in ended.stdout.split():
        program = Path(f"/proc/{worker}/cmdline")
        assert not program.exists() or not program.read_bytes()


def test_progress_saved_by_an_earlier_release_is_set_aside():
    old, log = checkpoints.folder() / "0123.checkpoint", Log()
    write_archive(old, "jzig-checkpoint", 1, {}, log)
    with checkpoints.Checkpoint(["job"], log):
        assert "cannot resume" in log and (old.parent / "older" / old.name).exists()
    assert not old.exists()


def test_a_damaged_checkpoint_or_another_job_starts_afresh(files, unbroken):
    with pytest.raises(Cancelled):
        run(files, Interrupter(cancel=True))
    (saved,), log = checkpoints.folder().iterdir(), Log()
    run(files, log, seed=2)
    saved.write_bytes(saved.read_bytes()[:5000])
    assert np.array_equal(run(files, log).draws, unbroken.draws)
    assert "afresh" in log and "Resuming" not in log


def test_two_fits_at_once_do_not_collide(files, unbroken):
    with ThreadPoolExecutor(3) as threads:
        same, twin, other = threads.map(lambda seed: run(files, seed=seed, workers=1), (1, 1, 2))
    assert np.array_equal(same.draws, unbroken.draws) and np.array_equal(twin.draws, unbroken.draws)
    assert not np.array_equal(other.draws, unbroken.draws)


def test_a_worker_that_runs_out_of_memory_gives_a_clear_error(files):
    class Starver(Log):
        def info(self, message):
            if "back end" in message:
                for worker in workers_of(os.getpid()):
                    resource.prlimit(worker, resource.RLIMIT_AS, (1, 1))

    with pytest.raises(JzigError, match="memory"):
        run(files, Starver(), **{**BRIEF_PAPER, "fine_edge": 0.2})


def test_a_full_disk_leaves_earlier_files_whole(fit, files, tmp_path):
    maps, folder = core.predict(fit), tmp_path / "results"
    writers = {
        "fit.jzig": lambda path: core.save_fit(fit, path),
        "mean.tif": lambda path: maps.write("mean", path),
        "parameters.csv": lambda path: core.write_parameters(fit, path),
        "report.html": lambda path: core.write_report(fit, path),
    }
    for name, write in writers.items():
        write(folder / name)
    before, log = {path: path.read_bytes() for path in folder.iterdir()}, Log()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        for name, write in writers.items():
            with pytest.raises(InputError, match=f"{name}' cannot be written"):
                write(folder / name)
        run(files, log, workers=0)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert "cannot be resumed" in log


def test_unwritable_places_are_found_beforehand(tmp_path):
    (tmp_path / "file").touch()
    for path, size in (
        (tmp_path / "file/fit.jzig", 0),
        ("/proc/fit.jzig", 0),
        (tmp_path, 0),
        (tmp_path / "f", 10**17),
    ):
        with pytest.raises(InputError, match="cannot be written"):
            check_writable(path, size)


@pytest.mark.parametrize("error", [InputError("map", "It is empty."), Cancelled()])
def test_an_error_can_pass_between_the_processes_of_a_script(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))
