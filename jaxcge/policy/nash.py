"""Policy games: each player's best move alone, and the Nash equilibrium."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.equilibrium.bases import NO_CHANGE
from jaxcge.equilibrium.benchmark import benchmark_values, with_freed
from jaxcge.equilibrium.chain import Base, Chain, attempt_chain, bare, chain_of, solve_chain
from jaxcge.equilibrium.result import Result
from jaxcge.equilibrium.solve import solve_quietly
from jaxcge.errors import InputError, SolveError, listing
from jaxcge.modelling.model import Model
from jaxcge.policy.ascent import FLAT_BELOW, TOLERANCE, best_response
from jaxcge.policy.contest import Contest, Echo, Ground, Spot, Units
from jaxcge.policy.game import Game
from jaxcge.policy.goals import entries_of, require_apart
from jaxcge.policy.large import opening_spot, other_starts
from jaxcge.policy.payoffs import aims_of
from jaxcge.policy.play import NEGLIGIBLE, Standoff, find_equilibrium, stationary_point
from jaxcge.policy.players import seat
from jaxcge.sampling.designs import Design, make_design, whole_number
from jaxcge.sampling.inputs import Beliefs, place, resolve

_SAME_WITHIN = 1e-5


def nash(
    model: Model,
    players: Any,
    *,
    base: Base = None,
    starts: int = 2,
    seed: int = 0,
    insist: bool = False,
    uncertainty: Beliefs | None = None,
    draws: int = 64,
    correlations: Mapping[tuple[str, str], float] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Game:
    """The policies at which no player gains by changing its own instruments.

    Args:
        model: The economy before the game.
        players: A list of `Player`s, or of mappings with their arguments.
        base: What objectives such as EV are measured against. By default, the benchmark.
        starts: The number of starts for the equilibrium, and for each player's search for a deviation. The first are
            each player's best move alone and the policy before the game, and the rest are drawn at random.
        seed: For those starts, and for the draws.
        insist: Allows EV to be maximised while spending that utility leaves out floats.
        uncertainty: Distributions of parameters, as for `sweep`. The game is solved again at each draw.
        draws: How many.
        correlations: Rank correlations between pairs of uncertain inputs.
        progress: Called with a few words on what is being done.

    Raises:
        SolveError: If no equilibrium is found.

    Example:
        ```python
        world = cge.Gtap.from_har("world_demo")
        players = [
            cge.Player(name, cge.Instrument("tariff", f"*/{other}/{name}", 0, 3), maximize=f"regional_ev[{name}]")
            for name, other in [("North", "South"), ("South", "North")]
        ]
        game = cge.nash(world, players)
        print(game.payoffs, game.checks())
        game.to_frame().query("player == 'North'")
        ```
    """
    if uncertainty is None and correlations:
        raise InputError("correlations need uncertainty: the distributions of parameters.")
    design = uncertainty and make_design(resolve(model, uncertainty), "sobol", draws, seed, None, correlations)
    say, match = progress or (lambda _: None), _Match(chain_of(model, base), players, insist)
    require_apart(match.table.levers, design.inputs if design else [])
    alone = [match.move_alone(k, say) for k in range(len(match.table.players))]
    say("Searching for the Nash equilibrium")
    others = [match.first, *other_starts(match.contest, match.first, whole_number("starts", starts, 1) - 1, seed)]
    together = np.array([u for u, _ in alone])[match.table.holder, np.arange(len(match.first))]
    found, agreement = match.equilibrium([np.where(match.contest.owner < 0, match.first, together), *others], starts)
    game = match.describe(found, alone, agreement)
    return match.at_each_draw(game, found.rest.spot, design, say) if design else game


class _Match:
    def __init__(self, chain: Chain, players: Any, insist: bool) -> None:
        self.chain, self.table, self.warnings = chain, seat(chain[-1], players), list[str]()
        table, solved = self.table, solve_chain(chain)
        self.base = solved[-2] if len(solved) > 1 else None
        #: The players that have an objective, and those that choose, by their places at the table.
        self.scored = [k for k, player in enumerate(table.players) if player.wish]
        self.choosers = [k for k, player in enumerate(table.players) if player.chooses]
        self.aims = aims_of(chain[-1], [p.wish for p in table.players if p.wish], solved[-1].base)
        payoffs = [self.aims.payoffs[self.scored.index(k)] for k in self.choosers]
        owner = np.array([self.choosers.index(k) if k in self.choosers else -1 for k in table.holder])
        ground, units = self._ground(bare(chain), self.base and self.base.values), Units.of(table.levers)
        self.contest = Contest(ground, units, payoffs, owner, table.echo)
        self.first, self.before = units.encode(table.opening), self._scores(solved[-1])
        self.opening = opening_spot(self.contest, self.first, [] if insist else self.aims.unvalued)

    def _ground(self, chain: Chain, base: Any) -> Ground:
        against = benchmark_values(chain[-1]) if base is None else with_freed(chain[-1], chain[-2], base)
        return Ground(chain[-1], against, self.table.placement, self.aims.stakes)

    def _objectives(self, results: Any) -> np.ndarray:
        return np.array([np.abs(payoff.weights) @ results for payoff in self.aims.payoffs])

    def _scores(self, result: Result) -> np.ndarray:
        return self._objectives(np.asarray(self.aims.stakes.results(result.values, result.base)))

    def _solved(self, x: np.ndarray, moved: np.ndarray) -> Result:
        """A plain solve from the benchmark, with the instruments that `moved` marks at `x` and all else untouched."""
        model = self.chain[-1]
        changed = self.table.placement.apply((model,), x)[0]
        values = {name: np.array(changed.value_of(name)) for name in {lever.parameter for lever in self.table.levers}}
        before = {name: np.ravel(model.value_of(name)) for name in values}
        for lever in (lever for lever, flag in zip(self.table.levers, moved, strict=True) if not flag):
            values[lever.parameter].flat[lever.positions] = before[lever.parameter][lever.positions]
        return solve_quietly(model.with_values(values), base=self.base)

    def move_alone(self, k: int, say: Callable[[str], None]) -> tuple[np.ndarray, Result]:
        table, own = self.table, self.table.holder == k
        if k not in self.choosers:
            return self.first, self._solved(table.opening, own & (table.players[k].move is not None))
        say(f"Finding the best move of {(name := table.players[k].name)}")
        still = Echo(np.arange(len(own)), own * 1.0, np.where(own, 0.0, table.before))
        contest = dataclasses.replace(self.contest.of_one(self.choosers.index(k)), echo=still)
        if (spot := contest.at(self.first, self.opening)) is None:
            raise SolveError(f"The search for the best move of {name} cannot start: there is no derivative there.")
        rest, shape = best_response(spot)
        if not shape.curvature <= FLAT_BELOW:
            self.warnings.append(
                f"The best move of {name} alone is not confirmed: the search ended at a kink, short of a constraint, "
                "or still climbing. Give its instruments tighter limits."
            )
        return rest.spot.u, self._solved(contest.instruments(rest.spot.u)[0], own)

    def equilibrium(self, starts: Sequence[np.ndarray], count: int) -> tuple[Standoff, pd.DataFrame]:
        """The first start that leads to one, and how the others end."""
        failed, spots = [], [spot for u in starts[:count] if (spot := self.contest.at(u, self.opening))]
        for spot in spots or [self.opening]:
            if (found := find_equilibrium(spot, starts[1:count])).holds:
                break
            failed.append(found)
        else:
            raise self._failure(failed[0])
        rows, weighs = [(False, np.nan)] * len(failed), found.rest.gauge.matters(found.rest.spot)
        for spot in spots[len(failed) + 1 :]:
            rest, is_still = stationary_point(spot)
            gaps = [np.abs(self._objectives(rest.spot.results) - self._objectives(found.rest.spot.results))]
            gaps = gaps[0][[self.scored.index(k) for k in self.choosers]] / [each.stake for each in found.deviations]
            apart = float(np.abs(rest.spot.u - found.rest.spot.u)[weighs].max(initial=0))
            is_flat = any(each.curvature > -FLAT_BELOW for each in found.deviations)
            agrees = is_still and (apart <= _SAME_WITHIN or (is_flat and gaps.max() <= 100 * NEGLIGIBLE))
            rows.append((agrees, apart if is_still else np.nan))
            if is_still and not agrees and find_equilibrium(rest.spot, starts[1:count]).holds:
                self.warnings.append(
                    "The game has more than one equilibrium: another start ends with the objectives at "
                    f"{listing(f'{value:,.6g}' for value in self._objectives(rest.spot.results))}. {self._remedy()}"
                )
        return found, pd.DataFrame(rows, columns=["agrees", "largest_gap"])

    def _remedy(self) -> str:
        if any(player.matches for player in self.table.players):
            return "A player that matches stops at its limits, which can cause this: widen them."
        return "Narrow the limits of the instruments to choose one."

    def _failure(self, found: Standoff) -> SolveError:
        (spot, gauge, breach), names = found.rest, [self.table.players[k].name for k in self.choosers]
        if found.deviations:
            k = int(np.argmax([each.gain / each.stake for each in found.deviations]))
            cause = f"wherever the search came to rest a player did better by leaving, last {names[k]} by "
            cause += f"{found.deviations[k].gain:,.4g}. The game may have none in pure strategies"
        elif breach > TOLERANCE and gauge.distances(spot).max() < 1e-3:
            cause = "the players' constraints could not all be met. Relax one"
        else:
            k = int(gauge.distances(spot).argmax())
            cause = f"best responses did not settle, and {self.table.levers[k].name} was still moving at "
            cause += f"{self.contest.instruments(spot.u)[0][k]:.4g}"
        return SolveError(f"No Nash equilibrium was found: {cause}. Try tighter limits, or more starts.")

    def describe(self, found: Standoff, alone: Sequence[tuple[np.ndarray, Result]], starts: pd.DataFrame) -> Game:
        table, spot, names = self.table, found.rest.spot, [player.name for player in self.table.players]
        result = self._solved(self.contest.instruments(spot.u)[0], table.holder >= 0)
        if not np.allclose(result.point, spot.z, rtol=1e-6, atol=1e-6):
            raise SolveError(
                "No Nash equilibrium was confirmed: at the policies that the search found, the economy has several "
                "equilibria, and a plain solve gives another. Try tighter limits."
            )
        scored, results = (
            [names[k] for k in self.scored],
            {name: own for name, (_, own) in zip(names, alone, strict=True)},
        )
        spillovers = pd.DataFrame({name: self._scores(own) for name, own in results.items()}, scored)
        gains = pd.Series([each.gain for each in found.deviations], [names[k] for k in self.choosers])
        columns = {"objective": self.aims.titles, "base": self.before, "alone": np.diag(spillovers[scored])}
        payoffs = pd.DataFrame(columns | {"nash": self._scores(result), "could_gain": gains}, scored)
        entries = entries_of(table.levers, base=self.chain[-1], nash=result.model)
        holders = table.holder[entries.pop("lever")]
        by_player = [entries_of(table.levers, alone=own.model)["alone"] for own in results.values()]
        entries.insert(3, "alone", np.array(by_player)[holders, np.arange(len(holders))])
        entries.insert(0, "player", np.array(names)[holders])
        notes, warnings = self._remarks(found, starts)
        warnings = [*self.warnings, *warnings, *(text for text in result.doubts if text != NO_CHANGE)]
        residual = found.rest.residual
        return Game(result, payoffs, results, spillovers, residual, starts, notes, [*dict.fromkeys(warnings)], entries)

    def _remarks(self, found: Standoff, starts: pd.DataFrame) -> tuple[list[str], list[str]]:
        (spot, gauge, _), notes, warnings = found.rest, [], []
        names, chosen = np.array([lever.name for lever in self.table.levers]), self.contest.owner >= 0
        if (idle := chosen & ~gauge.matters(spot)).any():
            notes.append(
                f"These instruments have no effect on their owners, and were left alone: {listing(names[idle])}."
            )
        if (capped := chosen & ~idle & (spot.u >= self.contest.limits[1])).any():
            notes.append(
                f"In the Nash equilibrium these instruments are at their upper limits: {listing(names[capped])}."
            )
        for k, each in zip(self.choosers, found.deviations, strict=True):
            if np.isnan(each.curvature):
                warnings.append(
                    f"{self.table.players[k].name} rests at a kink, where no second-order check is possible."
                )
            elif each.curvature > -FLAT_BELOW:
                warnings.append(
                    f"The equilibrium is not unique: {self.table.players[k].name} can move some instruments together "
                    "with no effect on its objective. Fix one of them."
                )
        if lost := int(starts["largest_gap"].isna().sum()):
            notes.append(f"From {lost} of the other starts, the search found no equilibrium.")
        return notes, warnings

    def at_each_draw(self, game: Game, centre: Spot, design: Design, say: Callable[[str], None]) -> Game:
        placed, points = place(self.chain, design.inputs), design.points(0, design.count)
        names = [*(f"objective[{name}]" for name in game.payoffs.index), *(lever.name for lever in self.table.levers)]
        rows, placement = np.full((len(points), len(names)), np.nan), placed.placement
        for k, point in enumerate(points):
            say(f"Playing the game at draw {k + 1} of {len(points)}")
            if spot := self._at_draw(placement.apply(bare(placed.chain), point), centre):
                rows[k] = [*self._objectives(spot.results), *spot.contest.instruments(spot.u)[0]]
        table = pd.DataFrame(np.hstack([points, rows]), columns=[*(each.name for each in design.inputs), *names])
        table = pd.DataFrame({"draw": np.arange(len(points)), "converged": np.isfinite(rows[:, 0])}).join(table)
        game.notes.extend([*placed.notes, "At each draw, deviations are sought only near the equilibrium."])
        game.warnings.extend(text for text in placed.warnings if text not in (NO_CHANGE, *game.warnings))
        if failed := int((~table["converged"]).sum()):
            game.warnings.append(
                f"No Nash equilibrium was found at {failed} of {len(table)} draws, which are left out."
            )
        return dataclasses.replace(game, by_draw=table, _found=tuple(names))

    def _at_draw(self, chain: Chain, centre: Spot) -> Spot | None:
        attempts = attempt_chain(chain[:-1])
        if not all(tried.outcome["converged"] for tried in attempts):
            return None
        ground = self._ground(chain, attempts[-1].outcome["values"] if attempts else None)
        contest = dataclasses.replace(centre.contest, ground=ground)
        if any(self.aims.limits):
            # A limit of "base" is that of this draw.
            base = ground.base | chain[-1].welfare(ground.base, ground.base)
            aims = aims_of(chain[-1], [player.wish for player in self.table.players if player.wish], base)
            contest = dataclasses.replace(contest, payoffs=[aims.payoffs[self.scored.index(k)] for k in self.choosers])
        spot = contest.at(centre.u, centre)
        return found.rest.spot if spot and (found := find_equilibrium(spot, [])).holds else None
