"""Merge the accounts of a SAM."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from jaxcge.accounts.reading.records import read_pairs
from jaxcge.accounts.sam import as_sam, make_sam, source_of
from jaxcge.errors import InputError, listing, suggestion


def aggregate_sam(sam: pd.DataFrame, mapping: Mapping[str, str] | str | Path) -> pd.DataFrame:
    """Merge accounts of a social accounting matrix (SAM), by adding up their rows and their columns.

    Args:
        sam: A square table in which a column pays a row.
        mapping: The aggregate of each account, or the path of a file with those two columns. Accounts that it leaves
            out stay as they are.

    Example:
        ```python
        cge.aggregate_sam(cge.load_sam("textbook"), {"BRD": "FOOD", "MLK": "FOOD"})
        ```
    """
    sam, origin = as_sam(sam), Path(mapping).name if isinstance(mapping, str | Path) else "the mapping"
    if isinstance(mapping, str | Path):
        mapping = read_pairs(mapping, list(sam.index), ["aggregate", "group", "to", "target", "new"])
    for name in mapping.keys() - {*sam.index}:
        raise InputError(
            f'{origin} names "{name}", which is no account of {source_of(sam)}. {suggestion(name, sam.index)}'
        )
    codes, accounts = pd.factorize(sam.index.map(lambda name: str(mapping.get(name, name))))
    values = np.zeros((len(accounts), len(accounts)))
    np.add.at(values, (codes[:, None], codes[None]), sam.to_numpy())
    kept = [name for name in sam.index if name not in mapping]
    note = f"Merged {len(sam)} accounts into {len(accounts)}." + f" Not in {origin}, so kept: {listing(kept)}." * bool(
        kept
    )
    names = {
        name: text for name, text in sam.attrs.get("names", {}).items() if name in kept and name not in mapping.values()
    }
    return make_sam(
        values, accounts, **sam.attrs | {"notes": [*sam.attrs.get("notes", ()), note], "names": names, "addresses": {}}
    )
