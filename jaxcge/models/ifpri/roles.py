"""Which account is which: by IFPRI's usual codes first, and then by who pays whom."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from jaxcge.accounts.roles import Roles, named_roles, require_single, unassigned
from jaxcge.accounts.sam import source_of

_USUAL_CODES = {
    "government": r"gov|govt|government",
    "rest_of_world": r"row|ext|rest.of.(the.)?world|foreign",
    "investment": r"s[-_]?i|inv|investment|savings?(.investment)?|accumulation",
    "stocks": r"dstk|vstk|stocks?|.*inventories",
    "home_margins": r"tr(c|ns|nsc)[-_]?d(om)?",
    "import_margins": r"tr(c|ns|nsc)[-_]?(m|imp)",
    "export_margins": r"tr(c|ns|nsc)[-_]?(e|exp)",
    "margins": r"trc|trns|trnsc|margins?",
    "tariff": r"mtax|imptax|tar|trf|tariffs?|import.(tax|dut).*",
    "export_tax": r"etax|exptax|export.tax.*",
    "households": r"(hhd|hh|hoh|household).*",
    "enterprises": r"(ent|firm).*",
}
TAXES = ("tariff", "export_tax", "activity_tax", "sales_tax", "factor_tax", "direct_tax")
MARGINS = ("margins", "home_margins", "import_margins", "export_margins")


def find_roles(sam: pd.DataFrame, given: Mapping[str, Any] | None) -> Roles:
    inferred = ["activities", "commodities", "factors", *TAXES[2:]]
    roles, pays = named_roles(list(sam.index), given, [*_USUAL_CODES, *inferred], source_of(sam)), sam != 0
    roles["empty"] = tuple(name for name in sam.index if not pays[name].any() and not pays.loc[name].any())
    roles |= {
        role: tuple(n for n in names if n not in roles["empty"]) for role, names in roles.items() if role != "empty"
    }
    for role, code in _USUAL_CODES.items():
        roles.setdefault(
            role, tuple(name for name in unassigned(sam, roles) if re.fullmatch(code, name, re.IGNORECASE))
        )
    single = ["government", "rest_of_world", "investment", "stocks"]
    require_single(sam, roles, single, ["households", *single[:3]])

    def paying(payees: Sequence[str], among: Sequence[str]) -> tuple[str, ...]:
        return tuple(itertools.compress(among, pays.loc[list(payees), list(among)].any()))

    def paid_by(payers: Sequence[str], among: Sequence[str]) -> tuple[str, ...]:
        return tuple(itertools.compress(among, pays.loc[list(among), list(payers)].any(axis=1)))

    # A tax account hands all that it gets to the government.
    taxes = [name for name in paying(roles["government"], unassigned(sam, roles)) if pays[name].sum() == 1]
    taxes = [name for name in taxes if "tax" in name.casefold() or not name.casefold().startswith(("f", "a", "c"))]

    def rest() -> list[str]:
        return [name for name in unassigned(sam, roles) if name not in taxes]

    owners, buyers = (
        (*roles["households"], *roles["enterprises"]),
        [*roles["government"], *roles["investment"], *roles["rest_of_world"]],
    )
    coded = [name for name in rest() if re.match(r"f(lab|cap|lnd|liv)", name, re.IGNORECASE)]
    earners = {*paying(owners, rest()), *coded}
    roles.setdefault("factors", tuple(name for name in rest() if name in earners))
    producers = paying(roles["factors"], rest())
    goods = {
        *paid_by([*producers, *roles.get("activities", ()), *buyers], rest()),
        *paying([*producers, *roles["rest_of_world"]], rest()),
    }
    roles.setdefault("activities", tuple(name for name in rest() if name in producers or name not in goods))
    roles.setdefault("commodities", tuple(rest()))
    payers = {
        "activity_tax": roles["activities"],
        "sales_tax": roles["commodities"],
        "factor_tax": roles["factors"],
        "direct_tax": owners,
    }
    for role, accounts in payers.items():
        roles.setdefault(role, paid_by(accounts, [name for name in taxes if name in unassigned(sam, roles)]))
    require_single(sam, roles, [], ["activities", "commodities", "factors"])
    return roles
