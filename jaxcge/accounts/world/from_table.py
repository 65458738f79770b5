"""GTAP's data base from a world input-output table, with what the table lacks assumed."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.reading.records import read_records
from jaxcge.accounts.world.aggregation import matching
from jaxcge.accounts.world.database import AXES, SETS, USERS, WorldData
from jaxcge.accounts.world.table import FINAL_USES, WorldTable
from jaxcge.errors import InputError, listing, suggestion

_PARAMETERS = {"ESBD": 2.5, "ESBM": 5, "ESBV": 1, "ESBG": 1, "ESBS": 1, "INCP": 1, "RFLX": 10, "POP": 1, "DPSM": 1}
_LEAST_VALUE_ADDED = 0.01
_RETURN_ON_CAPITAL = 0.1


def _tariffs(given: Any, table: WorldTable) -> np.ndarray:
    """By commodity, source and destination. The narrowest pattern wins."""
    axes = (table.sectors, table.regions, table.regions)
    if isinstance(given, str | Path | pd.DataFrame):
        records = read_records(given, ["commodity", "source", "destination"], ["tariff"])
        entries = [(row[:3], row[3]) for row in records.itertuples(index=False)]
    else:
        by_label = given if isinstance(given, Mapping | pd.Series) else {"*/*/*": 0.0 if given is None else given}
        entries = [(key if isinstance(key, tuple) else str(key).rsplit("/", 2), rate) for key, rate in by_label.items()]
    rates, cells, seen = np.zeros([len(axis) for axis in axes]), [], {}  # type: ignore[var-annotated]
    places: dict[tuple[int, str], list[int]] = {}
    for patterns, rate in entries:
        name = "/".join(map(str, patterns))
        if len(patterns) != 3 or isinstance(rate, bool) or not isinstance(rate, Real) or not -1 < float(rate) < np.inf:
            raise InputError(f'A tariff is a fraction by "commodity/source/destination"; got "{name}" = {rate!r}.')
        if seen.setdefault(name.casefold(), rate) != rate:
            raise InputError(f'The tariffs give "{name}" two rates. Keep one.')
        for k, (pattern, axis) in enumerate(zip(patterns, axes, strict=True)):
            if (k, pattern) not in places:
                places[k, pattern] = [axis.index(label) for label in matching(pattern, axis)]
            if not places[k, pattern]:
                raise InputError(
                    f'The tariffs name "{pattern}", which {table.source} lacks. {suggestion(pattern, axis)}'
                )
        where = np.ix_(*(places[key] for key in enumerate(patterns)))
        cells.append((rates[where].size + name.count("*") / 4, where, float(rate)))
    widths = np.zeros(rates.shape)
    for width, where, value in sorted(cells, key=lambda cell: -cell[0]):
        is_disputed = (widths[where] == width) & (rates[where] != value)
        rates[where], widths[where] = np.where(is_disputed, np.nan, value), width
    if np.isnan(rates).any():
        cell = "/".join(axis[k] for axis, k in zip(axes, np.argwhere(np.isnan(rates))[0], strict=True))
        raise InputError(f'Two equally narrow patterns give "{cell}" different tariffs. Give that label its own rate.')
    return rates


def _usable_flows(table: WorldTable, notes: list[str]) -> np.ndarray:
    """With the users in GTAP's order, inventories in investment, and no negative sale."""
    count = len(table.sectors)
    final = {use: table.flows[:, :, count + k] for k, use in enumerate(FINAL_USES)}
    uses = [final["household"], final["government"], final["investment"] + final["inventories"]]
    flows = np.concatenate([table.flows[:, :, :count], np.stack(uses, 2)], 2)
    if (flows < 0).any():
        notes.append(
            f"{(flows < 0).sum():,} sales are negative, even with inventories added to investment. They were set to 0, "
            f"which adds {-flows[flows < 0].sum():,.10g} to a world output of {flows.sum():,.10g}."
        )
    return np.maximum(flows, 0)


def world_from_table(table: WorldTable, tariffs: Any, labor_share: float) -> WorldData:
    if isinstance(labor_share, bool) or not isinstance(labor_share, int | float) or not 0 < labor_share < 1:
        raise InputError(f"labor_share must lie between 0 and 1; got {labor_share!r}.")
    notes, count = list(table.notes), len(table.sectors)
    flows, rates, own = _usable_flows(table, notes), _tariffs(tariffs, table), np.eye(len(table.regions), dtype=bool)
    abroad = flows * ~own[None, :, None]
    trade, home, imported = abroad.sum(2), np.einsum("crur->cur", flows), abroad.sum(1)
    landed, output = trade * (1 + rates), flows.sum((2, 3))
    imported = imported * (landed.sum(1) / np.where(trade.any(1), trade.sum(1), 1.0))[:, None]
    inputs = (home + imported)[:, :count].sum(0)

    def named(where: np.ndarray) -> str:
        return listing((f"{table.sectors[c]}/{table.regions[r]}" for c, r in np.argwhere(where)), 4)

    if (idle := (output == 0) & (inputs > 0)).any():
        raise InputError(f"{table.source}: {named(idle)} buys inputs but sells nothing. Correct its row or its column.")
    if not (spends := (home + imported)[:, count].any(0)).all():
        raise InputError(f"{table.source}: {table.regions[spends.argmin()]} has no household demand. Add its column.")
    if not flows[:, :, -1].any() and not np.allclose(trade.sum((0, 1)), trade.sum((0, 2)), rtol=1e-9, atol=0):
        raise InputError(
            f"{table.source} has no investment in any region, and the model needs some to finance trade balances. "
            "Give investment its own columns, or name them in final_uses."
        )
    value_added = np.where(output > inputs, output - inputs, _LEAST_VALUE_ADDED * output)
    if (losing := (output <= inputs) & (output > 0)).any():
        notes.append(
            f"Inputs exceed sales in {named(losing)}. A subsidy covers the loss, and value added of 1% of sales."
        )
    sets = {
        "COMM": table.sectors,
        "ACTS": table.sectors,
        "ENDW": ("Labor", "Capital"),
        "REG": table.regions,
        "MARG": (),
    }
    arrays = {
        name: np.full([len(sets[SETS[letter]]) for letter in letters], float(_PARAMETERS.get(name, 0)))
        for name, letters in AXES.items()
    }
    for origin, bought in [("D", home), ("M", imported)]:
        for user, values in zip(USERS, [bought[:, :count], *bought[:, count:].swapaxes(0, 1)], strict=True):
            arrays |= {f"V{origin}{user}{price}": values for price in "BP"}
    factors, diagonal = np.multiply.outer([labor_share, 1 - labor_share], value_added), np.eye(count)[:, :, None]
    income = (output - inputs).sum(0) + (landed - trade).sum((0, 1))
    arrays |= dict.fromkeys(["EVFP", "EVFB", "EVOS"], factors) | dict.fromkeys(["VXSB", "VFOB", "VCIF"], trade)
    arrays |= {"VMSB": landed, "MAKB": diagonal * output[None], "MAKS": diagonal * (inputs + value_added)[None]}
    arrays |= {
        "SAVE": income - (home + imported)[:, count:-1].sum((0, 1)),
        "VKB": factors[1].sum(0) / _RETURN_ON_CAPITAL,
    }
    notes += [
        "Assumed, as the table does not say: output is the sum of sales, and value added (with all taxes and margins) "
        f"is what inputs leave of it. Labor earns {labor_share:.0%} of that and capital the rest, and both are mobile. "
        "There are no margins, no depreciation and no taxes" + " but the tariffs given" * bool(rates.any()) + ". "
        "Inventories count as investment, and saving is what consumption leaves of income. Every population is 1, "
        f"and capital earns {_RETURN_ON_CAPITAL:.0%} of its stock. All users of an import buy it from the same mix of "
        "sources, and a region's sales to itself are domestic.",
        "Assumed, unless you set them: armington 2.5, source_elasticity 5, Cobb-Douglas value added, households and "
        "government, and fixed proportions elsewhere. Investment keeps its regional shares.",
    ]
    if rates.any():
        notes.append(
            "The table's flows are taken to be before tariffs. Buyers pay those on top, out of value added or saving."
        )
    if (output == 0).any():
        notes.append(f"Nothing is made by {named(output == 0)}, and that stays so under any shock.")
    if (rates > 1).any():
        notes.append(f"Tariffs are fractions, and some of those given exceed 100%: the largest is {rates.max():.0%}.")
    attrs = {"source": table.source, "unit": "", "notes": notes}
    return WorldData(sets, arrays, ("mobile", "mobile"), "Capital", "fixed_shares", attrs)
