"""Sweeps that stop and carry on, on a cluster and on several devices."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge.files import exclusive
from jaxcge.xla import cache

WIDE = {"armington": cge.LogUniform(0.5, 8), "cet": cge.LogUniform(0.5, 8)}
STUDY = """
[model]
kind = "standard"
data = "textbook"
[scenarios.free]
set.tariff = 0
[uncertainty]
draws = 100_000
parameters.armington = { distribution = "loguniform", low = 0.5, high = 8 }
parameters.cet = { distribution = "loguniform", low = 0.5, high = 8 }
"""
POSIX = pytest.mark.skipif(os.name != "posix", reason="Windows has no such signals or file modes.")
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)
# The command line, sent a signal as its third part is about to be moved into place.
STOPS = """
import os, pathlib, signal, jaxcge.cli
signal.signal(signal.SIGINT, signal.default_int_handler)
replace = pathlib.Path.replace
def interrupted(path, target):
    if target.name == "part-000000002.parquet":
        os.kill(os.getpid(), {})
    return replace(path, target)
pathlib.Path.replace = interrupted
jaxcge.cli.main()
"""


@pytest.fixture(scope="module")
def policy(textbook):
    return textbook.set(tariff=0)


@pytest.fixture(scope="module")
def expected(policy):
    return cge.sweep(policy, WIDE, 100_000).to_frame()


@POSIX
@pytest.mark.parametrize("stop", [KILL, signal.SIGINT], ids=["killed", "ctrl-c"])
def test_the_same_command_carries_on(run_text, expected, tmp_path, stop):
    (tmp_path / "study.toml").write_text(STUDY)
    folder = tmp_path / "out" / "draws" / "free"
    arguments = ["run", tmp_path / "study.toml", "--out", tmp_path / "out", "--no-report"]
    child = subprocess.run([sys.executable, "-c", STOPS.format(int(stop)), *arguments], capture_output=True, text=True)
    assert (child.returncode, "Traceback" in child.stderr) == (-9 if stop == KILL else 130, False)
    done = {file: file.stat().st_mtime_ns for file in folder.glob("part-*")}
    with pytest.raises(cge.InputError, match="lacks .* of its parts"):
        cge.load_sweep(folder)
    status, printed = run_text(STUDY.replace("tariff = 0", "tariff = 0.01"))
    assert (status, "cannot resume" in printed) == (2, True)
    assert run_text(STUDY)[0] == 0
    assert done == {file: file.stat().st_mtime_ns for file in done}
    pd.testing.assert_frame_equal(pd.read_parquet(folder), expected, check_exact=True)


def test_a_full_disk_and_a_damaged_part(policy, expected, tmp_path, monkeypatch):
    def fills_up(path, content):
        full = len(list(tmp_path.glob("part-*"))) == 2
        with path.open("wb") as file:
            file.write(content[:100] if full else content)
        if full:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(cge.InputError, match="No space left on device. Make room"):
        patch.setattr(Path, "write_bytes", fills_up)
        cge.sweep(policy, WIDE, 100_000, out=tmp_path)
    first, _ = sorted(tmp_path.glob("*.parquet"))
    first.write_bytes(first.read_bytes()[:5000] + b"damage" + first.read_bytes()[5006:])
    pd.testing.assert_frame_equal(cge.sweep(policy, WIDE, 100_000, out=tmp_path).to_frame(), expected, check_exact=True)


def test_two_runs_cannot_share_a_folder(run_text, tmp_path):
    with exclusive(tmp_path / "out"):
        status, printed = run_text("")
    assert (status, "Another run is writing" in printed) == (2, True)


def test_a_cluster_gives_the_same_draws_though_a_worker_is_killed(policy, expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        client.run(cache.enable)
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, total):
            if victims:
                os.kill(victims.pop(), KILL)

        found = cge.sweep(policy, WIDE, 100_000, out=tmp_path, scheduler=cluster.scheduler_address, progress=kill_one)
        assert not victims
    pd.testing.assert_frame_equal(found.to_frame(), expected, check_exact=True)


def test_every_device_is_used(expected, tmp_path):
    code = f"""
import jax, jaxcge as cge, jaxcge.sweeps.batch as batch
from jaxcge.xla import cache
cache.enable()
seen, first_pass = set(), batch.first_pass
def watched(*arguments, **options):
    lanes = first_pass(*arguments, **options)
    seen.update(lanes.values.devices())
    return lanes
batch.first_pass = watched
wide = dict.fromkeys(["armington", "cet"], cge.LogUniform(0.5, 8))
cge.sweep(cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0), wide, 2000, out={str(tmp_path)!r})
assert len(seen) == 3
"""
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | {"JAX_NUM_CPU_DEVICES": "3"})
    np.testing.assert_allclose(cge.load_sweep(tmp_path).ev, expected["ev"][:2000], rtol=1e-10)


def test_requests_past_a_limit_are_refused_at_once(policy):
    for draws, message in [(10**11, "the limit is 1e"), (10**9, 'Give out="a folder"')]:
        with pytest.raises(cge.InputError, match=message):
            cge.sweep(policy, WIDE, draws)


@POSIX
def test_the_cache_is_private_and_has_an_off_switch(tmp_path, monkeypatch):
    tmp_path.chmod(0o777)
    monkeypatch.setenv("JAXCGE_CACHE", str(tmp_path))
    assert "others can write" in cache.enable()
    monkeypatch.setenv("JAXCGE_CACHE", "off")
    assert cache.cache_folder() is None


def test_a_damaged_entry_of_the_cache_is_replaced(tmp_path):
    code = """
import jax, numpy as np
from jaxcge.xla import cache
cache.enable()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
for size in (2, 3, 4):
    assert jax.jit(lambda x: x + 1)(np.ones(size)).tolist() == [2] * size
"""

    def run():
        environment = os.environ | {"JAXCGE_CACHE": str(tmp_path)}
        subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", code], check=True, env=environment)
        return {file: file.stat().st_size for file in sorted(tmp_path.glob("*-cache"))}

    whole = run()
    *_, cut, emptied, missing = whole
    # As a full disk leaves them: cut short, and with no time of last use.
    for file, size in [(cut, 100), (emptied, 0)]:
        os.truncate(file, size)
        file.with_name(file.name.replace("-cache", "-atime")).unlink()
    missing.unlink()
    assert run() == pytest.approx(whole, rel=0.1)
