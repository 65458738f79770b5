"""The base class of every model."""

import copy
import dataclasses
import functools
import operator
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.errors import InputError, listing, require_known
from jaxcge.modelling import describing, display
from jaxcge.modelling import labels as labelling
from jaxcge.modelling.conditions import conditions_at
from jaxcge.modelling.declarations import About, Conditions, Parameter, Timing, Unknown, Variable
from jaxcge.modelling.labels import Axes, entry_name, is_traced, label_at, spread
from jaxcge.modelling.swaps import Swap, new_swap
from jaxcge.numerics.linear import LINEAR_SOLVERS
from jaxcge.xla.outside import stamp_of

__all__ = ["Model", "Values", "conditions_at"]

Values = dict[str, Array]


class Model(eqx.Module):
    """An economy: its parameters, its unknowns and its equations. Every bundled model is one, and so is your own.

    A model never changes. `set`, `scale`, `add`, `scale_power` and `swap` each give a changed copy, to pass to `solve`.
    `model["tariff"]` is a parameter by label, and `model.tariff` is the same as an array.

    To write your own, subclass this: declare each `axis` and `parameter` as a field, and define `unknowns` and
    `equations`. The subclass takes its fields as arguments. Run `check` on it before you believe a result.

    Attributes:
        about: Where the data came from. `about.notes` says what reading and calibration did to it, `about.roles` lists
            each role with its accounts, and `about.guessed` the accounts whose role was not given.
        variables: Optional in a subclass: a `Variable` for each result, which gives it its axes and its kind.
        closures: Each closure option of a bundled model with its choices, the default first.

    Example:
        ```python
        class Island(cge.Model):
            labour: float = cge.parameter(kind="amount", default=100.0)
            productivity: float = cge.parameter(default=1.0)

            def unknowns(self):
                return {"wage": cge.Positive(equation="zero_profit")}

            def equations(self, x):
                output = self.productivity * self.labour  # its price is the numeraire
                return cge.Conditions(
                    residuals={"zero_profit": x.wage / self.productivity - 1},
                    walras=x.wage * self.labour / output - 1,
                    report={"utility": output, "utility_price": 1.0},
                )

        cge.solve(Island().scale(productivity=1.1))["ev"]  # 10
        ```
    """

    variables: ClassVar[Mapping[str, Variable]] = {}
    #: Each closure option and its choices, the default first.
    closures: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    #: Results that use resources and are not in utility, each with the closure that holds it still.
    unvalued: ClassVar[Mapping[str, str]] = {}
    #: What EV by household is called, where utility has an axis.
    ev_by_agent: ClassVar[str] = "household_ev"
    #: What a study prints for each scenario, after EV.
    headline: ClassVar[tuple[str, ...]] = ()
    #: The results whose changes a report draws as bars.
    charted: ClassVar[tuple[str, ...]] = ("output",)

    #: See `is_vetted`. A subclass does not inherit this.
    vetted: ClassVar[bool] = False

    about: About = eqx.field(static=True, default=About(), kw_only=True)
    swaps: tuple[Swap, ...] = eqx.field(default=(), kw_only=True)
    #: The parameters as calibrated: where continuation starts, and what changes are measured against.
    calibration: Any = eqx.field(default=None, kw_only=True)
    #: The unknowns at the benchmark, if it had to be solved for.
    origin: Any = eqx.field(default=None, kw_only=True)
    #: What `calibration` was before the benchmark was solved for. The equations go on seeing that.
    first_calibration: Any = eqx.field(default=None, kw_only=True)

    # Equinox wraps a method in a new module at every access, which takes longer than most methods here.
    __getattribute__ = object.__getattribute__

    def __check_init__(self) -> None:
        # The one hook that runs after any subclass's constructor, hence the writes to a frozen object.
        for field in dataclasses.fields(self):
            held = getattr(self, field.name)
            if field.metadata.get("axis") and len(set(held)) < len(held):
                raise InputError(f'The labels of "{field.name}" repeat: {listing(held)}. Make them distinct.')
            if isinstance(held, np.ndarray) or (hasattr(held, "to_numpy") and not field.metadata):
                object.__setattr__(self, field.name, jnp.asarray(np.asarray(held)))
        values = {}
        for name in self.parameters:
            value, given = spread(name, self.axes_of(name), self._read(name))
            if not given.all():
                raise InputError(f'"{name}" needs a value for every label when the model is built.')
            values[name] = self._checked(name, value)
        self._write(values)
        object.__setattr__(self, "calibration", values)

    def unknowns(self) -> Mapping[str, Unknown]:
        """What the solver must find, by name: each a `Positive`, a `Free` or a `Bounded`. A subclass defines this.

        Only what must be solved simultaneously need be an unknown. Work out the rest in `equations`.
        """
        raise NotImplementedError(f"{type(self).__name__} must define unknowns().")

    def equations(self, x: SimpleNamespace) -> Conditions:
        """The conditions of equilibrium at a trial point. A subclass defines this.

        Write it with `jax.numpy`, and with `jax.numpy.where` in place of `if`.

        Args:
            x: The trial value of each unknown, as an attribute with its name.
        """
        raise NotImplementedError(f"{type(self).__name__} must define equations(x).")

    def welfare(self, now: Values, base: Values) -> Values:
        """Results that compare two equilibria. `utility_price` is the spending that one more unit of utility costs."""
        if "utility" not in now or "utility_price" not in now:
            return {}
        gain = now["utility"] - base["utility"]
        ev = gain * base["utility_price"]
        by_agent = {self.ev_by_agent: ev} if ev.ndim else {}
        return {"ev": ev.sum(), "cv": (gain * now["utility_price"]).sum(), **by_agent}

    def continuation_start(self) -> Values:
        """Parameter values at which the benchmark is an equilibrium. Elasticities need not move."""
        moves = [name for name, spec in self.parameters.items() if spec.kind != "elasticity" or self.origin is not None]
        return {name: self.calibration[name] for name in moves}

    def explain_failure(self, reached: float, last: Values) -> str:
        """A sentence on why no equilibrium may exist, given the last one that continuation found."""
        return ""

    def second_start(self, base: Values) -> Any:
        """After a search has failed: a point from which to try again, or None. It may raise a better error."""
        return None

    def doubts(self, now: Values, base: Values) -> list[str]:
        """Warnings about one equilibrium."""
        return []

    @property
    def timing(self) -> Timing | None:
        return None

    @property
    def followed(self) -> tuple[str, ...]:
        """Results of the base that the equations take as given, as a policy takes its baseline's productivity."""
        return ()

    def following(self, base: Values) -> Self:
        return self

    def leading(self) -> Self:
        """The model as the first base, which finds what others follow."""
        return self

    def entry_named(self, entry: str) -> str:
        """The result that a name with its label stands for."""
        return entry

    def tabulated(self, table: Any) -> Any:
        """A table of results in the form that suits this model."""
        return table

    def to_sam(self, values: Values) -> Any:
        raise InputError(f"{type(self).__name__} has no SAM to give. Use to_frame() for its results.")

    @property
    def settings(self) -> dict[str, Any]:
        """The numeraire, the closure and other choices made when the model was built."""
        chosen = [field for field in dataclasses.fields(self) if field.metadata.get("static")]
        return {f.name: getattr(self, f.name) for f in chosen if isinstance(getattr(self, f.name), str | bool)}

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        """What can be changed, by name. Each entry has the parameter's `axes`, `doc`, `range` and `kind`."""
        return _declared_parameters(type(self))

    @property
    def unshown(self) -> tuple[str, ...]:
        """Results that mean nothing in this economy. They can be asked for by name, but tables leave them out."""
        return ()

    @property
    def bulky(self) -> tuple[str, ...]:
        """Results with so many entries that tables hold them only on request."""
        return ()

    @property
    def is_vetted(self) -> bool:
        """Whether these are a bundled model's own equations, in which prices alone clear markets.

        Others may meet a target with a tax rate, and so get dearer tests of which equilibrium they are at.
        """
        return vars(type(self)).get("vetted", False)

    def axis_labels(self, name: str) -> tuple[str, ...]:
        return getattr(self, name)

    def declared_variables(self) -> Mapping[str, Variable]:
        return self.variables

    def _read(self, name: str) -> Any:
        return getattr(self, name)

    def _write(self, values: Values) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def value_of(self, name: str) -> Array:
        self._require_parameter(name)
        return self._read(name)

    def parameter_values(self) -> Values:
        return {name: self._read(name) for name in self.parameters}

    def labels_along(self, axes: tuple[str, ...]) -> Axes:
        return tuple(self.axis_labels(name) for name in axes)

    def axes_of(self, name: str) -> Axes:
        self._require_parameter(name)
        return self.labels_along(self.parameters[name].axes)

    def _require_parameter(self, name: str) -> None:
        if name not in self.parameters and (
            name in self.declared_variables() or name in _declared_parameters(type(self))
        ):
            raise InputError(
                f'"{name}" is a result, not a parameter, under this closure. To fix it, hold it with a swap. '
                f"Parameters: {listing(self.parameters, 20)}."
            )
        require_known(name, self.parameters, "parameter")

    def __getitem__(self, name: str) -> Any:
        """A parameter with its labels."""
        return labelling.labelled(name, self.axes_of(name), self._read(name))

    def set(self, /, **values: Any) -> Self:
        """A copy with new values of parameters.

        Args:
            **values: By parameter: one number for all entries, an array of its shape, or a mapping, Series or DataFrame
                by label. Entries that are not named keep their values. A label of several axes is written `"LAB/BRD"`,
                a `*` stands for any text, and the narrowest pattern wins. Tax rates are fractions: 0.1 is 10%.

        Raises:
            InputError: If a name or a label is unknown, or a value is outside the parameter's range.

        Example:
            ```python
            model = cge.Standard.from_sam(cge.load_sam("textbook"))
            free_trade = model.set(tariff=0)
            protected_bread = model.set(tariff={"BRD": 0.25, "*": 0})
            ```
        """
        return self._changed(values, lambda _, new: new)

    def scale(self, /, **factors: Any) -> Self:
        """A copy with parameters multiplied. A tax rate is itself multiplied: 0.5 halves it.

        Args:
            **factors: By parameter, in any form that `set` takes.

        Example:
            ```python
            model = cge.Standard.from_sam(cge.load_sam("textbook"))
            more_labour = model.scale(endowment={"LAB": 1.1})
            ```
        """
        return self._changed(factors, operator.mul)

    def add(self, /, **amounts: Any) -> Self:
        """A copy with amounts added to parameters. Adding 0.05 to a tax rate raises it by 5 percentage points.

        Args:
            **amounts: By parameter, in any form that `set` takes.

        Example:
            ```python
            model = cge.Standard.from_sam(cge.load_sam("textbook"))
            surcharge = model.add(tariff=0.05)
            ```
        """
        return self._changed(amounts, operator.add)

    def scale_power(self, /, **factors: Any) -> Self:
        """A copy with the power of each tax, 1 + its rate, multiplied: 1.1 takes 5% to 15.5%, and 0 to 10%.

        Args:
            **factors: By tax, in any form that `set` takes. A factor of 1.1 is a shock of 10 in GEMPACK.

        Example:
            ```python
            model = cge.Standard.from_sam(cge.load_sam("textbook"))
            dearer_imports = model.scale_power(tariff=1.1)
            ```
        """
        for name in factors:
            self._require_parameter(name)
            spec = self.parameters[name]
            # A model of one's own may declare a rate with no kind, but a rate can be 0.
            if spec.kind != "tax" and (spec.kind != "other" or not spec.range.contains(0)):
                raise InputError(f'"{name}" is no tax rate, so it has no power. Use scale to multiply it.')
        return self._changed(factors, lambda rate, factor: rate + (1 + rate) * (factor - 1))

    def _changed(self, changes: Mapping[str, Any], combine: Callable[[Any, Any], Any]) -> Self:
        values = {}
        for name, change in changes.items():
            change, given = spread(name, self.axes_of(name), change)
            old = self._read(name)
            xp: Any = jnp if is_traced((old, change)) else np
            old = xp.asarray(old)
            if xp is np and combine in (operator.mul, operator.add) and np.isinf(old[given]).any():
                raise InputError(f'"{name}" has no limit yet, so it cannot be scaled or added to. Set it instead.')
            values[name] = self._checked(name, xp.where(given, combine(xp.where(given, old, 0.0), change), old))
        return self.with_values(values)

    def _checked(self, name: str, value: Any) -> Array:
        if not is_traced(value):
            admissible = self.parameters[name].range
            wrong = np.flatnonzero(~admissible.contains(np.asarray(value)))
            if wrong.size:
                axes, flat = self.axes_of(name), np.ravel(value)
                found = listing(f"{entry_name(name, label_at(axes, i))} = {flat[i]:g}" for i in wrong[:3])
                found += f" and {wrong.size - 3} more" * (wrong.size > 3)
                rates = " Tax rates are fractions: 0.1 is 10%." if self.parameters[name].kind == "tax" else ""
                raise InputError(f"{found}: {name} must be {admissible}.{rates}")
        return jnp.asarray(value)

    def with_values(self, values: dict[str, Any]) -> Self:
        """A copy with whole arrays put in unchecked, for compiled code."""
        model = copy.copy(self)
        model._write(values)
        return model

    def with_fields(self, **fields: Any) -> Self:
        model = copy.copy(self)
        for name, value in fields.items():
            object.__setattr__(model, name, value)
        return model

    def with_linear_solver(self, name: str) -> Self:
        """A copy for which every analysis solves its linear systems in the way that you choose.

        Args:
            name: "dense" forms the Jacobian and factorises it. "krylov" never forms it, which suits a large model.
                "auto", which every model starts with, chooses by size.
        """
        require_known(name, LINEAR_SOLVERS, "linear solver")
        return self.with_fields(about=dataclasses.replace(self.about, linear_solver=name))

    def bare(self) -> Self:
        """Without its description, so that data sets of one shape share compiled code."""
        return self.with_fields(about=About(stamp=stamp_of(type(self)), linear_solver=self.about.linear_solver))

    def variable(self, name: str) -> Variable:
        """The declaration of a result, or what can be inferred of it."""
        return describing.variable(self, name)

    def result_axes(self, name: str, shape: tuple[int, ...]) -> Axes:
        return describing.result_axes(self, name, shape)

    def result_shapes(self) -> dict[str, tuple[int, ...]]:
        """The name and shape of everything that a solve reports."""
        return describing.result_shapes(self)

    def report(self, x: SimpleNamespace, conditions: Conditions) -> Values:
        if "ev" in conditions.report:
            raise InputError(
                'Report "utility" and "utility_price" in place of "ev": EV then follows, against any base.'
            )
        # A model that declares its results reports just those; any other gets its unknowns reported too.
        unknowns = {name: value for name, value in vars(x).items() if name in self.variables or not self.variables}
        return {name: jnp.asarray(value, float) for name, value in {**unknowns, **conditions.report}.items()}

    def at_benchmark(self) -> tuple[Self, SimpleNamespace]:
        """The model as calibrated, and its unknowns there."""
        model = self.with_values(self.calibration)
        start = {
            name: jnp.broadcast_to(jnp.asarray(spec.benchmark, float), labelling.shape_of(self.labels_along(spec.axes)))
            for name, spec in model.unknowns().items()
        }
        return model, SimpleNamespace(**(start if self.origin is None else self.origin))

    def swap(self, hold: str, free: str, *, at: Any = None, how: str = "each", labels: Any = None) -> Self:
        """A copy with another closure: a result is held at a target, and a parameter adjusts to meet it.

        The solved values of the parameter become a result under its name. If its entries are tied, the one number that
        moves them is a result too, such as `production_tax_factor`. On a path, entries are tied within each year.

        Args:
            hold: The result to hold, or entries of it, as in `"output[BRD]"`. Hold a real one: a nominal one makes the
                answer depend on the numeraire.
            free: The parameter that adjusts, or entries of it, as in `"factor_tax[LAB/*]"`.
            at: The target: a number, or numbers by label. By default, the result's value in the base.
            how: How the freed entries move. "each" moves every one on its own, and needs as many as are held. "uniform"
                gives all one value, "factor" multiplies their current values by one number, and "shift" adds one amount
                to them.
            labels: A list of labels or patterns of `free`, in place of the brackets.

        Example:
            ```python
            model = cge.Standard.from_sam(cge.load_sam("textbook"))
            equal_yield = model.set(tariff=0).swap("real_tax_revenue", "production_tax", how="factor")
            ```
        """
        return self.with_fields(swaps=(*self.swaps, new_swap(self, hold, free, at, how, labels)))

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)


@functools.cache
def _declared_parameters(cls: Any) -> dict[str, Parameter]:
    return {f.name: f.metadata["parameter"] for f in dataclasses.fields(cls) if "parameter" in f.metadata}
