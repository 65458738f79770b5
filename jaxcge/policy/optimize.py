"""Find the best policy."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.equilibrium.bases import NO_CHANGE
from jaxcge.equilibrium.chain import Base, Chain, bare, chain_of, solve_chain
from jaxcge.equilibrium.outputs import Outputs
from jaxcge.errors import InputError, SolveError, listing
from jaxcge.modelling.labels import split_entry
from jaxcge.modelling.model import Model
from jaxcge.policy.goals import Constraint, SocialWelfare, declared, economy_size, levers
from jaxcge.policy.optimum import Optimum, describe
from jaxcge.policy.program import Aim, Limit
from jaxcge.policy.response import Problem, Response
from jaxcge.policy.search import TOLERANCE, Summit, climb, is_kink
from jaxcge.sampling.designs import Design, make_design, whole_number
from jaxcge.sampling.inputs import Beliefs, place, resolve

_WORTH_TUNING = 128
_MOST_DRAWS, _MOST_DRAWS_FOR_A_TAIL = 100_000, 1024


def optimize(
    model: Model,
    instruments: Any,
    *,
    maximize: str | SocialWelfare | None = None,
    minimize: str | None = None,
    constraints: Any = (),
    base: Base = None,
    starts: int = 1,
    seed: int = 0,
    insist: bool = False,
    uncertainty: Beliefs | None = None,
    draws: int = 128,
    correlations: Mapping[tuple[str, str], float] | None = None,
    tail: float | None = None,
    each_draw: bool = False,
) -> Optimum:
    """Choose `instruments` to maximise EV, or another result, under `constraints`.

    With `uncertainty`, the objective is its mean over draws or, with `tail`, over that worst share of them.
    `each_draw` also finds every draw's own optimum. `insist` allows EV to be maximised while spending floats.
    """
    if maximize is not None and minimize is not None:
        raise InputError("Give maximize or minimize, not both.")
    design = _design(model, uncertainty, draws, seed, correlations, tail, each_draw)
    search = _Search(chain_of(model, base), instruments, minimize or maximize or "ev", constraints, design)
    aim = search.aim._replace(sign=-1.0 if minimize else 1.0, tail=tail)
    points = design.points(0, design.count) if design else np.zeros((1, 0))
    response, first = search.response(points), np.array([lever.start for lever in aim.levers])
    if response.at(first) is None:
        raise SolveError(
            "The search cannot start: the equilibrium has no derivative there, or some draw has no equilibrium. "
            "jaxcge.check and a sweep show which."
        )
    if not insist:
        search.require_valued(response, first)
    summits = [climb(aim, response, x) for x in _starts(aim, whole_number("starts", starts, 1), seed)]
    sound = [summit for summit in summits if summit and _is_sound(summit)]
    if not sound:
        raise _failure(next(summit for summit in summits if summit), response)
    top = max(summit.height for summit in sound)
    best = next(summit for summit in sound if top - summit.height <= 1e-9 * summit.program.row_scale[0])
    if not insist:
        search.require_valued(response, best.x)

    name, share = "EV" if search.title == "ev" else search.title, f"the worst {100 * tail:g}% of " if tail else ""
    name = f"mean {name} over {share}{design.count:,} draws" if design else name
    final = search.problem.chosen.apply(search.chain, best.x)
    found = describe(best, name, model, solve_chain(final)[-1], _means(response, best.x))
    found.notes.extend([*search.placed.notes, *([design.caveat] if design and design.caveat else [])])
    doubts = dict.fromkeys([*found.result.doubts, *search.placed.warnings])
    found.warnings.extend(text for text in doubts if text != NO_CHANGE)
    heights = [aim.sign * summit.height for summit in sound]
    if len(summits) > 1:
        reached = sum(top - summit.height <= 1e-7 * best.program.row_scale[0] for summit in sound)
        found.notes.append(
            f"{reached} of {len(summits)} starts reached this value, and {len(sound) - reached} a worse one."
        )
    by_draw = search.each_draw(aim._replace(tail=None), points, best.x) if each_draw else None
    if by_draw is not None and (failed := int((~by_draw["converged"]).sum())):
        found.warnings.append(f"{failed} draws have no optimum of their own that was found. They are NaN in by_draw.")
    return dataclasses.replace(found, starts=heights, by_draw=by_draw)


def _design(
    model: Model, uncertainty: Beliefs | None, draws: int, seed: int, correlations: Any, tail: Any, each_draw: bool
) -> Design | None:
    if uncertainty is None:
        if tail is not None or each_draw or correlations:
            raise InputError("tail, each_draw and correlations need uncertainty: the distributions of parameters.")
        return None
    if tail is not None and not 0 < tail < 1:
        raise InputError(f"tail is the worst share of the draws, such as 0.1; got {tail}.")
    most = _MOST_DRAWS if tail is None else _MOST_DRAWS_FOR_A_TAIL
    if whole_number("draws", draws, 1) > most:
        raise InputError(f"This optimisation takes at most {most:,} draws. Sweep its optimum to see more.")
    return make_design(resolve(model, uncertainty), "sobol", draws, seed, None, correlations)


class _Search:
    """The problem by name, turned into arrays."""

    def __init__(self, chain: Chain, instruments: Any, objective: Any, constraints: Any, design: Design | None) -> None:
        model, self.inputs = chain[-1], design.inputs if design else []
        self.draws = design.count if design else 1
        self.placed = place(chain, self.inputs)
        self.chain, drawn = self.placed.chain, self.placed.placement
        chosen, placement = levers(self.chain, instruments)
        uncertain = {(column.parameter, position) for column in self.inputs for position in column.positions}
        if both := [lever.name for lever in chosen if uncertain & {(lever.parameter, k) for k in lever.positions}]:
            raise InputError(f"{listing(both)} cannot be both an instrument and uncertain. Make it one of them.")
        welfare = None if isinstance(objective, str) else declared(SocialWelfare, objective)[0].on(model)
        aimed = None if welfare else Outputs.of(model, objective)
        if aimed and len(aimed.names) > 1:
            raise InputError(f'{objective} has {len(aimed.names)} entries. Name one, as in "{aimed.names[0]}".')
        self.title = aimed.names[0] if aimed else "social welfare"
        rules = declared(Constraint, constraints)
        held = {
            rule.result.removesuffix("_change").removesuffix("_percent") for rule in rules if rule.equal_to is not None
        }
        self.unvalued = [name for name in model.unvalued if name not in held] * (not aimed or aimed.reports_welfare)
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
            remedies = " and ".join(dict.fromkeys(self.chain[-1].unvalued[name] for name in floating))
            raise InputError(
                f"These instruments move {' and '.join(floating)}, which utility leaves out, so the search would count "
                f"a cut there as a gain. Use {remedies}. To go ahead anyway, set insist to true."
            )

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
    return [start, *np.random.default_rng(whole_number("seed", seed, 0)).uniform(low, high, (count - 1, len(start)))]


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
        return SolveError(
            f"No optimum was found: the objective was still improving at {aim.levers[k].name} = {summit.x[k]:.4g}. It "
            "may "
            "improve without end, or until no equilibrium exists. Give the instruments tighter limits."
        )
    values, gaps = _means(response, summit.x), summit.program.violation(summit.point.rows)
    unmet = (
        f"{limit.name} is {values[limit.column]:,.6g} and must be {limit.kind.replace('_', ' ')} {limit.target:,.6g}"
        for limit, gap in zip(aim.limits, gaps, strict=False)
        if abs(gap) > TOLERANCE
    )
    return SolveError(
        f"The problem is infeasible, as far as the search can tell. At the nearest point, {listing(unmet, 4)}. "
        "Relax a constraint, widen the instruments' limits, or try more starts."
    )
