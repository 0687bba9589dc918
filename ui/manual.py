"""The manual that ships with the plugin, as pages that a browser can show."""

from __future__ import annotations

import functools
from pathlib import Path

from qgis.core import QgsProcessingUtils

from ..core.api import JzigError, write_manual
from .product import RESOURCES, log


def manual_url(page: str, section: str = "") -> str:
    """Falls back on the Markdown itself if the pages cannot be written."""
    folder = Path(QgsProcessingUtils.tempFolder(), "jzig-manual")
    if not _written(folder):
        return (RESOURCES.parent / "docs" / f"{page}.md").as_uri()
    return (folder / f"{page}.html").as_uri() + (f"#{section}" if section else "")


@functools.cache
def _written(folder: Path) -> bool:
    try:
        write_manual(RESOURCES.parent, folder)
    except (JzigError, OSError) as error:
        log(str(error))
        return False
    return True
