"""Numbers that describe no technology or taste: what is refused, and what draws a warning."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.blocks.accounts import Blocks, Side
from jaxcge.blocks.terms import Names, aligned, summed
from jaxcge.blocks.trees import Flow, Nest, Scope, Tree, flows_of, price_tree, tax_factor, walk
from jaxcge.errors import listing
from jaxcge.modelling.declarations import FINITE, Parameter, Range
from jaxcge.modelling.labels import entry_name
from jaxcge.xla.compiling import compiled

NEGATIVE_PAYMENT = "A negative payment"
# Just above what the solver lets pass as rounding, so that a price of exactly 0 is refused.
_LEAST_FACTOR = 1e-9


class Requirement(NamedTuple):
    """`margin`, over `axes`, must not be negative."""

    title: str
    axes: Names
    margin: Array
    remedy: str


def requirements(blocks: Blocks, scope: Scope) -> Iterator[Requirement]:
    titles: list[str] = []
    for side in blocks.sides():
        for member, axes, _ in walk(side.tree, side.owner.axes):
            if isinstance(member, Nest) and member.elasticity.operation != "number":
                flows = flows_of(member, axes)
                is_used = sum(summed(jnp.abs(scope.full(flow.quantity, own)), own, axes) for flow, own in flows) != 0
                title, value = f"an elasticity in {side.title}", scope.full(member.elasticity, axes)
                remedy = "An elasticity is 0 or more, and that holds for one of transformation too."
            elif isinstance(member, Flow) and member.taxes:
                is_used = scope.full(member.quantity, axes) != 0
                title = f"the price of {member.commodity.name} after taxes in {side.title}"
                value = tax_factor(member, axes, side.sign, scope) - _LEAST_FACTOR
                rates = "subsidies on a purchase" if side.sign > 0 else "taxes on an output"
                remedy = f"The {rates} must sum to less than 100%."
            else:
                continue
            titles.append(title)
            repeat = f" (number {titles.count(title)})" if titles.count(title) > 1 else ""
            yield Requirement(title + repeat, axes, jnp.where(is_used, value, 0.0), remedy)


def output_tax_ranges(blocks: Blocks, taxes: Sequence[str]) -> dict[str, Range]:
    """A tax on outputs is below 1, and may be any subsidy. With other uses too, `requirements` has the last word."""
    uses: dict[str, set[str]] = {name: set() for name in taxes}
    for side in blocks.sides():
        for rate in (tax.rate for flow, _ in flows_of(side.tree, side.owner.axes) for tax in flow.taxes):
            use = "purchase" if side.sign > 0 else "output" if rate.root.operation == "parameter" else "formula"
            for name in {name for _, name in rate.moves_with()} & {*taxes}:
                uses[name].add(use)
    return {name: Range(high=1) if used == {"output"} else FINITE for name, used in uses.items() if used - {"purchase"}}


def moving_references(blocks: Blocks, parameters: Mapping[str, Parameter]) -> list[str]:
    taxes, found = {name for name, spec in parameters.items() if spec.kind == "tax"}, []
    for side in blocks.sides():
        for flow, _ in flows_of(side.tree, side.owner.axes):
            own = {name for tax in flow.taxes for kind, name in tax.rate.moves_with() if kind != "commodity"}
            for what, term, suspects in [
                ("reference price", flow.price, own | taxes),
                ("quantity", flow.quantity, own & taxes),
            ]:
                found += [
                    f"The {what} of {flow.commodity.name} in {side.title} moves with {name}, so that tax changes "
                    f"tastes or technology as well as prices. Write {name}.benchmark there."
                    for name in sorted({name for _, name in term.moves_with()} & suspects)
                ]
    return list(dict.fromkeys(found))


def _flexible_nests(blocks: Blocks) -> Iterator[tuple[Side, Nest, Names]]:
    for side in blocks.sides():
        for member, axes, _ in walk(side.tree, side.owner.axes):
            if isinstance(member, Nest) and not member.is_fixed:
                yield side, member, axes


def payments_move_with(blocks: Blocks) -> set[str]:
    flows = [flow for _, nest, axes in _flexible_nests(blocks) for flow, _ in flows_of(nest, axes)]
    return {name for flow in flows for _, name in flow.quantity.moves_with() | flow.price.moves_with()}


@compiled(static=("labels",))
def _negative_parts(blocks: Blocks, now: Any, benchmark: Any, labels: Any) -> list[Array]:
    """For each member of a flexible nest, its payment where that is negative beside a positive one, and else 0."""
    scope, found = Scope(now, benchmark, dict(labels)), []
    for side, nest, axes in _flexible_nests(blocks):
        members = [price_tree(member, axes, side.sign, scope, may_be_empty=False) for member in nest.members]
        matters = sum(summed(jnp.maximum(member.reference, 0.0), member.axes, axes) for member in members) > 0
        if not nest.elasticity.moves_with():
            matters &= scope.full(nest.elasticity, axes) != 0
        found += [jnp.minimum(member.reference, 0.0) * aligned(matters, axes, member.axes) for member in members]
    return found


def _member_name(member: Tree) -> str:
    names = dict.fromkeys(flow.commodity.name for flow, _ in flows_of(member, ()))
    return listing(names) if isinstance(member, Flow) else f"the nest of {listing(names, 3)}"


def negative_payments(blocks: Blocks, scope: Scope) -> list[str]:
    members = [(side, m, m.axes_within(axes)) for side, nest, axes in _flexible_nests(blocks) for m in nest.members]
    parts = _negative_parts(blocks, scope.now, scope.benchmark, labels=tuple(scope.labels.items())) if members else []
    cells = []
    for (side, member, axes), part in zip(members, map(np.asarray, parts), strict=True):
        for index in map(tuple, np.argwhere(part < 0)):
            at = {axis: scope.labels[axis][k] for axis, k in zip(axes, index, strict=True)}
            name = _member_name(member)
            if isinstance(member, Flow):
                term = member.commodity
                place = term.places[tuple(index[axes.index(axis)] for axis in term.axes)]
                name = entry_name(name, scope.entries(term.root.axes, term.root.places == place)[0])
            owner = entry_name(side.title, "/".join(at[axis] for axis in side.owner.axes))
            cells.append(f"{name} in {owner} ({part[index]:,.6g})")
    if not cells:
        return []
    return [
        f"{NEGATIVE_PAYMENT} is in a nest whose elasticity is not 0: {listing(cells, 6)}. Such a nest describes no "
        "technology or taste, so results may have the wrong sign. Move the flow out of the nest, into a list in fixed "
        "proportions; or enter a loss as a normal payment, with a subsidy on output that its owner pays."
    ]
