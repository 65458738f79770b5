"""The standard model in CasADi, condensed to two unknowns for each good, the rental and the exchange rate."""

from collections.abc import Callable

import casadi as ca
import numpy as np

import jaxcge as cge

Peer = Callable[[np.ndarray], np.ndarray]
_SOLVERS = {
    "newton": {"abstol": 1e-10, "abstolStep": 0, "linear_solver": "lapacklu", "line_search": False},
    "fast_newton": {"abstol": 1e-10, "abstolStep": 0},
    "kinsol": {"abstol": 1e-10, "disable_internal_warnings": True},
}


def _pair(share: np.ndarray, home: ca.SX, abroad: ca.SX, elasticity: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
    """A CES of two prices, given as logs: its price and both demands."""
    ratio = ca.exp((1 - elasticity) * (abroad - home))
    total = share[0] + share[1] * ratio
    markup = ca.exp(ca.log(total) / (1 - elasticity))
    return ca.exp(home) * markup, markup / total, markup / total * ratio * ca.exp(home - abroad)


def _equations(model: cge.Standard) -> tuple[ca.Function, ca.Function]:
    """For the default closure, Cobb-Douglas value added, the wage as numeraire and benchmark tax rates."""

    def number(name: str) -> np.ndarray:
        return np.asarray(getattr(model, name))

    size, capital = len(model.goods), model.factors.index("CAP")
    z, x = ca.SX.sym("z", 2 * size + 2), ca.SX.sym("x", 2 * size)
    home, activity, rental, exchange = z[:size], ca.exp(z[size:-2]), z[-2], z[-1]
    price, home_use, import_use = _pair(np.asarray(model.composite.share), home, exchange, x[:size])
    revenue, home_supply, export_supply = _pair(np.asarray(model.sales.share), home, exchange, -x[size:])
    coefficients, factors = ca.sparsify(ca.DM(number("input_coefficients"))), number("factor_coefficients")
    value_added = ca.exp(rental * ca.DM(np.asarray(model.value_added.share)[capital]))
    cost = (coefficients.T @ price + factors.sum(0) * value_added) / number("productivity")
    output = activity * number("base_output")
    inputs, endowment = output / number("productivity"), number("endowment")
    income = endowment[1 - capital] + endowment[capital] * ca.exp(rental)
    direct, saving, public_saving = (
        float(number(n)) for n in ("direct_tax", "household_saving_rate", "government_saving_rate")
    )
    government, investment = (ca.DM(number(n) / number(n).sum()) for n in ("base_government", "base_investment"))
    spending, basket = (1 - direct - saving) * income, ca.DM(np.asarray(model.basket.share))
    per_tax = ((1 - public_saving) * government + public_saving * investment) / price
    taxes = direct * income + ca.dot(cost * number("production_tax"), output)
    invested = saving * income + ca.exp(exchange) * float(number("foreign_saving"))
    demand = coefficients @ inputs + (basket * spending + investment * invested) / price + per_tax * taxes
    imported = import_use * (number("base_imports") / number("base_composite"))
    # Tariff revenue is linear in itself, so it needs no unknown.
    duty = ca.exp(exchange) * imported * number("tariff")
    demand += per_tax * ca.dot(duty, demand) / (1 - ca.dot(duty, per_tax))
    surplus = (
        ca.dot(activity * number("base_exports"), export_supply)
        + float(number("foreign_saving"))
        - ca.dot(imported, demand)
    )
    residual = ca.vertcat(
        demand / number("base_composite") * home_use / (activity * home_supply) - 1,
        cost / revenue - 1,
        ca.dot(value_added * factors[capital], inputs) / (endowment[capital] * ca.exp(rental)) - 1,
        surplus / (number("base_imports").sum() + number("base_exports").sum()),
    )
    ev = spending / ca.exp(ca.dot(basket, ca.log(price))) - (1 - direct - saving) * endowment.sum()
    return ca.Function("residual", [z, x], [residual], {"cse": True}), ca.Function("ev", [z, x], [ev], {"cse": True})


def _in_c(residual: ca.Function, ev: ca.Function, folder: str) -> list[ca.Function]:
    """The residual, EV and the Jacobian as machine code. A root finder would interpret a Jacobian of its own."""
    flags = {"flags": ["-O3", "-march=native"], "directory": folder}
    options = {"jit": True, "compiler": "shell", "jit_options": flags, "cse": True}
    z, x = residual.sx_in()
    gaps = residual(z, x)
    outputs = {"residual": [gaps], "ev": [ev(z, x)], "jac_g_x": [ca.jacobian(gaps, z), gaps]}
    return [ca.Function(name, [z, x], values, options) for name, values in outputs.items()]


def casadi_sweeps(model: cge.Standard, centre: np.ndarray, build_in: str | None = None) -> dict[str, Peer]:
    """By root finder: EV at each draw, from the solution at the centre, in a loop that runs inside CasADi.

    With a folder to build in, the equations are compiled as C.
    """
    (residual, ev), shared = _equations(model), {"error_on_fail": False}
    if build_in:
        residual, ev, shared["jacobian_function"] = _in_c(residual, ev, build_in)

    def sweep(plugin: str, options: dict) -> Peer:
        root, x = ca.rootfinder("root", plugin, residual, options | shared), ca.MX.sym("x", len(centre))
        one = ca.Function("one", [x], [ev(root(root(np.zeros(residual.size1_in(0)), centre), x), x)])
        return lambda draws: np.asarray(one.map(len(draws))(draws.T)).ravel()

    return {plugin: sweep(plugin, options) for plugin, options in _SOLVERS.items()}
