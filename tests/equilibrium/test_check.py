import equinox as eqx
import jax.numpy as jnp
import pytest

import jaxcge as cge


class Exchange(cge.Model):
    """One household buys its own endowment, with one of several slips."""

    goods: tuple = cge.axis()
    slip: str = eqx.field(static=True)
    endowment: jnp.ndarray = cge.parameter("goods", default=1.0)
    tax: jnp.ndarray = cge.parameter(kind="tax", default=0.0)
    price_level: jnp.ndarray = cge.parameter(default=1.0)

    def unknowns(self):
        return {"price": cge.Positive("goods", equation="market"), "income": cge.Positive(benchmark=2.0)}

    def equations(self, x):
        demand = jnp.array([0.6, 0.4] if self.slip == "shares" else [0.5, 0.5]) * x.income / (x.price * (1 + self.tax))
        excess = demand / self.endowment - 1
        rebate = self.tax * x.price @ demand * (self.slip != "leak")
        budget = (x.price @ self.endowment + rebate) / x.income - 1
        residuals = {
            "market": excess,
            "income": budget if self.slip == "no numeraire" else x.price[0] / self.price_level - 1,
        } | ({"budget": budget} if self.slip == "extra" else {})
        return cge.Conditions(residuals, budget, {"wealth": x.income + (self.slip == "nominal")})


def test_sound_models_pass(textbook):
    found = cge.check(Exchange(["a", "b"], ""))
    assert (found.ok, found.unknowns, found.equations) == (True, {"price": 2, "income": 1}, {"market": 2, "income": 1})
    assert cge.check(textbook).ok


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ("extra", 'The equation "budget" has no unknown'),
        ("shares", "do not hold at the benchmark: market[a] (0.2), market[b] (-0.2)"),
        ("leak", "Walras' law fails when tax moves"),
        ("nominal", "Homogeneity fails: wealth"),
        ("no numeraire", "singular. Left open: "),
    ],
)
def test_each_slip_is_named(slip, message):
    found = cge.check(Exchange(["a", "b"], slip))
    assert not found.ok
    assert message in repr(found).replace("market[b] (-0.2), market[a] (0.2)", "market[a] (0.2), market[b] (-0.2)")
