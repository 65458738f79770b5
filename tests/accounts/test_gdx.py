"""GDX files, made here with GAMS's libraries."""

import sys

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge.accounts.arrays import gdx
from jaxcge.accounts.world.database import AXES, SETS


@pytest.fixture
def symbols():
    transfer, base = pytest.importorskip("gams.transfer"), pytest.importorskip("gamspy_base")
    return transfer.Container(system_directory=base.directory)


def records(values, labels):
    """Without zeros, as GAMS writes them."""
    return [[*(axis[k] for axis, k in zip(labels, at, strict=True)), values[*at]] for at in np.argwhere(values)] or None


@pytest.fixture
def small(symbols):
    letters = symbols.addSet("i", records=["b", "a", "c"])
    symbols.addParameter("flow", [letters, letters], records=[["a", "b", 0.1], ["b", "a", -0.0]], description="Flows")
    symbols.addParameter("loose", ["I"], records=[["d", 4.0]])
    symbols.addParameter("nothing", [letters])
    symbols.addParameter("rate", records=2.5)
    return symbols


@pytest.mark.parametrize("compress", [False, True])
def test_symbols_are_read_exactly_and_every_cut_is_refused(small, tmp_path, compress):
    small.write(str(path := tmp_path / "small.gdx"), compress=compress)
    found = cge.read_gdx(path)
    assert found["i"].values.tolist() == ["b", "a", "c"]
    assert found["flow"].values.tolist() == [[0, 0, 0], [0.1, 0, 0], [0, 0, 0]]
    assert (found["flow"].sets, found["flow"].title, found["rate"].values) == (("i", "i"), "Flows", 2.5)
    assert (found["loose"].labels, found["loose"].values.tolist()) == ((("b", "a", "c", "d"),), [0, 0, 0, 4])
    assert found["nothing"].values.tolist() == [0, 0, 0]
    content = path.read_bytes()
    for length in range(len(content)):
        with pytest.raises(cge.InputError, match="cut.gdx is (damaged or cut short|not a GDX file)"):
            gdx.parse_gdx(content[:length], "cut.gdx")


def test_damage_that_stops_the_libraries_is_a_plain_refusal(small, tmp_path):
    small.write(str(path := tmp_path / "small.gdx"))
    content = path.read_bytes()
    count = content.index(b"_UEL_") + 5
    path.write_bytes(content[:count] + b"\xff\xff\xff\x7f" + content[count + 4 :])
    with pytest.raises(cge.InputError, match="small.gdx is damaged"):
        cge.read_gdx(path)


def test_without_the_extra_the_message_names_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gamspy_base", None)
    (path := tmp_path / "sam.gdx").write_bytes(bytes(18) + b"\x07GAMSGDX" + bytes(100))
    for read in (cge.read_gdx, cge.read_sam, cge.read_world):
        with pytest.raises(cge.InputError, match=r'sam.gdx is a GDX file.*pip install "\.\[gdx\]"'):
            read(path)


def test_a_sam_with_no_declared_sets_and_one_with_a_missing_number(symbols, tmp_path):
    sam = cge.load_sam("textbook")
    cells = records(sam.to_numpy(), sam.axes)
    symbols.addParameter("SAM", ["*", "*"], records=cells)
    symbols.addParameter("holed", ["*", "*"], records=[[*cells[0][:2], float("nan")], *cells[1:]])
    symbols.write(str(path := tmp_path / "sam.gdx"))
    found = cge.read_sam(path, "sam")
    pd.testing.assert_frame_equal(found.loc[sam.index, sam.columns], sam, check_exact=True)
    with pytest.raises(cge.InputError, match='sam.gdx, "holed".*not a number'):
        cge.read_sam(path, "holed")


def test_a_data_base_in_one_file_under_gams_names(symbols, tmp_path):
    data = cge.read_world("world_demo")
    names = {"ESBD": "esubd", "ESBM": "esubm", "ESBV": "esubva", "ESBT": "esubt", "ETRE": "etrae", "SUBP": "subpar"}
    for name, values in data.arrays.items():
        domain = [SETS[letter].lower() for letter in AXES[name]]
        symbols.addParameter(names.get(name, name), domain, records=records(values, data.labels_of(name)))
    symbols.addSet("reg", records=data.sets["REG"])
    for name, kind in [("endwm", "mobile"), ("endws", "sluggish"), ("endwf", "fixed")]:
        symbols.addSet(name, records=[e for e, k in zip(data.sets["ENDW"], data.mobility, strict=True) if k == kind])
    symbols.addParameter("rordelta", records=0)
    symbols.write(str(tmp_path / "world.gdx"))
    found = cge.read_world(tmp_path)
    assert (found.sets, found.mobility, found.investment) == (data.sets, data.mobility, "fixed_shares")
    for name, values in data.arrays.items():
        np.testing.assert_array_equal(found.arrays[name], values, name)
