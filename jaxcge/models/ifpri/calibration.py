"""From a SAM to the IFPRI model's benchmark."""

from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxcge.accounts.balance import prepare_for_calibration
from jaxcge.accounts.conversion import for_activities_and_commodities
from jaxcge.accounts.inference import infer_roles
from jaxcge.accounts.roles import Findings, Roles
from jaxcge.accounts.sam import Ledger, amount, source_of
from jaxcge.accounts.structure import MARGINS
from jaxcge.errors import listing
from jaxcge.modelling.ces import CES
from jaxcge.modelling.labels import joined, spread
from jaxcge.models.common import about, ratio, refuse
from jaxcge.models.ifpri.closures import factor_closures
from jaxcge.models.ifpri.doubts import negative_cell_warnings


def tax_payers(roles: Mapping[str, Any]) -> dict[str, tuple[tuple[str, ...], tuple[str, ...]]]:
    """For each tax, who collects it and who pays. Activities and commodities may pay the government itself."""
    government, commodities = roles["government"], roles["commodities"]
    return {
        "tariff": (roles["tariff"], commodities),
        "export_tax": (roles["export_tax"], commodities),
        "sales_tax": (roles["sales_tax"] + government, commodities),
        "activity_tax": (roles["activity_tax"] + government, roles["activities"]),
        "factor_tax": (roles["factor_tax"], roles["factors"]),
        "direct_tax": (roles["direct_tax"], roles["households"] + roles["enterprises"]),
    }


def _flows(sam: pd.DataFrame, roles: Roles) -> SimpleNamespace:
    ledger, f = Ledger(sam), SimpleNamespace()
    groups = roles | {
        "private": roles["households"] + roles["enterprises"],
        "traders": sum((roles[r] for r in MARGINS), ()),
    }

    def cells(to: str, by: str) -> np.ndarray:
        return ledger.take(groups[to], groups[by])

    f.private, f.traders = groups["private"], groups["traders"]
    f.make, f.home_use, f.intermediates = (
        cells("activities", "commodities"),
        cells("activities", "households"),
        cells("commodities", "activities"),
    )
    f.factors, f.consumption = cells("factors", "activities"), cells("commodities", "households")
    f.government, f.investment, f.stocks, f.exports = (
        cells("commodities", by).sum(1) for by in ("government", "investment", "stocks", "rest_of_world")
    )
    f.imports, f.margin_inputs = cells("rest_of_world", "commodities")[0], cells("commodities", "traders")
    f.margins = cells("traders", "commodities")
    f.factors_from_abroad, f.factors_to_abroad = (
        cells("factors", "rest_of_world")[:, 0],
        cells("rest_of_world", "factors")[0],
    )
    f.ownership = np.vstack([cells("private", "factors"), cells("government", "factors")])
    f.transfers, f.to_government, f.to_abroad, f.saving = (
        cells(to, "private") for to in ("private", "government", "rest_of_world", "investment")
    )
    f.from_government, f.from_abroad = cells("private", "government")[:, 0], cells("private", "rest_of_world")[:, 0]
    f.aid, f.government_abroad = cells("government", "rest_of_world").sum(), cells("rest_of_world", "government").sum()
    f.government_saving, f.foreign_saving = (
        cells("investment", "government").sum(),
        cells("investment", "rest_of_world").sum(),
    )
    f.within_government = cells("government", "government").sum()
    cells("stocks", "investment")
    f.collected = {tax: ledger.take(*sides) for tax, sides in tax_payers(roles).items()}
    for tax in f.collected:
        cells("government", tax)
    f.tax = {tax: block.sum(0) for tax, block in f.collected.items()}
    ledger.require_all_taken(
        "ifpri",
        "If an account's role was mistaken, name it under roles. If the table is transposed, turn it so that a column "
        "pays a row. Otherwise move the flow.",
    )
    return f


def _trade(f: SimpleNamespace, roles: Roles, notes: list[str]) -> None:
    """Add home sales, re-exports, and margins by (home, import, export), margin account and commodity."""
    kind = np.array([next(k for k, role in enumerate(MARGINS) if name in roles[role]) for name in f.traders], int)
    general, *own = (f.margins * (kind == k)[:, None] for k in range(4))
    output, exported = f.make.sum(0), f.exports - f.tax["export_tax"] - own[2].sum(0)
    # Exports at the border exceed output only if they hold margins, or imports on their way through.
    excess = exported > output * (1 + 1e-12)
    rate = ratio(general.sum(0), output + f.imports) * excess
    produced = np.minimum(output, exported / (1 + rate))
    f.re_exports = np.where(excess & (produced == output), exported - (1 + rate) * produced, 0.0)
    f.exports, f.imports, f.home, f.exported = (
        f.exports - f.re_exports,
        f.imports - f.re_exports,
        output - produced,
        produced,
    )
    for flow in (f.home, f.imports):
        flow[np.abs(flow) <= 1e-10 * (output + f.re_exports)] = 0.0
    on_exports = ratio(rate * produced, general.sum(0))
    shares = [(1 - on_exports) * ratio(flow, f.home + f.imports) for flow in (f.home, f.imports)]
    f.margin_use = np.array(
        [part + general * share[None] for part, share in zip(own, [*shares, on_exports], strict=True)]
    )
    if excess.any():
        goods = np.array(roles["commodities"])
        notes.append(f"Exports exceed output in {listing(goods[excess])}, so they bear their share of trade margins.")
        passing = (f"{name} ({amount(value)})" for name, value in zip(goods, f.re_exports, strict=True) if value)
        notes += [f"What is left over is re-exports, in fixed amounts: {listing(passing)}."] * bool(f.re_exports.any())


def calibrate(
    sam: pd.DataFrame,
    given: Mapping[str, Any] | None,
    closure: dict[str, str],
    by_factor: Mapping[str, str],
    balance: bool,
    unemployment: Any,
) -> dict[str, Any]:
    """The fields of `Ifpri`."""
    sam, notes = prepare_for_calibration(sam, balance=balance)
    with Findings() as findings:
        sam, roles, steps = for_activities_and_commodities(sam, infer_roles(sam, given, findings, {}))
        del roles["sectors"]
        fields = _fields(sam, roles, notes + steps, closure, by_factor, unemployment)
    guessed = tuple(name for name in findings.guessed if name in sam.index)
    return fields | {"about": replace(fields["about"], guessed=guessed)}


def _fields(
    sam: pd.DataFrame,
    roles: Roles,
    notes: list[str],
    closure: dict[str, str],
    by_factor: Mapping[str, str],
    unemployment: Any,
) -> dict[str, Any]:
    source, abroad = source_of(sam), roles["rest_of_world"][0]
    is_closed = not (sam[abroad].any() or sam.loc[abroad].any())
    f, activities, commodities, factors = (
        _flows(sam, roles),
        roles["activities"],
        roles["commodities"],
        roles["factors"],
    )
    _trade(f, roles, notes)
    notes += [f"These accounts are empty, and are left out: {listing(roles['empty'])}."] * bool(roles["empty"])
    output, employed, margins = f.make.sum(1) + f.home_use.sum(1), f.factors.sum(1), f.margin_use.sum(1)
    supply = np.array([f.home + margins[0], f.imports + f.tax["tariff"] + margins[1]])
    is_used = np.column_stack(
        [f.intermediates, f.consumption, f.margin_inputs, f.government, f.investment, f.stocks]
    ).any(1)
    income = f.ownership[:-1].sum(1) + f.transfers.sum(1) + f.from_government + f.from_abroad
    disposable = income - f.tax["direct_tax"] - f.to_government[0] - f.to_abroad[0]
    spending = f.consumption.sum(0) + f.home_use.sum(0)
    for wrong, labels, problem in [
        (
            (output <= 0) | (f.make < 0).any(1),
            activities,
            "{} has no positive output, or a negative one. Correct its row.",
        ),
        (
            f.factors.any(0) & (f.factors.sum(0) <= 0),
            activities,
            "value added in {} is not positive. Merge it with another.",
        ),
        (employed <= 0, factors, "factor {} is not employed. Merge it with another factor."),
        (
            (f.imports < 0) | (f.exported < 0),
            commodities,
            "{} has negative trade, or exports more than it makes and imports. Correct it.",
        ),
        (
            (supply[1] != 0) & (f.imports == 0),
            commodities,
            "{} has a tariff or import margin but no imports. Move it to the sales tax.",
        ),
        (
            is_used & (f.home + f.imports <= 0),
            commodities,
            "{} is used but has no supply. Merge it with another commodity.",
        ),
        (
            (f.exports == 0) & (f.tax["export_tax"] + margins[2] != 0),
            commodities,
            "{} has an export tax or margin but no exports. Move it.",
        ),
        (f.margin_inputs.sum(0) <= 0, f.traders, "margin account {} buys no services. Check its column."),
        (income <= 0, f.private, "{} has no positive income. Merge it with another account."),
        (spending <= 0, roles["households"], "{} consumes nothing. Merge it, or give it the role enterprises."),
        (
            f.investment.sum() <= 0 and (f.investment.any() or closure["investment"] != "investment_driven"),
            roles["investment"],
            '{} buys no goods on balance. Check its column; with none at all, use investment = "investment_driven".',
        ),
        (
            is_closed and closure["foreign"] != "exchange_rate",
            ["foreign"],
            "this economy is closed, so it has no {} closure. Leave that out.",
        ),
        (
            f.imports.sum() + f.exports.sum() <= 0 and not is_closed,
            roles["rest_of_world"],
            "{} has transfers but no trade, so nothing sets the exchange rate. Check its row and column.",
        ),
        (
            closure["government"] == "scaled_taxes" and not f.tax["direct_tax"].any(),
            ["direct tax"],
            'there is no {} to scale. Use "tax_points".',
        ),
    ]:
        refuse(wrong, labels, source, problem)
    households = len(roles["households"])
    if closure["saving_rates"] == "scaled" and f.saving[0, :households].sum() <= 0:
        closure["saving_rates"] = "points"
        notes.append('Households save nothing on balance, so the closure is saving_rates = "points".')
    markets = factor_closures(factors, closure["factors"], by_factor)
    idle, known = spread("unemployment", (factors,), unemployment)
    idle = np.where(known, idle, 0.1) * (markets == "unemployed")
    refuse(~((idle >= 0) & (idle < 1)), factors, "unemployment", "the rate of {} must be from 0 to under 1.")
    rates = (
        f"{name} {100 * rate:g}%"
        for name, rate, market in zip(factors, idle, markets, strict=True)
        if market == "unemployed"
    )
    notes += [f"Benchmark unemployment, which the option unemployment sets: {listing(rates)}."] * (
        "unemployed" in markets
    )
    unusual = [
        f"{name} {market}" for name, market in zip(factors, markets, strict=True) if market != closure["factors"]
    ]
    earned = employed + f.factors_from_abroad
    keeps_all = (np.arange(len(f.private)) >= households) & ~f.transfers.any(0)
    only_exports = f.make.any(1) & ~(f.make * f.home[None]).any(1) & ~f.home_use.any(1)
    is_fixed = (markets == "specific")[:, None] & (f.factors != 0)
    return {
        "about": about(sam.attrs, notes, roles, negative_cell_warnings(f, roles, supply)),
        "accounts": tuple(sam.index),
        "activities": activities,
        "commodities": commodities,
        "factors": factors,
        "households": roles["households"],
        "institutions": f.private,
        "margins": f.traders,
        "exporters": np.array(activities)[only_exports & ~is_fixed.any(0)].tolist(),
        "mobile_factors": np.array(factors)[markets == "mobile"].tolist(),
        "unemployed_factors": np.array(factors)[markets == "unemployed"].tolist(),
        "specific_factors": np.array(joined((factors, activities)))[is_fixed.ravel()].tolist(),
        "numeraire": "cpi",
        "is_closed": is_closed,
        **{f"{option}_closure": choice for option, choice in closure.items()},
        "factors_closure": ", ".join([closure["factors"], *unusual]),
        "armington": 2.0,
        "cet": 2.0,
        "value_added_elasticity": 0.8,
        "production_elasticity": 0.0,
        "aggregation_elasticity": 4.0,
        "income_elasticity": 1.0,
        "home_income_elasticity": 1.0,
        "frisch": -1.0,
        "productivity": 1.0,
        "tariff": ratio(f.tax["tariff"], f.imports),
        "export_tax": ratio(f.tax["export_tax"], f.exports),
        "sales_tax": ratio(f.tax["sales_tax"], supply.sum(0)),
        "activity_tax": f.tax["activity_tax"] / output,
        "factor_tax": f.tax["factor_tax"] / earned,
        "direct_tax": f.tax["direct_tax"] / income,
        # An enterprise that pays no dividends saves whatever it is left with, even if that is nothing so far.
        "saving_rate": np.where(keeps_all, 1.0, ratio(f.saving[0], disposable)),
        "endowment": employed / (1 - idle),
        "wage_floor": 1.0,
        "world_import_price": 1.0,
        "world_export_price": 1.0,
        "government_transfer": f.from_government,
        "remittances": f.from_abroad,
        "foreign_aid": f.aid,
        "foreign_saving": np.asarray(f.foreign_saving),
        "real_exchange_rate": np.asarray(1.0),
        "government_saving": np.asarray(f.government_saving),
        "government_level": np.asarray(1.0),
        "investment_level": np.asarray(1.0),
        "government_volume": 1.0,
        "investment_volume": 1.0,
        "price_level": 1.0,
        "value_added": CES.calibrate(f.factors),
        "production": CES.calibrate(f.factors.sum(0), f.intermediates.sum(0)),
        "aggregate": CES.calibrate(f.make),
        "sales": CES.calibrate(f.home, f.exported),
        "composite": CES.calibrate(*supply),
        "base": {
            name: jnp.asarray(value, float)
            for name, value in {
                **{name: getattr(f, name) for name in _KEPT},
                "output": output,
                "supply": supply,
                "composite": supply.sum(0) + f.tax["sales_tax"],
                "income": income,
                "disposable": disposable,
                "ownership": ratio(f.ownership, f.ownership.sum(0)[None]),
                "transfer_shares": ratio(f.transfers, (disposable - f.saving[0])[None]),
                "government_share": f.to_government[0] / income,
                "to_abroad": f.to_abroad[0],
                **{f"{tax}_split": ratio(block, block.sum(0)[None]) for tax, block in f.collected.items()},
            }.items()
        },
    }


_KEPT = (
    *("make", "home_use", "intermediates", "factors", "consumption", "government", "investment", "stocks"),
    *("home", "exports", "exported", "imports", "re_exports", "margin_use", "margin_inputs"),
    *("factors_from_abroad", "factors_to_abroad", "government_abroad", "within_government"),
)
