"""The IFPRI model's sweep against two Python packages."""

from typing import Any

import numpy as np
import pandas as pd

import jaxcge as cge
from benchmarks.cases import reference
from benchmarks.timing import race, require_agreement
from jaxcge.sweeps.sweep import execute, plan

_DRAWS, _PEER_DRAWS = 32_768, 8
_BELIEFS = {"armington": cge.LogUniform(1.1, 6), "cet": cge.LogUniform(1.1, 6)}


def against_pystdcge() -> dict[str, Any]:
    """It gets a warm start, and its calibration to each draw is not timed."""
    from pystdcge.cge import CGE
    from pystdcge.sam import SAM

    sam = cge.balance_sam(cge.read_sam(reference("real_sams/philippines_2018.csv"))).drop(
        index=["aocer", "cocer"], columns=["aocer", "cocer"]
    )
    model = cge.Ifpri.from_sam(sam).set(tariff=0)
    planned, table = (
        plan(model, _BELIEFS, _DRAWS, 1, outputs="real_gdp_percent_change"),
        SAM(sam, dict.fromkeys(sam.index, "")),
    )

    def calibrated(x: np.ndarray) -> Any:
        sigma, omega = (dict(zip(model.commodities, half, strict=True)) for half in np.split(x, 2))
        return CGE(table, {"sigma_q": sigma, "omega_t": omega}, margins="split", home="separate")

    start, peers = (
        calibrated(planned.design.centre()).solve({"tm_scale": 0}).x,
        [*map(calibrated, planned.design.points(0, _PEER_DRAWS))],
    )

    def theirs() -> list[float]:
        return [peer.gdp(peer.solve({"tm_scale": 0}, x_start=start))["real"] for peer in peers]

    times, before = race({"ours": lambda: execute(planned), "theirs": theirs}), peers[0].gdp(peers[0].solve())["real"]
    require_agreement(
        "pystdcge",
        100 * (np.array(theirs()) / before - 1),
        execute(planned).real_gdp_percent_change[:_PEER_DRAWS],
        1e-2,
    )
    return _compared(times)


def against_cgelab() -> dict[str, Any]:
    """Its own sensitivity loop on Japan 2005 as activities and commodities. Closures differ, so only times compare."""
    import cgelab

    japan = cge.balance_sam(cge.load_sam("japan_2005"))
    goods = list(japan.index[:30])
    activities, commodities = ([f"{prefix}_{name}" for name in goods] for prefix in "ac")
    names = {
        "LAB": "f_lab",
        "CAP": "f_cap",
        "HOH": "hh_1",
        "GOV": "gov",
        "INV": "s_i",
        "EXT": "row",
        "IDT": "gov",
        "TRF": "gov",
    }
    cells = [
        (
            f"c_{row}" if row in goods else names[row],
            f"{'c' if row in ('EXT', 'TRF') else 'a'}_{column}" if column in goods else names[column],
            value,
        )
        for (row, column), value in japan.stack().items()
        if value and column not in ("IDT", "TRF")
    ]
    cells += zip(activities, commodities, japan.drop(["EXT", "TRF"])[goods].sum(), strict=True)
    long = pd.DataFrame(cells, columns=["row", "col", "value"])
    prefixes = {
        "activity_prefix": "a_",
        "commodity_prefix": "c_",
        "household_prefix": "hh_",
        "factors": ("f_lab", "f_cap"),
    }
    table, spec = (
        cgelab.SAM.from_long(long),
        cgelab.ModelSpec(**prefixes, government="gov", investment="s_i", rest_of_world="row", sigma_va=0.8),
    )
    shock = cgelab.Scenario(product_tax=0 * cgelab.calibrate(table, spec).ptax)
    run = cgelab.spec_sweep(
        table, spec, measure=lambda base, new: new.exchange_rate / base.exchange_rate, scenario=shock
    )
    beliefs = {f"sigma_armington[{name}]": cgelab.Uniform(1.1, 6) for name in commodities}
    model = cge.Ifpri.from_sam(cge.read_sam(long), cet=0).set(sales_tax=0)
    planned = plan(model, {"armington": cge.Uniform(1.1, 6)}, _DRAWS, 1, outputs="real_gdp")
    return _compared(
        race(
            {
                "ours": lambda: execute(planned),
                "theirs": lambda: cgelab.sensitivity(run, beliefs, method="monte_carlo", draws=_PEER_DRAWS),
            },
            3,
        )
    )


def _compared(times: dict[str, dict[str, float]]) -> dict[str, Any]:
    ours, theirs = 1e6 * times["ours"]["seconds"] / _DRAWS, 1e6 * times["theirs"]["seconds"] / _PEER_DRAWS
    return {"ratio": theirs / ours, "microseconds": ours, "theirs": theirs, "compile": times["ours"]["compile"]}
