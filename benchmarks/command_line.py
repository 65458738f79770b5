"""Whole runs of the command line: how soon they end, and how memory grows with the draws."""

import collections
import compileall
import itertools
import tempfile
from pathlib import Path

from benchmarks.cases import reference
from benchmarks.processes import ROOT, Finished, python

_STUDY = '[model]\nkind = "standard"\ndata = "japan_2005"\n[scenarios.air]\nset.productivity = { S23AIR = 1.05 }\n'
_WIDE = "".join(
    f'parameters.{name} = {{ distribution = "loguniform", low = 0.5, high = 8 }}\n' for name in ("armington", "cet")
)


def _run(folder: str, study: str, report: str = "--no-report") -> Finished:
    (Path(folder) / "study.toml").write_text(study)
    return python(
        ["-m", "jaxcge", "run", f"{folder}/study.toml", "--out", f"{folder}/out", "--restart", report],
        JAXCGE_CACHE=f"{folder}/cache",
    )


def whole_commands(rounds: int = 3) -> dict[str, dict[str, float]]:
    """The least seconds of each command with an empty cache and from it, and of importing JAX and pandas."""
    # An installed package has its bytecode, which a checkout may lack.
    compileall.compile_dir(ROOT / "jaxcge", quiet=1)
    philippines = f'[model]\nkind = "ifpri"\ndata = "{reference("real_sams/philippines_2018.csv").as_posix()}"\n'
    studies = {
        "demo": ((ROOT / "examples" / "air_transport.toml").read_text(), "--report"),
        "japan": (_STUDY, "--no-report"),
        "philippines": (philippines + "balance = true\n[scenarios.free]\nset.tariff = 0\n", "--no-report"),
    }
    times: dict[tuple[str, str], list[float]] = collections.defaultdict(list)
    for _, (name, study) in itertools.product(range(rounds), studies.items()):
        with tempfile.TemporaryDirectory() as folder:
            times["import", "empty"].append(python(["-c", "import jax, pandas"]).seconds)
            for cache in ("empty", "cached"):
                times[name, cache].append(_run(folder, *study).seconds)
    return {name: {cache: min(took) for (of, cache), took in times.items() if of == name} for name, _ in times}


def to_disk(draws: int) -> Finished:
    with tempfile.TemporaryDirectory() as folder:
        return _run(folder, f"{_STUDY}[uncertainty]\ndraws = {draws}\n{_WIDE}")
