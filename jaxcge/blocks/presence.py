"""Which markets, sectors, consumers and constraints have any flows, at given parameters."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.blocks.accounts import Blocks, add_to, zeros
from jaxcge.blocks.terms import Names, Term, aligned, union
from jaxcge.blocks.trees import Scope, flows_of
from jaxcge.modelling.model import Values


class Volumes(NamedTuple):
    """Sums in which nothing cancels, with every sector at level 1. A negative flow counts on the other side."""

    supply: Values
    demand: Values
    #: By sector, half of its inputs and outputs at benchmark prices.
    turnover: Values
    #: By consumer, the quantities in its tree, and those that it owns or taxes.
    purchases: Values
    sources: Values

    def sizes(self) -> Values:
        """By market and sector, a scale for its equation, which is 0 only if it has no flows."""
        least = {name: jnp.minimum(supply, self.demand[name]) for name, supply in self.supply.items()}
        markets = {name: jnp.where(q > 0, q, self.supply[name] + self.demand[name]) for name, q in least.items()}
        return markets | self.turnover


def volumes(blocks: Blocks, scope: Scope, constant: bool = False) -> Volumes:
    """With `constant`, only the flows whose quantity nothing can move."""
    goods, sectors = blocks.commodities, [sector.level for sector in blocks.sectors]
    people = [consumer.income for consumer in blocks.consumers]
    found = Volumes(*(zeros(terms, scope) for terms in (goods, goods, sectors, people, people)))

    def trade(commodity: Term, supplied: Array, axes: Names) -> None:
        add_to(found.supply, commodity, jnp.maximum(supplied, 0.0), axes, scope)
        add_to(found.demand, commodity, jnp.maximum(-supplied, 0.0), axes, scope)

    bought = []
    for owner, role, tree in blocks.sides():
        for flow, axes in flows_of(tree, owner.axes):
            if constant and flow.quantity.moves_with():
                continue
            quantity = scope.full(flow.quantity, axes)
            supplied, size = quantity if role in ("outputs", "endowments") else -quantity, jnp.abs(quantity)
            if role == "demand":
                bought.append((owner, flow.commodity, supplied, axes))
            else:
                trade(flow.commodity, supplied, axes)
            if owner.operation == "sector":
                price = jnp.abs(scope.along(flow.commodity.benchmark, axes))
                add_to(found.turnover, owner, size * jnp.where(price > 0, price, 1.0) / 2, axes, scope)
            else:
                add_to(found.purchases if role == "demand" else found.sources, owner, size, axes, scope)
            for tax in flow.taxes:
                if constant and tax.rate.moves_with():
                    continue
                assert tax.to is not None
                wide = union(axes, tax.rate.axes)
                add_to(found.sources, tax.to, aligned(size, axes, wide) * abs(scope.along(tax.rate, wide)), wide, scope)
    for limit in blocks.limits:
        if limit.to is not None:
            wide = union(limit.term.axes, limit.share.axes)
            add_to(found.sources, limit.to, jnp.abs(scope.full(limit.share, wide)), wide, scope)
    # A consumer with no source of income buys nothing, whatever its tree says.
    for owner, commodity, supplied, axes in bought:
        trade(commodity, supplied * aligned(found.sources[owner.name] != 0, owner.axes, axes), axes)
    return found


def is_switched_off(formula: Term, axes: Names, scope: Scope) -> Array:
    """Where the parameters make a constraint 0 whatever the unknowns are. One arbitrary point tells."""
    rng = np.random.default_rng(0)
    arbitrary = {
        name: rng.uniform(0.3, 0.7, np.shape(scope.now[name]))
        for kind, name in sorted(formula.moves_with())
        if kind != "parameter"
    }
    return scope._replace(now={**scope.now, **arbitrary}).full(formula, axes) == 0
