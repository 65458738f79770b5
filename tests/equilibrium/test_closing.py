"""A sector with a resource of its own closes, or the rent all but vanishes, at any elasticity."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

import jaxcge as cge
from jaxcge import Flow, Nest, Tax
from jaxcge.xla.compiling import compiled
from tests.helpers import slope


@pytest.fixture(scope="module")
def mines():
    """Coal uses labour and a seam, and outside that nest more labour. Wind costs 20% more."""
    e = cge.Economy()
    power, wage, seam, household = e.commodity("power"), e.commodity("wage"), e.commodity("seam"), e.consumer("home")
    tax, reserves = e.parameter("tax", 0, kind="tax"), e.parameter("reserves", 20)
    inner, outer = (e.parameter(name, 0.5, kind="elasticity") for name in ["inner", "outer"])
    tree = Nest(outer, Flow(wage, 40), Nest(inner, Flow(wage, 40), Flow(seam, 20, name="dug")))
    e.sector("coal", inputs=tree, outputs=Flow(power, 100, taxes=Tax(tax, to=household)))
    e.sector("wind", inputs=Flow(wage, e.parameter("wind_hours", 120)), outputs=Flow(power, 100), level=0)
    e.demand(household, Flow(power, 100), endowments=[Flow(wage, 80), Flow(seam, reserves)])
    return e.compile(numeraire=wage)


def index(share, price, elasticity):
    if elasticity == 1:
        return price**share
    return (1 - share + share * price ** (1 - elasticity)) ** (1 / (1 - elasticity))


def with_wind(tax, inner, outer):
    """EV and the rent while wind sets the price, by a search in the rent alone."""

    def cost(log_rent):
        return index(0.6, index(1 / 3, np.exp(log_rent), inner), outer)

    earned, least = 1.2 * (1 - tax), -600 / max(inner, 1)
    if cost(least) >= earned:
        return -100 / 3, 0.0
    rent = np.exp(brentq(lambda log_rent: cost(log_rent) - earned, least, 5, xtol=1e-14))
    bundle = index(1 / 3, rent, inner)
    coal = (rent / bundle) ** inner * (bundle / earned) ** outer
    return 100 * coal + (80 - (100 * earned * coal - 20 * rent)) / 1.2 - 100, rent


@pytest.mark.parametrize("inner", [0, 0.01, 0.1, 0.5, 0.9, 1, 2, 20])
def test_closing_at_any_elasticity(mines, inner):
    for outer in [0, 0.3, 1]:
        for tax in [0.4, 0.9 if outer else 0.6, 0.999]:
            if inner == 0 and outer < 1 and tax == 0.4:
                continue
            result = cge.solve(mines.set(tax=tax, inner=inner, outer=outer))
            ev, rent = with_wind(tax, inner, outer)
            assert result.ev == pytest.approx(ev, abs=1e-7), (outer, tax)
            assert result.values["seam"] == pytest.approx(rent, rel=1e-6, abs=1e-10 if rent else 0), (outer, tax)


@pytest.mark.parametrize("elasticity", [0.05, 0.02, 0.01])
def test_a_tiny_rent_is_exact_and_so_are_its_derivatives(mines, elasticity):
    model = mines.set(reserves=40, inner=elasticity, outer=elasticity)
    result = cge.solve(model)
    output = (0.8 + 0.2 * 2 ** (1 - 1 / elasticity)) ** (elasticity / (elasticity - 1))
    assert result.ev == pytest.approx(100 * output - 100, abs=1e-8)
    assert result.values["seam"] == pytest.approx(2 ** (-1 / elasticity), rel=1e-7, abs=0)
    slopes = derivatives(model)
    assert slopes["dug"][1] == pytest.approx(1, rel=1e-7)
    assert slopes["seam"][1] == pytest.approx(-(2 ** (-1 / elasticity)) / elasticity / 40, rel=1e-6, abs=0)
    assert cge.check(result).ok


@compiled()
def derivatives(model):
    def values(step):
        moved = {name: model.value_of(name) + step[k] for k, name in enumerate(["tax", "reserves", "wind_hours"])}
        return cge.solve(model.with_values(moved)).values

    return jax.jacrev(values)(jnp.zeros(3))


@pytest.mark.parametrize("inner", [0, 0.01, 0.5, 1, 2, 5, 20])
def test_derivatives_on_the_closed_side(mines, inner):
    model = mines.set(tax=0.9, inner=inner, outer=0.1)
    slopes = derivatives(model)
    difference = slope(lambda hours: cge.solve(model.set(wind_hours=hours)).ev, 120.0)
    np.testing.assert_allclose(slopes["ev"], [0, 0, difference], rtol=1e-6, atol=1e-12)
    assert cge.check(cge.solve(model)).ok
    np.testing.assert_array_equal([slopes["dug"], slopes["coal"], slopes["seam"]], 0)


def test_a_sweep_crosses_the_closing_point(mines):
    inputs = {"tax": cge.Uniform(0.36, 0.9), "inner": cge.Uniform(0.01, 1.5)}
    found = cge.sweep(mines.set(outer=0.2), inputs, outputs=["ev"], draws=64).to_frame()
    expected = [with_wind(tax, inner, 0.2)[0] for tax, inner in zip(found["tax"], found["inner"], strict=True)]
    assert 10 < expected.count(-100 / 3) < 54
    np.testing.assert_allclose(found["ev"], expected, atol=1e-7)


class Mine(cge.Model):
    """Plain powers, which have no value at a rent of zero. The price of coal is given."""

    price: jnp.ndarray = cge.parameter(default=1.0)
    elasticity: jnp.ndarray = cge.parameter(kind="elasticity", default=0.5)

    def unknowns(self):
        return {"level": cge.Bounded(upper=5.0), "rent": cge.Bounded()}

    def equations(self, x):
        exponent = 1 - self.elasticity
        cost = (0.8 + 0.2 * x.rent**exponent) ** (1 / exponent)
        residuals = {"level": cost - self.price, "rent": 1 - x.level * (cost / x.rent) ** self.elasticity}
        return cge.Conditions(residuals, 0.0, {"sales": self.price * x.level})


@pytest.mark.parametrize("elasticity", [0.01, 0.1, 0.5, 0.9])
def test_a_model_in_equations_closes_too(elasticity):
    exponent = 1 - elasticity
    closing = 0.8 ** (1 / exponent)
    for price in closing * np.array([0.3, 0.999, 1.001, 1.1]):
        rent = (max(price**exponent - 0.8, 0) / 0.2) ** (1 / exponent)
        model = Mine().set(price=price, elasticity=elasticity)
        level = (rent / price) ** elasticity
        assert cge.solve(model).values["level"] == pytest.approx(level, rel=1e-6, abs=1e-10)
        if not rent:
            assert jax.grad(lambda price, m=model: cge.solve(m.set(price=price)).values["level"])(price) == 0
