"""HAR files: round trips, GEMPACK's own files, and damaged ones."""

import struct
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge.accounts.arrays.har_reading import parse_har, split_headers
from jaxcge.accounts.arrays.har_writing import har_bytes


def numbers(*shape, filled=1.0):
    rng = np.random.default_rng(0)
    return (rng.normal(size=shape) * (rng.uniform(size=shape) < filled)).astype("f4").astype(float)


def labelled(values, *sets):
    labels = tuple(tuple(f"{name}{k}" for k in range(size)) for name, size in zip(sets, values.shape, strict=True))
    return cge.Header(values, sets, labels, "A title", "COEFFICIENT")


SMALL = {
    "SET": cge.Header(np.array(["Côte d'Ivoire, a text of more than twelve letters", "", "b"])),
    "NONE": cge.Header(np.array([], str)),
    "INT": cge.Header(np.arange(6).reshape(2, 3) - 2),
    "REAL": cge.Header(numbers(3, 2)),
    "ONE": cge.Header(np.array(2.5)),
    "FULL": labelled(numbers(2, 3, 3), "COMM", "REG", "REG"),
    "SPSE": labelled(numbers(4, 5, filled=0.2), "COMM", "ELEVEN_LONG"),
    "ZERO": labelled(np.zeros((2, 1)), "COMM", "MARG"),
    "VOID": labelled(np.zeros((0, 2)), "MARG", "REG"),
    "BARE": cge.Header(numbers(2, 2, 2)),
    "THIN": cge.Header(numbers(3, 2, 4, filled=0.2)),
}
LARGE = {
    "CUBE": labelled(numbers(20, 41, 41), "COMM", "REG", "REG"),
    "LONG": labelled(numbers(7000, 2), "A", "B"),
    "SPSE": labelled(numbers(50, 50, 50, filled=0.1), "A", "A", "A"),
    "SEVN": labelled(numbers(2, 3, 1, 2, 4, 2, 2), *"ABCDEFG"),
    "WIDE": cge.Header(numbers(100, 130)),
}


def assert_same(found, wanted):
    assert list(found) == list(wanted)
    for name, header in wanted.items():
        assert (found[name].sets, found[name].labels, found[name].title) == (header.sets, header.labels, header.title)
        assert (found[name].shape, found[name].values.dtype.kind) == (header.shape, header.values.dtype.kind)
        np.testing.assert_array_equal(found[name].values, header.values, name)


def test_every_type_of_header_comes_back(tmp_path):
    for headers in (SMALL, LARGE):
        cge.write_har(headers, tmp_path / "a.har")
        assert_same(cge.read_har(tmp_path / "a.har"), headers)
    kinds = {bytes(records[0][:6]).decode() for _, records in split_headers(har_bytes(SMALL, ""), "")}
    assert kinds == {"1CFULL", "2IFULL", "2RFULL", "REFULL", "RESPSE", "RLFULL", "RLSPSE"}
    assert max(len(record) for _, records in split_headers(har_bytes(LARGE, ""), "") for record in records) < 27_208


def test_tables_and_lists_are_written_with_their_labels(tmp_path):
    table = pd.DataFrame([[1, 2], [3, 4]], ["a", "b"], ["x", "y"])
    cge.write_har(tmp_path / "a.har", {"TAB": table, "COL": table["x"], "LIST": ["p", "q"]})
    found = cge.read_har(tmp_path / "a.har")
    assert found["TAB"].to_series().to_dict() == table.stack().to_dict()
    assert (found["COL"].labels, found["LIST"].values.tolist()) == ((("a", "b"),), ["p", "q"])


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("TOOLONG", [1.0], "at most 4"),
        (" ", [1.0], "no name"),
        ("A", pd.Series({"ThirteenLong.": 1.0}), '"ThirteenLong." must be at most 12'),
        ("A", pd.Series({"日本": 1.0}), "Latin"),
        ("A", pd.Series({"usa": 1.0, "USA": 2.0}), "repeat"),
        ("A", pd.Series({"a": "text"}), "text among"),
        ("A", [[1.0], [1.0, 2.0]], "unequal length"),
        ("A", [np.nan], "missing"),
        ("A", [1e39], "too large"),
        ("A", [2**31], "too large"),
        ("A", cge.Header(np.ones(2), ("S",), (("a",),)), "one label for each"),
    ],
)
def test_what_the_format_cannot_hold_is_refused(tmp_path, name, value, words):
    with pytest.raises(cge.InputError, match=f'a.har, header "{name}".*{words}'):
        cge.write_har({name: value}, tmp_path / "a.har")
    assert not list(tmp_path.iterdir())


def test_gempack_s_files(reference):
    data, parameters, sets = (
        cge.read_har(reference(f"gtap/9x10/{n}")) for n in ("basedata.har", "default.prm", "sets.har")
    )
    assert (data["MAKS"].shape, data["MAKS"].sets) == ((10, 9, 10), ("COMM", "ACTS", "REG"))
    assert sorted(data["MAKS"].values.any(2).sum(0)) == [1] * 8 + [2]
    assert data["VXSB"].labels[2] == tuple(sets["REG"].values)
    np.testing.assert_allclose(data["VFOB"].values + data["VTWR"].values.sum(0), data["VCIF"], rtol=9e-5)
    assert (parameters["DVER"].values, parameters["RDLT"].values.tolist()) == (5, [[1]])
    assert cge.read_har(reference("gtap/nus333/sets.har"))["ENDF"].shape == (0,)
    for headers in (data, parameters, sets):
        assert_same(parse_har(har_bytes(headers, "copy"), "copy"), headers)


def test_a_cut_is_refused_unless_it_leaves_whole_headers():
    content, refusals = har_bytes(SMALL, ""), 0
    for length in range(len(content)):
        try:
            found = parse_har(content[:length], "cut.har")
        except cge.InputError as error:
            assert str(error).startswith(("cut.har is damaged or cut short", "cut.har is not a HAR file"))
            refusals += 1
        else:
            assert_same(found, dict([*SMALL.items()][: len(found)]))
    assert refusals >= len(content) - len(SMALL)


def test_damage_gives_no_other_error_and_takes_little_memory():
    rng, refusals = np.random.default_rng(1), 0
    # The size of a sparse array with no labels is stated only once, so nothing can contradict it.
    contents = [har_bytes({name: header}, "") for name, header in SMALL.items() if name != "THIN"]
    tracemalloc.start()
    try:
        for k in range(1200):
            content = bytearray(contents[k % len(contents)])
            for at in rng.integers(len(content), size=rng.integers(1, 3)):
                number = struct.pack("<i", rng.choice([-1, 0, 1, 8, 10**5, 10**7, 10**8, 2**31 - 1]))
                change = [number, rng.bytes(1), number, b""][rng.integers(4)]
                content[at : at + (len(change) or 3)] = change
            try:
                parse_har(bytes(content), "bad.har")
            except cge.InputError as error:
                assert str(error).startswith("bad.har")
                refusals += 1
        assert tracemalloc.get_traced_memory()[1] < 20 * 2**20
    finally:
        tracemalloc.stop()
    assert refusals > 600


def test_foreign_and_oversized_files(tmp_path):
    for opening, words in [(b"a,b\n1,2\n", "is not a HAR file"), (har_bytes(SMALL, ""), "is larger than the limit")]:
        with (tmp_path / "vast.har").open("wb") as file:
            file.write(opening)
            file.truncate(2**30 + 1)
        with pytest.raises(cge.InputError, match=f"vast.har {words}"):
            cge.read_har(tmp_path / "vast.har")
    (tmp_path / "vast.har").unlink()
    claim = har_bytes({"THIN": SMALL["THIN"]}, "").replace(struct.pack("<3i", 3, 2, 4), struct.pack("<3i", *[1000] * 3))
    with pytest.raises(cge.InputError, match='a.har, header "THIN" takes the file past the limit'):
        parse_har(claim, "a.har")
    with pytest.raises(cge.InputError, match='a.har has two headers called "SET"'):
        parse_har(2 * har_bytes(SMALL, ""), "a.har")
    with pytest.raises(cge.InputError, match="Cannot read .*absent.har"):
        cge.read_har(tmp_path / "absent.har")


def test_a_sam_is_found_among_other_headers(tmp_path):
    sam, path = cge.load_sam("textbook"), tmp_path / "sam.har"
    cge.write_har({"NOTE": ["made up"], "SAM": sam.iloc[:, ::-1]}, path)
    pd.testing.assert_frame_equal(cge.read_sam(path), sam, check_exact=True)
    cge.write_har({"OLD": sam, "NEW": 2 * sam}, path)
    with pytest.raises(cge.InputError, match='2 sheets look like a SAM: "OLD", "NEW"'):
        cge.read_sam(path)
    pd.testing.assert_frame_equal(cge.read_sam(path, "new"), 2 * sam, check_exact=True)


def test_one_region_s_sam_from_a_header_of_three_axes(tmp_path):
    sam, path = cge.load_sam("textbook"), tmp_path / "sam.har"
    labels = (tuple(sam.index), tuple(sam.index), ("North", "South"))
    cge.write_har({"SAM": cge.Header(np.stack([sam, 3 * sam], 2), ("AC", "AC", "REG"), labels)}, path)
    with pytest.raises(cge.InputError, match="Name one of: SAM/North, SAM/South"):
        cge.read_sam(path, "SAM")
    pd.testing.assert_frame_equal(cge.read_sam(path, "SAM/South"), 3 * sam, check_exact=True)
