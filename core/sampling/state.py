"""A chain between two sweeps: plain data, so that any process can carry it on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model.joint import Point


@dataclass(frozen=True)
class ChainState:
    chain: int
    sweeps: int  # done so far, warm-up included
    point: Point
    modes: dict[str, np.ndarray]  # where each block's next Newton search starts
    steps: dict[str, np.ndarray]  # step sizes, which only the warm-up changes


def generator(seed: int, chain: int, sweep: int) -> np.random.Generator:
    """Each sweep has its own stream, so a result cannot depend on how the work is shared out."""
    return np.random.default_rng([seed, chain, sweep])
