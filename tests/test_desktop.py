"""The real QGIS desktop, with the zip in a clean profile and so without scikit-sparse."""

import shutil
from pathlib import Path

import pytest

from tools.desktop import run_in_desktop

SCRIPTS = Path(__file__).parent / "desktop"

pytestmark = pytest.mark.skipif(
    not (shutil.which("qgis") and shutil.which("xvfb-run")), reason="needs QGIS and Xvfb"
)


def test_a_new_users_first_fit(tmp_path):
    ended = run_in_desktop(SCRIPTS / "tour.py", tmp_path, 1200)
    assert "SCRIPT PASSED" in ended.stdout and ended.returncode == 0, ended.stdout[-3000:]


def test_toolbox_dialogs_and_batch_mode(tmp_path):
    ended = run_in_desktop(SCRIPTS / "toolbox.py", tmp_path)
    assert "SCRIPT PASSED" in ended.stdout and ended.returncode == 0, ended.stdout[-3000:]


def test_nothing_done_during_a_fit_crashes_hangs_or_leaves_a_process(tmp_path):
    ended = run_in_desktop(SCRIPTS / "manners.py", tmp_path)
    assert "SCRIPT PASSED" in ended.stdout and ended.returncode == 0, ended.stdout[-3000:]
    workers = (tmp_path / "workers").read_text().split()
    assert workers and not any(Path("/proc", worker).exists() for worker in workers)
