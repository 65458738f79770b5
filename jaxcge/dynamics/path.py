"""A path of years, as a model."""

import dataclasses
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, Self

import equinox as eqx
import numpy as np
import pandas as pd
from jax import Array

from jaxcge.dynamics import equations, marching, welfare, windows
from jaxcge.dynamics.rules import FACTOR, YEARS, Rules, defines
from jaxcge.errors import InputError
from jaxcge.modelling.declarations import Conditions, Parameter, Timing, Unknown, Variable, axis
from jaxcge.modelling.labels import entry_name, is_traced, split_entry
from jaxcge.modelling.model import Model, Values

_MOST_ROWS_UNASKED = 100_000
_FINAL = (
    'a closure that fixes investment, foresight, or in a search the constraint at_least = "base" on the final stock'
)


class TimePath(Model):
    """What `over_time` returns: a model whose parameters and results have the year as their last axis.

    Elasticities are the same in all years. `set`, `scale` and `add` change every year unless a label names one, as
    "AGR/2025" does. Results are measured against the baseline of the same year. `ev` is a present value, and
    `ev[2025]`, or `yearly_ev`, is one year's.

    Example:
        ```python
        path = cge.over_time(cge.Standard.from_sam(cge.load_sam("textbook")), (2020, 2030), growth=0.02)
        cge.solve(path.set(tariff=0).during(2023, phase_in=4))["real_gdp"]
        ```
    """

    years: tuple[str, ...] = axis()
    year: Model
    rules: Rules = eqx.field(static=True)
    values: Values
    discount_rate: Array
    #: Whether this is the baseline itself, and not a policy that takes `frozen` from its base.
    is_leading: Array
    frozen: Values
    #: By year: whether the baseline has a GDP target there, and whether the policy is known by then.
    is_targeted: Array
    is_informed: Array
    #: The data's GDP, and the steady ratios of the year before the first.
    first_gdp: Array
    steady_before: Values

    def during(
        self,
        first: int | None = None,
        last: int | None = None,
        *,
        phase_in: int = 1,
        announced: int | None = None,
        otherwise: "TimePath | None" = None,
    ) -> Self:
        """A copy whose changes and swaps hold only in some years.

        Args:
            first: The year in which they begin. By default, the path's first.
            last: The last year in which they hold. By default, the path's last.
            phase_in: The number of equal yearly steps in which they reach their full size.
            announced: With foresight, the year in which they become known. By default, the path's first.
            otherwise: The path that the changes were made to, which holds in the other years. By default, the baseline.
        """
        return windows.during(self, first, last, phase_in, announced, otherwise)

    def unknowns(self) -> Mapping[str, Unknown]:
        return equations.unknowns(self)

    def equations(self, x: SimpleNamespace) -> Conditions:
        return equations.equations(self, x)

    def report(self, x: SimpleNamespace, conditions: Conditions) -> Values:
        return dict(conditions.report)

    def welfare(self, now: Values, base: Values) -> Values:
        return welfare.welfare(self, now, base)

    @property
    def timing(self) -> Timing:
        return Timing(YEARS, equations.link_names(self), bool(self.rules.expectations))

    @property
    def followed(self) -> tuple[str, ...]:
        return tuple(self.frozen)

    def following(self, base: Values) -> Self:
        return self.with_fields(frozen={name: base[name] for name in self.frozen})

    def leading(self) -> Self:
        return self.with_fields(is_leading=np.bool_(True))

    def second_start(self, base: Values) -> Any:
        return marching.year_by_year(self, base)

    def doubts(self, now: Values, base: Values) -> list[str]:
        found = welfare.horizon_warnings(self, now, base)
        if self.rules.target and not self.is_leading:
            targeted = np.asarray(self.is_targeted)
            is_baseline = np.array_equal(self.values["gdp_growth"], self.calibration["gdp_growth"])
            goal, reached = (
                np.asarray(a)[..., targeted] for a in (equations.gdp_goal(self), base[self.rules.target[0]])
            )
            if not is_baseline and not np.allclose(goal, reached, rtol=1e-8):
                found.append("gdp_growth acts on the baseline alone, and this base has another. Give both the same.")
        return found

    def bare(self) -> Self:
        return super().bare().with_fields(year=self.year.bare())

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return self.rules.parameters

    def _read(self, name: str) -> Any:
        return self.values[name]

    def _write(self, values: Values) -> None:
        object.__setattr__(self, "values", self.values | values)

    def _require_parameter(self, name: str) -> None:
        if name in self.rules.stocks:
            raise InputError(
                f'"{name}" is a stock, which each year takes from the one before. Change "initial_{name}".'
            )
        super()._require_parameter(name)

    def _changed(self, changes: Mapping[str, Any], combine: Callable[[Any, Any], Any]) -> Self:
        path = super()._changed(changes, combine)
        if not defines(self.year, "reach") or is_traced(path):
            return path
        warnings = list(path.about.warnings)
        for name, reach in self.year.reach().items():  # type: ignore[attr-defined]
            if name in changes:
                moved: Any = np.asarray(path.values[name] != self.values[name])
                moved = moved.any(-1) if name in self.rules.yearly else moved
                if moved.any() and not (moved & (np.asarray(reach.flow) != 0)).any():
                    warnings.append(f"A change in {name} has no effect: {reach.why}.")
        return path.with_fields(about=dataclasses.replace(path.about, warnings=tuple(dict.fromkeys(warnings))))

    def axis_labels(self, name: str) -> tuple[str, ...]:
        return self.years if name == YEARS else dict(self.rules.made_up_axes).get(name) or self.year.axis_labels(name)

    def declared_variables(self) -> Mapping[str, Variable]:
        return self.rules.variables

    def variable(self, name: str) -> Variable:
        if name == "lifetime_gain":
            return Variable("number", doc="The percent of consumption, in every year, that is worth as much")
        if (yearly := self.rules.variables.get(f"yearly_{name}")) is not None:
            return Variable(yearly.kind, *yearly.axes[:-1], doc=f"{yearly.doc}, as a present value")
        return super().variable(name)

    def entry_named(self, entry: str) -> str:
        name, label = split_entry(entry)
        if label is None or (yearly := self.rules.variables.get(f"yearly_{name}")) is None:
            return entry
        return entry_name(f"yearly_{name}", label) if label.count("/") == len(yearly.axes) - 1 else entry

    def tabulated(self, table: pd.DataFrame) -> pd.DataFrame:
        """The year gets a column of its own, which is empty for a present value."""
        has_years = {name: YEARS in self.variable(name).axes for name in table["variable"].unique()}
        parts, is_yearly = table["label"].str.rpartition("/"), table["variable"].map(has_years)
        table = table.assign(variable=table["variable"].str.removeprefix("yearly_"))
        table.insert(2, "year", pd.to_numeric(parts[2].where(is_yearly)).astype("Int64"))
        return table.assign(label=parts[0].where(is_yearly, table["label"]))

    def explain_failure(self, reached: float, last: Values) -> str:
        return "With foresight, all years are solved together. Try a smaller shock." * bool(self.rules.expectations)

    @property
    def is_vetted(self) -> bool:
        return self.year.is_vetted

    @property
    def settings(self) -> dict[str, Any]:
        has_rate = "yearly_ev" in self.rules.variables and not defines(self.year, "lifetime")
        rate = {"discount_rate": f"{float(self.discount_rate):g}"} if has_rate and not is_traced(self) else {}
        return self.year.settings | {"years": f"{self.years[0]} to {self.years[-1]}", **rate}

    @property
    def closures(self) -> Mapping[str, tuple[str, ...]]:  # type: ignore[override]
        return self.year.closures

    @property
    def ev_by_agent(self) -> str:  # type: ignore[override]
        return self.year.ev_by_agent

    @property
    def unvalued(self) -> Mapping[str, str]:  # type: ignore[override]
        """Investment counts through the consumption that it buys, but for what is left at the end."""
        own = {name: remedy for name, remedy in self.year.unvalued.items() if name != "real_investment"}
        left = self.rules.stocks * ("yearly_ev" in self.rules.variables and not defines(self.year, "lifetime"))
        return own | {f"final_{name}": _FINAL for name in left}

    @property
    def headline(self) -> tuple[str, ...]:  # type: ignore[override]
        def at_the_end(entry: str) -> str:
            axes = self.variable(entry.removesuffix("_percent_change")).axes
            return entry_name(entry, "*/" * (len(axes) - 1) + self.years[-1]) if YEARS in axes else entry

        shapes, finals = self.result_shapes(), (f"final_{name}_percent_change" for name in self.rules.stocks)
        own = [
            entry
            for entry in self.year.headline
            if "[" not in entry and entry.removesuffix("_percent_change") in shapes
        ]
        return (*["lifetime_gain"] * ("lifetime_gain" in shapes), *finals, *map(at_the_end, own))

    @property
    def charted(self) -> tuple[str, ...]:  # type: ignore[override]
        usual = ("real_gdp", "real_consumption", "real_investment", "capital_stock", "yearly_ev", FACTOR)
        own = [name for name in self.year.charted if len(self.variable(name).axes) <= 2]
        found = [name for name in dict.fromkeys([*usual, *own]) if name in self.rules.variables]
        return (*found, *self.rules.stocks * ("capital_stock" not in found))

    @property
    def unshown(self) -> tuple[str, ...]:
        return self.year.unshown

    @property
    def bulky(self) -> tuple[str, ...]:
        return tuple(name for name, shape in self.result_shapes().items() if np.prod(shape) > _MOST_ROWS_UNASKED)

    def __repr__(self) -> str:
        return f"{repr(self.year).splitlines()[0]}, {self.settings['years']}\nParameters: {', '.join(self.parameters)}"
