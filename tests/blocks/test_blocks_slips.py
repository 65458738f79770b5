"""Slips in writing blocks are refused or warned of, with advice that works."""

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge import Flow, Nest, Tax
from tests.helpers import near


def economy(capital=40.0, taste=1.0, slip=0.0):
    e = cge.Economy()
    x, y, wage, rent = map(e.commodity, ["x", "y", "wage", "rent"])
    household, capital = e.consumer("household"), e.parameter("capital", capital)
    state, city, sales = (Tax(e.parameter(name, 0, kind="tax"), household) for name in ["state", "city", "sales"])
    factors = Nest(1, Flow(wage, 100 - capital + e.data(slip)), Flow(rent, capital))
    e.sector("X", inputs=factors, outputs=Flow(x, 100, taxes=sales))
    e.sector("Y", inputs=[Flow(wage, 30), Flow(rent, 70, taxes=[state, city])], outputs=Flow(y, 100))
    tastes = Nest(e.data(taste) * e.parameter("mood", 1), Flow(x, 100), Flow(y, 100))
    e.demand(household, tastes, [Flow(wage, 130 - capital), Flow(rent, 70 + capital)])
    return e


def compiled(tolerance=0.0, **options):
    e = economy(**options)
    return e.compile(e["wage"], tolerance=tolerance)


def test_a_negative_payment_is_named():
    for model in (compiled(capital=-10.0), compiled().set(capital=-10)):
        assert "rent in the inputs of X (-10)" in cge.solve(model.set(sales=0.1)).warnings[0]
    assert not compiled(capital=-10.0).set(capital=5).about.warnings


def test_a_negative_elasticity_is_refused():
    with pytest.raises(cge.InputError, match="elasticity in the demand of household is negative"):
        compiled(taste=-0.5)
    with pytest.raises(cge.SolveError, match="elasticity in the demand of household is negative"):
        cge.solve(compiled().set(mood=-0.5, sales=0.1))


def test_the_limits_of_taxes():
    model = compiled()
    with pytest.raises(cge.SolveError, match="price of rent after taxes in the inputs of Y is zero or negative"):
        cge.solve(model.set(state=-0.6, city=-0.6))
    with pytest.raises(cge.InputError, match="sales must be below 1"):
        model.set(sales=1)
    result = cge.solve(model.set(sales=-1.5))
    assert 2.5 * result.x == near(result.wage**0.6 * result.rent**0.4)


def test_rounded_data():
    with pytest.raises(cge.InputError, match=r"is 90 but demand is 90\.0001.*tolerance=1e-05"):
        compiled(slip=1e-4)
    model = compiled(slip=1e-4, tolerance=1e-5)
    assert abs(cge.solve(model).ev) < 1e-11
    assert cge.solve(model.set(sales=0.2)).ev == near(cge.solve(compiled().set(sales=0.2)).ev, rel=1e-4)
    with pytest.raises(cge.InputError, match="does not balance"):
        compiled(slip=1e-2, tolerance=1e-5)


def test_a_reference_price_that_moves_with_its_tax():
    def doubts(price):
        e = cge.Economy()
        x, wage, household, tax = e.commodity("x"), e.commodity("wage"), e.consumer("HH"), e.parameter("tax", 0.25)
        e.sector("X", inputs=Flow(wage, 80), outputs=Flow(x, 80))
        e.demand(household, Flow(x, 80, price(tax), Tax(tax, household)), Flow(wage, 80))
        return e.compile(wage).about.warnings

    assert "Write tax.benchmark" in doubts(lambda tax: 1 + tax)[0]
    assert not doubts(lambda tax: (1 + tax).benchmark)


def test_advice_on_a_free_numeraire_and_an_empty_demand():
    def model(numeraire, proportions=0.0):
        e = cge.Economy()
        x, y, wage, rent = map(e.commodity, ["x", "y", "wage", "rent"])
        household, fund = e.consumer("household"), e.consumer("fund")
        levy, wish = Tax(e.parameter("levy", 0), fund), e.parameter("wish", proportions)
        e.sector("X", inputs=[Flow(wage, 30), Flow(rent, 70)], outputs=Flow(x, 100, taxes=levy))
        e.sector("Y", inputs=[Flow(wage, 70), Flow(rent, 30)], outputs=Flow(y, 100))
        owned = [Flow(wage, 100), Flow(rent, e.parameter("capital", 100))]
        e.demand(household, Nest(1, Flow(x, 100), Flow(y, 100)), owned)
        e.demand(fund, [Flow(x, wish), Flow(y, wish)])
        return e.compile(e[numeraire])

    with pytest.raises(cge.SolveError, match=r"wage, becomes free.*compile with rent"):
        cge.solve(model("wage").set(capital=42))
    assert cge.solve(model("rent").set(capital=42)).ev == near(200 * 0.21**0.5 - 200)
    with pytest.raises(cge.SolveError, match="fund has an income, but every quantity in its demand is 0"):
        cge.solve(model("rent").set(levy=0.1))
    result = cge.solve(model("rent", proportions=1.0).set(levy=0.1))
    assert result.fund == near(10 * result.x * result.X)


def test_the_windc_national_model_matches_gams(reference):
    def table(name):
        rows = pd.read_csv(reference(f"windc/{name}.csv"))
        return rows.set_index(list(rows.columns[:-1]))["value"]

    gams = pd.read_csv(reference("windc/gams_results.csv"), keep_default_na=False, index_col=[0, 1])
    goods, final = list(gams.loc["Y"].index), table("fd_0").unstack(fill_value=0.0)
    e = cge.Economy(i=goods, j=goods, m=["trn", "trd"], va=["compen", "surplus"])

    def data(name, *axes):
        return e.data(table(name), *axes)

    pa, py, pva, pm = e.commodity("PA", "i"), e.commodity("PY", "i"), e.commodity("PVA", "va"), e.commodity("PM", "m")
    pfx, agent = e.commodity("PFX"), e.consumer("RA")
    ta, tm = (e.parameter(name, table(f"{name}_0"), "i", kind="tax") for name in ("ta", "tm"))
    inputs = [Flow(pa, data("id_0", "i", "j")), Nest(1, Flow(pva, data("va_0", "va", "j")))]
    e.sector("Y", "j", inputs=inputs, outputs=Flow(py, data("ys_0", "j", "i"), taxes=Tax(data("ty_0", "j"), agent)))
    margins = data("ms_0", "i", "m")
    e.sector("MS", "m", inputs=Flow(py, margins), outputs=Flow(pm, margins.sum("i")))
    sources = Nest(2, Flow(py, data("y_0", "i")), Flow(pfx, data("m_0", "i"), 1 + tm.benchmark, Tax(tm, agent)))
    sales = Nest(2, Flow(pa, data("a_0", "i"), 1 - ta.benchmark, Tax(ta, agent)), Flow(pfx, data("x_0", "i")))
    e.sector("A", "i", inputs=[sources, Flow(pm, data("md_0", "m", "i"))], outputs=sales)
    owned = [
        Flow(pfx, pd.read_csv(reference("windc/bopdef_0.csv")).iat[0, 0]),
        Flow(pa, -e.data(final.drop(columns="pce").sum(axis=1), "i")),
        Flow(pva, data("va_0", "va", "j").sum("j")),
    ]
    e.demand(agent, Nest(e.parameter("sigma", 1, kind="elasticity"), Flow(pa, e.data(final["pce"], "i"))), owned)
    model = e.compile(numeraire=agent, tolerance=1e-6)
    for column, sigma in [("Countermge", 1), ("delas=0", 0), ("delas=0.5", 0.5)]:
        result = cge.solve(model.set(ta=0, tm=0, sigma=sigma, price_level=gams.loc[("RA", ""), column]))
        for name in ["Y", "A", "MS", "PA", "PY", "PVA", "PM", "PFX"]:
            # GAMS leaves an entry that does not exist at 1.
            where = model.unknowns()[name].where
            ours, theirs = np.ravel(result.values[name]), gams.loc[name, column].to_numpy()
            assert ours[where].ravel() == near(theirs[where].ravel(), rel=1e-7), (column, name)
