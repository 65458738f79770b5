"""An economy of blocks as an ordinary model: zero profit, market clearance and income balance."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcge.core.declarations import Bounded, Conditions, Free, Parameter, Unknown, Variable
from jaxcge.core.model import Model, Values
from jaxcge.models.blocks.accounts import Blocks, add_up
from jaxcge.models.blocks.terms import Names, Term
from jaxcge.models.blocks.trees import Scope

EQUATIONS = {
    "commodity": "market for {}",
    "sector": "zero profit of {}",
    "consumer": "income of {}",
    "auxiliary": "constraint on {}",
}


class Declared(eqx.Module):
    """An unknown. `size` scales its equation, and is 0 for an entry that nothing uses."""

    term: Term
    benchmark: Any
    scale: Any
    size: Any = 1.0
    lower: float | None = eqx.field(static=True, default=0.0)
    upper: float | None = eqx.field(static=True, default=None)

    @property
    def equation(self) -> str:
        return EQUATIONS[self.term.operation].format(self.term.name)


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

    def unknowns(self) -> dict[str, Unknown]:
        found: dict[str, Unknown] = {}
        for item in self.declared:
            options = {"benchmark": item.benchmark, "scale": item.scale, "equation": item.equation}
            is_free = item.lower is None
            found[item.term.name] = (
                Free(*item.term.axes, **options)
                if is_free
                else Bounded(*item.term.axes, lower=item.lower, upper=item.upper, **options)
            )
        return found

    def equations(self, x: SimpleNamespace) -> Conditions:
        now = self.numbers | vars(x)
        scope = Scope(
            now, self.reference | {item.term.name: item.benchmark for item in self.declared}, dict(self.labels)
        )
        totals, level = add_up(self.blocks, scope), self.numbers["price_level"] / self.reference["price_level"]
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
        now |= report
        for result, formula in self.reports:
            now[result.name] = report[result.name] = scope.full(formula, result.axes)

        gaps = {name: totals.supply[name] - totals.demand[name] for name in totals.supply}
        gaps |= {name: (totals.cost[name] - totals.revenue[name]) / level for name in totals.cost}
        gaps |= {name: (now[name] - totals.endowed[name] - totals.taxes[name]) / level for name in totals.endowed}
        residuals = {}
        for item in self.declared:
            name, used = item.term.name, item.size > 0
            gap = gaps[name] if name in gaps else scope.full(self.constraints[name], item.term.axes)
            rest = item.benchmark * (1.0 if item.term.operation in ("sector", "auxiliary") else level)
            residuals[item.equation] = jnp.where(
                used, gap / jnp.where(used, item.size, 1.0), (now[name] - rest) / item.scale
            )
        # The largest income balance follows from all the rest, whichever goods are free, so the numeraire takes its
        # place.
        consumers = [item for item in self.declared if item.term.operation == "consumer"]
        largest = jnp.concatenate([jnp.ravel(item.size) for item in consumers]).argmax()
        anchor, walras, first = scope.full(self.unit, ()) / self.numbers["price_level"] - 1, 0.0, 0
        for item in consumers:
            balance = residuals[item.equation]
            is_dropped = first + np.arange(balance.size).reshape(balance.shape) == largest
            residuals[item.equation], walras = (
                jnp.where(is_dropped, anchor, balance),
                walras + (is_dropped * balance).sum(),
            )
            first += balance.size
        spending = {f"the income of {item.term.name}": now[item.term.name] / item.scale for item in consumers}
        return Conditions(residuals, walras, report, spending)

    def __repr__(self) -> str:
        sizes = {
            kind: sum(np.size(item.benchmark) for item in self.declared if item.term.operation == kind)
            for kind in EQUATIONS
        }
        counts = ", ".join(f"{kind}: {size}" for kind, size in sizes.items() if size)
        return f"Economy({counts}, numeraire={self.numeraire!r})\nParameters: {', '.join(self.parameters)}"
