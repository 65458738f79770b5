"""The Ramsey model with taxes: a household that looks ahead, written as a model of one's own

It has one good and one unit of labour. The government balances its budget with a lump sum.
"""

import functools
from types import SimpleNamespace
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxcge as cge

ABOVE_ZERO = cge.Range(0)


class Ramsey(cge.Model):
    """One year. The last four methods join it to the years on either side."""

    variables: ClassVar = {
        **{name: cge.Variable("quantity") for name in ("consumption", "output", "investment", "utility")},
        "utility_price": cge.Variable("price"),
    }

    # An "elasticity" is the same in all years, and for the baseline too.
    gamma: Array = cge.parameter(kind="elasticity", admits=ABOVE_ZERO, default=2.0, doc="Curvature of utility")
    alpha: Array = cge.parameter(kind="elasticity", default=0.33, doc="Capital's share of output")
    beta: Array = cge.parameter(kind="elasticity", default=0.95, doc="Discount factor")
    delta: Array = cge.parameter(kind="elasticity", default=0.2, doc="Depreciation")
    spending: Array = cge.parameter(kind="amount", default=0.2, doc="Government purchases")
    consumption_tax: Array = cge.parameter(kind="tax", default=0.0)
    capital_tax: Array = cge.parameter(kind="tax", default=0.0, doc="On income net of depreciation")
    capital: Array = cge.parameter(kind="amount", admits=ABOVE_ZERO)
    capital_value: Array = cge.parameter(admits=ABOVE_ZERO, doc="The utility expected from a unit that is saved")

    def unknowns(self) -> dict:
        steady = self.capital**self.alpha - self.delta * self.capital - self.spending
        return {"consumption": cge.Positive(benchmark=steady, equation="euler")}

    def marginal_utility(self, consumption: Array) -> Array:
        return consumption**-self.gamma / (1 + self.consumption_tax)

    def equations(self, x: SimpleNamespace) -> cge.Conditions:
        output = self.capital**self.alpha
        report = {"output": output, "investment": output - x.consumption - self.spending}
        euler = jnp.log(self.marginal_utility(x.consumption) / self.capital_value)
        return cge.Conditions({"euler": euler}, 0.0, report | {"utility": x.consumption, "utility_price": 1.0})

    def next_year(self, now: SimpleNamespace) -> dict:
        return {"capital": (1 - self.delta) * self.capital + now.investment}

    def anticipated(self, now: SimpleNamespace) -> dict:
        """What the year before should have expected."""
        net_return = (1 - self.capital_tax) * (self.alpha * now.output / self.capital - self.delta)
        return {"capital_value": self.beta * self.marginal_utility(now.consumption) * (1 + net_return)}

    def steady_ratios(self, now: SimpleNamespace) -> dict:
        """In the last year, investment grows like output (Lau, Pahlke and Rutherford)."""
        return {"capital_value": now.investment / now.output}

    def lifetime(self) -> cge.Lifetime:
        return cge.Lifetime(self.beta, self.gamma)


def steady_state(
    gamma: float = 2.0, alpha: float = 0.33, beta: float = 0.95, delta: float = 0.2, spending: float = 0.2
) -> Ramsey:
    capital = (alpha / (1 / beta - 1 + delta)) ** (1 / (1 - alpha))
    value = (capital**alpha - delta * capital - spending) ** -gamma
    return Ramsey(
        gamma=gamma, alpha=alpha, beta=beta, delta=delta, spending=spending, capital=capital, capital_value=value
    )


@functools.cache
def baseline(gamma: float, last_year: int = 100) -> cge.TimePath:
    return cge.over_time(steady_state(gamma), (0, last_year))


def solve_path(gamma: float, spending: np.ndarray, consumption_tax: np.ndarray, capital_tax: np.ndarray) -> tuple:
    """Capital and consumption in each year, from the steady state, for policies that are all known in year 0."""
    policy = {"spending": spending, "consumption_tax": consumption_tax, "capital_tax": capital_tax}
    result = cge.solve(baseline(float(gamma), len(spending) - 1).set(**policy))
    return np.asarray(result.capital), np.asarray(result.consumption)


if __name__ == "__main__":
    taxed = baseline(2.0).set(capital_tax=0.2)
    for title, announced in [("Announced in year 0", 0), ("A surprise", 10)]:
        result = cge.solve(taxed.during(10, announced=announced))
        print(f"{title}: a capital tax of 20% from year 10 is worth {result.lifetime_gain:.3f}% of consumption.")
        print(result["capital"].iloc[[0, 5, 10, 15, 30]].round(4).to_string())
