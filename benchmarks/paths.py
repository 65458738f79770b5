"""Paths of the Philippines with a targeted baseline: draws against pystdcge, gradients, and more years."""

from typing import Any

import numpy as np

import jaxcge as cge
from benchmarks.cases import reference
from benchmarks.timing import race, require_agreement, seconds
from jaxcge.sweeps.sweep import execute, plan

_FIRST, _DRAWS = 2018, 2048
_BELIEFS = dict.fromkeys(["armington", "cet"], cge.LogUniform(1.1, 6))
_AS_PYSTDCGE = {"endowment": {"flab*": 0.015}, "remittances": {"ent": 0}}
_AS_PYSTDCGE |= dict.fromkeys(["foreign_aid", "stock_changes", "payments_abroad"], 0)


def _sam() -> Any:
    return cge.read_sam(reference("dynamics/philippines_prepared.csv"))


def _free_trade(years: int = 11, **options: Any) -> cge.TimePath:
    options = options or {"grow": _AS_PYSTDCGE}
    span = _FIRST, _FIRST + years - 1
    path = cge.over_time(cge.Ifpri.from_sam(_sam()), span, gdp_growth=0.05, capital_rule="thurlow", **options)
    return path.set(tariff=0).during(_FIRST + 3)


def against_pystdcge() -> dict[str, Any]:
    """Each solves a baseline and a policy for every draw. The peer's calibration is not timed."""
    from pystdcge.cge import CGE
    from pystdcge.dynamic import DynamicCGE
    from pystdcge.sam import SAM

    policy, sam = _free_trade(), _sam()
    planned, table = plan(policy, _BELIEFS, _DRAWS, 1, outputs=["ev", "real_gdp"]), SAM(sam, dict.fromkeys(sam, ""))
    years = [*map(int, policy.years)]

    def theirs(x: np.ndarray) -> tuple[float, np.ndarray]:
        sigma, omega = (dict(zip(policy.year.commodities, half, strict=True)) for half in np.split(x, 2))
        peer = DynamicCGE(dict.fromkeys(years[1:], 5.0), table, base_year=_FIRST, capital_allocation="putty-clay")
        peer.m = CGE(table, {"sigma_q": sigma, "omega_t": omega}, capital="fixed", margins="split", home="separate")
        took = seconds(lambda: found.append(peer.scenario({year: {"tm_scale": 0} for year in years[3:]}).table) or 0)
        return took, found[-1]["real_gdp"].to_numpy()

    found: list[Any] = []
    first, ours = seconds(lambda: execute(planned)), execute(planned)
    rounds = [(seconds(lambda: execute(planned)) / _DRAWS, *theirs(x)) for x in planned.design.points(0, 3)]
    require_agreement("pystdcge", [gdp for *_, gdp in rounds], np.asarray(ours.real_gdp[:3]), 1e-8)
    each, other = np.median([times for *times, _ in rounds], axis=0).tolist()
    found_here = {"milliseconds": 1000 * each, "theirs": other, "failed": ours.failed, "compile": first - each * _DRAWS}
    return found_here | {"ratio": other / each}


def every_year_s_tariffs() -> dict[str, Any]:
    policy = _free_trade()
    times = race({"solve": lambda: cge.solve(policy).ev, "both": lambda: cge.gradient(policy, "ev", "tariff")})
    return {name: time["seconds"] for name, time in times.items()} | {"tariffs": policy.value_of("tariff").size}


def of_length(years: int) -> dict[str, Any]:
    """All amounts grow alike, since no uneven growth goes on for 150 years."""
    made: list[cge.TimePath] = []
    building = seconds(lambda: made.append(_free_trade(years, growth=0.05)))
    times = race({"solve": lambda: cge.solve(made[0]).ev}, 7)["solve"]
    return {"building": building, "solve": times["seconds"], "compile": times["compile"]}
