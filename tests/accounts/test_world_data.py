"""GTAP's files as users have them, and their aggregation. The data are made up unless they come from `reference`."""

import dataclasses
import zipfile

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from benchmarks.made_up_gtap import of_size
from jaxcge.accounts.arrays.har_writing import har_bytes
from jaxcge.accounts.bundled import data_path
from jaxcge.accounts.world.database import AXES, FLOWS, require_sound
from jaxcge.accounts.world.writing import write_world

DATA, PARAMETERS, SETS = NAMES = ("basedata.har", "default.prm", "sets.har")


@pytest.fixture(scope="module")
def demo():
    return cge.read_world("world_demo")


@pytest.fixture
def files():
    return {name: cge.read_har(data_path("world_demo") / name) for name in NAMES}


@pytest.fixture
def read(tmp_path):
    """Write the files to a new folder, and read that."""

    def run(files, **options):
        folder = tmp_path / f"base{len(list(tmp_path.iterdir()))}"
        for name, headers in files.items():
            cge.write_har(headers, folder / name)
        return cge.read_world(folder, **options)

    return run


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content if isinstance(content, bytes) else har_bytes(content, name))
    return path


def assert_same(found, wanted, rtol=0.0):
    assert (found.sets, found.mobility) == (wanted.sets, wanted.mobility)
    assert (found.capital, found.investment) == (wanted.capital, wanted.investment)
    for name in AXES:
        np.testing.assert_allclose(found.arrays[name], wanted.arrays[name], rtol=rtol, err_msg=name, strict=True)


def changed(header, values):
    return dataclasses.replace(header, values=values)


def notes(data):
    return " ".join(data.attrs["notes"])


@pytest.mark.parametrize(
    "names",
    [
        ("BaseData.HAR", "DEFAULT.PRM", "Sets.har"),
        ("gsdfdat.har", "gsdfpar.har", "gsdfset.har"),
        ("mine/2017.har", "mine/elasticities.har", "mine/lists.har"),
    ],
)
def test_any_names_in_a_folder_or_a_zip(demo, files, read, tmp_path, names):
    renamed = dict(zip(names, files.values(), strict=True)) | {names[0].replace(".", "view."): {"GDP": [1.0]}}
    assert_same(read(renamed), demo)
    junk = {f"__MACOSX/top/._{name}": b"junk" for name in NAMES} | {"top/notes.dat": b"text", "top/._x.har": b""}
    assert_same(cge.read_world(zipped(tmp_path / "A.ZIP", junk | {f"top/{k}": v for k, v in renamed.items()})), demo)


def test_data_and_parameters_come_from_one_folder_of_a_zip(demo, files, tmp_path):
    other = files[PARAMETERS] | {"ESBD": changed(files[PARAMETERS]["ESBD"], 2 * demo.arrays["ESBD"])}
    members = {f"a\\{name}": headers for name, headers in files.items()}
    path = zipped(tmp_path / "a.zip", members | {"default.prm": other, "a\\High.prm": other, "a/b/basedata.har": b""})
    assert_same(cge.read_world(path), demo)
    np.testing.assert_array_equal(cge.read_world(path, parameter_file="high.prm").arrays["ESBD"], other["ESBD"])


def test_a_choice_of_files_is_left_to_the_user(demo, files, read, tmp_path):
    twice = {"a.har": files[DATA], "b.har": files[DATA], "low.prm": files[PARAMETERS], "high.prm": files[PARAMETERS]}
    with pytest.raises(cge.InputError, match="several data files: a.har, b.har. Give the path of one"):
        read(twice)
    with pytest.raises(cge.InputError, match="several parameter files: high.prm, low.prm.*parameter_file"):
        cge.read_world(tmp_path / "base0/a.har")
    assert_same(cge.read_world(tmp_path / "base0/a.har", parameter_file="low.prm"), demo)
    with pytest.raises(cge.InputError, match="low.prm has no header VDFB"):
        cge.read_world(tmp_path / "base0/low.prm")
    with pytest.raises(cge.InputError, match="no GTAP parameter file.*parameter_file"):
        read({DATA: files[DATA]})
    assert_same(read({DATA: files[DATA]}, parameter_file=tmp_path / "base0/low.prm"), demo)
    with pytest.raises(cge.InputError, match="tariffs is for an input-output table"):
        read(files, tariffs=0.1)
    with pytest.raises(cge.InputError, match="There is no file or folder .*absent.csv"):
        cge.read_world(tmp_path / "absent.csv", tariffs=0.1)


def test_a_damaged_zip_is_refused_or_read_rightly(demo, files, tmp_path):
    content, rng, refusals = zipped(path := tmp_path / "a.zip", files).read_bytes(), np.random.default_rng(0), 0
    for k in range(80):
        at = rng.integers(len(content) - 250 if k % 2 else 0, len(content))
        path.write_bytes(content[:at] + (rng.bytes(2) + content[at + 2 :]) * (k % 3 > 0))
        try:
            assert_same(cge.read_world(path), demo)
        except cge.InputError as error:
            assert "a.zip" in str(error)
            refusals += 1
    assert refusals > 40


def test_each_header_may_have_its_own_order_case_and_padding(demo, files, read):
    def reversed_(header):
        labels = tuple(tuple(f" {label.upper()} "[:12] for label in axis[::-1]) for axis in header.labels)
        return dataclasses.replace(header, values=np.flip(header.values), labels=labels)

    kept = ("VXSB", "EVFB")
    files = {file: {k.lower(): h if k in kept else reversed_(h) for k, h in files[file].items()} for file in NAMES}
    assert_same(read(files), demo)


def test_parameters_of_other_shapes(demo, files, read):
    given, sets = files[PARAMETERS], demo.sets
    given["ESBD"] = pd.Series(demo.arrays["ESBD"][:, 0], sets["COMM"])
    given["SUBP"] = pd.DataFrame(demo.arrays["SUBP"], sets["COMM"], sets["REG"]).T
    given["ESBT"], given["RFLX"] = pd.Series(0.0, sets["REG"]), 10.0
    given["INCP"], given["ESBM"] = demo.arrays["INCP"], demo.arrays["ESBM"][:, 0]
    for name in ("ETRQ", "ESBI", "EFLG", "RDLT"):
        del given[name]
    assert_same(found := read(files), demo)
    for words in ("no ETRQ, so it is -5", "no ESBI, so it is 0", "no RDLT", "the sets in sets.har say"):
        assert words in notes(found)


@pytest.mark.parametrize(
    ("file", "name", "change", "words"),
    [
        (DATA, "VMSB", None, "basedata.har has no numbers under the header VMSB"),
        (DATA, "VDPB", lambda h: changed(h, -h.values), "VDPB is -.* at Farming/North"),
        (DATA, "VDPB", lambda h: changed(h, 1.1 * h.values), "does not balance: the sales and the supply"),
        (DATA, "SAVE", lambda h: changed(h, 1.1 * h.values), "does not balance: GDP and spending"),
        (DATA, "VDPB", lambda h: h.values[:3], r"VDPB has the shape \(3, 4\), not \(4, 4\)"),
        (DATA, "VKB", lambda h: pd.Series(1.0, [*"abcd"]), "labels of VKB .*Use files of one aggregation"),
        (PARAMETERS, "ESBM", None, "default.prm has no numbers under the header ESBM"),
        (PARAMETERS, "ESBM", lambda h: pd.Series(1.0, h.labels[0][1:]), r"labels of ESBM .*\(Farming\)"),
        (PARAMETERS, "ESBM", lambda h: np.ones(3), "ESBM has the shape"),
        (PARAMETERS, "EFLG", lambda h: changed(h, h.values * 0), "EFLG must flag Land"),
        (PARAMETERS, "RDLT", lambda h: [[2]], "RDLT must be one number, 0 or 1"),
    ],
)
def test_a_wrong_header_is_named(files, read, file, name, change, words):
    header = files[file].pop(name)
    files[file] |= {name: change(header)} if change else {}
    with pytest.raises(cge.InputError, match=words):
        read(files)


def test_a_small_imbalance_is_kept_and_noted(files, read):
    files[DATA]["MAKS"] = changed(files[DATA]["MAKS"], (1.0005 * files[DATA]["MAKS"].values).astype("f4"))
    assert "balances only roughly" in notes(found := read(files))
    np.testing.assert_array_equal(found.arrays["MAKS"], files[DATA]["MAKS"])


def test_several_margins_and_zero_and_tiny_flows(tmp_path):
    data = of_size(41, 5)
    assert len(data.sets["MARG"]) == 3 and (data.arrays["VXSB"] == 0).mean() > 0.3
    write_world(data, tmp_path / "a.zip")
    assert_same(cge.read_world(tmp_path / "a.zip"), data, 2**-24)
    merged = cge.read_world(tmp_path / "a.zip", sectors={"Moving": ["S0", "S39", "S40"]})
    assert merged.sets["MARG"] == ("S38", "Moving") and require_sound(merged) == []


def version_6(data):
    """The sets and the parameters list the endowments backwards, and SLUG has no labels."""
    v, (goods, factors, regions) = data.arrays, (data.sets[name] for name in ("COMM", "ENDW", "REG"))
    lists = {"TRAD_COMM": goods, "PROD_COMM": (*goods, "CGDS"), "ENDW_COMM": factors, "REG": regions}
    lists |= {"MARG_COMM": data.sets["MARG"]}
    of = dict(zip("cperm", lists, strict=True))

    def header(values, axes):
        return cge.Header(values, tuple(of[k] for k in axes), tuple(lists[of[k]] for k in axes))

    flows = {name: header(v[name], FLOWS[name]) for name in ("VTWR", "VST", "SAVE", "VDEP", "VKB", "POP", "DPSM")}
    for old, new in {"VXMD": "VXSB", "VXWD": "VFOB", "VIWS": "VCIF", "VIMS": "VMSB"}.items():
        flows[old] = header(v[new], "crr")
    for old, new in {"VD.M": "VD.B", "VD.A": "VD.P", "VI.M": "VM.B", "VI.A": "VM.P"}.items():
        firms, investment = v[new.replace(".", "F")], v[new.replace(".", "I")]
        flows[old.replace(".", "F")] = header(np.concatenate([firms, investment[:, None]], 1), "cpr")
        flows |= {old.replace(".", user): header(v[new.replace(".", user)], "cr") for user in "PG"}
    for old, new in {"VFM": "EVFB", "EVFA": "EVFP"}.items():
        flows[old] = header(np.pad(v[new], [(0, 0), (0, 1), (0, 0)]), "epr")
    flows["EVOA"] = header(v["EVOS"].sum(1), "er")
    parameters = {name: header(v[name][:, 0], "c") for name in ("ESBD", "ESBM")}
    parameters |= {name: header(v[name], AXES[name]) for name in ("SUBP", "INCP", "RFLX")}
    parameters |= {"ESBV": header(np.append(v["ESBV"][:, 0], 1), "p"), "ESBT": np.append(v["ESBT"][:, 0], 0)}
    parameters |= {"ETRE": pd.Series(v["ETRE"][::-1, 0], factors[::-1]), "RDLT": [[1]]}
    parameters["SLUG"] = [int(kind != "mobile") for kind in data.mobility[::-1]]
    return {DATA: flows, PARAMETERS: parameters, SETS: {"H1": regions, "H2": goods, "H6": factors[::-1]}}


def test_version_6_gives_the_arrays_of_version_7(demo, read):
    wanted = dataclasses.replace(demo, mobility=("sluggish", "mobile", "mobile", "sluggish", "mobile"))
    found = read(version_6(wanted))
    # Sums of numbers in single precision.
    assert_same(found, wanted, 3e-7)
    assert "layout of version 6" in notes(found) and "has no" not in notes(found)


def test_the_real_data_bases(reference, read):
    small, large = (cge.read_world(reference(f"gtap/{name}")) for name in ("nus333", "9x10"))
    assert (small.mobility, small.capital) == (("mobile",) * 3, "CAPITAL")
    assert large.mobility == ("sluggish", "mobile", "mobile", "mobile", "fixed")
    assert [len(labels) for labels in large.sets.values()] == [10, 9, 5, 10, 1]
    assert (small.attrs["notes"][1:], large.attrs["notes"][1:]) == (["basedata.har has no POP, so it is 1."], [])
    old = read(version_6(small))
    for name in FLOWS.keys() - {"EVOS"}:
        np.testing.assert_allclose(old.arrays[name], small.arrays[name], rtol=1e-6, err_msg=name)


def test_aggregation_keeps_totals_and_balance(reference):
    path = reference("gtap/9x10")
    whole = cge.read_world(path)
    regions, sectors = {"*asia": "Asia", "NAmerica": "US", "*": "Rest"}, {"*Mnfc": "Industry", "c_Crops": "Farm"}
    merged = cge.read_world(path, regions=regions, sectors=sectors, endowments={"Labor": ["SkLab", "unsklab"]})
    assert merged.sets["REG"] == ("Rest", "Asia", "US")
    assert [len(labels) for labels in merged.sets.values()] == [9, 8, 4, 3, 1]
    assert require_sound(merged) == [] and merged.mobility == ("sluggish", "mobile", "mobile", "fixed")
    for name in FLOWS.keys() - {"DPSM"}:
        assert merged.arrays[name].sum() == pytest.approx(whole.arrays[name].sum(), rel=1e-13)
    assert "merges commodities but no activities" in notes(cge.read_world(path, sectors={"c_*Mnfc": "Industry"}))


def test_each_parameter_is_weighted_by_its_flow(demo):
    merged = cge.read_world(
        "world_demo", regions={"A": ["North", "South"]}, sectors={"B": ["Farming", "Mining", "Industry"]}
    )
    v = demo.arrays
    private = v["VDPP"] + v["VMPP"]
    used = private + (v["VDFP"] + v["VMFP"]).sum(1) + v["VDGP"] + v["VMGP"] + v["VDIP"] + v["VMIP"]
    weights = {"ESBD": used, "ESBM": v["VMSB"].sum(1), "ESBV": v["EVFP"].sum(0), "SUBP": private, "INCP": private}
    for name, weight in weights.items():
        assert merged.arrays[name][0, 0] == pytest.approx(np.average(v[name][:3, :2], weights=weight[:3, :2]), 1e-13)
        np.testing.assert_array_equal(merged.arrays[name][1, 1:], v[name][3, 2:])
    np.testing.assert_allclose(merged.arrays["DPSM"], 1, rtol=1e-15)
    assert merged.arrays["VXSB"][0, 0, 0] == pytest.approx(v["VXSB"][:3, :2, :2].sum(), 1e-13)


def test_every_form_of_mapping(tmp_path):
    wanted = cge.read_world("world_demo", regions={"North": "Poles", "South": "Poles"})
    (tmp_path / "map.csv").write_text("region;aggregate\nnorth;Poles\nSOUTH;Poles\n")
    forms = [{"Poles": ["North", "South"]}, {"*th": "Poles"}, pd.Series({"North": "Poles", "South": "POLES "})]
    for form in [*forms, tmp_path / "map.csv", pd.read_csv(tmp_path / "map.csv", sep=";")]:
        assert_same(cge.read_world("world_demo", regions=form), wanted)
    assert wanted.sets["REG"] == ("Poles", "East", "West")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"regions": {"Nort": "A"}}, 'names "Nort".*Did you mean "North"'),
        ({"regions": {"A": ["North"], "B": ["North"]}}, 'puts North in "A" and "B"'),
        ({"regions": {"North": "A.", "South": "A"}}, 'both "A." and "A"'),
        ({"regions": {"North": "A", "South": "A."}}, 'both "A" and "A."'),
        ({"regions": {"North": None}}, "Give it a name"),
        ({"regions": ["North"]}, "must give each label its aggregate"),
        ({"endowments": {"Land": "Capital"}}, "would merge Capital, which is mobile, with a sluggish"),
    ],
)
def test_a_wrong_mapping_is_refused(options, words):
    with pytest.raises(cge.InputError, match=words):
        cge.read_world("world_demo", **options)


def test_a_mapping_can_say_which_endowment_is_capital(demo, tmp_path):
    sets = demo.sets | {"ENDW": tuple(name.replace("Capital", "K") for name in demo.sets["ENDW"])}
    write_world(dataclasses.replace(demo, sets=sets, capital=""), tmp_path)
    with pytest.raises(cge.InputError, match="name it so by a mapping of endowments"):
        cge.Gtap.from_har(tmp_path)
    assert_same(cge.read_world(tmp_path, endowments={"K": "Capital"}), demo)
