"""From an interregional table to the regional model's benchmark."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcge.accounts.gaps import cell_precision
from jaxcge.accounts.sam import source_of
from jaxcge.errors import InputError, listing
from jaxcge.modelling.ces import CES
from jaxcge.modelling.labels import joined, spread
from jaxcge.models.common import about, close_gaps, ratio, refuse
from jaxcge.models.regional.doubts import landless, negative_cell_warnings

FACTORS = ("lab", "cap")
_OTHER_ROWS = (*FACTORS, "taxi")
_FINAL, _TRADE = ("cp", "cg", "ig", "inv"), ("export", "import", "tariff", "imptax")


class Adjustments(NamedTuple):
    """What the table does not say, each as a value by label."""

    land_share: Any
    income_tax_revenue: Any
    tariff_targets: Any
    population: Any


def _cube(table: pd.DataFrame) -> tuple[tuple[str, ...], tuple[str, ...], np.ndarray]:
    """Sectors, regions, and the cells by row, origin, column and destination."""
    source, regions = source_of(table), tuple(pd.unique(pd.concat([table["destination"], table["origin"]])))
    goods = tuple(name for name in pd.unique(table["row"]) if name not in _OTHER_ROWS)
    rows, columns = pd.Index([*goods, *_OTHER_ROWS]), pd.Index([*goods, *_FINAL, *_TRADE])
    if not goods or columns.has_duplicates:
        raise InputError(f"{source} needs rows for sectors, named otherwise than {listing([*_FINAL, *_TRADE])}.")
    if unknown := [name for name in pd.unique(table["column"]) if name not in columns]:
        raise InputError(
            f"{source}: column {listing(unknown)} is neither a sector with a row nor one of "
            f"{listing([*_FINAL, *_TRADE])}. Rename it, or drop it if it is a subtotal."
        )
    if len(rows) * len(columns) * len(regions) ** 2 > 10**8:
        raise InputError(
            f"{source} has {len(goods)} sectors and {len(regions)} regions, which is too many. Merge some."
        )
    cells, places = np.zeros((len(rows), len(regions), len(columns), len(regions))), pd.Index(regions)
    keys = zip((rows, places, columns, places), ("row", "origin", "column", "destination"), strict=True)
    cells[tuple(index.get_indexer(table[key]) for index, key in keys)] = table["value"]
    stray = (table["value"] != 0) & (
        (table["row"].isin(_OTHER_ROWS) & ~table["column"].isin(goods))
        | (table["column"].isin(_TRADE) & (table["origin"] != table["destination"]))
    )
    if stray.any():
        found = (
            f"row {c.row} from {c.origin}, column {c.column} in {c.destination}" for c in table[stray].itertuples()
        )
        raise InputError(
            f"{source}: the regional model has no place for {listing(found, 3)}. Only sectors pay factors and taxes, "
            "and trade columns have origin = destination."
        )
    return goods, regions, cells


def _flows(table: pd.DataFrame) -> SimpleNamespace:
    """Arrays end in (good or sector, region). `domestic` and `factors` have the origin in front."""
    goods, regions, cells = _cube(table)
    size, source, own = len(goods), source_of(table), np.eye(len(regions))
    places = [f"{good} in {region}" for good in goods for region in regions]
    refuse(
        cells[:size].any((1, 2, 3)) & ~cells[:, :, :size].any((0, 1, 3)) & ~cells[:size, :, -3].any((1, 2)),
        goods,
        source,
        'row {} has no column and no imports. Add it to a sector, as in merge = { scrap = "other" }.',
    )
    use = cells[:size].sum(1)
    private, public, works, investment, exports, imports, tariff, import_tax = np.moveaxis(use[:, size:], 1, 0)
    imports, tariff, import_tax = (0.0 - flow for flow in (imports, tariff, import_tax))
    refuse(
        (imports < 0) | (exports < 0), places, source, "{}: imports must be entered as negative, exports as positive."
    )
    refuse((imports == 0) & ((tariff != 0) | (import_tax != 0)), places, source, "{} has import taxes but no imports.")
    refuse(
        (imports > 0) & (imports + tariff + import_tax <= 0),
        places,
        source,
        "{} has import subsidies of 100% or more. The columns tariff and imptax are negative for a tax.",
    )
    bought = np.moveaxis(cells[:size, :, :-4], 1, 0)
    domestic = bought.sum(2) - own[:, None] * (imports + tariff + import_tax)[None]
    domestic[np.abs(domestic) <= 1e-12 * np.abs(bought).sum(2)] = 0.0
    refuse(
        (domestic < 0).any(0),
        places,
        source,
        "{} is bought in a negative amount from some region. A region's own cells must include its imports.",
    )
    output, costs = domestic.sum(2).T + exports, cells[:, :, :size].sum((0, 1))
    rounding = cell_precision(cells)
    rounding = (rounding[:size].sum((2, 3)) + rounding[:, :, :size].sum((0, 1))) / 2
    gap = output - costs
    gap[np.abs(gap) <= 1e-13 * np.abs(cells[:size]).sum((2, 3))] = 0.0
    notes = close_gaps(gap.ravel(), output.ravel(), rounding.ravel(), places, source, "sales and costs", "capital")
    factors = np.moveaxis(cells[size:-1, :, :size], 1, 0).copy()
    factors[:, 1] += own[:, None] * gap[None]
    return SimpleNamespace(
        goods=goods,
        regions=regions,
        places=places,
        notes=notes,
        intermediates=use[:, :size],
        consumption=private,
        government=public + works,
        investment=investment,
        exports=exports,
        imports=imports,
        tariff=tariff,
        import_tax=import_tax,
        domestic=domestic,
        output=output,
        factors=factors,
        output_tax=cells[-1, :, :size].sum(0),
    )


def _by_label(name: str, labels: tuple[str, ...], value: Any, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    numbers, given = spread(name, (labels,), {} if value is None else value)
    refuse(
        given & ~((numbers >= low) & (numbers < high)), labels, name, f"{{}} must be from {low:g} to under {high:g}."
    )
    return numbers, given


def _meet_tariff_targets(f: SimpleNamespace, targets: Any) -> None:
    """Split each good's imports with tariff anew. Consumption takes up each region's change."""
    rates, given = _by_label("tariff_targets", f.goods, targets, -0.99, np.inf)
    refuse(given & ~f.imports.any(1), f.goods, "tariff_targets", "{} has no imports. Leave it out.")
    for k in np.flatnonzero(given):
        before = f.imports[k] + f.tariff[k]
        f.imports[k] *= before.sum() / ((1 + rates[k]) * f.imports[k].sum())
        pattern = f.tariff[k] if f.tariff[k].sum() else f.imports[k]
        f.tariff[k] = pattern * rates[k] * f.imports[k].sum() / pattern.sum()
        f.consumption[k] += f.imports[k] + f.tariff[k] - before
    f.notes += [f"Tariffs were set to their target rates for {listing(np.array(f.goods)[given])}."] * bool(given.any())


def calibrate(table: pd.DataFrame, adjustments: Adjustments, ownership: str) -> dict[str, Any]:
    """The fields of `Regional`."""
    f, source = _flows(table), source_of(table)
    own, cells = np.eye(len(f.regions)), np.array(joined((f.goods, f.regions)), object)
    land_share = _by_label("land_share", f.goods, adjustments.land_share, 0, 1)[0]
    land = land_share[:, None] * np.maximum(np.einsum("rjr->jr", f.factors[:, 1]), 0)
    f.factors[:, 1] -= own[:, None] * land[None]
    _meet_tariff_targets(f, adjustments.tariff_targets)
    factor_use = f.factors.sum(0)
    factors = f.factors if ownership == "origin" else own[:, None, None] * factor_use[None]
    endowment, value_added = factors.sum((2, 3)).T, factor_use.sum(0) + land
    revenue = _by_label("income_tax_revenue", FACTORS, adjustments.income_tax_revenue, -np.inf, np.inf)[0]
    population, counted = _by_label("population", f.regions, adjustments.population, 1e-300, np.inf)
    refuse(counted.any() & ~counted, f.regions, "population", "{} is missing. Give every region.")

    home, gross_imports = f.domestic.sum(2).T, f.imports + f.tariff + f.import_tax
    composite, spending = f.domestic.sum(0) + gross_imports, (f.consumption + f.investment).sum(0)
    is_used = f.intermediates.any(1) | (f.consumption != 0) | (f.government != 0) | (f.investment != 0)
    has_inputs = f.intermediates.any(0) | factor_use.any(0) | (f.output_tax != 0)
    for wrong, labels, problem in [
        (is_used & (composite <= 0), f.places, "{} is used but has no supply. Merge it with another sector."),
        (has_inputs & (f.output - f.output_tax <= 0), f.places, "{} has inputs but no output. Merge it with another."),
        (factor_use.any(0) & (value_added <= 0), f.places, "value added of {} is not positive. Merge it with another."),
        (endowment <= 0, joined((FACTORS, f.regions)), "factor {} has no positive income. Check its row."),
        (spending <= 0, f.regions, "{} has no private spending. Check its columns cp and inv."),
    ]:
        refuse(wrong, labels, source, problem)
    warnings = negative_cell_warnings(f, FACTORS, ownership) + landless(f.goods, land_share, land)
    income_tax = revenue / endowment.sum(1)
    transfers = spending + f.government.sum(0) - (1 - income_tax) @ endowment - land.sum(0)
    # Shares of a sum near zero would swing wildly, so a change in revenue then goes by spending.
    basis = transfers if transfers.sum() > 0.5 * np.abs(transfers).sum() else spending
    if basis is spending:
        f.notes.append("Transfers to regions largely cancel, so changes in central revenue are shared by spending.")
    return {
        "about": about(table.attrs, [*table.attrs.get("notes", ()), *f.notes], warnings=warnings),
        "goods": f.goods,
        "regions": f.regions,
        "factors": FACTORS,
        "land_uses": cells[land.ravel() > 0].tolist(),
        "export_only": cells[((home == 0) & (f.output > 0)).ravel()].tolist(),
        "armington": 4.0,
        "interregional": 8.0,
        "cet": 4.0,
        "value_added_elasticity": 1.0,
        "origin_elasticity": 4.0,
        "mobility": 5.0,
        "productivity": 1.0,
        "tariff": ratio(f.tariff, f.imports),
        "import_tax": ratio(f.import_tax, f.imports),
        "production_tax": ratio(f.output_tax, f.output),
        "income_tax": income_tax,
        "endowment": endowment,
        "world_import_price": 1.0,
        "world_export_price": 1.0,
        "trade_efficiency": 1.0,
        "trade_surplus": f.exports.sum() - f.imports.sum(),
        "extra_transfer": 0.0,
        "price_level": 1.0,
        "value_added": CES.calibrate(*factor_use, land),
        "origins": CES.calibrate(factors),
        "pools": CES.calibrate(factors.sum(2)),
        "placement": CES.calibrate(np.moveaxis(factor_use, 1, 0)),
        "sales": CES.calibrate(home, f.exports),
        "sourcing": CES.calibrate(f.domestic),
        "composite": CES.calibrate(f.domestic.sum(0), gross_imports),
        "basket": CES.calibrate(f.consumption),
        "public_basket": CES.calibrate(f.government),
        "preferences": CES.calibrate(f.consumption.sum(0), f.investment.sum(0)),
        "population": population if counted.any() else None,
        "transfer_shares": basis / basis.sum(),
        "base_transfers": transfers,
        "base_intermediates": f.intermediates,
        "base_factors": factors,
        "base_factor_use": factor_use,
        "base_land": land,
        "base_output": f.output,
        "base_domestic": f.domestic,
        "base_exports": f.exports,
        "base_imports": f.imports,
        "base_composite": composite,
        "base_consumption": f.consumption,
        "base_investment": f.investment,
        "base_government": f.government,
    }
