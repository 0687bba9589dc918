"""Steps that bring the manifest of an older fit file up to the current format.

A step changes the JSON tree in place, and may add arrays. It knows nothing of the dataclasses, so
it stays right however they change. Never edit a step that was released.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .archive import Migration


def _from_format_1(fit: Any, arrays: list[np.ndarray]) -> None:
    """Format 1 had only the paper's model, with exact positions, and did not watch the total."""
    fit["settings"]["model"] = "paper"
    plots = fit["observations"]["plots"]
    plots["moved"] = _stored(np.zeros(len(arrays[plots["biomass"]["array"]])), arrays)
    run = fit["run"]
    run["posterior"]["area_means"] = _stored(np.empty((len(run["states"]), 0)), arrays)
    tuning = run["method"]["tuning"]
    if tuning is not None:
        tuning["quadratics"] = tuning.pop("sites")


def _from_format_2(fit: Any, arrays: list[np.ndarray]) -> None:
    """Format 2 left the maps at the model's own level."""
    if fit.get("extension") is not None:
        fit["extension"]["survey_factor"] = 1.0


def _from_format_3(fit: Any, arrays: list[np.ndarray]) -> None:
    """Format 3 did not name its kind, and "extended" meant the model of version 0.4."""
    if "history" in fit:
        fit["kind"], old = "change-0.4", fit["priors"]  # which had the fields of stock's priors
        fit["priors"] = {"growth": old["y"], "loss": old["z"], "slope_sd": old["slope_sd"]}
    elif fit.get("extension") is not None:
        fit["kind"] = fit["settings"]["model"] = "extended-0.4"
    else:
        fit["kind"] = "paper"
        fit.pop("extension", None)


def _from_format_4(fit: Any, arrays: list[np.ndarray]) -> None:
    """Format 4's trend had no textures, and its residual's local variance grew as a plot's did.

    Its sampler's surrogate had other coordinates.
    """
    if fit["kind"] in ("kriged", "change"):
        for proposal in fit["run"]["method"]["tuning"]["proposals"]:
            proposal["surrogate"] = None
    if fit["kind"] == "kriged":
        for model in [fit["model"], *([fit["forest"]["model"]] if fit["forest"] else [])]:
            model["terms"]["textures"] = _stored(np.empty((3, 0)), arrays)
            model.update(local_power=model["trend"]["power"], regional_power=2.0)


def _stored(array: np.ndarray, arrays: list[np.ndarray]) -> dict[str, int]:
    arrays.append(array)
    return {"array": len(arrays) - 1}


# The n-th step takes format n to format n + 1.
MIGRATIONS: tuple[Migration, ...] = (_from_format_1, _from_format_2, _from_format_3, _from_format_4)
FORMAT_VERSION = len(MIGRATIONS) + 1
