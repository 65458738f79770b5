"""Timing on a machine whose speed drifts."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - start


def race(entrants: Mapping[str, Callable[[], Any]], rounds: int = 5) -> dict[str, dict[str, float]]:
    """Entrants take turns, so that drift hits all alike. The first turn also compiles, and is reported apart."""
    first = {name: seconds(work) for name, work in entrants.items()}
    times = np.array([[seconds(work) for work in entrants.values()] for _ in range(rounds)])
    medians = dict(zip(entrants, np.median(times, axis=0).tolist(), strict=True))
    return {name: {"seconds": medians[name], "compile": max(first[name] - medians[name], 0.0)} for name in entrants}


def require_agreement(name: str, found: Any, expected: Any, tolerance: float = 1e-6) -> None:
    gap = np.max(np.abs(np.asarray(found) - expected)) / np.max(np.abs(expected))
    if not gap <= tolerance:
        raise SystemExit(f"{name} gives other answers (relative gap {gap:.2g}), so its time means nothing.")
