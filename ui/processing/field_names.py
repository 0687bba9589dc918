"""Names for an output's fields that its format can hold, and can tell apart."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

_SHAPEFILE_BYTES = 10
# A format's own columns, for its row key and its geometry.
_RESERVED = {".gpkg": ("fid", "geom"), ".sqlite": ("ogc_fid", "geometry")}


def safe_names(
    names: Sequence[str], rows: Sequence[Sequence[Any]], borrowed: int, suffix: str
) -> list[str]:
    """The first `borrowed` fields are the user's. They give way to ours, which scripts rely on."""
    longest = _SHAPEFILE_BYTES if suffix in (".shp", ".dbf") else None
    reserved = _RESERVED.get(suffix, ())
    taken = set(reserved)
    for number, name in enumerate(names):
        if reserved and name.lower() == reserved[0] and _are_keys([row[number] for row in rows]):
            taken.discard(reserved[0])
    ours = {name.lower() for name in names[borrowed:]}
    result = list(names)

    def must_change(number: int) -> bool:
        name = names[number]
        return name.lower() in {*ours, *reserved} or _cut(name, longest) != name

    for number in (*range(borrowed, len(names)), *sorted(range(borrowed), key=must_change)):
        result[number] = next(
            name for name in _candidates(names[number], longest) if name.lower() not in taken
        )
        taken.add(result[number].lower())
    return result


def _are_keys(values: list[Any]) -> bool:
    whole = all(type(value) is int and value >= 0 for value in values)
    return whole and len(set(values)) == len(values)


def _candidates(name: str, longest: int | None) -> Iterator[str]:
    yield _cut(name, longest)
    if longest is None:
        yield f"old_{name}"
    for number in itertools.count(1):
        yield f"{_cut(name, longest and longest - len(str(number)) - 1)}_{number}"


def _cut(name: str, size: int | None) -> str:
    return name.encode()[:size].decode(errors="ignore")
