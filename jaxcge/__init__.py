"""Differentiable computable general equilibrium models on JAX. Importing this turns on 64-bit floats in JAX."""

import importlib
import os
import sys
from typing import Any

__version__ = "0.1.0"

# JAX itself is imported on first use, so that the command line starts at once.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

_PUBLIC = {
    "errors": ["InputError", "JaxcgeError", "SolveError"],
    "accounts.reading.sams": ["read_sam"],
    "accounts.reading.tables": ["read_table"],
    "accounts.aggregate": ["aggregate_sam"],
    "accounts.balance": ["balance_sam"],
    "accounts.build": ["build_sam", "build_sam_from"],
    "accounts.check": ["check_sam"],
    "accounts.write": ["write_sam"],
    "accounts.bundled": ["load_sam"],
    "xla.cache": ["enable_cache"],
    "numerics.root_finder": ["Newton"],
    "modelling.ces": ["CES"],
    "modelling.declarations": ["Bounded", "Conditions", "Free", "Positive", "Range", "Variable", "axis", "parameter"],
    "equilibrium.check": ["check"],
    "modelling.model": ["Model"],
    "equilibrium.result": ["Result"],
    "equilibrium.solve": ["rebase", "solve"],
    "sampling.distributions": [
        "Discrete",
        "LogNormal",
        "LogUniform",
        "Triangular",
        "TruncatedNormal",
        "Uniform",
        "from_estimates",
    ],
    "sweeps.draws": ["Sweep", "load_sweep"],
    "equilibrium.gradients": ["gradient", "hessian", "jacobian"],
    "policy.funds": ["marginal_cost_of_funds"],
    "policy.decomposition": ["decompose"],
    "policy.goals": ["Constraint", "Instrument", "SocialWelfare"],
    "policy.optimize": ["optimize"],
    "policy.optimum": ["Optimum"],
    "sweeps.sweep": ["sweep"],
    "sensitivity.indices": ["delta_method", "screen", "sobol_indices", "tornado"],
    "report.page": ["write_report"],
    "report.plots": [
        "plot_changes",
        "plot_decomposition",
        "plot_distribution",
        "plot_gradient",
        "plot_indices",
        "plot_optimum",
        "plot_tornado",
    ],
    "report.workbook": ["write_workbook"],
    "study.run": ["run_study"],
    "models.government": ["Government"],
    "accounts.energy_tables": ["read_energy_tables"],
    "models.energy": ["Energy"],
    "accounts.regional_table": ["read_regional_table"],
    "models.regional": ["Regional"],
    "models.ifpri": ["Ifpri"],
    "blocks": ["Economy", "Flow", "Nest", "Tax"],
    "models.standard": ["Standard"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'jaxcge' has no attribute '{name}'")
    globals()[name] = getattr(importlib.import_module(f"jaxcge.{_MODULE_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
