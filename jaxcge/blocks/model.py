"""An economy of blocks as an ordinary model: zero profit, market clearance and income balance."""

import dataclasses
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcge.blocks import advice, limits, soundness
from jaxcge.blocks.accounts import Blocks, Totals, add_up
from jaxcge.blocks.declared import EQUATIONS, Declared
from jaxcge.blocks.presence import is_switched_off, volumes
from jaxcge.blocks.terms import Names, Term
from jaxcge.blocks.trees import Scope
from jaxcge.modelling.declarations import Bounded, Conditions, Free, Parameter, Unknown, Variable
from jaxcge.modelling.labels import is_traced
from jaxcge.modelling.model import Model, Values


class BlockModel(Model):
    """What `Economy.compile` returns."""

    labels: tuple[tuple[str, Names], ...] = eqx.field(static=True)
    specifications: tuple[tuple[str, Parameter], ...] = eqx.field(static=True)
    #: (name, kind, axes) of each result.
    results: tuple[tuple[str, str, Names], ...] = eqx.field(static=True)
    #: The consumers whose utility is welfare.
    valued: Names = eqx.field(static=True)
    numeraire: str = eqx.field(static=True)
    numbers: Values
    #: The parameters as declared, which `rebase` leaves alone.
    reference: Values
    declared: tuple[Declared, ...]
    blocks: Blocks
    unit: Term
    constraints: dict[str, Term]
    reports: tuple[tuple[Term, Term], ...]

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return dict(self.specifications)

    @property
    def unvalued(self) -> Mapping[str, str]:  # type: ignore[override]
        names = [consumer.income.name for consumer in self.blocks.consumers if consumer.income.name not in self.valued]
        return {f"real_{name}": f"a constraint or a swap that holds real_{name}" for name in names}

    @property
    def charted(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(sector.level.name for sector in self.blocks.sectors if sector.level.axes)[:2]

    def axis_labels(self, name: str) -> tuple[str, ...]:
        return dict(self.labels)[name]

    def declared_variables(self) -> Mapping[str, Variable]:
        return {name: Variable(kind, *axes) for name, kind, axes in self.results}  # type: ignore[arg-type]

    def _read(self, name: str) -> Any:
        return self.numbers[name]

    def _write(self, values: Values) -> None:
        object.__setattr__(self, "numbers", self.numbers | values)

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("numbers", ()):
            return self.numbers[name]
        raise AttributeError(f'This economy has no parameter "{name}".')

    def _changed(self, changes: Mapping[str, Any], combine: Callable[[Any, Any], Any]) -> Self:
        model = super()._changed(changes, combine)
        # Under `jit` even a sum of constants is traced, and nothing can be read.
        if not soundness.payments_move_with(self.blocks) & {*changes} or is_traced((model, jnp.zeros(()) + 0)):
            return model
        others = [text for text in self.about.warnings if not text.startswith(soundness.NEGATIVE_PAYMENT)]
        doubts = soundness.negative_payments(self.blocks, model.scope({}))
        return model.with_fields(about=dataclasses.replace(self.about, warnings=(*others, *doubts)))

    def explain_failure(self, reached: float, last: Values) -> str:
        scope = self.scope({name: value for name, value in last.items() if name not in self.numbers})
        return advice.impossible(self, scope) or advice.unspent_income(self, scope) or advice.free_numeraire(self)

    def scope(self, unknowns: Values) -> Scope:
        """The parameters as they are now, with these unknowns, and any others at the benchmark."""
        benchmark = {item.term.name: item.benchmark for item in self.declared}
        return Scope(benchmark | self.numbers | unknowns, self.reference | benchmark, dict(self.labels))

    def unknowns(self) -> dict[str, Unknown]:
        found: dict[str, Unknown] = {}
        for item in self.declared:
            options = {"benchmark": item.benchmark, "scale": item.scale, "equation": item.equation}
            options |= {"where": item.exists} if item.absent else {}
            lower, upper = limits.outer_bounds(item, self.blocks.limits)
            found[item.term.name] = (
                Free(*item.term.axes, **options)
                if lower is None
                else Bounded(*item.term.axes, lower=lower, upper=upper, **options)
            )
        return found

    def equations(self, x: SimpleNamespace) -> Conditions:
        level = self.numbers["price_level"] / self.reference["price_level"]
        # A price that is no unknown still follows the price level.
        prices_filled = {
            item.term.name: jnp.where(item.exists, getattr(x, item.term.name), item.resting(level))
            for item in self.declared
            if item.absent and item.term.operation == "commodity"
        }
        scope = self.scope(vars(x) | prices_filled)
        switched = [item.term.name for item in self.declared if item.switches and item.term.operation != "auxiliary"]
        sizes = volumes(self.blocks, scope).sizes() if switched else {}
        volume = {name: sizes[name] for name in switched}
        running = {name: jnp.where(size == 0, 0.0, scope.now[name]) for name, size in volume.items()}
        totals = add_up(self.blocks, scope, running)
        report = self.results_at(totals, scope)
        scope = scope._replace(now={**scope.now, **report})
        gaps, residuals = self.gaps(totals, scope, level), {}
        required = {check.title: check.margin for check in soundness.requirements(self.blocks, scope)}
        for item in self.declared:
            name, size = item.term.name, item.size
            is_off: Any = ~item.exists
            if name in volume:
                is_off, size = volume[name] == 0, jnp.where(size > 0, size, volume[name])
            elif item.switches:
                is_off = is_switched_off(self.constraints[name], item.term.axes, scope)
            # An entry with no flows has no equation to meet, so it rests.
            residual = jnp.where(
                is_off,
                (scope.now[name] - item.resting(level)) / item.scale,
                gaps[name] / jnp.where(size > 0, size, 1.0),
            )
            if (bounds := limits.bounds_on(item, self.blocks.limits, scope, level)) is not None:
                residual = bounds.applied(residual, scope.now[name], item.scale)
                required[f"the upper bound on {name} less its lower bound"] = bounds.room(item.scale)
            residuals[item.equation] = residual
        consumers = [item for item in self.declared if item.term.operation == "consumer"]
        anchored, walras = self._with_numeraire(consumers, residuals, scope)
        required |= {f"the income of {item.term.name}": scope.now[item.term.name] / item.scale for item in consumers}
        return Conditions(residuals | anchored, walras, report | prices_filled, required)

    def results_at(self, totals: Totals, scope: Scope) -> Values:
        now = scope.now
        real = {name: now[name] / index for name, index in totals.price_index.items()}
        utility, prices = (
            jnp.concatenate([jnp.ravel(side[name]) for name in self.valued]) for side in (real, totals.price_index)
        )
        revenue = sum(taxes.sum() for taxes in totals.taxes.values())
        report = totals.named | {f"real_{name}": value for name, value in real.items() if name not in self.valued}
        report |= {
            "utility": utility,
            "utility_price": prices,
            "tax_revenue": revenue,
            "real_tax_revenue": revenue * utility.sum() / (utility @ prices),
        }
        for result, formula in self.reports:
            report[result.name] = scope._replace(now={**now, **report}).full(formula, result.axes)
        return report

    def gaps(self, totals: Totals, scope: Scope, level: Any = 1.0) -> Values:
        """By unknown, what its equation lacks, at the benchmark's price level. `scope` holds the results too."""
        gaps = {name: totals.supply[name] - totals.demand[name] for name in totals.supply}
        gaps |= {name: (totals.cost[name] - totals.revenue[name]) / level for name in totals.cost}
        gaps |= {name: (scope.now[name] - totals.endowed[name] - totals.taxes[name]) / level for name in totals.endowed}
        axes = {item.term.name: item.term.axes for item in self.declared}
        return gaps | {name: scope.full(formula, axes[name]) for name, formula in self.constraints.items()}

    def _with_numeraire(self, consumers: list[Declared], residuals: Values, scope: Scope) -> tuple[Values, Any]:
        """The largest income balance follows from all the rest, whichever goods are free. The numeraire replaces it."""
        largest = jnp.concatenate([jnp.ravel(item.size) for item in consumers]).argmax()
        anchor, walras, first, anchored = scope.full(self.unit, ()) / self.numbers["price_level"] - 1, 0.0, 0, {}
        for item in consumers:
            balance = residuals[item.equation]
            is_dropped = first + np.arange(balance.size).reshape(balance.shape) == largest
            anchored[item.equation] = jnp.where(is_dropped, anchor, balance)
            walras, first = walras + (is_dropped * balance).sum(), first + balance.size
        return anchored, walras

    def __repr__(self) -> str:
        sizes = {
            kind: sum(int(item.exists.sum()) for item in self.declared if item.term.operation == kind)
            for kind in EQUATIONS
        }
        counts = ", ".join(f"{kind}: {size}" for kind, size in sizes.items() if size)
        return f"Economy({counts}, numeraire={self.numeraire!r})\nParameters: {', '.join(self.parameters)}"
