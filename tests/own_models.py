"""Small models as a user would write them, each with an answer in closed form."""

import jax.numpy as jnp
import numpy as np

import jaxcge as cge
from jaxcge import Flow, Nest, Tax

PAYMENTS = np.array([[25.0, 75.0], [75.0, 25.0]])


class TwoSectors(cge.Model):
    """Keeps its data outside the model, in PAYMENTS."""

    goods: tuple = cge.axis()
    factors: tuple = cge.axis()
    substitution: jnp.ndarray = cge.parameter(kind="elasticity", default=1.0)
    tax: jnp.ndarray = cge.parameter("goods", kind="tax", default=0.0)

    def unknowns(self):
        return {"wage": cge.Positive("factors", equation="market"), "income": cge.Positive(benchmark=200.0)}

    def equations(self, x):
        cost, use = cge.CES.calibrate(PAYMENTS).demand(x.wage, elasticity=self.substitution)
        price = cost * (1 + self.tax)
        index, output = jnp.sqrt(price.prod()), x.income / 2 / price
        earned = 100 * x.wage.sum() + (self.tax * cost) @ output
        return cge.Conditions(
            {"market": (PAYMENTS * use) @ output / 100**2 - 1, "income": index - 1},
            earned / x.income - 1,
            {"utility": x.income / index, "utility_price": index},
        )


class Laffer(cge.Model):
    """Revenue, relative to the benchmark's at a rate of 1, is rate x exp(response x (1 - rate)).

    It peaks at a rate of 1 / response, so with a response above 1 the benchmark itself is past the peak.
    """

    response: jnp.ndarray = cge.parameter(kind="elasticity", default=0.5)
    need: jnp.ndarray = cge.parameter(default=1.0)

    def unknowns(self):
        return {"rate": cge.Free(benchmark=1.0)}

    def equations(self, x):
        return cge.Conditions({"rate": x.rate * jnp.exp(self.response * (1 - x.rate)) - self.need}, 0.0)


class Cusp(cge.Model):
    """Has three roots where `push` is small. The benchmark is the lowest, and the outer two are on one side."""

    push: jnp.ndarray = cge.parameter(default=0.0)

    def unknowns(self):
        return {"level": cge.Free(benchmark=-1.0)}

    def equations(self, x):
        return cge.Conditions({"level": x.level**3 - x.level - self.push}, 0.0)


def uncalibrated(elasticity):
    economy = cge.Economy()
    x, y, wage, rent = (economy.commodity(name) for name in ["x", "y", "wage", "rent"])
    household, tax = economy.consumer("household"), economy.parameter("tax", 0, kind="tax")
    sigma = economy.parameter("sigma", elasticity, kind="elasticity")
    taxed = Flow(rent, 70, taxes=Tax(tax, to=household))
    economy.sector("X", inputs=Nest(sigma, Flow(wage, 30), taxed), outputs=Flow(x, 100))
    economy.sector("Y", inputs=Nest(sigma, Flow(wage, 70), Flow(rent, 30)), outputs=Flow(y, 100))
    economy.demand(household, Nest(1, Flow(x, 100), Flow(y, 100)), endowments=[Flow(wage, 120), Flow(rent, 85)])
    return economy.compile(numeraire=wage, calibrated=False)


def open_transfer(lower, repeats=True):
    """A transfer from A to B whose constraint only repeats zero profit, unless `repeats` is false."""
    economy = cge.Economy()
    good, wage, a, b = economy.commodity("good"), economy.commodity("wage"), *map(economy.consumer, "AB")
    hours, transfer = economy.parameter("hours", 1), economy.auxiliary("transfer", lower=lower)
    economy.sector("make", inputs=Flow(wage, 100), outputs=Flow(good, 100))
    economy.demand(a, Flow(good, 60), endowments=[Flow(wage, 60 * hours), Flow(good, -10 * transfer)])
    economy.demand(b, Flow(good, 40), endowments=[Flow(wage, 40), Flow(good, 10 * transfer)])
    economy.constraint(transfer, good - wage if repeats else transfer - (hours - 1))
    return economy.compile(numeraire=wage)
