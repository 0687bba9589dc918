"""The model's fourteen parameters, and a slope in each plot part for every covariate."""

from __future__ import annotations

PLAIN_NAMES = {
    "alpha_x": "Typical level of the satellite map (log)",
    "sigma_x": "Strength of the shared pattern",
    "rho_x": "Range of the shared pattern (km)",
    "phi_x": "Satellite noise that more tracks do not remove",
    "phi_g": "Satellite noise of a single track",
    "alpha_y": "Typical biomass of forest (log)",
    "beta_y": "Link from the shared pattern to biomass",
    "sigma_y": "Strength of regional biomass differences",
    "rho_y": "Range of regional biomass differences (km)",
    "phi_y": "Plot-to-plot scatter of biomass",
    "alpha_z": "Typical odds of forest (log)",
    "beta_z": "Link from the shared pattern to forest presence",
    "sigma_z": "Strength of regional differences in forest presence",
    "rho_z": "Range of regional differences in forest presence (km)",
}
_FIELD_NAMES = {
    "eta_y": "Regional differences in biomass",
    "eta_z": "Regional differences in forest presence",
}


def names_in_model(has_tracks: bool, has_presence: bool, covariates: list[str]) -> list[str]:
    names = [
        name
        for name in PLAIN_NAMES
        if (has_tracks or name != "phi_g") and (has_presence or not name.endswith("_z"))
    ]
    return names + [n for part in "yz"[: 1 + has_presence] for n in slope_names(part, covariates)]


def slope_names(part: str, covariates: list[str]) -> list[str]:
    return [f"gamma_{part}_{covariate}" for covariate in covariates]


def plain_name(name: str) -> str:
    if not name.startswith("gamma"):
        return {**PLAIN_NAMES, **_FIELD_NAMES}[name]
    _, part, covariate = name.split("_", 2)
    return f"Effect of one SD of {covariate} on {'biomass' if part == 'y' else 'forest presence'}"


def is_positive(name: str) -> bool:
    """Positive parameters are sampled on the log scale."""
    return name.startswith(("sigma", "rho", "phi"))
