"""Climb to a local optimum: SciPy's SLSQP with exact gradients, then Newton's method with the exact Hessian."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from jaxcge.policy.optimality import FirstOrder, SecondOrder, first_order, second_order
from jaxcge.policy.program import Aim, Program
from jaxcge.policy.response import Response

TOLERANCE = 1e-7
_ROUNDS = 5
_NEWTON_STEPS = 6
# A loss this large makes the line search cut its step to a tenth.
_NO_EQUILIBRIUM = 1e8


class Summit(NamedTuple):
    program: Program
    point: FirstOrder
    shape: SecondOrder

    @property
    def x(self) -> np.ndarray:
        return self.program.instruments(self.point.y)

    @property
    def height(self) -> float:
        return float(self.point.rows[0] * self.program.row_scale[0])

    @property
    def is_feasible(self) -> bool:
        return self.point.violation <= TOLERANCE


class _Stranded(Exception):
    """The optimiser accepted a point that has no equilibrium."""


def climb(aim: Aim, response: Response, x: np.ndarray) -> Summit | None:
    """None if the start has no equilibrium. Each round scales the problem anew."""
    summit = None
    for _ in range(_ROUNDS):
        if (state := response.at(x)) is None:
            break
        program = Program(aim, response, x, state)
        y = _sequential_quadratic(program, program.start)
        if (point := first_order(program, y)) is not None and point.violation > 1e-5:
            point = first_order(program, _nearest_feasible(program, y))
        if point is None:
            break
        before, summit = summit, _polish(program, point)
        x, rising = summit.x, summit.shape.rising
        if summit.point.residual <= TOLERANCE and rising.size:
            x = _off_the_saddle(summit)
        elif summit.point.residual <= TOLERANCE or (before and np.allclose(x, before.x, rtol=1e-9, atol=1e-12)):
            break
    return summit


def _off_the_saddle(summit: Summit) -> np.ndarray:
    program, y = summit.program, summit.point.y
    trials = [np.clip(y + step * summit.shape.rising[:, -1], program.low, program.high) for step in (0.1, -0.1)]
    return program.instruments(max(trials, key=lambda trial: np.abs(trial - y).sum()))


def _sequential_quadratic(program: Program, y: np.ndarray) -> np.ndarray:
    from scipy.optimize import Bounds, minimize

    accepted = [y]
    last: list[Any] = [b"", None]

    def at(y: np.ndarray) -> Any:
        if last[0] != y.tobytes():
            last[:] = y.tobytes(), program.at(y)
        return last[1]

    def rows(y: np.ndarray) -> np.ndarray:
        return np.full(len(program.equality), -_NO_EQUILIBRIUM) if at(y) is None else at(y)[0]

    def slopes(y: np.ndarray) -> np.ndarray:
        if at(y) is None:
            raise _Stranded
        accepted[0] = y.copy()
        return at(y)[1]

    inequality = ~program.equality & (np.arange(len(program.equality)) > 0)
    constraints = [
        {"type": kind, "fun": lambda y, k=chosen: rows(y)[k], "jac": lambda y, k=chosen: slopes(y)[k]}
        for kind, chosen in [("eq", program.equality), ("ineq", inequality)]
        if chosen.any()
    ]
    # SLSQP takes no more equalities than variables. Meeting them is then all that can be tried.
    if len(y) and program.equality.sum() <= len(y):
        with contextlib.suppress(_Stranded):
            end = minimize(
                lambda y: -rows(y)[0],
                y,
                jac=lambda y: -slopes(y)[0],
                method="SLSQP",
                bounds=Bounds(program.low, program.high),
                constraints=constraints,
                options={"ftol": 1e-12, "maxiter": 200},
            )
            slopes(end.x)
    return np.clip(accepted[0], program.low, program.high)


def _nearest_feasible(program: Program, y: np.ndarray) -> np.ndarray:
    from scipy.optimize import Bounds, minimize

    def breach(y: np.ndarray) -> tuple[float, np.ndarray]:
        if (found := program.at(y)) is None:
            return _NO_EQUILIBRIUM, np.zeros(len(y))
        gaps = program.violation(found[0])
        return gaps @ gaps / 2, gaps @ found[1][1:]

    bounds, options = Bounds(program.low, program.high) if len(y) else None, {"ftol": 1e-20, "maxiter": 100}
    return minimize(breach, y, jac=True, method="SLSQP", bounds=bounds, options=options).x if len(y) else y


def _polish(program: Program, point: FirstOrder) -> Summit:
    """A line search stops where rounding hides the gain. Newton needs only gradients, so it gets further."""
    shape = second_order(program, point)
    for _ in range(_NEWTON_STEPS):
        if point.residual <= 1e-11:
            break
        trial = first_order(program, np.clip(point.y + shape.newton_step, program.low, program.high))
        if trial is None or trial.residual >= point.residual:
            break
        point, shape = trial, second_order(program, trial)
    return Summit(program, point, shape)


def is_kink(summit: Summit) -> bool:
    """Whether the gradient turns back at once, as where the model changes regime."""
    program, point = summit.program, summit.point
    step = 1e-5 * point.ascent / np.linalg.norm(point.ascent)
    beyond = first_order(program, np.clip(point.y + step, program.low, program.high))
    return beyond is not None and bool(beyond.ascent @ point.ascent <= 0)
