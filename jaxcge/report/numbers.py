"""Numbers and names as a reader expects them."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcge.modelling.labels import split_entry
from jaxcge.modelling.model import Model

_WORDS = {
    "ev": "EV",
    "cv": "CV",
    "gdp": "GDP",
    "cet": "CET",
    "co2": "CO2",
    "cpi": "CPI",
    "vat": "VAT",
    "kle": "KLE",
    "frisch": "Frisch",
    "armington": "Armington",
}
_HEADINGS = {
    "std": "Std. dev.",
    "p2.5": "2.5%",
    "p97.5": "97.5%",
    "standard_error": "Std. error of the mean",
    "percent_change": "% change",
    "first_order": "First order",
    "first_order_low": "Low (95%)",
    "first_order_high": "High (95%)",
    "total_low": "Total, low (95%)",
    "total_high": "Total, high (95%)",
    "is_group": "Group",
}


def number(value: Any, decimals: int | None = None, significant: int = 4) -> str:
    """So many significant digits, but every digit before the point."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str) or value is None:
        return "" if value is None else str(value)
    if not math.isfinite(value):
        return "" if math.isnan(value) else "no limit"
    if decimals is None:
        if value == int(value) and abs(value) < 1e15:
            return f"{value:z,.0f}"
        if not 1e-5 <= abs(value) < 1e15:
            return f"{value:.2g}"
        decimals = max(0, significant - 1 - math.floor(math.log10(abs(value))))
    return f"{value:z,.{decimals}f}"


def without_rounding(table: Any) -> Any:
    """Less the columns that are zero but for the solver's rounding."""
    sizes = table.abs().max()
    return table.loc[:, sizes >= 1e-8 * sizes.max()]


def span(values: Any) -> str:
    ends = [np.asarray(values).min(), np.asarray(values).max()] if np.size(values) else []
    return " to ".join(dict.fromkeys(re.sub(r"(\.\d*?[1-9])0+$", r"\1", number(float(end))) for end in ends))


def named(entry: str, names: Mapping[str, str]) -> str:
    """A label, or "parameter[label]", with the names of its sectors in place of their codes."""
    name, label = (entry, None) if entry in names else split_entry(entry)
    if label is not None:
        return f"{name}: {named(label, names)}"
    parts = [entry] if entry in names or not any(part in names for part in entry.split("/")) else entry.split("/")
    return " / ".join(names.get(part, part) for part in parts)


def words(entry: str, names: Mapping[str, str] | None = None) -> str:
    """The name "real_gdp_percent_change" becomes "Real GDP, % change"."""
    name, label = split_entry(entry)
    text = " ".join(_WORDS.get(word, word) for word in name.removesuffix("_percent_change").split("_"))
    where = f" [{named(label, names or {})}]" if label else ""
    return text[:1].upper() + text[1:] + where + ", % change" * name.endswith("_percent_change")


def in_a_sentence(text: str) -> str:
    """Without the capital that starts a title: "Real GDP" becomes "real GDP", and "EV" stays."""
    return text if re.split(r"\W", text)[0] in _WORDS.values() else text[:1].lower() + text[1:]


def heading(column: str) -> str:
    return _HEADINGS.get(column) or words(column)


def in_words(model: Model, entry: str, unit: bool = True) -> str:
    """As `words`, with sectors by name and an amount of money with its unit."""
    name = split_entry(entry)[0]
    is_money = model.variable(name.removesuffix("_change")).is_money and model.about.unit and unit
    is_discounted = unit and bool(model.timing) and name in ("ev", "cv", model.ev_by_agent)
    is_discounted = is_discounted and model.entry_named(entry) == entry
    text = words(entry, dict(model.about.names)) + ", present value" * is_discounted
    return text + (f", {model.about.unit}" if is_money else "")
