"""Rates of growth, as users give them, to an array by entry and year."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.errors import InputError
from jaxcge.modelling.labels import Axes, joined, shape_of, spread

_FASTEST = 0.5


def _is_year(key: Any) -> bool:
    return not isinstance(key, bool) and str(key).lstrip("-").isdigit()


def _by_year(name: str, given: Any, years: Sequence[int]) -> np.ndarray:
    """A rate holds from its year until the next that has one. That of the first year is 0: it is the data's."""
    if not isinstance(given, Mapping | pd.Series):
        given = {years[0]: given}
    given = given.dropna() if isinstance(given, pd.Series) else given
    for year, rate in given.items():
        if not _is_year(year) or not isinstance(rate, Real) or isinstance(rate, bool) or not np.isfinite(float(rate)):
            raise InputError(f"{name} needs a rate, or rates by year or by label; got {rate!r} for {year}.")
    known = pd.Series({int(year): float(rate) for year, rate in given.items()}, dtype=float).sort_index()
    if len(years) > 1 and not (known.index <= years[1]).any():
        raise InputError(
            f"{name} has no rate for {years[1]}. A year's rate is its growth from the year before. Add it."
        )
    rates = known.reindex(years[1:], method="ffill")
    if (rates.abs() >= _FASTEST).any():
        year = rates.abs().idxmax()
        raise InputError(f"{name} is {rates[year]:g} in {year}, but rates are fractions: 0.05 is 5% a year.")
    return np.concatenate([[0.0], rates])


def growth_rates(name: str, axes: Axes, given: Any, years: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """The rates, with the year last, and which entries were given one."""
    shape = shape_of(axes)
    if isinstance(given, pd.DataFrame):
        is_for_all = given.shape[1] == 1 and not (axes and {str(given.columns[0])} & {*axes[0], *joined(axes)})
        given = given.iloc[:, 0] if is_for_all else dict(given.items())
    keys = list(given.keys()) if isinstance(given, Mapping | pd.Series) else []
    if not keys or (all(map(_is_year, keys)) and not (axes and {*map(str, keys)} <= {*axes[0]})):
        return np.broadcast_to(_by_year(name, given, years), (*shape, len(years))), np.ones(shape, bool)
    paths = np.array([_by_year(f"{name} of {key}", item, years) for key, item in given.items()])
    if not axes:
        raise InputError(f"{name} is one number a year, but has {len(keys)} series here. Give one of them.")
    which, is_given = spread(name, axes, {key: k for k, key in enumerate(keys)})
    return paths[which.astype(int)] * is_given[..., None], is_given
