"""SAMs as authors save them, and tables that only look like one."""

import re

import pandas as pd
import pytest

import jaxcge as cge
from jaxcge.cli import main
from jaxcge.errors import InputError, NotASamError

SAM = ",corn,iron,LAB,HOH\ncorn,20,30,0,50\niron,25,10,0,85\nLAB,55,80,0,0\nHOH,0,0,135,0\n"
TARGETS = (
    ",corn,iron,LAB,HOH,Total,Target\ncorn,20,30,,55,105,100\niron,25,10,,80,115,120\nLAB,50,85,,,135,135\n"
    "HOH,,,130,,130,135\nTotal,95,125,130,135,,\nTarget,100,120,135,135,,\n"
)
INPUT_OUTPUT = (
    ",corn,iron,care,Total intermediate,Households,Exports\ncorn,10,40,5,55,35,10\niron,20,30,25,75,45,80\n"
    "care,5,10,20,35,115,0\nTotal intermediate,35,80,50,165,195,90\nWages,45,70,80,195,,\nSurplus,20,50,20,90,,\n"
)
CELLS = [("corn", "HOH", 80), ("corn", "corn", 20), ("LAB", "corn", 80), ("HOH", "LAB", 80)]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return save


def long_table(header, line, years=(2031,)):
    return "\n".join([header, *(line.format(r=r, c=c, v=v + y - 2031, y=y) for y in years for r, c, v in CELLS)])


def test_targets_after_the_totals_are_no_account(saved):
    sam = cge.read_sam(saved(TARGETS))
    assert (len(sam), sam.to_numpy().sum()) == (4, 485)
    balanced = cge.balance_sam(sam, totals={"corn": 100, "iron": 120, "LAB": 135, "HOH": 135})
    assert balanced.at["corn", "HOH"] == pytest.approx(52.29, abs=0.005)


def test_an_account_after_a_subtotal_is_kept(saved):
    text = (
        ",A,B,C,Total home,W\nA,0,50,10,60,40\nB,70,0,0,70,0\nC,10,0,0,10,0\nTotal home,80,50,10,140,40\nW,20,20,0,40,0"
    )
    assert list(cge.read_sam(saved(text)).index) == ["A", "B", "C", "W"]


@pytest.mark.parametrize(
    "text",
    [
        INPUT_OUTPUT,
        re.sub(r"(?m)^Total.*\n", "", INPUT_OUTPUT),
        re.sub(r"(?m)^(corn|iron|care)", r"TTL_\1", INPUT_OUTPUT),
    ],
)
def test_an_input_output_table_is_never_balanced(saved, text, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["sam", "balance", str(saved(text)), "--out", str(tmp_path / "out.csv")])
    assert "sam build" in capsys.readouterr().err
    assert not (tmp_path / "out.csv").exists()
    with pytest.raises(NotASamError):
        cge.read_sam(saved(text))


@pytest.mark.parametrize(
    ("text", "ranges"),
    [
        (SAM + ",,,,\nAgain,,,,\n" + SAM, ["A1:E5", "A8:E12"]),
        ("\n".join(f"{line},,{line}" for line in SAM.splitlines()), ["A1:E5", "G1:K5"]),
    ],
)
def test_the_ranges_that_a_refusal_names_can_be_read(saved, text, ranges):
    with pytest.raises(InputError, match="--range") as refusal:
        cge.read_sam(saved(text))
    assert re.findall(r"[A-Z]+\d+:[A-Z]+\d+", str(refusal.value)) == ranges
    assert [cge.read_sam(saved(text), range=cells).to_numpy().sum() for cells in ranges] == [490, 490]


@pytest.mark.parametrize("cells", ["A6:E10", "6:10", "a6:", "$A$6:$Z$99"])
def test_addresses_in_a_range_are_those_of_the_file(saved, cells):
    with pytest.raises(InputError, match="cell E8 "):
        cge.read_sam(saved(SAM + SAM.replace("85", "#REF!")), range=cells)


@pytest.mark.parametrize("cells", ["E5:A1", "corn", ":", "Q40:Z50"])
def test_a_bad_range_is_refused(saved, cells):
    with pytest.raises(InputError, match="range"):
        cge.read_sam(saved(SAM), range=cells)


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Country,RowLabel,ColLabel,Value", "Utopia,{r},{c},{v}"),
        ("Year,Spending Agent (Code),Receiving Agent (Code),Value (million crowns)", "{y},{c},{r},{v}"),
    ],
)
def test_usual_headings_are_recognised_and_named(saved, header, line):
    sam = cge.read_sam(saved(long_table(header, line)))
    assert (len(sam), sam.to_numpy().sum(), sam.at["corn", "HOH"]) == (3, 260, 80)
    assert "as the receiver" in sam.attrs["notes"][1]


@pytest.mark.parametrize("edition", ["Year", "Draft"])
def test_two_tables_in_one_are_never_added(saved, edition):
    path = saved(long_table(f"{edition},Gets,Gives,USD", "{y},{r},{c},{v}", (2031, 2032)))
    columns = {"row": "Gets", "column": "Gives", "value": "USD"}
    with pytest.raises(InputError, match=f"{edition}=2031"):
        cge.read_sam(path, columns=columns)
    assert cge.read_sam(path, columns=columns, where={edition: 2032}).at["corn", "HOH"] == 81


def test_a_regional_table_takes_headings_and_a_filter(saved):
    path = saved("year,row,origin,column,destination,yen\n2011,a,N,b,S,1\n2015,b,N,a,S,2\n")
    with pytest.raises(InputError, match="more than one table"):
        cge.read_regional_table(path, columns={"value": "yen"})
    assert cge.read_regional_table(path, columns={"value": "yen"}, where={"year": 2015})["value"].tolist() == [2]


def test_value_added_with_names_and_no_codes_marks_an_input_output_table(saved):
    text = ",,K1,K2,C,X\nK1,Corn,10,40,35,15\nK2,Iron,20,30,80,70\n,wages,50,80,,\n,surplus,20,50,,\n"
    with pytest.raises(NotASamError):
        cge.read_sam(saved(text))


def test_a_heading_over_the_codes_on_both_sides_is_no_account(saved):
    table = """,Code,K1,K2,C,I,X,M
,Industry,Corn growing,Iron making,Households,Investment,Exports,Imports
Code,Industry,,,,,,
K1,Corn growing,10,40,55,0,15,-20
K2,Iron making,20,30,60,50,70,-30
,wages,50,80,,,,
,surplus,20,50,,,,"""
    with pytest.raises(cge.NotASamError):
        cge.read_sam(saved(table))
    text = ",Code,K,L,H\n,Name,Corn,Work,Homes\nCode,Name,,,\nK,Corn,5,0,80\nL,Work,80,0,0\nH,Homes,0,80,0\n"
    sam = cge.read_sam(saved(text))
    assert (list(sam.index), sam.to_numpy().tolist()) == (["K", "L", "H"], [[5, 0, 80], [80, 0, 0], [0, 80, 0]])


def test_a_capital_account_is_no_sign_of_transposition():
    sam = cge.load_sam("textbook").rename(
        **dict.fromkeys(["index", "columns"], {"INV": "CapAcct", "CAP": "Profits", "LAB": "Work"})
    )
    assert not cge.check_sam(sam).transposed


def test_a_crumb_is_cleared_and_a_larger_dead_end_is_named(saved):
    sam = cge.read_sam(saved(SAM)).reindex(
        **dict.fromkeys(["index", "columns"], ["corn", "iron", "LAB", "HOH", "fees"]), fill_value=0.0
    )
    sam.loc["fees", "corn"] = 0.004
    assert "(gap 100%)" in repr(cge.check_sam(sam))
    assert cge.balance_sam(sam).at["fees", "corn"] == 0
    sam.loc["fees", "corn"] = 9
    with pytest.raises(InputError, match=r"row fees, column corn \(9\)\. Add the missing flow, or clear"):
        cge.balance_sam(sam)


def test_noise_in_the_last_digits_is_no_suspect():
    sam = cge.load_sam("textbook") * 1.23456789
    sam.loc["BRD", "HOH"] += 5
    sam.loc["CAP", "MLK"] += 1e-6
    assert [suspect[:2] for suspect in cge.check_sam(sam).suspects] == [("BRD", "HOH")]


def test_estimates_in_a_file_get_advice_that_works(saved):
    path = saved("label,estimate,standard_error\ncorn,2.5,0.4\niron,1.5,0.3\n")
    with pytest.raises(InputError, match='index_col="label"'):
        cge.from_estimates(path)
    assert list(cge.from_estimates(pd.read_csv(path, index_col="label"))) == ["corn", "iron"]


@pytest.mark.parametrize(
    ("name", "accounts", "total", "cell", "value"),
    [
        ("psl", 15, 13_786.7402, ("DTX", "HOH"), 948),
        ("zhang551", 4, 881, ("hh", "lab"), 192),
        ("kaz_agg", 16, 349_990_050.9467, ("HOH", "CAP"), 33_548_018.545),
        ("leo", 199, 188_612_474, ("HOGARC01-N", "HOGARI01-N"), 10_877_996),
        ("mongolia", 114, 56_031.0008, ("ACrops", "CCrops"), 2_617.429),
    ],
)
def test_published_sams(reference, name, accounts, total, cell, value):
    sam = cge.read_sam(reference(f"real_tables/{name}.xlsx"))
    assert (len(sam), sam.to_numpy().sum(), sam.at[cell]) == pytest.approx((accounts, total, value), abs=1e-3)
    assert not cge.check_sam(sam).transposed
    if name == "zhang551":
        targets = dict(zip(sam.index, [270, 233, 210, 210], strict=True))
        assert cge.balance_sam(sam, totals=targets).sum().to_dict() == pytest.approx(targets)


@pytest.mark.parametrize(
    "name",
    [f"{name}.csv" for name in ("abs8", "oecd_bel", "nl", "freedonia")]
    + [f"{name}.xlsx" for name in ("oecd_uk", "ons_iot", "uk_fai", "brazil", "finland", "croatia", "ons")],
)
def test_published_input_output_tables_are_sent_to_build(reference, name):
    with pytest.raises(NotASamError, match="sam build"):
        cge.read_sam(reference(f"real_tables/{name}"))
