"""GMRES in Python, with a preconditioner that learns from each solve.

A solve finds out what the inverse does on the vectors that it visits. The next Newton step, a derivative or another
draw has nearly the same Jacobian, so that knowledge is kept. SciPy's GMRES gives none of it back.
"""

from collections.abc import Callable

import numpy as np

Product = Callable[[np.ndarray], np.ndarray]
# Less than this is left of a vector that the basis already spans.
_SPANNED = 1e-14
_LEAST_PIVOT_LEARNT = 1e-5


class Preconditioner:
    """An approximate inverse: a diagonal, between corrections of the form v + basis' @ matrix @ basis @ v."""

    def __init__(self, diagonal: np.ndarray, room: int = 0) -> None:
        #: `room` is the number of vectors that it may keep.
        self.diagonal, self.room = diagonal, room
        self.forget()

    def forget(self) -> None:
        #: What solves with the Jacobian taught, and what those with its transpose did.
        self._lessons: tuple[list[tuple[np.ndarray, np.ndarray]], ...] = ([], [])

    @property
    def kept(self) -> int:
        return sum(len(basis) for lessons in self._lessons for basis, _ in lessons)

    def __call__(self, vector: np.ndarray, transposed: bool) -> np.ndarray:
        for basis, matrix in reversed(self._lessons[transposed]):
            vector = vector + matrix @ (basis @ vector) @ basis
        vector = vector / self.diagonal
        for basis, matrix in self._lessons[not transposed]:
            vector = vector + matrix.T @ (basis @ vector) @ basis
        return vector

    def learn(self, basis: np.ndarray, images: np.ndarray, transposed: bool) -> None:
        """Column k of `images` is the preconditioned product of row k of `basis`, in terms of the rows."""
        count = min(len(basis), self.room - self.kept) - 1
        if count < 2:
            return
        span, triangle = np.linalg.qr(images[: count + 1, :count])
        # The inverse of a singular Jacobian would hide from later tests that it is singular.
        if np.linalg.svd(triangle, compute_uv=False)[-1] > _LEAST_PIVOT_LEARNT:
            sources = np.vstack([np.linalg.inv(triangle), np.zeros(count)])
            self._lessons[transposed].append((basis[: count + 1].copy(), (sources - span) @ span.T))


def gmres(
    product: Product, right: np.ndarray, aim: float, guide: Preconditioner, transposed: bool, most: int, learns: bool
) -> np.ndarray:
    """One cycle of at most `most` products, which ends once the residual's length is below `aim`."""
    basis, images = np.empty((most + 1, len(right))), np.zeros((most + 1, most))
    length = np.linalg.norm(right)
    # A vector at right angles to every column of `images`. Its length gives the residual's, with no solve.
    basis[0], normal = right / length, np.ones(1)
    for count in range(1, most + 1):
        image, known, column = product(guide(basis[count - 1], transposed)), basis[:count], images[:, count - 1]
        whole = np.linalg.norm(image)
        if not np.isfinite(whole):
            return right * np.nan
        for _ in range(2):
            column[:count] += (overlaps := known @ image)
            image = image - overlaps @ known
            column[count] = np.linalg.norm(image)
            # Where little is left, too much of that is the basis still.
            if column[count] > 0.3 * whole:
                break
        if column[count] <= _SPANNED * whole:
            basis[count] = 0
            break
        basis[count], normal = image / column[count], np.append(normal, -normal @ column[:count] / column[count])
        if length <= aim * np.linalg.norm(normal):
            break
    images = images[: count + 1, :count]
    weights = np.linalg.lstsq(images, length * np.eye(count + 1)[0], rcond=_SPANNED)[0]
    found = guide(weights @ basis[:count], transposed)
    if learns:
        guide.learn(basis[: count + 1], images, transposed)
    return found
