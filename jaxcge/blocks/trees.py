"""Flows, their taxes and their nests; and the costs and quantities that a tree of them gives."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.blocks.terms import NOWHERE, Names, Term, aligned, as_term, summed, union
from jaxcge.errors import InputError
from jaxcge.modelling.ces import CES
from jaxcge.modelling.labels import joined
from jaxcge.numerics.elementary import divide


class Tax(eqx.Module):
    """A tax on a `Flow`, as a rate on the market price. It is added to a purchase, and taken from an output.

    Args:
        rate: A fraction: a number or a term. A rate over the recipient's axis shares the revenue out.
        to: The consumer that gets the revenue. Every tax needs one.

    Example:
        ```python
        economy = cge.Economy()
        bread, government = economy.commodity("bread"), economy.consumer("government", welfare=False)
        vat = economy.parameter("vat", 0.1, kind="tax")
        purchase = cge.Flow(bread, 100, price=1 + vat.benchmark, taxes=cge.Tax(vat, to=government))
        ```
    """

    rate: Term
    to: Term | None

    def __init__(self, rate: Any, to: Term | None = None) -> None:
        self.rate, self.to = as_term(rate), to


class Flow(eqx.Module):
    """An amount of a commodity in an `Economy`: an input, an output, a purchase or an endowment.

    Args:
        commodity: A term from `Economy.commodity`, or entries of it.
        quantity: The benchmark amount, for each unit of a sector's level: a number or a term.
        price: The reference price, which includes the taxes. For a tax that the benchmark has, write
            `1 + tax.benchmark`, so that the reference stays when the tax moves.
        taxes: A `Tax`, or a list of them.
        name: If given, the total quantity is reported under this name.

    Example:
        ```python
        economy = cge.Economy()
        labour, bread = economy.commodity("labour"), economy.commodity("bread")
        economy.sector("bakery", inputs=cge.Flow(labour, 100, name="employment"), outputs=cge.Flow(bread, 100))
        ```
    """

    commodity: Term
    quantity: Term
    price: Term
    taxes: tuple[Tax, ...]
    name: str | None = eqx.field(static=True)

    def __init__(
        self, commodity: Term, quantity: Any, price: Any = 1.0, taxes: Tax | Sequence[Tax] = (), name: str | None = None
    ) -> None:
        if not isinstance(commodity, Term) or commodity.root.operation != "commodity":
            raise InputError(f"A flow starts with a commodity, from economy.commodity; got {commodity!r}.")
        self.commodity, self.quantity, self.price, self.name = commodity, as_term(quantity), as_term(price), name
        self.taxes = tuple(taxes) if isinstance(taxes, list | tuple) else (taxes,)  # type: ignore[assignment]
        for tax in self.taxes:
            if not isinstance(tax, Tax) or not isinstance(tax.to, Term) or tax.to.root.operation != "consumer":
                raise InputError(f"A tax on {commodity.name} has no recipient. Write Tax(rate, to=a consumer).")
            if (tax.to.places == NOWHERE).any():
                raise InputError(
                    f"A tax on {commodity.name} goes to a label that {tax.to.name} lacks. Map every label."
                )
        if not (reached := commodity.places != NOWHERE).all():
            self.quantity = self.quantity.only_where(reached, commodity.axes)

    def axes_within(self, context: Names) -> Names:
        rates = [[name for name in tax.rate.axes if name not in tax.to.axes] for tax in self.taxes]  # type: ignore[union-attr]
        own = union(self.commodity.axes, self.quantity.axes, self.price.axes, *rates)
        return (*(name for name in own if name not in context), *context)


class Nest(eqx.Module):
    """Flows that substitute for each other at a constant elasticity: a CES of inputs, or a CET of outputs.

    Args:
        elasticity: A number or a term, 0 or more. 0 is fixed proportions, and among inputs 1 is Cobb-Douglas.
        *members: Flows and further nests, to any depth. A flow over an axis that its block lacks is one member for each
            label.
        over: An axis, or several. There is then one such nest for each label.

    Example:
        ```python
        economy = cge.Economy()
        labour, capital, fuel = (economy.commodity(name) for name in ("labour", "capital", "fuel"))
        value_added = cge.Nest(1, cge.Flow(labour, 50), cge.Flow(capital, 40))
        inputs = cge.Nest(0.5, value_added, cge.Flow(fuel, 10))
        ```
    """

    elasticity: Term
    members: tuple["Flow | Nest", ...]
    over: Names = eqx.field(static=True)

    def __init__(self, elasticity: Any, *members: "Flow | Nest", over: str | Sequence[str] = ()) -> None:
        if isinstance(elasticity, Flow | Nest) or not members or not all(isinstance(m, Flow | Nest) for m in members):
            raise InputError("A nest takes its elasticity, and then one or more flows or nests.")
        self.elasticity, self.members, self.over = (
            as_term(elasticity),
            members,
            (over,) if isinstance(over, str) else tuple(over),
        )

    def axes_within(self, context: Names) -> Names:
        return (*(name for name in self.over if name not in context), *context)

    @property
    def is_fixed(self) -> bool:
        return self.elasticity.operation == "number" and self.elasticity.detail == 0


Tree = Flow | Nest


def as_tree(given: Any) -> Nest:
    """A list, or a single flow, is in fixed proportions."""
    return (
        given
        if isinstance(given, Nest) and not given.over
        else Nest(0, *(given if isinstance(given, list | tuple) else [given]))
    )


def walk(tree: Tree, context: Names, parent: Nest | None = None) -> Iterator[tuple[Tree, Names, Nest | None]]:
    """Each member with its axes, and the nest that it is in."""
    yield tree, (axes := tree.axes_within(context)), parent
    if isinstance(tree, Nest):
        for member in tree.members:
            yield from walk(member, axes, tree)


def flows_of(tree: Tree, context: Names) -> list[tuple[Flow, Names]]:
    return [(member, axes) for member, axes, _ in walk(tree, context) if isinstance(member, Flow)]


def with_quantities(tree: Any, change: Callable[[Term], Term]) -> Any:
    if isinstance(tree, Flow):
        return Flow(tree.commodity, change(tree.quantity), tree.price, tree.taxes, tree.name)
    return Nest(tree.elasticity, *(with_quantities(member, change) for member in tree.members), over=tree.over)


class Scope(NamedTuple):
    now: Mapping[str, Any]
    benchmark: Mapping[str, Any]
    labels: Mapping[str, Names]

    def shape(self, axes: Names) -> tuple[int, ...]:
        return tuple(len(self.labels[name]) for name in axes)

    def along(self, term: Term, axes: Names) -> Array:
        return aligned(term.value(self.now, self.benchmark), term.axes, axes)

    def full(self, term: Term, axes: Names) -> Array:
        return jnp.broadcast_to(self.along(term, axes), self.shape(axes))

    def entries(self, axes: Names, chosen: Any) -> list[str]:
        """The labels of the entries that a mask over `axes` chooses."""
        names = joined(tuple(self.labels[axis] for axis in axes)) if np.any(chosen) else []
        return [names[k] for k in np.flatnonzero(chosen)]


def tax_factor(flow: Flow, axes: Names, sign: int, scope: Scope) -> Any:
    """What the buyer pays (`sign` 1) or the seller keeps (-1), over the market price."""
    return 1 + sign * sum(summed(scope.along(tax.rate, tax.rate.axes), tax.rate.axes, axes) for tax in flow.taxes)


class Priced(NamedTuple):
    """For each unit of a tree: its value at reference prices and now, and a way to list its flows at some level."""

    axes: Names
    reference: Array
    value: Array
    #: Value over reference. Where a quantity is 0 for now, it is that of one just above 0, which gradients need.
    relative: Array
    flows: Callable[[Array], list[tuple[Flow, Names, Array]]]


def _ratio(value: Array, reference: Array) -> Array:
    return jnp.where(reference == 0, 1.0, divide(value, reference))


def price_tree(tree: Tree, context: Names, sign: int, scope: Scope, may_be_empty: bool = True) -> Priced:
    """`sign` is 1 for inputs and -1 for outputs. Quantities are the derivatives of `value` in the users' prices."""
    axes = tree.axes_within(context)
    if isinstance(tree, Flow):
        flow, quantity, price = tree, scope.full(tree.quantity, axes), scope.full(tree.price, axes)
        paid = scope.along(flow.commodity, axes) * tax_factor(flow, axes, sign, scope)
        relative = _ratio(paid, price) if flow.quantity.moves_with() else _ratio(quantity * paid, quantity * price)
        return Priced(axes, quantity * price, quantity * paid, relative, lambda level: [(flow, axes, quantity * level)])
    members = [price_tree(member, axes, sign, scope, may_be_empty) for member in tree.members]
    reference = jnp.asarray(sum(summed(member.reference, member.axes, axes) for member in members))
    index, use = _combine(tree, members, axes, sign, scope)
    if may_be_empty and (awake := _awakened(tree, axes, scope)) is not None:
        # An empty nest has the mix that it would start with.
        starting = [price_tree(member, axes, sign, awake, may_be_empty=False) for member in tree.members]
        first_index, first_use = _combine(tree, starting, axes, sign, awake)
        index = jnp.where(reference == 0, first_index, index)
        use = None if use is None else jnp.where((reference == 0)[None], first_use, use)
    value = sum(summed(member.value, member.axes, axes) for member in members) if use is None else reference * index

    def flows(level: Array) -> list[tuple[Flow, Names, Array]]:
        found, first = [], 0
        for member in members:
            own, count = jnp.expand_dims(level, range(len(member.axes) - len(axes))), _count(member, axes, scope)
            found += member.flows(own if use is None else own * use[first : first + count].reshape(member.value.shape))
            first += count
        return found

    return Priced(axes, reference, jnp.asarray(value), index, flows)


def _count(member: Priced, axes: Names, scope: Scope) -> int:
    return math.prod(scope.shape(member.axes[: len(member.axes) - len(axes)]))


def _combine(nest: Nest, members: list[Priced], axes: Names, sign: int, scope: Scope) -> tuple[Array, Any]:
    """A nest's price index, and the use of each member, which is None in fixed proportions."""
    if nest.is_fixed:
        value, reference = (
            sum(summed(getattr(member, side), member.axes, axes) for member in members)
            for side in ("value", "reference")
        )
        return _ratio(jnp.asarray(value), jnp.asarray(reference)), None
    weights, prices = (
        jnp.concatenate([getattr(m, side).reshape(_count(m, axes, scope), *scope.shape(axes)) for m in members])
        for side in ("reference", "relative")
    )
    is_number = nest.elasticity.operation == "number"
    elasticity = sign * (nest.elasticity.detail if is_number else scope.along(nest.elasticity, axes))
    return CES.calibrate(weights).demand(prices, elasticity=elasticity)


def _awakened(nest: Nest, axes: Names, scope: Scope) -> Scope | None:
    """If every quantity in a nest can move, the scope in which what they depend on has left zero."""
    moving = [flow.quantity.moves_with() for flow, _ in flows_of(nest, axes)]
    if not all(moving):
        return None
    names = sorted(name for kind, name in set().union(*moving) if kind in ("parameter", "auxiliary"))
    moved = {name: jnp.where(scope.now[name] == 0, 0.5, scope.now[name]) for name in names}
    return scope._replace(now={**scope.now, **moved})
