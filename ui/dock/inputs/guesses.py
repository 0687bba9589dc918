"""Which of the project's layers is most likely meant for each input."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from ....core.api import likely_value_column

OWN_LAYER = "jzig/own"  # a custom property of results and previews, which are never guessed
EXAMPLE_LAYER = "jzig/example"

_TRACK_WORDS = {"nc", "track", "tracks"}
_MAP_WORDS = {"mu", "l4b", "gedi", "agb", "agbd", "biomass", "globbiomass", "satellite", "map"}
_ERROR_WORDS = {"se", "sd", "error", "uncertainty"}
_MEAN_WORDS = {"mu", "mean"}
_NOT_MAP_WORDS = _TRACK_WORDS | _ERROR_WORDS | {"v1", "v2", "pe", "ns", "qf", "truth", "realised"}
_NOT_MAP_WORDS |= {"classes", "landcover", "worldcover", "mask"}
_AREA_WORDS = {"area", "aoi", "study", "boundary", "roi"}
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


class Guesser:
    """Fills pickers, and may better its own guess, but never replaces the user's choice."""

    def __init__(self, pickers: dict[str, Any]) -> None:
        self._pickers = pickers  # by role
        self._guessed: dict[str, str] = {}  # layer ids, by role

    def fill(self, added: list[Any] | None, roles: Iterable[str] = ()) -> None:
        """Fill the free pickers from the layers that were just added, or from all."""
        for role in roles or list(self._pickers):
            if not self._is_free(role):
                continue
            current = self._pickers[role].currentLayer()
            new = self._candidates(role, added)
            if (best := guess(role, ([current] if current else []) + new)) is not None:
                self._choose(role, best)

    def fill_dated_maps(self) -> None:
        """Choose an earlier and a later map, if two layers' names differ only in a year."""
        roles = "earlier", "map"
        if all(map(self._is_free, roles)):
            for role, layer in zip(roles, dated_pair(self._offered("map"))):
                self._choose(role, layer)

    def _candidates(self, role: str, added: list[Any] | None) -> list[Any]:
        layers = self._offered(role)
        if role == "error":
            chosen = self._pickers["map"].currentLayer()
            layers = [layer for layer in layers if chosen and _may_be_error_of(chosen, layer)]
            if added and chosen in added:  # its error layer may have been added before it
                return layers
        return [layer for layer in layers if added is None or layer in added]

    def _is_free(self, role: str) -> bool:
        current = self._pickers[role].currentLayer()
        return current is None or current.id() == self._guessed.get(role)

    def _offered(self, role: str) -> list[Any]:
        picker = self._pickers[role]
        return [layer for layer in map(picker.layer, range(picker.count())) if layer]

    def _choose(self, role: str, layer: Any) -> None:
        self._guessed[role] = layer.id()
        self._pickers[role].setLayer(layer)


def guess(role: str, layers: Iterable[Any]) -> Any:
    """The best of the layers that the role's picker offers, or None."""
    scored = [
        (_score(role, layer), layer) for layer in layers if not layer.customProperty(OWN_LAYER)
    ]
    best = max(scored, key=lambda pair: pair[0], default=(0, None))
    return best[1] if best[0] > 0 else None


def year_in_name(layer: Any) -> int:
    """0 unless the name has exactly one."""
    found = _YEAR.findall(layer.name()) if layer is not None else []
    return int(found[0]) if len(found) == 1 else 0


def dated_pair(layers: Iterable[Any]) -> list[Any]:
    """The earliest and the latest of the maps whose names differ only in a year, or none."""
    series: dict[str, list[Any]] = {}
    for layer in sorted(filter(year_in_name, layers), key=year_in_name):
        if guess("map", [layer]):
            series.setdefault(_YEAR.sub("", layer.name()), []).append(layer)
    pairs = ([each[0], each[-1]] for each in series.values())
    return next((pair for pair in pairs if year_in_name(pair[0]) < year_in_name(pair[1])), [])


def _words(layer: Any) -> set[str]:
    return set(re.split(r"[\W_]+", layer.name().lower()))


def _may_be_error_of(satellite: Any, layer: Any) -> bool:
    """Whether it is named after the map. Beside lidar_p95, lidar_sd is no error."""
    words = _words(layer)
    return _words(satellite) - _MEAN_WORDS <= words or words <= _ERROR_WORDS


def _score(role: str, layer: Any) -> float:
    words = _words(layer)
    if role in ("plots", "area") and "fit_id" in layer.fields().names():  # a table of estimates
        return 0
    if role == "plots":
        has_values = likely_value_column(layer.fields().names()) is not None
        is_points = layer.wkbType() % 1000 in (1, 4)
        return 2 * has_values + is_points + bool(words & {"plot", "plots", "fia"})
    if role == "area":
        return len(words & _AREA_WORDS)
    if layer.providerType() != "gdal" or role not in ("map", "tracks", "error"):
        return 0
    if role == "tracks":
        return len(words & _TRACK_WORDS)
    if role == "error":
        return len(words & _ERROR_WORDS)
    if "mu" in words:
        return 10
    return 0 if words & _NOT_MAP_WORDS else 0.5 + len(words & _MAP_WORDS)
