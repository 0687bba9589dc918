"""The section of a fit's report that sets the model against the survey estimates."""

from __future__ import annotations

from ..analysis.survey.estimates import StratumEstimate
from ..analysis.totals.display import rounded, with_interval
from ..analysis.totals.headline import Headline
from .page import Page


def survey_section(page: Page, answer: Headline, signed: bool = False) -> None:
    """Add the section for the study area and each stratum.

    With `signed`, the figures are changes.
    """
    if answer.estimate["dir_mean"] is None and not answer.strata:
        return
    page.heading("Against the plots, with no model")
    if answer.estimate["dir_mean"] is not None:
        _methods(page, answer, signed)
    if answer.strata:
        _strata(page, answer, signed)


def _methods(page: Page, answer: Headline, signed: bool) -> None:
    row, variable, sign = answer.estimate, answer.variable, "+" * signed
    methods = {
        "Plots only, stratified" if answer.strata else "Plots only": _survey_columns("dir"),
        "Model-assisted": _survey_columns("ma"),
        "The fitted model": ("agbd_mean", "agbd_sd", "agb_mean", "agb_lo", "agb_hi"),
    }
    rows = []
    for name, columns in methods.items():
        mean, error = (row[column] for column in columns[:2])
        if mean is not None:
            total, lower, upper = rounded(row, columns[2:], signed)
            efficiency = f"{(row['dir_se'] / error) ** 2:.1f}" if error else ""
            figures = f"{mean:{sign},.1f}", f"{error:,.2f}", total, f"{lower} to {upper}"
            rows.append([name, *figures, efficiency])
    titles = [f"Mean, {variable.per_hectare}", "Standard error", f"Total, {variable.unit}"]
    page.table(["Method", *titles, f"{row['ci_level']:g}% interval", "Relative efficiency"], rows)
    assisted = (
        "The model-assisted (GREG) estimate corrects the plots' weighted mean with a regression on "
        "the map and any covariates, in which no plot helps to predict itself. "
    )
    page.paragraph(
        f"{answer.weighting} The plots' plain mean is {row['plots_mean']:{sign},.1f} "
        f"{variable.per_hectare}. {assisted * (row['ma_mean'] is not None)}Survey estimates do not "
        "use the fitted model, and take the plots for a fair sample. Their intervals use Student's "
        "t. A relative efficiency of 2 means that the plots alone would have to be twice as many "
        "to be as precise."
    )


def _survey_columns(stem: str) -> tuple[str, ...]:
    return tuple(f"{stem}_{ending}" for ending in ("mean", "se", "agb", "agb_lo", "agb_hi"))


def _bounded(stem: str) -> tuple[str, ...]:
    return tuple(f"{stem}_{ending}" for ending in ("mean", "lo", "hi"))


def _strata(page: Page, answer: Headline, signed: bool) -> None:
    level, variable = answer.estimate["ci_level"], answer.variable

    def figures(stratum: StratumEstimate) -> list[str]:
        if (found := stratum.direct) is None:
            return ["too few plots", "", ""]
        bounds = found.mean, found.mean - found.margin(level), found.mean + found.margin(level)
        mean, total = (
            with_interval(dict(zip(columns, (size * b for b in bounds))), columns, signed)
            for size, columns in ((1, _bounded("agbd")), (stratum.hectares, _bounded("agb")))
        )
        return [mean, f"{found.se:,.2f}", total]

    titles = [f"Mean, {variable.per_hectare}", "Standard error", f"Total, {variable.unit}"]
    page.table(
        ["Stratum", "Hectares", "Plots", *titles],
        ([s.name, f"{s.hectares:,.0f}", f"{s.plots:,}", *figures(s)] for s in answer.strata),
        kind="dense",
    )
    forest = sum(stratum.hectares for stratum in answer.strata)
    masked = forest < 0.999 * answer.estimate["area_ha"]
    page.note(
        f"Each stratum's estimate comes from its own plots alone, with its {level:g}% interval "
        "beneath it."
        + " In this table the hectares and the means are those of the forest. In the table above "
        "it, means are for a hectare of all the land." * masked
    )
