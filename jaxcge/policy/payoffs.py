"""What each chooser of policy seeks, as one smooth number: an objective, less penalties for its constraints."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.outputs import Outputs
from jaxcge.errors import InputError
from jaxcge.modelling.model import Model, Values
from jaxcge.policy.goals import Atkinson, Constraint, SocialWelfare, declared
from jaxcge.policy.program import Limit


class Stakes(eqx.Module):
    """Every result that someone cares about: the measures of social welfare, then the results chosen by name."""

    welfare: tuple[Atkinson, ...]
    outputs: Outputs | None = eqx.field(static=True)

    def results(self, values: Values, base: Values) -> Array:
        parts = [measure(values, base)[None] for measure in self.welfare]
        return jnp.concatenate([*parts, self.outputs.pick(values, base)] if self.outputs else parts)


class Payoff(NamedTuple):
    """An augmented Lagrangian. Each constraint says that `rows @ results + offsets` is zero, or not negative."""

    weights: np.ndarray
    rows: np.ndarray
    offsets: np.ndarray
    is_equality: np.ndarray
    #: The estimate of each constraint's shadow price, and how fast that rises with a breach.
    prices: np.ndarray
    stiffness: np.ndarray

    def slack(self, results: Any) -> Any:
        return self.rows @ results + self.offsets

    def next_prices(self, results: Any, xp: Any = np) -> Any:
        prices = self.prices - self.stiffness * self.slack(results)
        return xp.where(self.is_equality | (prices > 0), prices, 0.0)

    def value(self, results: Any, xp: Any = np) -> Any:
        penalties = (self.next_prices(results, xp) ** 2 - self.prices**2) / (2 * self.stiffness)
        return self.weights @ results - penalties.sum()

    def linear(self, weights: np.ndarray) -> "Payoff":
        """A plain weighted sum of the results, in the same shapes."""
        return self._replace(weights=weights, rows=0 * self.rows, offsets=0 * self.offsets, prices=0 * self.prices)


class Wish(NamedTuple):
    """An objective by name, 1 to maximise it or -1 to minimise it, and constraints."""

    objective: Any
    sign: float
    constraints: Any = ()


class Aims(NamedTuple):
    stakes: Stakes
    #: For each wish: the name of its objective, its payoff, and its constraints.
    titles: list[str]
    payoffs: list[Payoff]
    limits: list[list[Limit]]
    #: Results that use resources, that some objective leaves out, and that no constraint holds.
    unvalued: list[str]


def unvalued_under(model: Model, rules: Sequence[Constraint]) -> list[str]:
    floors = (rule for rule in rules if rule.equal_to is not None or rule.at_least is not None)
    held = {rule.result.removesuffix("_change").removesuffix("_percent") for rule in floors}
    return [name for name in model.unvalued if name not in held]


def floating_error(model: Model, names: Sequence[str]) -> InputError:
    remedies = " and ".join(dict.fromkeys(model.unvalued[name] for name in names))
    return InputError(
        f"These instruments move {' and '.join(names)}, which utility leaves out, so the search would count "
        f"a cut there as a gain. Use {remedies}. To go ahead anyway, set insist to true."
    )


def single_output(model: Model, objective: str) -> Outputs:
    aimed = Outputs.of(model, objective)
    if len(aimed.names) > 1:
        raise InputError(f'{objective} has {len(aimed.names)} entries. Name one, as in "{aimed.names[0]}".')
    return aimed


def aims_of(model: Model, wishes: Sequence[Wish], base: Values) -> Aims:
    """`base` has the results of the base, for constraints that refer to it."""
    rules = [declared(Constraint, wish.constraints) for wish in wishes]
    aimed = [single_output(model, wish.objective) if isinstance(wish.objective, str) else None for wish in wishes]
    social = [k for k, outputs in enumerate(aimed) if outputs is None]
    asked = [wish.objective for wish in wishes if isinstance(wish.objective, str)]
    asked += [rule.result for own in rules for rule in own]
    outputs = Outputs.of(model, asked) if asked else None
    stakes = Stakes(tuple(declared(SocialWelfare, wishes[k].objective)[0].on(model) for k in social), outputs)
    column = {name: k for k, name in enumerate(outputs.names if outputs else [], len(social))}
    at_base = [*np.zeros(len(social)), *(outputs.pick(base, base, np) if outputs else [])]
    limits = [
        [
            Limit(name, column[name], kind, float(at_base[column[name]] if limit == "base" else limit))
            for rule in own
            for name in Outputs.of(model, rule.result).names
            for kind, limit in rule.limits().items()
        ]
        for own in rules
    ]
    payoffs, most, unvalued = [], max(map(len, limits)), dict[str, Any]()
    for k, (wish, own) in enumerate(zip(wishes, aimed, strict=True)):
        weights = wish.sign * (np.arange(len(at_base)) == (column[own.names[0]] if own else social.index(k)))
        payoffs.append(_payoff(weights, limits[k], most))
        unvalued |= dict.fromkeys(unvalued_under(model, rules[k]) * (own is None or own.reports_welfare))
    titles = [own.names[0] if own else "social welfare" for own in aimed]
    return Aims(stakes, titles, payoffs, limits, list(unvalued))


def _payoff(weights: np.ndarray, limits: Sequence[Limit], count: int) -> Payoff:
    """It has `count` constraints, some of them empty, so that all payoffs share compiled code."""
    rows, offsets, is_equality = np.zeros((count, len(weights))), np.zeros(count), np.zeros(count, bool)
    for k, limit in enumerate(limits):
        sign = -1.0 if limit.kind == "at_most" else 1.0
        rows[k, limit.column], offsets[k], is_equality[k] = sign, -sign * limit.target, limit.kind == "equal_to"
    return Payoff(weights, rows, offsets, is_equality, np.zeros(count), np.ones(count))
