"""What an earlier release stored still opens. The files in tests/data/format_1 are never written again."""

from pathlib import Path

import numpy as np

import jaxcge as cge

STORED = Path(__file__).parents[1] / "data" / "format_1"


def test_stored_draws_open_whole(textbook):
    stored = cge.load_sweep(STORED / "draws")
    solved = [cge.solve(textbook.set(tariff=0, armington=row)).ev for row in stored.armington]
    assert (stored.draws, stored.failed) == (16, 0)
    np.testing.assert_allclose(stored.ev, solved, rtol=1e-8)
    np.testing.assert_allclose(stored.summary().loc["ev", "mean"], np.mean(solved), rtol=1e-8)


def test_a_stored_study_opens(command):
    status, printed = command("describe", STORED / "study.toml")
    assert (status, "2 goods" in printed) == (0, True)
