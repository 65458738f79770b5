"""Welfare along a path: each year's EV, and one figure for all years."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.dynamics.equations import by_year
from jaxcge.dynamics.rules import YEARS, Lifetime, defines
from jaxcge.modelling.model import Model, Values
from jaxcge.numerics.elementary import exp_and_ratio, log_ratio

if TYPE_CHECKING:
    from jaxcge.dynamics.path import TimePath

_TOLERATED_ERROR, _YEARS_TO_SETTLE = 0.01, 10


def _cost_of_living(year: Any, results: Values) -> Array:
    if defines(year, "cost_of_living"):
        return year.cost_of_living(results)
    return (results["utility"] * results["utility_price"]).sum() / results["utility"].sum()


def welfare(path: "TimePath", now: Values, base: Values) -> Values:
    """A year's EV is at the prices of its own base, over that base's rise in the cost of living since the first."""
    if "yearly_ev" not in path.rules.variables:
        return {}
    yearly = [
        name for name, spec in path.rules.variables.items() if YEARS in spec.axes and name in now and name in base
    ]
    now, base = ({name: side[name] for name in yearly if not name.startswith("yearly_")} for side in (now, base))
    opening = _cost_of_living(path.year, {name: value[..., 0] for name, value in base.items()})

    def real_gains(year: Model, now: Values, base: Values) -> Values:
        gains, deflator = year.welfare(now, base), _cost_of_living(year, base) / opening
        if jnp.ndim(deflator):
            return {"ev": (own := gains[year.ev_by_agent] / deflator).sum(), year.ev_by_agent: own}
        return {name: value / deflator for name, value in gains.items()}

    gains = by_year(path, real_gains, now, base)
    found = {f"yearly_{name}": value for name, value in gains.items()}
    if not defines(path.year, "lifetime"):
        weights = (1 + path.discount_rate) ** -np.arange(len(path.years), dtype=float)
        return found | {name: value @ weights for name, value in gains.items()}
    weights, ratios, taste = _lifetime_terms(path, now, base)
    gain = _constant_gain(weights, ratios, taste.curvature)
    spending = base["utility"][0] * base["utility_price"][0]
    return found | {"lifetime_gain": 100 * gain, "ev": gain * spending * weights.sum() / weights[0]}


def _lifetime_terms(path: "TimePath", now: Values, base: Values) -> tuple[Array, Array, Lifetime]:
    """Each year's weight in utility, the last standing for all later ones too, and the log of its gain."""
    taste = Lifetime(*(each[0] for each in by_year(path, lambda year: [*map(jnp.asarray, year.lifetime())])))
    time = np.arange(len(path.years))
    weights = taste.discount_factor**time * (base["utility"] / base["utility"][0]) ** (1 - taste.curvature)
    return weights / jnp.where(time == time[-1], 1 - taste.decay, 1.0), jnp.log(now["utility"] / base["utility"]), taste


def _constant_gain(weights: Array, ratios: Array, curvature: Any) -> Array:
    """The share of consumption, the same in every year, that is worth as much. Smooth through a curvature of 1."""
    mean = weights @ (ratios * exp_and_ratio((1 - curvature) * ratios)[1]) / weights.sum()
    return jnp.expm1(mean * log_ratio((1 - curvature) * mean, 1 + (1 - curvature) * mean))


def horizon_warnings(path: "TimePath", now: Values, base: Values) -> list[str]:
    """With foresight, the last years stand for all later ones, which they do only once the economy has settled."""
    if not path.rules.expectations:
        return []
    advice, changes = "Solve again with a later last year, until it no longer matters.", 0
    for name in path.rules.yearly:
        shock = np.reshape(path.values[name], (-1, len(path.years))) + 0.0
        usual = np.reshape(path.calibration[name], shock.shape)
        with np.errstate(all="ignore"):
            # A shock that grows with the baseline is no further change.
            moves = [np.abs(np.diff(np.nan_to_num(each))) > 1e-9 for each in (shock - usual, shock / usual)]
        changes = max(changes, *np.flatnonzero((moves[0] & (moves[1] | (usual[:, 1:] == 0))).any(0)) + 1, 0)
    if changes and len(path.years) - changes < _YEARS_TO_SETTLE:
        return [f"The horizon is too short: policy still changes in {path.years[changes]}, close to its end. {advice}"]
    if "lifetime_gain" not in now or len(path.years) < 3:
        return []
    amounts, gains, taste = _lifetime_terms(path, now, base)
    weights, ratios, decay = np.asarray(amounts / amounts.sum()), np.asarray(gains), float(taste.decay)
    before, last = np.diff(ratios[-3:])
    # The gain is taken to go on moving as it did, by less each year.
    fading = decay * float(np.clip(last / before, 0, 1)) if before else 0.0
    missing, found = weights[-1] * last * fading / (1 - fading), weights @ ratios
    if abs(missing) <= _TOLERATED_ERROR * abs(found) + 1e-10:
        return []
    cause = f"consumption still moves in {path.years[-1]}, so EV may be off by about"
    return [f"The horizon is too short for welfare: {cause} {abs(missing / (found + missing)):.0%}. {advice}"]
