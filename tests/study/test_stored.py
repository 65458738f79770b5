"""What an earlier release stored still opens. The files in tests/data/format_* are never written again."""

import json
from pathlib import Path

import numpy as np
import pytest

import jaxcge as cge

DATA = Path(__file__).parents[1] / "data"
FORMATS = pytest.mark.parametrize("folder", [DATA / "format_1", DATA / "format_2"], ids=["1", "2"])


@FORMATS
def test_stored_draws_open_whole(textbook, folder):
    stored = cge.load_sweep(next(folder.rglob("_sweep.json")).parent)
    solved = [cge.solve(textbook.set(tariff=0, armington=row)).ev for row in stored.armington]
    assert (stored.draws, stored.failed) == (16, 0)
    np.testing.assert_allclose(stored.ev, solved, rtol=1e-8)
    np.testing.assert_allclose(stored.summary().loc["ev", "mean"], np.mean(solved), rtol=1e-8)


@FORMATS
def test_a_stored_study_opens(command, folder):
    status, printed = command("describe", folder / "study.toml")
    assert (status, "2 goods" in printed) == (0, True)


def test_a_run_keeps_every_key_of_the_stored_record(run_text, tmp_path):
    stored = json.loads((DATA / "format_2" / "run.json").read_text(encoding="utf-8"))
    assert run_text((DATA / "format_2" / "study.toml").read_text(encoding="utf-8"))[0] == 0
    record = json.loads((tmp_path / "out" / "run.json").read_text(encoding="utf-8"))
    assert (stored["format_version"], set(stored) - set(record)) == (2, set())
    assert set(stored["scenarios"]["free"]) <= set(record["scenarios"]["free"])
    for key in ("study", "data_sha256", "seed", "closure", "failures", "files"):
        assert record[key] == stored[key]
