"""Random small economies, in which every way to a number must give the same number.

Each kind of economy has one structure, so that its seeds share compiled code.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge import Flow, Nest, Tax
from tests.helpers import FIXED, assert_homogeneous, near, random_sam, slope, slope_from_above


class Case(NamedTuple):
    model: cge.Model
    policy: cge.Model
    elasticities: list[str]
    #: The entry to differentiate by, which may be on the edge of its range.
    entry: str
    #: The same economy with another numeraire, or another value of it.
    other: cge.Model


def standard(rng):
    sam = random_sam(int(rng.integers(10**6)), goods=3)
    model, other = (cge.Standard.from_sam(sam, closure=FIXED, numeraire=name) for name in ("LAB", "CAP"))
    tariff, cut = rng.uniform(0, 0.1, 3), rng.uniform(0.7, 1)

    def shocked(model):
        changed = model.set(tariff=tariff).scale(production_tax=cut)
        return changed.swap("real_lump_sum", "production_tax", how="shift")

    return Case(model, shocked(model), ["armington", "cet"], "productivity[G1]", shocked(other))


def blocks(rng, calibrated):
    """Two goods from two factors, with a zero share, an idle technology, and a cap that may bind."""
    payments = rng.uniform(20, 80, (2, 2))
    output, extra = payments.sum(0), 1.0 if calibrated else rng.uniform(0.8, 1.25, 2)
    tax, cap, more = rng.uniform(0, 0.5), rng.uniform(0.7, 1.2), rng.uniform(0.8, 1.5, 2)
    dearer = rng.uniform(1.02, 1.3)

    def build(numeraire):
        economy = cge.Economy(goods=["a", "b"], factors=["L", "K"])
        price, wage = economy.commodity("price", "goods"), economy.commodity("wage", "factors")
        permit, household = economy.commodity("permit", price=0), economy.consumer("household")
        sigma, taste = (economy.parameter(name, 0.8, kind="elasticity") for name in ("sigma", "taste"))
        rate, limit = economy.parameter("tax", 0, kind="tax"), economy.parameter("cap", 2)
        machines, owned = (
            economy.parameter("machines", 0),
            economy.parameter("owned", payments.sum(1) * extra, "factors"),
        )
        factors = Nest(sigma, Flow(wage, economy.data(payments, "factors", "goods"), taxes=Tax(rate, to=household)))
        dirty = Flow(permit, economy.data([output[0], 0], "goods"))
        economy.sector("make", "goods", inputs=[factors, dirty], outputs=Flow(price, economy.data(output, "goods")))
        clean = Nest(2, Flow(wage["L"], economy.data(100 * dearer)), Flow(wage["K"], machines))
        economy.sector("clean", inputs=clean, outputs=Flow(price["a"], 100), level=0)
        tastes = Nest(taste, Flow(price, economy.data(output, "goods")))
        economy.demand(household, tastes, endowments=[Flow(wage, owned), Flow(permit, economy.data(output[0]) * limit)])
        return economy.compile(numeraire=wage[numeraire], calibrated=calibrated)

    model, other = build("L"), build("K")
    policy, other = (each.set(tax=tax, cap=cap).scale(owned=more) for each in (model, other))
    return Case(model, policy, ["sigma", "taste"], "machines", other)


def ifpri(rng):
    model = cge.Ifpri.from_sam(cge.load_sam("ifpri_demo"))
    cut, dearer = rng.uniform(0, 1), rng.uniform(0.8, 1.3)
    policy = model.scale(tariff=cut, world_import_price=dearer)
    return Case(model, policy, ["armington", "cet"], "government_volume[cserv]", policy.scale(price_level=3))


KINDS = {
    "standard with a swap": standard,
    "blocks": lambda rng: blocks(rng, calibrated=True),
    "uncalibrated blocks": lambda rng: blocks(rng, calibrated=False),
    "ifpri": ifpri,
}


@pytest.fixture(scope="module", params=[(kind, seed) for kind in KINDS for seed in range(4)], ids=str)
def case(request):
    kind, seed = request.param
    return KINDS[kind](np.random.default_rng(seed))


@pytest.fixture
def points(case):
    values = np.exp(np.random.default_rng(0).uniform(np.log(0.3), np.log(5), (12, 2)))
    return pd.DataFrame(np.vstack([values, [1.0, 1.0]]), columns=case.elasticities)


def size(case):
    return float(np.sum(cge.solve(case.model).utility))


def test_a_sweep_equals_single_solves(case, points):
    single = [cge.solve(case.policy.set(**row)).ev for row in points.to_dict("records")]
    assert cge.sweep(case.policy, points).ev == near(single, rel=1e-7, abs=1e-9 * size(case))


def test_no_policy_is_worth_nothing_at_any_elasticity(case, points):
    single = [cge.solve(case.model.set(**row)).ev for row in points.to_dict("records")]
    assert np.abs(single).max() < 1e-9 * size(case)


def test_a_gradient_equals_finite_differences(case):
    name, _, label = case.entry.rstrip("]").partition("[")

    def ev(step):
        return cge.solve(case.policy.add(**{name: {label: step} if label else step})).ev

    found = cge.gradient(case.policy, "ev", [case.entry, case.elasticities[0]])
    by_elasticity = slope(lambda step: cge.solve(case.policy.add(**{case.elasticities[0]: step})).ev)
    floor = 1e-8 * size(case)
    assert found.iloc[0] == near(slope_from_above(ev), rel=1e-6, abs=floor)
    assert found.iloc[1:].sum() == near(by_elasticity, rel=1e-6, abs=floor)


def test_the_numeraire_changes_no_real_result(case):
    assert_homogeneous(case.policy)
    one, other = cge.solve(case.policy), cge.solve(case.other)
    assert np.asarray(other.utility) == near(one.utility)
    assert other.ev / other.base["utility_price"].mean() == near(
        one.ev / one.base["utility_price"].mean(), abs=1e-9 * size(case)
    )
