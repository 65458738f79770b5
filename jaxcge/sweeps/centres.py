"""Solved draws whose Jacobians others share, and what a pilot teaches: where each draw starts, and at which centre."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcge.equilibrium import diagnosis
from jaxcge.equilibrium.benchmark import benchmark_of, kernel_of
from jaxcge.equilibrium.chain import attempt_chain, doubts_of
from jaxcge.equilibrium.kernel import Kernel
from jaxcge.equilibrium.result import OTHER_BRANCH
from jaxcge.numerics.banded import Banded
from jaxcge.sweeps.tasks import Task

_DIRECTIONS = 4
_BY_MEMBER = ("points", "inverses", "regimes")
_MOST_KINDS_OF_BASE = 3
_RIDGE = 1e-8
_DRAWS_FOR_A_TERM = 3
# With more inputs than this, the pilot is too small to fit a slope to each.
_MOST_INPUTS_FITTED = 128


class Stand(NamedTuple):
    """The Jacobian at one point, for the probes to compare with."""

    inverse: Any
    regime: np.ndarray
    kinks: np.ndarray
    #: Whether it is singular. Then no probe could pass, and the draws are flagged instead.
    is_exempt: Any


class Centre(NamedTuple):
    """For each member of the chain, a solution, the inverse Jacobian there, and which bounds hold."""

    points: tuple[Any, ...]
    inverses: tuple[Any, ...]
    regimes: tuple[Any, ...]
    #: The draw that was solved, and how each member's point is expected to move with the `terms` of the inputs.
    draw: Any
    spread: Any
    lead: Any
    slopes: tuple[Any, ...]
    #: The results at each member's benchmark, and whether that is an equilibrium.
    benchmarks: tuple[Any, ...] = ()
    #: For each probe, how far along the shock it looks, and how each member stands there.
    probes: tuple[tuple[float, tuple[Stand, ...]], ...] = ()
    #: The doubts that its draws share.
    doubts: tuple[str, ...] = ()

    def terms(self, x: Any, xp: Any = np) -> Any:
        """Each input's distance from the centre, its square, and its product with the mix that matters most."""
        gap = (x - self.draw) / self.spread
        return xp.concatenate([gap, gap * gap, gap * (gap @ self.lead)[..., None]], axis=-1)

    def for_roots(self) -> "Centre":
        return self._replace(benchmarks=(), probes=(), doubts=())


def centre_at(task: Task, x: np.ndarray, starts: Sequence[np.ndarray] | None = None) -> Centre:
    """If `x` has no equilibrium, the last one on the way there serves."""
    chain = task.placement.apply(task.chain, x)
    attempts, at_roots, at_benchmarks = attempt_chain(chain, starts), [], []
    doubts = tuple(text for text in doubts_of(chain, attempts) if text != OTHER_BRANCH)
    for model, (base, outcome, search) in zip(chain, attempts, strict=True):
        if search.reached == 1 and not outcome["converged"]:
            raise diagnosis.failure(model, base, search)
        kernel = kernel_of(model, base)
        kernel = kernel if kernel.form.has_matrix else kernel_of(model.with_linear_solver("dense"), base)
        stand = _stand(kernel.along(search.reached), search.z, bool(doubts))
        # Iteration could pass over a derivative that does not exist, or keep to the wrong branch. Such draws are
        # left to the later passes.
        if not search.is_on_branch or (task.directions and not search.footing.is_regular):
            stand = stand._replace(inverse=jax.tree.map(lambda array: array * np.nan, stand.inverse))
        at_roots.append(stand)
        if task.probes_benchmark:
            stand = _stand(kernel.along(0), kernel.origin(), bool(doubts) or search.home == 0)
            at_benchmarks.append(stand._replace(kinks=np.ones_like(stand.kinks)))
    points = tuple(np.asarray(tried.search.z) for tried in attempts)
    slopes = tuple(np.zeros((len(point), 3 * len(x) * (len(x) <= _MOST_INPUTS_FITTED)), np.float32) for point in points)
    probes = ((1.0, tuple(at_roots)),) * task.probes_root + ((0.0, tuple(at_benchmarks)),) * task.probes_benchmark
    inverses, regimes, *_ = zip(*at_roots, strict=True)
    benchmarks = tuple((known.values, np.bool_(known.holds)) for known in map(benchmark_of, chain))
    return Centre(
        points, inverses, regimes, x, np.full(len(x), np.inf), np.zeros(len(x)), slopes, benchmarks, probes, doubts
    )


def _stand(kernel: Kernel, z: np.ndarray, is_exempt: Any) -> Stand:
    limits, linear = kernel.read(z).limits, kernel.smooth_at(z)
    inverse = linear.inverse if isinstance(linear, Banded) else _inverted(linear.matrix)  # type: ignore[attr-defined]
    regime, kinks = (np.zeros(len(z)), np.zeros(len(z), bool)) if limits is None else limits[:2]
    # Steps need few digits. Converted once, here, the matrix is half as much to read at each of them.
    with np.errstate(over="ignore"):
        return Stand(inverse.astype(np.float32), regime, kinks, np.bool_(is_exempt))


def _inverted(matrix: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.inv(np.nan_to_num(matrix))
    except np.linalg.LinAlgError:
        return np.linalg.pinv(np.nan_to_num(matrix))


def with_every_base(centres: list[Centre]) -> list[Centre]:
    """A base crosses its bounds apart from its scenario, so each centre is also paired with each other kind of base."""

    def kind(centre: Centre) -> bytes:
        return b"".join(regime.tobytes() for regime in centre.regimes[:-1])

    def paired(base: Centre, centre: Centre) -> Centre:
        fields = {name: (*getattr(base, name)[:-1], getattr(centre, name)[-1]) for name in _BY_MEMBER}
        probes = tuple((at, (*a[:-1], b[-1])) for (at, a), (_, b) in zip(base.probes, centre.probes, strict=True))
        return centre._replace(**fields, probes=probes, doubts=tuple(dict.fromkeys(base.doubts + centre.doubts)))

    bases = list({kind(centre): centre for centre in centres}.values())[:_MOST_KINDS_OF_BASE]
    return centres + [paired(base, centre) for base in bases for centre in centres if kind(base) != kind(centre)]


def fit_starts(centre: Centre, x: np.ndarray, solutions: np.ndarray) -> Centre:
    """The centre, with each draw starting from a fit to the solutions at `x`: a line, unless they are many."""
    centre, inputs = centre._replace(spread=_spread(x)), x.shape[1]

    def fitted(centre: Centre, count: int) -> np.ndarray:
        terms = np.column_stack([np.ones(len(x)), centre.terms(x)[:, :count]])
        # Not lstsq, which leaves BLAS threads spinning on the sweep's cores. The ridge is for terms that move together.
        normal = np.einsum("ij,ik->jk", terms, terms) + _RIDGE * len(x) * np.eye(terms.shape[1])
        fit = np.linalg.solve(normal, np.einsum("ij,ik->jk", terms, solutions))
        return np.pad(fit, ((0, 3 * inputs - count), (0, 0)))

    fit = fitted(centre, inputs)
    if len(x) >= _DRAWS_FOR_A_TERM * 3 * inputs:
        centre = centre._replace(lead=np.linalg.svd(fit[1 : 1 + inputs], full_matrices=False)[0][:, 0])
        fit = fitted(centre, 3 * inputs)
    ends = np.cumsum([len(point) for point in centre.points])[:-1]
    slopes = np.split(fit[1:].T.astype(np.float32), ends)
    return centre._replace(points=tuple(np.split(fit[0], ends)), slopes=tuple(slopes))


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

    def distances(self, x: np.ndarray) -> np.ndarray:
        """From each draw to each centre, on a scale from 0 to 1."""
        squares = ((self.locate(x)[:, None] - self.places[None]) ** 2).sum(2)
        return squares / (squares + 1)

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
