"""The IFPRI model's closures."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxcge.errors import InputError, require_known, suggestion
from jaxcge.modelling.labels import select

CLOSURES = {
    "government": ("saving", "scaled_taxes", "tax_points"),
    "foreign": ("exchange_rate", "foreign_saving"),
    "investment": ("investment_driven", "savings_driven", "balanced"),
    "saving_rates": ("scaled", "points"),
    "factors": ("mobile", "specific", "unemployed"),
}


def factor_closures(factors: Sequence[str], usual: str, by_label: Mapping[str, str]) -> np.ndarray:
    """Each factor's market. Of two patterns, the narrower wins."""
    markets, chosen = np.full(len(factors), usual, object), {}
    for pattern, choice in by_label.items():
        try:
            chosen[pattern] = select("factors", (tuple(factors),), pattern)
        except InputError:
            raise InputError(
                f'Unknown closure option or factor "{pattern}". {suggestion(pattern, [*CLOSURES, *factors])}'
            ) from None
        require_known(choice, CLOSURES["factors"], f"closure for {pattern}:")
    for pattern in sorted(chosen, key=lambda pattern: -len(chosen[pattern])):
        markets[chosen[pattern]] = by_label[pattern]
    return markets
