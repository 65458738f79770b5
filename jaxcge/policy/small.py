"""The best policy by way of a dense Hessian: for few instruments, for kinks, and under uncertainty."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.equilibrium.bases import NO_CHANGE
from jaxcge.equilibrium.chain import Chain, bare, solve_chain
from jaxcge.equilibrium.outputs import Outputs
from jaxcge.errors import SolveError
from jaxcge.modelling.labels import split_entry
from jaxcge.policy.goals import Constraint, SocialWelfare, declared, economy_size, levers, require_apart
from jaxcge.policy.optimum import Optimum, assemble, infeasible, unbounded, verdict_on
from jaxcge.policy.payoffs import Wish, floating_error, single_output, unvalued_under
from jaxcge.policy.program import Aim, Limit
from jaxcge.policy.response import Problem, Response
from jaxcge.policy.search import TOLERANCE, Summit, climb, is_kink
from jaxcge.sampling.designs import Design
from jaxcge.sampling.inputs import place

_WORTH_TUNING = 128


def optimize_small(
    chain: Chain,
    instruments: Any,
    wish: Wish,
    starts: int,
    seed: int,
    insist: bool,
    design: Design | None = None,
    tail: float | None = None,
    each_draw: bool = False,
) -> tuple[Optimum, bool]:
    """With whether some instrument's effect was too faint for this search to be sure of its value."""
    search = _Search(chain, instruments, wish.objective, wish.constraints, design)
    aim = search.aim._replace(sign=wish.sign, tail=tail)
    points = design.points(0, design.count) if design else np.zeros((1, 0))
    response, first = search.response(points), np.array([lever.start for lever in aim.levers])
    if response.at(first) is None:
        raise SolveError(
            "The search cannot start: the equilibrium has no derivative there, or some draw has no equilibrium. "
            "jaxcge.check and a sweep show which."
        )
    if not insist:
        search.require_valued(response, first)
    summits = [climb(aim, response, x) for x in _starts(aim, starts, seed)]
    sound = [summit for summit in summits if summit and _is_sound(summit)]
    if not sound:
        raise _failure(next(summit for summit in summits if summit), response)
    top = max(summit.height for summit in sound)
    best = next(summit for summit in sound if top - summit.height <= 1e-9 * summit.program.row_scale[0])
    if not insist:
        search.require_valued(response, best.x)

    name, share = "EV" if search.title == "ev" else search.title, f"the worst {100 * tail:g}% of " if tail else ""
    name = f"mean {name} over {share}{design.count:,} draws" if design else name
    final, state = search.problem.chosen.apply(search.chain, best.x), response.at(best.x)
    assert state is not None
    verdict = verdict_on(best, state.values.mean(0))
    found = assemble(name, aim.levers, best.x, chain[-1], solve_chain(final)[-1], verdict)
    found.notes.extend([*search.placed.notes, *([design.caveat] if design and design.caveat else [])])
    found.warnings.extend(text for text in search.placed.warnings if text not in (NO_CHANGE, *found.warnings))
    found.starts.extend(aim.sign * summit.height for summit in sound)
    found.count_starts(len(summits), sum(top - each.height <= 1e-7 * best.program.row_scale[0] for each in sound))
    by_draw = search.each_draw(aim._replace(tail=None), points, best.x) if each_draw else None
    if by_draw is not None and (failed := int((~by_draw["converged"]).sum())):
        found.warnings.append(f"{failed} draws have no optimum of their own that was found. They are NaN in by_draw.")
    effects = np.abs(state.slopes).max((0, 1)) > 0
    is_faint = (effects & (~verdict.matters | verdict.flat)).any() or best.program.is_uneven or verdict.is_rising
    return dataclasses.replace(found, by_draw=by_draw), bool(is_faint)


class _Search:
    """The problem by name, turned into arrays."""

    def __init__(self, chain: Chain, instruments: Any, objective: Any, constraints: Any, design: Design | None) -> None:
        model, self.inputs = chain[-1], design.inputs if design else []
        self.draws = design.count if design else 1
        self.placed = place(chain, self.inputs)
        self.chain, drawn = self.placed.chain, self.placed.placement
        chosen, placement = levers(self.chain, instruments)
        require_apart(chosen, self.inputs)
        welfare = None if isinstance(objective, str) else declared(SocialWelfare, objective)[0].on(model)
        aimed = None if welfare else single_output(model, objective)
        self.title = aimed.names[0] if aimed else "social welfare"
        rules = declared(Constraint, constraints)
        self.unvalued = unvalued_under(model, rules) * (not aimed or aimed.reports_welfare)
        asked = [*(rule.result for rule in rules), *self.unvalued]
        watched = Outputs.of(model, asked) if asked else None
        self.problem = Problem(bare(self.chain), drawn, placement, welfare, aimed, watched)
        self.names = [self.title, *(watched.names if watched else [])]

        first = np.array([lever.start for lever in chosen])
        self.opening = solve_chain(placement.apply(self.chain, first))
        at_base = [0.0, *(watched.pick(self.opening[-1].base, self.opening[-1].base, np) if watched else [])]
        limits = [
            Limit(name, column, kind, float(at_base[column] if limit == "base" else limit))
            for rule in rules
            for name in Outputs.of(model, rule.result).names
            for column in [self.names.index(name, 1)]
            for kind, limit in rule.limits().items()
        ]
        sizes = [self._size(name) for name in ["ev" if welfare else self.title, *self.names[1:]]]
        self.aim = Aim(chosen, limits, np.array(sizes), 1.0, None)

    def _size(self, entry: str) -> float:
        name, model = split_entry(entry)[0], self.chain[-1]
        if name.endswith("_percent_change"):
            return 100.0
        name = name.removesuffix("_change")
        money = model.variable(name).is_money
        return economy_size(model) if money else float(np.abs(self.opening[-1].values[name]).max()) or 1.0

    def response(self, draws: np.ndarray) -> Response:
        return Response(
            self.problem,
            draws,
            [result.point for result in self.opening],
            tuned=bool(self.inputs) and self.draws >= _WORTH_TUNING,
        )

    def require_valued(self, response: Response, x: np.ndarray) -> None:
        state, width = response.at(x), np.array([lever.width for lever in self.aim.levers])
        assert state is not None
        moves = (np.abs(state.slopes) * width).max((0, 2)) > 1e-9 * self.aim.sizes
        moving = {split_entry(name)[0] for name, flag in zip(self.names, moves, strict=True) if flag}
        if floating := [name for name in self.unvalued if name in moving]:
            raise floating_error(self.chain[-1], floating)

    def each_draw(self, aim: Aim, points: np.ndarray, start: np.ndarray) -> pd.DataFrame:
        rows = np.full((len(points), len(start) + 1), np.nan)
        for k in range(len(points)):
            if (summit := climb(aim, self.response(points[k : k + 1]), start)) and _is_sound(summit):
                rows[k] = [*summit.x, aim.sign * summit.height]
        names = [*(column.name for column in self.inputs), *(lever.name for lever in aim.levers), "objective"]
        table = pd.DataFrame(np.hstack([points, rows]), columns=names)
        return pd.DataFrame({"draw": np.arange(len(points)), "converged": np.isfinite(rows[:, 0])}).join(table)


def _starts(aim: Aim, count: int, seed: int) -> Sequence[np.ndarray]:
    start, low, high, width = np.array([(lever.start, lever.low, lever.high, lever.width) for lever in aim.levers]).T
    bounded = np.isfinite(low) & np.isfinite(high)
    low, high = (
        np.where(bounded, low, np.maximum(low, start - width / 2)),
        np.where(bounded, high, np.minimum(high, start + width)),
    )
    return [start, *np.random.default_rng(seed).uniform(low, high, (count - 1, len(start)))]


def _is_sound(summit: Summit) -> bool:
    return summit.is_feasible and (summit.point.residual <= TOLERANCE or is_kink(summit))


def _means(response: Response, x: np.ndarray) -> np.ndarray:
    state = response.at(x)
    assert state is not None
    return state.values.mean(0)


def _failure(summit: Summit, response: Response) -> SolveError:
    aim = summit.program.aim
    if summit.is_feasible:
        worst = np.abs(summit.point.ascent[: len(summit.program.scale)]).argmax()
        k = np.flatnonzero(summit.program.free)[worst]
        return unbounded(aim.levers[k].name, summit.x[k])
    gaps = summit.program.violation(summit.point.rows)
    unmet = [limit for limit, gap in zip(aim.limits, gaps, strict=False) if abs(gap) > TOLERANCE]
    return infeasible(unmet, _means(response, summit.x))
