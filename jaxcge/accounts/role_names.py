"""Customary names of accounts. A name counts only where the account's flows do not contradict it."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from jaxcge.accounts.structure import CENTRAL, INSTITUTIONS, MARGINS, PRIVATE, TAXES, Structure

_USUAL = {
    "government": r"gov|govt|gvt|government",
    "rest_of_world": r"row|ext|rest.of.(the.)?world|foreign",
    "investment": r"s[-_]?i|inv|investment|savings?(.investment)?|accumulation",
    "stocks": r"dstk|vstk|stocks?|.*inventories",
    "home_margins": r"tr(c|ns|nsc)[-_]?d(om)?",
    "import_margins": r"tr(c|ns|nsc)[-_]?(m|imp)",
    "export_margins": r"tr(c|ns|nsc)[-_]?(e|exp)",
    "margins": r"trc|trns|trnsc|margins?",
    "tariff": r"mtax|imptax|tar|trf|tariffs?|import.(tax|dut).*",
    "export_tax": r"etax|exptax|export.tax.*",
    "sales_tax": r"stax|vat|gst|(sales?|com(modity)?|product).?tax.*|excise.*",
    "activity_tax": r"atax|idt|(production|act(ivity)?).?tax.*",
    "households": r"(hhd|hh|hoh|household).*",
    "enterprises": r"(ent|firm).*",
    "factors": r"f(lab|cap|lnd|liv).*|(labou?r|lab|capital|cap|land)(\W(?!.*tax).*)?",
}


def _usual_role(name: str) -> str:
    # A label of two levels, such as "Agent.GOV", is known by its second.
    for label in (name, name.partition(".")[2]):
        for role, pattern in _USUAL.items():
            if re.fullmatch(pattern, label, re.IGNORECASE) and (label == name or role in INSTITUTIONS):
                return role
    return ""


def roles_by_name(sam: pd.DataFrame, given: Mapping[str, str], closed: Collection[str]) -> dict[str, str]:
    """The role of each account that has a customary name, but for the roles that the user has filled."""
    named = {name: role for name in sam.index if name not in given and (role := _usual_role(name)) not in ("", *closed)}
    s = Structure(sam, {**named, **given})
    private, institutions = s.having(*PRIVATE), s.having(*INSTITUTIONS, *TAXES)
    institutions |= s.free & ~s.paying(~s.having("government"))
    factors = s.having("", "factors") & s.paying(private) & ~s.paying(~institutions)
    hires, earns = s.paying(factors), s.paid_by(factors)
    wrong = s.having(*PRIVATE, "stocks") & ~earns & (hires | s.paid_by(hires & s.free))
    wrong |= s.having(*MARGINS, *TAXES) & hires
    wrong |= s.having(*TAXES) & s.paying(s.free) & s.having("government").any()
    wrong |= s.having("factors") & (s.paying(~institutions) | ~s.paid_by(s.free) | s.paid_by(s.having("households")))
    redistributes = s.paid_by(institutions & s.free) | s.paying(s.having(*PRIVATE, "investment"))
    for role in CENTRAL:
        wrong |= s.having(role) & hires & ~earns & ~redistributes & (s.having(role).sum() > 1 or role == "investment")
    return {name: role for name, role in named.items() if name not in s.names[np.asarray(wrong)]}
