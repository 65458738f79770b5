"""Newton's method on the first-order conditions of a contest, for any number of instruments of any weight.

Each condition is divided by how fast its slope changes *there*. That is in proportion to the taxed flow's current size,
so a tariff on a tiny flow, or one that is prohibitive, is as easy to move as any other.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxcge.numerics.gmres import Preconditioner, gmres
from jaxcge.policy.contest import Spot

#: In the log of a tax's power, or as a share of another instrument's usual size.
TOLERANCE = 1e-8
_LONGEST_STEP, _SHORT_STEP = 0.5, 0.02
_PROBES, _MOST_PRODUCTS, _MOST_STEPS, _MOST_DAMPING = 4, 80, 80, 1e7
_FEWEST_TESTS, _MOST_TESTS, FLAT_BELOW = 12, 150, 1e-5
_MOST_ROUNDS, _STIFFNESS = 20, 30.0


class Gauge(NamedTuple):
    """By instrument: the size of its row of second derivatives, the diagonal entry, and the noise in its slope."""

    row: np.ndarray
    diagonal: np.ndarray
    noise: np.ndarray

    @classmethod
    def at(cls, spot: Spot) -> "Gauge":
        rng, size = np.random.default_rng(0), (_PROBES, len(spot.u))
        probes = rng.choice([-1.0, 1.0], size) * rng.uniform(0.6, 1.4, size) * (spot.contest.owner >= 0)
        images = np.nan_to_num([spot.bend(probe) for probe in probes])
        # Not a sum of squares, which would underflow.
        return cls(np.hypot.reduce(images) / _PROBES**0.5, (probes * images).mean(0), spot.noise())

    def scale(self, spot: Spot) -> np.ndarray:
        return np.maximum(self.row + np.abs(spot.slopes) / _LONGEST_STEP, np.finfo(float).tiny)

    def matters(self, spot: Spot) -> np.ndarray:
        return (np.abs(spot.slopes) > 30 * self.noise) | (self.row > 1e7 * self.noise)

    def free(self, spot: Spot) -> np.ndarray:
        (low, high), pull = spot.contest.limits, spot.slopes * (np.abs(spot.slopes) > 30 * self.noise)
        return self.matters(spot) & ~((spot.u <= low) & (pull < 0)) & ~((spot.u >= high) & (pull > 0))

    def distances(self, spot: Spot) -> np.ndarray:
        """About how far each instrument is from its best value."""
        return np.maximum(np.abs(spot.slopes) - 30 * self.noise, 0) / self.scale(spot) * self.free(spot)


class Rest(NamedTuple):
    """Where a search ended."""

    spot: Spot
    gauge: Gauge
    #: The worst breach of a constraint, as a distance in the instruments.
    breach: float = 0.0

    @property
    def residual(self) -> float:
        return max(float(self.gauge.distances(self.spot).max()), self.breach)


def settle(spot: Spot, tolerance: float = TOLERANCE, gauge: Gauge | None = None) -> Rest:
    """To where no player's slope calls for a move, or as near as it gets."""
    gauge, damping, count = gauge or Gauge.at(spot), 0.0, len(spot.u)
    haste, guide, moved = np.ones(count), Preconditioner(np.ones(count), 200), 0.0
    for _ in range(_MOST_STEPS):
        if (distances := gauge.distances(spot)).max() <= tolerance:
            break
        step = _newton_step(spot, gauge, damping, guide, distances.max(), tolerance)
        u = np.clip(spot.u + np.clip(haste * step, -_LONGEST_STEP, _LONGEST_STEP), *spot.contest.limits)
        trial = spot.contest.at(u, spot) if np.isfinite(u).all() else None
        if trial is None or not _is_progress(spot, trial, gauge):
            haste, damping = np.ones(count), damping if (haste > 1).any() else max(4 * damping, 0.1)
            guide.forget()
            if damping > _MOST_DAMPING:
                break
            continue
        if (moved := moved + np.abs(u - spot.u).max()) > _SHORT_STEP:
            gauge, moved = Gauge.at(trial), 0.0
            guide.forget()
        # Far from its best, a tax's slope is exponential, and Newton's steps all have one short length.
        crawls = (trial.slopes * spot.slopes > 0) & (gauge.distances(trial) > np.maximum(0.8 * distances, 1e-3))
        haste = np.where(crawls & (step * spot.slopes > 0), np.minimum(2 * haste, 32), 1.0)
        spot, damping = trial, damping / 3 * (damping > 1e-3)
    return Rest(spot, gauge)


def _newton_step(
    spot: Spot, gauge: Gauge, damping: float, guide: Preconditioner, distance: float, tolerance: float
) -> np.ndarray:
    scale, free, steepness = gauge.scale(spot), gauge.free(spot), np.abs(spot.slopes)
    # The shift turns a step towards a minimum round, and fades with the slope, so that the last steps are Newton's.
    shift = np.clip(2 * gauge.diagonal, 0, 200 * steepness) + steepness / _LONGEST_STEP + (damping + 1e-9) * scale

    def product(vector: np.ndarray) -> np.ndarray:
        return np.where(free, (shift * vector - spot.bend(vector * free)) / scale, vector)

    right = spot.slopes / scale * free
    aim = np.linalg.norm(right) * np.clip(max(distance, 0.1 * tolerance / distance), 1e-4, 0.05)
    with np.errstate(all="ignore"):
        return free * gmres(product, right, aim, guide, False, min(_MOST_PRODUCTS, len(right)), learns=True)


def _is_progress(spot: Spot, trial: Spot, gauge: Gauge) -> bool:
    before, after = (np.linalg.norm(gauge.distances(each)) for each in (spot, trial))
    is_with_slopes = (trial.u - spot.u) @ (spot.slopes / gauge.scale(spot)) > 0
    if len(spot.heights) > 1:
        is_far = gauge.distances(spot).max() > _SHORT_STEP
        return bool(after < before or (is_far and is_with_slopes))
    # A gain on tiny flows is lost in the payoff's rounding, so there the slopes decide.
    rise, rounding = trial.heights[0] - spot.heights[0], 1e-10 * gauge.scale(spot).sum()
    return bool(rise > rounding or (rise > -rounding and (is_with_slopes or after < before)))


class Shape(NamedTuple):
    """The direction in which a lone player's payoff curves most upwards, and that curvature, scaled like a row."""

    curvature: float
    direction: np.ndarray


def shape_at(rest: Rest) -> Shape:
    """Arnoldi's method, until the sign of the largest eigenvalue is plain."""
    spot, free, scale = rest.spot, rest.gauge.free(rest.spot), rest.gauge.scale(rest.spot)
    if not (most := min(int(free.sum()), _MOST_TESTS)):
        return Shape(-np.inf, 0 * spot.u)
    basis, images = np.zeros((most + 1, len(free))), np.zeros((most + 1, most))
    basis[0] = free * np.random.default_rng(0).normal(size=len(free))
    basis[0] /= np.linalg.norm(basis[0])
    for count in range(1, most + 1):
        image = np.nan_to_num(free * spot.bend(basis[count - 1], central=True) / scale)
        for _ in range(2):
            images[:count, count - 1] += (overlaps := basis[:count] @ image)
            image = image - overlaps @ basis[:count]
        images[count, count - 1] = left = np.linalg.norm(image)
        values, vectors = np.linalg.eig(images[:count, :count])
        top = values.real.argmax()
        error = left * abs(vectors[-1, top])
        if left < 1e-8 or (count >= _FEWEST_TESTS and error < 0.2 * max(abs(values[top].real), FLAT_BELOW)):
            break
        basis[count] = image / left
    direction = vectors[:, top].real @ basis[:count]
    return Shape(float(values[top].real), direction / np.abs(direction).max())


def settle_within_constraints(spot: Spot, tolerance: float = TOLERANCE) -> Rest:
    """`settle`, again and again, each time with better shadow prices. The last spot has them in its payoffs."""
    contest = spot.contest
    if not any(payoff.rows.any() for payoff in contest.payoffs):
        return settle(spot, tolerance)
    plain = spot.under(dataclasses.replace(contest, payoffs=[each.linear(each.weights) for each in contest.payoffs]))
    scale, payoffs, reaches = Gauge.at(plain).scale(plain), [], []
    for player, payoff in enumerate(contest.payoffs):
        slopes = np.array([spot.slopes_of(row) for row in payoff.rows]) * (contest.owner == player)
        # Where the objective does not bend, the constraint alone sets the scale.
        pull = (
            slopes**2 / (scale + 1e-3 * scale.sum() * np.abs(slopes) / _or_one(np.abs(slopes).sum(1))[:, None])
        ).sum(1)
        payoffs.append(payoff._replace(stiffness=_STIFFNESS / _or_one(pull)))
        reaches.append(_or_one(np.abs(slopes).sum(1)))
    breach = np.inf
    for _ in range(_MOST_ROUNDS):
        rest = settle(
            spot.under(dataclasses.replace(contest, payoffs=payoffs)), np.clip(0.01 * breach, tolerance, 1e-4)
        )
        spot, before, prices = rest.spot, breach, [payoff.next_prices(rest.spot.results) for payoff in payoffs]
        gaps = [
            (new - each.prices) / each.stiffness / reach
            for new, each, reach in zip(prices, payoffs, reaches, strict=True)
        ]
        breach = float(np.abs(gaps).max())
        if breach <= 0.1 * tolerance and rest.residual <= tolerance or rest.residual > 1e-3:
            break
        firmer = 5.0 if breach > max(before / 4, tolerance) else 1.0
        payoffs = [
            p._replace(prices=new, stiffness=firmer * p.stiffness) for p, new in zip(payoffs, prices, strict=True)
        ]
    return rest._replace(breach=breach)


def _or_one(sizes: np.ndarray) -> np.ndarray:
    return np.where(sizes > 0, sizes, 1.0)


def best_response(spot: Spot, tolerance: float = TOLERANCE) -> tuple[Rest, Shape]:
    """For a contest of one. It leaves a point that is flat but no peak."""
    for _ in range(4):
        rest = settle_within_constraints(spot, tolerance)
        if rest.residual > tolerance:
            return rest, Shape(np.nan, 0 * spot.u)
        shape, contest = shape_at(rest), rest.spot.contest
        if shape.curvature <= FLAT_BELOW:
            break
        trials = (np.clip(rest.spot.u + step * shape.direction, *contest.limits) for step in (0.1, -0.1))
        if not (found := [each for u in trials if (each := contest.at(u, rest.spot))]):
            break
        spot = max(found, key=lambda each: each.heights[0])
    return rest, shape
