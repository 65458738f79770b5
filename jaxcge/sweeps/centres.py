"""What a pilot teaches: where each draw should start, and which draws can share a Jacobian."""

from typing import NamedTuple

import numpy as np

from jaxcge.sweeps.passes import Centre

_DIRECTIONS = 4
_RIDGE = 1e-8


def fit_starts(centre: Centre, x: np.ndarray, solutions: np.ndarray) -> Centre:
    """The centre, with each draw starting from a linear fit to the solutions at `x`."""
    spread = _spread(x)
    terms = np.column_stack([np.ones(len(x)), (x - centre.draw) / spread])
    # Not lstsq, which leaves BLAS threads spinning on the sweep's cores. The ridge is for inputs that move together.
    normal = np.einsum("ij,ik->jk", terms, terms) + _RIDGE * np.eye(terms.shape[1])
    fit = np.linalg.solve(normal, np.einsum("ij,ik->jk", terms, solutions))
    ends = np.cumsum([len(point) for point in centre.points])[:-1]
    return centre._replace(points=tuple(np.split(fit[0], ends)), slopes=tuple(np.split(fit[1:].T / spread, ends)))


def _spread(x: np.ndarray) -> np.ndarray:
    """To divide by. An input that never moves then counts for nothing."""
    return np.where(np.ptp(x, axis=0) > 0, x.std(0), np.inf)


class Atlas(NamedTuple):
    """Places draws by a linear prediction of their equilibrium, in the few directions where it varies most."""

    mean: np.ndarray
    projection: np.ndarray
    #: The position of each centre there.
    places: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray, solutions: np.ndarray) -> "Atlas":
        spread = _spread(x)
        standard = (x - x.mean(0)) / spread
        slopes = np.linalg.lstsq(standard, solutions - solutions.mean(0), rcond=None)[0]
        # What a slope could owe to chance, among so few draws, is taken for nothing.
        noise = (solutions - solutions.mean(0) - standard @ slopes).std(0) / np.sqrt(max(len(x) - x.shape[1], 1))
        slopes *= np.abs(slopes) > 3 * noise
        directions = np.linalg.svd(slopes, full_matrices=False)[2][:_DIRECTIONS]
        return cls(x.mean(0), slopes @ directions.T / spread[:, None], np.zeros((1, len(directions))))

    def locate(self, x: np.ndarray) -> np.ndarray:
        return np.einsum("ij,jk->ik", x - self.mean, self.projection)

    def ranking(self, x: np.ndarray) -> np.ndarray:
        """For each draw, the centres from nearest to farthest."""
        return np.argsort(((self.locate(x)[:, None] - self.places[None]) ** 2).sum(2), axis=1, kind="stable")

    def split(self, x: np.ndarray, regimes: np.ndarray, count: int) -> list[np.ndarray]:
        """The rows of `count` groups: one for each common regime, and then the largest halved along its width."""
        kinds = np.unique(regimes, axis=0, return_inverse=True)[1].ravel()
        groups = sorted((np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)), key=len)[-count:]
        while len(groups) < count and len(groups[-1]) > 1:
            rows = groups.pop()
            places = self.locate(x[rows])
            order = np.argsort(places[:, places.std(0).argmax()], kind="stable")
            groups = sorted([*groups, *np.array_split(rows[order], 2)], key=len)
        return groups
