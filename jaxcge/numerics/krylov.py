"""A Jacobian that is known only by its products with vectors, and solved by GMRES.

The preconditioner is the diagonal, estimated from a few products. Every answer is tested on its true residual.
In Python it also learns from each solve (see `gmres`).
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcge.numerics.flow import COMPILED, IN_PYTHON, Flow
from jaxcge.numerics.gmres import Preconditioner, gmres
from jaxcge.numerics.linear import Standing, generic_vector

Product = Callable[[Any], Any]
_AIM, _ACCEPTED = 1e-11, 1e-9
_PROBE_AIM, _PROBE_LEFT = 1e-8, 1e-3
_RESTARTS = 4
_MOST_BASIS = 300
_PROBES_OF_A_GROUP = 2
_UNUSUAL = 8.0


def basis_size(unknowns: int, flow: Flow = IN_PYTHON) -> int:
    """Compiled code pays for the whole basis at every product, and Python only for the part that is in use."""
    numbers = 2**22 if flow is COMPILED else 2**26
    return min(unknowns, int(np.clip(numbers // unknowns, 50, _MOST_BASIS)))


def estimate_diagonal(flow: Flow, product: Product, groups: Sequence[int]) -> Any:
    """`groups` has the sizes of runs of like unknowns. Each is probed apart, so that it adds no noise to the others."""
    xp, rng = flow.xp, np.random.default_rng(0)
    sizes = [size for size in groups if size]
    group = np.repeat(np.arange(len(sizes)), sizes)
    first = rng.choice([-1.0, 1.0], len(group))
    # Between the two probes every other sign turns, which cancels the effect of an unknown's neighbours.
    signs, zero = xp.asarray([first, first * (-1.0) ** np.arange(len(group))]), xp.zeros(len(group))

    def probe(state: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        k, diagonal, squares = state
        vector = xp.where(group == k // _PROBES_OF_A_GROUP, signs[k % _PROBES_OF_A_GROUP], 0.0)
        image = product(vector)
        return k + 1, diagonal + vector * image, squares + image**2

    count = _PROBES_OF_A_GROUP * len(sizes)
    _, diagonal, squares = flow.while_loop(lambda state: state[0] < count, probe, (xp.asarray(0), zero, zero))
    diagonal, row = diagonal / _PROBES_OF_A_GROUP, xp.sqrt(squares / _PROBES_OF_A_GROUP)
    row, ends = xp.where(row > 0, row, 1.0), np.cumsum(sizes)[:-1]

    def group_mean(values: Any) -> Any:
        return xp.concatenate([xp.full(len(part), part.mean()) for part in xp.split(values, ends)])

    # Each estimate that is far off costs GMRES a step, so equations of a usual size for their group share one.
    usual = xp.exp(group_mean(xp.log(row)))
    is_usual = xp.abs(xp.log(row / usual)) < np.log(_UNUSUAL)
    share, row = xp.where(is_usual, group_mean(diagonal / row), diagonal / row), xp.where(is_usual, usual, row)
    # An equation that hardly holds its own unknown, as a numeraire's does not, is scaled by its whole row.
    return xp.where(xp.abs(share) > 0.1, share, 1.0) * row


class Krylov:
    def __init__(self, flow: Flow, product: Product, transposed: Product, diagonal: Any) -> None:
        """In Python, `diagonal` may be a `Preconditioner` that other Jacobians share."""
        self.flow, self.product, self.transposed = flow, product, transposed
        self.guide = diagonal if isinstance(diagonal, Preconditioner) else Preconditioner(diagonal)
        self.diagonal = self.guide.diagonal

    @classmethod
    def of(cls, function: Product, z: Any, groups: Sequence[int]) -> "Krylov":
        """For compiled code."""
        product = jax.linearize(function, z)[1]
        diagonal = jax.lax.stop_gradient(estimate_diagonal(COMPILED, product, groups))
        return cls(COMPILED, product, lambda v: jax.linear_transpose(product, z)(v)[0], diagonal.astype(z.dtype))

    def _gmres(self, transposed: bool, right: Any, aim: Any, shift: Any = 0.0) -> tuple[Any, Any]:
        """The solution, and its residual as a share of `right`. `shift` times the diagonal is added to the matrix."""
        xp, product = self.flow.xp, self.transposed if transposed else self.product
        length = xp.linalg.norm(right)
        unit, basis = right / xp.where(length > 0, length, 1.0), basis_size(len(self.diagonal), self.flow)

        def shifted(vector: Any) -> Any:
            return product(vector) + shift * self.diagonal * vector

        if self.flow is COMPILED:
            options: Any = {"tol": aim, "restart": basis, "maxiter": _RESTARTS, "solve_method": "incremental"}
            found = jax.scipy.sparse.linalg.gmres(lambda v: shifted(v / self.diagonal), unit, **options)[0]
            return found / self.diagonal * length, xp.linalg.norm(shifted(found / self.diagonal) - unit)
        found, left = np.zeros(len(unit)), unit
        with np.errstate(all="ignore"):
            for _ in range(_RESTARTS):
                if not (before := np.linalg.norm(left)) > aim:
                    break
                found = found + gmres(shifted, left, float(aim), self.guide, transposed, basis, learns=not shift)
                left = unit - shifted(found)
                # What was learnt of another Jacobian may be in the way.
                if not np.linalg.norm(left) < max(before / 2, aim):
                    self.guide.forget()
        return found * length, np.linalg.norm(left)

    def solve(self, right: Any, transposed: bool = False) -> Any:
        if np.ndim(right) > 1:
            one = functools.partial(self.solve, transposed=transposed)
            return (jax.lax.map(one, right.T) if self.flow is COMPILED else np.array([*map(one, right.T)])).T
        found, left = self._gmres(transposed, right, _AIM)
        return self.flow.xp.where(left <= _ACCEPTED, found, np.nan)

    def newton_step(self, residual: Any, damped: Any, aim: float) -> tuple[Any, Any]:
        xp = self.flow.xp
        # As many digits as the step can gain, and at the end no more than are still missing.
        length, largest = xp.linalg.norm(residual), xp.max(xp.abs(residual))
        share = xp.maximum(xp.clip(largest, _AIM, 1e-3), xp.minimum(0.2 * aim / largest, 0.05))
        shift = 0.0 if damped is None else xp.where(damped, xp.clip(0.1 * length, 1e-9, 1.0), 0.0)
        step, left = self._gmres(False, -residual, share, shift)
        return step, left <= 10 * share

    def _unrecovered(self, transposed: bool = False) -> Any:
        """What is lost of a generic vector on its way through the Jacobian and back: its part in the null space."""
        vector = generic_vector(len(self.diagonal))
        found, left = self._gmres(transposed, (self.transposed if transposed else self.product)(vector), _PROBE_AIM)
        return self.flow.xp.where(left <= 10 * _PROBE_AIM, vector - found, np.nan)

    def standing(self, border: int = 0) -> Standing:
        xp, size = self.flow.xp, len(self.diagonal)
        is_regular = xp.all(xp.abs(self._unrecovered()) < _PROBE_LEFT)
        if not border:
            return Standing(xp.asarray(0.0), is_regular)
        # This corner of the inverse changes the sign of its determinant when the whole Jacobian does.
        corner = self.solve(xp.eye(size, border, border - size))[size - border :]
        sign = (jnp if self.flow is COMPILED else np).sign(xp.linalg.det(xp.nan_to_num(corner)))
        return Standing(xp.where(is_regular, sign, 0.0), is_regular)

    def null_space(self, transposed: bool = False) -> np.ndarray:
        """One generic direction in it, or none, or a row of NaN if GMRES stalled."""
        lost = self._unrecovered(transposed)
        return np.zeros((0, len(lost))) if np.all(np.abs(lost) < _PROBE_LEFT) else lost[None] / np.linalg.norm(lost)
