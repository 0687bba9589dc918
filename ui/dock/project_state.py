"""The dock's choices, kept in the QGIS project."""

from __future__ import annotations

import contextlib
import json
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.gui import (
    QgsCheckableComboBox,
    QgsFieldComboBox,
    QgsFileWidget,
    QgsMapLayerComboBox,
    QgsProjectionSelectionWidget,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLineEdit

from ..layers import wkt_of

_SCOPE, _KEY = "jzig", "choices"
_FIT_KEY = "fit"


class ProjectState:
    def __init__(self, controls: dict[str, Any]) -> None:
        self._controls = controls
        self._defaults = self._values()

    def save(self, *_: Any) -> None:
        """A project in which the dock was never used stays untouched."""
        project, values = QgsProject.instance(), self._values()
        if values != self._defaults or project.readEntry(_SCOPE, _KEY)[1]:
            project.writeEntry(_SCOPE, _KEY, json.dumps(values))

    def restore(self) -> bool:
        """Returns whether the project held any choices. Without them, the defaults return."""
        saved: dict[str, Any] = {}
        with contextlib.suppress(ValueError, TypeError):
            saved = dict(json.loads(QgsProject.instance().readEntry(_SCOPE, _KEY)[0]))
        for name, control in self._controls.items():
            with contextlib.suppress(TypeError, OverflowError):  # an edited project file
                _set(control, saved.get(name, self._defaults[name]))
        return bool(saved)

    def _values(self) -> dict[str, Any]:
        return {name: _get(control) for name, control in self._controls.items()}


def remember_fit(path: Path) -> None:
    """Relative to the project if QGIS keeps its layers so, which lets the two be moved together."""
    project = QgsProject.instance()
    stored = project.writePath(path.as_posix())
    if stored != project.readEntry(_SCOPE, _FIT_KEY)[0]:
        project.writeEntry(_SCOPE, _FIT_KEY, stored)


def remembered_fit() -> Path | None:
    project = QgsProject.instance()
    stored = project.readEntry(_SCOPE, _FIT_KEY)[0]
    return Path(project.readPath(stored)) if stored else None


def _get(control: Any) -> Any:
    if isinstance(control, QgsMapLayerComboBox):
        return control.currentLayer().id() if control.currentLayer() else ""
    if isinstance(control, QgsFieldComboBox):
        return control.currentField()
    if isinstance(control, QgsCheckableComboBox):
        return control.checkedItemsData()
    if isinstance(control, QComboBox):
        return max(control.currentIndex(), 0)
    if isinstance(control, QgsProjectionSelectionWidget):
        return wkt_of(control.crs())
    if isinstance(control, QgsFileWidget):
        return control.filePath()
    if isinstance(control, QLineEdit):
        return control.text()
    return control.isChecked() if isinstance(control, QCheckBox) else control.value()


def _set(control: Any, value: Any) -> None:
    if isinstance(control, QgsMapLayerComboBox):
        control.setLayer(QgsProject.instance().mapLayer(value))
    elif isinstance(control, QgsFieldComboBox):
        control.setField(value)
    elif isinstance(control, QgsCheckableComboBox):
        for index in range(control.count()):
            on = control.itemData(index) in value
            control.setItemCheckState(
                index, Qt.CheckState.Checked if on else Qt.CheckState.Unchecked
            )
    elif isinstance(control, QComboBox):
        control.setCurrentIndex(max(min(value, control.count() - 1), 0))
    elif isinstance(control, QgsProjectionSelectionWidget):
        control.setCrs(QgsCoordinateReferenceSystem.fromWkt(value))
    elif isinstance(control, QgsFileWidget):
        control.setFilePath(value)
    elif isinstance(control, QLineEdit):
        control.setText(value)
    elif isinstance(control, QCheckBox):
        control.setChecked(value)
    else:
        control.setValue(value)
