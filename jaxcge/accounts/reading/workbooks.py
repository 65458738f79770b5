"""The sheets of a workbook. Calamine reads an error cell as a blank, so those are found apart and put back."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from jaxcge.accounts.reading.grid import Grid, require_size
from jaxcge.errors import InputError, JaxcgeError, require_known

_MOST_UNPACKED = 500 * 2**20
_UNSAVED = "a formula with no saved value"
_XLSX_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*[^/>])>(.*?)</(?:\w+:)?c>", re.DOTALL)
Errors = dict[tuple[int, int], str]


def sheets_of(content: bytes, name: str, sheet: str | None) -> Iterator[Grid]:
    import python_calamine

    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        if archive and sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
            raise InputError(
                f"{name} unpacks to more than the limit of {_MOST_UNPACKED // 2**20} MB. Keep only the sheet that is "
                "needed."
            )
        if archive and "xl/workbook.bin" in archive.namelist():
            raise InputError(f"{name} is a binary workbook, whose error cells cannot be seen. Save it as xlsx.")
        found = _ods_errors(archive, name) if archive and "content.xml" in archive.namelist() else None
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = [item.name for item in book.sheets_metadata if item.typ == python_calamine.SheetTypeEnum.WorkSheet]
        if sheet is not None:
            same = [title for title in titles if title.strip().casefold() == str(sheet).strip().casefold()]
            require_known(same[0] if same else sheet, titles, f"sheet of {name}:")
            titles = same[:1]
        for title in titles:
            source = f'{name}, sheet "{title}"'
            errors = (
                found[title]
                if found
                else _xlsx_errors(archive, title, source)
                if archive
                else _xls_errors(content, title)
            )
            rows: list[Any] = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for (row, column), text in errors.items():
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = text
            yield Grid.of(
                [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in rows], source, sheet=title
            )
    except JaxcgeError:
        raise
    except python_calamine.PasswordError:
        raise InputError(f"{name} has a password. Save a copy without one.") from None
    except Exception as error:  # Three parsers, each with its own errors for a damaged file.
        raise InputError(
            f"{name} is damaged, or is no workbook ({error}). Open it and save it again as xlsx."
        ) from None


def _named(root: Any, tag: str) -> list[dict[str, str]]:
    found = (element for element in root.iter() if element.tag.endswith("}" + tag))
    return [{key.rpartition("}")[2]: value for key, value in element.attrib.items()} for element in found]


def _xlsx_errors(archive: zipfile.ZipFile, title: str, source: str) -> Errors:
    sheets = _named(ElementTree.fromstring(archive.read("xl/workbook.xml")), "sheet")
    links = _named(ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels")), "Relationship")
    link = next(sheet["id"] for sheet in sheets if sheet["name"] == title)
    path = posixpath.normpath(posixpath.join("/xl", next(item["Target"] for item in links if item["Id"] == link)))
    errors, rows, letters = {}, 0, set()
    for cell in _XLSX_CELL.finditer(archive.read(path[1:])):
        head, body = cell.groups()
        if place := re.search(rb"\br=[\"']([A-Z]+)(\d+)", head):
            rows = max(rows, int(place[2]))
            letters.add(place[1])
            if b't="e"' in head or (b"f" in body and re.search(rb"<(\w+:)?f\b", body) and b't="str"' not in head):
                value = re.search(rb"<(?:\w+:)?v>([^<]+)", body)
                if not value or b't="e"' in head:
                    errors[int(place[2]) - 1, _column(place[1])] = value[1].decode() if value else _UNSAVED
    require_size(rows, max(map(_column, letters), default=0) + 1, source)
    return errors


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _xls_errors(content: bytes, title: str) -> Errors:
    import xlrd

    with xlrd.open_workbook(file_contents=content, on_demand=True, logfile=io.StringIO(), ragged_rows=True) as book:
        sheet = book.sheet_by_name(title)
        return {
            (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR")
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }


def _ods_errors(archive: zipfile.ZipFile, name: str) -> dict[str, Errors]:
    found: dict[str, Errors] = {}
    errors: Errors = {}
    row = column = width = 0
    used = False
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        tag = element.tag.rpartition("}")[2]
        facts = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
        if tag in ("table-cell", "covered-table-cell"):
            text, count = "".join(element.itertext()), int(facts.get("number-columns-repeated", 1))
            if "formula" in facts and (re.match("#[A-Z]|Err:", text) or "value-type" not in facts):
                errors[row, column] = text or _UNSAVED
            column += count
            if text or "value-type" in facts:
                used, width = True, max(width, column)
        elif tag == "table-row":
            row += int(facts.get("number-rows-repeated", 1))
            require_size(row * used, width, name)
            column, used = 0, False
            element.clear()
        elif tag == "table":
            found[facts["name"]], errors, row, width = errors, {}, 0, 0
    return found
