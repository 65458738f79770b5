"""An optimisation as a scaled nonlinear program: maximise row 0, with the other rows zero or not negative."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcge.policy.goals import Lever
from jaxcge.policy.response import Response, State

# An effect below this share of a result's size is rounding.
_NO_EFFECT = 1e-13
_MOST_STRETCH = 1e4


class Limit(NamedTuple):
    """The mean over draws of result number `column` is `kind` ("at_least", "at_most", "equal_to") `target`."""

    name: str
    column: int
    kind: str
    target: float


class Aim(NamedTuple):
    """`sign` is -1 to minimise. `sizes` has the natural size of each result."""

    levers: Sequence[Lever]
    limits: Sequence[Limit]
    sizes: np.ndarray
    sign: float
    tail: float | None


class Program:
    """Its variables are the instruments that have an effect, scaled so that the Hessian's diagonal is near 1.

    For a tail, they go on with a threshold and each draw's shortfall from it (Rockafellar and Uryasev).
    """

    def __init__(self, aim: Aim, response: Response, x: np.ndarray, state: State) -> None:
        self.row_scale: np.ndarray
        self.aim, self.response, self.origin = aim, response, x
        count, results = state.values.shape
        rows = [(0, aim.sign, 0.0)]
        rows += [(limit.column, -1.0 if limit.kind == "at_most" else 1.0, limit.target) for limit in aim.limits]
        extra = 0 if aim.tail is None else count
        weights, offset = np.zeros((len(rows) + extra, count, results)), np.zeros(len(rows) + extra)
        for row, (column, sign, target) in enumerate(rows):
            weights[row, :, column], offset[row] = sign / count, -sign * target
        self._scale(state, weights[: len(rows)], aim.sizes[[column for column, _, _ in rows]])
        self.row_scale = np.concatenate([self.row_scale, np.full(extra, self.row_scale[0])])
        self.equality = np.array([False, *(limit.kind == "equal_to" for limit in aim.limits), *[False] * extra])
        ends = np.array([(lever.low, lever.high) for lever in aim.levers])[self.free]
        self.low, self.high = ((ends - x[self.free, None]) / self.scale[:, None]).T
        self.start, self._linear = np.zeros(len(self.scale)), np.zeros((len(offset), extra + bool(extra)))
        if aim.tail is not None:
            weights[0], weights[len(rows) + np.arange(count), np.arange(count), 0] = 0, aim.sign
            self._linear[0] = [1, *[-1 / (aim.tail * count)] * count]
            self._linear[len(rows) :] = np.column_stack([-np.ones(count), np.eye(count)])
            gains = aim.sign * state.values[:, 0] / self.row_scale[0]
            threshold = np.quantile(gains, aim.tail, method="inverted_cdf")
            self.start = np.concatenate([self.start, [threshold], np.maximum(threshold - gains, 0)])
            self.low = np.concatenate([self.low, [-np.inf], np.zeros(count)])
            self.high = np.concatenate([self.high, np.full(count + 1, np.inf)])
        self._weights, self._offset = weights / self.row_scale[:, None, None], offset / self.row_scale

    def _scale(self, state: State, weights: np.ndarray, sizes: np.ndarray) -> None:
        width = np.array([lever.width for lever in self.aim.levers])
        effects = np.abs(np.einsum("rdk,dkx->rx", weights, state.slopes)) * width
        effects[0] += np.abs(np.diag(self.response.hessian(self.origin, state, weights[0]))) * width**2
        effects *= effects > _NO_EFFECT * sizes[:, None]
        largest = np.where(effects.any(1), effects.max(1), sizes)
        strength = (effects / largest[:, None]).max(0)
        self.free = strength > 0
        stretch = np.minimum(strength[self.free] ** -0.5, _MOST_STRETCH)
        self.scale, self.is_uneven = width[self.free] * stretch, bool((stretch == _MOST_STRETCH).any())
        self.row_scale = np.concatenate([largest[:1], (effects[1:, self.free] * stretch).max(1, initial=0)])
        self.row_scale = np.where(self.row_scale > 0, self.row_scale, sizes)

    def instruments(self, y: np.ndarray) -> np.ndarray:
        x, count = self.origin.copy(), len(self.scale)
        x[self.free] += y[:count] * self.scale
        # Scaling must not leave an instrument a rounding error from its limit.
        low, high = np.array([(lever.low, lever.high) for lever in self.aim.levers])[self.free].T
        x[self.free] = np.where(
            y[:count] <= self.low[:count], low, np.where(y[:count] >= self.high[:count], high, x[self.free])
        )
        return x

    def at(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The rows and their Jacobian."""
        if (state := self.response.at(self.instruments(y))) is None:
            return None
        rows = np.tensordot(self._weights, state.values, 2) + self._linear @ y[len(self.scale) :] + self._offset
        return rows, np.hstack([np.tensordot(self._weights, state.slopes, 2)[:, self.free] * self.scale, self._linear])

    def hessian(self, y: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        x, count, whole = self.instruments(y), len(self.scale), np.zeros((len(y), len(y)))
        state = self.response.at(x)
        assert state is not None
        part = self.response.hessian(x, state, np.tensordot(multipliers, self._weights, 1))
        whole[:count, :count] = part[np.ix_(self.free, self.free)] * np.outer(self.scale, self.scale)
        return whole

    def violation(self, rows: np.ndarray) -> np.ndarray:
        return np.where(self.equality, rows, np.minimum(rows, 0))[1:]
