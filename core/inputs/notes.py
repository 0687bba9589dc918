"""The account of what was dropped, altered or found suspicious in the inputs."""

from __future__ import annotations

from dataclasses import dataclass

from ..data.feedback import Feedback


@dataclass(frozen=True)
class Note:
    role: str  # as in InputError
    text: str  # goes into the report, so it never holds a plot's coordinates
    warning: bool


class Notes:
    def __init__(self, feedback: Feedback) -> None:
        self.all: list[Note] = []
        self._feedback = feedback

    def info(self, role: str, text: str) -> None:
        self.all.append(Note(role, text, False))
        self._feedback.info(text)

    def warn(self, role: str, text: str) -> None:
        self.all.append(Note(role, text, True))
        self._feedback.warn(text)
