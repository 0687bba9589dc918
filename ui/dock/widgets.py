"""Small widgets that the tabs share."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import Any, Callable

from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsDoubleSpinBox, QgsFieldComboBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QWidget,
)

from ...core.api import Check

# Translucent, so that the theme's own text colour stays readable on them.
_TINTS = {"good": "0, 114, 178", "warning": "230, 159, 0", "error": "213, 40, 0"}


class Message(QLabel):
    """Wrapped text that hides itself when empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)
        self.say(text)

    def say(self, text: str, tone: str = "", headline: str = "") -> None:
        lead = f"<b>{escape(headline)}</b> " if headline else ""
        self.setText(lead + escape(text).replace("\n", "<br>"))
        tint = _TINTS.get(tone)
        frame = f"background: rgba({tint}, 28); border-left: 3px solid rgb({tint}); padding: 3px"
        self.setStyleSheet(f"QLabel {{ {frame} }}" if tint else "")
        self.setHidden(not (text or headline))

    def say_check(self, check: Check, brief: bool = False) -> None:
        tone, mark = ("good", "\u2713") if check.passed else ("warning", "\u26a0")
        self.say("" if brief else check.detail, tone, f"{mark} {check.headline}.")


class FieldPicker(QgsFieldComboBox):
    """Empties when its field is deleted or renamed, where QGIS's own slides to another."""

    def __init__(self) -> None:
        super().__init__()
        self._chosen = ""
        model = self.model()
        for signal in (model.rowsAboutToBeRemoved, model.modelAboutToBeReset):
            signal.connect(self._remember)
        for signal in (model.rowsRemoved, model.modelReset):
            signal.connect(self._restore)

    def _remember(self, *_: Any) -> None:
        self._chosen = self.currentText()

    def _restore(self, *_: Any) -> None:
        self.setCurrentIndex(self.findText(self._chosen))


def form(parent: QWidget) -> QFormLayout:
    layout = QFormLayout(parent)
    layout.setContentsMargins(6, 6, 6, 6)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


def row(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def show_row(control: QWidget, shown: bool) -> None:
    """Of a form, with its label."""
    label = control.parentWidget().layout().labelForField(control)
    for widget in filter(None, (control, label)):
        widget.setVisible(shown)


def button(text: str, on_click: Callable[[], Any], tip: str = "") -> QPushButton:
    result = QPushButton(text)
    result.setToolTip(tip)
    result.clicked.connect(lambda: on_click())
    return result


def narrow(combo: Any) -> Any:
    """Stop a long layer name from widening the dock."""
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(8)
    return combo


def options(labels: Iterable[str]) -> QComboBox:
    combo = narrow(QComboBox())
    combo.addItems(list(labels))
    return combo


def optional_number(unset_text: str, suffix: str = "") -> QgsDoubleSpinBox:
    """Zero means unset."""
    box = QgsDoubleSpinBox()
    box.setRange(0, 100_000)
    box.setSuffix(suffix)
    box.setSpecialValueText(unset_text)
    box.setKeyboardTracking(False)
    return box


def collapsed_group(title: str) -> tuple[QgsCollapsibleGroupBoxBasic, QFormLayout]:
    """Call `setCollapsed(True)` once it is filled. Its arrow is made to work by keyboard."""
    group = QgsCollapsibleGroupBoxBasic(title)
    for arrow in group.findChildren(QWidget, "collapseButton"):
        arrow.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        arrow.setAccessibleName(title)
    return group, form(group)
