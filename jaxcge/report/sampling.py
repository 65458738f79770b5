"""Distributions and designs in the words of a paper."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jaxcge.modelling.labels import split_entry
from jaxcge.sampling.designs import REPLICATES

_DESIGNS = {
    "sobol": f"scrambled Sobol' points, in {REPLICATES} independent replicates",
    "random": "pseudo-random draws",
    "latin_hypercube": f"draws from {REPLICATES} Latin hypercubes",
    "stroud": "points of Stroud's (1957) quadrature of degree 3",
    "grid": "points of a full grid",
    "one_at_a_time": "points that move one input at a time",
    "table": "points from a table",
}
_SHAPES = {
    "Uniform": "uniform from {low} to {high}",
    "LogUniform": "log-uniform from {low} to {high}",
    "Triangular": "triangular from {low} to {high} with mode {mode}",
    "TruncatedNormal": "normal with mean {mean} and standard deviation {std}",
    "LogNormal": "log-normal with mean {mean} and standard deviation {std}",
}
_MOST_FOR_A_PARAMETER = 4


def joined_by_and(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def design(method: str, draws: int, seed: int) -> str:
    is_random = method in ("sobol", "random", "latin_hypercube")
    return f"{draws:,} {_DESIGNS.get(method, 'points')}" + f" (seed {seed})" * is_random


def _distribution(stored: str) -> str:
    """From the text in which a sweep keeps it, such as "Uniform(low=1, high=4) times the current value"."""
    if not (found := re.fullmatch(r"(\w+)\((.*)\)(.*)", stored)):
        return stored
    kind, inside, rest = found.groups()
    rest = rest.replace(" times the current value", ", as a multiple of its central value")
    rest = rest.replace(", one draw for all labels", ", with one draw for all its entries")
    digits = r"(?<!\w)-?(?:\d[\d.]*(?:e[-+]?\d+)?|inf)"
    numbers = [f"{float(text):.6g}" for text in re.findall(digits, inside)]
    if kind == "Discrete":
        return f"equally likely to be {' or '.join(numbers)}{rest}"
    if kind not in _SHAPES:
        return stored
    values = dict(zip(re.findall(r"(\w+)=", inside), numbers, strict=True))
    ends = [f"{side} at {values[key]}" for key, side in [("low", "below"), ("high", "above")] if key in values]
    cuts = [end for end in ends if kind == "TruncatedNormal" and not end.endswith("inf")]
    return _SHAPES[kind].format(**values) + (f" before it is cut {joined_by_and(cuts)}" if cuts else "") + rest


def distributions(inputs: Mapping[str, str], correlations: Sequence[Sequence[Any]] | None = None) -> str:
    """A sentence on the inputs. `correlations` has each pair with its rank, and is None if they do not apply."""
    by_parameter: dict[str, dict[str, list[str]]] = {}
    for entry, stored in inputs.items():
        is_factor = "times the current value" in stored and "one draw for all" in stored
        name, label = split_entry(entry)
        name = name.removesuffix("_factor") if is_factor else name
        by_parameter.setdefault(name, {}).setdefault(stored, []).append(f"{name}[{label}]" if label else name)
    parts = []
    for name, groups in by_parameter.items():
        if len(groups) > _MOST_FOR_A_PARAMETER:
            first = next(iter(groups))
            parts.append(
                f"{name} ({sum(map(len, groups.values())):,} entries) has distributions that differ by entry, of which "
                f"that of {groups[first][0]} is {_distribution(first)}"
            )
            continue
        for stored, entries in groups.items():
            which = entries[0] if len(entries) == 1 else f"{name} ({len(entries):,} entries)"
            parts.append(f"{which} is {_distribution(stored)}")
    text = f"Of the uncertain inputs, {'; '.join(parts)}." if len(parts) > 1 else f"The input {parts[0]}."
    if correlations:
        pairs = joined_by_and(f"{rank:g} between {one} and {other}" for one, other, rank in correlations)
        return f"{text} Rank correlations, imposed by a Gaussian copula, are {pairs}; the rest are independent."
    return text + " All are drawn independently." * (correlations is not None and len(inputs) > 1)
