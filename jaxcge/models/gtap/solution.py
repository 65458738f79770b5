"""Every variable of GEMPACK's solution, under its own name."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.equilibrium.chain import Base
from jaxcge.models.common import ratio
from jaxcge.models.gtap.decomposition import (
    TAX_PARTS,
    by_region,
    ends_of,
    export_terms,
    require_one_economy,
    saving_price_rate,
    settled_path,
)
from jaxcge.models.gtap.equations import FIRMS, GOVERNMENT, HOUSEHOLD, INVESTMENT
from jaxcge.models.gtap.model import Gtap
from jaxcge.models.gtap.path import Path

# The axes, by the letters of `gempack_results`. Any other variable is by region.
_AXES = {
    "cr": "pds pms qc qms qds ppa ppd ppm pga pgd pgm pia pid pim qpa qpd qpm qga qgd qgm qia qid qim",
    "ar": "po pva pint qo qva qint",
    "car": "ps qca pfa pfd pfm qfa qfd qfm",
    "ear": "pes peb pfe qfe",
    "crr": "pfob pcif pmds qxs",
    **{"er": "pe", "m": "pt qtm", "mr": "qst", "": "rorg pxwwld", "rt": "CNTalleffr"},
}
_TAXES = ("prodtax", "pfacttax", "inctax", "inputtax", "contax", "govtax", "invtax", "xtax", "mtax")
_PARTS = {
    **{"EV": "total", "CNTtotr": "terms_of_trade", "CNTpinv": "investment_saving", "CNTendwr": "endowments"},
    **{"CNTtech": "technology", "CNTpop": "population", "CNTdpar": "preferences"},
}


def _indexes(path: Path, model: Gtap) -> dict[str, np.ndarray]:
    """The log changes of the Divisia indexes."""
    v, bought, prices = path.flows, path.flows["VDP"] + path.flows["VMP"], path.rate("pua")
    dearer, exports = export_terms(path, model)
    paid, imports, net = by_region(v["VCIF"] * path.rate("pcif")), by_region(v["VCIF"]), path.values("net_investment")
    rates = {
        "ppriv": (path.values("budget_share") * prices[:, :, HOUSEHOLD]).sum(1),
        "psave": saving_price_rate(path),
        "pfactor": by_region(v["EVFB"] * path.rate("peb")) / by_region(v["EVFB"]),
        "pxwwld": ratio(dearer.sum(1), exports.sum(1)),
        "tot": ratio(dearer, exports) - ratio(paid, imports),
        "pgdp": (by_region((bought * prices)[:, :, -3:]) + dearer - paid) / path.values("nominal_gdp"),
        "rorg": ratio((net * path.rate("rore")).sum(1), net.sum(1)),
    }
    return {name: path.integral(rate)[-1] for name, rate in rates.items()}


def _log_changes(path: Path, model: Gtap) -> dict[str, np.ndarray]:
    found = {name: logs[-1] - logs[0] for name, logs in path.logs.items()} | _indexes(path, model)
    home, (c, a) = path.flows["VDB"][0], np.array(model.products).T
    found["qds"] = np.log(ratio((home * np.exp(found["qud"])).sum(1), home.sum(1), 1.0))
    users: dict[str, Any] = {"f": FIRMS, "p": HOUSEHOLD, "g": GOVERNMENT, "i": INVESTMENT}
    for name in ("pua", "pud", "pum", "qua", "qud", "qum"):
        values = found.pop(name)
        found |= {name.replace("u", letter): values[:, at] for letter, at in users.items()}
    for name in ("ps", "qca"):
        found[name], by_product = np.full(model.output_tax.shape, np.nan), found[name]
        found[name][c, a] = by_product
    found["vgdp"] = np.log(path.values("nominal_gdp")[-1] / path.values("nominal_gdp")[0])
    return found | {"qgdp": found["vgdp"] - found["pgdp"], "ug": found["yg"] - found["pgov"] - found["pop"]}


def _drift(path: Path) -> float:
    """What to add to the log of each price, for the numeraire to be a Divisia index and not a Törnqvist one."""
    values = path.flows["EVFB"]
    index = path.integral((values * path.rate("peb")).sum((1, 2, 3)) / values.sum((1, 2, 3)))[-1]
    first, last = (float(path.results[k].solved_model().value_of("price_level")) for k in (0, -1))
    return np.log(last / first) - index


def _variables(path: Path, parts: pd.DataFrame) -> Iterator[tuple[str, np.ndarray]]:
    model: Any = path.results[-1].model
    changes, weights = _log_changes(path, model), path.flows["weights"]
    first, last = (np.asarray(path.results[k].solved_model().value_of("saving_preference")) for k in (0, -1))
    saved = ratio(path.flows["SAVE"][-1], path.flows["SAVE"][0], 1.0) / np.exp(changes["psave"])
    of_saving = np.log(np.abs(saved)) - changes["pop"]
    changes["u"] = (weights[-1] * np.stack([changes["up"], changes["ug"], of_saving])).sum(0)
    drift = _drift(path)
    for name, change in changes.items():
        is_nominal = name in ("y", "yp", "yg", "vgdp") or (name.startswith("p") and name != "pop")
        yield name, 100 * np.expm1(change + drift * is_nominal)
    yield from [("qsave", 100 * (saved - 1)), ("dpsave", 100 * (last / first - 1))]
    yield "yev", 100 * parts["total"].to_numpy() / path.values("income")[0]
    yield "del_tbal", path.values("trade_balance")[-1] * np.exp(drift) - path.values("trade_balance")[0]
    yield from ((name, parts[part].to_numpy()) for name, part in _PARTS.items())
    yield "EV_ALT", parts.drop(columns="total").sum(axis=1).to_numpy()
    yield "CNTalleffr", parts[list(TAX_PARTS)].to_numpy()


def gempack_results(model: Gtap, *, base: Base = None) -> dict[str, Any]:
    """Solve a GTAP scenario, and give the solution under GEMPACK's names, to compare with a run of RunGTAP.

    Args:
        model: A `Gtap` model, with the scenario's changes made.
        base: The model that changes are measured from, which must have the same elasticities and closure. By default,
            the benchmark.

    Returns:
        By name, such as "qo", "qxs", "tot" and "EV", a Series with a level for each axis, or a number if there is no
            axis. They are percent changes, but for EV, its parts and `del_tbal`. A cell with no flow in the data means
            nothing.

    Example:
        ```python
        dispute = cge.Gtap.from_har("world_demo").scale_power(tariff={"*/South/North": 1.25})
        cge.gempack_results(dispute)["tot"]
        ```
    """
    start, end = ends_of(model, base, "gempack_results")
    require_one_economy(start, end)
    labels = {"c": model.commodities, "a": model.activities, "e": model.endowments, "r": model.regions}
    labels |= {"m": model.margins, "t": _TAXES}
    axes_of, found = {name: axes for axes, names in _AXES.items() for name in names.split()}, {}
    with np.errstate(invalid="ignore", divide="ignore"):
        for name, values in _variables(*settled_path(start, end)):
            axes = [labels[letter] for letter in axes_of.get(name, "r")]
            index = pd.MultiIndex.from_product(axes) if len(axes) > 1 else axes and axes[0]
            found[name] = pd.Series(values.ravel(), index, name=name) if axes else float(values)
    return found
