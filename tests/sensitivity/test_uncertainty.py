import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcge as cge
from jaxcge.sampling.designs import make_design
from jaxcge.sampling.inputs import resolve
from jaxcge.sweeps.summary import QUANTILES, summarise
from tests.helpers import near, read_table

ANGLES = {"x": cge.Uniform(-np.pi, np.pi)}
FIRST_ORDER, TOTAL = [0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]
BELIEFS = [
    cge.Uniform(1, 3),
    cge.LogUniform(0.5, 8),
    cge.Triangular(1, 1.5, 4),
    cge.TruncatedNormal(2, 1, 0.5, 9),
    cge.TruncatedNormal(0, 1, 6),
    cge.LogNormal(2, 0.7),
]


class Known(cge.Model):
    """Ishigami's function and a cubic, as a model."""

    inputs: tuple = cge.axis()
    x: jnp.ndarray = cge.parameter("inputs")

    def unknowns(self):
        return {"y": cge.Free()}

    def equations(self, v):
        a, b, c = self.x
        ishigami = jnp.sin(a) + 7 * jnp.sin(b) ** 2 + 0.1 * c**4 * jnp.sin(a)
        return cge.Conditions({"y": v.y - ishigami}, 0.0, {"cubic": a**3 + 2 * a * b * c + b**2 * c, "line": 3 * a - b})


@pytest.fixture(scope="module")
def known():
    return Known(inputs=["a", "b", "c"], x=0.0)


@pytest.mark.parametrize("belief", BELIEFS, ids=repr)
def test_quantiles_are_scipys(belief):
    levels = np.linspace(0.001, 0.999, 41)
    assert belief.quantile(levels) == near(belief.scipy().ppf(levels), rel=1e-9)


@pytest.mark.parametrize("method", ["random", "sobol", "latin_hypercube"])
def test_a_draw_does_not_depend_on_chunks_and_ranks_correlate(known, method):
    design = make_design(resolve(known, {"x": BELIEFS[1]}), method, 4000, 5, None, {("x[a]", "x[c]"): -0.6})
    whole = design.points(0, 4000)
    np.testing.assert_array_equal(np.vstack([design.points(777, 4000), design.points(0, 777)]), np.roll(whole, -777, 0))
    assert stats.spearmanr(whole).statistic[0] == near([1, 0, -0.6], abs=0.04)


@pytest.mark.parametrize("method", ["random", "sobol", "latin_hypercube"])
def test_intervals_for_the_mean_cover_it_95_times_in_100(known, method):
    inputs, covered = resolve(known, {"x": cge.Uniform(0, 1)}), 0
    for seed in range(200):
        design = make_design(inputs, method, 256, seed, None, None)
        values = np.exp(design.points(0, 256).sum(1) / 3)
        row = summarise(lambda v=values: iter([(np.arange(256), v)]), design.groups, True, ())
        covered += row["mean_low"] <= (3 * np.expm1(1 / 3)) ** 3 <= row["mean_high"]
    assert 180 <= covered <= 198


def test_quantiles_of_more_draws_than_are_held_are_exact():
    values = np.maximum(np.random.default_rng(0).normal(size=1_200_000), 0)
    row = summarise(
        lambda: zip(*(np.split(a, 12) for a in (np.arange(len(values)), values)), strict=True), 0, True, QUANTILES
    )
    assert [row[name] for name in ("p2.5", "median", "p97.5")] == near(
        np.quantile(values, [0.025, 0.5, 0.975]), rel=1e-12
    )


def test_strouds_mean_is_exact_for_a_cubic_and_gives_no_quantiles(known):
    row = cge.sweep(known, {"x": cge.Uniform(1, 3)}, method="stroud", outputs="cubic").summary().iloc[0]
    assert (row["draws"], row["mean"]) == (6, near(10 + 16 + 26 / 3, rel=1e-12))
    assert row[["median", "standard_error", "share_above_zero"]].isna().all()


def test_grids_one_at_a_time_and_own_points(known):
    def line(parameters, **options):
        return cge.sweep(known, parameters, outputs="line", **options).line

    two = {"x[a]": [1, 2], "x[b]": cge.Uniform(0, 4)}
    assert line(two, method="grid") == near([3, 1, -1, 6, 4, 2])
    assert line(two | {"x[a]": cge.Uniform(0, 2)}, method="one_at_a_time") == near([1, -2, 4, 3, -1])
    assert line(pd.DataFrame({"x[a]": [1, 5], "x[b]": [2, 0]})) == near([1, 15])


def test_sobol_indices_of_ishigamis_function_and_their_intervals(known):
    table = cge.sobol_indices(known, ANGLES, 8192, outputs="y", groups={"ac": ["x[a]", "x[c]"]}).loc["y"]
    assert table["first_order"].to_numpy() == near([*FIRST_ORDER, 0.5576], abs=0.02)
    assert table["total"].to_numpy() == near([*TOTAL, 0.5576], abs=0.02)
    repeats = pd.concat([cge.sobol_indices(known, ANGLES, 500, seed, outputs="y", groups={}) for seed in range(50)])
    for name, truth in [("first_order", FIRST_ORDER), ("total", TOTAL)]:
        assert (
            0.9
            <= pd.Series(truth * 50, repeats.index).between(repeats[f"{name}_low"], repeats[f"{name}_high"]).mean()
            < 1
        )


def test_indices_agree_with_scipys_on_a_real_model(textbook):
    policy, belief = textbook.set(tariff=0), cge.LogUniform(0.5, 8)
    ours = cge.sobol_indices(policy, {"armington": belief, "cet": belief}, 2048, groups={}).loc["ev"]

    def ev(x):
        return cge.sweep(policy, pd.DataFrame(x.T, columns=ours.index)).ev

    theirs = stats.sobol_indices(func=ev, n=2048, dists=[belief.scipy()] * 4, rng=1)
    assert ours["first_order"].to_numpy() == near(theirs.first_order, abs=0.02)
    assert ours["total"].to_numpy() == near(theirs.total_order, abs=0.02)


def test_estimates_from_derivatives(known):
    beliefs = {"x[a]": cge.LogUniform(1, 2), "x[b]": cge.TruncatedNormal(5, 2)}
    variances = np.array([9 * cge.LogUniform(1, 2).moments()[1] ** 2, 4])
    delta = cge.delta_method(known, beliefs, outputs="line")
    assert delta["share"].to_numpy() == near(variances / variances.sum())
    assert delta[["value", "std"]].iloc[0].to_numpy() == near([3 / np.log(2) - 5, variances.sum() ** 0.5])
    bounds = cge.screen(known, beliefs, 2048, outputs="line")["total_at_most"].to_numpy() / delta["share"].to_numpy()
    # The bound is exact for a normal input that acts linearly, and 12 / pi^2 times too high for a uniform one.
    assert bounds == near([12 / np.pi**2, 1], rel=0.06)
    assert cge.tornado(known, {"x[b]": cge.Uniform(0, 4)}, outputs="line").iloc[0].to_numpy() == near([0, 4, 0, -2, -4])


def test_a_study_takes_tables_of_estimates_and_of_points(run_text, tmp_path):
    (tmp_path / "estimates.csv").write_text("label;estimate;standard error\nBRD;2,5;0,5\nMLK;4;0\n")
    status, printed = run_text("""
        [scenarios.free]
        set.tariff = 0
        [uncertainty]
        draws = 512
        parameters.armington = { distribution = "lognormal", estimates = "estimates.csv" }
        parameters.cet = { distribution = "triangular", plus_minus = 0.5, shared = true }
        [sensitivity]
        methods = ["sobol", "screening", "delta"]
        draws = 256
    """)
    assert status == 0, printed
    draws = pd.read_parquet(tmp_path / "out" / "draws" / "free")
    assert draws["armington[BRD]"].agg(["mean", "std"]).to_numpy() == near([2.5, 0.5], abs=0.02)
    assert (set(draws["armington[MLK]"]), draws["cet_factor"].between(0.5, 1.5).all()) == ({4}, True)
    table = read_table(tmp_path / "out" / "sensitivity.csv").set_index("input").loc[["armington[BRD]", "cet_factor"]]
    assert table["delta_share"].to_numpy() == near(table["total"], abs=0.05)
    assert (table["total_at_most"] > table["total_low"]).all()
    draws.iloc[:3, 2:4].to_csv(tmp_path / "points.csv", index=False)
    assert run_text('[uncertainty]\npoints = "points.csv"')[0] == 0
    assert len(cge.load_sweep(tmp_path / "out" / "draws" / "base")) == 3
