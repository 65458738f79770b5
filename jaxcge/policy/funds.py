"""The marginal cost of public funds."""

import numpy as np
import pandas as pd

from jaxcge.equilibrium.chain import Base
from jaxcge.equilibrium.gradients import jacobian
from jaxcge.equilibrium.outputs import Names
from jaxcge.errors import InputError
from jaxcge.modelling.labels import entry_name, joined, split_entry
from jaxcge.modelling.model import Model

_ROUNDING = 1e-11


def marginal_cost_of_funds(
    model: Model, taxes: Names | None = None, *, base: Base = None, rebate: str | None = None
) -> pd.DataFrame:
    """What households lose for each unit of revenue from raising each tax a little. A lump sum costs 1.

    The revenue must go back to households as a lump sum, so use a closure in which spending that their utility leaves
    out, such as the government's, is fixed.

    Args:
        model: The economy at which the taxes are raised.
        taxes: A tax, entries of one as in `"tariff[BRD]"`, or a list of those. By default, every tax.
        base: The model that EV and changes are measured against. By default, the benchmark.
        rebate: The result that holds the real revenue handed back, in a model that has no `real_lump_sum`.

    Returns:
        One row for each entry of a tax, the cheapest first, with its `marginal_cost`. `revenue` and `excess_burden` are
            per unit of the rate. Where raising a tax brings in nothing or loses revenue, there is no cost and `note`
            says so.

    Raises:
        InputError: If such spending moves with the taxes. The message names the closure to use.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook"), closure={"government": "fixed", "investment": "fixed"})
        cge.marginal_cost_of_funds(model)
        ```
    """
    taxes = [name for name, spec in model.parameters.items() if spec.kind == "tax"] if taxes is None else taxes
    if rebate is None and "real_lump_sum" not in model.result_shapes():
        raise InputError(
            'Name the result that holds the real revenue handed back to households, as in rebate="revenue".'
        )
    channel = rebate or "real_lump_sum"
    slopes = jacobian(model, ["utility", channel, *model.unvalued], taxes, base=base)
    freed = [entry_name(swap.free, joined(model.axes_of(swap.free))[i]) for swap in model.swaps for i in swap.freed]
    totals = slopes.drop(columns=freed, errors="ignore").groupby(lambda row: split_entry(row)[0]).sum()
    noise = _ROUNDING * np.abs(slopes.to_numpy()).max()
    if floating := [name for name in model.unvalued if totals.loc[name].abs().max() > 100 * noise]:
        remedies = " and ".join(dict.fromkeys(model.unvalued[name] for name in floating))
        raise InputError(f"The cost of funds needs {' and '.join(floating)} to stay as taxes move. Use {remedies}.")
    revenue, burden = totals.loc[channel] * (1 if rebate else -1), -totals.loc["utility"]
    if revenue.abs().max() <= noise:
        raise InputError(f"No tax moves {channel}, so none raises funds. Remove any swap that holds it.")
    revenue, burden = (series.where(series.abs() > noise, 0.0) for series in (revenue, burden))
    parameters, labels = zip(*map(split_entry, totals.columns), strict=True)
    table = pd.DataFrame(
        {
            "parameter": parameters,
            "label": [label or "" for label in labels],
            "marginal_cost": 1 + burden / revenue.where(revenue > 0),
            "revenue": revenue,
            "excess_burden": burden,
            "note": np.select([revenue < 0, revenue == 0], ["raising it loses revenue", "raises nothing"], ""),
        }
    )
    return table.sort_values("marginal_cost", kind="stable")
