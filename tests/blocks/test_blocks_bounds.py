"""Capacities, floors and fixed values, against closed forms."""

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge import Flow, Nest
from tests.helpers import near


def two_plants():
    e = cge.Economy(plants=["cheap", "dear"])
    good, wage, worker, owner = e.commodity("good"), e.commodity("wage"), e.consumer("worker"), e.consumer("owner")
    hours = Flow(wage, e.data([100, 125], "plants"))
    level = e.sector("level", "plants", inputs=hours, outputs=Flow(good, 100), level=[1, 0])
    e.demand(worker, Flow(good, 100), Flow(wage, 100))
    e.demand(owner, Flow(good, 1))
    return e, level


@pytest.fixture(scope="module")
def plants():
    e, level = two_plants()
    e.bound(level["cheap"], upper=e.parameter("capacity", 2), to=e["owner"])
    e.bound(level["dear"], lower=e.parameter("must_run", 0), to=e["worker"])
    return e.compile(e["wage"])


@pytest.mark.parametrize("capacity", [0, 0.3, 0.6])
def test_a_capacity_earns_its_owner_a_rent(plants, capacity):
    result = cge.solve(plants.set(capacity=capacity))
    assert result.level == near([capacity, 0.8 * (1 - capacity)])
    assert (result.good, result.level_rent) == (near(1.25), near([25 * capacity, 0], abs=1e-9))
    assert result.household_ev == near([-20, 20 * capacity], abs=1e-9)
    assert cge.gradient(plants.set(capacity=capacity), "ev", "capacity").iloc[0] == near(20)


def test_a_plant_that_must_run_makes_a_loss(plants):
    result = cge.solve(plants.set(must_run=0.4))
    assert (result.level, result.level_rent, result.ev) == (near([0.5, 0.4]), near([0, -10], abs=1e-9), near(-10))
    with pytest.raises(cge.SolveError, match=r"upper bound on level\[cheap\] is below the lower one"):
        cge.solve(plants.set(capacity=-0.1))


@pytest.fixture(scope="module")
def floored():
    e = cge.Economy(people=["a", "b"])
    good, wage, rent, people = e.commodity("good"), e.commodity("wage"), e.commodity("rent"), e.consumer("HH", "people")
    e.sector("make", inputs=Nest(1, Flow(wage, 50), Flow(rent, 50)), outputs=Flow(good, 100))
    hours = e.data([40, 10], "people")
    e.demand(people, Flow(good, 50), [Flow(wage, hours), Flow(rent, 50 - hours)])
    e.bound(wage, lower=e.parameter("floor", 0.5), to=people, share=hours / 50)
    return e.compile(numeraire=good)


def test_a_wage_floor_leaves_hours_unsold(floored):
    # Employment is 50 / floor^2, and output 100 / floor. Half of that goes to each factor, and each owns half in all.
    result = cge.solve(floored.set(floor=1.25, price_level=2))
    assert (result.wage, result.wage_surplus, result.household_ev) == (near(2.5), near(18), near([-10, -10]))
    floors = np.array([0.5, 1.0, 1.1, 2.0])
    swept = cge.sweep(floored, pd.DataFrame({"floor": floors}), outputs=["ev"])
    assert swept.ev == near(100 / np.maximum(floors, 1) - 100, abs=1e-8)


def test_fixed_values():
    e = cge.Economy()
    x, y, wage, household = e.commodity("x"), e.commodity("y"), e.commodity("wage"), e.consumer("HH")
    extra = e.auxiliary("extra")
    e.fix(e.sector("X", inputs=Flow(wage, 50), outputs=Flow(x, 50)), e.parameter("quota", 1))
    e.sector("Y", inputs=Flow(wage, 50), outputs=Flow(y, 50))
    e.demand(household, Nest(1, Flow(x, 50), Flow(y, 50)), Flow(wage, 100 + extra))
    e.constraint(extra, extra - e.parameter("wanted", 0))
    e.bound(extra, upper=10 * wage / y)
    model = e.compile(wage)
    for quota in (0.5, 1.5):
        result = cge.solve(model.set(quota=quota))
        assert (result.ev, result.X_rent) == (near(100 * (quota * (2 - quota)) ** 0.5 - 100), near(100 - 100 * quota))
    assert [cge.solve(model.set(wanted=wanted)).extra for wanted in (-5, 5, 50)] == near([0, 5, 10])


def test_a_fixed_wage_draws_hours_from_outside():
    e = cge.Economy()
    good, wage, rent, household = e.commodity("good"), e.commodity("wage"), e.commodity("rent"), e.consumer("HH")
    e.sector("make", inputs=Nest(1, Flow(wage, 50), Flow(rent, 50)), outputs=Flow(good, 100))
    e.demand(household, Flow(good, 100), [Flow(wage, 50), Flow(rent, 50)])
    e.fix(wage, e.parameter("real_wage", 1) * good)
    result = cge.solve(e.compile(rent).set(real_wage=0.5))
    assert (result.ev, result.wage_surplus) == (near(100), near(-150))
    assert "wage_surplus is negative, the shortfall comes from outside" in result.warnings[0]


def test_bounds_that_cannot_work_are_refused():
    for declare, message in [
        (lambda e, level: e.fix(level["cheap"], 1), "Name a consumer with `to`"),
        (lambda e, level: e.fix(e["wage"], 1, to=e["worker"]), "wage is the numeraire"),
        (lambda e, level: e.fix(e["worker"], 1), "use a constraint or a swap"),
        (lambda e, level: (e.fix(level, 1), e.bound(level["dear"], upper=2)), "already has"),
        (lambda e, level: e.bound(level, upper=0.5, to=e["owner"]), r"level\[cheap\] is outside its bounds"),
        (lambda e, level: e.bound(level, upper=2, to=e["owner"], share=0.5), "must sum to 1"),
    ]:
        e, level = two_plants()
        with pytest.raises(cge.InputError, match=message):
            (declare(e, level), e.compile(e["wage"]))
