"""Writes the zip that QGIS installs."""

from __future__ import annotations

import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

_CONTENTS = (
    "__init__.py",
    "plugin.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "CITATION.cff",
    "core/**/*.py",
    "ui/**/*.py",
    "resources/*",
    "docs/*.md",
    "docs/images/*.png",
)


def write_zip(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in sorted(file for pattern in _CONTENTS for file in ROOT.glob(pattern)):
            archive.write(file, f"jzig/{file.relative_to(ROOT).as_posix()}")


if __name__ == "__main__":
    write_zip(Path(sys.argv[1]))
    print(f"Wrote {sys.argv[1]}")
