"""Turn Takeda and Ban's workbook into the tidy table of the regional model"""

# RegionIO52.xls is in takeda_ban_rio_20100808.zip on Shiro Takeda's website.

import argparse
from pathlib import Path

import pandas as pd

import jaxcge as cge

ROWS = {"lab": [1, 2], "cap": [3, 4], "taxi": [5, 6]}
COLUMNS = {
    "cp": [1, 2],
    "cg": [3],
    "ig": [4],
    "inv": [5, 6, 7],
    "export": [12],
    "import": [15],
    "tariff": [16],
    "imptax": [17],
}
SECTORS = {
    "agr": [1, 2, 3],
    "min": [4],
    "fue": [5],
    "foo": [6],
    "tex": [7],
    "wap": [8],
    "woo": [9],
    "ppp": [10, 11],
    "chm": [12, 13, 14, 15, 17],
    "p_c": [16],
    "scp": [18],
    "fem": [19],
    "nfm": [20],
    "met": [21],
    "mac": [22, 23, 24, 25, 26, 27, 28, 29, 33],
    "tmc": [30, 31, 32],
    "oip": [34, 35, 54, 55],
    "cns": [36, 37, 38],
    "egw": [39, 40, 41],
    "trd": [42],
    "fin": [43, 44],
    "trn": [45],
    "ser": [46, 47, 48, 49, 50, 51, 52],
}
REGIONS = ["hok", "toh", "kan", "chb", "kin", "chg", "sik", "kyu", "kyu"]


def codes(letter: str, groups: dict[str, list[int]]) -> dict[str, str]:
    return {f"{letter}{number:02d}": name for name, numbers in groups.items() for number in numbers}


def tidy(workbook: Path, full: bool) -> pd.DataFrame:
    """In billion yen, without the subtotals."""
    sheet = pd.read_excel(workbook, sheet_name="iodata", engine="calamine")
    sheet.columns = ["column", "row", "origin", *sheet.columns[3:]]
    cells = sheet.melt(["row", "origin", "column"], var_name="destination").dropna()
    sectors, regions = codes("s", SECTORS), {f"r{k}": name for k, name in enumerate(REGIONS)}
    others = codes("v", ROWS) | codes("d", COLUMNS)
    kept = cells.iloc[:, :4].isin([*sectors, *regions, *others]).all(axis=1) & (cells["value"] != 0)
    # Scrap has rows but no column, so it joins other manufacturing.
    merge = others | ({"s54": "s34", "s55": "s34"} if full else sectors | regions)
    table = cge.read_regional_table(cells[kept], merge=merge)
    return table.assign(value=table["value"] / 1000)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workbook", type=Path, help="RegionIO52.xls")
    parser.add_argument("out", type=Path, help="the CSV file to write, such as io_23x8.csv")
    parser.add_argument("--full", action="store_true", help="keep all 52 sectors and 9 regions")
    arguments = parser.parse_args()
    if not arguments.workbook.is_file() or arguments.out.exists():
        parser.error("the workbook must exist, and the output must not")
    tidy(arguments.workbook, arguments.full).to_csv(arguments.out, index=False)
