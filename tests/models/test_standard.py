"""Against Sato and Hatano (2012), the textbook's GAMS solution, and economic identities."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcge as cge
from tests.helpers import FIXED, assert_balanced, assert_homogeneous, random_sam


def change(result, *names):
    return sum(float(result.values[name] - result.base[name]) for name in names)


@pytest.mark.parametrize(
    ("data", "productivity", "elasticity", "ev", "price", "gdp", "output"),
    [
        ("japan_2005", 1.05, 2, 1289, -4.11, (89, 1557), (-1679, 1107)),
        ("japan_2005", 1.10, 2, 2622, -8.19, (201, 3208), (-3340, 2311)),
        ("japan_2005", 1.05, 1.5, 1272, -4.06, (49, 1508), (-1703, 1064)),
        ("japan_2005", 1.05, 2.5, 1305, -4.15, (129, 1607), (-1654, 1153)),
        ("japan_2000", 1.05, 2, 1211, -4.14, (-167, 1457), (-2075, 949)),
    ],
)
def test_table_4(data, productivity, elasticity, ev, price, gdp, output):
    model = cge.Standard.from_sam(cge.load_sam(data), armington=elasticity, cet=elasticity)
    result = cge.solve(model.set(productivity={"S23AIR": productivity}))
    assert result.ev / 100 == pytest.approx(ev, abs=0.6)
    assert 100 * (result["price[S23AIR]"] - 1) == pytest.approx(price, abs=0.006)
    for k, measure in enumerate(["nominal", "real"]):
        assert change(result, f"{measure}_gdp_less_tariffs") / 100 == pytest.approx(gdp[k], abs=0.6)
        assert change(result, f"{measure}_gdp_less_tariffs", f"{measure}_intermediates") / 100 == pytest.approx(
            output[k], abs=0.6
        )


def test_table_5_and_the_counterfactual_sam(japan):
    result = cge.solve(japan.set(productivity={"S23AIR": 1.05}))
    printed = {
        "intermediates": -44955,
        "consumption": 130727,
        "government": 14593,
        "investment": 15405,
        "exports": -3710,
        "imports": -3710,
        "tariffs": 5021,
    }
    assert {part: change(result, f"real_{part}") for part in printed} == pytest.approx(printed, abs=1)
    published = pd.read_csv(Path(__file__).parents[1] / "data" / "sam_2005_air5_published.csv", index_col=0)
    assert (result.to_sam() - published).abs().max(axis=None, skipna=False) <= 5


@pytest.mark.parametrize(
    ("closure", "answers"),
    [("japan", (3624036, 30243371, -4321189, -2511107)), ("japan_fixed", (203936.4, 4010117, -1017512, -308738))],
)
def test_known_answers(request, closure, answers):
    model = request.getfixturevalue(closure)
    removals = [cge.solve(model.set(tariff=0)).ev, cge.solve(model.set(tariff=0, production_tax=0)).ev]
    slopes = cge.gradient(model, "ev", ["tariff", "production_tax"])[["tariff[S03BAF]", "tariff[S04TEX]"]]
    np.testing.assert_allclose([*removals, *slopes], answers, rtol=1e-5)


def test_the_textbooks_gams_utility(textbook):
    for model, utility in [(textbook, 25.508490012515818), (textbook.set(tariff=0), 26.092634381288686)]:
        assert np.prod(cge.solve(model).consumption ** np.array([0.4, 0.6])) == pytest.approx(utility, rel=1e-9)


@pytest.mark.parametrize(
    "shock",
    [
        {"tariff": 3},
        *({"armington": e, "cet": e, "tariff": 0, "productivity": {"S23AIR": 1.05}} for e in (0, 1, 20)),
        {"value_added_elasticity": 20, "tariff": 0},
        *({"productivity": {sector: factor}} for sector in ("S19COM", "S29BUS") for factor in (0.5, 2)),
    ],
)
def test_hard_shocks_solve_from_the_benchmark(japan, shock):
    assert_balanced(cge.solve(japan.set(**shock)).to_sam())


@given(st.integers(0, 10**6), st.integers(-3, 12), st.sampled_from([{}, FIXED]))
def test_identities_on_random_economies(seed, power, closure):
    sam = random_sam(seed, unit=10.0**power)
    model = cge.Standard.from_sam(sam, closure=closure, armington=0.5 + seed % 5)
    benchmark = cge.solve(model)
    assert benchmark.iterations == 0
    np.testing.assert_allclose(benchmark.to_sam(), sam, rtol=1e-11, atol=1e-11 * 10.0**power)
    shock = {"tariff": 0.3, "productivity": {"G1": 1.2}, "world_export_price": {"G2": 0.9}}
    result = cge.solve(model.set(**shock))
    assert result.walras < 1e-10
    assert_balanced(result.to_sam())
    assert_homogeneous(model.set(**shock))
    other = cge.solve(
        cge.Standard.from_sam(sam, closure=closure, armington=0.5 + seed % 5, numeraire="exchange_rate", **shock)
    )
    assert other.exchange_rate == pytest.approx(1)
    np.testing.assert_allclose([other.ev, *other.output], [result.ev, *result.output], rtol=1e-8)


def test_one_closure_alone_holds_only_its_own_demand():
    result = cge.solve(
        cge.Standard.from_sam(cge.load_sam("textbook"), closure={"government": "fixed"}, numeraire="cpi", tariff=0)
    )
    np.testing.assert_allclose([*result.government_demand, result.utility_price], [19, 14, 1])
    assert "real_investment moved" in result.warnings[0]
    assert "real_government" not in result.warnings[0]
    assert_balanced(result.to_sam())


def test_roles_can_be_named(textbook):
    sam = cge.load_sam("textbook").rename(index={"HOH": "families"}, columns={"HOH": "families"})
    with pytest.raises(cge.InputError, match='no account for the role "household"'):
        cge.Standard.from_sam(sam)
    model = cge.Standard.from_sam(sam, roles={"household": "families"}, tariff=0)
    assert cge.solve(model).ev == cge.solve(textbook.set(tariff=0)).ev


def test_a_cell_with_no_place_is_named():
    sam = cge.load_sam("textbook")
    sam.loc["HOH", "GOV"] += 2
    sam.loc["GOV", "HOH"] += 2
    with pytest.raises(cge.InputError, match="GOV pays HOH 2"):
        cge.Standard.from_sam(sam)


def test_rounding_is_closed_and_reported_but_a_real_gap_is_refused(japan):
    assert "Closed rounding gaps" in japan.about.notes[0]
    sam = cge.load_sam("japan_2005")
    sam.loc["S04TEX", "HOH"] += 5000
    before = sam.copy()
    with pytest.raises(cge.InputError, match=r"account S04TEX receives.*account HOH"):
        cge.Standard.from_sam(sam)
    assert sam.equals(before)
