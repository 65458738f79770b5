"""Small made-up tables in the layouts that statistical offices use."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcge as cge
from jaxcge.errors import InputError
from tests.helpers import assert_balanced, near

ROLES = 'factors = { LAB = "wages", CAP = "surplus" }\nhousehold = "C"\ninvestment = "I"\nexports = "X"\n'
PLAIN = ",corn,iron,C,I,X,M\ncorn,10,40,55,0,15,-20\niron,20,30,60,50,70,-30\nwages,50,80\nsurplus,20,50\n"
DOMESTIC = (
    ",corn,iron,C,I,X\ncorn,8,32,45,0,15\niron,16,26,50,38,70\nimports,6,12,20,12,0\nwages,50,80\nsurplus,20,50\n"
)
# The economy of PLAIN, each time.
LAYOUTS = {
    "imports in a row": ",corn,iron,C,I,X\ncorn,10,40,55,0,15\niron,20,30,60,50,70\nwages,50,80\nsurplus,20,50\n"
    "imports,20,30\n",
    "positive imports": PLAIN.replace("-", ""),
    "codes and names": """,Code,K1,K2,C,I,X,M
,Industry,Corn growing,Iron making,Households,Investment,Exports,Imports
Code,Industry,,,,,,
K1,Corn growing,10,40,55,0,15,-20
K2,Iron making,20,30,60,50,70,-30
,wages,50,80,,,,
,surplus,20,50,,,,""",
    "prefixes": PLAIN.replace(",corn,iron", ",D01,D02").replace("corn", "TTL_01").replace("iron", "TTL_02"),
    "different names": PLAIN.replace(",corn,iron", ",Farming,Smelting"),
    "year column": """Year,Code,Industry,corn,iron,C,I,X,M
2031,01,corn,10,40,55,0,15,-20
2031,02,iron,20,30,60,50,70,-30
2031,W,wages,50,80,,,,
2031,S,surplus,20,50,,,,""",
    "merged header": """Code,Sector,01,02,Sum of uses,Final demand,,,
,,corn,iron,,C,I,X,M
01,corn,10,40,50,55,0,15,-20
02,iron,20,30,50,60,50,70,-30
,wages,50,80,130,,,,
,surplus,20,50,70,,,,""",
}
OFFICIAL = {
    "ESA codes": """induse,CPA_A,CPA_B,TOTAL,P3_S14,P3,P51G,P5,P6,TFU,TU
CPA_A,10,40,50,55,55,0,0,15,70,120
CPA_B,20,30,50,60,60,50,50,70,180,230
TOTAL,30,70,100,115,115,50,50,85,250,350
D1,50,80,130,:,:,:,:,:,:,:
D11,41,66,107,:,:,:,:,:,:,:
P51C,5,20,25,:,:,:,:,:,:,:
B2A3N,15,30,45,:,:,:,:,:,:,:
B2A3G,20,50,70,:,:,:,:,:,:,:
B1G,70,130,200,:,:,:,:,:,:,:
P1,100,200,300,:,:,:,:,:,:,:
P7,20,30,50,:,:,:,:,:,:,:
TS_BP,120,230,350,:,:,:,:,:,:,:""",
    "a column of origin": """Year,Code,Description,Origin,A01,C24,CONS_h,GFCF,EXP,GO
,,,,Crops,Metals,Final consumption expenditure by households,Gross fixed capital formation,Exports,Total output
2014,A01,Crops,Domestic,8,32,45,0,15,100
2014,C24,Metals,Domestic,16,26,50,38,70,200
2014,A01,Crops,Imports,2,8,10,0,0,0
2014,C24,Metals,Imports,4,4,10,12,0,0
2014,II_fob,Total intermediate consumption,TOT,30,70,115,50,85,0
2014,COMP,Compensation of employees,TOT,50,80,0,0,0,0
2014,GOS,Gross operating surplus,TOT,20,50,0,0,0,0
2014,GO,Output at basic prices,TOT,100,200,0,0,0,0""",
    "titles, subtotals first and jobs": """Table 4: Inter-industry transactions
Millions
,Farming,Metals,Total industry,Exports,EU,Elsewhere,Households,Gross capital formation,Less imports,Total
Farming,10,40,50,15,5,10,55,0,20,100
Metals,20,30,50,70,30,40,60,50,30,200
Primary inputs
Gross value added,70,130,200
Wages and salaries,50,80,130
Operating surplus,20,50,70
Total,100,200,300
Labour (thousand jobs),7,3,10
Source: made up""",
    "subsidies to subtract": """,,111,331,T001,F010,F020,F040,F050
IOCode,Name,Farms,Metals,Total intermediate,Personal consumption,Fixed investment,Exports,Imports
111,Farms,10,40,50,55,...,15,-20
331,Metals,20,30,50,60,50,70,-30
V001,Compensation of employees,50,80,130,...,...,...,...
T00TOP,Taxes on production and imports,6,9,15,...,...,...,...
T00SUB,Less: Subsidies,6,9,15,...,...,...,...
V003,Gross operating surplus,20,50,70,...,...,...,...""",
    "line numbers": """No.,Industry,1,2,3,4,5,6
,,Farming,Metals,Household consumption,Gross fixed capital formation,Exports,Imports
1,Farming,10,40,55,0,15,-20
2,Metals,20,30,60,50,70,-30
3,Compensation of employees,50,80,,,,
4,Gross operating surplus,20,50,,,,
5,Total inputs,100,200,,,,""",
    "supply above use": """Supply,Farms,Mills,Total output,Imports,Total supply
corn,100,0,100,20,120
iron,0,200,200,30,230
Total,100,200,300,50,350

Use,Farms,Mills,Households,GFCF,Exports,Total use
corn,10,40,55,0,15,120
iron,20,30,60,50,70,230
Compensation of employees,50,80
Gross operating surplus,20,50""",
}


@pytest.fixture
def build(command, tmp_path):
    """The SAM as written, or None, and what was printed."""

    def run(text, *options, roles=None):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        if roles is not None:
            (tmp_path / "roles.toml").write_text(roles, encoding="utf-8")
            options = (*options, "--roles", tmp_path / "roles.toml")
        status, printed = command("sam", "build", tmp_path / "table.csv", "--out", tmp_path / "sam.csv", *options)
        return (None if status else cge.read_sam(tmp_path / "sam.csv")), printed

    return run


def assert_is_the_plain_economy(sam, printed):
    assert sam is not None, printed
    goods = list(sam.index[:2])
    assert sam.loc[[*goods, "LAB", "CAP", "EXT"], goods].to_numpy() == near(
        [[10, 40], [20, 30], [50, 80], [20, 50], [20, 30]]
    )
    assert sam.loc[goods, ["HOH", "INV", "EXT"]].to_numpy() == near([[55, 0, 15], [60, 50, 70]])
    assert_balanced(sam)
    assert cge.Standard.from_sam(sam).goods == tuple(goods)


@pytest.mark.parametrize("name", LAYOUTS | OFFICIAL)
def test_a_layout_builds_unaided_and_again_from_the_roles_it_wrote(build, tmp_path, name):
    text = (LAYOUTS | OFFICIAL)[name]
    assert_is_the_plain_economy(*build(text, "--write-roles", tmp_path / "saved.toml"))
    assert_is_the_plain_economy(*build(text, "--roles", tmp_path / "saved.toml"))
    assert "would be overwritten" in build(text, "--write-roles", tmp_path / "saved.toml")[1]


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_builds_with_roles_by_hand(build, name):
    imports = "imports" if name == "imports in a row" else "M"
    assert_is_the_plain_economy(*build(LAYOUTS[name], roles=f'{ROLES}imports = "{imports}"'))


def test_taxes_on_final_uses_stay_in_revenue_and_gdp(build):
    sam, printed = build(PLAIN.replace("wages,50,80", "product taxes,4,6,12,3,0,0\nwages,46,74"))
    assert (sam.at["GOV", "IDT"], sam.loc[["LAB", "CAP", "IDT"]].to_numpy().sum()) == near((25, 215))
    assert sam.loc[["corn", "iron"], ["HOH", "INV"]].sum().to_numpy() == near([127, 53])
    assert "Taxes on final uses (15)" in printed


@pytest.mark.parametrize("roles", [None, f'{ROLES}imports = "imports"'])
def test_imports_by_user_are_one_good(build, roles):
    sam, printed = build(DOMESTIC, roles=roles)
    assert sam.loc["Imported inputs", ["corn", "iron", "HOH", "INV"]].to_numpy() == near([6, 12, 20, 12])
    assert (sam.loc["EXT"].sum(), sam.loc["HOH"].sum(), "not made at home" in printed) == (50, 200, True)


def test_a_row_of_imports_that_could_be_either_kind_is_asked_about(build):
    text = ",corn,iron,C,I,X\ncorn,10,40,55,0,15\niron,20,30,60,50,70\nimports,20,30\nwages,50,80\nsurplus,20,50\n"
    sam, printed = build(text)
    assert (sam, "row imports has no role" in printed, "competing_imports if" in printed) == (None, True, True)
    assert_is_the_plain_economy(*build(text, roles='competing_imports = "imports"'))
    assert build(text, roles='imported_inputs = "imports"')[0].at["Imported inputs", "iron"] == 30


def test_a_small_gap_is_closed_on_request_and_a_large_one_never(build):
    text = ",corn,iron,C,I,X,M\ncorn,1000,4000,5500,0,1500,-2000\niron,2000,3000,6000,5000,7000,-3000\n"
    text += "wages,4940.5,8000\nsurplus,2000,5000\n"
    sam, printed = build(text)
    assert (sam, [part in printed for part in ("9,940.5", "10,000", "--close-gaps")]) == (None, [True] * 3)
    sam, printed = build(text, "--close-gaps")
    assert (sam.at["corn", "INV"], "corn (59.5)" in printed) == (-59.5, True)
    assert "too much to close" in build(text.replace("4940.5", "1940.5"), "--close-gaps")[1]


def test_another_language_gets_a_template_that_works_when_filled_in(build, tmp_path):
    text = PLAIN.replace("wages", "Löhne").replace("surplus", "Gewinne").replace(",C,I", ",Konsum,Anlagen")
    sam, printed = build(text, "--write-roles", tmp_path / "saved.toml")
    assert (sam, "row Löhne, Gewinne has" in printed, "column Konsum, Anlagen has" in printed) == (None, True, True)
    template = (tmp_path / "saved.toml").read_text(encoding="utf-8")
    for role, label in {"LAB": "Löhne", "CAP": "Gewinne", "household": "Konsum", "investment": "Anlagen"}.items():
        template = template.replace(f"{role} = []", f'{role} = ["{label}"]')
    assert_is_the_plain_economy(*build(text, roles=template))


def test_margins_and_taxes_of_a_supply_table(build):
    sam, _ = build("""Supply,Farms,Shops,Imports,Trade margins,Taxes less subsidies,Total supply
corn,100,0,20,30,10,160
trade,0,50,0,-30,0,20

Use,Farms,Shops,Households,Exports
corn,30,10,100,20
trade,5,0,15,0
Wages,65,40""")
    assert sam.loc[["corn", "trade", "LAB", "IDT", "EXT"], "corn"].to_numpy() == near([30, 35, 65, 10, 20])
    assert (sam.at["corn", "HOH"], sam.loc["trade"].sum()) == (100, 50)


@given(st.integers(0, 10_000))
def test_unnamed_subtotals_are_found_by_their_sums(seed):
    rng, goods = np.random.default_rng(seed), [f"g{k}" for k in range(6)]
    table = pd.DataFrame(rng.uniform(1, 9, (8, 8)), [*goods, "wages", "profits"], [*goods, "Exports", "Investment"])
    table.iloc[6:, 6:], table.iloc[6:, :6] = 0, 10 * table.iloc[6:, :6] + 40
    table["Households"] = (table.sum() - table.sum(axis=1))[goods]
    table = table.fillna(0)
    padded = table.assign(Z2=table.sum(axis=1))
    padded.insert(6, "Z1", table[goods].sum(axis=1))
    padded.loc["Y1"], padded.loc["Y2"] = padded.iloc[6:8].sum(), padded.sum()
    sam = cge.build_sam(padded)
    assert sam.loc[goods, "HOH"].to_numpy() == near(table.loc[goods, "Households"])
    assert sam.loc["HOH"].sum() == near(table.iloc[6:].to_numpy().sum())
    with pytest.raises(InputError, match="row Y0 has no role"):
        cge.build_sam(padded.rename(index={"profits": "Y0"}))


def test_build_by_industry_technology(command, tmp_path):
    (tmp_path / "use.csv").write_text(",i,j,C,X,M,T9\na,10,20,60,10,-20,80\nb,30,20,60,15,-5,120\nw,60,60,,,,\n")
    (tmp_path / "make.csv").write_text(",a,b\ni,80,20\nj,0,100\n")
    (tmp_path / "roles.toml").write_text('factors.LAB = "w"\nhousehold = "C"\nexports = "X"\nimports = "M"')
    files = [
        part for name in ("make.csv", "roles.toml", "out.csv") for part in (f"--{name.split('.')[0]}", tmp_path / name)
    ]
    status, printed = command("sam", "build", tmp_path / "use.csv", *files)
    assert (status, "as totals: column T9" in printed) == (0, True), printed
    sam = cge.read_sam(tmp_path / "out.csv")
    assert sam.loc[["a", "b", "LAB", "EXT"], ["a", "b"]].to_numpy() == near([[8, 22], [24, 26], [48, 72], [20, 5]])
    (tmp_path / "roles.toml").write_text('factors.LAB = "w"\nhousehold = "C"\nimports = "M"')
    assert "column X has no role" in command("sam", "build", tmp_path / "use.csv", *files)[1]


def test_build_from_a_symmetric_table_gives_the_textbook_economy():
    sam, goods = cge.load_sam("textbook"), ["BRD", "MLK"]
    table = sam.loc[[*goods, "CAP", "LAB", "IDT"], [*goods, "HOH", "GOV", "INV", "EXT"]]
    table = table.assign(M=-sam.loc["EXT", goods], T=-sam.loc["TRF", goods]).fillna(0)
    columns = {
        "household": "HOH",
        "government": "GOV",
        "investment": "INV",
        "exports": "EXT",
        "imports": "M",
        "tariff": "T",
    }
    built = cge.build_sam(table, columns | {"factors": {"CAP": "CAP", "LAB": "LAB"}, "production_tax": "IDT"})
    assert built.loc[sam.index, goods].to_numpy() == near(sam[goods])
    assert (built.at["GOV", "HOH"], built.at["INV", "HOH"], built.at["INV", "EXT"]) == (21, 19, 12)
