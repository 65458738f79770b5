"""What must hold of an economy's blocks before it is solved, and the scale of each equation."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcge.core.compiling import compiled
from jaxcge.core.labels import entry_name, joined
from jaxcge.errors import InputError, listing
from jaxcge.models.blocks.accounts import Blocks, add_up
from jaxcge.models.blocks.model import BlockModel, Declared
from jaxcge.models.blocks.terms import Names, Term
from jaxcge.models.blocks.trees import Flow, Nest, Scope, walk

_BALANCED_WITHIN = 1e-9


@compiled(static=("labels",))
def _totals(blocks: Blocks, now: Any, benchmark: Any, gross: Any, labels: Any) -> Any:
    scope = Scope(now, benchmark, dict(labels))
    return jax.tree.map(lambda a, b: jnp.where(gross, a, b), add_up(blocks, scope, True), add_up(blocks, scope))


def totals_at(blocks: Blocks, now: Any, benchmark: Any, labels: Any, gross: bool = False) -> Any:
    arrays = jax.tree.map(lambda value: np.asarray(value, float), (now, benchmark))
    return jax.tree.map(np.asarray, _totals(blocks, *arrays, gross, labels=labels))


def _entries(term: Term, wrong: Any, labels: Mapping[str, Names]) -> list[str]:
    names = joined(tuple(labels[axis] for axis in term.axes))
    return [entry_name(term.name, names[k]) for k in np.flatnonzero(wrong)]


def require_sound(owner: str, tree: Nest | Flow, context: Names, labels: Mapping[str, Names]) -> None:
    for member, axes, parent in walk(tree, context):
        if absent := [name for name in axes if name not in labels]:
            raise InputError(f'{owner}: "{absent[0]}" is no axis of this economy. Its axes: {listing(labels)}.')
        if isinstance(member, Nest):
            if extra := [name for name in member.elasticity.axes if name not in axes]:
                raise InputError(
                    f'{owner}: an elasticity runs over "{extra[0]}", but its nest does not. Give the nest '
                    f'over="{extra[0]}".'
                )
            if member.elasticity.operation == "number" and member.elasticity.detail < 0:
                raise InputError(f"{owner}: an elasticity is negative. One of transformation is positive too.")
            continue
        if member.price.operation == "number" and member.price.detail <= 0 and parent and not parent.is_fixed:
            raise InputError(
                f"{owner}: {member.commodity.name} has no positive reference price, so it needs a nest of elasticity 0."
            )
        for tax in member.taxes:
            if spare := [name for name in tax.to.axes if name not in (*axes, *tax.rate.axes)]:  # type: ignore[union-attr]
                raise InputError(
                    f'{owner}: the tax on {member.commodity.name} has a recipient for each of "{spare[0]}". '
                    "Pick one, or multiply the rate by each one's share."
                )


def sized(
    declared: Sequence[Declared], blocks: Blocks, now: dict[str, Any], parameters: Names, labels: Any
) -> list[Declared]:
    """With the size of each equation but the constraints. A commodity that lacks a source or a use is an error."""
    # A flow that is zero only for now, as one that an auxiliary variable scales, still counts.
    moving = [*parameters, *(item.term.name for item in declared if item.term.operation == "auxiliary")]
    moved = now | {name: np.where(now[name] == 0, 0.0137, now[name]) for name in moving}
    gross, possible, found = totals_at(blocks, now, now, labels, True), totals_at(blocks, moved, now, labels, True), []
    for item in declared:
        name, kind = item.term.name, item.term.operation
        if kind == "commodity":
            supply, demand = (
                np.where(getattr(gross, side)[name] > 0, getattr(gross, side)[name], getattr(possible, side)[name])
                for side in ("supply", "demand")
            )
            for lacks, wrong in [
                ("source", (supply == 0) & (demand > 0)),
                ("use", (demand == 0) & ((supply > 0) | ~supply.any())),
            ]:
                if wrong.any():
                    remedy = (
                        "Make it an output or an endowment"
                        if lacks == "source"
                        else "Make it an input or a demand, or remove it"
                    )
                    raise InputError(
                        f"The commodity {listing(_entries(item.term, wrong, dict(labels)))} has no {lacks}. {remedy}."
                    )
            size = np.minimum(supply, demand)
        elif kind == "sector":
            size = np.maximum(np.abs(gross.cost[name]), np.abs(gross.revenue[name]))
        else:
            size = np.abs(now[name]) if kind == "consumer" else np.ones(np.shape(now[name]))
        if not np.isfinite(size).all():
            raise InputError(
                f"{listing(_entries(item.term, ~np.isfinite(size), dict(labels)))} is undefined at the benchmark. "
                "Check its prices."
            )
        found.append(dataclasses.replace(item, size=jnp.asarray(size)))
    return found


def require_balance(model: BlockModel, now: dict[str, Any], constraints: Mapping[str, np.ndarray]) -> None:
    t, faults = totals_at(model.blocks, now, now, model.labels), []
    sides = {
        "commodity": ("supply of {} is {:,.8g} but demand is {:,.8g}", t.supply, t.demand),
        "sector": ("sector {} costs {:,.8g} but earns {:,.8g}", t.cost, t.revenue),
        "consumer": (
            "consumer {} spends {:,.8g} but receives {:,.8g}",
            now,
            {n: t.endowed[n] + t.taxes[n] for n in t.taxes},
        ),
        "auxiliary": (
            "the constraint on {} is {:,.8g} and not {:g}",
            constraints,
            {n: 0 * v for n, v in constraints.items()},
        ),
    }
    for item in model.declared:
        words, first, second = sides[item.term.operation]
        name, slack = item.term.name, _BALANCED_WITHIN * np.asarray(item.size)
        gap = first[name] - second[name]
        wrong = ((gap > slack) & (now[name] != item.lower)) | ((gap < -slack) & (now[name] != item.upper))
        pairs = zip(
            _entries(item.term, wrong, dict(model.labels)), first[name][wrong], second[name][wrong], strict=True
        )
        faults += [words.format(*pair) for pair in pairs]
    if faults:
        raise InputError(
            f"The benchmark does not balance: {listing(faults, 6)}. Correct those blocks, and see that reference "
            "prices "
            "include taxes. For an economy with no benchmark, compile with calibrated=False."
        )
