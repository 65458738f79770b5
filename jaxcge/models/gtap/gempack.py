"""An equilibrium under GEMPACK's names, and the updated data base."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcge.accounts.world.writing import write_world
from jaxcge.equilibrium.layout import blocks_of
from jaxcge.equilibrium.result import Result
from jaxcge.errors import InputError
from jaxcge.modelling.model import Values
from jaxcge.models.gtap.accounts import current_flows
from jaxcge.models.gtap.calibration import as_data
from jaxcge.models.gtap.equations import economy, growth
from jaxcge.models.gtap.model import Gtap
from jaxcge.models.gtap.results import utility_weights
from jaxcge.xla.compiling import compiled

#: Technical change, by GEMPACK's name.
SHIFTERS = {
    "ao": "productivity",
    "ava": "value_added_productivity",
    "aint": "intermediate_productivity",
    "afe": "factor_productivity",
    "afa": "input_productivity",
    "ams": "import_productivity",
    "atm": "shipping_productivity",
}


def require_gtap(model: Any, what: str) -> None:
    if not isinstance(model, Gtap):
        raise InputError(f"{what} is for the GTAP model; got {type(model).__name__}. Leave it out.")


@compiled()
def _state(m: Gtap, unknowns: Values) -> tuple[Values, Values]:
    x = SimpleNamespace(**unknowns)
    e = economy(m, x)
    home, imported = jnp.log(e.wanted.bought)
    logs = {
        **{"pds": x.price, "pms": e.abroad.import_price, "po": e.supplied.revenue, "pt": e.abroad.margin_price},
        **{"pva": x.value_added_price, "pint": e.made.intermediate_price, "ps": e.supplied.net_price},
        **{"pe": x.factor_price, "pes": e.hired.earned, "peb": e.hired.basic, "pfe": e.hired.paid},
        **{"pua": e.bought.price, "pud": e.bought.prices[0], "pum": e.bought.prices[1]},
        **{"pfob": jnp.log(e.abroad.fob), "pcif": jnp.log(e.abroad.cif), "pmds": jnp.log(e.abroad.landed)},
        **{"qo": x.activity, "qc": e.wanted.sales, "qca": e.supplied.made, "qfe": e.hired.demand},
        **{"qva": e.made.value_added, "qint": e.made.intermediates},
        **{"qua": e.wanted.composite, "qud": home, "qum": imported, "qms": e.wanted.imports},
        **{"qxs": jnp.log(e.wanted.trade), "qst": jnp.log(e.wanted.margin_sales), "qtm": e.wanted.margins},
        **{"y": jnp.log(e.spent.income / e.spent.base_income), "yp": x.private_spending, "yg": e.spent.government},
        **{"up": x.private_utility, "uepriv": e.spent.cost_of_utility, "pop": growth(m, "population")},
        **{"pgov": e.spent.government_price, "pinv": e.invested.price, "qinv": x.investment},
        **{"kb": e.invested.capital, "ke": e.invested.closing_capital},
        **{"rorc": jnp.log(e.invested.current_return), "rore": jnp.log(e.invested.expected_return)},
    }
    weights = jnp.stack(utility_weights(m))
    return logs, current_flows(m, x, e) | {"DPSM": weights.sum(0), "weights": weights}


def state_of(result: Result) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The log of each variable's ratio to the benchmark, and the current values by header."""
    model, point = result.solved_model().bare(), np.asarray(result.point)
    unknowns = {block.name: point[block.span].reshape(block.shape) for block in blocks_of(model)}
    return jax.tree.map(np.asarray, _state(model, unknowns))


def write_gtap(result: Result, path: str | Path) -> None:
    """Write the updated data base of a GTAP equilibrium, as basedata.har, default.prm and sets.har.

    `Gtap.from_har` reads it, so that a later experiment can start from this one.

    Args:
        result: What `solve` gives for a `Gtap` model.
        path: A folder, or a file whose name ends in ".zip".

    Example:
        ```python
        dispute = cge.Gtap.from_har("world_demo").scale_power(tariff={"*/South/North": 1.25})
        cge.write_gtap(cge.solve(dispute), "updated")
        ```
    """
    require_gtap(getattr(result, "model", result), "The updated data base")
    if not isinstance(result, Result):
        raise InputError("write_gtap needs an equilibrium. Give it jaxcge.solve(model).")
    write_world(as_data(result.solved_model(), state_of(result)[1]), path)  # type: ignore[arg-type]
