"""Each output with one input at a time at its two ends."""

from typing import Any

import numpy as np
import pandas as pd

from jaxcge.equilibrium.chain import Base, chain_of
from jaxcge.equilibrium.outputs import Names
from jaxcge.modelling.model import Model
from jaxcge.sampling.designs import Design, Sobol
from jaxcge.sampling.inputs import Beliefs, resolve
from jaxcge.sensitivity.tables import remarked, solve_all, stacked
from jaxcge.sweeps.sweep import Plan, plan_design


def tornado(model: Model, parameters: Beliefs, *, outputs: Names = "ev", base: Base = None) -> pd.DataFrame:
    """Each output with one input at a time at its low and its high end, and the others at their medians.

    The ends are a distribution's limits or, if it lacks one, its 2.5th and 97.5th percentiles. `plot_tornado` draws the
    table.

    Args:
        model: The economy, with the scenario's changes made.
        parameters: Distributions by parameter, as for `sweep`.
        outputs: The name of a result, or a list of them, as for `sweep`.
        base: The model that EV and changes are measured against. By default, the benchmark.

    Returns:
        One row for each output and input, with the input's `low` and `high`, and the output `at_low`, `at_centre` and
            `at_high`. `attrs` has the notes and warnings.

    Example:
        ```python
        policy = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        cge.tornado(policy, {"armington": cge.LogUniform(0.5, 8)})
        ```
    """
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
    table = stacked(tables, names, [column.name for column in design.inputs])
    return remarked(table, planned, [lost] * bool(np.isnan(found[:, 0]).any()) + doubts)
