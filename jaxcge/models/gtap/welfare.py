"""Equivalent variation: the income at the base's prices that gives the new utility, less the base's income."""

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcge.modelling.model import Values
from jaxcge.models.gtap.accounts import saving_price
from jaxcge.models.gtap.equations import cde

if TYPE_CHECKING:
    from jaxcge.models.gtap.model import Gtap

_MOST_STEPS, _MET = 50, 1e-13
# Steps from the root change no number, but two of them give exact derivatives up to the third.
_STEPS_FOR_DERIVATIVES = 2


class Equivalent(NamedTuple):
    """The regional household at the base's prices, with the new utility, population and preferences."""

    income: Array
    #: Logs, against the new equilibrium: private utility, and spending on government or on saving.
    private_utility: Array
    others: Array


def _step(m: "Gtap", now: Values, base: Values, of_saving: Array, point: Array) -> tuple[Array, Equivalent]:
    """One step of Newton's method in the logs of private utility and of spending a head, against the base."""
    utility, per_head = point
    gap, change = cde(m, base["budget_share"], utility, -per_head[None])
    share = base["budget_share"] * jnp.exp(change)
    total = (base["budget_share"] * jnp.exp(m.substitution * (m.expansion * utility[None] - per_head[None]))).sum(0)
    elasticity, private = (share * m.expansion).sum(0), base["private_spending"] * now["people"] / base["people"]
    # Utility's weights are in proportion to these three.
    weight = (now["budget_share"] * m.expansion).sum(0) * now["private_spending"]
    government, saving = now["government_spending"], now["saving"]
    gain = utility - jnp.log(now["private_utility"] / base["private_utility"])
    others = jnp.log(elasticity * private / weight) + per_head
    dearer = government * jnp.log(now["government_price"] / base["government_price"]) + saving * of_saving
    surplus = weight * gain + (government + saving) * others + dearer
    tilt = share * m.substitution * (m.expansion / elasticity[None] - 1)
    by_utility = weight + (government + saving) * (tilt * m.expansion).sum(0)
    by_spending = (government + saving) * (1 - tilt.sum(0))
    rise = -(surplus + by_spending * gap / total) / (by_utility + by_spending * elasticity)
    found = Equivalent(private * jnp.exp(per_head) + (government + saving) * jnp.exp(others), gain, others)
    return point + jnp.stack([rise, elasticity * rise + gap / total]), found


def equivalent(m: "Gtap", now: Values, base: Values, of_saving: Array | None = None) -> Equivalent:
    """`of_saving` is the log change in the price of saving. By default it is a Törnqvist index."""
    if of_saving is None:
        points = ((side["net_investment"], side["saving"]) for side in (base, now))
        of_saving = saving_price(jnp.log(now["investment_price"] / base["investment_price"]), *points)
    fixed = jax.lax.stop_gradient((m, now, base, of_saving))

    def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        point = _step(*fixed, state[0])[0]
        return point, jnp.abs(point - state[0]).max(), state[2] + 1

    start = jnp.zeros((2, len(of_saving))), jnp.asarray(1.0), jnp.asarray(0)
    point, moved, _ = jax.lax.while_loop(lambda s: (s[1] > _MET) & (s[2] < _MOST_STEPS), advance, start)
    point = jnp.where(moved < 1e-9, point, jnp.nan)
    for _ in range(_STEPS_FOR_DERIVATIVES):
        point = _step(m, now, base, of_saving, point)[0]
    return _step(m, now, base, of_saving, point)[1]
