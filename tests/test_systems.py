"""Installs that lack something, and a network that is not there."""

import ast
import http.server
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from osgeo import osr

ROOT = Path(__file__).parents[1]


@pytest.fixture
def dependencies(processing):
    from jzig.ui import dependencies

    return dependencies


def test_an_old_python_is_told_to_update_qgis(dependencies, monkeypatch):
    for name in ("__init__.py", "plugin.py", "ui/dependencies.py", "ui/product.py"):
        ast.parse((ROOT / name).read_text(encoding="utf-8"), feature_version=(3, 8))
    monkeypatch.setattr(sys, "version_info", (3, 8, 7))
    assert "3.9 or later, and this QGIS has 3.8" in dependencies.startup_problem()


@pytest.mark.parametrize(
    "platform, conda, words",
    [
        ("win32", False, "python3-scipy with OSGeo4W Setup"),
        ("darwin", False, "qgis.org"),
        ("linux", False, "python3-scipy with your package manager"),
        ("darwin", True, "conda install -c conda-forge scipy"),
    ],
)
def test_the_remedy_suits_the_system(dependencies, monkeypatch, tmp_path, platform, conda, words):
    (tmp_path / ("conda-meta" if conda else "lib")).mkdir()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setitem(sys.modules, "scipy", None)
    assert words in dependencies.startup_problem()


def test_a_broken_submodule_is_found_and_matplotlib_is_not_needed(dependencies):
    script = """
import sys
class Broken:
    def find_spec(self, name, *_):
        if name == "scipy.ndimage._nd_image":
            raise ValueError("numpy.dtype size changed")
sys.modules["matplotlib"] = None
sys.meta_path.insert(0, Broken())
from jzig.ui.dependencies import startup_problem
print(startup_problem())
del sys.meta_path[0]
print(repr(startup_problem()))
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    broken, mended = ended.stdout.splitlines()
    assert "dtype size changed" in broken and "scipy" in broken and mended == "''"


def test_qgis_4_is_told_that_rasters_are_geotiffs(processing):
    from jzig.ui.processing.provider import JzigProvider

    pairs = JzigProvider().supportedOutputRasterLayerFormatAndExtensions()
    assert [getattr(pair, "extension", None) or pair[1] for pair in pairs] == ["tif", "tiff"]


@pytest.mark.skipif(not hasattr(osr, "GetPROJEnableNetwork"), reason="needs GDAL 3.4")
def test_no_transformation_needs_a_download(tmp_path):
    asked = []

    class Unavailable(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    script = """
import sys
from osgeo import gdal, osr
from support import observed
from jzig import core
files = core.simulate(24, seed=1).write(sys.argv[1])
degrees = sys.argv[1] + "/degrees.tif"
osr.SetPROJEnableNetwork(False)
gdal.Warp(degrees, str(files["truth"]), dstSRS="EPSG:4326").FlushCache()
osr.SetPROJEnableNetwork(True)
found = observed(files["plots"], files["map"], covariates=[core.RasterSource(degrees)])
print(len(found.plots), bool(osr.GetPROJEnableNetwork()))
"""
    with http.server.HTTPServer(("127.0.0.1", 0), Unavailable) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        environment = {
            **os.environ,
            "PROJ_NETWORK": "ON",
            "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path),
            "no_proxy": "127.0.0.1",
        }
        command = [sys.executable, "-c", script, str(tmp_path)]
        ended = subprocess.run(
            command, env=environment, cwd=ROOT / "tests", capture_output=True, text=True
        )
        server.shutdown()
    assert ended.stdout.split() == ["120", "True"] and not asked, ended.stderr
