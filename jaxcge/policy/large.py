"""The best policy by way of a contest of one: for many instruments, large models, and flows of very uneven size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.equilibrium.benchmark import benchmark_values
from jaxcge.equilibrium.chain import Chain, solve_chain
from jaxcge.equilibrium.result import has_moved
from jaxcge.equilibrium.solve import base_values, solve_quietly
from jaxcge.errors import SolveError
from jaxcge.policy.ascent import FLAT_BELOW, TOLERANCE, Rest, Shape, best_response, settle_within_constraints
from jaxcge.policy.contest import Contest, Echo, Ground, Spot, Units
from jaxcge.policy.goals import levers
from jaxcge.policy.optimum import Optimum, Verdict, assemble, infeasible, unbounded
from jaxcge.policy.payoffs import Wish, aims_of, floating_error

_POLISHED = TOLERANCE / 100


def opening_spot(contest: Contest, u: np.ndarray, unvalued: Sequence[str]) -> Spot:
    if (spot := contest.at(u)) is None:
        raise SolveError(
            "The search cannot start: there is no equilibrium there, or it has no derivative. jaxcge.check shows which."
        )
    nudge = 1e-3 * np.random.default_rng(0).uniform(0.5, 1, len(u)) * np.where(u < contest.limits[1], 1, -1)
    if unvalued and (near := contest.at(np.clip(u + nudge, *contest.limits), spot)):
        require_still(spot, near, unvalued)
    return spot


def require_still(spot: Spot, other: Spot, unvalued: Sequence[str]) -> None:
    if moved := [name for name in unvalued if np.any(has_moved(other.values[name], spot.values[name]))]:
        raise floating_error(spot.contest.ground.model, moved)


def other_starts(contest: Contest, first: np.ndarray, count: int, seed: int) -> list[np.ndarray]:
    """At random within the limits, or near `first` where there are none."""
    low, high = contest.limits
    bounded = np.isfinite(low) & np.isfinite(high)
    low = np.where(bounded, np.maximum(low, first - 1), np.maximum(low, first - 0.25))
    high = np.where(bounded, high, np.minimum(high, first + 0.5))
    return [*np.where(contest.owner < 0, first, np.random.default_rng(seed).uniform(low, high, (count, len(first))))]


def optimize_large(
    chain: Chain, instruments: Any, wish: Wish, starts: int, seed: int, insist: bool, begin: Any = None
) -> Optimum:
    """`begin` takes the place of the instruments' present values as the first start."""
    model, solved = chain[-1], solve_chain(chain)
    base, (chosen, placement) = solved[-2] if len(solved) > 1 else None, levers((model,), instruments)
    aims, units = aims_of(model, [wish], solved[-1].base), Units.of(chosen)
    against = benchmark_values(model.bare()) if base is None else base_values(model, base)
    ground = Ground(model.bare(), against, placement, aims.stakes)
    contest = Contest(ground, units, aims.payoffs, np.zeros(len(chosen), int), Echo.none(len(chosen)))
    first = units.encode(np.array([lever.start for lever in chosen]) if begin is None else begin)
    opening = opening_spot(contest, first, unvalued := [] if insist else aims.unvalued)
    spots = [opening, *(contest.at(u, opening) for u in other_starts(contest, first, starts - 1, seed))]
    ends = [best_response(spot) for spot in spots if spot]
    if not (sound := [end for end in ends if end[0].residual <= TOLERANCE]):
        (spot, gauge, breach), _ = ends[0]
        worst = int(gauge.distances(spot).argmax())
        if breach > TOLERANCE and gauge.distances(spot)[worst] < 1e-3:
            payoff = spot.contest.payoffs[0]
            unmet = np.where(payoff.is_equality, np.abs(payoff.slack(spot.results)), -payoff.slack(spot.results)) > 0
            raise infeasible([limit for limit, flag in zip(aims.limits[0], unmet, strict=True) if flag], spot.results)
        raise unbounded(chosen[worst].name, contest.instruments(spot.u)[0][worst])
    heights = [float(aims.payoffs[0].weights @ rest.spot.results) for rest, _ in sound]
    near = 1e-9 * sound[0][0].gauge.scale(sound[0][0].spot).sum()
    best = next(k for k, height in enumerate(heights) if max(heights) - height <= near)
    rest, shape = sound[best]
    # From so near, further digits cost a step or two.
    rest = min(rest, settle_within_constraints(rest.spot, _POLISHED), key=lambda each: each.residual)
    require_still(opening, rest.spot, unvalued)
    x = contest.instruments(rest.spot.u)[0]
    result = solve_quietly(placement.apply((model,), x)[0], base=base)
    verdict = _verdict(rest, shape, wish.sign, aims.limits[0], ground.evaluations)
    found = assemble("EV" if aims.titles[0] == "ev" else aims.titles[0], chosen, x, model, result, verdict)
    if not np.allclose(result.point, rest.spot.z, rtol=1e-6, atol=1e-6):
        found.warnings.append("At this policy the economy has several equilibria, and the search followed another.")
    found.starts.extend(wish.sign * height for height in heights)
    found.count_starts(len(spots), sum(max(heights) - height <= 100 * near for height in heights))
    return found


def _verdict(rest: Rest, shape: Shape, sign: float, limits: Sequence[Any], evaluations: int) -> Verdict:
    spot, gauge, payoff = rest.spot, rest.gauge, rest.spot.contest.payoffs[0]
    prices, matters, slopes = payoff.next_prices(spot.results), gauge.matters(spot), spot.slopes
    if (binds := payoff.is_equality | (prices > 0)).any():
        # The search's own prices magnify rounding. What is left of the slopes says how far off they are.
        pulls, weight = (
            np.array([*map(spot.slopes_of, payoff.rows[binds])]),
            gauge.free(spot) / gauge.scale(spot) ** 0.5,
        )
        correction = np.linalg.lstsq((pulls * weight).T, -slopes * weight, rcond=1e-10)[0]
        prices[binds], slopes = prices[binds] + correction, slopes + correction @ pulls
    constraints = pd.DataFrame(
        {
            "value": [spot.results[limit.column] for limit in limits],
            "binding": binds,
            "shadow_price": sign * prices * [1 if limit.kind == "at_most" else -1 for limit in limits] + 0.0,
        }
    )
    return Verdict(
        value=sign * float(payoff.weights @ spot.results),
        matters=matters,
        flat=(abs(shape.curvature) <= FLAT_BELOW) & (np.abs(shape.direction) > 1e-3),
        bound_prices=sign * slopes / spot.contest.units.slope(spot.u) * (matters & ~gauge.free(spot)),
        limits=limits,
        constraints=constraints,
        residual=rest.residual,
        is_kink=False,
        is_rising=shape.curvature > FLAT_BELOW,
        evaluations=evaluations,
    )
