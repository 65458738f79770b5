"""What an earlier release stored still opens. The files in tests/data/format_1 are never written again."""

from pathlib import Path

import numpy as np

import jaxcge as cge

STORED = Path(__file__).parents[1] / "data" / "format_1"


def test_stored_draws_open_whole_and_their_study_gives_them_again(tmp_path):
    stored = cge.load_sweep(STORED / "draws")
    cge.run_study(STORED / "study.toml", tmp_path, report=False)
    fresh = cge.load_sweep(tmp_path / "draws" / "free")
    assert (stored.draws, stored.failed) == (16, 0)
    np.testing.assert_allclose(stored.armington, fresh.armington, rtol=1e-12)
    np.testing.assert_allclose(stored.summary().loc["ev", "mean"], fresh.ev.mean(), rtol=1e-8)
    np.testing.assert_allclose(stored.ev, fresh.ev, rtol=1e-8)
