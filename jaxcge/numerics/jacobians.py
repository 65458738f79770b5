"""The Jacobian of a function inside compiled code, in the way that suits its size."""

from collections.abc import Callable, Sequence

from jax import Array

from jaxcge.numerics.banded import Banded, Stages, blocks_of
from jaxcge.numerics.dense import Dense, jacobian
from jaxcge.numerics.flow import COMPILED
from jaxcge.numerics.krylov import Krylov
from jaxcge.numerics.linear import Linear, is_dense


def linearised(
    function: Callable[[Array], Array],
    z: Array,
    linear_solver: str,
    groups: Sequence[int],
    stages: Stages | None = None,
) -> Linear:
    if stages:
        return Banded(COMPILED, blocks_of(function, z, stages), stages)
    return Dense(jacobian(function, z)) if is_dense(linear_solver, z.size) else Krylov.of(function, z, groups)
