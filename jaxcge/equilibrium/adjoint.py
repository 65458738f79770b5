"""First derivatives of a few results, driven by Python: one linear solve each, and one function compiled for all."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxcge.equilibrium.benchmark import benchmark_values, kernel_of, with_freed
from jaxcge.equilibrium.chain import Chain, Placement
from jaxcge.equilibrium.form import Form
from jaxcge.equilibrium.kernel import Kernel, system_of
from jaxcge.equilibrium.outputs import Outputs
from jaxcge.modelling.model import Values
from jaxcge.xla.compiling import compiled


@compiled(static=("form",), seldom=True)
def _pull_back(
    numbers: Any, z: Array, of_residual: Array, of_values: Values, form: Form
) -> tuple[Array, Values, Values]:
    """The slopes of a weighted sum of residuals and results: in the unknowns, the parameters and the base."""
    leaves, base, benchmark = numbers
    model = form.model(leaves)

    def both(z: Array, parameters: Values, base: Values) -> tuple[Array, Values]:
        system = system_of(form, (jax.tree.leaves(model.with_values(parameters)), base, benchmark))
        at = system.evaluate(system.pinned(z, None))
        return system.in_regime(z, at.excess), at.values

    return jax.vjp(both, z, model.parameter_values(), base)[1]((of_residual, of_values))


class _Stage:
    """One member of a chain, at its root."""

    def __init__(self, kernel: Kernel, z: np.ndarray) -> None:
        self.kernel, self.z, self.values = kernel, z, kernel.read(z).at.values
        self.base, self.linear = kernel.reference(), kernel.smooth_at(z)

    def slopes(self, weights: Values) -> tuple[Values, Values]:
        """Of the weighted sum of its results, in its parameters and its base, as the root moves to stay one."""
        full = {
            name: weights[name] if name in weights else np.zeros(value.shape) for name, value in self.values.items()
        }
        arguments, form = (self.kernel.numbers, self.z), self.kernel.form
        direct = _pull_back(*arguments, np.zeros(len(self.z)), full, form=form)[0]
        multipliers = self.linear.solve(-np.asarray(direct), transposed=True)
        return _pull_back(*arguments, multipliers, full, form=form)[1:]


def first_derivatives(
    chain: Chain, placement: Placement, count: int, points: Sequence[Any], outputs: Outputs
) -> tuple[np.ndarray, np.ndarray]:
    """One row for each output and `count` columns, and the outputs' values. The roots must be regular.

    A result that is not asked for may spoil these with NaN, since every result is differentiated with a weight of 0.
    """
    stages: list[_Stage] = []
    for k, model in enumerate(chain):
        base = with_freed(model, chain[k - 1], stages[-1].values) if k else benchmark_values(model)
        stages.append(_Stage(kernel_of(model, base), np.asarray(points[k])))
    table = np.zeros((len(outputs.entries), count))
    for row, (weights, on_base) in zip(table, outputs.weights(stages[-1].values, stages[-1].base), strict=True):
        as_parameters: Values = {}
        for k in reversed(range(len(chain))):
            in_parameters, in_base = stages[k].slopes(weights)
            row += placement.gather(k, _added(in_parameters, as_parameters), count)
            # A base's own welfare is replaced by its welfare against itself, which is zero.
            in_base = _added(
                in_base, {name: on_base[name] for name in on_base if name not in stages[k].kernel.own_reference()}
            )
            earlier = stages[k - 1].values if k else {}
            weights, on_base = {name: value for name, value in in_base.items() if name in earlier}, {}
            as_parameters = {name: value for name, value in in_base.items() if name not in earlier}
    return table, outputs.pick(stages[-1].values, stages[-1].base, np)


def _added(one: Values, other: Values) -> Values:
    return {name: np.asarray(value) + np.asarray(other.get(name, 0.0)) for name, value in one.items()}
