"""The blocks of an economy, and what they add up to at given prices, activities and incomes."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.blocks.terms import NOWHERE, Names, Term, aligned, summed, union
from jaxcge.blocks.trees import Flow, Nest, Scope, Tree, price_tree
from jaxcge.modelling.model import Values
from jaxcge.numerics.elementary import divide


class Sector(eqx.Module):
    level: Term
    inputs: Nest
    outputs: Nest


class Household(eqx.Module):
    income: Term
    preferences: Nest
    endowments: tuple[Flow, ...]


class Limit(eqx.Module):
    """Bounds on some entries of an unknown. Where one binds, `to` takes its `share` of the gap in their equation."""

    term: Term
    lower: Term | None
    upper: Term | None
    to: Term | None
    share: Term


class Side(NamedTuple):
    """One tree of a block. `role` is "inputs", "outputs", "demand" or "endowments"."""

    owner: Term
    role: str
    tree: Tree

    @property
    def sign(self) -> int:
        return -1 if self.role == "outputs" else 1

    @property
    def title(self) -> str:
        return f"the {self.role} of {self.owner.name}"


class Blocks(eqx.Module):
    commodities: tuple[Term, ...]
    sectors: tuple[Sector, ...]
    consumers: tuple[Household, ...]
    limits: tuple[Limit, ...] = ()

    def sides(self) -> Iterator[Side]:
        for sector in self.sectors:
            yield Side(sector.level, "inputs", sector.inputs)
            yield Side(sector.level, "outputs", sector.outputs)
        for consumer in self.consumers:
            yield Side(consumer.income, "demand", consumer.preferences)
            yield from (Side(consumer.income, "endowments", flow) for flow in consumer.endowments)


class Totals(NamedTuple):
    """By the name of the commodity, sector, consumer or flow."""

    supply: Values
    demand: Values
    cost: Values
    revenue: Values
    #: With the rents and losses that bounds bring.
    endowed: Values
    taxes: Values
    #: What a consumer's tree costs at reference prices, and its price index now.
    bundle: Values
    price_index: Values
    named: Values


def zeros(terms: Iterable[Term], scope: Scope) -> Values:
    return {term.name: jnp.zeros(scope.shape(term.axes)) for term in terms}


def add_to(totals: Values, term: Term, amount: Array, axes: Names, scope: Scope) -> None:
    """Add an amount to the entries of a commodity or consumer that `term` picks."""
    whole, amount = totals[term.name], jnp.broadcast_to(summed(amount, axes, term.axes), scope.shape(term.axes))
    places = np.ravel(term.places)
    if not np.array_equal(places, np.arange(whole.size)):
        reached = np.flatnonzero(places != NOWHERE)
        if len(np.unique(places[reached])) < len(reached):
            amount = jnp.zeros(whole.size).at[places[reached]].add(amount.ravel()[reached])
        else:
            # Each place is picked once at most, so a gather does the work of a scatter.
            source = np.full(whole.size, -1)
            source[places[reached]] = reached
            amount = jnp.where(source >= 0, amount.ravel()[np.maximum(source, 0)], 0.0) if len(places) else 0 * whole
    totals[term.name] = whole + amount.reshape(whole.shape)


def add_up(blocks: Blocks, scope: Scope, levels: Values | None = None) -> Totals:
    """`levels` stand in for those of the sectors that they name."""
    goods, people = blocks.commodities, [consumer.income for consumer in blocks.consumers]
    totals = Totals(*(zeros(terms, scope) for terms in (goods, goods, (), (), people, people, (), (), ())))

    def record(flows: list[tuple[Flow, Names, Array]], side: Values) -> None:
        for flow, axes, quantity in flows:
            add_to(side, flow.commodity, quantity, axes, scope)
            if flow.name:
                totals.named[flow.name] = quantity
            for tax in flow.taxes:
                assert tax.to is not None
                wide = union(axes, tax.rate.axes)
                paid = aligned(quantity * scope.along(flow.commodity, axes), axes, wide) * scope.along(tax.rate, wide)
                add_to(totals.taxes, tax.to, paid, wide, scope)

    for sector in blocks.sectors:
        name, axes = sector.level.name, sector.level.axes
        level = (levels or {}).get(name, scope.now[name])
        inputs, outputs = price_tree(sector.inputs, axes, 1, scope), price_tree(sector.outputs, axes, -1, scope)
        totals.cost[name], totals.revenue[name] = inputs.value, outputs.value
        record(inputs.flows(level), totals.demand)
        record(outputs.flows(level), totals.supply)
    for consumer in blocks.consumers:
        name, axes = consumer.income.name, consumer.income.axes
        bundle = price_tree(consumer.preferences, axes, 1, scope)
        totals.bundle[name], totals.price_index[name] = (
            bundle.reference,
            jnp.where(bundle.reference == 0, 1.0, divide(bundle.value, bundle.reference)),
        )
        record(bundle.flows(divide(scope.now[name], bundle.value)), totals.demand)
        for endowment in consumer.endowments:
            owned = price_tree(endowment, axes, 1, scope)
            totals.endowed[name] += summed(owned.value, owned.axes, axes)
            record(owned.flows(jnp.ones((1,) * len(owned.axes))), totals.supply)
    for limit in blocks.limits:
        if limit.to is not None:
            _settle(limit, limit.to, totals, scope)
    return totals


def gap_name(term: Term) -> str:
    """The result that shows what a bound on a price or a level leaves of its equation."""
    return f"{term.name}_{'surplus' if term.root.operation == 'commodity' else 'rent'}"


def _settle(limit: Limit, to: Term, totals: Totals, scope: Scope) -> None:
    """Pay the value of the gap to a consumer, so that Walras' law holds. It is 0 wherever the bound is slack."""
    term, name = limit.term, limit.term.name
    is_price = name in totals.supply
    gap = term.picked(
        totals.supply[name] - totals.demand[name] if is_price else totals.cost[name] - totals.revenue[name]
    )
    if limit.lower is None or limit.upper is None:
        # The other side may have a bound too, with another recipient.
        gap = jnp.minimum(gap, 0.0) if limit.lower is None else jnp.maximum(gap, 0.0)
    gain, wide = -gap * scope.full(term, term.axes), union(term.axes, limit.share.axes)
    add_to(totals.endowed, to, aligned(gain, term.axes, wide) * scope.along(limit.share, wide), wide, scope)
    shown = {name: totals.named.get(gap_name(term), jnp.zeros(scope.shape(term.root.axes)))}
    add_to(shown, term, gap if is_price else gain, term.axes, scope)
    totals.named[gap_name(term)] = shown[name]
