"""From labels to arrays, and from arrays to tables."""

import html
import itertools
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


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple(len(labels) for labels in axes)


def joined(axes: Axes) -> list[str]:
    """One label for each entry of the flattened array; a scalar has the empty label."""
    return ["/".join(parts) for parts in itertools.product(*axes)]


def entry_name(name: str, label: str) -> str:
    return f"{name}[{label}]" if label else name


def split_entry(text: str) -> tuple[str, str | None]:
    """Split "tariff[S01]" into the name and the label; a bare name has no label."""
    match = re.fullmatch(r"([^\[]+)\[(.*)\]", text, flags=re.DOTALL) if isinstance(text, str) else None
    return (match[1], match[2]) if match else (text, None)


def select(name: str, axes: Axes, patterns: Any = None) -> list[int]:
    """Flat positions of the labels that match a pattern or a list of them; None matches all."""
    labels = joined(axes)
    if patterns is None:
        return list(range(len(labels)))
    patterns = [patterns] if isinstance(patterns, str) else list(patterns)
    if not patterns:
        raise InputError(f'The list of labels for "{name}" is empty. Name at least one, or leave the list out.')
    position = {label: index for index, label in enumerate(labels)}
    return list(dict.fromkeys(index for pattern in patterns for index in _matches(name, position, pattern)))


def _matches(name: str, position: Mapping[str, int], key: Any) -> list[int]:
    pattern = "/".join(map(str, key)) if isinstance(key, tuple) else str(key)
    if pattern in position:
        return [position[pattern]]
    expression = re.compile(".*".join(map(re.escape, re.split(r"\*+", pattern))), flags=re.DOTALL)
    found = [index for label, index in position.items() if expression.fullmatch(label)]
    # A label of the first axis stands for its whole row.
    if found := found or [index for label, index in position.items() if label.startswith(f"{pattern}/")]:
        return found
    if "" in position:
        raise InputError(f'"{name}" is a single number and has no label "{pattern}". Give it without a label.')
    partial = [f"*/{pattern}"] if any(label.endswith(f"/{pattern}") for label in position) else []
    hint = f'Did you mean "{partial[0]}"?' if partial else suggestion(pattern, position)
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

    position = {label: index for index, label in enumerate(joined(axes))}
    given, seen = [], set()
    for key, item in _items(value):
        label = "/".join(map(str, key))
        where, number = _matches(name, position, label), _numbers(entry_name(name, label), item)
        if label in seen or number.shape != ():
            raise InputError(f"{entry_name(name, label)} is given more than one value. Keep one.")
        seen.add(label)
        given.append((where, number, label in position))
    given.sort(key=lambda entry: (-len(entry[0]), entry[2]))
    source = np.zeros(len(position), int)
    for order, (where, _, _) in enumerate(given, start=1):
        source[where] = order
    numbers = [0.0, *(number for _, number, _ in given)]
    stacked = jnp.asarray(numbers) if is_traced(numbers) else np.asarray(numbers)
    return stacked[source].reshape(shape), (source > 0).reshape(shape)


def labelled(name: str, axes: Axes, array: Any) -> Any:
    """A float for a scalar, and otherwise a Series by label."""
    if not axes:
        return float(array)
    return pd.Series(np.asarray(array).ravel(), index=joined(axes), name=name)


def change_table(blocks: Sequence[tuple[str, Axes, Any, Any]]) -> Table:
    """One row for each entry of (name, axes, base, value), but for matrix cells that are zero in both."""
    columns: dict[str, list[Any]] = {"variable": [], "label": [], "base": [], "value": []}
    for name, axes, base, value in blocks:
        base, value = np.asarray(base, float).ravel(), np.asarray(value, float).ravel()
        keep = (base != 0) | (value != 0) | (len(axes) < 2)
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
