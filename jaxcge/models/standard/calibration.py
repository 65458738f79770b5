"""From a SAM to the standard model's benchmark, and from an equilibrium back to a SAM."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.balance import prepare_for_calibration
from jaxcge.accounts.conversion import for_one_account_by_sector
from jaxcge.accounts.inference import STANDARD_WORDS, infer_roles
from jaxcge.accounts.roles import Findings, Roles
from jaxcge.accounts.sam import Ledger, assemble, source_of
from jaxcge.errors import InputError, listing, require_known
from jaxcge.modelling.ces import CES
from jaxcge.models.alternatives import ifpri_advice
from jaxcge.models.common import about, ratio, refuse
from jaxcge.models.negative_cells import LOSS_IN_A_SAM, SMALL_CELL_IN_A_SAM, name_negative, negative_shares

_ROLES = ("household", "government", "investment", "rest_of_world", "production_tax", "tariff", "factors", "goods")


def calibrate(
    sam: pd.DataFrame, given: Mapping[str, Any] | None, closure: dict[str, str], numeraire: str | None, balance: bool
) -> dict[str, Any]:
    """The fields of `Standard`."""
    sam, notes = prepare_for_calibration(sam, balance=balance)
    with Findings() as findings:
        structure = infer_roles(sam, given, findings, STANDARD_WORDS)
        try:
            converted, roles, steps = for_one_account_by_sector(sam, structure)
            fields = _fields(
                converted, _own_roles(converted, roles, structure.named), notes + steps, closure, numeraire
            )
        except InputError as error:
            if str(error).startswith(source_of(sam)):
                raise InputError(f"{error}{ifpri_advice(sam, given)}") from None
            raise
    guessed = tuple(name for name in findings.guessed if name in converted.index)
    return fields | {"about": replace(fields["about"], guessed=guessed)}


def _own_roles(sam: pd.DataFrame, found: Roles, named: Mapping[str, str]) -> Roles:
    roles = {STANDARD_WORDS.get(role, role): names for role, names in found.items()}
    if len(roles["household"]) > 1 or roles["activities"]:
        what, names = (
            ("account for each sector", roles["activities"] + roles["commodities"])
            if roles["activities"]
            else ("household", roles["household"])
        )
        raise InputError(f"{source_of(sam)}: the standard model has one {what}, and found {listing(names)}.")
    # An empty account keeps its place among the goods, unless it is named as an institution or a tax.
    for name in roles["empty"]:
        role = STANDARD_WORDS.get(known := named.get(name, ""), known)
        roles[role if role in _ROLES[:6] and not roles[role] else "goods"] += (name,)
    if roles["empty"]:
        roles["goods"] = tuple(name for name in sam.index if name in roles["goods"])
    return {role: roles[role] for role in _ROLES}


def _fields(
    sam: pd.DataFrame, roles: Roles, notes: list[str], closure: dict[str, str], numeraire: str | None
) -> dict[str, Any]:
    ledger, source = Ledger(sam), source_of(sam)
    goods, factors = roles["goods"], roles["factors"]

    def by_good(role: str) -> np.ndarray:
        return ledger.take(roles[role], goods).sum(0)

    def demand(role: str) -> np.ndarray:
        return ledger.take(goods, roles[role]).sum(1)

    def flow(to: str, by: str) -> float:
        return ledger.take(roles[to], roles[by]).sum()

    intermediates, factor_use = ledger.take(goods, goods), ledger.take(factors, goods)
    production_tax, tariff, imports = by_good("production_tax"), by_good("tariff"), by_good("rest_of_world")
    household, government, investment, exports = map(demand, ("household", "government", "investment", "rest_of_world"))
    income, direct_tax = flow("household", "factors"), flow("government", "household")
    revenue = direct_tax + flow("government", "production_tax") + flow("government", "tariff")
    savings = [flow("investment", saver) for saver in ("household", "government", "rest_of_world")]
    ledger.require_all_taken(
        "standard",
        "If an account's role was mistaken, name it under roles. If the table is transposed, turn it so that a column "
        "pays a row. Otherwise move the flow.",
    )

    value_added, endowment = factor_use.sum(0), factor_use.sum(1)
    output = intermediates.sum(0) + value_added
    home = output + production_tax - exports
    home[np.abs(home) <= 1e-10 * np.abs(output)] = 0.0
    composite = home + imports + tariff
    has_inputs = intermediates.any(0) | factor_use.any(0) | (production_tax != 0)
    is_used = intermediates.any(1) | (household != 0) | (government != 0) | (investment != 0)
    for wrong, problem in [
        (has_inputs & (output <= 0), "the inputs of {} do not sum to a positive output. Correct that column."),
        (factor_use.any(0) & (value_added <= 0), "value added in {} is not positive. Merge it with another sector."),
        ((imports < 0) | (exports < 0), "imports or exports of {} are negative. Move the amount to the other side."),
        ((tariff != 0) & (imports == 0), "{} pays a tariff but has no imports. Move it to the production tax."),
        (home < 0, "exports of {} exceed output. Take the re-exports out of both imports and exports."),
        (is_used & (composite <= 0), "{} is used but has no supply. Merge it with another good."),
    ]:
        refuse(wrong, goods, source, problem)
    refuse(endowment <= 0, factors, source, "factor {} has no positive income. Merge it with another factor.")
    if household.sum() <= 0:
        raise InputError(f"{source}: the household buys no goods, so it has no utility. Check its column.")
    for name, spending, budget in [("government", government, revenue), ("investment", investment, sum(savings))]:
        if closure[name] != "fixed" and (spending.sum() <= 0 or budget <= 0):
            closure[name] = "fixed"
            notes.append(
                f'The SAM has no positive {name} budget to spend in shares, so the closure is {name} = "fixed".'
            )
        # No price index is built on these shares, so they are no nest.
        if closure[name] != "fixed" and (cells := name_negative(spending, goods, roles[name])):
            notes.append(
                f"Negative {name} demand is a sale, which keeps its share of the budget: {cells}. "
                f'The closure {name} = "fixed" keeps its quantity instead.'
            )
    warnings = negative_shares(factor_use, factors, goods, "value added", LOSS_IN_A_SAM)
    warnings += negative_shares(household, goods, roles["household"], "utility", SMALL_CELL_IN_A_SAM)

    traded = bool(imports.any() or exports.any())
    wages = [name for name in factors if name.casefold().startswith(("lab", "wage"))]
    numeraire = numeraire or (wages or [factors[int(endowment.argmax())]])[0]
    supplied = [good for good, quantity in zip(goods, composite, strict=True) if quantity > 0]
    require_known(numeraire, [*factors, "cpi", *["exchange_rate"] * traded, *supplied], "numeraire")
    export_only = (home == 0) & (output > 0)
    return {
        "about": about(sam.attrs, notes, roles, warnings),
        "accounts": tuple(sam.index),
        "goods": goods,
        "factors": factors,
        "export_only_goods": tuple(good for good, flag in zip(goods, export_only, strict=True) if flag),
        "numeraire": numeraire,
        "is_closed": not traded,
        "government_closure": closure["government"],
        "investment_closure": closure["investment"],
        "largest_factor": int(endowment.argmax()),
        "armington": 2.0,
        "cet": 2.0,
        "value_added_elasticity": 1.0,
        "productivity": 1.0,
        "tariff": ratio(tariff, imports),
        "production_tax": ratio(production_tax, output),
        "direct_tax": direct_tax / income,
        "endowment": endowment,
        "world_import_price": 1.0,
        "world_export_price": 1.0,
        "foreign_saving": savings[2],
        "price_level": 1.0,
        "input_coefficients": ratio(intermediates, output),
        "factor_coefficients": ratio(factor_use, output),
        "value_added": CES.calibrate(factor_use),
        "sales": CES.calibrate(home, exports),
        "composite": CES.calibrate(home, imports + tariff),
        "basket": CES.calibrate(household),
        "base_output": output,
        "base_home": home,
        "base_exports": exports,
        "base_imports": imports,
        "base_composite": composite,
        "base_government": government,
        "base_investment": investment,
        "household_saving_rate": np.asarray(savings[0] / income),
        # With no spending, all revenue is saved; "fixed" then returns any change in it to the household.
        "government_saving_rate": ratio(savings[1], revenue) * (government.sum() > 0),
        "other_government_saving": np.asarray(savings[1] * (government.sum() <= 0 or revenue == 0)),
    }


def counterfactual_sam(model: Any, v: Mapping[str, Any]) -> pd.DataFrame:
    roles = {role: names or (role,) for role, names in model.about.roles}
    goods, factors, price = model.goods, model.factors, v["price"]
    household, government, investment, abroad = (
        roles[role] for role in ("household", "government", "investment", "rest_of_world")
    )
    exchange_rate = v.get("exchange_rate", 1.0)
    factor_payments = v["factor_price"][:, None] * v["factor_demand"]
    import_bill = exchange_rate * np.asarray(model.world_import_price) * v["imports"]
    production_tax = np.asarray(model.production_tax) * v["producer_price"] * v["output"]
    tariff = np.asarray(model.tariff) * import_bill
    blocks = [
        (goods, goods, price[:, None] * v["intermediate_demand"]),
        (factors, goods, factor_payments),
        (roles["production_tax"], goods, production_tax),
        (roles["tariff"], goods, tariff),
        (abroad, goods, import_bill),
        (goods, household, price * v["consumption"]),
        (goods, government, price * v["government_demand"]),
        (goods, investment, price * v["investment_demand"]),
        (goods, abroad, v["export_price"] * v["exports"]),
        (household, factors, factor_payments.sum(1)),
        (government, roles["production_tax"], production_tax.sum()),
        (government, roles["tariff"], tariff.sum()),
        (government, household, v["direct_tax_revenue"] + v["lump_sum"]),
        (investment, household, v["household_saving"]),
        (investment, government, v["government_saving"]),
        (investment, abroad, exchange_rate * float(model.foreign_saving)),
    ]
    return assemble(model.accounts, blocks, unit=model.about.unit, names=dict(model.about.names))
