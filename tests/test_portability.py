"""Workers, checkpoints, fit files and file locks. They need no GDAL, so they run under Wine too."""

import os
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from jzig import core
from jzig.core.io import atomic
from jzig.core.runtime import interpreter, pool
from jzig.core.storage import checkpoints

SAVED = Path(__file__).parent / "data/format-1-exact.jzig"


class Watcher(core.Feedback):
    def __init__(self, cancel_after=None):
        self.text, self.draws, self.cancel_after = "", 0, cancel_after

    def info(self, message):
        self.text += f"{message}\n"

    warn = info

    def draw(self, chain, values, warming_up):
        self.draws += 1

    def is_cancelled(self):
        return self.cancel_after is not None and self.draws > self.cancel_after


@pytest.fixture(autouse=True)
def own_checkpoints(monkeypatch, tmp_path):
    monkeypatch.setenv("JZIG_CHECKPOINTS", str(tmp_path / "checkpoints"))


@pytest.fixture(scope="module")
def saved():
    return core.load_fit(SAVED)


@pytest.mark.parametrize(
    "name, draws",  # enough for two batches
    [
        (SAVED.name, 40),
        ("format-4.jzig", 250),
        ("format-4-change.jzig", 250),
        ("format-5-change.jzig", 250),
    ],
)
def test_a_fit_continues_in_workers_resumes_and_is_saved(name, draws, tmp_path, monkeypatch):
    saved = core.load_fit(SAVED.with_name(name))
    monkeypatch.setattr(checkpoints, "_LEAST_INTERVAL", 0.0)
    monkeypatch.setattr(checkpoints, "_SHARE_OF_TIME", 1e9)
    monkeypatch.setattr(type(saved), "workers", 2)
    starts = mock.Mock(wraps=pool.start_worker)
    monkeypatch.setattr(pool, "start_worker", starts)
    path, log = tmp_path / "forêt boréale" / "longer.jzig", Watcher()
    unbroken = core.continue_fit(saved, draws, log)
    assert starts.call_count >= 2 and "No worker process" not in log.text
    with pytest.raises(core.Cancelled):
        core.continue_fit(saved, draws, Watcher(cancel_after=log.draws - 3))
    core.continue_fit(saved, draws, log, path)
    assert "Resuming" in log.text and not list(checkpoints.folder().iterdir())
    assert np.array_equal(core.load_fit(path).posterior.draws, unbroken.posterior.draws)


def test_the_next_interpreter_is_tried_and_no_file_of_the_users_is_run(
    saved, tmp_path, monkeypatch
):
    for name in ("types", "random", "numpy"):
        (tmp_path / f"{name}.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    broken = tmp_path / "python.exe"
    broken.write_text("#!/bin/sh\nexit 3\n")
    broken.chmod(0o755)
    candidates, log = [broken, *interpreter.find_interpreters()], Watcher()
    monkeypatch.setattr(pool, "find_interpreters", lambda: candidates)
    monkeypatch.setattr(sys, "path", ["", ".", *sys.path])
    monkeypatch.chdir(tmp_path)
    with pool.open_pool(saved.problem(), 1, log):
        assert "python.exe did not start" in log.text and "1 worker process." in log.text
    assert not (tmp_path / "ran").exists()


def test_workers_remove_their_shared_files_when_the_host_dies(tmp_path):
    script = f"""
import os
from jzig import core
class Dying(core.Feedback):
    def draw(self, *_):
        print(sum(len(files) for _, _, files in os.walk({str(tmp_path)!r})), flush=True)
        os._exit(0)
core.Fit.workers = 2
core.continue_fit(core.load_fit({str(SAVED)!r}), 40, Dying())
"""
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    ended = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert int(ended.stdout) > 2, ended.stderr
    deadline = time.monotonic() + 30
    while list(tmp_path.glob("jzig-shared-*")):
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows holds an open file in place")
@pytest.mark.parametrize("output, held", [("mean.tif", "mean.tif"), ("zones.shp", "zones.dbf")])
def test_a_file_that_is_open_is_found_before_the_work(tmp_path, output, held):
    (tmp_path / held).write_text("old")
    with (tmp_path / held).open("rb"), pytest.raises(core.InputError, match="remove its layer"):
        atomic.check_writable(tmp_path / output)
    atomic.check_writable(tmp_path / output)
    assert (tmp_path / held).read_text() == "old"


def test_a_folder_that_denies_access_is_tried_only_once(tmp_path, monkeypatch):
    tries = []

    def deny(path, *_):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "mkdir", lambda path, **_: deny(path))
    with pytest.raises(core.InputError, match="Access is denied"):
        atomic.check_writable(tmp_path / "fit.jzig")
    assert len(tries) == 1


def test_a_result_folder_is_as_open_as_any_other(tmp_path):
    (tmp_path / "usual").mkdir()
    assert atomic.new_folder(tmp_path, "maps").stat().st_mode == (tmp_path / "usual").stat().st_mode
