"""Payoffs and their slopes as the instruments move, with no matrix of second derivatives.

A *contest* has one or more players, each with a payoff and instruments of its own: an optimisation is a contest of one.
Its vector `u` holds the log of each tax's power, in which flows shrink at a steady rate, and any other instrument
over its usual size. A *spot* is the equilibrium at one `u`.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcge.equilibrium.benchmark import kernel_of
from jaxcge.equilibrium.chain import Placement, attempt
from jaxcge.equilibrium.form import Form
from jaxcge.equilibrium.system import System
from jaxcge.modelling.model import Model, Values
from jaxcge.policy.goals import Lever
from jaxcge.policy.payoffs import Payoff, Stakes
from jaxcge.xla.compiling import compiled

_FORWARD_STEP, _CENTRAL_STEP, _JITTER = 1e-6, 2e-5, 1e-12


class Terms(NamedTuple):
    """The slopes of a payoff plus the residuals times their multipliers, in the unknowns and in the instruments."""

    in_unknowns: Any
    in_instruments: Any
    residual: Any
    results: Any


@compiled(static=("form",), seldom=True)
def _terms(fixed: Any, payoff: Payoff, x: Array, z: Array, multipliers: Array, regime: Array, form: Form) -> Terms:
    (leaves, base, benchmark), placement, stakes = fixed

    def lagrangian(z: Array, x: Array) -> tuple[Array, tuple[Array, Array]]:
        system = System.build(placement.apply((form.model(leaves),), x)[0], base, (benchmark, jnp.asarray(True)))
        at = system.evaluate(system.pinned(z, regime))
        residual, results = system.in_regime(z, at.excess, regime), stakes.results(at.values, system.base)
        return payoff.value(results, jnp) + multipliers @ residual, (residual, results)

    slopes, others = jax.grad(lagrangian, (0, 1), has_aux=True)(z, x)
    return Terms(*slopes, *others)


class Ground:
    """A bare model and the results of its base, in which instruments are tried."""

    def __init__(self, model: Model, base: Values, placement: Placement, stakes: Stakes) -> None:
        self.model, self.base, self.placement, self.evaluations = model, base, placement, 0
        kernel = kernel_of(model, base)
        self._terms = _terms.bound((kernel.numbers, placement, stakes), form=kernel.form)

    def terms(self, payoff: Payoff, x: np.ndarray, z: np.ndarray, multipliers: np.ndarray, regime: Any) -> Terms:
        return Terms(*map(np.asarray, self._terms(payoff, x, z, multipliers, regime)))

    def solve(self, x: np.ndarray, start: Any) -> Any:
        """The root, its regime, its Jacobian and its results; or None."""
        self.evaluations += 1
        model = self.placement.apply((self.model,), x)[0]
        outcome = attempt(model, self.base, start).outcome
        if not (outcome["converged"] and outcome["on_branch"]):
            return None
        kernel, z = kernel_of(model, self.base), np.asarray(outcome["point"])
        regime = kernel.read(z).limits.regime if kernel.has_bounds else np.zeros(len(z))  # type: ignore[union-attr]
        return z, regime, kernel.smooth_at(z), outcome["values"]


class Units(NamedTuple):
    """Between instruments `x` and the vector `u`."""

    is_power: np.ndarray
    width: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @classmethod
    def of(cls, levers: Sequence[Lever]) -> "Units":
        fields = zip(*((lever.is_rate, lever.width, lever.low, lever.high) for lever in levers), strict=True)
        return cls(*map(np.array, fields))

    def encode(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.is_power, np.log1p(np.where(self.is_power, x, 0.0)), x / self.width)

    def decode(self, u: np.ndarray) -> np.ndarray:
        return np.where(self.is_power, np.expm1(np.where(self.is_power, u, 0.0)), u * self.width)

    def slope(self, u: np.ndarray) -> np.ndarray:
        return np.where(self.is_power, self.decode(u) + 1, self.width)


class Echo(NamedTuple):
    """Each instrument is `offset + strength * x[source]`. Most are their own source, and the rest answer another's."""

    source: np.ndarray
    strength: np.ndarray
    offset: np.ndarray

    @classmethod
    def none(cls, count: int) -> "Echo":
        return cls(np.arange(count), np.ones(count), np.zeros(count))


@dataclasses.dataclass(frozen=True)
class Contest:
    ground: Ground
    units: Units
    payoffs: Sequence[Payoff]
    #: The player that chooses each instrument, or -1.
    owner: np.ndarray
    echo: Echo

    @functools.cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        return self.units.encode(self.units.least), self.units.encode(self.units.most)

    def of_one(self, player: int) -> "Contest":
        """The others stand still."""
        return dataclasses.replace(self, payoffs=[self.payoffs[player]], owner=np.where(self.owner == player, 0, -1))

    def instruments(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their values, and the slope of each in its source."""
        (low, high), units, (source, strength, offset) = self.limits, self.units, self.echo
        # Rounding must not leave an instrument just off its limit.
        own = np.where(u == low, units.least, np.where(u == high, units.most, units.decode(u)))
        x = offset + strength * own[source]
        kept = np.where(source == np.arange(len(u)), x, np.clip(x, units.least, units.most))
        return kept, (kept == x) * strength * units.slope(u)[source]

    def at(self, u: np.ndarray, near: "Spot | None" = None) -> "Spot | None":
        """None where there is no equilibrium, or no derivative."""
        found = self.ground.solve(self.instruments(u)[0], near and near.z)
        return found and Spot(self, u, *found).if_sound()


class Spot:
    def __init__(
        self, contest: Contest, u: np.ndarray, z: np.ndarray, regime: Any, linear: Any, values: Values
    ) -> None:
        self.contest, self.u, self.z, self.regime, self.linear, self.values = contest, u, z, regime, linear, values
        self._terms = self._terms_at(u)
        self._multipliers, self._here = zip(*map(self._adjoint, contest.payoffs), strict=True)
        self.results = self._here[0].results
        self.heights = np.array([payoff.value(self.results) for payoff in contest.payoffs])
        #: Of each instrument's owner.
        self.slopes = self._owned([terms.in_instruments for terms in self._here])

    def if_sound(self) -> "Spot | None":
        return self if np.isfinite(self.slopes).all() and np.isfinite(self.heights).all() else None

    def under(self, contest: Contest) -> "Spot":
        """The same equilibrium, for other players or payoffs."""
        return Spot(contest, self.u, self.z, self.regime, self.linear, self.values)

    def _terms_at(self, u: np.ndarray) -> Callable[[Payoff, np.ndarray, np.ndarray], Terms]:
        x, slope = self.contest.instruments(u)

        def terms(payoff: Payoff, z: np.ndarray, multipliers: np.ndarray) -> Terms:
            found = self.contest.ground.terms(payoff, x, z, multipliers, self.regime)
            return found._replace(in_instruments=np.bincount(self.contest.echo.source, slope * found[1], len(u)))

        return terms

    def _adjoint(self, payoff: Payoff, z: Any = None) -> tuple[np.ndarray, Terms]:
        """The multipliers at which the unknowns drop out. A second pass gives small markets their own digits."""
        z, multipliers = self.z if z is None else z, np.zeros(len(self.z))
        for _ in range(2):
            multipliers = multipliers - self.linear.solve(self._terms(payoff, z, multipliers)[0], transposed=True)
        return multipliers, self._terms(payoff, z, multipliers)

    def _owned(self, by_player: Sequence[np.ndarray]) -> np.ndarray:
        return np.where((owner := self.contest.owner) < 0, 0.0, np.array(by_player)[owner, np.arange(len(owner))])

    def slopes_of(self, weights: np.ndarray) -> np.ndarray:
        """Of a weighted sum of the results."""
        return self._adjoint(self.contest.payoffs[0].linear(weights))[1].in_instruments

    def noise(self) -> np.ndarray:
        """How far each slope moves when the equilibrium is off by no more than a solve may leave."""
        jitters = _JITTER * np.random.default_rng(0).normal(size=(2, len(self.z)))
        found = [[self._adjoint(payoff, self.z + each)[1][1] for payoff in self.contest.payoffs] for each in jitters]
        return np.abs([self._owned(slopes) - self.slopes for slopes in found]).max(0)

    def bend(self, direction: np.ndarray, central: bool = False) -> np.ndarray:
        """The change in `slopes` along a direction: differences of exact slopes, on the equilibrium's tangent."""
        if not direction.any():
            return direction
        step, payoffs = (_CENTRAL_STEP if central else _FORWARD_STEP) / np.abs(direction).max(), self.contest.payoffs
        sides = [(side * step, self._terms_at(self.u + side * step * direction)) for side in (1, -1)[: 1 + central]]

        def difference(player: int, tangent: Any) -> Terms:
            found = [terms(payoffs[player], self.z + by * tangent, self._multipliers[player]) for by, terms in sides]
            pairs = zip(found[0], found[1] if central else self._here[player], strict=True)
            return Terms(*((ahead - behind) / (step * len(sides)) for ahead, behind in pairs))

        tangent, changes = -self.linear.solve(difference(0, 0.0).residual), []
        nothing = payoffs[0].linear(0 * payoffs[0].weights)
        for player in range(len(payoffs)):
            change = difference(player, tangent)
            shift = -self.linear.solve(change.in_unknowns, transposed=True)
            changes.append(change.in_instruments + self._terms(nothing, self.z, shift).in_instruments)
        return self._owned(changes)
