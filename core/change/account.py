"""The account from the opening to the closing stock, rounded so that it closes as it is shown."""

from __future__ import annotations

import math

from ..analysis.totals.display import TOTAL_DIGITS, Named, TextTable
from ..analysis.totals.estimator import Estimate
from ..analysis.totals.headline import Amount
from ..data.wording import figure_text
from .columns import ACCOUNT

# By the stems of their columns.
_LINES = {stem: ACCOUNT.get(stem, "Net change") for stem in ("from", "gain", "loss", "agb", "to")}


def account_of(row: Estimate, unit: str) -> list[Amount]:
    """Each line with its interval. There are none for a fit of version 0.4, or outside the fit."""
    if row.get("from_mean") is None:
        return []
    size = max(abs(row["agb_mean"]), (row["agb_hi"] - row["agb_lo"]) / 2)
    decimals = min(TOTAL_DIGITS - 1 - math.floor(math.log10(size)), 2) if size else 0
    means = {stem: round(row[f"{stem}_mean"], decimals) for stem in ("from", "loss", "agb")}
    # Rounded separately, these two could miss their sums by one in the last digit.
    means.update(gain=means["loss"] + means["agb"], to=means["from"] + means["agb"])

    def text(value: float, signed: bool) -> str:
        shown = round(float(value), decimals)
        return f"{shown:{'+' * signed},.{max(decimals, 0)}f}" if shown else "0"

    amounts = []
    for stem, label in _LINES.items():
        figures = means[stem], row[f"{stem}_lo"], row[f"{stem}_hi"]
        value, lower, upper = (text(each, stem == "agb") for each in figures)
        amounts.append(Amount(label, value, lower, upper, unit))
    return amounts


def account_table(title: str, named: Named, unit: str) -> TextTable | None:
    """A row for each area that has an account, or None if none has."""
    rows = [
        [name, *(a.value + f"\n{a.lower} to {a.upper}" * (a.lower != a.upper) for a in amounts)]
        for name, row in named
        if (amounts := account_of(row, unit))
    ]
    titles = [title, *(f"{label}, {unit}" for label in _LINES.values())]
    return TextTable(titles, rows) if rows else None


def account_note(cell_hectares: float) -> str:
    """What gross gain and loss mean, for cells of this size."""
    return (
        "The opening stock, plus the gain, less the loss, is the closing stock. Gain and loss are "
        f"added up over cells of {figure_text(cell_hectares)} ha, and cancel within a cell."
    )
