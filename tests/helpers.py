import jax
import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge.xla.compiling import _QUICK_TO_COMPILE, accepted

FIXED = {"government": "fixed", "investment": "fixed"}


def quick(function):
    """jax.jit, for code that runs too little to repay optimising."""
    return jax.jit(function, compiler_options=accepted(_QUICK_TO_COMPILE))


def slope(function, at=0.0, step=1e-4):
    """A central difference of fourth order."""
    values = [np.asarray(function(at + k * step)) for k in (-2, -1, 1, 2)]
    return (values[0] - 8 * values[1] + 8 * values[2] - values[3]) / (12 * step)


def slope_from_above(function, at=0.0, step=1e-3):
    weights = np.array([-25, 48, -36, 16, -3]) / (12 * step)
    return sum(weight * np.asarray(function(at + k * step)) for k, weight in enumerate(weights))


def assert_balanced(sam, tolerance=1e-9):
    values = sam.to_numpy()
    assert np.abs(values.sum(0) - values.sum(1)).max() <= tolerance * np.abs(values).sum(0).max()


def assert_homogeneous(model, tolerance=1e-8):
    """Doubling the numeraire doubles every price and value, and moves nothing else."""
    once, twice = cge.solve(model), cge.solve(model.scale(price_level=2))
    size = max(np.abs(value).max(initial=0) for name, value in once.values.items() if model.variable(name).is_money)
    for name, value in once.values.items():
        declared = model.variable(name)
        factor = 2 if declared.kind in ("price", "value") else 1
        floor = tolerance * (size * 1e-2 if declared.is_money else 1)
        np.testing.assert_allclose(twice.values[name], factor * value, rtol=tolerance, atol=floor, err_msg=name)


def read_table(path):
    return pd.read_csv(path, keep_default_na=False, na_values=[""], dtype={"label": str}).fillna({"label": ""})


def random_sam(seed, goods=4, unit=1.0):
    """Balanced by construction, with a good not imported, one not exported, and negative cells."""
    rng = np.random.default_rng(seed)
    names = [f"G{k}" for k in range(goods)]
    accounts = [*names, "CAP", "LAB", "LND", "IDT", "TRF", "HOH", "GOV", "INV", "EXT"]
    sam = pd.DataFrame(0.0, accounts, accounts)
    sam.loc[names, names] = rng.uniform(1, 10, (goods, goods)) * (rng.random((goods, goods)) < 0.8) * 4 / goods
    sam.loc["CAP", names], sam.loc["LAB", names] = rng.uniform(30, 50, goods), rng.uniform(55, 80, goods)
    sam.loc["LND", names[0]] = 8
    sam.loc["IDT", names] = rng.uniform(-2, 8, goods)
    sam.loc["EXT", names] = rng.uniform(5, 20, goods) * (np.arange(goods) != rng.integers(goods))
    sam.loc["TRF", names] = sam.loc["EXT", names] * rng.uniform(0, 0.2, goods)
    sam.loc[names, "EXT"] = rng.uniform(5, 20, goods) * (np.arange(goods) != rng.integers(goods))
    sam.loc[names, "GOV"], sam.loc[names, "INV"] = rng.uniform(8, 15, goods), rng.uniform(8, 15, goods)
    sam.loc[names[rng.integers(goods)], "INV"] = -1
    sam.loc[names, "HOH"] = sam[names].sum() - sam.loc[names].sum(axis=1)
    for payer, payee in [("CAP", "HOH"), ("LAB", "HOH"), ("LND", "HOH"), ("IDT", "GOV"), ("TRF", "GOV")]:
        sam.loc[payee, payer] = sam.loc[payer].sum()
    sam.loc["INV", "GOV"] = 2
    sam.loc["GOV", "HOH"] = sam["GOV"].sum() - sam.loc["GOV"].sum()
    for saver in ("HOH", "EXT"):
        sam.loc["INV", saver] = sam.loc[saver].sum() - sam[saver].sum()
    return sam * unit


def near(expected, rel=1e-8, abs=1e-12):
    """pytest.approx, for JAX's arrays too."""
    return pytest.approx(np.asarray(expected, float)[()], rel=rel, abs=abs)
