"""The energy model, written again in blocks"""

import sys

import numpy as np

import jaxcge as cge
from jaxcge import Flow, Nest, Tax


def per(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom != 0)


def energy_economy(source: str) -> cge.Model:
    tables = cge.read_energy_tables(source)
    goods, industries = (labels.drop("output", errors="ignore") for labels in tables.make.axes)
    fuels = tables.emissions.index.drop("output", errors="ignore")
    buyers = [*industries, "household", "investment", "government"]
    use, make = tables.use.loc[goods], tables.make.loc[goods, industries]
    paid = tables.vat.reindex(goods, columns=[*industries, "CP", "IP", "CG", "IG"], fill_value=0.0)
    paid = paid.assign(CG=paid["CG"] + paid["IG"]).drop(columns="IG").set_axis(buyers, axis=1)
    margins = use.filter(like="margin").to_numpy()
    margins = np.maximum(margins, 0) @ (margins < 0).T
    sales = (make.sum(axis=1) - use["export"]).round(9)
    home, imports = (sales - margins.sum(0)).round(9), use["import"] - use["imptax"]
    gross = np.array(
        [tables.use.loc["labor", industries], tables.use.loc["capital", industries] - paid[industries].sum()]
    )
    factor_taxes = tables.use.loc["taxd", ["labor", "capital"]].to_numpy()
    net, spent = gross.sum(1) - factor_taxes, (use[buyers] + paid).sum()
    revenue = paid.sum().sum() + tables.use.loc["taxi", industries].sum() + use["imptax"].sum() + factor_taxes.sum()
    emitted = tables.emissions.reindex(fuels, columns=buyers, fill_value=0.0)

    e = cge.Economy(
        goods=goods,
        suppliers=goods,
        fuels=fuels,
        materials=goods.drop(fuels),
        industries=industries,
        buyers=buyers,
        factors=["labor", "capital"],
    )
    is_fuel = goods.isin(fuels)
    armington = e.parameter("armington", np.where(is_fuel, 0.1, 4), "goods", kind="elasticity")
    cet = e.parameter("cet", np.where(is_fuel, 0.1, 2), "goods", kind="elasticity")
    kle = e.parameter("kle_elasticity", 0.1, "industries", kind="elasticity")
    growth, cap = e.parameter("growth", 1.0), e.parameter("cap", 2 * emitted.sum().sum())
    vat = e.parameter("vat", per(paid.to_numpy(), use[buyers].to_numpy()), "goods", "buyers", kind="tax")
    tariff = e.parameter("tariff", per(use["imptax"].to_numpy(), imports.to_numpy()), "goods", kind="tax")
    factor_tax = e.parameter("factor_tax", factor_taxes / net, "factors", kind="tax")
    output_tax = e.parameter(
        "production_tax", tables.use.loc["taxi", industries] / make.sum(), "industries", kind="tax"
    )
    purchases, carbon = e.data(use[buyers], "goods", "buyers"), e.data(emitted, "fuels", "buyers")

    producer, domestic, price = (e.commodity(name, "goods") for name in ("producer_price", "home_price", "price"))
    factor, currency = e.commodity("factor_price", "factors"), e.commodity("exchange_rate")
    capital_good, public_good = e.commodity("investment_price"), e.commodity("government_price")
    permit = e.commodity("permit_price", price=0, scale=use.loc[fuels, buyers].sum().sum() / emitted.sum().sum())
    household, government = e.consumer("household"), e.consumer("government", welfare=False)

    def taxed(commodity: object, quantity: object, rate: object) -> Flow:
        return Flow(commodity, quantity, 1 + rate.benchmark, Tax(rate, to=government))

    def bought(what: str, buyer: str) -> Flow:
        return taxed(price[what], purchases[what, buyer], vat[what, buyer])

    def burnt(buyer: str) -> Nest:
        permits = Flow(permit, carbon["fuels", buyer], 0, Tax(vat["fuels", buyer], to=government), f"{buyer}_emissions")
        return Nest(0, bought("fuels", buyer), permits, over="fuels")

    def by_good(values: object) -> object:
        return e.data(values, "goods")

    value_added = Nest(
        1, taxed(factor, e.data(gross, "factors", "industries") / (1 + factor_tax.benchmark), factor_tax)
    )
    e.sector(
        "activity",
        "industries",
        inputs=[bought("materials", "industries"), Nest(kle, value_added, Nest(0.1, burnt("industries")))],
        outputs=Flow(
            producer, e.data(make, "goods", "industries"), 1 - output_tax.benchmark, Tax(output_tax, to=government)
        ),
    )
    sold = Nest(cet, Flow(domestic, by_good(sales)), Flow(currency, by_good(use["export"]), name="exports"))
    e.sector("sales", "goods", inputs=Flow(producer, by_good(make.sum(axis=1)), name="output"), outputs=sold)
    sourced = Nest(armington, Flow(domestic, by_good(home)), taxed(currency, by_good(imports), tariff))
    carried = Flow(domestic["suppliers"], e.data(margins, "goods", "suppliers"))
    e.sector(
        "supply",
        "goods",
        inputs=[sourced, carried],
        outputs=Flow(price, by_good(home + use["import"] + margins.sum(1))),
    )
    for buyer, good in [("investment", capital_good), ("government", public_good)]:
        e.sector(f"{buyer}_level", inputs=Nest(1, bought("goods", buyer)), outputs=Flow(good, spent[buyer]))

    deficit, leisure = spent["government"] - revenue, net[0] / 2
    e.demand(government, Flow(public_good, spent["government"]), Flow(public_good, deficit))
    e.demand(
        household,
        Nest(1.5, Flow(factor["labor"], leisure), Nest(1, bought("materials", "household"), burnt("household"))),
        [
            Flow(factor, growth * e.data(net + [leisure, 0], "factors")),
            Flow(permit, cap),
            Flow(price, by_good(use["hendow"])),
            Flow(capital_good, -growth * spent["investment"]),
            Flow(public_good, -deficit),
            Flow(currency, imports.sum() - use["export"].sum()),
        ],
    )
    e.report("emissions", e["industries_emissions"].sum() + e["household_emissions"].sum())
    return e.compile(numeraire=factor["labor"])


if __name__ == "__main__":
    model = energy_economy(sys.argv[1] if len(sys.argv) > 1 else "energy_demo")
    capped = cge.solve(model.set(cap=0.9 * cge.solve(model)["emissions"]))
    print(f"A tenth off emissions needs a permit price of {capped['permit_price']:.4g}; EV is {capped['ev']:,.4g}.")
