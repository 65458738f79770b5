"""Whole runs of the command line: how soon a second one ends, and how memory grows with the draws."""

import statistics
import tempfile
from pathlib import Path

from benchmarks.processes import Finished, python

_STUDY = '[model]\nkind = "standard"\ndata = "japan_2005"\n[scenarios.air]\nset.productivity = { S23AIR = 1.05 }\n'
_WIDE = "".join(
    f'parameters.{name} = {{ distribution = "loguniform", low = 0.5, high = 8 }}\n' for name in ("armington", "cet")
)


def _run(folder: str, study: str) -> Finished:
    (Path(folder) / "study.toml").write_text(study)
    return python(
        ["-m", "jaxcge", "run", f"{folder}/study.toml", "--out", f"{folder}/out", "--no-report"],
        JAXCGE_CACHE=f"{folder}/cache",
    )


def second_run() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        first = _run(folder, _STUDY).seconds
        pairs = [(_run(folder, _STUDY).seconds, python(["-c", "import jax, pandas"]).seconds) for _ in range(5)]
    return {
        "ratio": statistics.median(run / bare for run, bare in pairs),
        "first": first,
        "second": statistics.median(run for run, _ in pairs),
    }


def to_disk(draws: int) -> Finished:
    with tempfile.TemporaryDirectory() as folder:
        return _run(folder, f"{_STUDY}[uncertainty]\ndraws = {draws}\n{_WIDE}")
