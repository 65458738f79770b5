"""The first- and second-order conditions at a point of a program."""

from typing import NamedTuple

import numpy as np

from jaxcge.policy.program import Program

_BINDS_WITHIN = 1e-7
_FLAT_BELOW = 1e-7


class FirstOrder(NamedTuple):
    y: np.ndarray
    rows: np.ndarray
    #: For each row, with 1 for the objective; and for each variable's bound, the gain from raising it.
    multipliers: np.ndarray
    bound_prices: np.ndarray
    binds: np.ndarray
    #: What is left of the objective's gradient, and the worst breach of a constraint.
    ascent: np.ndarray
    violation: float
    #: The gradients and values of the constraints and bounds that hold the point back.
    normals: np.ndarray
    slack: np.ndarray

    @property
    def residual(self) -> float:
        return max(float(np.abs(self.ascent).max(initial=0)), self.violation)


def first_order(program: Program, y: np.ndarray) -> FirstOrder | None:
    from scipy.optimize import lsq_linear

    if (found := program.at(y)) is None:
        return None
    rows, slopes = found
    count, unit = len(rows) - 1, np.eye(len(y))
    slack, normals = np.concatenate([rows[1:], y - program.low, program.high - y]), np.vstack([slopes[1:], unit, -unit])
    equality = np.concatenate([program.equality[1:], np.zeros(2 * len(y), bool)])
    binds, prices = equality | (slack <= _BINDS_WITHIN), np.zeros(len(slack))
    if binds.any() and len(y):
        least = np.where(equality[binds], -np.inf, 0.0)
        prices[binds] = lsq_linear(normals[binds].T, -slopes[0], (least, np.inf), method="bvls", tol=1e-14).x
    holds, (below, above) = equality | (prices > 1e-9), prices[count:].reshape(2, -1)
    return FirstOrder(
        y,
        rows,
        np.concatenate([[1.0], prices[:count]]),
        above - below,
        binds[:count],
        slopes[0] + prices @ normals,
        float(np.abs(program.violation(rows)).max(initial=0)),
        normals[holds],
        slack[holds],
    )


class SecondOrder(NamedTuple):
    """Along the directions that keep the binding constraints, which are columns."""

    curvatures: np.ndarray
    directions: np.ndarray
    newton_step: np.ndarray

    @property
    def flat(self) -> np.ndarray:
        return self.directions[:, np.abs(self.curvatures) <= _FLAT_BELOW]

    @property
    def rising(self) -> np.ndarray:
        return self.directions[:, self.curvatures > _FLAT_BELOW]


def second_order(program: Program, point: FirstOrder) -> SecondOrder:
    from scipy.linalg import null_space

    hessian, held = program.hessian(point.y, point.multipliers), bool(point.normals.size)
    basis = null_space(point.normals, rcond=1e-10) if held else np.eye(len(point.y))
    curvatures, turn = np.linalg.eigh(basis.T @ hessian @ basis)
    directions = basis @ turn
    restore = np.linalg.lstsq(point.normals, -point.slack, rcond=1e-10)[0] if held else np.zeros(len(point.y))
    curved = curvatures < -_FLAT_BELOW
    along = directions[:, curved].T @ (point.ascent + hessian @ restore) / curvatures[curved]
    return SecondOrder(curvatures, directions, restore - directions[:, curved] @ along)
