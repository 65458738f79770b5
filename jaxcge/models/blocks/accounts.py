"""The blocks of an economy, and what they add up to at given prices, activities and incomes."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.core.model import Values
from jaxcge.models.blocks.terms import Names, Term, aligned, summed, union
from jaxcge.models.blocks.trees import Flow, Nest, Scope, price_tree
from jaxcge.models.common import divide


class Sector(eqx.Module):
    level: Term
    inputs: Nest
    outputs: Nest


class Household(eqx.Module):
    income: Term
    preferences: Nest
    endowments: tuple[Flow, ...]


class Blocks(eqx.Module):
    commodities: tuple[Term, ...]
    sectors: tuple[Sector, ...]
    consumers: tuple[Household, ...]


class Totals(NamedTuple):
    """By the name of the commodity, sector, consumer or flow."""

    supply: Values
    demand: Values
    cost: Values
    revenue: Values
    endowed: Values
    taxes: Values
    #: What a consumer's tree costs at reference prices, and its price index now.
    bundle: Values
    price_index: Values
    named: Values


def _added(totals: Values, term: Term, amount: Array, axes: Names, scope: Scope) -> None:
    """Add an amount to the entries of a commodity or consumer that `term` picks."""
    whole, amount = totals[term.name], jnp.broadcast_to(summed(amount, axes, term.axes), scope.shape(term.axes))
    places = np.ravel(term.picked(np.arange(whole.size).reshape(whole.shape)))
    if not np.array_equal(places, np.arange(whole.size)):
        # Each place is picked once at most, so a gather does the work of a scatter.
        source = np.full(whole.size, -1)
        source[places] = np.arange(len(places))
        amount = jnp.where(source >= 0, amount.ravel()[np.maximum(source, 0)], 0.0) if len(places) else 0 * whole
    totals[term.name] = whole + amount.reshape(whole.shape)


def add_up(blocks: Blocks, scope: Scope, gross: bool = False) -> Totals:
    """With `gross`, every activity runs at 1 and a negative flow counts on the other side, which gives sizes."""

    def zeros(terms: list[Term]) -> Values:
        return {term.name: jnp.zeros(scope.shape(term.axes)) for term in terms}

    goods, people = list(blocks.commodities), [consumer.income for consumer in blocks.consumers]
    totals = Totals(zeros(goods), zeros(goods), {}, {}, zeros(people), zeros(people), {}, {}, {})

    def record(flows: list[tuple[Flow, Names, Array]], side: Values, other: Values) -> None:
        for flow, axes, quantity in flows:
            _added(side, flow.commodity, jnp.maximum(quantity, 0) if gross else quantity, axes, scope)
            if gross:
                _added(other, flow.commodity, jnp.maximum(-quantity, 0), axes, scope)
            if flow.name:
                totals.named[flow.name] = quantity
            for tax in flow.taxes:
                assert tax.to is not None
                wide = union(axes, tax.rate.axes)
                paid = aligned(quantity * scope.along(flow.commodity, axes), axes, wide) * scope.along(tax.rate, wide)
                _added(totals.taxes, tax.to, paid, wide, scope)

    for sector in blocks.sectors:
        name, axes = sector.level.name, sector.level.axes
        level = jnp.ones(scope.shape(axes)) if gross else scope.now[name]
        inputs, outputs = price_tree(sector.inputs, axes, 1, scope), price_tree(sector.outputs, axes, -1, scope)
        totals.cost[name], totals.revenue[name] = inputs.value, outputs.value
        record(inputs.flows(level), totals.demand, totals.supply)
        record(outputs.flows(level), totals.supply, totals.demand)
    for consumer in blocks.consumers:
        name, axes = consumer.income.name, consumer.income.axes
        bundle = price_tree(consumer.preferences, axes, 1, scope)
        totals.bundle[name], totals.price_index[name] = (
            bundle.reference,
            jnp.where(bundle.reference == 0, 1.0, divide(bundle.value, bundle.reference)),
        )
        record(
            bundle.flows(jnp.ones(scope.shape(axes)) if gross else divide(scope.now[name], bundle.value)),
            totals.demand,
            totals.supply,
        )
        for endowment in consumer.endowments:
            owned = price_tree(endowment, axes, 1, scope)
            totals.endowed[name] += summed(owned.value, owned.axes, axes)
            record(owned.flows(jnp.ones((1,) * len(owned.axes))), totals.supply, totals.demand)
    return totals
