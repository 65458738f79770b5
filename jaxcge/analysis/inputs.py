"""The uncertain inputs of a sweep: which parameter entries are drawn, and from what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcge.analysis.chain import Chain, Link, Placement, without_benchmark
from jaxcge.analysis.distributions import Discrete, Distribution
from jaxcge.core.labels import entry_name, joined, select, split_entry
from jaxcge.core.model import Model
from jaxcge.errors import InputError, listing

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
            columns += [Input(name, labels[i], (int(i),), distribution, float(scales[i])) for i in own]
    if not columns:
        raise InputError(f'"{name}" has no entry to draw. Name at least one label.')
    return sorted(columns, key=lambda column: column.positions[0])


def _require_admissible(model: Model, column: Input) -> None:
    admissible = model.parameters[column.parameter].range
    current = np.ravel(model.value_of(column.parameter))[list(column.positions)]
    largest = np.finfo(float).max
    with np.errstate(over="ignore"):
        ends = np.outer(current if column.is_factor else column.scale, column.distribution.support())
    if not admissible.contains(np.clip(ends, -largest, largest)).all():
        raise InputError(
            f"{column.name} is drawn from {column.distribution}, but {column.parameter} must be {admissible}. "
            "Narrow the distribution, or give it a low or high limit."
        )


def links(chain: Chain, inputs: Sequence[Input]) -> tuple[list[Link], list[str]]:
    """A base takes the same draw, unless that would erase the very shock which sets the scenario apart from it."""
    found, shocks = [], []
    values = {name: [np.ravel(model.value_of(name)) for model in chain] for name in {c.parameter for c in inputs}}
    for index, column in enumerate(inputs):
        name, positions = column.parameter, np.array(column.positions)
        final = values[name][-1][positions]
        for stage, model in enumerate(chain):
            own = values[name][stage][positions]
            if column.distribution.relative:
                takes = np.isfinite(own)
                found.append(Link(stage, name, positions[takes], index, own[takes] / column.scale))
            else:
                takes = (own == final) | (model.parameters[name].kind == "elasticity")
                found.append(Link(stage, name, positions[takes], index))
                shocks += [] if takes.all() else [column.name]
    notes = [
        f"The scenario itself changes {listing(dict.fromkeys(shocks), 3)}, so the draw replaces the scenario's value "
        "there and the base keeps its own."
    ]
    return [link for link in found if len(link.positions)], notes if shocks else []


def place(chain: Chain, inputs: Sequence[Input]) -> tuple[Chain, Placement, list[str]]:
    """The members of the chain that must be solved at each draw, where the draw goes in them, and notes."""
    every, notes = links(chain, inputs)
    needed = without_benchmark(chain, [link.parameter for link in every if link.stage == 0])
    return needed, Placement.of(needed, links(needed, inputs)[0]), notes
