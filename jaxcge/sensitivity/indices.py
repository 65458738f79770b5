"""Which uncertain parameters matter: Sobol' indices, and cheaper estimates from derivatives."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.equilibrium.bases import NO_CHANGE
from jaxcge.equilibrium.chain import Base, Placement, chain_of, solve_chain
from jaxcge.equilibrium.gradients import differentiate, require_derivative
from jaxcge.equilibrium.outputs import Names
from jaxcge.equilibrium.result import welfare_warnings
from jaxcge.errors import InputError, SolveError, require_known
from jaxcge.modelling.labels import select, split_entry
from jaxcge.modelling.model import Model
from jaxcge.sampling.designs import REPLICATES, Design, Sobol, whole_number
from jaxcge.sampling.distributions import Discrete, Distribution, LogNormal, LogUniform, TruncatedNormal
from jaxcge.sampling.inputs import Beliefs, Input, resolve
from jaxcge.sweeps.batch import Batch, Solver, solver_for
from jaxcge.sweeps.draws import count_doubts
from jaxcge.sweeps.sweep import Plan, Progress, plan_design
from jaxcge.sweeps.workers import in_threads

_MOST_VALUES = 2 * 10**8


class _Crossed(Design):
    """For each pair of draws: the first, the second, and the first with each group of inputs from the second."""

    method = "saltelli"

    def __init__(self, inputs: Sequence[Input], groups: np.ndarray, pairs: int, seed: int) -> None:
        self.masks = np.vstack([np.zeros(len(inputs), bool), np.ones(len(inputs), bool), groups])
        self.pairs = Sobol([*inputs, *inputs], pairs, seed)
        super().__init__(inputs, pairs * len(self.masks))

    def points(self, start: int, stop: int) -> np.ndarray:
        pair, kind = np.divmod(np.arange(start, stop), len(self.masks))
        first, second = np.hsplit(self.pairs.points(int(pair[0]), int(pair[-1]) + 1)[pair - pair[0]], 2)
        return np.where(self.masks[kind], second, first)


def solve_all(solver: Solver, design: Design, progress: Progress | None = None) -> tuple[np.ndarray, list[str]]:
    """The values at every point of a design, whose inputs are not kept, and warnings about their equilibria."""
    size, parts = solver.part_size, []

    def part(start: int) -> Batch:
        return solver.solve(design.points(start, min(start + size, design.count)))

    for batch in in_threads(part, range(0, design.count, size)):
        parts.append(batch)
        if progress:
            progress(min(len(parts) * size, design.count), design.count)
    task, moved = solver.task, np.any([batch.moved for batch in parts], axis=0)
    floating = list(itertools.compress(task.chain[-1].unvalued, moved)) * task.outputs.reports_welfare
    doubts = count_doubts([batch.doubts for batch in parts], design.count)
    return np.concatenate([batch.values for batch in parts]), doubts + welfare_warnings(task.chain[-1], floating)


def _remarked(table: pd.DataFrame, planned: Plan, warnings: Sequence[str]) -> pd.DataFrame:
    table.attrs |= {
        "notes": planned.placed.notes,
        "warnings": list(dict.fromkeys([*warnings, *planned.placed.warnings])),
    }
    return table


def _groups(
    model: Model, inputs: Sequence[Input], groups: Mapping[str, Names] | None, each: bool
) -> dict[str, np.ndarray]:
    found = {column.name: np.arange(len(inputs)) == k for k, column in enumerate(inputs) if each}
    parameters = [column.parameter for column in inputs]
    default = {name: name for name in parameters if not each or parameters.count(name) > 1}
    for title, members in (default if groups is None else groups).items():
        if title in found:
            raise InputError(f'The group "{title}" has the name of an input. Rename it.')
        found[title] = np.zeros(len(inputs), bool)
        for name, pattern in map(split_entry, [members] if isinstance(members, str) else members):
            require_known(name, parameters, "uncertain parameter")
            chosen = {*select(name, model.axes_of(name), pattern)}
            found[title] |= [column.parameter == name and chosen.issuperset(column.positions) for column in inputs]
        if not found[title].any():
            raise InputError(f'The group "{title}" holds no input that is drawn. Name other labels.')
    return found


def sobol_indices(
    model: Model,
    parameters: Beliefs,
    draws: int = 1024,
    seed: int = 0,
    *,
    outputs: Names = "ev",
    base: Base = None,
    groups: Mapping[str, Names] | None = None,
    each: bool = True,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Each input's and group's share of the variance, alone (`first_order`) and in all (`total`), with 95% intervals.

    By default each parameter is a group; `each=False` leaves single inputs out. A row costs `draws` solves.
    """
    inputs, draws = resolve(model, parameters), whole_number("draws", draws, 2 * REPLICATES)
    masks = _groups(model, inputs, groups, each)
    design = _Crossed(inputs, np.array(list(masks.values())), draws, whole_number("seed", seed, 0))
    planned = plan_design(chain_of(model, base), design, outputs)
    if design.count * planned.task.width > _MOST_VALUES:
        raise InputError(f"These indices need over {_MOST_VALUES:.0e} values. Ask for fewer draws, outputs or inputs.")
    values, doubts = solve_all(planned.solver, design, progress)
    values = values.reshape(draws, len(design.masks), -1)
    whole = np.isfinite(values).all((1, 2))
    if whole.sum() < draws / 2:
        raise SolveError(
            "Most draws have no equilibrium or an undefined output, so indices would mislead. Narrow the distributions."
        )
    names = planned.task.outputs.names
    tables = [_indices(values[whole, :, k], np.flatnonzero(whole) % REPLICATES) for k in range(len(names))]
    table = _stacked(tables, names, list(masks))
    table["is_group"] = np.tile(np.arange(len(masks)) >= len(inputs) * each, len(names))
    lost = (
        f"{int((~whole).sum()):,} of {draws:,} draws met a failed solve and are left out. The inputs of the rest are "
        "not independent, so the indices are biased, by more than their intervals show. Narrow the distributions."
    )
    return _remarked(table, planned, [lost] * (not whole.all()) + doubts)


def _indices(values: np.ndarray, replicate: np.ndarray) -> pd.DataFrame:
    """Saltelli's (2010) and Jansen's estimators. Leaving out one replicate at a time gives their errors."""
    from scipy.special import stdtrit

    def estimate(rows: np.ndarray) -> np.ndarray:
        rows = rows - rows[:, :2].mean()
        change, variance = rows[:, 2:] - rows[:, :1], rows[:, :2].var()
        return np.array([(rows[:, 1:2] * change).mean(0), (change**2).mean(0) / 2]) / (variance or np.nan)

    others = np.array([estimate(values[replicate != k]) for k in range(REPLICATES)])
    found, margin = estimate(values), stdtrit(REPLICATES - 1, 0.975) * np.sqrt(REPLICATES - 1) * others.std(0)
    ends = {"": 0, "_low": -1, "_high": 1}
    return pd.DataFrame(
        {
            name + end: found[k] + sign * margin[k]
            for k, name in enumerate(["first_order", "total"])
            for end, sign in ends.items()
        }
    )


def _stacked(tables: Sequence[pd.DataFrame], outputs: Sequence[str], inputs: Sequence[str]) -> pd.DataFrame:
    return pd.concat([table.set_axis(inputs) for table in tables], keys=outputs, names=["of", "input"])


def _along_inputs(planned: Plan) -> Placement:
    return Placement.of(planned.task.chain, [link._replace(adds=True) for link in planned.placed.links])


def delta_method(model: Model, parameters: Beliefs, *, outputs: Names = "ev", base: Base = None) -> pd.DataFrame:
    """A linear estimate from one solve at the means: each output's `value` and `std`, and each input's `share`."""
    inputs = resolve(model, parameters)
    planned = plan_design(chain_of(model, base), Sobol(inputs, 1, 0), outputs)
    moments = {belief: belief.moments() for belief in {column.distribution for column in inputs}}
    means, stds = np.array([np.multiply(moments[column.distribution], column.scale) for column in inputs]).T
    task, names = planned.task, planned.task.outputs.names
    chain = task.placement.apply(task.chain, means)
    results = solve_chain(chain)
    points = [result.point for result in results]
    slopes, values = differentiate(
        chain, _along_inputs(planned), len(means), points, task.outputs, all(r.isolated for r in results)
    )
    require_derivative(slopes, names, values)
    tables = [
        pd.DataFrame(
            {"slope": slope, "share": parts / (parts.sum() or np.nan), "value": value, "std": np.sqrt(parts.sum())}
        )
        for slope, value, parts in zip(slopes, values, (slopes * stds) ** 2, strict=True)
    ]
    doubts = results[-1].warnings if task.outputs.reports_welfare else results[-1].doubts
    table = _stacked(tables, names, [column.name for column in inputs])
    return _remarked(table, planned, [text for text in doubts if text != NO_CHANGE])


def _poincare_constant(belief: Distribution) -> float:
    """C such that Var f <= C E[f'^2], with the derivative in logs for the two log distributions."""
    if isinstance(belief, Discrete):
        return math.nan
    if isinstance(belief, LogNormal):
        return belief.log_moments()[1] ** 2
    low, high = map(float, belief.support())
    span = math.log(high / low) if isinstance(belief, LogUniform) else high - low
    return min(span / math.pi, belief.std if isinstance(belief, TruncatedNormal) else math.inf) ** 2


def screen(
    model: Model, parameters: Beliefs, draws: int = 256, seed: int = 0, *, outputs: Names = "ev", base: Base = None
) -> pd.DataFrame:
    """An upper bound on each input's total Sobol' index, from one gradient at each draw."""
    inputs = resolve(model, parameters)
    design = Sobol(inputs, whole_number("draws", draws, 2), whole_number("seed", seed, 0))
    planned = plan_design(chain_of(model, base), design, outputs)
    task, names = planned.task, planned.task.outputs.names
    if design.count * len(names) * len(inputs) > _MOST_VALUES:
        raise InputError(f"This screening needs over {_MOST_VALUES:.0e} values. Ask for fewer draws or outputs.")
    solver = solver_for(
        dataclasses.replace(task, directions=_along_inputs(planned), direction_count=len(inputs)), design
    )
    (found, doubts), x = solve_all(solver, design), design.points(0, design.count)
    if (whole := np.isfinite(found).all(1)).sum() < max(2, design.count / 2):
        raise SolveError("Most draws have no equilibrium or no derivative. Narrow the distributions.")
    values, slopes = found[whole, : len(names)], found[whole, len(names) :].reshape(-1, len(names), len(inputs))
    stretch = np.where([c.distribution.in_logs for c in inputs], x[whole], [c.scale for c in inputs])
    bounds = ((slopes * stretch[:, None]) ** 2).mean(0) * [_poincare_constant(c.distribution) for c in inputs]
    tables = [
        pd.DataFrame({"mean_slope": slope, "total_at_most": bound / (variance or np.nan)})
        for slope, bound, variance in zip(slopes.mean(0), bounds, values.var(0, ddof=1), strict=True)
    ]
    table = _stacked(tables, names, [column.name for column in inputs])
    lost = f"{int((~whole).sum()):,} draws failed, and screening leaves them out, so its bounds may be too low."
    return _remarked(table, planned, [lost] * (not whole.all()) + doubts)


def tornado(model: Model, parameters: Beliefs, *, outputs: Names = "ev", base: Base = None) -> pd.DataFrame:
    """Each output with one input at its low or its high end, and the others at their medians."""
    inputs = resolve(model, parameters)
    return swings(plan_design(chain_of(model, base), Sobol(inputs, 2 * len(inputs) + 1, 0), outputs))


class _Ends(Design):
    """The centre, then each input at its two ends."""

    def __init__(self, design: Design) -> None:
        super().__init__(design.inputs, 1 + 2 * len(design.inputs))
        self.middle = design.centre()
        self.ends = np.array([np.sort(c.distribution.levels(2)[[0, -1]] * c.scale) for c in self.inputs])

    def points(self, start: int, stop: int) -> np.ndarray:
        x, moved = np.tile(self.middle, (stop - start, 1)), np.arange(max(start, 1), stop)
        x[moved - start, (moved - 1) // 2] = self.ends.ravel()[moved - 1]
        return x


def swings(planned: Plan) -> pd.DataFrame:
    design, names = _Ends(planned.design), planned.task.outputs.names
    found, doubts = solve_all(planned.solver, design)
    values: Any = found.T
    low, high = design.ends.T
    tables = [
        pd.DataFrame({"low": low, "high": high, "at_low": v[1::2], "at_centre": v[0], "at_high": v[2::2]})
        for v in values[: len(names)]
    ]
    lost = f"{int(np.isnan(found[:, 0]).sum()):,} of these points have no equilibrium or an undefined output."
    table = _stacked(tables, names, [column.name for column in design.inputs])
    return _remarked(table, planned, [lost] * bool(np.isnan(found[:, 0]).any()) + doubts)
