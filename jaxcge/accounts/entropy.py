"""The least change, in cross-entropy, that makes cells meet linear constraints while keeping their signs."""

from typing import Any

import numpy as np

_TOLERANCE = 1e-14
_ACCEPTABLE = 1e-11
_MOST_STEPS = 200


def closest_cells(cells: np.ndarray, constraints: Any, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cells x with `constraints @ x = targets`, and which constraints could not be met.

    Minimising sum |x| (log(x / cells) - 1) gives x = cells exp(sign(cells) constraints' m). Newton finds the
    multipliers m on the convex dual.
    """
    import scipy.sparse

    sign, magnitude = np.sign(cells), abs(constraints)

    def state(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = magnitude @ np.abs(x) + np.abs(targets)
        return constraints @ x - targets, np.where(size == 0, 1.0, size)

    x = cells.copy()
    excess, size = state(x)
    for _ in range(_MOST_STEPS):
        if np.all(np.abs(excess) <= _TOLERANCE * size):
            break
        root = np.sqrt(size)
        hessian = (constraints @ scipy.sparse.diags_array(np.abs(x)) @ constraints.T).toarray()
        # The constraints of a SAM sum to zero, so the Hessian needs a little damping.
        hessian = hessian / np.outer(root, root) + 1e-12 * np.eye(len(size))
        move = sign * (constraints.T @ (np.linalg.solve(hessian, -excess / root) / root))
        trial = x * np.exp(move / max(1.0, np.abs(move).max(initial=0.0)))
        trial_excess, trial_size = state(trial)
        worst = np.abs(excess / size).max()
        if worst < _ACCEPTABLE and np.abs(trial_excess / trial_size).max() >= worst:
            break
        x, excess, size = trial, trial_excess, trial_size
    # A cell driven to nothing has not kept its sign: the constraints it is in had no true solution.
    vanished = np.abs(x) < 1e-9 * np.abs(cells)
    return x, (np.abs(excess) > _ACCEPTABLE * size) | (magnitude @ vanished.astype(float) > 0)
