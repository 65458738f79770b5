"""GEMPACK's EV and its parts (Huff and Hertel, 2000)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxcge.equilibrium.chain import Base, chain_of, solve_chain
from jaxcge.equilibrium.result import Result
from jaxcge.equilibrium.solve import solve_quietly
from jaxcge.errors import InputError
from jaxcge.models.common import ratio
from jaxcge.models.gtap.equations import FIRMS, GOVERNMENT, HOUSEHOLD, INVESTMENT
from jaxcge.models.gtap.gempack import require_gtap
from jaxcge.models.gtap.model import Gtap
from jaxcge.models.gtap.path import Path
from jaxcge.models.gtap.welfare import equivalent
from jaxcge.xla.compiling import compiled

# Each set of points holds the one before.
_COUNTS_OF_POINTS = (3, 5, 9, 17, 33)
# As shares of a region's income. The error falls about as the square of the last change.
_SETTLED_WITHIN, _ADDS_UP_WITHIN = 2e-6, 3e-6
_USERS: dict[str, Any] = {"firm": FIRMS, "household": HOUSEHOLD, "government": GOVERNMENT, "investment": INVESTMENT}
TAX_PARTS = ("output_tax", "factor_tax", "income_tax", *(f"{user}_use_tax" for user in _USERS), "export_tax", "tariff")
_FOR_WELFARE = ("budget_share", "private_spending", "people", "government_spending", "saving", "private_utility")


@compiled()
def _equivalent(model: Gtap, now: Any, base: Any, of_saving: Any) -> Any:
    return equivalent(model, now, base, of_saving)


def by_region(values: np.ndarray) -> np.ndarray:
    """Summed over all but the points and the last axis."""
    return values.sum(tuple(range(1, values.ndim - 1)))


def by_source(values: np.ndarray) -> np.ndarray:
    return by_region(values.sum(-1))


def saving_price_rate(path: Path) -> np.ndarray:
    net, saved = (ratio(v, v.sum(1, keepdims=True)) for v in (path.values("net_investment"), path.flows["SAVE"]))
    return path.rate("pinv") + ((net - saved) * path.rate("pinv")).sum(1, keepdims=True)


def export_terms(path: Path, model: Gtap) -> tuple[np.ndarray, np.ndarray]:
    """By region: the value of exports times the rate of change of their prices, and that value."""
    v = path.flows
    dearer = by_source(v["VFOB"] * path.rate("pfob")) + by_region(v["VST"] * path.rate("pds")[:, model.margin_rows])
    return dearer, by_source(v["VFOB"]) + by_region(v["VST"])


def _sources_of_gain(path: Path, model: Gtap) -> Iterator[tuple[str, np.ndarray]]:
    """Each part's rate, in current money. Quantities count a head, and prices against world export prices."""
    v, people = path.flows, path.rate("pop")

    def per_head(values: np.ndarray, rate: np.ndarray, total: Any = by_region) -> np.ndarray:
        return total(values * rate) - total(values) * people

    hired, shipped, home, imported = map(path.rate, ("qfe", "qxs", "qud", "qum"))
    yield "output_tax", per_head(v["MAKB"] - v["MAKS"], path.rate("qca"))
    yield "factor_tax", per_head(v["EVFP"] - v["EVFB"], hired)
    yield "income_tax", per_head(v["EVFB"] - v["EVOS"], hired)
    for user, at in _USERS.items():
        taxes = [
            ((v["VDP"] - v["VDB"])[:, :, at], home[:, :, at]),
            ((v["VMP"] - v["VMB"])[:, :, at], imported[:, :, at]),
        ]
        yield f"{user}_use_tax", sum(per_head(*pair) for pair in taxes)  # type: ignore[misc]
    yield "export_tax", per_head(v["VFOB"] - v["VXSB"], shipped, by_source)
    yield "tariff", per_head(v["VMSB"] - v["VCIF"], shipped)

    dearer, exports = export_terms(path, model)
    world = ratio(dearer.sum(1), exports.sum(1))[:, None]
    paid = by_region(v["VFOB"] * path.rate("pfob")) + by_region(v["VTWR"].sum((2, 3)) * path.rate("pt")[:, :, None])
    yield "terms_of_trade", dearer - paid - world * (exports - by_region(v["VFOB"]) - by_region(v["VTWR"]))
    net = path.values("net_investment")
    yield "investment_saving", net * (path.rate("pinv") - world) - v["SAVE"] * (saving_price_rate(path) - world)
    yield "endowments", per_head(v["EVOS"], hired) - per_head(v["VDEP"], path.rate("kb"))
    inputs, makers = (v["VDP"] + v["VMP"])[:, :, FIRMS], np.array(model.products)[:, 1]
    saved = [
        v["MAKS"] * path.rate("ao")[:, makers],
        v["EVFP"] * (path.rate("ava")[:, None] + path.rate("afe")),
        inputs * (path.rate("aint")[:, None] + path.rate("afa")),
        v["VTWR"] * path.rate("atm"),
        v["VMSB"] * path.rate("ams"),
    ]
    yield "technology", sum(map(by_region, saved))  # type: ignore[misc]


def parts_along(path: Path) -> pd.DataFrame:
    """By region: each source of gain, with allocative efficiency by tax, and then the total."""
    model: Any = path.results[-1].model
    of_saving, weights = path.integral(saving_price_rate(path)), path.flows["weights"]
    points = [{name: at.values[name] for name in (*_FOR_WELFARE, "government_price")} for at in path.results]
    plain = model.with_fields(swaps=()).bare()
    found = [_equivalent(plain, now, points[0], price) for now, price in zip(points, of_saving, strict=True)]
    income, private, others = (np.stack(field) for field in zip(*found, strict=True))
    # The money that one more percent of utility takes, at the base's prices and against that at current ones.
    scale = np.exp(others)
    rates = {name: scale * rate for name, rate in _sources_of_gain(path, model)}
    rates["population"] = income * path.rate("pop")
    at_margin = (path.values("budget_share") * np.asarray(model.expansion)[None]).sum(1) * path.values(
        "private_spending"
    )
    shortfall = np.stack([private, others + path.logs["pgov"] - path.logs["pgov"][:1], others + of_saving], 1)
    rates["preferences"] = -scale * at_margin / weights[:, 0] * (shortfall * path.rate(weights)).sum(1)
    table = pd.DataFrame(
        {name: path.integral(rate)[-1] for name, rate in rates.items()}, pd.Index(model.regions, name="region")
    )
    return table.assign(total=income[-1] - income[0]) + 0.0


def settled_path(base: Result, end: Result) -> tuple[Path, pd.DataFrame]:
    """With as many points as it takes for the parts to settle."""
    known: dict[float, Result] = {}
    income, before = np.asarray(base.values["income"]), np.inf
    for count in _COUNTS_OF_POINTS:
        table = parts_along(path := Path(base, end, count, known))
        if (table.drop(columns="total").sub(before).abs().max(axis=1) / income).max() < _SETTLED_WITHIN:
            break
        before = table.drop(columns="total")
    gap = np.abs(table.iloc[:, :-1].sum(axis=1) - table["total"]) / income
    doubt = f"The parts of EV miss their total by {gap.max():.1e} of income in {gap.idxmax()}."
    table.attrs["warnings"] = [doubt] * bool(gap.max() > _ADDS_UP_WITHIN)
    return path, table


def ends_of(model: Gtap, base: Base, what: str) -> tuple[Result, Result]:
    require_gtap(model, what)
    chain = chain_of(model, base)
    if len(chain) == 1:
        shocks = {name: model.calibration[name] for name, spec in model.parameters.items() if spec.kind != "elasticity"}
        chain = (model.with_values(shocks).with_fields(swaps=()), model)
    *_, start, end = solve_chain(chain)
    return start, end


def require_one_economy(base: Result, end: Result) -> None:
    """The path starts from the base, so the base must be an equilibrium of the scenario's model too."""
    first, last = base.solved_model(), end.model
    same = [
        np.array_equal(first.value_of(name), last.value_of(name))
        for name, spec in last.parameters.items()
        if spec.kind == "elasticity"
    ]
    if all(same) and first.settings == last.settings:
        return
    again = solve_quietly(last.with_fields(swaps=()).with_values(
        {name: first.value_of(name) for name, spec in last.parameters.items() if spec.kind != "elasticity"}
    ))  # fmt: skip
    if not np.allclose(again.point, np.asarray(base.point)[: again.point.size], atol=1e-8):
        raise InputError("No path leads from this base, whose elasticities or closure differ. Give both the same.")


def decompose_welfare(model: Gtap, *, base: Base = None, by_tax: bool = False) -> pd.DataFrame:
    """Split each region's equivalent variation (EV) in a GTAP scenario into its sources, as GEMPACK does.

    The method is Huff and Hertel's (2000). To split a result among the shocks, in any model, use `decompose`.

    Args:
        model: A `Gtap` model, with the scenario's changes made.
        base: The model that EV is measured from, which must have the same elasticities and closure. By default, the
            benchmark.
        by_tax: Split allocative efficiency among the taxes.

    Returns:
        One row for each region. The column `total` is its EV as GEMPACK gives it, and these add up to that:
            allocative_efficiency, terms_of_trade, investment_saving, endowments, technology, population and
            preferences. `attrs["warnings"]` has what to know before quoting them.

    Example:
        ```python
        dispute = cge.Gtap.from_har("world_demo").scale_power(tariff={"*/South/North": 1.25})
        cge.decompose_welfare(dispute)
        ```
    """
    return welfare_between(*ends_of(model, base, "The decomposition of welfare"), by_tax)


def welfare_between(base: Result, end: Result, by_tax: bool) -> pd.DataFrame:
    require_one_economy(base, end)
    table = settled_path(base, end)[1]
    if not by_tax:
        efficiency = table[list(TAX_PARTS)].sum(axis=1)
        table = table.drop(columns=list(TAX_PARTS))
        table.insert(0, "allocative_efficiency", efficiency)
    table.attrs["warnings"] += end.doubts
    return table
