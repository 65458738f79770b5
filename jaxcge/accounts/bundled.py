"""The data sets that ship with the package."""

import csv
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jaxcge.accounts.reading.sams import read_sam
from jaxcge.errors import InputError, require_known
from jaxcge.files import bundled


class DataSet(NamedTuple):
    file: str
    unit: str
    labels: str = ""
    is_sam: bool = True
    made_up: bool = False


DATA_SETS = {
    "japan_2005": DataSet("japan_2005.csv", "million yen", "japan_labels.csv"),
    "japan_2000": DataSet("japan_2000.csv", "million yen", "japan_labels.csv"),
    "takeda_government": DataSet("takeda_government.csv", "", made_up=True),
    "energy_demo": DataSet("energy_demo", "billion crowns", "energy_demo/labels.csv", is_sam=False, made_up=True),
    "regions_demo": DataSet("regions_demo.csv", "billion crowns", is_sam=False, made_up=True),
    "ifpri_demo": DataSet("ifpri_demo.csv", "billion crowns", made_up=True),
    "world_demo": DataSet("world_demo", "million crowns", is_sam=False, made_up=True),
    "textbook": DataSet("textbook.csv", "", made_up=True),
}


def data_path(name: str) -> Path:
    require_known(name, DATA_SETS, "bundled data set")
    return bundled("data") / DATA_SETS[name].file


def describe_data(name: str) -> dict[str, object]:
    """The source, unit, account names and notes of a bundled data set."""
    entry, names = DATA_SETS[name], {}
    if entry.labels:
        with (bundled("data") / entry.labels).open(encoding="utf-8") as file:
            names = {row["code"]: row["name"] for row in csv.DictReader(file)}
    notes = [f"The numbers in {name} are made up. They describe no real economy."] if entry.made_up else []
    return {"source": name, "unit": entry.unit, "names": names, "notes": notes}


def load_sam(name: str) -> pd.DataFrame:
    """A social accounting matrix (SAM) that comes with the package, as a DataFrame in which a column pays a row.

    For a file of your own, use `read_sam`.

    Args:
        name: "japan_2005", "japan_2000" or the made-up "textbook", all for `Standard`; the made-up "takeda_government",
            for `Government`; or the made-up "ifpri_demo", for `Ifpri`.

    Example:
        ```python
        sam = cge.load_sam("textbook")
        sam.loc["BRD", "HOH"]  # what the household spends on bread
        ```
    """
    path = data_path(name)
    if not DATA_SETS[name].is_sam:
        raise InputError(
            f'"{name}" is not a SAM. Give its name to Energy.from_tables, Regional.from_table or Gtap.from_har.'
        )
    sam = read_sam(path)
    sam.attrs = describe_data(name)
    return sam
