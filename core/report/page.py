"""HTML from text, tables and figures. Whatever is passed in as text is escaped."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..analysis.checks import Check
from ..data.version import VERSION
from ..data.wording import figure_text
from ..io.atomic import PathLike, write_text

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2321; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccd3d0 }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: .92rem; margin: .8rem 0 }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #e1e6e4; text-align: left }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap }
figure { margin: 1.2rem 0; break-inside: avoid } img { max-width: 100% }
figcaption, footer { color: #4c5753; font-size: .9rem } footer { margin-top: 3rem }
.check { border-left: 6px solid #0072b2; background: #edf5fa; padding: .5rem .9rem }
.check.failed { border-color: #d55e00; background: #fdf1e8 }
"""


class Page:
    def __init__(self, title: str) -> None:
        self._title, self._parts = escape(title), [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append(f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>")

    def check(self, check: Check) -> None:
        kind, mark = ("check", "&#10003;") if check.passed else ("check failed", "&#9888;")
        self._parts.append(
            f'<p class="{kind}"><strong>{mark} {escape(check.headline)}.</strong> '
            f"{escape(check.detail)}</p>"
        )

    def table(self, columns: Sequence[str], rows: Iterable[Sequence[Any]], words: int = 1) -> None:
        """The first `words` columns hold words, and the rest figures."""

        def line(tag: str, values: Sequence[Any]) -> str:
            cells = []
            for number, value in enumerate(values):
                text = escape(value) if isinstance(value, str) else figure_text(value)
                kind = "" if number < words else ' class="number"'
                cells.append(f"<{tag}{kind}>{text}</{tag}>")
            return f"<tr>{''.join(cells)}</tr>"

        body = "\n".join([line("th", columns), *(line("td", row) for row in rows)])
        self._parts.append(f'<div class="scroll"><table>{body}</table></div>')

    def figure(self, figure: Figure, caption: str) -> None:
        image = io.BytesIO()
        FigureCanvasAgg(figure)
        figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
        data, text = base64.b64encode(image.getvalue()).decode(), escape(caption)
        self._parts.append(
            f'<figure><img src="data:image/png;base64,{data}" alt="{text}">'
            f"<figcaption>{text}</figcaption></figure>"
        )

    def write(self, path: PathLike) -> None:
        body = "\n".join(self._parts)
        write_text(
            path,
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head>\n<body>{body}\n"
            f"<footer>Made by JZIG Biomass {VERSION}.</footer></body></html>\n",
        )
