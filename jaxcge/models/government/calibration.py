"""From a two-level SAM to the government model's benchmark, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.balance import prepare_for_calibration
from jaxcge.accounts.roles import Findings, Roles, assign_roles, named_roles, require_single, unassigned
from jaxcge.accounts.sam import Ledger, assemble, source_of
from jaxcge.errors import InputError, listing, require_known
from jaxcge.modelling.ces import CES
from jaxcge.models.alternatives import ifpri_advice
from jaxcge.models.common import about, ratio, refuse
from jaxcge.models.negative_cells import LOSS_IN_A_SAM, SMALL_CELL_IN_A_SAM, negative_shares

_USUAL_NAMES = {
    "household": ("agent.hh", "agent.hoh", "agent.household", "hh", "hoh", "household"),
    "government": ("agent.gov", "agent.government", "gov", "government"),
    "consumption": ("other.con",),
    "government_consumption": ("other.gcn",),
    "production_tax": ("policy.itx", "policy.idt", "itx", "idt"),
    "consumption_tax": ("policy.con", "policy.ctx", "policy.vat"),
}
_GROUPS = {
    "sectors": ("sector", "sectors"),
    "goods": ("goods", "good"),
    "factors": ("factor", "factors"),
    "factor_taxes": ("policy",),
}


def _short(account: str) -> str:
    return account.split(".", 1)[-1]


def _roles(sam: pd.DataFrame, given: Mapping[str, Any] | None, findings: Findings) -> Roles:
    source, named = source_of(sam), given or {}
    roles = assign_roles(sam, given, _USUAL_NAMES, list(_GROUPS))
    for role, groups in _GROUPS.items():
        roles.setdefault(
            role, tuple(name for name in unassigned(sam, roles) if name.split(".")[0].casefold() in groups)
        )
    own = named_roles(list(sam.index), given, list(roles), source)
    findings.record(roles, [name for names in own.values() for name in names], sam.index)
    require_single(sam, roles, list(_USUAL_NAMES), ["household", "government", "sectors", "goods", "factors"])
    made = sam.loc[list(roles["sectors"]), list(roles["goods"])]
    refuse(
        (made != 0).sum(axis=1) != 1,
        roles["sectors"],
        source,
        "sector {} must make exactly one good. Merge accounts.",
    )
    refuse(
        (made != 0).sum(axis=0) != 1,
        roles["goods"],
        source,
        "good {} must be made by exactly one sector. Merge accounts.",
    )
    roles["sectors"] = tuple(made.abs().idxmax())
    factors = [_short(name) for name in roles["factors"]]
    if not all(_short(name) in factors for name in roles["factor_taxes"]) and not (
        "factor_taxes" in named and len(roles["factor_taxes"]) == len(factors)
    ):
        raise InputError(
            f"{source}: cannot tell what "
            f"{listing(name for name in roles['factor_taxes'] if _short(name) not in factors)} "
            "taxes. Name it under roles, as production_tax or consumption_tax, or list factor_taxes in the factors' "
            "order."
        )
    return roles


def _taxed_factors(roles: Mapping[str, Any]) -> dict[int, str]:
    """The tax account of each factor that has one, by the factor's position."""
    factors, accounts = [_short(name) for name in roles["factors"]], roles["factor_taxes"]
    by_name = all(_short(name) in factors for name in accounts)
    return {factors.index(_short(name)) if by_name else k: name for k, name in enumerate(accounts)}


def calibrate(
    sam: pd.DataFrame, given: Mapping[str, Any] | None, closure: str, numeraire: str, balance: bool
) -> dict[str, Any]:
    """The fields of `Government`."""
    sam, notes = prepare_for_calibration(sam, balance=balance)
    with Findings() as findings:
        try:
            return _fields(sam, _roles(sam, given, findings), notes, findings.guessed, closure, numeraire)
        except InputError as error:
            if str(error).startswith(f"{source_of(sam)}:") and not given:
                raise InputError(f"{error}{ifpri_advice(sam, None)}") from None
            raise


def _fields(
    sam: pd.DataFrame, roles: Roles, notes: list[str], guessed: tuple[str, ...], closure: str, numeraire: str
) -> dict[str, Any]:
    ledger, source = Ledger(sam), source_of(sam)
    sectors, household, government = roles["sectors"], roles["household"], roles["government"]
    shopper, agency = roles["consumption"] or household, roles["government_consumption"] or government
    output = ledger.take(sectors, roles["goods"]).sum(1)
    intermediates, factor_use = ledger.take(roles["goods"], sectors), ledger.take(roles["factors"], sectors)
    consumption, public = ledger.take(roles["goods"], shopper)[:, 0], ledger.take(roles["goods"], agency)[:, 0]
    factor_tax = np.zeros_like(factor_use)
    for position, account in _taxed_factors(roles).items():
        factor_tax[position] = ledger.take([account], sectors)[0]
    production_tax, consumption_tax = (
        ledger.take(roles["production_tax"], sectors).sum(0),
        ledger.take(roles["consumption_tax"], shopper).sum(),
    )
    lump_sum = ledger.take(government, household).sum() - ledger.take(household, government).sum()
    ledger.take(government, (*roles["factor_taxes"], *roles["production_tax"], *roles["consumption_tax"]))
    for payee, payer in [
        (household, roles["factors"]),
        (roles["consumption"], household),
        (roles["government_consumption"], government),
    ]:
        ledger.take(payee, payer)
    ledger.require_all_taken(
        "government", "It has no trade or investment. If an account's role was mistaken, name it under roles."
    )

    goods, factors = (tuple(map(_short, roles[role])) for role in ("goods", "factors"))
    value_added, endowment = (factor_use + factor_tax).sum(0), factor_use.sum(1)
    refuse(output <= 0, goods, source, "the output of {} is not positive. Merge it with another sector.")
    refuse(
        ((factor_tax != 0) & (factor_use == 0)).any(0),
        goods,
        source,
        "{} pays tax on a factor that it does not use. Move it to the production tax.",
    )
    refuse(
        factor_use.any(0) & (value_added <= 0),
        goods,
        source,
        "value added in {} is not positive. Merge it with another sector.",
    )
    refuse(endowment <= 0, factors, source, "factor {} has no positive income. Merge it with another factor.")
    if consumption.sum() <= 0 or public.sum() <= 0:
        raise InputError(f"{source}: both the household and the government must buy goods. Check their columns.")
    require_known(numeraire, ["cpi", *factors, *goods], "numeraire")
    warnings = [
        *negative_shares(factor_use, roles["factors"], sectors, "value added", LOSS_IN_A_SAM),
        *negative_shares(intermediates, roles["goods"], sectors, "production", SMALL_CELL_IN_A_SAM),
        *negative_shares(consumption, roles["goods"], shopper, "utility", SMALL_CELL_IN_A_SAM),
    ]
    return {
        "about": about(sam.attrs, notes, roles, warnings, guessed),
        "accounts": tuple(sam.index),
        "goods": goods,
        "factors": factors,
        "numeraire": numeraire,
        "government_closure": closure,
        "largest_factor": int(endowment.argmax()),
        "production_elasticity": 0.5,
        "value_added_elasticity": 0.5,
        "consumption_elasticity": 0.5,
        "productivity": 1.0,
        "consumption_tax": consumption_tax / consumption.sum(),
        "factor_tax": ratio(factor_tax, factor_use),
        "production_tax": production_tax / output,
        "endowment": endowment,
        "government_consumption": np.asarray(public.sum()),
        "lump_sum": np.asarray(lump_sum),
        "price_level": 1.0,
        "production": CES.calibrate(np.vstack([intermediates, value_added])),
        "value_added": CES.calibrate(factor_use + factor_tax),
        "basket": CES.calibrate(consumption),
        "base_output": output,
        "base_intermediates": intermediates,
        "base_factor_use": factor_use,
        "base_consumption": consumption,
        "base_government": public,
    }


def counterfactual_sam(model: Any, v: Mapping[str, Any]) -> pd.DataFrame:
    roles, price = dict(model.about.roles), v["price"]
    sectors, goods, household, government = (roles[role] for role in ("sectors", "goods", "household", "government"))
    shopper, agency = roles["consumption"] or household, roles["government_consumption"] or government
    payments, sales = v["factor_price"][:, None] * v["factor_demand"], price * v["output"]
    taxes = [
        ((_taxed_factors(roles).get(k, f"Policy.{factor}"),), sectors, np.asarray(model.factor_tax)[k] * payments[k])
        for k, factor in enumerate(model.factors)
    ]
    taxes.append((roles["production_tax"] or ("Policy.ITX",), sectors, np.asarray(model.production_tax) * sales))
    taxes.append((roles["consumption_tax"] or ("Policy.CTX",), shopper, v["consumption_tax_revenue"]))
    blocks = [
        (sectors, goods, np.diag(sales)),
        (goods, sectors, price[:, None] * v["intermediate_demand"]),
        (roles["factors"], sectors, payments),
        (goods, shopper, price * v["consumption"]),
        (goods, agency, price * v["government_demand"]),
        (household, roles["factors"], payments.sum(1)),
        (government, household, v["government_price"] * v["lump_sum"]),
        (roles["consumption"], household, [v["utility"] * v["utility_price"]] * len(roles["consumption"])),
        (
            roles["government_consumption"],
            government,
            [price @ v["government_demand"]] * len(roles["government_consumption"]),
        ),
        *taxes,
        *((government, account, np.sum(paid)) for account, _, paid in taxes),
    ]
    return assemble(model.accounts, blocks, unit=model.about.unit, names=dict(model.about.names))
