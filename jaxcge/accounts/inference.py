"""The roles of a SAM's accounts: the user's, then customary names, then the flows. What stays open is asked."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.institutions import candidates_for, search_institutions
from jaxcge.accounts.role_names import roles_by_name
from jaxcge.accounts.roles import Findings, RoleQuestion, Roles, named_roles, roles_line
from jaxcge.accounts.sam import source_of
from jaxcge.accounts.structure import (
    CENTRAL,
    GOODS,
    INSTITUTIONS,
    MARGINS,
    PRIVATE,
    TAX,
    TAXES,
    Structure,
    read_structure,
)
from jaxcge.errors import InputError, listing

ROLES = (*INSTITUTIONS, *MARGINS, *TAXES, "activities", "commodities", "sectors", "factors")
#: The standard model's words. Either word is taken by either model.
STANDARD_WORDS = {"households": "household", "sectors": "goods", "activity_tax": "production_tax"}
#: The kinds of tax that each kind of account can pay, with the usual one first.
TAXES_PAID_BY = {
    "commodities": ("sales_tax", "tariff", "export_tax"),
    "sectors": ("activity_tax", "tariff", "sales_tax", "export_tax"),
    "activities": ("activity_tax",),
    "factors": ("factor_tax",),
    **dict.fromkeys(PRIVATE, ("direct_tax",)),
}


def infer_roles(
    sam: pd.DataFrame, given: Mapping[str, Any] | None, findings: Findings, words: Mapping[str, str]
) -> Structure:
    """`words` are the model's own for some roles. Raises one RoleQuestion for all that the flows leave open."""
    general = {word: role for role, word in STANDARD_WORDS.items()}
    chosen: Roles = {}
    for word, names in named_roles(list(sam.index), given, [*ROLES, *general], source_of(sam)).items():
        chosen[general.get(word, word)] = chosen.get(general.get(word, word), ()) + names
    own = {name: role for role, names in chosen.items() for name in names}
    known = roles_by_name(sam, own, chosen) | own
    s = read_structure(sam, known, chosen)
    proposed: dict[str, str] = {}
    missing = [role for role in ("households", *CENTRAL) if role not in chosen and not s.having(role).any()]
    if "households" in missing or any(roles[0] in missing for roles in s.doubts.values()):
        shown = Structure(sam, known)
        if (found := search_institutions(sam, known, missing)) is None:
            findings.record(_by_role(shown, words), own, sam.index)
            raise InputError(_no_reading(shown, missing, words, source_of(sam)))
        proposed, s = found if found[0] else ({}, s)
    _name_taxes(s, chosen)
    open_accounts = {*proposed, *s.doubts}
    findings.record(_by_role(s, words, open_accounts), own, sam.index)
    if open_accounts:
        raise _question(s, proposed, chosen, words, source_of(sam))
    if not s.having("factors").any() or not s.having("households").any():
        raise InputError(
            f"{source_of(sam)}: found no factors, which producers pay and which pay households. If the table is "
            "transposed, turn it so that a column pays a row. Otherwise name households and factors under roles."
        )
    return s


def _by_role(s: Structure, words: Mapping[str, str], without: Collection[str] = ()) -> Roles:
    return {
        words.get(role, role): tuple(name for name in s.accounts(role) if name not in without)
        for role in (*ROLES, "stages", "empty")
    }


def _name_taxes(s: Structure, chosen: Roles) -> None:
    """Who pays a tax tells its kind, but a tax on goods may fall on their imports, their exports or all sales."""
    abroad = s.having("rest_of_world")
    bases = {"tariff": s.paying(abroad), "export_tax": s.paid_by(abroad)}
    accounts = np.flatnonzero(s.having(TAX))
    # The largest comes first, as the likeliest to be the general tax.
    for account in accounts[np.argsort(-np.abs(s.values[accounts]).sum(1), kind="stable")]:
        paid = {role: np.abs(s.values[account, s.having(role)]).sum() for role in TAXES_PAID_BY}
        payer = max(paid, key=paid.__getitem__)
        usual, *others = TAXES_PAID_BY[payer] if paid[payer] else ("direct_tax",)
        payers = s.pays[account] & s.having(*GOODS)
        trade = [kind for kind in others if kind in bases and kind not in chosen and bases[kind][payers].all()]
        trade = [kind for kind in trade if not (s.having(kind) & s.is_known).any()]
        if payer == "sectors" and "tariff" not in trade:
            trade = []
        # An account that several kinds of payer use is a general one.
        if np.count_nonzero(list(paid.values())) > 1:
            trade = []
        kinds = [usual, *trade]
        if "tariff" in trade and s.having(usual).any() and not s.having("tariff").any():
            kinds = ["tariff", usual, *trade[1:]]
        s.role[account] = kinds[0]
        if trade:
            s.doubts[s.names[account]] = tuple(kinds)


def _no_reading(s: Structure, missing: list[str], words: Mapping[str, str], source: str) -> str:
    candidates = candidates_for(s)
    lines = [f"  {words.get(role, role)}: perhaps {listing(s.names[candidates[role]]) or 'none'}" for role in missing]
    return "\n".join(
        [
            f"{source}: found no account for these roles, and the flows do not single any out:",
            *lines,
            f'Name them under [model], as in roles = {{ {words.get(missing[0], missing[0])} = "..." }}, with [] '
            "for one that the economy lacks. If the table is transposed, turn it so that a column pays a row.",
        ]
    )


def _question(
    s: Structure, proposed: Mapping[str, str], chosen: Roles, words: Mapping[str, str], source: str
) -> RoleQuestion:
    lines = [f'  no account for the role "{words.get(role, role)}": {name} fits' for name, role in proposed.items()]
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, roles in s.doubts.items():
        alike.setdefault(roles, []).append(name)
    lines += [
        f"  {listing(names)} could be {' or '.join(words.get(role, role) for role in roles)}"
        for roles, names in alike.items()
    ]
    answer = dict(chosen)
    for name, role in {**proposed, **{name: roles[0] for name, roles in s.doubts.items()}}.items():
        # Naming a role turns off its customary names, so the line repeats them.
        answer[role] = (*answer.get(role, s.names[s.having(role) & s.is_known]), name)
    answer = {words.get(role, role): tuple(dict.fromkeys(names)) for role, names in answer.items()}
    closing = "Check this likeliest reading against the SAM's documentation, correct it, and put it under [model]:"
    opening = f"{source}: the results depend on roles that the names and flows do not settle:"
    return RoleQuestion("\n".join([opening, *lines, closing, roles_line(answer)]), answer)
