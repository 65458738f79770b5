"""From declared blocks to a model: benchmark incomes, the entries that exist, and the scale of each equation."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcge.blocks import advice, audit, soundness
from jaxcge.blocks.accounts import Household, Totals, add_up
from jaxcge.blocks.declared import Declared
from jaxcge.blocks.limits import ceiling_warnings
from jaxcge.blocks.model import BlockModel
from jaxcge.blocks.presence import Volumes, volumes
from jaxcge.blocks.terms import aligned, summed
from jaxcge.blocks.trees import Scope, flows_of, with_quantities
from jaxcge.equilibrium.solve import rebase
from jaxcge.errors import InputError
from jaxcge.xla.compiling import compiled

Point = dict[str, Any]
# Shares of the largest income: what counts as none, and the scale given to one that starts at none.
_NO_INCOME, _NEW_INCOME = 1e-12, 0.01


class Reading(NamedTuple):
    """The blocks at one point."""

    totals: Totals
    gaps: Point
    volumes: Volumes
    #: The scale of each market's, sector's and constraint's equation; and of the first two from constant flows alone.
    sizes: Point
    constant: Point
    numeraire: Any
    #: For each bound, the sum of its recipients' shares.
    shares: list[Any]


@compiled()
def _reading(model: BlockModel, now: Point, benchmark: Point) -> Reading:
    scope = Scope(now, benchmark, dict(model.labels))
    totals, found = add_up(model.blocks, scope), volumes(model.blocks, scope)
    scope, sizes = scope._replace(now=now | model.results_at(totals, scope)), found.sizes()
    for item in model.declared:
        if (formula := model.constraints.get(item.term.name)) is not None:
            size = aligned(jnp.abs(formula.value(scope.now, benchmark, as_size=True)), formula.axes, item.term.axes)
            sizes[item.term.name] = jnp.broadcast_to(size, scope.shape(item.term.axes))
    shares = [summed(scope.full(x.share, x.share.axes), x.share.axes, x.term.axes) for x in model.blocks.limits]
    constant = volumes(model.blocks, scope, constant=True).sizes()
    return Reading(totals, model.gaps(totals, scope), found, sizes, constant, scope.full(model.unit, ()), shares)


def _read(model: BlockModel, now: Point, benchmark: Point) -> Reading:
    points = jax.tree.map(lambda value: np.asarray(value, float), (now, benchmark))
    return jax.tree.map(np.asarray, _reading(model, *points))


def _moved(model: BlockModel, point: Point, factor: float, parameters: bool = True) -> Point:
    """An arbitrary point near the benchmark. A formula that is 0 at such points is 0 everywhere."""
    rng, moved = np.random.default_rng(round(10 * factor)), dict(point)
    for name in model.numbers if parameters else ():
        moved[name] = np.where(point[name] == 0, 0.5, point[name]) * factor * rng.uniform(0.95, 1.05, point[name].shape)
    for item in model.declared:
        value = np.where(point[item.term.name] == 0, 0.5 * np.asarray(item.scale), point[item.term.name])
        value = value * factor * rng.uniform(0.95, 1.05, value.shape)
        moved[item.term.name] = np.where(item.exists, value, point[item.term.name])
    return moved


def with_benchmark(
    draft: BlockModel, calibrated: bool, start: Mapping[str, Any] | None, tolerance: float
) -> BlockModel:
    point = jax.tree.map(np.asarray, dict(draft.scope({}).now))
    draft = _with_sole_purchases(draft, point)
    point |= _incomes(draft, point, calibrated)
    scope, here = Scope(point, point, dict(draft.labels)), _read(draft, point, point)
    if fault := advice.unmet(soundness.requirements(draft.blocks, scope), scope):
        raise InputError(fault)
    if not here.numeraire > 0:
        raise InputError(
            f"The numeraire, {draft.numeraire}, is {here.numeraire:g} at the benchmark. Choose a positive one."
        )
    for limit, total in zip(draft.blocks.limits, here.shares, strict=True):
        if not np.allclose(total, 1, rtol=0, atol=audit.EXACT):
            raise InputError(f"The shares of the bound on {limit.term.name} must sum to 1 over its recipients.")
    level = {"price_level": jnp.asarray(here.numeraire)}
    doubts = soundness.moving_references(draft.blocks, draft.parameters) + soundness.negative_payments(
        draft.blocks, scope
    )
    model = draft.with_values(level).with_fields(
        declared=_surveyed(draft, here, scope),
        reference=draft.reference | level,
        calibration=draft.calibration | level,
        about=dataclasses.replace(draft.about, warnings=(*doubts, *ceiling_warnings(draft.blocks.limits))),
    )
    if not calibrated:
        return rebase(model, start=start)
    audit.require_balance(misses := audit.imbalances(model, here.totals, here.gaps, scope), tolerance)
    if not misses:
        return model
    note = f"The data miss by up to {max(misses).share:.2g} of a flow, so the benchmark is the equilibrium beside them."
    return rebase(model.with_fields(about=dataclasses.replace(model.about, notes=(note,))))


def _with_sole_purchases(model: BlockModel, point: Point) -> BlockModel:
    """A consumer who may get an income and buys one thing needs no proportions, so a quantity of 0 will do."""
    found = [_read(model, now, point).volumes for now in (point, _moved(model, point, 0.8))]

    def filled(consumer: Household) -> Household:
        name, axes = consumer.income.name, consumer.income.axes
        (flow, own), *others = flows_of(consumer.preferences, axes)
        may_earn = (found[0].sources[name] != 0) | (found[1].sources[name] != 0)
        is_sole = not others and all(len(dict(model.labels)[axis]) == 1 for axis in own if axis not in axes)
        if not is_sole or not (flow.quantity.moves_with() or (may_earn & (found[0].purchases[name] == 0)).any()):
            return consumer
        tree = with_quantities(consumer.preferences, lambda quantity: quantity.or_else(may_earn, axes))
        return dataclasses.replace(consumer, preferences=tree)

    consumers = tuple(map(filled, model.blocks.consumers))
    return model.with_fields(blocks=dataclasses.replace(model.blocks, consumers=consumers))


def _incomes(model: BlockModel, point: Point, calibrated: bool) -> Point:
    """What each consumer's tree costs; but one who receives nothing has no income, and its tree gives proportions."""

    def received(changes: Point) -> Point:
        totals = _read(model, point | changes, point).totals
        return {name: totals.endowed[name] + totals.taxes[name] for name in totals.taxes}

    totals = _read(model, point, point).totals
    spent = {name: bundle * totals.price_index[name] for name, bundle in totals.bundle.items()}
    if not calibrated:
        earned = received(spent | {name: np.ones(cost.shape) for name, cost in totals.cost.items()})
        return {name: np.where(earned[name] > 0, earned[name], spent[name]) for name in spent}
    incomes = {name: np.zeros(value.shape) for name, value in spent.items()}
    # One consumer's purchases may bear a tax that is another's only income.
    while True:
        earned = received(incomes)
        least = _NO_INCOME * max(np.abs(value).max(initial=0) for value in earned.values())
        found = {n: np.where((np.abs(earned[n]) <= least) & (incomes[n] == 0), 0.0, spent[n]) for n in spent}
        if all(np.array_equal(found[name], incomes[name], equal_nan=True) for name in spent):
            return found if any(np.any(value) for value in found.values()) else spent
        incomes = found


def _surveyed(model: BlockModel, here: Reading, scope: Scope) -> tuple[Declared, ...]:
    point = dict(scope.now)
    probes = [here, *(_read(model, _moved(model, point, factor), point) for factor in (0.8, 1.2))]
    # Flows that an unknown switches need a fixed scale, or Newton's method would meet a jump.
    awake = _read(model, _moved(model, point, 0.8, parameters=False), point)
    largest = max(np.abs(point[name]).max(initial=0) for name in here.totals.bundle) or 1.0
    found = []
    for item in model.declared:
        name, kind = item.term.name, item.term.operation
        if kind == "auxiliary":
            found.append(_auxiliary(item, model, probes))
            continue
        if kind == "consumer":
            size = np.where(point[name] == 0, _NEW_INCOME * largest, np.abs(point[name]))
            exists = np.any([probe.volumes.sources[name] != 0 for probe in probes], axis=0)
            _require_declared(item, exists, scope, "receives a tax or a rent. Pay it to another")
            exists |= point[name] != 0
            item = dataclasses.replace(item, benchmark=jnp.asarray(point[name]), scale=jnp.asarray(size))
            size = size * exists
        else:
            exists, size = np.any([probe.sizes[name] != 0 for probe in probes], axis=0), here.sizes[name]
            if kind == "commodity":
                _require_declared(item, exists, scope, "has flows. Make their quantities 0 there")
                _require_source_and_use(item, probes, scope)
            else:
                size = np.maximum(np.abs(here.totals.cost[name]), np.abs(here.totals.revenue[name]))
                # A sector that is switched off has closed.
                item = dataclasses.replace(item, rest=jnp.asarray(np.where(here.sizes[name] == 0, point[name], 0.0)))
            size = np.where(size == 0, np.nan_to_num(awake.sizes[name], posinf=0.0), size)
            item = dataclasses.replace(item, switches=bool((exists & (here.constant[name] == 0)).any()))
        if not np.isfinite(size).all():
            raise InputError(
                f"{item.names(~np.isfinite(size), scope)} is undefined at the benchmark. Check its prices."
            )
        found.append(dataclasses.replace(item, size=jnp.asarray(size)).only_where(exists))
    return tuple(found)


def _auxiliary(item: Declared, model: BlockModel, probes: list[Reading]) -> Declared:
    name, size = item.term.name, np.asarray(1.0)
    for probe in reversed(probes):
        size = np.where((probe.sizes[name] > 0) & np.isfinite(probe.sizes[name]), probe.sizes[name], size)
    exists = np.any([probe.gaps[name] != 0 for probe in probes], axis=0)
    # A constraint that is empty throughout is a mistake, which the test of uniqueness should find.
    switches = bool(exists.any()) and any(kind == "parameter" for kind, _ in model.constraints[name].moves_with())
    return dataclasses.replace(item, size=jnp.asarray(size), switches=switches).only_where(exists | ~exists.any())


def _require_declared(item: Declared, is_used: Any, scope: Scope, fault: str) -> None:
    if (stray := is_used & ~item.exists).any():
        raise InputError(f"{item.names(stray, scope)} is left out by `where`, but {fault}, or widen `where`.")


def _require_source_and_use(item: Declared, probes: list[Reading], scope: Scope) -> None:
    supplied, used = (
        np.any([getattr(probe.volumes, side)[item.term.name] != 0 for probe in probes], axis=0)
        for side in ("supply", "demand")
    )
    for lacks, wrong, remedy in [
        ("source", used & ~supplied, "Make it an output or an endowment"),
        ("use", ~used & (supplied | ~supplied.any()) & item.exists, "Make it an input or a demand, or remove it"),
    ]:
        if wrong.any():
            raise InputError(f"The commodity {item.names(wrong, scope)} has no {lacks}. {remedy}.")
