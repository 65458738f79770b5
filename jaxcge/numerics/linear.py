"""What Newton's method and implicit derivatives ask of a Jacobian, however it is held."""

from typing import Any, NamedTuple, Protocol

import numpy as np

SINGULAR_ABOVE = 1e11
LINEAR_SOLVERS = ("auto", "dense", "krylov")
#: Above this many unknowns, "auto" forms no Jacobian. The performance page has the times on either side.
MOST_DENSE = 500
#: Likewise for each year of a path.
MOST_IN_A_STAGE = 1000


class Standing(NamedTuple):
    #: The sign of the determinant or a mark of each stage's. 0 where the Jacobian is singular, or it is not known.
    side: Any
    is_regular: Any


class Linear(Protocol):
    def solve(self, right: Any, transposed: bool = False) -> Any:
        """NaN unless it is accurate."""

    def newton_step(self, residual: Any, damped: Any, aim: float) -> tuple[Any, Any]:
        """The step, and whether it is as accurate as was intended. No accuracy is sought beyond a residual of `aim`."""

    def standing(self, border: int = 0) -> Standing:
        """With no matrix, only the last `border` unknowns count towards the side."""


def agree(side: Any, other: Any) -> Any:
    """Whether nothing shows two sides to differ."""
    return (side == other) | (side == 0) | (other == 0)


def is_dense(linear_solver: str, unknowns: int) -> bool:
    return unknowns <= MOST_DENSE if linear_solver == "auto" else linear_solver == "dense"


def generic_vector(size: int) -> np.ndarray:
    """Always the same, and in no special position to any matrix."""
    return np.random.default_rng(0).uniform(0.5, 1.5, size)
