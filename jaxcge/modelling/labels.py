"""From labels to arrays, and from arrays to tables."""

import contextlib
import functools
import html
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxcge.errors import InputError, suggestion
from jaxcge.xla.tracing import is_traced as is_traced

Axes = tuple[tuple[str, ...], ...]
Table: TypeAlias = pd.DataFrame
_MOST_SUGGESTED = 20_000


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple(len(labels) for labels in axes)


def joined(axes: Axes) -> list[str]:
    """One label for each entry of the flattened array; a scalar has the empty label."""
    return list(map("/".join, itertools.product(*axes)))


def entry_name(name: str, label: str) -> str:
    return f"{name}[{label}]" if label else name


def split_entry(text: str) -> tuple[str, str | None]:
    """Split "tariff[S01]" into the name and the label; a bare name has no label."""
    match = re.fullmatch(r"([^\[]+)\[(.*)\]", text, flags=re.DOTALL) if isinstance(text, str) else None
    return (match[1], match[2]) if match else (text, None)


def select(name: str, axes: Axes, patterns: Any = None) -> list[int]:
    """Flat positions of the labels that match a pattern or a list of them; None matches all."""
    if patterns is None:
        return list(range(math.prod(shape_of(axes))))
    patterns = [patterns] if isinstance(patterns, str) else list(patterns)
    if not patterns:
        raise InputError(f'The list of labels for "{name}" is empty. Name at least one, or leave the list out.')
    finder = _Finder(name, axes)
    return list(dict.fromkeys(index for pattern in patterns for index in finder.find(pattern)[0]))


def _fitting(pattern: str, position: Mapping[str, int]) -> list[int]:
    """ "*" stands for any text, and "!" before a pattern for every label that does not fit it."""
    if pattern in position:
        return [position[pattern]]
    expression = re.compile(".*".join(map(re.escape, re.split(r"\*+", pattern))), flags=re.DOTALL)
    found = [index for label, index in position.items() if expression.fullmatch(label)]
    if found or not pattern.startswith("!") or not (others := set(_fitting(pattern[1:], position))):
        return found
    return [index for index in position.values() if index not in others]


class _Finder:
    def __init__(self, name: str, axes: Axes) -> None:
        self.name, self.axes = name, axes
        self.by_axis = [{label: index for index, label in enumerate(labels)} for labels in axes]
        self.is_plain = not any("/" in label for labels in axes for label in labels)

    @functools.cached_property
    def position(self) -> dict[str, int]:
        return {label: index for index, label in enumerate(joined(self.axes))}

    def find(self, key: Any) -> tuple[list[int], bool]:
        """The flat positions that a pattern picks, and whether it is one entry's own label."""
        pattern = "/".join(map(str, key)) if isinstance(key, tuple) else str(key)
        parts = pattern.split("/")
        # Axis by axis where that is possible, since an array may have millions of entries.
        if self.is_plain and len(parts) == len(self.axes):
            pairs = list(zip(parts, self.by_axis, strict=True))
            chosen = [_fitting(*pair) for pair in pairs]
            if all(chosen):
                flat = np.ravel_multi_index(np.ix_(*chosen), shape_of(self.axes))
                return flat.ravel().tolist(), all(part in known for part, known in pairs)
            part, known = pairs[chosen.index([])]
            if math.prod(shape_of(self.axes)) > _MOST_SUGGESTED:
                raise InputError(f'Unknown label "{part}" in "{pattern}" of "{self.name}". {suggestion(part, known)}')
        return self._among_all(pattern), pattern in self.position

    def _among_all(self, pattern: str) -> list[int]:
        name, position = self.name, self.position
        # A label of the first axis stands for its whole row.
        if found := _fitting(pattern, position) or [
            k for label, k in position.items() if label.startswith(f"{pattern}/")
        ]:
            return found
        # So does a pattern that leaves out the last axes, such as the year.
        if pattern.count("/") < len(self.axes) - 1:
            with contextlib.suppress(InputError):
                return self.find(pattern + "/*" * (len(self.axes) - 1 - pattern.count("/")))[0]
        if "" in position:
            raise InputError(f'"{name}" is a single number and has no label "{pattern}". Give it without a label.')
        partial = [f"*/{pattern}"] if any(label.endswith(f"/{pattern}") for label in position) else []
        choices = itertools.islice(position, _MOST_SUGGESTED)
        hint = f'Did you mean "{partial[0]}"?' if partial else suggestion(pattern, choices)
        raise InputError(f'Unknown label "{pattern}" of "{name}". {hint}')


def _items(value: Any, prefix: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Any]]:
    for key, item in value.iterrows() if isinstance(value, pd.DataFrame) else value.items():
        path = prefix + (key if isinstance(key, tuple) else (key,))
        if isinstance(item, Mapping | pd.Series):
            yield from _items(item, path)
        else:
            yield path, item


def _numbers(name: str, value: Any) -> Any:
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f'"{name}" needs a number, numbers by label, or an array; got {value!r}.')
    return array.astype(float)


def spread(name: str, axes: Axes, value: Any) -> tuple[Any, np.ndarray]:
    """A value as a full array, and the mask of the entries that it gives. The narrowest pattern wins."""
    shape = shape_of(axes)
    if not isinstance(value, Mapping | pd.Series | pd.DataFrame):
        array = _numbers(name, value)
        if array.shape not in ((), shape):
            raise InputError(f'"{name}" needs one number or an array of shape {shape}; got shape {array.shape}.')
        return array + np.zeros(shape), np.ones(shape, bool)

    finder, given, seen = _Finder(name, axes), [], set()
    for key, item in _items(value):
        label = "/".join(map(str, key))
        (where, is_own), number = finder.find(label), _numbers(entry_name(name, label), item)
        if label in seen or number.shape != ():
            raise InputError(f"{entry_name(name, label)} is given more than one value. Keep one.")
        seen.add(label)
        given.append((where, number, is_own))
    given.sort(key=lambda entry: (-len(entry[0]), entry[2]))
    source = np.zeros(math.prod(shape), int)
    for order, (where, _, _) in enumerate(given, start=1):
        source[where] = order
    numbers = [0.0, *(number for _, number, _ in given)]
    stacked = jnp.asarray(numbers) if is_traced(numbers) else np.asarray(numbers)
    return stacked[source].reshape(shape), (source > 0).reshape(shape)


def label_at(axes: Axes, position: int) -> str:
    return "/".join(labels[k] for labels, k in zip(axes, np.unravel_index(position, shape_of(axes)), strict=True))


def labelled(name: str, axes: Axes, array: Any) -> Any:
    """A float for a scalar, and otherwise a Series by label."""
    if not axes:
        return float(array)
    return pd.Series(np.asarray(array).ravel(), index=joined(axes), name=name)


def change_table(blocks: Sequence[tuple[str, Axes, Any, Any]], matrix_rank: int = 2) -> Table:
    """One row for each entry of (name, axes, base, value), but for matrix cells that are zero in both."""
    columns: dict[str, list[Any]] = {"variable": [], "label": [], "base": [], "value": []}
    for name, axes, base, value in blocks:
        base, value = np.asarray(base, float).ravel(), np.asarray(value, float).ravel()
        keep = (base != 0) | (value != 0) | (len(axes) < matrix_rank)
        columns["variable"] += [name] * int(keep.sum())
        columns["label"] += itertools.compress(joined(axes), keep)
        columns["base"] += base[keep].tolist()
        columns["value"] += value[keep].tolist()
    table = pd.DataFrame(columns)
    table["percent_change"] = 100 * (table["value"] / table["base"].where(table["base"] != 0) - 1)
    return table


def as_html(before: Sequence[str], table: Table, after: Sequence[str] = ()) -> str:
    """For a notebook: a table between paragraphs."""
    head, foot = ("".join(f"<p>{html.escape(line)}</p>" for line in lines) for lines in (before, after))
    return head + table.to_html(max_rows=60, na_rep="", float_format="{:,.6g}".format) + foot
