"""From a SAM to the standard model's benchmark, and from an equilibrium back to a SAM."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.accounts.balance import prepare_for_calibration
from jaxcge.accounts.roles import Roles, assign_roles, require_single, unassigned
from jaxcge.accounts.sam import Ledger, assemble, source_of
from jaxcge.core.ces import CES
from jaxcge.errors import InputError, require_known
from jaxcge.models.common import about, ratio, refuse
from jaxcge.models.negative_cells import LOSS_IN_A_SAM, SMALL_CELL_IN_A_SAM, name_negative, negative_shares

_USUAL_NAMES = {
    "household": ("hoh", "hh", "hhd", "household", "households"),
    "government": ("gov", "govt", "government"),
    "investment": ("inv", "investment", "s-i", "saving", "savings"),
    "rest_of_world": ("ext", "row", "rest_of_world", "rest of world", "rest of the world", "foreign"),
    "production_tax": ("idt", "production_tax", "production tax"),
    "tariff": ("trf", "tariff", "tariffs"),
}


def _roles(sam: pd.DataFrame, given: Mapping[str, Any] | None) -> Roles:
    roles = assign_roles(sam, given, _USUAL_NAMES, ("factors", "goods"))
    require_single(sam, roles, list(_USUAL_NAMES), ["household"])
    roles.setdefault("factors", tuple(name for name in unassigned(sam, roles) if sam.at[roles["household"][0], name]))
    roles.setdefault("goods", tuple(unassigned(sam, roles)))
    require_single(sam, roles, [], ["factors", "goods"])
    return roles


def calibrate(
    sam: pd.DataFrame, given: Mapping[str, Any] | None, closure: dict[str, str], numeraire: str | None, balance: bool
) -> dict[str, Any]:
    """The fields of `Standard`."""
    sam, notes = prepare_for_calibration(sam, balance=balance)
    roles, ledger, source = _roles(sam, given), Ledger(sam), source_of(sam)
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
        "pays a row. Otherwise move the flow, or use the ifpri model.",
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
    factor_payments = v["factor_price"][:, None] * v["factor_demand"]
    import_bill = v["exchange_rate"] * np.asarray(model.world_import_price) * v["imports"]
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
        (investment, abroad, v["exchange_rate"] * float(model.foreign_saving)),
    ]
    return assemble(model.accounts, blocks, unit=model.about.unit, names=dict(model.about.names))
