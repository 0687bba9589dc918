"""The answer for the study area, at the top of the Results tab."""

from __future__ import annotations

from html import escape

from ...core.api import Headline
from ..product import tr
from .widgets import Message


class HeadlineView(Message):
    def show_headline(self, headline: Headline) -> None:
        rows = "".join(
            f"<tr><td>{escape(tr(amount.label))}&nbsp;&nbsp;</td>"
            f"<td><big><b>{amount.value}</b></big> {amount.unit}<br>"
            f"<small>{amount.lower} to {amount.upper}</small></td></tr>"
            for amount in headline.amounts
        )
        self.setText(
            f"<b>{escape(headline.scope)}</b><table cellspacing='3'>{rows}</table>"
            f"<div>{escape(headline.precision)}</div><div><b>{escape(headline.gain)}</b></div>"
        )
        self.show()
