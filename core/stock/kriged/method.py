"""The default model in a paragraph that can be filed."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .fit import KrigedFit


def method_text(fit: KrigedFit) -> str:
    """The paragraph, with the figures of this fit."""
    posterior, ladder = fit.posterior, fit.model.ladder
    texture = " and its texture" if fit.model.terms.textures.size else ""
    return (
        "The plots and the map were fused by Bayesian regression kriging. It follows May and "
        "Finley in calibrating the map to the plots, but is not their joint model. The trend is a "
        "ridge regression with a square-root link, on the map at each plot's own position, on the "
        f"map's wider means{texture}, and on any covariates, strata and classes. It may bend, and "
        "is flat past the plots' range. A plot's variance grows as the power "
        f"{fit.model.trend.power:.1f} of its mean; that power and the link's curve come from a "
        f"pilot regression. The map's error is a Gaussian field of {len(ladder)} resolutions "
        f"(Nychka et al. 2015), with patches from {ladder[0].spacing:.2g} to "
        f"{ladder[-1].spacing:.3g} km apart, and the plots inform the variance of each. Those "
        f"variances were sampled in {len(posterior.draws)} chains of {posterior.length:,} draws, "
        "judged by rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021). "
        "No factor was applied to the results. A cell whose mean would be below zero is held at "
        "zero, and intervals are skewed so that none is negative. The area of forest comes from a "
        "second regression of the same form, with its variances at their most probable values."
    )
