"""Runs a script in the real QGIS desktop under Xvfb, with the zip installed in a clean profile.

python -m tools.desktop SCRIPT OUTPUT_FOLDER

JZIG_QGIS names another command that starts QGIS.
"""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from .package import ROOT, write_zip

_SETTINGS = """[PythonPlugins]
jzig=true
processing=true
[qgis]
checkVersion=false
askToSaveProjectChanges=false
[app]
askToSaveMemoryLayers=false
[fonts]
downloadMissingFonts=false
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
"""


def make_profile(folder: Path) -> Path:
    """Returns its folder for plugins. The plugin is enabled, but not yet installed."""
    profile = folder / "profiles" / "default"
    (profile / "QGIS").mkdir(parents=True)
    for name in ("QGIS3.ini", "QGIS4.ini"):
        (profile / "QGIS" / name).write_text(_SETTINGS)
    return profile / "python" / "plugins"


def stock_environment(folder: Path) -> dict[str, str]:
    """That of a QGIS which knows nothing of the checkout or its virtual environment."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "QT_", "VIRTUAL"))}
    # QGIS takes its standard library from the first python3 on the PATH.
    path = f"/usr/bin:{os.environ['PATH']}"
    return {
        **kept,
        "PATH": path,
        "PROJ_NETWORK": "OFF",
        "JZIG_CHECKPOINTS": str(folder / "checkpoints"),
    }


def run_in_desktop(
    script: Path, output: Path, timeout: float = 600, **variables: str
) -> subprocess.CompletedProcess[str]:
    """The script finds `output` in JZIG_OUTPUT, and may import tests/desktop/driver.py."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_zip(folder / "jzig.zip")
        with zipfile.ZipFile(folder / "jzig.zip") as archive:
            archive.extractall(make_profile(folder))
        shutil.copy(ROOT / "tests/desktop/driver.py", folder / "profiles/default/python")
        output.mkdir(parents=True, exist_ok=True)
        qgis = os.environ.get("JZIG_QGIS", "qgis")
        command = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24", qgis, "--nologo"]
        command += ["--noversioncheck", "--profiles-path", name, "--code", str(script.resolve())]
        environment = {
            **stock_environment(folder),
            "JZIG_OUTPUT": str(output.resolve()),
            **variables,
        }
        with subprocess.Popen(
            command,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                text = process.communicate(timeout=timeout)[0]
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                text = f"{process.communicate()[0]}\nTimed out."
        return subprocess.CompletedProcess(command, process.returncode, text)


if __name__ == "__main__":
    finished = run_in_desktop(Path(sys.argv[1]), Path(sys.argv[2]), timeout=3600)
    print(finished.stdout)
    sys.exit(finished.returncode)
