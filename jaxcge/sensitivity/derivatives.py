"""Cheap estimates of which inputs matter, from derivatives."""

import dataclasses
import math

import numpy as np
import pandas as pd

from jaxcge.equilibrium.bases import NO_CHANGE
from jaxcge.equilibrium.chain import Base, Placement, chain_of, solve_chain
from jaxcge.equilibrium.gradients import differentiate, require_derivative
from jaxcge.equilibrium.outputs import Names
from jaxcge.errors import InputError, SolveError
from jaxcge.modelling.model import Model
from jaxcge.sampling.designs import Sobol, whole_number
from jaxcge.sampling.distributions import Discrete, Distribution, LogNormal, LogUniform, TruncatedNormal
from jaxcge.sampling.inputs import Beliefs, resolve
from jaxcge.sensitivity.tables import MOST_VALUES, remarked, solve_all, stacked
from jaxcge.sweeps.batch import solver_for
from jaxcge.sweeps.sweep import Plan, plan_design


def _along_inputs(planned: Plan) -> Placement:
    return Placement.of(planned.task.chain, [link._replace(adds=True) for link in planned.placed.links])


def delta_method(model: Model, parameters: Beliefs, *, outputs: Names = "ev", base: Base = None) -> pd.DataFrame:
    """A quick, linear estimate of how uncertain each result is, and of which inputs make it so.

    It takes one solve and one gradient, at the means of the inputs, so it misses any curvature.

    Args:
        model: The economy, with the scenario's changes made.
        parameters: Distributions by parameter, as for `sweep`. They are taken as independent.
        outputs: The name of a result, or a list of them, as for `sweep`.
        base: The model that EV and changes are measured against. By default, the benchmark.

    Returns:
        One row for each output and input, with the `slope`, the input's `share` of the variance, and the output's
            `value` and standard deviation `std`. `attrs` has the notes and warnings.

    Example:
        ```python
        policy = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        cge.delta_method(policy, {"armington": cge.LogUniform(0.5, 8)})
        ```
    """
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
    table = stacked(tables, names, [column.name for column in inputs])
    return remarked(table, planned, [text for text in doubts if text != NO_CHANGE])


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
    """Find which of many uncertain inputs can be ignored, from one gradient at each draw.

    It gives an upper bound on each input's total Sobol' index, which is the share of an output's variance that involves
    that input. Unlike `sobol_indices`, it needs no more solves for more inputs.

    Args:
        model: The economy, with the scenario's changes made.
        parameters: Distributions by parameter, as for `sweep`. They are taken as independent.
        draws: How many.
        seed: For those draws.
        outputs: The name of a result, or a list of them, as for `sweep`.
        base: The model that EV and changes are measured against. By default, the benchmark.

    Returns:
        One row for each output and input, with the `mean_slope` and the bound, `total_at_most`. A `Discrete` input has
            no bound. `attrs` has the notes and warnings.

    Raises:
        SolveError: If most draws have no equilibrium or no derivative.

    Example:
        ```python
        policy = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        cge.screen(policy, {"armington": cge.LogUniform(0.5, 8)}, draws=256)
        ```
    """
    inputs = resolve(model, parameters)
    design = Sobol(inputs, whole_number("draws", draws, 2), whole_number("seed", seed, 0))
    planned = plan_design(chain_of(model, base), design, outputs)
    task, names = planned.task, planned.task.outputs.names
    if design.count * len(names) * len(inputs) > MOST_VALUES:
        raise InputError(f"This screening needs over {MOST_VALUES:.0e} values. Ask for fewer draws or outputs.")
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
    table = stacked(tables, names, [column.name for column in inputs])
    lost = f"{int((~whole).sum()):,} draws failed, and screening leaves them out, so its bounds may be too low."
    return remarked(table, planned, [lost] * (not whole.all()) + doubts)
