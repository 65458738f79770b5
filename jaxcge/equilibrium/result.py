"""An equilibrium, with what it is measured against."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax import Array

from jaxcge.equilibrium.bases import NO_CHANGE
from jaxcge.equilibrium.openness import open_warning
from jaxcge.equilibrium.outputs import Outputs
from jaxcge.errors import InputError, suggestion
from jaxcge.modelling import labels
from jaxcge.modelling.model import Model, Values
from jaxcge.xla.tracing import untransformed

OTHER_BRANCH = (
    "This is not the equilibrium that the benchmark leads to as the shock grows: it lies past a turning point, "
    "such as the peak of a Laffer curve. If a start was given, leave it out. If not, try a smaller shock."
)


class Result(eqx.Module):
    """An equilibrium, with the base that it is measured against. `solve` returns it.

    `result["output"]` is a result by label, `result["output[BRD]"]` is one number, and `result.output` is an array that
    JAX can trace. `result["ev"]` is the equivalent variation (EV): the change in income, at the base's prices, that
    households would find as good as the scenario.

    Attributes:
        model: The model that was solved.
        values: Every result, by name.
        base: The same in the base.
        converged: Whether this is an equilibrium. It can be False only under a JAX transformation.
        iterations: The number of the solver's steps.
        residual: The largest gap left in any scaled equation.
        walras: The excess in the market that Walras' law leaves out.
        reached: The share of the shock that was solved: 1 unless the solve failed.
        point: The solver's own vector of unknowns.
        on_branch: Whether this equilibrium and its base's are the ones that the benchmark leads to as the shock grows.
        isolated: Whether the Jacobian shows that there is no other equilibrium close by.
        is_empty_shock: Whether the scenario changes nothing from its base.

    Example:
        ```python
        result = cge.solve(cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0))
        print(result["ev"], result["output[BRD]"], *result.warnings)
        result.to_frame().query("variable == 'imports'")
        ```
    """

    model: Model
    values: Values
    base: Values
    converged: Array
    iterations: Array
    #: The largest scaled residual, and the excess in the market that Walras' law leaves out.
    residual: Array
    walras: Array
    #: The share of the shock that was solved: 1 unless the solve failed.
    reached: Array
    #: The solver's own vector, from which another solve may start.
    point: Array
    #: Whether this equilibrium and its base's are the ones that the benchmark leads to.
    on_branch: Any = True
    #: Whether the Jacobian shows that there is no other equilibrium close by.
    isolated: Any = True
    is_empty_shock: Any = False

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_") or name == "values":
            raise AttributeError(name)
        if name not in self.values:
            raise AttributeError(f'No result is called "{name}". {suggestion(name, self.values)}')
        return self.values[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.values]

    def __getitem__(self, entry: str) -> Any:
        name, label = labels.split_entry(self.model.entry_named(entry))
        if name in self.values:
            axes, values = self._axes(name), self.values[name]
        else:
            change = Outputs.of(self.model, name, {key: np.shape(value) for key, value in self.values.items()})
            axes = self._axes(measured := change.parts[0][0])
            values = change.pick(self.values, self.base, np).reshape(np.shape(self.values[measured]))
        whole = labels.labelled(name, axes, values)
        if label is None:
            return whole
        chosen = labels.select(name, axes, label)
        return float(np.ravel(whole)[chosen[0]]) if label in labels.joined(axes) else whole.iloc[chosen]

    def _axes(self, name: str) -> labels.Axes:
        if np.ndim(self.converged):
            raise InputError("This result holds a batch of equilibria. Read its arrays, as in result.ev.")
        return self.model.result_axes(name, np.shape(self.values[name]))

    def to_frame(self, everything: bool = False) -> labels.Table:
        """The results as one table, with a row for each entry.

        Args:
            everything: Include results with very many entries, such as a large world's bilateral trade.

        Returns:
            The columns variable, label, base, value and percent_change, which is empty where the base is zero. A path
                has the column year too.
        """
        model = self.model
        hidden = model.unshown + model.bulky * (not everything)
        order = dict.fromkeys(["ev", "cv", model.ev_by_agent, *model.declared_variables(), *self.values])
        shown = [name for name in order if name in self.values and name not in hidden]
        blocks = [(name, self._axes(name), self.base[name], self.values[name]) for name in shown]
        return model.tabulated(labels.change_table(blocks, 2 + bool(model.timing)))

    def to_xarray(self, changes: bool = False) -> Any:
        """Every result with its axes, as an xarray Dataset. This needs the "xarray" extra.

        Args:
            changes: Give percent changes from the base in place of levels.
        """
        try:
            import xarray
        except ImportError:
            raise InputError('to_xarray needs xarray. In jaxcge\'s folder, run: pip install ".[xarray]"') from None
        arrays = {}
        for name, value in self.values.items():
            axes, before = self._axes(name), np.asarray(self.base[name])
            given = self.model.variable(name).axes or tuple(f"{name}_{k}" for k in range(len(axes)))
            # xarray needs a name of its own for each axis, apart from those of the results.
            dims = [axis + "_" * (given[:k].count(axis) + (axis in self.values)) for k, axis in enumerate(given)]
            value = 100 * (np.asarray(value) / np.where(before == 0, np.nan, before) - 1) if changes else value
            arrays[name] = xarray.DataArray(np.asarray(value), list(zip(dims, map(list, axes), strict=True)))
        return xarray.Dataset(arrays)

    def to_sam(self) -> Any:
        """The SAM of this equilibrium, in units of the numeraire, for a model that was calibrated to a SAM."""
        return self.solved_model().to_sam({name: np.asarray(value) for name, value in self.values.items()})  # type: ignore[misc]

    def solved_model(self) -> Model:
        """The model with each freed parameter at its solved value, and no swap."""
        solved = {swap.free: self.values[swap.free] for swap in self.model.swaps}
        return self.model.with_values(solved).with_fields(swaps=())

    @property
    def warnings(self) -> list[str]:
        """What a reader must know before quoting EV."""
        moved = [name for name in self.model.unvalued if self._moved(name)]
        return [*welfare_warnings(self.model, moved), *self.doubts, *[NO_CHANGE] * bool(self.is_empty_shock)]

    @property
    def doubts(self) -> list[str]:
        """Those of the warnings that concern every result, and not EV alone."""
        return [*self.root_doubts, *self.model.about.warnings]

    @property
    def root_doubts(self) -> list[str]:
        """Why this may not be the one equilibrium that was meant."""
        if not np.all(self.converged):
            return []
        if np.ndim(self.converged):
            return [OTHER_BRANCH] * (not np.all(self.on_branch))
        numbers = self.model, self.values, self.base, self.point
        # Under `grad` alone the numbers are at hand, beneath their derivatives.
        model, values, base, point = jax.lax.stop_gradient(numbers) if labels.is_traced(numbers) else numbers
        with untransformed():
            left_open = "" if self.isolated else open_warning(model, base, point)
            own = model.doubts(values, base)
        return [OTHER_BRANCH] * (not self.on_branch) + [left_open] * bool(left_open) + own

    def _moved(self, name: str) -> bool:
        return bool(np.any(has_moved(np.asarray(self.values[name]), np.asarray(self.base[name]))))

    def __repr__(self) -> str:
        if labels.is_traced(self.converged) or np.ndim(self.converged):
            return f"Result({type(self.model).__name__}, traced or batched)"
        if not self.converged:
            return f"Result({type(self.model).__name__}, not converged: {float(self.reached):.1%} of the shock solved)"
        lines = [
            f"Equilibrium of {type(self.model).__name__}: {int(self.iterations)} iterations, "
            f"residual {float(self.residual):.1e}, Walras check {float(self.walras):.1e}"
        ]
        if "ev" in self.values:
            lines.append(f"EV: {float(self.values['ev']):,.6g} {self.model.about.unit}".rstrip())
        return "\n".join([*lines, f"Results: {', '.join(self.values)}", *self.warnings])

    def _repr_html_(self) -> str | None:
        if labels.is_traced(self.converged) or np.ndim(self.converged) or not self.converged:
            return None
        scalars = self.to_frame().query("label == ''").drop(columns="label").set_index("variable")
        by_label = ", ".join(name for name, value in self.values.items() if value.ndim)
        return labels.as_html(repr(self).splitlines()[:1], scalars, [f"By label: {by_label}", *self.warnings])


def has_moved(value: Any, base: Any) -> Any:
    return abs(value - base) > 1e-8 * abs(base)


def welfare_warnings(model: Model, moved: list[str]) -> list[str]:
    if not moved:
        return []
    remedies = " and ".join(dict.fromkeys(model.unvalued[name] for name in moved))
    return [
        f"EV is not a measure of efficiency here: {' and '.join(moved)} moved, which households' utility leaves out. "
        f"To measure efficiency, use {remedies}."
    ]
