"""Find the best policy."""

import contextlib
from collections.abc import Mapping
from typing import Any

from jaxcge.equilibrium.chain import Base, chain_of
from jaxcge.equilibrium.form import split
from jaxcge.errors import InputError, SolveError
from jaxcge.modelling.model import Model
from jaxcge.policy.goals import SocialWelfare, levers
from jaxcge.policy.large import optimize_large
from jaxcge.policy.optimum import Optimum
from jaxcge.policy.payoffs import Wish
from jaxcge.policy.small import optimize_small
from jaxcge.sampling.designs import Design, make_design, whole_number
from jaxcge.sampling.inputs import Beliefs, resolve

_MOST_DRAWS, _MOST_DRAWS_FOR_A_TAIL = 100_000, 1024
# With bounds, a dense Hessian is tried first up to these counts of instruments and unknowns; up to the last, second.
_FEW_INSTRUMENTS, _FEW_UNKNOWNS, _MOST_FOR_A_HESSIAN = 40, 70, 300
_FAINT = (
    "Some instruments act on flows so small, or so nearly shut off, that their values are not confirmed. "
    "Leave them out, or give them a lower high."
)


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
    """Choose policy to maximise EV, or another result, under constraints.

    Args:
        model: The economy before the choice.
        instruments: What may change: a parameter's name, an `Instrument`, or a list of them.
        maximize: One entry of a result, or a `SocialWelfare`. By default, "ev".
        minimize: In place of `maximize`.
        constraints: `Constraint`s on results.
        base: What EV is measured against. By default, the benchmark.
        starts: The number of searches. The first is from the present policy, and the rest from random ones.
        seed: For those starts, and for the draws.
        insist: Allows EV to be maximised while spending that utility leaves out floats.
        uncertainty: Distributions of parameters, as for `sweep`. The objective is then its mean over the draws.
        draws: How many.
        correlations: Rank correlations between pairs of uncertain inputs.
        tail: Take the mean over only this worst share of the draws, such as 0.1.
        each_draw: Also find every draw's own optimum.

    Raises:
        SolveError: If the constraints cannot be met, or the objective improves without end.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"), closure={"government": "fixed", "investment": "fixed"})
        best = cge.optimize(model, cge.Instrument("tariff", low=-0.5, high=1))
        ```
    """
    if maximize is not None and minimize is not None:
        raise InputError("Give maximize or minimize, not both.")
    design, chain = _design(model, uncertainty, draws, seed, correlations, tail, each_draw), chain_of(model, base)
    wish = Wish(minimize or maximize or "ev", -1.0 if minimize else 1.0, constraints)
    problem = chain, instruments, wish, whole_number("starts", starts, 1), whole_number("seed", seed, 0), insist
    if design:
        return _warned(*optimize_small(*problem, design, tail, each_draw))
    count = len(levers((model,), instruments)[0])
    form = split(model.bare())[0]
    # The search with no Hessian has far less to compile, but only the other can tell a kink.
    if not form.has_bounds or count > _FEW_INSTRUMENTS or form.size > _FEW_UNKNOWNS:
        try:
            return optimize_large(*problem)
        except SolveError:
            if count > _MOST_FOR_A_HESSIAN:
                raise
        return _warned(*optimize_small(*problem))
    try:
        found, is_faint = optimize_small(*problem)
    except SolveError:
        with contextlib.suppress(SolveError):
            return optimize_large(*problem)
        raise
    if is_faint:
        with contextlib.suppress(SolveError):
            return optimize_large(*problem, found.instruments["value"].to_numpy())
    return _warned(found, is_faint)


def _warned(found: Optimum, is_faint: bool) -> Optimum:
    found.warnings.extend([_FAINT] * is_faint)
    return found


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
