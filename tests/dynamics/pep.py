"""PEP-1-t as a model of one's own. Prices and volumes are indexes, and `s` holds blocks of the SAM."""

from types import SimpleNamespace
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxcge as cge

INDUSTRIES, GOODS = ("AGR", "IND", "SER", "ADM"), ("AGR", "FOOD", "OTHIND", "SER", "ADM")
PRIVATE, GROWTH, INTEREST, WEAR = ("HRP", "HUP", "HRR", "HUR", "FIRM"), 0.03, 0.04, np.array([[0.03], [0.0]])
SERVICES = GOODS.index("SER")


def over(top, bottom):
    return top / jnp.where(bottom == 0, 1.0, bottom)


def nest(values, prices, elasticity):
    """Along the first axis: the price index, and each member's use. A negative elasticity is a CET."""
    shares = jnp.where(values.any(0)[None], over(values, values.sum(0)[None]), 1 / len(values))
    index = (shares * prices ** (1 - elasticity)).sum(0) ** (1 / (1 - elasticity))
    return index, (index[None] / prices) ** elasticity


class Pep(cge.Model):
    variables: ClassVar = {
        **{name: cge.Variable("number") for name in ("real_gdp_basic", "interest_rate", "cpi", "government_saving")},
        "output": cge.Variable("quantity", "industries"),
        "real_consumption": cge.Variable("quantity", "households"),
        "new_capital": cge.Variable("quantity", "kinds", "industries"),
    }
    industries: tuple = cge.axis()
    goods: tuple = cge.axis()
    skills: tuple = cge.axis()
    kinds: tuple = cge.axis()
    households: tuple = cge.axis()
    private: tuple = cge.axis()
    tariff: Array = cge.parameter("goods", kind="tax")
    population: Array = cge.parameter(default=1.0)
    capital: Array = cge.parameter("kinds", "industries", kind="amount", admits=cge.Range(0, includes_low=True))
    blocks: dict

    def unknowns(self):
        by_good = {name: cge.Positive("goods") for name in ("home_price", "export_price", "price", "demand")}
        return by_good | {
            "level": cge.Positive("industries"),
            "wage": cge.Positive("skills"),
            "rent": cge.Positive("kinds", "industries"),
            "income": cge.Positive("private", benchmark=self.blocks["income"]),
            "interest_rate": cge.Free(benchmark=INTEREST, scale=0.1),
        }

    def equations(self, x):
        s, n, old_tariff = SimpleNamespace(**self.blocks), self.population, self.calibration["tariff"]
        home, exports, carriage = s.home.sum(0), s.exports.sum(0), x.price[SERVICES]
        margin, export_margin = over(s.margins, home + s.imports), over(s.export_margins, exports)
        paid, before = (
            jnp.stack([price + margin * cost, 1 + tariff + margin * cost])
            for price, tariff, cost in [(x.home_price, self.tariff, carriage), (1.0, old_tariff, 1.0)]
        )
        price, use = nest(before * jnp.stack([home, s.imports]), paid / before, 2)
        bought = jnp.stack([home, s.imports]) * use * x.demand[None]
        fob = (x.export_price + export_margin * carriage) / (1 + export_margin)

        labour, capital = s.labour + s.labour_tax, s.capital + s.capital_tax
        (wage, by_skill), (rent, by_kind) = nest(labour, x.wage[:, None], 0.8), nest(capital, x.rent, 0.8)
        added = labour.sum(0) + capital.sum(0)
        added_price, (workers, machines) = nest(
            jnp.stack([labour.sum(0), capital.sum(0)]), jnp.stack([wage, rent]), 1.5
        )
        hired, used = by_skill * (workers * x.level)[None], by_kind * (machines * x.level)[None]
        base_cost, cost = added + s.inputs.sum(0), added * added_price + x.price @ s.inputs
        product_price, split = nest(
            jnp.stack([s.home.T, s.exports.T]), jnp.stack([x.home_price, x.export_price])[..., None], -2
        )
        revenue, mix = nest((s.home + s.exports).T, product_price, -2)
        sold = (jnp.stack([s.home.T, s.exports.T]) * split * (mix * x.level[None])[None]).sum(2)

        production_tax = s.production_tax / base_cost * cost * x.level
        taxes = (
            production_tax.sum()
            + (s.labour_tax * x.wage[:, None] * hired).sum()
            + (s.capital_tax * x.rent * used).sum()
        )
        taxes += (
            self.tariff @ bought[1] + s.sales_tax @ (price * x.demand) + s.export_tax @ (fob * over(sold[1], exports))
        )
        wages, rents = (s.labour * x.wage[:, None] * hired).sum(1), (s.capital * x.rent * used).sum(1)
        profits, cpi = s.owners @ (rents / s.capital.sum(1)), x.price @ s.consumption.sum(1) / s.consumption.sum()
        is_firm, growth = np.arange(5) == 4, x.income / s.income
        direct = s.direct_tax * jnp.where(is_firm, profits[4] / s.owners[4].sum(), growth)
        base_left = s.income - s.direct_tax - s.to_government * ~is_firm
        left = (x.income - direct - s.to_government * growth * ~is_firm) / base_left
        to_government = s.to_government @ jnp.where(is_firm, left, growth)
        income = s.workers @ (wages / s.labour.sum(1)) + profits[:5] + s.transfers @ left + s.benefits[:5] * n * cpi
        spending = s.consumption.sum(0) * left[:4]
        marginal = s.consumption * np.array([[0.7], [1.1], [1.1], [1.05], [1.05]])
        marginal = marginal / marginal.sum(0)[None]
        least = n * (s.consumption - marginal * s.consumption.sum(0)[None] / 1.5)
        consumption = least + marginal * (spending - x.price @ least)[None] / x.price[:, None]
        government_saving = taxes + direct.sum() + to_government - n * (s.benefits.sum() * cpi + s.government.sum())
        funds = s.saving @ left + government_saving + n * (s.foreign_saving - x.price @ s.stocks)

        demand = s.inputs @ x.level + consumption.sum(1) + n * s.stocks
        demand += (n * s.government + s.investment / s.investment.sum() * funds) / x.price
        demand += (np.arange(5) == SERVICES) * (margin @ bought.sum(0) + export_margin @ sold[1])
        capital_price, stock = (
            jnp.exp(s.investment @ jnp.log(x.price) / s.investment.sum()),
            self.calibration["capital"],
        )
        new = (
            (GROWTH + WEAR)
            * self.capital
            * (x.rent * (INTEREST + WEAR) / (capital_price * (x.interest_rate + WEAR))) ** 2
        )
        residuals = {
            "home_price": jnp.where(home > 0, over(bought[0], sold[0]), x.home_price) - 1,
            "export_price": jnp.where(exports > 0, over(exports * n * fob**-2, sold[1]), x.export_price) - 1,
            "price": price / x.price - 1,
            "demand": demand / (s.supply * x.demand) - 1,
            "level": cost / (base_cost * revenue) - 1,
            "wage": (s.labour * hired).sum(1) / (n * s.labour.sum(1)) - 1,
            "rent": jnp.where(stock > 0, over(used * stock, self.capital), x.rent) - 1,
            "income": income / x.income - 1,
            "interest_rate": capital_price * new.sum() / funds - 1,
        }
        earned = (exports + s.export_margins + s.export_tax) @ (fob * over(sold[1], exports)) + n * s.foreign_saving
        walras = (bought[1].sum() + profits[5] + s.to_abroad @ left + s.benefits[5] * n * cpi) / earned - 1
        value, base_value = added * added_price * x.level + production_tax, added + s.production_tax
        fisher = jnp.sqrt((value / x.level).sum() / base_value.sum() * value.sum() / (base_value @ x.level))
        report = {"real_gdp_basic": value.sum() / fisher, "cpi": cpi, "government_saving": government_saving}
        report |= {"output": (base_cost + s.production_tax) * x.level, "real_consumption": spending / cpi}
        return cge.Conditions(residuals, walras, report | {"new_capital": new})

    def next_year(self, now):
        return {"capital": (1 - WEAR) * self.capital + now.new_capital}


def from_sam(sam):
    names = {"J": INDUSTRIES, "I": GOODS, "X": GOODS, "AG": PRIVATE, "L": ("USK", "SK"), "K": ("CAP", "LAND")}
    groups = {key: [f"{key}.{name}" for name in own] for key, own in names.items()}
    groups |= {"owners": [*groups["AG"], "AG.ROW"], "on L": ["AG.USK", "AG.SK"], "on K": ["AG.CAP", "AG.LAND"]}

    def cells(row, column):
        return (
            sam.reindex(index=groups.get(row, [row]), columns=groups.get(column, [column]), fill_value=0)
            .to_numpy(float)
            .squeeze()
        )

    places = {
        **{"home": "J I", "exports": "J X", "inputs": "I J", "labour": "L J", "capital": "K J", "imports": "AG.ROW I"},
        **{"margins": "I.SER I", "export_margins": "I.SER X", "production_tax": "AG.GVT J", "sales_tax": "AG.TI I"},
        **{"export_tax": "AG.GVT X", "owners": "owners K", "workers": "AG L", "direct_tax": "AG.TD AG"},
        **{"to_government": "AG.GVT AG", "transfers": "AG AG", "benefits": "owners AG.GVT", "government": "I AG.GVT"},
        **{
            "saving": "OTH.INV AG",
            "foreign_saving": "OTH.INV AG.ROW",
            "stocks": "I OTH.VSTK",
            "investment": "I OTH.INV",
        },
        "to_abroad": "AG.ROW AG",
    }
    s = {name: cells(*place.split()) for name, place in places.items()}
    s |= {"labour_tax": cells("on L", "J"), "capital_tax": cells("on K", "J"), "consumption": cells("I", "AG")[:, :4]}
    s |= {"income": sam[groups["AG"]].sum().to_numpy(float), "supply": sam[groups["I"]].sum().to_numpy(float)}
    at_interest = s["capital"] / (INTEREST + WEAR)
    return Pep(
        industries=INDUSTRIES,
        goods=GOODS,
        skills=names["L"],
        kinds=names["K"],
        households=PRIVATE[:4],
        private=PRIVATE,
        tariff=over(cells("AG.TM", "I"), s["imports"]),
        capital=at_interest * s["investment"].sum() / ((GROWTH + WEAR) * at_interest).sum(),
        blocks={name: jnp.asarray(value) for name, value in s.items()},
    )
