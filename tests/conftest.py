import gc
import os
from pathlib import Path

import jax
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import jaxcge as cge
from jaxcge.cli import main
from jaxcge.xla import cache

ROOT = Path(__file__).parent.parent
# Tracing makes millions of long-lived objects, which the collector would scan again and again.
gc.set_threshold(100_000, 50, 100)
# Two workers already fill the cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1)
# Tests run most programs only a few times. Those that the package tunes for long sweeps are optimised all the same.
os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
jax.config.update("jax_disable_most_optimizations", True)
jax.config.update("jax_traceback_in_locations_limit", 0)
if jax.__version_info__ < (0, 11):
    # An unknown flag is fatal, and later releases lack the first.
    os.environ["XLA_FLAGS"] = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=12, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def shared_compilation(tmp_path_factory):
    """One cache for all workers and child processes, and never the user's own. JAXCGE_TEST_CACHE keeps it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
    os.environ["JAXCGE_CACHE"] = os.environ.get("JAXCGE_TEST_CACHE", str(folder))
    assert not cache.enable()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("JAXCGE_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"No test may be skipped in this run. {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def reference():
    """A file of other people's data, which is not in this repository."""

    def find(name):
        path = Path(os.environ.get("JAXCGE_REFERENCE_DATA", ROOT.parent / "shared" / "data")) / name
        if not path.exists():
            pytest.skip(f"{name} is absent. Set JAXCGE_REFERENCE_DATA to the folder of reference data.")
        return path

    return find


@pytest.fixture(scope="session")
def japan():
    return cge.Standard.from_sam(cge.load_sam("japan_2005"))


@pytest.fixture(scope="session")
def japan_fixed():
    return cge.Standard.from_sam(cge.load_sam("japan_2005"), closure={"government": "fixed", "investment": "fixed"})


@pytest.fixture(scope="session")
def textbook():
    return cge.Standard.from_sam(cge.load_sam("textbook"))


@pytest.fixture(scope="session")
def textbook_fixed():
    return cge.Standard.from_sam(cge.load_sam("textbook"), closure={"government": "fixed", "investment": "fixed"})


@pytest.fixture
def command(capsys):
    """Run the command line in this process, and give its status and all that it printed."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return run


@pytest.fixture
def run_text(command, tmp_path):
    """Run a study given as text. It gets the textbook's model unless it has its own."""

    def run(text, *options):
        head = "" if "[model]" in text else '[model]\nkind = "standard"\ndata = "textbook"\n'
        (tmp_path / "study.toml").write_text(head + text, encoding="utf-8")
        return command("run", tmp_path / "study.toml", "--out", tmp_path / "out", *(options or ["--no-report"]))

    return run


@pytest.fixture(scope="session")
def government():
    return cge.Government.from_sam(cge.load_sam("takeda_government"))
