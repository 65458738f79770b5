"""Results chosen by name and label, as one vector."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.errors import InputError, require_known
from jaxcge.modelling.labels import entry_name, joined, select, split_entry
from jaxcge.modelling.model import Model, Values

Names = str | Sequence[str]
_MEASURES = ("_percent_change", "_change")


@dataclass(frozen=True)
class Outputs:
    """ "output[S01*]" picks entries; "output_change" and "output_percent_change" measure them from the base."""

    #: (result, measure, flat positions)
    parts: tuple[tuple[str, str, tuple[int, ...]], ...]
    #: (name, label) of each entry of the vector
    entries: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, model: Model, names: Names, shapes: Mapping[str, tuple[int, ...]] | None = None) -> "Outputs":
        shapes = shapes or model.result_shapes()
        parts, entries = [], {}  # type: ignore[var-annotated]
        for text in [names] if isinstance(names, str) else names:
            name, pattern = split_entry(model.entry_named(text))
            measure = "" if name in shapes else next((end for end in _MEASURES if str(name).endswith(end)), "")
            result = str(name).removesuffix(measure)
            require_known(result, shapes, "result")
            axes = model.result_axes(result, shapes[result])
            labels = joined(axes)
            chosen = [i for i in select(result, axes, pattern) if (name, labels[i]) not in entries]
            entries |= dict.fromkeys((name, labels[i]) for i in chosen)
            parts += [(result, measure, tuple(chosen))] if chosen else []
        if not entries:
            raise InputError('Name at least one result, such as "ev".')
        return cls(tuple(parts), tuple(entries))

    @property
    def names(self) -> list[str]:
        return [entry_name(*entry) for entry in self.entries]

    @property
    def reports_welfare(self) -> bool:
        return any(name in ("ev", "cv", "utility") or name.endswith("_ev") for name, _, _ in self.parts)

    def pick(self, values: Values, base: Values, xp: Any = jnp) -> Any:
        pieces = []
        for name, measure, positions in self.parts:
            value = take(xp.asarray(values[name]).ravel(), positions)
            if measure:
                if name not in base:
                    raise InputError(f'"{name}" has no base value to be measured from. Ask for its level.')
                before = take(xp.asarray(base[name]).ravel(), positions)
                value = value - before
                if measure == "_percent_change":
                    # Where both are zero nothing has changed; a change from zero has no percentage.
                    value = (
                        100 * value / xp.where((before == 0) & (value == 0), 1.0, xp.where(before == 0, np.nan, before))
                    )
            pieces.append(value)
        return xp.concatenate(pieces)

    def weights(self, values: Values, base: Values) -> Iterator[tuple[Values, Values]]:
        """For each entry of the vector, its slopes in the results and in those of the base."""
        for name, measure, positions in self.parts:
            for k in positions:
                unit: Any = (np.arange(np.size(values[name])) == k).reshape(np.shape(values[name])).astype(float)
                if measure != "_percent_change":
                    yield {name: unit}, {name: -unit} if measure else {}
                    continue
                now, before = np.ravel(values[name])[k], np.ravel(base[name])[k]
                divisor = before or (np.nan if now else 1.0)
                yield {name: 100 / divisor * unit}, {name: -100 * (now / divisor if before else 1.0) / divisor * unit}


def take(vector: Array, positions: tuple[int, ...]) -> Array:
    """A slice where that will do, since a gather is slow to differentiate."""
    first, count = positions[0], len(positions)
    if positions == tuple(range(first, first + count)):
        return vector[first : first + count]
    return vector[np.array(positions)]
