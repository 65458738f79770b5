"""Blocks that start empty, that do not exist, or that reach along an axis."""

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge import Flow, Nest, Tax
from tests.helpers import near, slope_from_above


@pytest.fixture(scope="module")
def dormant():
    """100 hours make 100 goods. Each parameter wakes something that the benchmark lacks."""
    e = cge.Economy()
    good, wage, fuel, gift = map(e.commodity, ["good", "wage", "fuel", "gift"])
    household, fund, poor = e.consumer("household"), e.consumer("fund", welfare=False), e.consumer("poor")
    new, chain, found, floored = (e.parameter(name, 0) for name in ["new", "chain", "found", "floored"])
    old, hours = e.parameter("old", 1), e.parameter("hours", 80)
    levy, alms = (e.parameter(name, 0, kind="tax") for name in ["levy", "alms"])
    idle, taxes = e.auxiliary("idle"), [Tax(levy, fund), Tax(alms, poor)]
    e.sector("Old", inputs=Flow(wage, 100 * old, taxes=taxes), outputs=Flow(good, 100 * old))
    e.sector("New", inputs=Flow(wage, hours * new), outputs=Flow(good, 100 * new), level=0)
    e.sector("Refine", inputs=Flow(wage, 50 * chain), outputs=Flow(fuel, 50 * chain))
    e.sector("Burn", inputs=Flow(fuel, 50 * chain), outputs=Flow(good, 100 * chain), level=0)
    e.sector("Unwrap", inputs=Flow(gift, found), outputs=Flow(good, found), level=0)
    e.demand(household, Flow(good, 100), [Flow(wage, 100 * (1 - idle)), Flow(gift, 10 * found)])
    e.demand(fund, Flow(good, 0))
    visitor, tour, visits = e.consumer("visitor", welfare=False), e.commodity("tour"), e.parameter("visits", 0)
    e.sector("Guide", inputs=Flow(wage, visits), outputs=Flow(tour, visits), level=0)
    e.demand(visitor, Flow(tour, 1), Flow(wage, 5 * visits))
    e.demand(poor, Nest(1, Flow(good, 3), Flow(wage, 1)))
    e.constraint(idle, floored * (idle - 0.1))
    return e.compile(numeraire=wage)


@pytest.mark.parametrize(
    ("shock", "expected"),
    [
        ({"new": 1}, {"ev": 25, "New": 1.25, "Old": 0}),
        ({"new": 1e-3}, {"ev": 25, "New": 1250}),
        ({"new": 1e6}, {"ev": 25, "New": 1.25e-6}),
        ({"new": 1, "hours": 125}, {"ev": 0, "New": 0, "Old": 1}),
        ({"new": 1, "hours": 125, "old": 0}, {"ev": -20, "New": 0.8, "Old": 0}),
        ({"chain": 1}, {"ev": 100, "Refine": 2, "Burn": 2, "fuel": 1}),
        ({"found": 1}, {"ev": 10, "Unwrap": 10, "gift": 1}),
        ({"visits": 1}, {"ev": 0, "Guide": 5, "real_visitor": 5}),
        ({"floored": 1}, {"ev": -10, "idle": 0.1}),
        ({"levy": 0.25}, {"ev": -20, "real_fund": 20}),
    ],
)
def test_what_starts_at_zero_comes_alive(dormant, shock, expected):
    result = cge.solve(dormant.set(**shock))
    assert {name: result[name] for name in expected} == {name: near(x, abs=1e-9) for name, x in expected.items()}
    assert result.isolated


def test_a_household_with_no_benchmark_income_has_an_ev(dormant):
    # It spends a quarter of its income on hours, so income = 0.25 * (100 - income / 4).
    income = 25 / (1 + 1 / 16)
    assert cge.solve(dormant.set(alms=0.25)).household_ev == near([-20, income / 1.25**0.75])


def test_switches_in_sweeps_and_gradients(dormant):
    draws = pd.DataFrame({"new": [0, 0.5, 1, 1], "hours": [80, 80, 50, 200]})
    assert cge.sweep(dormant, draws, outputs=["ev"]).ev == near([0, 25, 100, 0], abs=1e-8)
    slopes = cge.gradient(dormant.set(new=1), "ev", ["hours", "new"])
    assert slopes.to_numpy() == near([-1e4 / 80**2, 0], abs=1e-9)
    with pytest.raises(cge.SolveError, match="jumps as new leaves 0.*Differentiate at a value above 0"):
        cge.gradient(dormant, "ev", ["hours", "new"])


def test_a_sector_that_an_auxiliary_variable_switches():
    e = cge.Economy()
    good, wage, household, known = e.commodity("good"), e.commodity("wage"), e.consumer("HH"), e.auxiliary("known")
    e.sector("Old", inputs=Flow(wage, 100), outputs=Flow(good, 100))
    e.sector("New", inputs=Flow(wage, 80 * known), outputs=Flow(good, 100 * known), level=0)
    e.demand(household, Flow(good, 100), Flow(wage, 100))
    e.constraint(known, known - e.parameter("research", 0))
    assert cge.solve(e.compile(wage).set(research=0.5)).New == near(2.5)


def plants(where, bought=(1, 1, 0)):
    e = cge.Economy(goods=list("abc"), places=list("xyz"))
    price, wage, household = e.commodity("price", "goods", where=["a", "b"]), e.commodity("wage"), e.consumer("HH")
    hours = e.parameter("hours", 2)
    e.sector("plant", "goods", "places", inputs=Flow(wage, 1), outputs=Flow(price, 1), where=where(e))
    e.demand(household, Nest(1, Flow(price, e.data(list(bought), "goods"))), Flow(wage, hours))
    return e.compile(wage)


def test_entries_that_do_not_exist_are_no_unknowns():
    mask = np.diag([True, True, False])
    model = plants(lambda e: ["a/x", "b/y"])
    result = cge.solve(model.set(hours=2.2, price_level=2))
    assert result.point.size == 6
    assert (result.ev, result.plant, result.price) == (near(0.2), near(1.1 * mask), near([2, 2, 2]))
    frame = pd.DataFrame(mask, list("abc"), list("xyz"))
    for where in [mask, frame, {"a": {"x": True}, "b/y": 1}]:
        assert plants(lambda e, where=where: where).unknowns()["plant"].where.tolist() == mask.tolist()
    with pytest.raises(cge.InputError, match=r"price\[c\] is left out by `where`, but has flows"):
        plants(lambda e: mask, bought=(1, 1, 1))
    with pytest.raises(cge.InputError, match="must be fixed data"):
        plants(lambda e: e["hours"])


def test_entries_with_no_flows_are_found():
    e = cge.Economy(goods=list("abc"), places=list("xyz"))
    price, wage, people = e.commodity("price", "goods"), e.commodity("wage"), e.consumer("HH", "places")
    made, lives = e.data(np.diag([1, 1, 0]), "goods", "places"), e.data([1, 1, 0], "places")
    plant = e.sector("plant", "goods", "places", inputs=Flow(wage, made), outputs=Flow(price, made))
    e.demand(people, Flow(price, made), Flow(wage, lives * e.parameter("hours", 1)))
    e.constraint(copy := e.auxiliary("copy", "goods", "places", benchmark=1), made * (copy - plant))
    assert repr(e.compile(wage)).startswith("Economy(commodity: 3, sector: 2, consumer: 2, auxiliary: 2,")


def test_leads_lags_and_mappings_in_formulas():
    e = cge.Economy(t=list("123"), side=list("ab"))
    x = e.data([[1, 2, 3], [4, 5, 6]], "side", "t")
    for term, expected in [
        (x.lead("t"), [[2, 3, 0], [5, 6, 0]]),
        (x.lag("t", 2), [[0, 0, 1], [0, 0, 4]]),
        (x.lag("side"), [[0, 0, 0], [1, 2, 3]]),
        (x["a", "t"].lead(cyclic=True), [2, 3, 1]),
        ((x + 1).lag("t")["b", "t"], [0, 5, 6]),
        (x["side", "1"].mapped("side", {1: "b", 2: "b"}, over="t"), [4, 4, 0]),
    ]:
        assert term.value({}, {}).tolist() == expected
    with pytest.raises(cge.InputError, match="Name one of the axes"):
        x.lead()


@pytest.mark.parametrize(
    ("cyclic", "harvest", "stored"), [(False, [30, 0, 30], [15, 0, 0]), (True, [0, 0, 30], [10, 0, 20])]
)
def test_grain_is_stored_for_the_next_season(cyclic, harvest, stored):
    e = cge.Economy(season=list("123"))
    grain, farmer = e.commodity("grain", "season"), e.consumer("farmer")
    e.sector("store", "season", inputs=Flow(grain, 1), outputs=Flow(grain.lead(cyclic=cyclic), 0.999**cyclic), level=0)
    e.demand(farmer, Nest(1, Flow(grain, 10)), Flow(grain, e.parameter("harvest", 10, "season")))
    model = e.compile(numeraire=grain["1"]) if cyclic else e.compile(numeraire=grain["1"], calibrated=False)
    kept = [0.999, 1, 1] if cyclic else 1
    assert cge.solve(model.set(harvest=harvest)).store == near(np.multiply(stored, kept), abs=1e-9)


def test_many_plants_sell_in_one_market():
    e = cge.Economy(plants=list("pqr"), regions=["north", "south"])
    price, wage, household = e.commodity("price", "regions"), e.commodity("wage", "plants"), e.consumer("HH")
    market = price.mapped("regions", {"p": "north", "q": "south", "r": "north"}, over="plants")
    e.sector("make", "plants", inputs=Flow(wage, 1), outputs=Flow(market, 1))
    e.demand(household, Nest(1, Flow(price, e.data([2, 1], "regions"))), Flow(wage, e.parameter("hours", 1, "plants")))
    assert cge.solve(e.compile(price["south"]).set(hours={"r": 3})).price == near([0.5, 1])


def test_the_gradient_in_a_nest_that_is_empty():
    e = cge.Economy()
    x, wage, rent, household = e.commodity("x"), e.commodity("wage"), e.commodity("rent"), e.consumer("HH")
    robots, tools, capital = e.parameter("robots", 0), e.parameter("tools", 0), e.parameter("capital", 50)
    automation = Nest(0.5, Flow(wage, robots), Flow(rent, 3 * robots))
    e.sector("X", inputs=Nest(2, Flow(wage, 50), Flow(rent, 50), Flow(rent, tools), automation), outputs=Flow(x, 100))
    e.demand(household, Flow(x, 100), [Flow(wage, 50), Flow(rent, capital)])
    model = e.compile(wage).set(capital=150)
    slopes = [slope_from_above(lambda q, k=k: cge.solve(model.set(**{k: q})).ev) for k in ("robots", "tools")]
    assert cge.gradient(model, "ev", ["robots", "tools"]).to_numpy() == near(slopes, rel=1e-6)
