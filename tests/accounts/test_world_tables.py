"""World input-output tables. One made-up table is laid out as each publisher does it."""

import numpy as np
import pandas as pd
import pytest

import jaxcge as cge
from jaxcge.accounts.world import table as reader
from jaxcge.accounts.world.database import AXES, require_sound

REGIONS, SECTORS = ("AUS", "CHN", "ROW"), ("A01", "C10_12", "19")
USES = ("HFCE", "NPISH", "GGFC", "GFCF", "INVNT")
WIOD = "gtap/world_io/wiod_2011_10x10.csv"


@pytest.fixture
def table():
    rows = [f"{region}_{sector}" for region in REGIONS for sector in SECTORS]
    columns = rows + [f"{region}_{use}" for region in REGIONS for use in USES]
    return pd.DataFrame(np.random.default_rng(0).integers(1, 400, (9, 24)) / 4, rows, columns)


@pytest.fixture
def read(tmp_path):
    def run(table, **options):
        table.to_csv(tmp_path / "world.csv")
        return cge.read_world(tmp_path / "world.csv", **options)

    return run


def assert_same(found, wanted):
    assert found.sets == wanted.sets
    for name in AXES:
        np.testing.assert_allclose(found.arrays[name], wanted.arrays[name], rtol=1e-13, err_msg=name)


def notes(data):
    return " ".join(data.attrs["notes"])


def test_each_cell_lands_in_its_header(table, read):
    v = (data := read(table, labor_share=0.7)).arrays
    assert (data.sets["REG"], data.sets["COMM"]) == (REGIONS, SECTORS)
    assert v["VDFB"][0, 2, 1] == table.loc["CHN_A01", "CHN_19"]
    assert v["VMFB"][0, 2, 1] == table.loc[["AUS_A01", "ROW_A01"], "CHN_19"].sum()
    assert v["VDPB"][2, 0] == table.loc["AUS_19", ["AUS_HFCE", "AUS_NPISH"]].sum()
    assert v["VDGB"][2, 0] == table.loc["AUS_19", "AUS_GGFC"]
    assert v["VDIB"][2, 0] == table.loc["AUS_19", ["AUS_GFCF", "AUS_INVNT"]].sum()
    assert v["VXSB"][0, 0].tolist() == [0, *(table.loc["AUS_A01"].filter(like=to).sum() for to in REGIONS[1:])]
    value_added = table.loc["ROW_A01"].sum() - table["ROW_A01"].sum()
    np.testing.assert_allclose(v["EVFP"][:, 0, 2], [0.7 * value_added, 0.3 * value_added], rtol=1e-14)
    for words in ("Labor earns 70%", "NPISH as household", "Inventories count as investment", "armington 2.5"):
        assert words in notes(data)


@pytest.mark.parametrize("is_large", [False, True])
def test_the_oecd_s_layout(table, read, monkeypatch, is_large):
    wanted, parts = read(table), table.copy()
    for sector in SECTORS:
        whole = f"CHN_{sector}"
        parts[f"CN1_{sector}"], parts[f"CN2_{sector}"], parts[whole] = 0.25 * parts[whole], 0.75 * parts[whole], 0.0
    for part, share in [("CN1", 0.5), ("CN2", 0.5), ("CHN", 0)]:
        for sector in SECTORS:
            parts.loc[f"{part}_{sector}"] = share * parts.loc[f"CHN_{sector}"]
    parts["AUS_DPABR"], parts["OUT"] = 0.0, parts.sum(axis=1)
    for name in ("AUS_TAXSUB", "TLS", "VA", "OUT"):
        parts.loc[name] = 7.0
    if is_large:
        monkeypatch.setattr(reader, "_LARGE_BYTES", 0)
        monkeypatch.delattr(reader, "from_one_sheet")
    assert_same(found := read(parts), wanted)
    for words in ("CN1 is counted as part of CHN", "Rows left out: AUS TAXSUB, TLS, VA, OUT", "Columns left out: OUT"):
        assert words in notes(found)
    assert "Sales differ" not in notes(found)


def test_the_layout_of_wiod_s_workbooks(table, read, tmp_path):
    codes = dict(zip(USES, ["CONS_h", "CONS_np", "CONS_g", "GFCF", "INVEN"], strict=True)) | {"19": 19}
    numbers = {item: k + 1 for k, item in enumerate(SECTORS + USES)}

    def keys(label, letter):
        region, item = label.split("_", 1)
        return [codes.get(item, item), f"What {item} stands for", region, f"{letter}{numbers[item]}"]

    for letter in "cr":
        heads = [*(keys(label, "c") for label in table.columns), ["GO", "Total output", "TOT", "c62"]]
        corner = ["(industry-by-industry)", "(millions of US$)", None, None]
        lines = [["Intercountry Input-Output Table"], ["3 countries, in current prices"]]
        lines += [[corner[k], None, None, None, *line] for k, line in enumerate(zip(*heads, strict=True))]
        lines += [[*keys(label, letter), *row, row.sum()] for label, row in table.iterrows()]
        ends = [("II_fob", "Total intermediate consumption"), ("VA", "Value added"), ("GO", "Output at basic prices")]
        lines += [[*end, "TOT", f"r{60 + k}", *table.sum(), 0] for k, end in enumerate(ends)]
        pd.DataFrame(lines).to_excel(tmp_path / "WIOT.xlsx", sheet_name="2014", header=False, index=False)
        assert_same(cge.read_world(tmp_path / "WIOT.xlsx"), read(table))


def test_other_orders_and_spellings(table, read):
    wanted = read(table)
    by_sector = table.iloc[np.arange(9).reshape(3, 3).T.ravel()]
    in_levels = by_sector.rename(index=lambda k: tuple(k.split("_", 1)), columns=lambda k: tuple(k.split("_", 1)))
    in_levels.index, in_levels.columns = (pd.MultiIndex.from_tuples(axis) for axis in in_levels.axes)
    turned = table.rename(columns=lambda k: f"{k[4:]}_{k[:3]}" if k[4:] in USES else k)
    for variant in (
        by_sector,
        turned,
        table.iloc[:, ::-1].rename(columns=str.lower),
        table.rename({"CHN_19": "chn_19"}),
    ):
        assert_same(read(variant), wanted)
    for variant in (table, in_levels, in_levels.swaplevel(axis=0).swaplevel(axis=1)):
        assert_same(cge.read_world(variant), wanted)


def test_a_final_use_that_is_blank_far_down_is_not_lost():
    rows = [f"{region}_S{k}" for region in "AB" for k in range(105)]
    table = pd.DataFrame(np.eye(210), rows, rows).assign(
        A_HFCE=1.0, B_HFCE=1.0, A_GFCF=1.0, B_GGFC=[np.nan] * 209 + [5]
    )
    assert cge.read_world(table).arrays["VDGB"].sum() == 5


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.iloc[:6], "the column ROW A01 has no row. If the file was cut short"),
        (lambda t: t.iloc[:8], "the column ROW 19 has no row"),
        (lambda t: t.drop(columns="CHN_19"), "the row CHN 19 has no column"),
        (lambda t: t.drop(columns=t.filter(like="_19").columns), "the row AUS 19 has no column"),
        (lambda t: t.drop(columns=t.filter(like="ROW").columns), "the row ROW A01 has no column"),
        (lambda t: t.rename(columns={"CHN_GGFC": "CHM_GGFC"}), "the column CHM GGFC has no rows for its region"),
        (lambda t: t.iloc[[*range(9), 0]], "the row AUS A01 appears twice"),
        (lambda t: t.assign(aus_hfce=1), "the column AUS HFCE appears twice"),
        (lambda t: t.assign(AUS_GGFC="n/a"), r'cell M2 \(row AUS A01, column AUS GGFC\) is "n/a"'),
        (lambda t: t.assign(CHN_HFCE=0, CHN_NPISH=0), "CHN has no household demand"),
        (lambda t: t.mul(t.index != "AUS_19", axis=0), "19/AUS buys inputs but sells nothing"),
        (lambda t: t.drop(columns=t.filter(regex="GFCF|INVNT").columns), "has no investment in any region"),
        (lambda t: t.iloc[:3, :3], "is no world input-output table"),
    ],
)
def test_a_broken_table_is_refused(table, read, change, words):
    with pytest.raises(cge.InputError, match=f"world.csv.*{words}"):
        read(change(table))


def test_a_file_cut_in_its_last_line_is_refused(table, tmp_path):
    (tmp_path / "cut.csv").write_text(table.to_csv()[:-30])
    with pytest.raises(cge.InputError, match="cut.csv: line 10 ends early"):
        cge.read_world(tmp_path / "cut.csv")


def test_the_options_that_messages_name(table, read, tmp_path):
    odd = table.rename(columns=lambda label: label.replace("GGFC", "State"))
    with pytest.raises(cge.InputError, match='columns State .* final_uses = { "State"'):
        read(odd)
    assert_same(read(odd, final_uses={"state": "government"}), wanted := read(table))
    (table + 1).to_csv(path := tmp_path / "dots.csv", sep=";", float_format="%.3f")
    with pytest.raises(cge.InputError, match='decimal = "."'):
        cge.read_world(path)
    assert_same(cge.read_world(path, decimal="."), read(table + 1))
    assert_same(read(table, encoding="cp1252"), wanted)


def test_what_is_mended_is_noted(table, read):
    table.loc["AUS_A01", "AUS_INVNT"] = -table.loc["AUS_A01", "AUS_GFCF"] - 3
    table.loc["ROW_19"], table["ROW_19"] = 0.0, 0.0
    table.loc["CHN_19"] /= 64
    data = read(table.assign(OUT=table.sum(axis=1) + 50 * (table.index == "CHN_A01")))
    assert data.arrays["VDIB"][0, 0] == data.arrays["MAKB"][2, 2, 2] == 0
    for words in ("set to 0, which adds 3 to", "made by 19/ROW", "exceed sales in 19/CHN", "widest gap is in CHN A01"):
        assert words in notes(data)


def test_tariffs_in_every_form(table, read, tmp_path):
    given = {"*/*/*": 0.02, "*/chn/AUS": 0.1, "A01/CHN/AUS": 0.3}
    rates = np.full((3, 3, 3), 0.02)
    rates[:, 1, 0] = [0.3, 0.1, 0.1]
    records = pd.DataFrame(
        [[*k.split("/"), v] for k, v in given.items()], columns=["commodity", "source", "destination", "tariff"]
    )
    records.to_csv(tmp_path / "tariffs.csv", index=False)
    for form in (given, pd.Series(given), records, tmp_path / "tariffs.csv"):
        data = read(table, tariffs=form)
        np.testing.assert_allclose(data.arrays["VMSB"], (1 + rates) * read(table).arrays["VXSB"], rtol=1e-15)
    assert require_sound(data) == [] and "before tariffs" in notes(data)
    assert "exceed 100%" in notes(read(table, tariffs=5))
    for wrong, words in [({"A01/CHN": 0.1}, "commodity/source/destination"), ({"*/CHM/*": 0.1}, 'mean "CHN"')]:
        with pytest.raises(cge.InputError, match=words):
            read(table, tariffs=wrong)
    clash = {"*/CHN/AUS": 0.1, "A01/*/AUS": 0.2}
    with pytest.raises(cge.InputError, match='give "A01/CHN/AUS" different tariffs. Give that label its own rate'):
        read(table, tariffs=clash)
    v = read(table, tariffs=clash | {"A01/CHN/AUS": 0.5}).arrays
    assert v["VMSB"][0, 1, 0] == 1.5 * v["VCIF"][0, 1, 0]


def test_wiod_s_table(reference):
    data, raw = cge.read_world(reference(WIOD)), pd.read_csv(reference(WIOD), index_col=0)
    assert [len(data.sets[name]) for name in ("REG", "COMM")] == [10, 10] and "9 sales are negative" in notes(data)
    assert (data.arrays["EVFP"].sum(0) >= 0.16 * data.arrays["MAKS"].sum(0)).all()
    assert data.arrays["VDFB"][0, 2, 0] == raw.loc["USA.Agriculture", "USA.Food"]
    with pytest.raises(cge.InputError, match="wiod_2014_trade.csv is no world input-output table"):
        cge.read_world(reference("gtap/world_io/wiod_2014_trade.csv"))


def test_a_tariff_is_solved_on_a_table_with_an_idle_sector(table):
    table.loc["ROW_19"], table["ROW_19"] = 0.0, 0.0
    model = cge.Gtap.from_table(table, tariffs=0.02, armington=3.0)
    base, new = cge.solve(model), cge.solve(model.scale_power(tariff={"*/CHN/AUS": 1.05}))
    np.testing.assert_allclose(base.regional_ev, 0, atol=1e-9)
    assert new.regional_ev[1] < 0 and (np.asarray(new.trade)[:, 1, 0] < np.asarray(base.trade)[:, 1, 0]).all()
    assert np.asarray(new.output)[2, 2] == 0
