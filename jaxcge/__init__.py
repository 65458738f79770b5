"""Differentiable computable general equilibrium models on JAX. Importing this turns on 64-bit floats in JAX."""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# JAX itself is imported on first use, so that the command line starts at once.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

# A public name is written three times, since editors and type checkers run no code: in these imports, which give its
# type; in `__all__`; and in `_PUBLIC`, by which it is loaded on first use. A test holds the three together.
if TYPE_CHECKING:
    from jaxcge.accounts.aggregate import aggregate_sam
    from jaxcge.accounts.arrays.gdx import read_gdx
    from jaxcge.accounts.arrays.har_reading import read_har
    from jaxcge.accounts.arrays.har_writing import write_har
    from jaxcge.accounts.arrays.header import Header
    from jaxcge.accounts.balance import balance_sam
    from jaxcge.accounts.build import build_sam, build_sam_from
    from jaxcge.accounts.bundled import load_sam
    from jaxcge.accounts.check import check_sam
    from jaxcge.accounts.energy_tables import read_energy_tables
    from jaxcge.accounts.reading.sams import read_sam
    from jaxcge.accounts.reading.tables import read_table
    from jaxcge.accounts.reading.years import read_years
    from jaxcge.accounts.regional_table import read_regional_table
    from jaxcge.accounts.world.reading import read_world
    from jaxcge.accounts.write import write_sam
    from jaxcge.blocks import Economy, Flow, Nest, Tax
    from jaxcge.dynamics.building import over_time
    from jaxcge.dynamics.path import TimePath
    from jaxcge.dynamics.rules import Lifetime
    from jaxcge.equilibrium.check import check
    from jaxcge.equilibrium.gradients import gradient, hessian, jacobian
    from jaxcge.equilibrium.result import Result
    from jaxcge.equilibrium.solve import rebase, solve
    from jaxcge.errors import InputError, JaxcgeError, NotASamError, SolveError, YearError
    from jaxcge.modelling.ces import CES
    from jaxcge.modelling.declarations import Bounded, Conditions, Free, Positive, Range, Variable, axis, parameter
    from jaxcge.modelling.model import Model
    from jaxcge.models.energy import Energy
    from jaxcge.models.government import Government
    from jaxcge.models.gtap import Gtap
    from jaxcge.models.gtap.decomposition import decompose_welfare
    from jaxcge.models.gtap.gempack import write_gtap
    from jaxcge.models.gtap.solution import gempack_results
    from jaxcge.models.ifpri import Ifpri
    from jaxcge.models.regional import Regional
    from jaxcge.models.standard import Standard
    from jaxcge.numerics.root_finder import Newton
    from jaxcge.policy.decomposition import decompose
    from jaxcge.policy.funds import marginal_cost_of_funds
    from jaxcge.policy.game import Game
    from jaxcge.policy.goals import Constraint, Instrument, SocialWelfare
    from jaxcge.policy.nash import nash
    from jaxcge.policy.optimize import optimize
    from jaxcge.policy.optimum import Optimum
    from jaxcge.policy.players import Player
    from jaxcge.report.lines import plot_fan, plot_path
    from jaxcge.report.page import write_report
    from jaxcge.report.plots import (
        plot_changes,
        plot_decomposition,
        plot_distribution,
        plot_game,
        plot_gradient,
        plot_indices,
        plot_optimum,
        plot_tornado,
        plot_trade,
        plot_welfare,
    )
    from jaxcge.report.workbook import write_workbook
    from jaxcge.sampling.distributions import (
        Discrete,
        LogNormal,
        LogUniform,
        Triangular,
        TruncatedNormal,
        Uniform,
        from_estimates,
    )
    from jaxcge.sensitivity.derivatives import delta_method, screen
    from jaxcge.sensitivity.indices import sobol_indices
    from jaxcge.sensitivity.tornado import tornado
    from jaxcge.study.run import run_study
    from jaxcge.sweeps.draws import Sweep, load_sweep
    from jaxcge.sweeps.sweep import sweep
    from jaxcge.xla.cache import enable_cache

__all__ = [
    "Bounded",
    "CES",
    "Conditions",
    "Constraint",
    "Discrete",
    "Economy",
    "Energy",
    "Flow",
    "Free",
    "Game",
    "Government",
    "Gtap",
    "Header",
    "Ifpri",
    "InputError",
    "Instrument",
    "JaxcgeError",
    "Lifetime",
    "LogNormal",
    "LogUniform",
    "Model",
    "Nest",
    "Newton",
    "NotASamError",
    "Optimum",
    "Player",
    "Positive",
    "Range",
    "Regional",
    "Result",
    "SocialWelfare",
    "SolveError",
    "Standard",
    "Sweep",
    "Tax",
    "TimePath",
    "Triangular",
    "TruncatedNormal",
    "Uniform",
    "Variable",
    "YearError",
    "aggregate_sam",
    "axis",
    "balance_sam",
    "build_sam",
    "build_sam_from",
    "check",
    "check_sam",
    "decompose",
    "decompose_welfare",
    "delta_method",
    "enable_cache",
    "from_estimates",
    "gempack_results",
    "gradient",
    "hessian",
    "jacobian",
    "load_sam",
    "load_sweep",
    "marginal_cost_of_funds",
    "nash",
    "optimize",
    "over_time",
    "parameter",
    "plot_changes",
    "plot_decomposition",
    "plot_distribution",
    "plot_fan",
    "plot_game",
    "plot_gradient",
    "plot_indices",
    "plot_optimum",
    "plot_path",
    "plot_tornado",
    "plot_trade",
    "plot_welfare",
    "read_energy_tables",
    "read_gdx",
    "read_har",
    "read_regional_table",
    "read_sam",
    "read_table",
    "read_world",
    "read_years",
    "rebase",
    "run_study",
    "screen",
    "sobol_indices",
    "solve",
    "sweep",
    "tornado",
    "write_gtap",
    "write_har",
    "write_report",
    "write_sam",
    "write_workbook",
]

_PUBLIC = {
    "errors": ["YearError", "InputError", "JaxcgeError", "NotASamError", "SolveError"],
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
    "sensitivity.derivatives": ["delta_method", "screen"],
    "sensitivity.indices": ["sobol_indices"],
    "sensitivity.tornado": ["tornado"],
    "report.page": ["write_report"],
    "report.plots": [
        "plot_game",
        "plot_changes",
        "plot_decomposition",
        "plot_distribution",
        "plot_gradient",
        "plot_indices",
        "plot_optimum",
        "plot_tornado",
        "plot_trade",
        "plot_welfare",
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
    "accounts.arrays.gdx": ["read_gdx"],
    "accounts.arrays.har_reading": ["read_har"],
    "accounts.arrays.har_writing": ["write_har"],
    "accounts.arrays.header": ["Header"],
    "accounts.world.reading": ["read_world"],
    "models.gtap": ["Gtap"],
    "models.gtap.decomposition": ["decompose_welfare"],
    "models.gtap.gempack": ["write_gtap"],
    "models.gtap.solution": ["gempack_results"],
    "policy.nash": ["nash"],
    "policy.players": ["Player"],
    "policy.game": ["Game"],
    "dynamics.building": ["over_time"],
    "dynamics.path": ["TimePath"],
    "dynamics.rules": ["Lifetime"],
    "accounts.reading.years": ["read_years"],
    "report.lines": ["plot_fan", "plot_path"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}


# Hidden from type checkers, which would otherwise pass any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'jaxcge' has no attribute '{name}'")
        globals()[name] = getattr(importlib.import_module(f"jaxcge.{_MODULE_OF[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
