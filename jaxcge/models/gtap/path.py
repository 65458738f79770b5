"""Equilibria along a straight line from the base to the scenario, and integrals over them.

GEMPACK updates the weights of its indexes as it moves along the shock. So its price of saving, its EV and the parts of
that EV are integrals along this path. They are taken here through a polynomial on Chebyshev points.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from jaxcge.equilibrium.result import Result
from jaxcge.equilibrium.solve import solve_quietly
from jaxcge.models.gtap.gempack import SHIFTERS, state_of
from jaxcge.models.gtap.model import Gtap


def _between(base: Result, end: Result, share: float) -> Gtap:
    """Each parameter and each swap's target moves in a straight line. Elasticities are the scenario's throughout."""
    first, last = base.solved_model(), end.model
    moved = {}
    for name, spec in last.parameters.items():
        start, stop = first.value_of(name), last.value_of(name)
        if spec.kind != "elasticity" and start is not stop:
            moved[name] = np.asarray(start) + share * (np.asarray(stop) - np.asarray(start))
    swaps = [
        swap if swap.target is None else dataclasses.replace(swap, target=start + share * (swap.target - start))
        for swap in last.swaps
        for start in [swap.pick(base.values)]
    ]
    return last.with_values(moved).with_fields(swaps=tuple(swaps))  # type: ignore[return-value]


class Path:
    """Each array has the points on its first axis. `known` keeps equilibria by their share of the way."""

    def __init__(self, base: Result, end: Result, count: int, known: dict[float, Result]) -> None:
        nodes = -np.cos(np.pi * np.arange(count) / (count - 1))
        self.results, near = [base], base
        for share in np.round((1 + nodes[1:-1]) / 2, 14):
            if share not in known:
                start = near if near.point.shape == end.point.shape else None
                known[share] = solve_quietly(_between(base, end, share), base=base, start=start)
            self.results.append(near := known[share])
        self.results.append(end)
        logs, flows = zip(*map(state_of, self.results), strict=True)
        self.logs, self.flows = (
            {name: np.stack([at.pop(name) for at in side]) for name in [*side[0]]} for side in (logs, flows)
        )
        fit = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
        self._slopes = chebyshev.chebval(nodes, chebyshev.chebder(fit)).T
        self._areas = chebyshev.chebval(nodes, chebyshev.chebint(fit, lbnd=-1)).T

    def values(self, name: str) -> np.ndarray:
        return np.stack([result.values[name] for result in self.results])

    def rate(self, of: Any) -> np.ndarray:
        """The slope along the path of an array, or of the log of a variable or a shifter by GEMPACK's name."""
        if isinstance(of, str) and of in SHIFTERS:
            of = np.log([result.solved_model().value_of(SHIFTERS[of]) for result in self.results])
        of = self.logs[of] if isinstance(of, str) else of
        return np.tensordot(self._slopes, of - of[:1], 1)

    def integral(self, rate: np.ndarray) -> np.ndarray:
        """From the base to each point."""
        return np.tensordot(self._areas, rate, 1)
