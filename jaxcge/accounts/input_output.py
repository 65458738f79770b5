"""Sort the rows and columns of use and make tables by role, and turn industries into goods."""

import fnmatch
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcge.accounts.gaps import cell_precision
from jaxcge.accounts.reading.grid import key_of
from jaxcge.accounts.reading.records import respelled
from jaxcge.accounts.sam import amount, source_of
from jaxcge.errors import InputError, listing, require_known, suggestion

COLUMN_ROLES = ("household", "government", "investment", "exports", "imports", "tariff")


class Symmetric(NamedTuple):
    """Goods by goods. `primary` has the factors and then the production tax; `final` has the column roles."""

    intermediates: pd.DataFrame
    primary: pd.DataFrame
    final: pd.DataFrame
    rounding: float
    notes: list[str]


def _matching(labels: pd.Index, patterns: Any, role: str, source: str) -> list[str]:
    found = []
    for pattern in patterns if isinstance(patterns, list | tuple) else [patterns]:
        wanted = key_of(str(pattern)).replace("[", "[[]")
        if not (matches := [label for label in labels if fnmatch.fnmatchcase(key_of(label), wanted)]):
            raise InputError(
                f'{source} has nothing called "{pattern}" for the role {role}. {suggestion(pattern, labels)}'
            )
        found += matches
    return list(dict.fromkeys(found))


def _totals(table: pd.DataFrame, candidates: list[str]) -> list[str]:
    """Those rows that are the sum of all the rows before them, or of those since the last total."""
    found, whole, since, count = [], np.zeros(table.shape[1]), np.zeros(table.shape[1]), 0
    slack = cell_precision(table.to_numpy()).max(initial=0) * len(table) / 2
    for label, line in zip(table.index, table.to_numpy(), strict=True):
        fits = (
            np.abs(line - total).sum() <= min(slack * len(line), 0.01 * np.abs(line).sum()) + 1e-9 * np.abs(line).sum()
            for total in (whole, since)
        )
        if label in candidates and count > 1 and line.any() and any(fits):
            found.append(label)
            since = 0 * since
        else:
            whole, since, count = whole + line, since + line, count + 1
    return found


def _oriented(make: pd.DataFrame, use: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Industries by goods, without totals."""
    make = respelled(make, [*use.index, *use.columns])
    totals = [_totals(side, list(side.index[-1:])) for side in (make, make.T)]
    notes += [f"Left out of {source_of(make)} as totals: {listing(totals[0] + totals[1])}."] * any(totals)
    make = make.drop(index=totals[0], columns=totals[1])

    def misfit(table: pd.DataFrame) -> tuple[list[str], float]:
        absent = [*table.index.difference(use.columns), *table.columns.difference(use.index)]
        costs = use.drop(
            index=_totals(use[table.index.intersection(use.columns)], list(use.index.difference(table.columns)))
        ).sum()
        return absent, float((table.sum(axis=1) - costs).abs().sum())

    (absent, _), table = min(
        ((misfit(table), table) for table in (make, make.T)), key=lambda pair: (len(pair[0][0]), pair[0][1])
    )
    if absent:
        raise InputError(
            f"{source_of(make)} has {listing(absent)}, which the use table lacks. Give both the same labels."
        )
    return table


def symmetric_table(use: pd.DataFrame, roles: Mapping[str, Any], make: pd.DataFrame | None) -> Symmetric:
    source, notes = (
        source_of(use),
        [note for table in (use, make) if table is not None for note in table.attrs.get("notes", ())],
    )
    for role in roles:
        require_known(role, ["factors", "production_tax", *COLUMN_ROLES, "ignore", "merge"], "role")
    if not isinstance(roles.get("factors"), Mapping) or not roles["factors"] or not roles.get("household"):
        raise InputError(
            'The roles need factors, as in factors = { LAB = ["wages"], CAP = ["surplus"] }, and household.'
        )
    use = respelled(use, list(use.index))
    ignored = _matching(use.index.append(use.columns), roles.get("ignore", []), "ignore", source)
    use = use.drop(index=ignored, columns=ignored, errors="ignore")
    row_roles = {**roles["factors"], "IDT": roles.get("production_tax", [])}
    rows = {role: _matching(use.index, patterns, role, source) for role, patterns in row_roles.items()}
    columns = {role: _matching(use.columns, roles.get(role, []), role, source) for role in COLUMN_ROLES}
    given = [[label for labels in side.values() for label in labels] for side in (rows, columns)]
    if twice := [label for side in given for label in side if side.count(label) > 1]:
        raise InputError(f'"{twice[0]}" is given two roles. Keep one.')
    if make is None:
        goods = [label for label in use.index if label in use.columns and label not in given[0] + given[1]]
        totals = _totals(use.loc[goods, goods], goods)
        goods = [label for label in goods if label not in totals]
        shares = pd.DataFrame(np.eye(len(goods)), goods, goods)
    else:
        make = _oriented(make, use, notes)
        shares = make.div(make.sum(axis=1).replace(0, 1), axis=0)
    industries, goods = list(shares.index), list(shares.columns)
    if not goods:
        raise InputError(
            f"{source} has no label that is both a row and a column. If it is a use table, give the make table too."
        )
    for kind, side, known in [
        ("row", use[industries], goods + given[0]),
        ("column", use.loc[goods].T, industries + given[1]),
    ]:
        spare = [label for label in side.index if label not in known and side.loc[label].any()]
        totals = _totals(side, spare)
        notes += [f"Left out of {source} as totals: {kind} {listing(totals)}."] * bool(totals)
        if unknown := [label for label in spare if label not in totals]:
            raise InputError(f"{source}: {kind} {listing(unknown)} has no role. Give it one, or list it under ignore.")
    if (corner := use.loc[given[0], given[1]].stack()).any():
        (row, column), value = next(iter(corner[corner != 0].items()))
        raise InputError(
            f"{source}: row {row}, column {column} is {amount(value)}, but only industries pay factors and taxes. Move "
            "it."
        )
    costs = use.loc[goods + given[0], industries]
    if idle := [name for name in industries if costs[name].any() and not shares.loc[name].any()]:
        raise InputError(f"{source}: industry {listing(idle)} has inputs but makes nothing. Check the make table.")
    # Industry technology: an industry uses the same inputs for each of its products.
    primary = pd.DataFrame({role: use.loc[labels, industries].sum() for role, labels in rows.items()}).T @ shares
    final = pd.DataFrame({role: use.loc[goods, labels].sum(axis=1) for role, labels in columns.items()})
    rounding = cell_precision(use.to_numpy()).max() * sum(use.shape) / 2
    return Symmetric(use.loc[goods, industries] @ shares, primary, final, rounding, notes)
