"""Tables as statistical offices published them, from the unedited file to a solved shock."""

import pytest

import jaxcge as cge
from jaxcge.accounts.building.roles_file import roles_text
from tests.helpers import near

US = {
    "factors": {"LAB": "V001*", "CAP": "V003*"},
    "production_tax": "V002*",
    "household": "F010*",
    "investment": ["F02*", "F03*"],
    "government": ["F06*", "F07*", "F10*"],
    "exports": "F04*",
    "imports": "F05*",
}
JAPAN = {
    "factors": {"LAB": ["epin", "ssce"], "CAP": ["opse", "depr"]},
    "production_tax": ["idtx", "subs"],
    "household": "hhco",
    "government": "gvc*",
    "investment": ["inv*", "stck"],
    "exports": "expo",
    "imports": "impo",
    "tariff": ["imta", "imtx"],
}
BRAZIL = {
    "factors": {"LAB": "Remunerações", "CAP": "Excedente operacional bruto e*"},
    "production_tax": ["Impostos*", "Outros impostos*", "Outros subsídios*", "Ajuste*"],
    "imported_inputs": "Importado",
    "household": ["*famílias", "*ISFLSF"],
    "government": "*governo",
    "investment": ["Formação*", "Variação*"],
    "exports": "Exportação*",
}
FINLAND = {
    "factors": {"LAB": "Palkansaaja*", "CAP": ["Pääomakorvaukset", "Maankäytön*"]},
    "production_tax": ["Tuoteverot*", "Muut tuotantoverot*"],
    "imported_inputs": "*tuontituotteiden*",
    "exports": "*vienti*",
}
USA = "real_sams/usa_2017_{}_{}.csv"
# File, options, and facts from the table's own cells: "flows" is the intermediate block, and an account is its income.
PUBLISHED = [
    ("abs8.csv", {}, {"goods": 114, "flows": 1_780_385, "LAB": 918_895, "EXT": 410_792, "IDT": 126_255 + 68_321}),
    ("oecd_bel.csv", {"close_gaps": True}, {"goods": 50, "flows": 554_160.3, "VA": 472_436.5}),
    ("oecd_uk.xlsx", {}, {"goods": 45, "costs": 4_867_905.5, "VA": 2_548_586, "IDT": 308_330}),
    ("nl.csv", {}, {"goods": 6, "flows": 273_520, "imported": 117_339, "costs": 759_501}),
    (
        "ons_iot.xlsx",
        {"sheet": "IOT"},
        {"goods": 105, "flows": 1_456_034, "imported": 305_805, "LAB": 1_090_157, "costs": 3_824_433},
    ),
    ("uk_fai.xlsx", {}, {"goods": 106, "flows": 1_027_811, "imported": 298_454, "LAB": 801_796, "costs": 2_711_180}),
    (
        "brazil.xlsx",
        {"sheet": "MIP", "roles": BRAZIL},
        {"goods": 12, "flows": 4_092_532, "imported": 614_473, "HOH": 5_155_601 - 79_101 + 20_352},
    ),
    ("finland.xlsx", {"sheet": "Uusimaa", "roles": FINLAND}, {"goods": 30, "flows": 56_112.572, "LAB": 38_631.13}),
    # Of 65 products, U is empty but for crumbs, and is merged.
    ("croatia.xlsx", {"range": "A429:CF512"}, {"goods": 64, "flows": 266_282_007, "IDT": 47_575_647 + 3_101_323}),
    (
        "croatia.xlsx",
        {"range": "A85:CF165", "make_range": "A3:BY78"},
        {"goods": 64, "LAB": 159_225_284, "IDT": 47_575_647 + 3_101_323},
    ),
    ("ons.xlsx", {"sheet": "2019"}, {"goods": 10, "first": 57_864, "LAB": 1_097_245, "IDT": 237_939 + 26_902}),
    ("freedonia.csv", {}, {"goods": 14, "CAP": 37_954, "first": 55_000 + 500 + 300}),
    (
        "real_sams/japan_2011_io.xlsx",
        {"sheet": "IO_table", "make_sheet": "V_table_data", "roles": JAPAN},
        {"goods": 26},
    ),
    (USA.format("summary", "use"), {"make": USA.format("summary", "make")}, {"goods": 73, "gdp": 19_612_105}),
    (USA.format("detail", "use"), {"make": USA.format("detail", "make")}, {"goods": 399, "gdp": 19_612_109}),
]


def facts_of(sam, model, final_taxes):
    goods = [good for good in model.goods if good != "Imported inputs"]
    return dict(sam.sum(axis=1)) | {
        "goods": len(goods),
        "first": sam.iloc[0].sum(),
        "flows": sam.loc[goods, goods].to_numpy().sum(),
        "imported": sam.loc[sam.index == "Imported inputs", goods].to_numpy().sum(),
        "costs": sam.drop(index="EXT")[goods].to_numpy().sum() - final_taxes,
        "gdp": sam.loc[[*model.factors, "IDT", "TRF"]].to_numpy().sum(),
    }


@pytest.mark.parametrize(("name", "options", "facts"), PUBLISHED, ids=[entry[0] for entry in PUBLISHED])
def test_from_the_file_to_a_solved_shock(reference, command, tmp_path, name, options, facts):
    file, flags = reference(name if "/" in name else f"real_tables/{name}"), []
    for option, value in options.items():
        if option != "roles":
            flags += ["--" + option.replace("_", "-"), reference(value) if option == "make" else value][
                : 2 - (value is True)
            ]
    roles = dict(options.get("roles", {}))
    roles |= {f"factors.{factor}": rows for factor, rows in roles.pop("factors", {}).items()}
    (tmp_path / "roles.toml").write_text(roles_text(roles), encoding="utf-8")
    first = ["--write-roles", tmp_path / "saved.toml", *["--roles", tmp_path / "roles.toml"] * bool(roles)]
    status, printed = command("sam", "build", file, *flags, *first, "--out", tmp_path / "sam.csv")
    assert status == 0, printed
    again = command("sam", "build", file, *flags, "--roles", tmp_path / "saved.toml", "--out", tmp_path / "again.csv")
    assert again[0] == 0, again[1]
    sam = cge.read_sam(tmp_path / "sam.csv")
    assert cge.read_sam(tmp_path / "again.csv").to_numpy() == near(sam)

    model = cge.Standard.from_sam(sam)
    final_taxes = printed.partition("Taxes on final uses (")[2].partition(")")[0].replace(",", "")
    found = facts_of(sam, model, float(final_taxes or 0))
    assert {fact: found[fact] for fact in facts} == pytest.approx(facts, rel=1e-4)
    result = cge.solve(model.add(tariff=0.1))
    assert result.real_imports < result.base["real_imports"]


@pytest.mark.parametrize(
    ("use", "make", "roles", "gdp"),
    [
        (("japan_2011_io.xlsx", "IO_table"), ("japan_2011_io.xlsx", "V_table_data"), JAPAN, 476_900),
        (("usa_2017_summary_use.csv",), ("usa_2017_summary_make.csv",), US, 19_612_000),
        (("usa_2017_detail_use.csv",), ("usa_2017_detail_make.csv",), US, 19_612_000),
    ],
)
def test_tables_read_first_keep_their_gdp(reference, use, make, roles, gdp):
    use, make = (cge.read_table(reference(f"real_sams/{name}"), *sheet) for name, *sheet in (use, make))
    # Japan's table counts import taxes outside value added.
    assert cge.build_sam(use, roles, make).loc[["LAB", "CAP", "IDT"]].to_numpy().sum() == near(gdp, rel=1e-3)


def test_a_sheet_of_several_tables_lists_their_ranges(reference, command, tmp_path):
    status, printed = command("sam", "build", reference("real_tables/croatia.xlsx"), "--out", tmp_path / "sam.csv")
    assert (status, [cells in printed for cells in ("A3:BY78", "A85:CF165", "A429:CF512")]) == (2, [True] * 3)
