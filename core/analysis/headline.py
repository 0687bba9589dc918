"""The answer for a whole study area, in the words that the dock, the report and the log share."""

from __future__ import annotations

from dataclasses import dataclass

from ..data.feedback import Feedback
from ..data.wording import with_bounds
from ..runtime.results import Fit
from .areas import AreaEstimator, Estimate
from .zones import Zone

_SLIGHT_GAIN = 1.15  # a relative efficiency that the standard errors' own noise could give
_CAVEATS = {
    "preview": "Preview only: do not report these figures.",
    "not converged": "The fit did not converge: do not report these figures.",
}


@dataclass(frozen=True)
class Amount:
    """One quantity, rounded for reading."""

    label: str
    value: str
    lower: str
    upper: str
    unit: str

    def __str__(self) -> str:
        return f"{self.label}: {self.value} {self.unit} ({self.lower} to {self.upper})"


@dataclass(frozen=True)
class Headline:
    estimate: Estimate  # with the columns of the table of areas
    weighting: str  # of the plots, in a sentence

    @property
    def caveat(self) -> str:
        """Empty for a fit whose figures may be reported."""
        return caveat_for(self.estimate["fit_status"])

    @property
    def scope(self) -> str:
        return f"Above-ground biomass on {self.estimate['area_ha']:,.0f} ha"

    @property
    def amounts(self) -> list[Amount]:
        return amounts_of(self.estimate)

    @property
    def precision(self) -> str:
        return precision_of(self.estimate)

    @property
    def gain(self) -> str:
        """How much the map helped."""
        efficiency = self.estimate["rel_eff"]
        if efficiency is None:
            return "The plots are too few or too bunched to say how much the map helped."
        if efficiency < _SLIGHT_GAIN:
            return "For the whole area, the map gives no clear gain over the plots alone."
        return f"With the map, this is as precise as {efficiency:.1f} times as many plots."

    def lines(self) -> list[str]:
        parts = [self.caveat, f"{self.scope}:", *map(str, self.amounts), self.precision, self.gain]
        return [part for part in parts if part]


def headline(fit: Fit, feedback: Feedback | None = None) -> Headline:
    """The study area's mean in Mg/ha, and biomass, carbon and CO2e in Mg, with 95% intervals."""
    estimator = AreaEstimator(fit)
    estimate, _ = estimator.one(Zone.whole(fit.observations), feedback or Feedback())
    return Headline(estimate, estimator.survey.design.describe())


def caveat_for(status: str) -> str:
    return _CAVEATS.get(status, "")


def amounts_of(estimate: Estimate) -> list[Amount]:
    return [
        Amount(
            label, *with_bounds(*(estimate[f"{name}_{end}"] for end in ("mean", "lo", "hi"))), unit
        )
        for name, label, unit in (
            ("agbd", "Mean", "Mg/ha"),
            ("agb", "Total", "Mg"),
            ("c", "Carbon", "Mg C"),
            ("co2e", "CO2e", "Mg"),
        )
    ]


def precision_of(estimate: Estimate) -> str:
    return (
        f"Each is ±{estimate['u95']:.1f}% at 95% confidence. Carbon is "
        f"{estimate['c_fraction']:g} of the biomass, and 1 Mg is one tonne."
    )
