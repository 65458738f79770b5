"""What must hold of an economy's blocks before it is solved."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcge.blocks import limits
from jaxcge.blocks.accounts import Totals
from jaxcge.blocks.declared import Declared
from jaxcge.blocks.model import BlockModel
from jaxcge.blocks.terms import Names
from jaxcge.blocks.trees import Flow, Nest, Scope, walk
from jaxcge.errors import InputError, listing
from jaxcge.modelling.labels import entry_name

#: A share of each equation's size. Gaps below it are the rounding of arithmetic, and not of data.
EXACT = 1e-9
# Beyond this a gap is a mistake, and a tolerance is not offered.
_ROUNDING = 0.01


class Imbalance(NamedTuple):
    share: float
    text: str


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


def imbalances(model: BlockModel, totals: Totals, gaps: Mapping[str, Any], scope: Scope) -> list[Imbalance]:
    """Each equation that the benchmark misses, with the gap as a share of its size."""
    received = {name: totals.endowed[name] + totals.taxes[name] for name in totals.taxes}
    sides = {
        "commodity": ("supply of {} is {:,.12g} but demand is {:,.12g}", totals.supply, totals.demand),
        "sector": ("sector {} costs {:,.12g} but earns {:,.12g}", totals.cost, totals.revenue),
        "consumer": ("consumer {} spends {:,.12g} but receives {:,.12g}", scope.now, received),
        "auxiliary": ("the constraint on {} is {:,.12g} and not {:g}", gaps, {n: 0 * v for n, v in gaps.items()}),
    }
    found = []
    for item in model.declared:
        name, (words, first, second) = item.term.name, sides[item.term.operation]
        gap, value = gaps[name], scope.now[name]
        on_lower, on_upper = _on_bounds(item, model, scope)
        share = np.abs(gap) / np.where(np.asarray(item.size) > 0, item.size, 1.0)
        is_excused = ((gap > 0) & on_lower) | ((gap < 0) & on_upper) | ~item.exists
        wrong = np.asarray((share > EXACT) & ~is_excused)
        numbers = (np.broadcast_to(side, np.shape(value))[wrong] for side in (first[name], second[name], share))
        for label, one, other, part in zip(scope.entries(item.term.axes, wrong), *numbers, strict=True):
            found.append(Imbalance(float(part), words.format(entry_name(name, label), one, other)))
    return found


def _on_bounds(item: Declared, model: BlockModel, scope: Scope) -> tuple[Any, Any]:
    value = np.asarray(scope.now[item.term.name])
    if (bounds := limits.bounds_on(item, model.blocks.limits, scope, 1.0)) is None:
        return value == item.lower, value == item.upper
    lower, upper = np.asarray(bounds.lower), np.asarray(bounds.upper)
    slack = EXACT * np.asarray(item.scale)
    if (outside := item.exists & ((value < lower - slack) | (value > upper + slack))).any():
        raise InputError(
            f"The benchmark of {item.names(outside, scope)} is outside its bounds. Make the bound a parameter whose "
            "declared value the benchmark meets, and move it in a scenario; or compile with calibrated=False."
        )
    return value <= lower + slack, value >= upper - slack


def require_balance(found: list[Imbalance], tolerance: float) -> None:
    if not (faults := [fault for fault in found if fault.share > tolerance]):
        return
    worst = max(faults)
    rounded = (
        f"If the data are rounded, compile with tolerance={10.0 ** math.ceil(math.log10(1.01 * worst.share)):g}. "
        if worst.share < _ROUNDING
        else ""
    )
    raise InputError(
        f"The benchmark does not balance: {listing((fault.text for fault in faults), 6)}. The largest gap is "
        f"{worst.share:.2g} of its flow. {rounded}{'Otherwise correct' if rounded else 'Correct'} those blocks, and "
        "see that reference prices include taxes. For an economy with no benchmark, compile with calibrated=False."
    )
