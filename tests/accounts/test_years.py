import numpy as np
import pytest

import jaxcge as cge

WORLD_BANK = """"Data Source","World Development Indicators",

"Country Name","Country Code","Indicator Name","2020","2021","2022",
"Northland","NOR","GDP growth (annual %)","-3.1","2.5","4",
"Southland","SOU","GDP growth (annual %)","1","..","7",
"""


def read(tmp_path, text, **options):
    (tmp_path / "years.csv").write_text(text, encoding="utf-8")
    return cge.read_years(tmp_path / "years.csv", **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("year,GDP\n2021,0.025\n2022,0.04\n", {}),
        ("Projection\n\n,FY2021,FY2022\nGDP,2.5%,4%\n", {}),
        ("Jahr;BIP\n2022;4,0\n2021;2,5\n", {"measure": "percent"}),
        ("year,GDP\n2020,2000\n2021,2050\n2022,2132\n", {"measure": "level"}),
        ("who,year,rate\nA,2021,0.025\nB,2021,0\nA,2022,0.04\nB,2022,0\n", {"series": "A"}),
        (WORLD_BANK, {"measure": "percent", "series": "NOR"}),
    ],
)
def test_layouts_give_the_same_rates(tmp_path, text, options):
    assert read(tmp_path, text, **options).loc[2021:].squeeze().to_dict() == pytest.approx({2021: 0.025, 2022: 0.04})


def test_growth_is_steady_between_levels_that_are_years_apart(tmp_path):
    rates = read(tmp_path, "year,LAB\n2020,100\n2025,110\n2028,110\n2050,110\n", measure="level")["LAB"]
    np.testing.assert_allclose(rates, [1.1**0.2 - 1] * 5 + [0] * 25, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,GDP\n2021,2.5\n2022,4\n", '"percent" for 5'),
        ("year,GDP (%)\n2021,0.2\n2022,0.4\n", "heading says percent"),
        ("year,GDP\n2021,0.02\n2O22,0.04\n2023,0.01\n", "cell A3"),
        ("year,GDP\n2021,2%\n2022,0.04\n", "percent signs on only some"),
        ("year,GDP\n2021,0.02\n2022,0.03\n2022,0.04\n", "2022 twice"),
        ("name,GDP\nA,0.02\n", "no row or column of years"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(cge.InputError, match=message):
        read(tmp_path, text)
