"""Merge regions, sectors and endowments. Flows add up, and each parameter is a mean weighted by the flow it governs."""

import dataclasses
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxcge.accounts.reading.records import read_pairs
from jaxcge.accounts.world.database import AXES, SETS, WorldData
from jaxcge.errors import InputError, listing, suggestion

#: Each label or pattern with its aggregate, or each aggregate with a list of those, or a file of two columns.
Grouping: TypeAlias = Mapping[str, Any] | pd.Series | pd.DataFrame | str | Path | None


def matching(pattern: str, labels: tuple[str, ...]) -> list[str]:
    """GEMPACK ignores letter case, and so does this."""
    folded = str(pattern).strip().casefold()
    exact = [label for label in labels if label.casefold() == folded]
    return exact or [label for label in labels if "*" in folded and fnmatchcase(label.casefold(), folded)]


def _aggregates(grouping: Grouping, labels: tuple[str, ...], what: str) -> dict[str, str]:
    """The narrowest pattern wins. A label that is not named stays as it is."""
    if isinstance(grouping, str | Path | pd.DataFrame):
        grouping = read_pairs(grouping, labels, ["aggregate", "group", "to", "target", "new"])
    if not isinstance(grouping, Mapping | pd.Series | None):
        raise InputError(f"{what} must give each label its aggregate, or be the path of a file that does.")
    pairs = [
        pair
        for key, value in (() if grouping is None else grouping.items())
        for pair in ([(member, key) for member in value] if isinstance(value, list | tuple | set) else [(key, value)])
    ]
    found, widths, spelling = dict(zip(labels, labels, strict=True)), {}, {}  # type: ignore[var-annotated]
    twins: dict[str, str] = {}
    for pattern, aggregate in pairs:
        if not isinstance(aggregate, str) or not aggregate.strip():
            raise InputError(f'The mapping of {what} gives "{pattern}" the aggregate {aggregate!r}. Give it a name.')
        aggregate = spelling.setdefault(aggregate.strip().casefold(), aggregate.strip())
        if (twin := twins.setdefault(aggregate.casefold().rstrip(".,;:"), aggregate)) != aggregate:
            raise InputError(f'The mapping of {what} has both "{twin}" and "{aggregate}". Spell them alike.')
        if not (members := matching(pattern, labels)):
            raise InputError(
                f'The mapping of {what} names "{pattern}", which the data lack. {suggestion(pattern, labels)}'
            )
        width = len(members) + ("*" in str(pattern)) / 2
        for label in members:
            if widths.get(label) == width and found[label] != aggregate:
                raise InputError(f'The mapping of {what} puts {label} in "{found[label]}" and "{aggregate}". Keep one.')
            if width <= widths.get(label, width):
                found[label], widths[label] = aggregate, width
    return {label: spelling.get(aggregate.casefold(), aggregate) for label, aggregate in found.items()}


def _weights(data: WorldData) -> dict[str, np.ndarray]:
    v, bought = data.arrays, data.by_user("D", "P") + data.by_user("M", "P")
    household, government, investment = bought[:, -3], bought[:, -2].sum(0), bought[:, -1].sum(0)
    return {
        **dict.fromkeys(["ESBT", "ETRQ"], v["MAKS"].sum(0)),
        **dict.fromkeys(["SUBP", "INCP"], household),
        **{"ESBC": bought[:, :-3].sum(0), "ESBV": v["EVFP"].sum(0), "ESBQ": v["MAKB"].sum(1)},
        **{"ESBD": bought.sum(1), "ESBM": v["VMSB"].sum(1), "ESBS": v["VST"].sum(1), "ETRE": v["EVOS"].sum(1)},
        **{"ESBG": government, "ESBI": investment, "RFLX": v["VKB"], "DPSM": household.sum(0) + government + v["SAVE"]},
    }


def aggregated(data: WorldData, regions: Grouping, sectors: Grouping, endowments: Grouping) -> WorldData:
    """Trade between merged regions stays trade, of the new region with itself."""
    if regions is None and sectors is None and endowments is None:
        return data
    old = data.sets
    of_sector = _aggregates(sectors, tuple(dict.fromkeys(old["COMM"] + old["ACTS"])), "sectors")
    targets = dict.fromkeys(["COMM", "ACTS", "MARG"], of_sector)
    targets |= {"REG": _aggregates(regions, old["REG"], "regions")}
    targets |= {"ENDW": _aggregates(endowments, old["ENDW"], "endowments")}
    sets = {name: tuple(dict.fromkeys(targets[name][label] for label in old[name])) for name in old}
    adders = {
        letter: np.array([[targets[name][label] == new for label in old[name]] for new in sets[name]], float)
        for letter, name in SETS.items()
    }

    def summed(name: str, values: np.ndarray) -> np.ndarray:
        for axis, letter in enumerate(AXES[name]):
            adder = adders[letter].reshape(len(sets[SETS[letter]]), values.shape[axis])
            values = np.moveaxis(np.tensordot(adder, values, (1, axis)), 0, axis)
        return values

    def mean(name: str, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        # With a floor, an aggregate that has no flow gets the plain mean.
        total = summed(name, weight := np.maximum(weight, 1e-200))
        rough = summed(name, weight * values) / total
        # Taking out the rounding error keeps a value that all parts share exactly as it is.
        spread = rough[np.ix_(*(adders[letter].argmax(0) for letter in AXES[name]))] if values.size else values
        return rough + summed(name, weight * (values - spread)) / total

    weights = _weights(data)
    arrays = {
        name: mean(name, values, weights[name]) if name in weights else summed(name, values)
        for name, values in data.arrays.items()
    }
    mobility: dict[str, str] = {}
    for label, kind in zip(old["ENDW"], data.mobility, strict=True):
        if mobility.setdefault(new := targets["ENDW"][label], kind) != kind:
            raise InputError(
                f'"{new}" would merge {label}, which is {kind}, with a {mobility[new]} endowment. Part them.'
            )
    capital = targets["ENDW"].get(data.capital) or next(iter(matching("capital", sets["ENDW"])), "")
    merged = dataclasses.replace(data, sets=sets, arrays=arrays, mobility=tuple(mobility.values()), capital=capital)
    notes = [*data.attrs.get("notes", ()), *_notes(data, merged, targets)]
    return dataclasses.replace(merged, attrs=data.attrs | {"notes": notes})


def _notes(old: WorldData, new: WorldData, targets: Mapping[str, Mapping[str, str]]) -> list[str]:
    notes, fewer = [], [name for name in old.sets if len(new.sets[name]) < len(old.sets[name])]
    if fewer:
        changes = "; ".join(f"{len(old.sets[n])} {n} into {len(new.sets[n])} ({listing(new.sets[n])})" for n in fewer)
        notes.append(f"Merged {changes}. Each parameter is a mean, weighted by the flow that it governs.")
    if "REG" in fewer:
        notes.append("Trade between merged regions stays trade, of the new region with itself, and keeps its tariffs.")
    if ("COMM" in fewer) != ("ACTS" in fewer):
        merged, kept = ("commodities", "activities") if "COMM" in fewer else ("activities", "commodities")
        notes.append(f"The mapping of sectors merges {merged} but no {kept}. To merge those too, name them in it.")
    if old.capital and len(parts := [e for e, to in targets["ENDW"].items() if to == new.capital]) > 1:
        notes.append(f"All of {new.capital} ({listing(parts)}) counts as capital, whose return guides investment.")
    return notes
