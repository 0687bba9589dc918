"""QGIS with Processing and this plugin, and no window."""

from __future__ import annotations

import atexit
import functools
import os
import shutil
import sys
import tempfile
from typing import Any


@functools.cache
def start() -> Any:
    """Returns QGIS's `processing` module."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication

    profile = tempfile.mkdtemp(prefix="jzig-profile-")
    atexit.register(shutil.rmtree, profile, ignore_errors=True)
    application = QgsApplication([], True, profile)
    application.initQgis()
    sys.path.append(os.path.join(application.pkgDataPath(), "python", "plugins"))
    import processing
    from processing.core.Processing import Processing

    import jzig

    Processing.initialize()
    plugin = jzig.classFactory(None)
    plugin.initProcessing()
    processing.kept_alive = application, plugin
    return processing
