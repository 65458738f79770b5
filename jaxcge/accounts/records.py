"""Tables with one record to a row."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd


def read_records(source: Any, texts: Sequence[str], numbers: Sequence[str], **options: Any) -> pd.DataFrame:
    table = source.copy() if isinstance(source, pd.DataFrame) else pd.read_csv(source, keep_default_na=False)
    table.attrs.setdefault("source", "the table" if isinstance(source, pd.DataFrame) else Path(source).name)
    return table[[*texts, *numbers]]
