"""Which points a sweep solves. Point number i depends only on the design and its seed."""

import copy
import itertools
import math
import threading
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from jaxcge.errors import InputError, require_known
from jaxcge.sampling.correlation import Copula, fit_copula
from jaxcge.sampling.inputs import Input

#: Independent copies of a Sobol' or Latin design. Their spread gives a valid standard error.
REPLICATES = 16
MOST_DRAWS = 10**10
_MOST_CELLS_IN_MEMORY = 10**8
_MOST_SOBOL_INPUTS = 21201
_EDGE = 2.0**-53
# Threads start together, and would each make the same scrambling.
_SCRAMBLING = threading.Lock()


class Design:
    method: ClassVar[str]
    #: Whether the points are a sample, so that quantiles and the chance of a gain mean something.
    is_sample: ClassVar[bool] = False
    #: Draw i belongs to independent group i % groups; 0 makes each its own group, and None gives no standard error.
    groups: ClassVar[int | None] = None
    #: What a reader of the results should know about these points.
    caveat: str = ""

    def __init__(self, inputs: Sequence[Input], count: int) -> None:
        if count > MOST_DRAWS:
            raise InputError(f"This design has {count:.3g} points, and the limit is {MOST_DRAWS:.0e}. Ask for fewer.")
        self.inputs, self.count = list(inputs), count

    def points(self, start: int, stop: int) -> np.ndarray:
        raise NotImplementedError

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        values = np.empty_like(unit)
        position = 0
        for distribution, run in itertools.groupby(column.distribution for column in self.inputs):
            span = slice(position, position := position + len(list(run)))
            values[:, span] = distribution.quantile(unit[:, span])
        return values * np.array([column.scale for column in self.inputs])

    def centre(self) -> np.ndarray:
        return self.from_unit(np.full((1, len(self.inputs)), 0.5))[0]

    def pilot(self, count: int) -> np.ndarray:
        """Points like the design's own, on which the solver may practise."""
        return self.from_unit(np.random.default_rng(0).uniform(_EDGE, 1, (count, len(self.inputs))))


class Sample(Design):
    is_sample = True

    def __init__(self, inputs: Sequence[Input], count: int, seed: int, factor: np.ndarray | None = None) -> None:
        super().__init__(inputs, count)
        self.seed, self.factor = seed, factor

    def unit(self, start: int, stop: int) -> np.ndarray:
        raise NotImplementedError

    def points(self, start: int, stop: int) -> np.ndarray:
        unit = np.clip(self.unit(start, stop), _EDGE, 1 - _EDGE)
        if self.factor is not None:
            from scipy.special import ndtr, ndtri

            # einsum, as BLAS may round differently for another number of rows.
            unit = np.clip(ndtr(np.einsum("ij,kj->ik", ndtri(unit), self.factor)), _EDGE, 1 - _EDGE)
        return self.from_unit(unit)


class Random(Sample):
    method, groups = "random", 0

    def unit(self, start: int, stop: int) -> np.ndarray:
        bits = np.random.PCG64(self.seed).advance(start * len(self.inputs))
        return np.random.Generator(bits).random((stop - start, len(self.inputs)))


class _Replicated(Sample):
    groups = REPLICATES

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_engines"}

    def _generator(self, replicate: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, replicate])

    def _rows(self, replicate: int, first: int, count: int) -> np.ndarray:
        raise NotImplementedError

    def unit(self, start: int, stop: int) -> np.ndarray:
        unit = np.empty((stop - start, len(self.inputs)))
        for offset in range(min(REPLICATES, stop - start)):
            first, replicate = divmod(start + offset, REPLICATES)
            unit[offset::REPLICATES] = self._rows(replicate, first, len(unit[offset::REPLICATES]))
        return unit


class Sobol(_Replicated):
    method = "sobol"

    def _rows(self, replicate: int, first: int, count: int) -> np.ndarray:
        # An engine is a cursor, so each thread has its own.
        engines, key = vars(self).setdefault("_engines", {}), (threading.get_ident(), replicate)
        if key not in engines:
            with _SCRAMBLING:
                if replicate not in engines:
                    engines[replicate] = sobol_engine(len(self.inputs), self._generator(replicate))
            engines[key] = copy.deepcopy(engines[replicate])
        engine = engines[key]
        if engine.num_generated > first:
            engine.reset()
        if engine.num_generated < first:
            engine.fast_forward(first - engine.num_generated)
        # SciPy warns of a first request that is no power of 2. Only the total matters, and the caveat speaks of that.
        head = [engine.random(1)] if first == 0 else []
        return np.concatenate([*head, engine.random(count - len(head))]) + 2.0**-31


def sobol_engine(dimensions: int, generator: np.random.Generator) -> Any:
    from scipy.stats import qmc

    if dimensions > _MOST_SOBOL_INPUTS:
        raise InputError(f'Sobol\' points have at most {_MOST_SOBOL_INPUTS:,} inputs. Use method = "random".')
    return qmc.Sobol(dimensions, rng=generator)


class LatinHypercube(_Replicated):
    method = "latin_hypercube"

    def _rows(self, replicate: int, first: int, count: int) -> np.ndarray:
        from scipy.stats import qmc

        cubes = vars(self).setdefault("_engines", {})
        with _SCRAMBLING:
            if replicate not in cubes:
                size = len(range(replicate, self.count, REPLICATES))
                cubes[replicate] = qmc.LatinHypercube(len(self.inputs), rng=self._generator(replicate)).random(size)
        return cubes[replicate][first : first + count]


class Table(Design):
    method, is_sample = "table", True

    def __init__(self, inputs: Sequence[Input], table: np.ndarray) -> None:
        super().__init__(inputs, len(table))
        self.table = table

    def points(self, start: int, stop: int) -> np.ndarray:
        return self.table[start:stop]

    def centre(self) -> np.ndarray:
        return np.median(self.table, axis=0)

    def pilot(self, count: int) -> np.ndarray:
        return self.table[np.random.default_rng(0).integers(self.count, size=count)]


class Stroud(Table):
    """Stroud's (1957) rule of degree 3: two points for each input, equally weighted."""

    method, is_sample = "stroud", False
    caveat = "Quadrature gives a mean and a standard deviation, but no quantiles, chance of a gain or standard error."

    def __init__(self, inputs: Sequence[Input]) -> None:
        size = len(inputs)
        point, index = np.arange(1, 2 * size + 1)[:, None], np.arange(size)[None]
        angle = (2 * (index // 2) + 1) * point * math.pi / size
        standard = math.sqrt(2) * np.where(index % 2, np.sin(angle), np.cos(angle))
        if size % 2:
            standard[:, -1] = (-1.0) ** point[:, 0]
        for k, column in enumerate(inputs):
            belief = column.distribution
            mean, std = belief.log_moments() if belief.in_logs else belief.moments()
            values = np.exp(mean + std * standard[:, k]) if belief.in_logs else mean + std * standard[:, k]
            low, high = belief.support()
            if values.min() < low - 1e-12 * std or values.max() > high + 1e-12 * std:
                raise InputError(f'{column.name}: {belief} is too skewed for Stroud\'s points. Use method = "sobol".')
            standard[:, k] = np.clip(values, low, high) * column.scale
        super().__init__(inputs, standard)


class OneAtATime(Table):
    """The medians first, then each input through its levels with the others at their medians."""

    method, is_sample = "one_at_a_time", False
    caveat = "The mean and standard deviation describe these points, not the parameters' distribution."

    def __init__(self, inputs: Sequence[Input], levels: int) -> None:
        centre = Design(inputs, 1).centre()
        moves = [(k, value * c.scale) for k, c in enumerate(inputs) for value in c.distribution.levels(levels)]
        table = np.tile(centre, (1 + len(moves), 1))
        for row, (k, value) in enumerate(moves, start=1):
            table[row, k] = value
        self.moved = np.array([-1, *(k for k, _ in moves)])
        super().__init__(inputs, table)


class Grid(Design):
    method, caveat = "grid", OneAtATime.caveat

    def __init__(self, inputs: Sequence[Input], levels: int) -> None:
        self.levels = [column.distribution.levels(levels) * column.scale for column in inputs]
        count = math.prod(map(len, self.levels))
        if count > MOST_DRAWS:
            raise InputError(
                f"A full grid over {len(inputs)} inputs has more than {MOST_DRAWS:.0e} points. "
                'Share one draw among labels (shared = true), or use method = "sobol".'
            )
        super().__init__(inputs, count)

    def points(self, start: int, stop: int) -> np.ndarray:
        rest, columns = np.arange(start, stop), []
        for values in reversed(self.levels):
            rest, place = np.divmod(rest, len(values))
            columns.append(values[place])
        return np.stack(columns[::-1], axis=1)


_SAMPLES = {design.method: design for design in (Sobol, Random, LatinHypercube)}
METHODS = (*_SAMPLES, "stroud", "grid", "one_at_a_time")


def make_design(
    inputs: Sequence[Input],
    method: str,
    draws: int | None,
    seed: int,
    levels: int | None,
    correlations: Mapping[Any, float] | None,
) -> Design:
    require_known(method, METHODS, "method")
    seed = whole_number("seed", seed, 0)
    if levels is not None and method not in ("grid", "one_at_a_time"):
        raise InputError(f'levels is for the methods "grid" and "one_at_a_time". Leave it out for "{method}".')
    if method in _SAMPLES:
        count = whole_number("draws", 10_000 if draws is None else draws, 1)
        if method == "latin_hypercube" and count * len(inputs) > _MOST_CELLS_IN_MEMORY:
            raise InputError(
                f'A Latin hypercube holds at most {_MOST_CELLS_IN_MEMORY:.0e} numbers. Use method = "sobol".'
            )
        copula = fit_copula(inputs, correlations) if correlations else Copula()
        sample = _SAMPLES[method](inputs, count, seed, copula.factor)
        sample.caveat = " ".join(filter(None, [copula.note, _balance_note(count) if method == "sobol" else ""]))
        return sample
    if correlations:
        raise InputError(f'The method "{method}" cannot take correlations. Use "sobol", "random" or "latin_hypercube".')
    if draws is not None:
        raise InputError(f'The method "{method}" sets its own number of points. Leave draws out.')
    if method == "stroud":
        return Stroud(inputs)
    levels = whole_number("levels", (3 if method == "grid" else 2) if levels is None else levels, 2)
    return Grid(inputs, levels) if method == "grid" else OneAtATime(inputs, levels)


def _balance_note(count: int) -> str:
    below = 1 << (count.bit_length() - 1)
    if count == below or count < REPLICATES:
        return ""
    better = " or ".join(f"{number:,}" for number in (below, 2 * below) if number <= MOST_DRAWS)
    return f"Sobol' points are most precise for their cost at a power of 2: take {better} draws in place of {count:,}."


def whole_number(name: str, value: Any, least: int) -> int:
    number = isinstance(value, int | float | np.number) and not isinstance(value, bool) and math.isfinite(value)
    if not number or value != int(value) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)
