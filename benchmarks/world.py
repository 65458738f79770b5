"""A made-up world solved with no Jacobian, and by Newton's method with a sparse factorisation."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import jaxcge as cge
from benchmarks.timing import race, require_agreement, seconds
from benchmarks.world_model import Flows, World, trade_war
from jaxcge.equilibrium.system import TOLERANCE

_MOST_STEPS = 20


def _places(model: World) -> dict[str, np.ndarray]:
    """Where each unknown is in the vector of their logs."""
    places, size = {}, 0
    for name, unknown in model.unknowns().items():
        shape = [len(labels) for labels in model.labels_along(unknown.axes)]
        places[name] = size + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        size += places[name].size
    return places


def _size(model: World) -> int:
    return sum(place.size for place in _places(model).values())


def _unknowns(model: World, z: Any) -> SimpleNamespace:
    parts = {name: z[at.min() : at.max() + 1].reshape(at.shape) for name, at in _places(model).items()}
    return SimpleNamespace(**{name: jnp.exp(part) for name, part in parts.items()})


@jax.jit
def _residual(model: World, z: Any) -> Any:
    residuals = model.equations(_unknowns(model, z)).residuals
    return jnp.concatenate([residuals[unknown.equation].ravel() for unknown in model.unknowns().values()])


@jax.jit
def _flows(model: World, z: Any) -> Flows:
    return model.flows(_unknowns(model, z))


def newton_krylov(regions: int, sectors: int) -> dict[str, Any]:
    model = trade_war(regions, sectors)
    z = jnp.zeros(_size(model))
    evaluation = race({"one": lambda: _residual(model, z)}, 21)["one"]["seconds"]
    times = race({"solve": lambda: cge.solve(model), "gradient": lambda: cge.gradient(model, "ev", "tariff")}, 1)
    return {name: time["seconds"] for name, time in times.items()} | {
        "unknowns": z.size,
        "tariffs": model.tariff.size,
        "evaluation": evaluation,
        "compile": sum(time["compile"] for time in times.values()),
    }


def _times(factor: Any, rows: Any) -> Any:
    return sparse.diags_array(np.ravel(factor)) @ rows


def _log_of_sum(*terms: tuple[Any, Any, Any]) -> Any:
    """The derivative of the log of sums. A term has values, the sum that each is in, and their logs' derivatives."""
    count = 1 + max(np.max(place) for _, place, _ in terms)
    adders = [
        sparse.csr_array((v.ravel(), (np.broadcast_to(place, v.shape).ravel(), np.arange(v.size))), (count, v.size))
        for v, place, _ in terms
    ]
    change = sum(adder @ rows for adder, (_, _, rows) in zip(adders, terms, strict=True))
    return _times(1 / sum(adder.sum(1) for adder in adders), change)


def _jacobian(model: World, z: np.ndarray) -> Any:
    """By hand, in the algebra of percent changes. Each name below holds the derivatives of a log, a row to an entry."""
    m, v = jax.tree.map(np.asarray, (model, _flows(model, z)))
    places, identity = _places(model), sparse.eye_array(len(z), format="csr")
    price, level, wage, spending, overspending = (identity[place.ravel()] for place in places.values())
    cell, region = places["price"], np.arange(len(m.regions))[:, None]
    market = (places["wage"] - places["wage"].min())[..., None]
    activity, factor_income = np.exp(z[places["level"]]), np.exp(z[market + places["wage"].min()]) * m.base_factors

    def by(rows: Any, place: np.ndarray, like: np.ndarray) -> Any:
        return rows[np.broadcast_to(place, like.shape).ravel()]

    def within(total: Any, index: Any, own: Any, elasticity: np.ndarray, like: np.ndarray) -> Any:
        """Spending on one input of a CES, from that on all of them."""
        return by(total, cell, like) + _times(np.broadcast_to(1 - elasticity, like.shape), own - by(index, cell, like))

    landed, paid = by(price, m.source, v.imports), by(wage, market, v.factor_cost)
    import_price = _log_of_sum((v.imports, cell, landed))
    composite = _log_of_sum((v.home_sales, cell, price), (v.imports.sum(0), cell, import_price))
    value_added = _log_of_sum((v.factor_cost, cell, paid))
    materials = by(composite, m.supplier, v.material_cost)
    cost = _log_of_sum((v.material_cost, cell, materials), (v.factor_cost.sum(0), cell, value_added))
    bought = _log_of_sum(
        (v.material_cost * activity, m.supplier, materials + by(level, cell, v.material_cost)),
        (v.consumption, cell, by(spending, region, cell)),
    )
    imported = within(bought, composite, import_price, m.armington, cell)
    imports = within(imported, import_price, landed, m.source_elasticity, v.imports)
    home_sales, at_border = within(bought, composite, price, m.armington, cell), v.imports / (1 + m.tariff)
    sales = _log_of_sum((v.home_sales, cell, home_sales), (at_border, m.source, imports))
    payments = within(level + value_added, value_added, paid, m.value_added_elasticity, v.factor_cost)
    employed = _log_of_sum((v.factor_cost * activity, market, payments))
    earned = _log_of_sum(
        (factor_income, region, paid),
        (v.imports - at_border, region, imports),
        (m.trade_deficit[:, None], region, 0 * spending),
    )
    numeraire = _log_of_sum((factor_income, 0, paid))
    budget = spending - earned - by(overspending, 0, region)
    rows = [price - cost, price + level - sales, wage - employed, budget, numeraire]
    return sparse.vstack(rows, format="csc")


def _factorised(matrix: Any) -> Callable[[np.ndarray], np.ndarray]:
    # Pivots stay on the diagonal where they can, so that the numeraire's long row comes last and fills nothing.
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}).solve


def _newton(model: World) -> tuple[np.ndarray, int]:
    """The logs of the unknowns, and the count of steps. No line search is needed, so none is paid for."""
    z = np.zeros(_size(model))
    for steps in range(_MOST_STEPS):
        residual = np.asarray(_residual(model, z))
        if np.all(np.abs(residual) <= TOLERANCE):
            return z, steps
        z = z - _factorised(_jacobian(model, z))(residual)
    raise SystemExit("Newton's method with a sparse factorisation did not converge.")


def sparse_direct(regions: int, sectors: int) -> dict[str, Any]:
    model, found = trade_war(regions, sectors), []
    start, direction = np.zeros(_size(model)), np.random.default_rng(0).normal(size=_size(model))
    # This also compiles the peer's equations, before it is timed.
    ahead, behind = (np.asarray(_residual(model, start + step * direction)) for step in (1e-6, -1e-6))
    require_agreement("The sparse Jacobian", _jacobian(model, start) @ direction, (ahead - behind) / 2e-6)
    theirs = seconds(lambda: found.extend(_newton(model)))
    ours, result = race({"ours": lambda: cge.solve(model)}, 3)["ours"], cge.solve(model)
    for name, value in vars(_unknowns(model, found[0])).items():
        require_agreement("Sparse Newton", value, np.asarray(result.values[name]), 1e-7)
    return {"unknowns": start.size, "theirs": theirs, "steps": found[1], **ours}
