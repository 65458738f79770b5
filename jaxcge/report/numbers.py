"""Numbers and names as a reader expects them."""

import math
from typing import Any

from jaxcge.core.labels import split_entry
from jaxcge.core.model import Model

_WORDS = {
    "ev": "EV",
    "cv": "CV",
    "gdp": "GDP",
    "cet": "CET",
    "co2": "CO2",
    "cpi": "CPI",
    "vat": "VAT",
    "armington": "Armington",
}


def number(value: Any, decimals: int | None = None) -> str:
    """Four significant digits, but every digit before the point."""
    if isinstance(value, str | bool) or value is None:
        return "" if value is None else str(value)
    if not math.isfinite(value):
        return "" if math.isnan(value) else "no limit"
    if decimals is None:
        if value == int(value) and abs(value) < 1e15:
            return f"{value:z,.0f}"
        if not 1e-5 <= abs(value) < 1e15:
            return f"{value:.2g}"
        decimals = max(0, 3 - math.floor(math.log10(abs(value))))
    return f"{value:z,.{decimals}f}"


def in_words(model: Model, entry: str, unit: bool = True) -> str:
    """ "real_gdp_percent_change" becomes "Real GDP, % change", and an amount of money gets its unit."""
    name, label = split_entry(entry)
    percent = name.endswith("_percent_change")
    stem = name.removesuffix("_percent_change")
    words = " ".join(_WORDS.get(word, word) for word in stem.split("_"))
    is_money = model.variable(stem.removesuffix("_change")).is_money and model.about.unit and unit
    ending = ", % change" if percent else f", {model.about.unit}" if is_money else ""
    return words[:1].upper() + words[1:] + (f" [{label}]" if label else "") + ending
