"""The folder layouts of QGIS's installers, built here. No real Windows or macOS was run."""

import sys

import pytest

from jzig.core.runtime.interpreter import find_interpreters

MAC = "QGIS 4.app/Contents"
VERSIONED = f"python{sys.version_info.major}.{sys.version_info.minor}"


@pytest.mark.parametrize(
    "platform, program, prefix, expected",
    [
        ("win32", "OSGeo4W/bin/qgis-ltr-bin.exe", "OSGeo4W/apps/Python312", "{}/python.exe"),
        (
            "win32",
            "QGIS 3.40/bin/python3.exe",
            "QGIS 3.40/apps/Python312",
            "QGIS 3.40/bin/python3.exe",
        ),
        ("darwin", f"{MAC}/MacOS/QGIS", f"{MAC}/MacOS", "{}/bin/python3"),
        ("darwin", f"{MAC}/MacOS/QGIS", f"{MAC}/Frameworks", f"{MAC}/MacOS/python"),
        ("linux", "usr/bin/qgis.bin", "usr", f"usr/bin/{VERSIONED}"),
        ("win32", "OSGeo4W/bin/qgis-bin.exe", "OSGeo4W/apps/Python312", None),
    ],
)
def test_python_is_found_and_qgis_is_never_taken_for_it(
    tmp_path, platform, program, prefix, expected
):
    python = expected and tmp_path / expected.format(prefix)
    for path in filter(None, (tmp_path / program, python)):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    found = find_interpreters(str(tmp_path / program), str(tmp_path / prefix), platform)
    assert found == ([python] if python else [])
