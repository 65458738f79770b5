"""Solve many draws: by shared Jacobians first, then by batched Newton, then one by one with continuation."""

from collections import Counter
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcge.equilibrium.form import split
from jaxcge.equilibrium.memory import require_memory
from jaxcge.sampling.designs import Design
from jaxcge.sweeps.centres import Atlas, Centre, centre_at, fit_starts, with_every_base
from jaxcge.sweeps.passes import first_pass, second_pass
from jaxcge.sweeps.tasks import Lanes, Task, solve_alone
from jaxcge.sweeps.workers import in_threads
from jaxcge.xla.compiling import on_cpu

# Draws times the numbers in the model, from which faster code repays its longer compilation.
_WORTH_TUNING = 3 * 10**7
# Draws left over in a whole sweep, from which batched Newton repays its compilation.
_WORTH_BATCHING = 2048
_WORTH_COMPILING = 32
_MOST_SHARED = 10_000
_PILOT_DRAWS = 256
_FIRST_OF_THE_PILOT = 32
_MOST_CENTRES = 32
_CENTRES_TRIED = 4
_BYTES_FOR_CENTRES = 2**28


class Batch(NamedTuple):
    values: np.ndarray
    converged: np.ndarray
    moved: np.ndarray
    evaluations: int
    second_pass: int
    #: The number of draws that each doubt concerns.
    doubts: Counter[str]


class BatchSolver:
    def __init__(self, task: Task, design: Design) -> None:
        self.task, draws = task, design.count
        practice = int(np.clip(draws // 16, _PILOT_DRAWS, 3 * _PILOT_DRAWS))
        pilot = design.pilot(practice) if draws >= 4 * _PILOT_DRAWS else None
        self.draws, self.centres = draws, [centre_at(task, design.centre() if pilot is None else pilot.mean(0))]
        self.atlas: Atlas | None = None
        self.has_bounds = all(split(model)[0].has_bounds for model in task.chain)
        self.sizes = [len(point) for point in self.centres[0].points]
        unknowns, numbers = max(self.sizes), sum(np.size(leaf) for leaf in jax.tree.leaves(task.chain))
        self.block, self.tuned = 64, draws * numbers >= _WORTH_TUNING
        self.newton_block = int(np.clip(2**13 // unknowns**2, 1, 16))
        row = len(design.inputs) + task.width + unknowns
        self.chunk = int(self.block * np.clip(2**21 // (self.block * row), 1, 64))
        if not on_cpu():
            # An accelerator has no cache to fit, and wants every lane at once.
            self.block = self.chunk = min(16 * self.chunk, self.block * -(-draws // self.block))
        if pilot is not None:
            lanes = self._shared(pilot, with_points=True)
            if lanes.converged.mean() < 0.98:
                self._add_centres(pilot[:_PILOT_DRAWS], Lanes(*(field[:_PILOT_DRAWS] for field in lanes)))
            elif self.centres[0].slopes[0].size:
                self._fit_starts(pilot, lanes)
        # Small sweeps are cut finer so that every core has work, but each centre needs enough to fill its blocks.
        chunks = int(np.clip(draws // (64 * self.chunk), 1, 4))
        parts = max(8 if self.atlas is None else 2, jax.local_device_count())
        self.part_size = min(
            self.chunk * max(chunks, len(self.centres) // 4), self.block * -(-draws // (parts * self.block))
        )

    def _fit_starts(self, pilot: np.ndarray, lanes: Lanes) -> None:
        """Keep the fit only if it helps: near a bound, a straight line can lead where the equations are undefined."""
        plain = self.centres[0]
        self.centres = [fit_starts(plain, pilot[lanes.converged], lanes.points[lanes.converged])]
        again, before = self._shared(pilot[:_PILOT_DRAWS]), Lanes(*(field[:_PILOT_DRAWS] for field in lanes))
        if again.converged.sum() < before.converged.sum() or again.evaluations.sum() >= before.evaluations.sum():
            self.centres = [plain]

    def _add_centres(self, pilot: np.ndarray, lanes: Lanes) -> None:
        """Where one Jacobian fails many draws, as across regimes, split them until few are left to Newton."""
        self._solve_in_order(pilot, lanes)
        pilot, solutions = pilot[lanes.converged], lanes.points[lanes.converged]
        if len(pilot) < 4 * _MOST_CENTRES:
            return
        most = min(_MOST_CENTRES, _BYTES_FOR_CENTRES // (8 * sum(size**2 for size in self.sizes)))
        atlas = Atlas.fit(pilot, solutions)
        # Unknowns on a bound are put exactly there, so only they take the same value in two draws.
        on_bound = (solutions == solutions.min(0)) & ((solutions == solutions.min(0)).sum(0) > 1)
        for count in sorted({min(8, most), most} - {0, 1}):
            groups = atlas.split(pilot, on_bound, count)
            means = np.array([pilot[rows].mean(0) for rows in groups])
            starts = [np.split(solutions[rows].mean(0), np.cumsum(self.sizes)[:-1]) for rows in groups]
            found = in_threads(lambda k: centre_at(self.task, means[k], starts[k]), range(len(groups)))  # noqa: B023
            self.centres = with_every_base(list(found))
            self.atlas = atlas._replace(places=atlas.locate(np.array([centre.draw for centre in self.centres])))
            if count < most and self._shared(pilot).converged.mean() >= 0.99:
                return

    def _solve_in_order(self, pilot: np.ndarray, lanes: Lanes) -> None:
        """Each draw starts from the nearest of the first few, so that it needs few steps."""
        starts = np.tile(np.concatenate(self.centres[0].points), (len(pilot), 1))
        gaps = (pilot - pilot.mean(0)) / np.where(np.ptp(pilot, axis=0) > 0, pilot.std(0), 1.0)

        def solve_row(row: int) -> None:
            self._singly(lanes, pilot, Counter(), starts, np.arange(len(pilot)) == row)

        for rows in np.split(np.arange(len(pilot)), [_FIRST_OF_THE_PILOT]):
            list(in_threads(solve_row, rows))
            if len(solved := np.flatnonzero(lanes.converged)) > 1:
                # Too few for a fit, so each input counts by how closely the solutions follow it.
                weights = ((gaps[solved].T @ (lanes.points[solved] - lanes.points[solved].mean(0))) ** 2).sum(1) ** 2
                starts = lanes.points[solved[((gaps[:, None] - gaps[solved][None]) ** 2 @ weights).argmin(1)]]

    def solve(self, x: np.ndarray) -> Batch:
        doubts: Counter[str] = Counter()
        lanes = self._shared(x, self.task.probes_root, doubts)
        missed, evaluations = np.flatnonzero(~lanes.converged), int(lanes.evaluations.sum())
        starts = np.array([np.concatenate(centre.points) for centre in self.centres])
        nearest = self._distances(x).argmin(1)
        if len(missed) * self.draws > _WORTH_BATCHING * len(x) and self._batches_newton:
            self._newton(lanes, x, missed, starts[nearest[missed]])
        if self.task.probes_root and not +doubts and not self._agrees_with_solve(x, lanes):
            lanes.converged[:], missed = False, np.arange(len(x))
        self._singly(lanes, x, doubts, starts[nearest] if missed.size else None)
        lanes.values[~lanes.converged] = np.nan
        moved = lanes.moved[lanes.converged].any(0)
        return Batch(lanes.values, lanes.converged, moved, evaluations, len(missed), +doubts)

    @property
    def _batches_newton(self) -> bool:
        """In a large model the Jacobians take the time, and a batch saves nothing."""
        return self.newton_block > 1 or not on_cpu()

    def _singly(self, lanes: Lanes, x: np.ndarray, doubts: Counter[str], starts: Any = None, rows: Any = True) -> None:
        waiting, failed = np.flatnonzero(~lanes.converged & rows), 0
        # Where other branches are to be expected, only a start from the benchmark is sure to agree with `solve`.
        is_warm = starts is not None and not self.task.probes_root
        for index in waiting:
            # Python takes long to give up on a small model, so where many draws will fail the search is compiled.
            whole = self._batches_newton and min(failed, 1) * len(waiting) * self.draws > _WORTH_COMPILING * len(x)
            start = np.split(starts[index], np.cumsum(self.sizes)[:-1]) if is_warm else None
            if alone := solve_alone(self.task, x[index], whole, start):
                _store(lanes, index, alone[0])
                doubts.update(alone[1])
            failed += alone is None

    def _agrees_with_solve(self, x: np.ndarray, lanes: Lanes) -> bool:
        """Two roots can be on one side, with a third between them. That would show first in the outermost draws."""
        rows = np.flatnonzero(lanes.converged)
        if not rows.size:
            return True
        points = lanes.points[rows]
        widest = points[:, points.std(0).argmax()]
        for k in {widest.argmin(), widest.argmax(), lanes.evaluations[rows].argmax()}:
            alone = solve_alone(self.task, x[rows[k]])
            if alone is None or not np.allclose(alone[0].points, points[k], rtol=1e-6, atol=1e-6):
                return False
        return True

    def _distances(self, x: np.ndarray) -> np.ndarray:
        """From each draw to each centre, on a scale from 0 to 1."""
        return np.zeros((len(x), 1)) if self.atlas is None else self.atlas.distances(x)

    def _shared(self, x: np.ndarray, with_points: bool = False, doubts: Counter[str] | None = None) -> Lanes:
        """Each draw tries the nearest centre, then the nearest whose bounds are those that its last try called for."""
        regimes = np.array([np.concatenate(centre.regimes) * 1.0 for centre in self.centres])
        shapes = [(self.task.width,), (), (len(self.task.chain[-1].unvalued),), (), (sum(self.sizes) * with_points,)]
        shapes.append((regimes.shape[1] * (self.atlas is not None and self.has_bounds),))
        kinds = (float, bool, bool, int, float, float)
        lanes = Lanes(*(np.zeros((len(x), *shape), kind) for shape, kind in zip(shapes, kinds, strict=True)))
        distances = self._distances(x)
        for turn in range(min(_CENTRES_TRIED, len(self.centres))):
            left = np.flatnonzero(~lanes.converged)
            unlike = 0 if not (turn and lanes.regimes.size) else _differences(lanes.regimes[left], regimes)
            choice = (distances[left] + unlike).argmin(1)
            distances[left, choice] = np.inf
            for k, centre in enumerate(self.centres):
                waiting = left[choice == k]
                for start in range(0, len(waiting), self.chunk):
                    rows = waiting[start : start + self.chunk]
                    found = self._first(centre, x[rows], with_points)
                    found = found._replace(evaluations=found.evaluations + lanes.evaluations[rows])
                    if turn and lanes.regimes.size:
                        known = np.where(np.isnan(found.regimes), lanes.regimes[rows], found.regimes)
                        found = found._replace(regimes=known)
                    _store(lanes, rows, found)
                    if doubts is not None:
                        doubts.update(dict.fromkeys(centre.doubts, int(found.converged.sum())))
        return lanes

    def _first(self, centre: Centre, x: np.ndarray, with_points: bool) -> Lanes:
        blocks = np.pad(x, ((0, self.chunk - len(x)), (0, 0)), mode="edge").reshape(-1, self.block, x.shape[1])
        found = first_pass(self.task, centre, blocks, -(-len(x) // self.block), tuned=self.tuned)
        points = np.concatenate(found.points, axis=2) if with_points else np.zeros((*blocks.shape[:2], 0))
        fields = map(np.asarray, found._replace(points=points))
        return Lanes(*(field.reshape(self.chunk, *field.shape[2:])[: len(x)] for field in fields))

    def _newton(self, lanes: Lanes, x: np.ndarray, indices: np.ndarray, starts: np.ndarray) -> None:
        for first in range(0, len(indices), self.newton_block):
            rows = np.minimum(np.arange(first, first + self.newton_block), len(indices) - 1)
            points = tuple(np.split(starts[rows], np.cumsum(self.sizes)[:-1], axis=1))
            _store(lanes, indices[rows], second_pass(self.task, x[indices[rows]], points, tuned=self.tuned))


class OneByOne:
    """For a model too large to share an inverse Jacobian: each draw is a solve of its own."""

    def __init__(self, task: Task, design: Design) -> None:
        self.task, self.part_size = task, int(np.clip(design.count // 8, 1, 64))

    def solve(self, x: np.ndarray) -> Batch:
        values, converged = np.full((len(x), self.task.width), np.nan), np.zeros(len(x), bool)
        moved, doubts = np.zeros(len(self.task.chain[-1].unvalued), bool), Counter[str]()
        for index, draw in enumerate(x):
            if alone := solve_alone(self.task, draw):
                values[index], converged[index], moved = alone[0].values, True, moved | alone[0].moved
                doubts.update(alone[1])
        return Batch(values, converged, moved, 0, 0, doubts)


Solver = BatchSolver | OneByOne


def solver_for(task: Task, design: Design) -> Solver:
    forms = [split(model)[0] for model in task.chain]
    for form in forms:
        require_memory(form)
    # An inverse costs about as much as solving one draw for every few dozen unknowns.
    repays = all(form.size <= min(_MOST_SHARED, 64 * design.count) and form.linear_solver == "auto" for form in forms)
    return BatchSolver(task, design) if repays or all(form.has_matrix for form in forms) else OneByOne(task, design)


def _differences(wanted: np.ndarray, regimes: np.ndarray) -> np.ndarray:
    """For each row of `wanted` and of `regimes`, the number of bounds on which they differ. NaN differs from none."""
    varies = np.ptp(regimes, axis=0) > 0
    return (np.abs(wanted[:, None, varies] - regimes[None, :, varies]) > 0).sum(2)


def _store(lanes: Lanes, rows: Any, found: Lanes) -> None:
    for whole, part in zip(lanes, found, strict=True):
        if whole.size:
            whole[rows] = part
