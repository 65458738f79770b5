"""Sobol' indices: each input's share of the variance of an output."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxcge.equilibrium.chain import Base, chain_of
from jaxcge.equilibrium.outputs import Names
from jaxcge.errors import InputError, SolveError, require_known
from jaxcge.modelling.labels import select, split_entry
from jaxcge.modelling.model import Model
from jaxcge.sampling.designs import REPLICATES, Design, Sobol, whole_number
from jaxcge.sampling.inputs import Beliefs, Input, resolve
from jaxcge.sensitivity.tables import MOST_VALUES, remarked, solve_all, stacked
from jaxcge.sweeps.sweep import Progress, plan_design

_VISIBLE = 5e-4
_NOISE = (
    "Some first-order indices are above their totals, by up to {:.3f}. True ones never are: both are estimates, and "
    "the gap is sampling noise, which more draws reduce. Each has a 95% interval."
)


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
    """Each uncertain input's share of the variance of a result, with 95% intervals.

    `first_order` is the share that an input explains alone, and `total` adds its interactions with the others. Each
    input and each group costs `draws` solves.

    Args:
        model: The economy with the policy applied.
        parameters: By parameter, its distribution, as for `sweep`. The inputs must be independent.
        draws: The size of the sample for each input or group.
        seed: The same seed gives the same draws.
        outputs: The results whose variance is explained.
        base: What changes such as EV are measured against. By default, the benchmark.
        groups: By a name of your choice, inputs to take together. By default each parameter is a group.
        each: Whether single inputs get rows, as well as the groups.
        progress: Called with the number of solves done, and the number in all.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        shares = cge.sobol_indices(model, {"armington": cge.Uniform(1, 4)}, 64)
        shares.loc["ev", ["first_order", "total"]]
        ```
    """
    inputs, draws = resolve(model, parameters), whole_number("draws", draws, 2 * REPLICATES)
    masks = _groups(model, inputs, groups, each)
    design = _Crossed(inputs, np.array(list(masks.values())), draws, whole_number("seed", seed, 0))
    planned = plan_design(chain_of(model, base), design, outputs)
    if design.count * planned.task.width > MOST_VALUES:
        raise InputError(f"These indices need over {MOST_VALUES:.0e} values. Ask for fewer draws, outputs or inputs.")
    values, doubts = solve_all(planned.solver, design, progress)
    values = values.reshape(draws, len(design.masks), -1)
    whole = np.isfinite(values).all((1, 2))
    if whole.sum() < draws / 2:
        raise SolveError(
            "Most draws have no equilibrium or an undefined output, so indices would mislead. Narrow the distributions."
        )
    names = planned.task.outputs.names
    tables = [_indices(values[whole, :, k], np.flatnonzero(whole) % REPLICATES) for k in range(len(names))]
    table = stacked(tables, names, list(masks))
    table["is_group"] = np.tile(np.arange(len(masks)) >= len(inputs) * each, len(names))
    lost = (
        f"{int((~whole).sum()):,} of {draws:,} draws met a failed solve and are left out. The inputs of the rest are "
        "not independent, so the indices are biased, by more than their intervals show. Narrow the distributions."
    )
    table = remarked(table, planned, [lost] * (not whole.all()) + doubts)
    if (excess := (table["first_order"] - table["total"]).max()) > _VISIBLE:
        table.attrs["notes"] = [*table.attrs["notes"], _NOISE.format(excess)]
    return table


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
