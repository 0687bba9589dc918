"""One line of a verdict."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    passed: bool
    headline: str
    detail: str

    def __str__(self) -> str:
        return f"{self.headline}. {self.detail}"
