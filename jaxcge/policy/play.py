"""The search for a Nash equilibrium, and the test that no player would leave it."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcge.policy.ascent import TOLERANCE, Rest, best_response, settle_within_constraints
from jaxcge.policy.contest import Contest, Spot

_MOST_TURNS, _MOST_DEFECTIONS = 25, 4
# Only the height of a far deviation matters, and that has twice as many digits as its place.
_FOR_A_HEIGHT = 1e-5
#: A gain counts above this share of what a player has at stake: the change in its payoff's slopes over a unit move.
NEGLIGIBLE = 1e-8


class Deviation(NamedTuple):
    """The best that one player can do alone from some point."""

    gain: float
    u: np.ndarray
    #: The curvature at the point itself, or NaN at a kink.
    curvature: float
    stake: float

    @property
    def pays(self) -> bool:
        return self.gain > NEGLIGIBLE * self.stake


class Standoff(NamedTuple):
    rest: Rest
    deviations: list[Deviation]

    @property
    def holds(self) -> bool:
        return bool(self.deviations) and not any(each.pays for each in self.deviations)


def deviation(spot: Spot, player: int, far: Sequence[np.ndarray]) -> Deviation:
    """By a search from the point itself, and from each of `far` for the player's own instruments."""
    alone = spot.contest.of_one(player)
    here, weights = spot.under(alone), alone.payoffs[0].weights
    rest, shape = best_response(here)
    ends = [rest]
    for u in far:
        if other := alone.at(np.where(alone.owner == 0, u, spot.u), spot):
            ends.append(settle_within_constraints(other, TOLERANCE if alone.payoffs[0].rows.any() else _FOR_A_HEIGHT))
    best = max((end.spot for end in ends if end.breach <= TOLERANCE), key=lambda s: weights @ s.results, default=here)
    gain = max(float(weights @ (best.results - here.results)), 0.0)
    return Deviation(gain, best.u, shape.curvature, float(rest.gauge.scale(rest.spot).sum()))


def find_equilibrium(spot: Spot, far: Sequence[np.ndarray]) -> Standoff:
    """Where a player gains by leaving a solution of the first-order conditions, the search goes on from its move."""
    for _ in range(_MOST_DEFECTIONS):
        rest, is_still = stationary_point(spot)
        if not is_still:
            return Standoff(rest, [])
        found = Standoff(rest, [deviation(rest.spot, k, far) for k in range(len(spot.contest.payoffs))])
        keenest = max(found.deviations, key=lambda each: each.gain / each.stake)
        if found.holds or (moved := rest.spot.contest.at(keenest.u, rest.spot)) is None:
            break
        spot = _in_turns(moved, 2)[0]
    return found


def stationary_point(spot: Spot) -> tuple[Rest, bool]:
    """All first-order conditions at once or, if that fails, best responses in turn. With whether all came to rest."""
    rest = settle_within_constraints(spot)
    if rest.residual <= TOLERANCE:
        return rest, True
    spot, is_still = _in_turns(spot, _MOST_TURNS)
    rest = settle_within_constraints(spot)
    # At a kink no slope is zero, and yet nobody moves.
    stays = is_still and np.abs(rest.spot.u - spot.u).max() < 1e-4 and rest.breach <= TOLERANCE
    return rest, rest.residual <= TOLERANCE or stays


def _in_turns(spot: Spot, rounds: int) -> tuple[Spot, bool]:
    contest: Contest = spot.contest
    for _ in range(rounds):
        before = spot.u
        for player in range(len(contest.payoffs)):
            rest = settle_within_constraints(spot.under(contest.of_one(player)), _FOR_A_HEIGHT)
            payoffs = [*contest.payoffs[:player], *rest.spot.contest.payoffs, *contest.payoffs[player + 1 :]]
            spot, contest = rest.spot, dataclasses.replace(contest, payoffs=payoffs)
        if is_still := bool(np.abs(spot.u - before).max() < 1e-6):
            break
    return spot.under(contest), is_still
