"""The model's fourteen parameters."""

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


def names_in_model(has_tracks: bool, has_presence: bool) -> list[str]:
    return [
        name
        for name in PLAIN_NAMES
        if (has_tracks or name != "phi_g") and (has_presence or not name.endswith("_z"))
    ]


def is_positive(name: str) -> bool:
    """Positive parameters are sampled on the log scale."""
    return name.startswith(("sigma", "rho", "phi"))
