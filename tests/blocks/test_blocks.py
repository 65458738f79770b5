"""Textbook economies whose answers are known from GAMS, MPSGE.jl or algebra."""

import runpy
import warnings
from contextlib import nullcontext
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxcge as cge
from jaxcge import Flow, Nest, Tax
from tests.helpers import near, quick


def assert_results(result, rel, **expected):
    assert {name: np.ravel(result.values[name]) for name in expected} == {
        name: near(np.ravel(value), rel=rel, abs=rel / 10) for name, value in expected.items()
    }


def flows(price, **quantities):
    return [Flow(price[label], quantity) for label, quantity in quantities.items()]


@pytest.fixture(scope="module")
def one_two_three():
    e = cge.Economy()
    pd, px, pm, pa, pl, rk, pfx = map(e.commodity, ["PD", "PX", "PM", "PA", "PL", "RK", "PFX"])
    hh, govt = e.consumer("HH"), e.consumer("GOVT", welfare=False)
    tx, tk, tl, ta = 1.136 / 106.386, 12.837 / 143.862, 3.539 / 163.320, 32.027 / 413.653
    tm = e.parameter("tm", 18.617 / 144.701, kind="tax")
    by_wage_tax, floor = e.parameter("by_wage_tax", 0), e.parameter("floor", 0.5)
    tau, idle = e.auxiliary("TAU", lower=None), e.auxiliary("UR")
    lump_sum = 35.583 * tau * (1 - by_wage_tax)
    labour = Flow(pl, 163.320, 1 + tl, [Tax(tl, govt), Tax(tau * by_wage_tax, govt)])
    sales = Nest(4, Flow(pd, 218.308), Flow(px, 106.386, 1 - tx, Tax(tx, govt)))
    e.sector("Y", inputs=Nest(1, Flow(rk, 143.862, 1 + tk, Tax(tk, govt)), labour), outputs=sales)
    sources = Nest(4, Flow(pd, 218.308), Flow(pm, 144.701, 1 + tm.benchmark, Tax(tm, govt)))
    e.sector("A", inputs=sources, outputs=Flow(pa, 413.653, 1 - ta, Tax(ta, govt)))
    e.sector("M", inputs=Flow(pfx, 144.701), outputs=Flow(pm, 144.701))
    e.sector("X", inputs=Flow(px, 106.386), outputs=Flow(pfx, 106.386))
    e.demand(govt, Flow(pa, 35.583), [Flow(pfx, 38.315), Flow(pa, lump_sum - 70.888)])
    owned = [Flow(rk, 143.862), Flow(pl, 285.81 * (1 - idle)), Flow(pa, -15.488 - lump_sum)]
    e.demand(hh, Nest(0.4, Flow(pa, 291.694, name="goods"), Flow(pl, 122.49, name="leisure")), owned)
    e.constraint(tau, govt - 35.583 * pa)
    e.constraint(idle, pl - floor * pa)
    return e.compile(numeraire=hh)


ONE_TWO_THREE = {
    "HH": [414.184, 427.4988518, 441.2417391],
    "PFX": [1.075526176, 1.136932298, 1.259169902],
    "PD": [1.007002234, 1.064766446, 1.181561468],
    "RK": [1.034743635, 1.085174163, 1.132498209],
    "PL": [1.028143743, 1.005806630, 1.151479197],
    "PA": [0.9823863689, 1.038614832, 1.151479197],
    "Y": [1.003305272, 0.9952222834, 0.9366921312],
    "A": [1.006812456, 0.9995843602, 0.947240894],
    "M": [1.137218817, 1.129663775, 1.07497304],
    "X": [1.18663828, 1.176362284, 1.101974639],
    "TAU": [0.3809004261, 0.09090355799, 0.1190231338],
    "UR": [0, 0, 0.1001259503],
    "goods": [294.5119929, 291.5220694, 269.8700375],
    "leisure": [121.4416109, 123.9996865, 113.3255429],
    "utility": 414.184 * np.array([1.004185701, 1.003186842, 0.9251819974]),
}


@pytest.mark.parametrize(("column", "by_wage_tax", "floor"), [(0, 0, 0.5), (1, 1, 0.5), (2, 1, 1), (0, 0, 1)])
def test_equal_yield_and_a_wage_floor(one_two_three, column, by_wage_tax, floor):
    expected = {name: row[column] for name, row in ONE_TWO_THREE.items()}
    result = cge.solve(one_two_three.set(tm=0, by_wage_tax=by_wage_tax, floor=floor, price_level=expected["HH"]))
    assert_results(result, 1e-6, **expected)
    assert not result.warnings


def test_joint_production_through_elasticities_of_0_1_and_2():
    e = cge.Economy(goods=["g1", "g2"], sectors=["s1", "s2"], factors=["labour", "capital"])
    p, w, consumer = e.commodity("P", "goods"), e.commodity("W", "factors"), e.consumer("I")
    inputs = Nest(
        1,
        Flow(p, e.data([[4, 2], [2, 6]], "goods", "sectors")),
        Flow(w, e.data([[1, 3], [1, 1]], "factors", "sectors")),
    )
    e.sector(
        "S",
        "sectors",
        inputs=inputs,
        outputs=Nest(1, Flow(p, e.data([[6, 2], [2, 10]], "goods", "sectors"), name="made")),
    )
    preferences = Nest(e.parameter("sd", 1, kind="elasticity"), Flow(p, e.data([2, 4], "goods"), name="C"))
    e.demand(consumer, preferences, Flow(w, e.parameter("endowment", [4, 2], "factors", kind="amount")))
    model = e.compile(numeraire=w["labour"]).set(endowment={"labour": 4.4})
    table = np.array(
        [
            [1.006955655, 1.094655699, 1.039177913, 1.019382796, 1.080486213, 6.560972427, 2.131609114, 4.263218229],
            [0.9969256174, 1.099757315, 1.037273854, 1.018450245, 1.076475171, 6.552950343, 2.105824583, 4.289491395],
            [0.9878565334, 1.104370486, 1.035552629, 1.017606415, 1.072858096, 6.545716192, 2.082511759, 4.31322523],
        ]
    )
    r = quick(jax.vmap(lambda sd: cge.solve(model.set(sd=sd))))(np.arange(3.0))
    assert np.column_stack([r.S, r.P, r.W[:, 1], r.I, r.C]) == near(table, rel=1e-6)
    assert r.P[1] * 6.4 / r.I[1] == near([1.013063173, 0.9946789196], rel=1e-6)
    assert r.made[1, :, 0] / r.S[1, 0] == near([6.027157069, 1.972593695], rel=1e-6)


def test_equal_yield_with_leisure():
    e = cge.Economy(goods=["PX", "PY", "PW", "PL", "PK", "PLS", "PKS"])
    p, consumer = e.commodity("P", "goods", price={"PLS": 1.2, "PKS": 1.2}), e.consumer("CONS")
    txl, txk = e.parameter("TXL", 0.2, kind="tax"), e.auxiliary("TXK", benchmark=0.2)
    for name, labour, capital in [("X", 40, 60), ("Y", 60, 40)]:
        e.sector(
            name,
            inputs=Nest(1, Flow(p["PLS"], labour, 1.2), Flow(p["PKS"], capital, 1.2)),
            outputs=Flow(p[f"P{name}"], 120),
        )
    tl = e.sector("TL", inputs=Flow(p["PL"], 100, 1.2, Tax(txl, consumer)), outputs=Flow(p["PLS"], 100, 1.2))
    tk = e.sector("TK", inputs=Flow(p["PK"], 100, 1.2, Tax(txk, consumer)), outputs=Flow(p["PKS"], 100, 1.2))
    e.sector("W", inputs=Nest(0.7, Flow(p["PL"], 100), Nest(1, *flows(p, PX=120, PY=120))), outputs=Flow(p["PW"], 340))
    e.demand(consumer, Flow(p["PW"], 340), flows(p, PL=200, PK=100))
    e.constraint(txk, 100 * (txl * p["PL"] * tl + txk * p["PK"] * tk) - 20 * (p["PX"] + p["PY"]))
    model = e.compile(numeraire=p["PW"])
    rows = [(0.15, 0.250389, 1.00084, 1.01609), (0.1, 0.310753, 1.00148, 1.03287), (0.05, 0.384325, 1.00189, 1.05038)]
    for rate, capital_tax, welfare, labour in [*rows, (0, 0.475907, 1.00203, 1.06869)]:
        assert_results(cge.solve(model.set(TXL=rate)), 1e-5, TXK=capital_tax, W=welfare, TL=labour)


def test_a_public_good_and_its_optimal_tax(tmp_path):
    e = cge.Economy(goods=["X", "Y", "G"], factors=["L", "K"], people=["1", "2"])
    p, w = e.commodity("P", "goods"), e.commodity("PF", "factors")
    pw, valuation = e.commodity("PW", "people"), e.commodity("PG", "people", price=0.5)
    consumers, govt = e.consumer("CONS", "people"), e.consumer("GOVT", welfare=False)
    t, provided = e.parameter("t", 0.25, kind="tax"), e.auxiliary("LGP", benchmark=1)
    factors = Flow(w, e.data([[50, 30, 20], [30, 50, 20]], "factors", "goods"), 1.25, Tax(t, govt))
    level = e.sector("Z", "goods", inputs=Nest(1, factors), outputs=Flow(p, e.data([100, 100, 50], "goods")))
    private = Flow(p, e.data([[70, 30], [30, 70], [0, 0]], "goods", "people"))
    e.sector("W", "people", inputs=Nest(1, private, Flow(valuation, 50, 0.5)), outputs=Flow(pw, 125))
    e.demand(govt, Flow(p["G"], 50))
    e.demand(consumers, Flow(pw, 125), [Flow(w, 50), Flow(valuation, 50 * provided)])
    e.constraint(provided, provided - level["G"])
    model = e.compile(numeraire=w["L"])
    assert_results(cge.solve(model.set(t=0.2)), 1e-5, Z=[1.04167, 1.04167, 0.833333], W=[0.996201] * 2, GOVT=40)
    assert_results(cge.solve(model.set(t=0.3)), 1e-5, Z=[0.961538, 0.961538, 1.15385], W=[0.997247] * 2, GOVT=60)
    assert cge.hessian(model, "W[1]", "t").iat[0, 0] == near(-2.56)

    # Households value the public good here, so its floating is no fault.
    (tmp_path / "study.toml").write_text(
        '[scenarios.low]\nset.t = 0.1\n[optimize]\nscenario = "low"\ninstruments = "t"\ninsist = true\n'
        "[uncertainty]\ndraws = 8\nparameters.t = [0.2]"
    )
    findings = cge.run_study(tmp_path / "study.toml", tmp_path, model=model)
    assert findings.optima["optimum"].model.t == near(0.25)
    assert findings.sweeps["low"].ev == near([250 * (1.25 / 1.2) ** 0.8 * (1 / 1.2) ** 0.2 - 250] * 8)
    assert "Who gains and who loses" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_wage_floor_that_stops_binding():
    e = cge.Economy(goods=["PX", "PY", "PW", "PL", "PK"])
    p, consumer, idle = e.commodity("P", "goods"), e.consumer("CONS"), e.auxiliary("U", benchmark=0.2)
    tlx, tkx, fixed = e.parameter("TLX", 1, kind="tax"), e.parameter("TKX", 0, kind="tax"), e.parameter("fixed", 0)
    inputs = Nest(1, Flow(p["PL"], 20, 2, Tax(tlx, consumer)), Flow(p["PK"], 60, taxes=Tax(tkx, consumer)))
    e.sector("X", inputs=inputs, outputs=Flow(p["PX"], 100))
    e.sector("Y", inputs=Nest(1, *flows(p, PL=60, PK=40)), outputs=Flow(p["PY"], 100))
    e.sector("W", inputs=Nest(1, *flows(p, PX=100, PY=100)), outputs=Flow(p["PW"], 200))
    e.demand(consumer, Flow(p["PW"], 200), flows(p, PK=100, PL=100 * (1 - idle)))
    e.constraint(idle, (1 - fixed) * (p["PL"] - p["PW"]) + fixed * (idle - 0.2))
    model = e.compile(numeraire=p["PW"]).set(TLX=0.25, TKX=0.25)
    prices = [0.968988, 1.032, 1, 1.05052, 1.00484]
    assert_results(cge.solve(model), 1e-5, U=0, X=1.17841, Y=1.10646, W=1.14187, P=prices, CONS=228.374)
    prices = [0.947605, 1.05529, 1, 1.17452, 0.898759]
    assert_results(cge.solve(model.set(fixed=1)), 1e-5, U=0.2, X=1.07779, Y=0.967806, W=1.02132, P=prices, CONS=204.263)


@pytest.fixture(scope="module")
def trading():
    e = cge.Economy(goods=["1", "2"], factors=["L", "K"])
    p, w, pw, pfx, consumer = (
        e.commodity("P", "goods"),
        e.commodity("PF", "factors"),
        e.commodity("PW"),
        e.commodity("PFX"),
        e.consumer("CONS"),
    )
    pe, pm, tm = (
        e.parameter("pe", [1, 0.99], "goods"),
        e.parameter("pm", [1.01, 1], "goods"),
        e.parameter("tm", 0, "goods", kind="tax"),
    )
    factors = Nest(1, Flow(w, e.data([[100, 20], [50, 30]], "factors", "goods")))
    e.sector("X", "goods", inputs=factors, outputs=Flow(p, e.data([150, 50], "goods")))
    e.sector("E", "goods", inputs=Flow(p, 50), outputs=Flow(pfx, 50 * pe), level={"2": 0})
    e.sector("M", "goods", inputs=Flow(pfx, 50 * pm, taxes=Tax(tm, consumer)), outputs=Flow(p, 50), level={"1": 0})
    e.sector("W", inputs=Nest(1, Flow(p, 100)), outputs=Flow(pw, 200))
    e.demand(consumer, Flow(pw, 200), Flow(w, e.data([120, 80], "factors")))
    return e.compile(numeraire=pw)


@pytest.mark.parametrize(
    ("shock", "levels", "prices"),
    [
        ({"tm": [0, 0.05]}, [0.789722, 1.61562, 0.328178, 0, 0, 0.328178, 0.9959], [0.9759, 1.0247, 0.918161, 1.1025]),
        ({"tm": [0, 0.1]}, [0.685007, 1.91127, 0, 0, 0, 0, 0.990922], [0.964392, 1.03692, 0.88082, 1.15608]),
        (
            {"pe": [1.2, 0.99], "pm": [1.21, 1]},
            [1.32077, 0, 1.98116, 0, 0, 2.37739, 1.08512],
            [1.09545, 0.912871, 1.20569, 0.90427],
        ),
        (
            {"pe": [0.99, 1.2], "pm": [1, 1.21]},
            [0.171211, 3.26763, 0, 1.4198, 1.70376, 0, 1.012098],
            [0.912871, 1.095445, 0.72683, 1.44],
        ),
    ],
)
def test_activities_switch_off_and_on(trading, shock, levels, prices):
    # With no trade, the exchange rate is open.
    with nullcontext() if any(levels[2:6]) else pytest.warns(UserWarning, match="PFX"):
        r = cge.solve(trading.set(**shock))
    assert np.hstack([r.X, r.E, r.M, r.W, r.P, r.PF]) == near(levels + prices, rel=1e-5, abs=1e-12)


def test_an_equilibrium_that_is_not_unique_solves_and_its_gradient_is_flagged(trading):
    autarky = trading.set(tm=[0, 0.1])
    with pytest.warns(UserWarning, match="PFX"):
        result = cge.solve(autarky)
    assert 0.954842 <= result.PFX <= 0.964393
    assert cge.check(result).undetermined == ["PFX"]
    with pytest.raises(cge.SolveError, match="not locally unique"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The equilibrium is not determined")
        cge.gradient(autarky, "ev", "tm")


def test_a_free_good():
    e = cge.Economy(goods=["1", "2", "3"])
    p, consumer = e.commodity("P", "goods"), e.consumer("I")
    e.sector("y", inputs=[Flow(p["2"], 1), Flow(p["3"], 1)], outputs=Flow(p["1"], 1))
    e.demand(
        consumer,
        Nest(1, Flow(p, e.data([0.9, 0.1, 0], "goods"), name="C")),
        [Flow(p["2"], 5), Flow(p["3"], e.parameter("b", 3))],
    )
    model = e.compile(numeraire=p["2"], calibrated=False)
    assert_results(cge.solve(model), 1e-8, y=3, P=[6, 1, 5], C=[3, 2, 0])
    assert_results(cge.solve(model.set(b=5)), 1e-8, y=4.5, P=[1, 1, 0], C=[4.5, 0.5, 0])
    assert [cge.gradient(model.set(b=b), "P[3]", "b").iloc[0] for b in (4.4, 4.5, 4.6)] == near([-45 / 4.4**2, 0, 0])


@pytest.mark.filterwarnings("ignore:This is not the equilibrium that the benchmark leads to")
def test_each_of_three_equilibria_is_reached_from_near_it():
    e = cge.Economy(goods=list("1234"), people=list("1234"), activities=["a", "b"])
    p, consumers = e.commodity("P", "goods", price=0.25), e.consumer("I", "people")
    net = np.array([[6, -1, -4, -1], [-1, 3, -1, -1]])
    inputs, outputs = (Flow(p, e.data(np.maximum(sign * net, 0), "activities", "goods")) for sign in (-1, 1))
    e.sector("y", "activities", inputs=inputs, outputs=outputs, level=5)
    shares = [
        [0.52, 0.4, 0.04, 0.04],
        [0.86, 0.1, 0.02, 0.02],
        [0.5, 0.2, 0.2975, 0.0025],
        [0.06, 0.25, 0.0025, 0.6875],
    ]
    e.demand(
        consumers,
        Nest(1, Flow(p, e.data(shares, "people", "goods"))),
        Flow(p, e.data(np.diag([5, 5, 40, 40]), "people", "goods")),
    )
    model = e.compile(numeraire=p.sum(), calibrated=False)
    for prices, levels in [
        ([0.25] * 4, [5.2, 6.9]),
        ([0.159422, 0.25, 0.038651, 0.551926], [4.270128, 8.119803]),
        ([0.275136, 0.25, 0.308651, 0.166213], [5.318013, 6.514815]),
    ]:
        guess = np.round(prices, 2)
        result = cge.solve(model, start={"P": guess, "y": np.round(levels, 1), "I": guess * [5, 5, 40, 40]})
        assert_results(result, 1e-5, P=prices, y=levels)


def test_a_capital_tax_with_two_households():
    e = cge.Economy(goods=["1", "2"], factors=["L", "K"], people=["rich", "poor"])
    p, w, consumers = e.commodity("P", "goods"), e.commodity("W", "factors"), e.consumer("I", "people")
    tax = e.parameter("tax", 0, "factors", "goods", kind="tax")
    weights, s = e.data([[0.6, 0.7], [0.4, 0.3]], "factors", "goods"), e.data([2, 0.5], "goods")
    # At prices of 1 the unit cost is (sum of d^s)^(1/(1-s)) / phi, and inputs are in proportion to d^s.
    total = (weights**s).sum("factors")
    quantity = weights**s * total ** (s / (1 - s)) / e.data([1.5, 2], "goods")
    inputs = Nest(s, Flow(w, quantity, taxes=Tax(tax * e.data([0.4, 0.6], "people"), consumers)))
    e.sector("Y", "goods", inputs=inputs, outputs=Flow(p, 1), level=40)
    preferences = Nest(e.data([1.5, 0.75], "people"), Flow(p, e.data([[0.5, 0.5], [0.3, 0.7]], "people", "goods")))
    e.demand(consumers, preferences, Flow(w, e.data([[0, 25], [60, 0]], "people", "factors")))
    model = e.compile(numeraire=w["L"], calibrated=False)
    assert_results(cge.solve(model), 1e-5, P=[1.399111, 1.093076], W=[1, 1.373471], Y=[24.942473, 54.37817])
    taxed = {"P": [1.466515, 1.005773], "W": [1, 1.127644], "Y": [22.386708, 57.306968], "tax_revenue": 2.277141}
    assert_results(cge.solve(model.set(tax={"K/1": 0.5})), 1e-5, **taxed, household_ev=[-4.552823, 3.997598])


def test_the_energy_model_in_blocks(reference):
    path, fixed = reference("esri_energy/IO2000V_gms.xls"), {"S03*": 0, "S19": 0, "S2*": 0, "S3*": 0}
    blocks = runpy.run_path(Path(__file__).parents[2] / "examples" / "energy_in_blocks.py")["energy_economy"](path)
    ours, theirs = (
        cge.solve(m.set(armington=fixed, cet=fixed, growth=1.2, cap=1059.075))
        for m in (blocks, cge.Energy.from_tables(path))
    )
    same = [
        "ev",
        "permit_price",
        "emissions",
        "exchange_rate",
        "price",
        "home_price",
        "output",
        "exports",
        "real_government",
    ]
    assert_results(ours, 1e-8, **{name: theirs.values[name] for name in same})


def exchange(size=2, made=10, owned=10):
    e = cge.Economy(goods=[f"g{k}" for k in range(size)])
    p, w, consumer = e.commodity("P", "goods"), e.commodity("W"), e.consumer("HH")
    e.sector("Y", "goods", inputs=Flow(w, 10), outputs=Flow(p, e.data(made, "goods")))
    e.demand(consumer, Nest(2, Flow(p, 10)), Flow(w, size * owned))
    return e, w


def test_the_program_does_not_grow_with_the_number_of_sectors():
    def length(size):
        e, w = exchange(size)
        model, x = e.compile(w).at_benchmark()
        return len(jax.make_jaxpr(lambda m: m.equations(x).residuals)(model).eqns)

    assert length(3) == length(300)


def test_errors_name_the_block():
    for (e, w), message in [
        (exchange(made=[10, 0]), r"commodity P\[g1\] has no source"),
        (exchange(made=[10, 12]), r"supply of P\[g1\] is 12 but demand is 10, sector Y\[g1\] costs 10 but earns 12"),
        (exchange(owned=11), "consumer HH spends 20 but receives 22"),
    ]:
        with pytest.raises(cge.InputError, match=message):
            e.compile(w)
    e, w = exchange()
    with pytest.raises(cge.InputError, match="A tax on W has no recipient"):
        Flow(w, 1, taxes=Tax(0.1))
    e.commodity("Spare")
    with pytest.raises(cge.InputError, match="commodity Spare has no use"):
        e.compile(w)
