"""The uncertain inputs of a sweep: which parameter entries are drawn, and from what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcge.equilibrium.bases import NO_CHANGE, is_empty_shock
from jaxcge.equilibrium.chain import Chain, Link, Placement, without_benchmark
from jaxcge.errors import InputError, listing
from jaxcge.modelling.labels import entry_name, joined, select, split_entry
from jaxcge.modelling.model import Model
from jaxcge.sampling.distributions import Discrete, Distribution

#: By parameter, or by "parameter[label]": a distribution, a list of values, or a mapping of those by label.
Beliefs = Mapping[str, Any]


@dataclass(frozen=True)
class Input:
    """One column of draws. Its value is `scale` times a draw from `distribution`."""

    parameter: str
    label: str
    positions: tuple[int, ...]
    distribution: Distribution
    scale: float = 1.0

    @property
    def is_factor(self) -> bool:
        return self.distribution.relative and self.distribution.shared

    @property
    def name(self) -> str:
        return entry_name(self.parameter + "_factor" * self.is_factor, self.label)


def resolve(model: Model, beliefs: Beliefs) -> list[Input]:
    """Where patterns overlap, the narrowest wins."""
    if not isinstance(beliefs, Mapping) or not beliefs:
        raise InputError('Name at least one uncertain parameter, as in {"armington": LogUniform(0.5, 8)}.')
    requests: dict[str, list[tuple[str | None, Distribution]]] = {}
    for text, belief in beliefs.items():
        name, pattern = split_entry(text)
        model.value_of(name)
        by_label = belief if isinstance(belief, Mapping) and pattern is None else {pattern: belief}
        requests.setdefault(name, []).extend((label, _distribution(text, item)) for label, item in by_label.items())
    inputs = [column for name, asked in requests.items() for column in _columns(model, name, asked)]
    for column in inputs:
        _require_admissible(model, column)
    return inputs


def _distribution(name: str, belief: Any) -> Distribution:
    if isinstance(belief, list | tuple | np.ndarray):
        return Discrete(list(belief))
    if not isinstance(belief, Distribution):
        raise InputError(
            f'"{name}" needs a distribution, such as LogUniform(0.5, 8), or a list of values; got {belief!r}.'
        )
    return belief


def _columns(model: Model, name: str, asked: Sequence[tuple[str | None, Distribution]]) -> list[Input]:
    axes, current = model.axes_of(name), np.ravel(model.value_of(name))
    labels, chosen = joined(axes), [select(name, axes, pattern) for pattern, _ in asked]
    owner = np.full(len(labels), -1)
    for order in sorted(range(len(asked)), key=lambda k: -len(chosen[k])):
        owner[chosen[order]] = order
    columns = []
    for order, (pattern, distribution) in enumerate(asked):
        own = np.flatnonzero(owner == order)
        if distribution.relative and own.size:
            own = own[(current[own] != 0) & np.isfinite(current[own])]
            if not own.size:
                raise InputError(
                    f"{entry_name(name, pattern or '')} is zero or has no limit, so a relative draw cannot move it. "
                    "Give the distribution in absolute terms."
                )
        if distribution.shared and own.size:
            columns.append(Input(name, pattern or "", tuple(own.tolist()), distribution))
        elif not distribution.shared:
            scales = current if distribution.relative else np.ones(len(labels))
            groups = _by_entry(model, name, own, labels)
            columns += [Input(name, label, group, distribution, float(scales[group[0]])) for label, group in groups]
    if not columns:
        raise InputError(f'"{name}" has no entry to draw. Name at least one label.')
    return sorted(columns, key=lambda column: column.positions[0])


def _by_entry(model: Model, name: str, own: np.ndarray, labels: Sequence[str]) -> list[tuple[str, tuple[int, ...]]]:
    """Each entry is an input of its own, but on a path one draw serves all the years that were named with it."""
    if not model.timing or model.parameters[name].axes[-1:] != (model.timing.axis,):
        return [(labels[i], (int(i),)) for i in own]
    count = len(model.axis_labels(model.timing.axis))
    groups = np.split(own, np.flatnonzero(np.diff(own // count)) + 1) if own.size else []
    return [(labels[g[0]].rpartition("/")[0] if len(g) == count else labels[g[0]], tuple(g.tolist())) for g in groups]


def _require_admissible(model: Model, column: Input) -> None:
    admissible = model.parameters[column.parameter].range
    current = np.ravel(model.value_of(column.parameter))[list(column.positions)]
    largest = np.finfo(float).max
    with np.errstate(over="ignore"):
        ends = np.outer(current if column.distribution.relative else 1.0, column.distribution.support())
    if not admissible.contains(np.clip(ends, -largest, largest)).all():
        raise InputError(
            f"{column.name} is drawn from {column.distribution}, but {column.parameter} must be {admissible}. "
            "Narrow the distribution, or give it a low or high limit."
        )


def links(chain: Chain, inputs: Sequence[Input]) -> list[Link]:
    """A base takes the same draw, unless that would erase the very shock which sets the scenario apart from it."""
    found = []
    values = {name: [np.ravel(model.value_of(name)) for model in chain] for name in {c.parameter for c in inputs}}
    for index, column in enumerate(inputs):
        name, positions = column.parameter, np.array(column.positions)
        final, is_elasticity = values[name][-1][positions], chain[-1].parameters[name].kind == "elasticity"
        for stage, model in enumerate(chain):
            own = values[name][stage][positions]
            if model.about.is_implied_base and not is_elasticity:
                continue
            if column.distribution.relative:
                takes = np.isfinite(own)
                found.append(Link(stage, name, positions[takes], index, own[takes] / column.scale))
            else:
                found.append(Link(stage, name, positions[(own == final) | is_elasticity], index))
    return [link for link in found if len(link.positions)]


class Placed(NamedTuple):
    """The members of a chain that must be solved at each draw, and where the draw goes in them."""

    chain: Chain
    links: list[Link]
    #: Which inputs move the base too, and what a reader must know of that.
    notes: list[str]
    warnings: list[str]

    @property
    def placement(self) -> Placement:
        return Placement.of(self.chain, self.links)


def place(chain: Chain, inputs: Sequence[Input]) -> Placed:
    every = links(chain, inputs)
    needed = without_benchmark(chain, [link.parameter for link in every if link.stage == 0])
    return Placed(needed, links(needed, inputs), *_remarks(chain, inputs, every))


def _remarks(chain: Chain, inputs: Sequence[Input], every: Sequence[Link]) -> tuple[list[str], list[str]]:
    model, has_base = chain[-1], len(chain) > 1 and not chain[-2].about.is_implied_base
    kinds = {column.parameter: model.parameters[column.parameter].kind for column in inputs}
    in_base = {link.column: len(link.positions) for link in every if link.stage == len(chain) - 2}
    alone = [
        column
        for index, column in enumerate(inputs)
        if kinds[column.parameter] != "elasticity" and in_base.get(index, 0) < len(column.positions)
    ]
    apart = {column.name for column in alone}
    both = [column for column in inputs if column.name not in apart]
    mixed = {column.parameter for column in alone} & {column.parameter for column in both}

    def named(columns: Sequence[Input]) -> str:
        return listing(dict.fromkeys(c.name if c.parameter in mixed else c.parameter for c in columns))

    notes, warnings = [], list(model.about.warnings)
    if alone and has_base:
        notes.append(
            f"The scenario itself changes {named(alone)}, so the draw replaces the value in the scenario alone, and "
            "the base keeps its own."
        )
    elif alone:
        notes.append(f"Draws of {named(alone)} move the scenario alone, and not its base.")
    if both:
        notes.append(f"Draws of {named(both)} move the scenario and its base alike.")
    if not has_base and (data := [column for column in alone if kinds[column.parameter] != "tax"]):
        warnings.append(
            f"Draws of {named(data)} move the scenario and not its base, so EV and changes count them as part of the "
            "policy. If they are doubts about the economy itself, give base=model, the model without the policy."
        )
    if not alone and is_empty_shock(model, chain[-2] if has_base else None):
        warnings.append(NO_CHANGE)
    return notes, warnings
