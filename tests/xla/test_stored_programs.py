"""The cache saves tracing and compiling, and never serves code for equations or data that have changed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import jaxcge as cge
from jaxcge.xla import lanes
from tests.helpers import near

PROGRAM = """
import sys, jax, numpy as np, jaxcge as cge
cge.enable_cache()
traced = []
jax.monitoring.register_event_duration_secs_listener(lambda *_, **about: traced.append(about.get("fun_name")))
model = cge.Standard.from_sam(cge.load_sam("textbook") * float(sys.argv[1]))
{}
print(cge.solve(model.set(tariff=0)).ev, "_with_matrix" in str(traced))
"""
HALVED = """
class Halved(cge.Standard):
    def welfare(self, now, base):
        return {name: value * SHARE for name, value in super().welfare(now, base).items()}
SHARE = float(sys.argv[2])
model = Halved.from_sam(cge.load_sam("textbook"))
"""
PATCHED = """
whole = cge.Model.welfare
cge.Model.welfare = lambda *arguments: {name: value / 4 for name, value in whole(*arguments).items()}
"""


def test_a_later_run_traces_nothing_unless_the_equations_have_changed(textbook, tmp_path):
    source = Path(cge.__file__).parents[1]
    for folder in ("jaxcge", "data"):
        shutil.copytree(source / folder, tmp_path / folder)

    def run(lines, *arguments):
        command, cache = [sys.executable, "-c", PROGRAM.format(lines), *map(str, arguments)], str(tmp_path / "cache")
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"JAXCGE_CACHE": cache}, capture_output=True)
        assert done.returncode == 0, done.stderr
        ev, traced = done.stdout.split()
        return float(ev) / float(cge.solve(textbook.set(tariff=0)).ev), traced == b"True"

    assert [run("", 1), run("", 3)] == [(near(1), True), (near(3), False)]
    assert [run(HALVED, 1, share)[0] for share in (0.5, 0.25)] == [near(0.5), near(0.25)]
    assert run(PATCHED, 1)[0] == near(0.25)
    for file in (tmp_path / "cache").glob("*.program"):
        file.write_bytes(file.read_bytes()[:-10])
    assert run("", 1) == (near(1), True)
    with (tmp_path / "jaxcge" / "models" / "standard" / "model.py").open("a") as file:
        file.write(PATCHED.replace("cge.Model", "Standard"))
    assert run("", 1) == (near(0.25), True)


def test_lanes_fall_back_to_vmap_under_a_jax_that_has_changed(monkeypatch):
    import jax.numpy as jnp

    monkeypatch.setattr(lanes, "dce_jaxpr", None)
    assert lanes.across_lanes(jnp.sum, jnp.arange(6.0).reshape(3, 2)).tolist() == pytest.approx([1, 5, 9])
