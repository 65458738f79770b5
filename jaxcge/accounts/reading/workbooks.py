"""The sheets of a workbook. Calamine reads errors and uncalculated formulas as blanks or 0, so they are found apart."""

import functools
import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any
from xml.etree import ElementTree

from jaxcge.accounts.reading.grid import Grid, address, require_size
from jaxcge.errors import InputError, JaxcgeError, listing, require_known

_MOST_UNPACKED = 500 * 2**20
_UNSAVED = "a formula with no saved value; recalculate and save the file"
_XLS_FORMULAS = (0x0006, 0x0206, 0x0406)
_XLS_END_OF_SHEET = 0x000A
Place = tuple[int, int]


@dataclass
class _Scan:
    #: Text to put in the cells that would be misread.
    errors: dict[Place, str] = field(default_factory=dict)
    #: The other formulas, and whether the saved result of each is 0.
    formulas: dict[Place, bool] = field(default_factory=dict)

    def notes(self, source: str) -> list[str]:
        if not self.formulas or not all(self.formulas.values()):
            return []
        return [
            f"Every formula in {source} has 0 as its saved result ({listing(address(*at) for at in self.formulas)}), "
            "and is read so. If a script wrote the file, recalculate it in a spreadsheet and save it."
        ]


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
        found = _scan_ods(archive, name) if archive and "content.xml" in archive.namelist() else None
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = [item.name for item in book.sheets_metadata if item.typ == python_calamine.SheetTypeEnum.WorkSheet]
        if sheet is not None:
            same = [title for title in titles if title.strip().casefold() == str(sheet).strip().casefold()]
            require_known(same[0] if same else sheet, titles, f"sheet of {name}:")
            titles = same[:1]
        for title in titles:
            source = f'{name}, sheet "{title}"'
            if archive:
                scan = found[title] if found else _scan_xlsx(archive, title, source)
            else:
                scan = _scan_xls(content, title)
            rows: list[Any] = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for (row, column), text in scan.errors.items():
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = text
            rows = [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in rows]
            yield Grid.of(rows, source, sheet=title, notes=scan.notes(source))
    except JaxcgeError:
        raise
    except python_calamine.PasswordError:
        raise InputError(f"{name} has a password. Save a copy without one.") from None
    except Exception as error:  # Three parsers, each with its own errors for a damaged file.
        raise InputError(
            f"{name} is damaged, or is no workbook ({error}). Open it and save it again as xlsx."
        ) from None


def _tag(element: Any) -> str:
    return element.tag.rpartition("}")[2]


def _facts(element: Any) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}


def _named(root: Any, tag: str) -> list[dict[str, str]]:
    return [_facts(element) for element in root.iter() if _tag(element) == tag]


def _is_zero(value: str) -> bool:
    return bool(re.fullmatch(r"-?0+(\.0*)?", value))


def _scan_xlsx(archive: zipfile.ZipFile, title: str, source: str) -> _Scan:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = _named(ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels")), "Relationship")
    link = next(sheet["id"] for sheet in _named(book, "sheet") if sheet["name"] == title)
    path = posixpath.normpath(posixpath.join("/xl", next(item["Target"] for item in links if item["Id"] == link)))
    # A script that cannot calculate saves 0 for each result, and says so by one of these settings.
    uncalculated = any(
        settings.get("fullCalcOnLoad") in ("1", "true") or settings.get("calcOnSave") in ("0", "false")
        for settings in _named(book, "calcPr")
    )
    scan, height, width = _Scan(), 0, 0
    for place, kind, parts in _xlsx_cells(archive.open(path[1:])):
        height, width = max(height, place[0] + 1), max(width, place[1] + 1)
        value = parts.get("v", "")
        if kind == "e":
            scan.errors[place] = value or "#ERROR"
        elif "f" in parts and "is" not in parts:
            empty_text = kind == "str" and "v" in parts and not uncalculated
            if (uncalculated and _is_zero(value)) or not (value or empty_text):
                scan.errors[place] = _UNSAVED
            else:
                scan.formulas[place] = _is_zero(value)
    require_size(height, width, source)
    return scan


def _xlsx_cells(sheet: IO[bytes]) -> Iterator[tuple[Place, str | None, dict[str, str]]]:
    """The place, type and parts of each cell that has any. A row or cell with no address follows the one before."""
    row = -1
    for _, line in ElementTree.iterparse(sheet):
        if not line.tag.endswith("row") or _tag(line) != "row":
            continue
        row, column = int(line.get("r", row + 2)) - 1, -1
        for cell in line:
            place = re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", "").upper())
            column = _column(place[1]) if place else column + 1
            if len(cell):
                parts = {_tag(part): part.text or "" for part in cell}
                yield (int(place[2]) - 1 if place else row, column), cell.get("t"), parts
        line.clear()


@functools.lru_cache(maxsize=2**14)
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _scan_xls(content: bytes, title: str) -> _Scan:
    import xlrd

    with xlrd.open_workbook(file_contents=content, on_demand=True, logfile=io.StringIO(), ragged_rows=True) as book:
        sheet = book.sheet_by_name(title)
        errors = {
            (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR")
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
        results = {place: sheet.cell_value(*place) for place in _xls_formulas(book, sheet.number)}
    # xlwt saves empty text for each result. Beside a result that was calculated, it is taken as meant.
    if all(result == "" for result in results.values()):
        return _Scan(errors | dict.fromkeys(results, _UNSAVED))
    return _Scan(errors, {place: result == 0 for place, result in results.items()})


def _xls_formulas(book: Any, sheet: int) -> Iterator[Place]:
    """xlrd does not say which cells are formulas, so the sheet's records are walked: each a code, a size and data."""
    position, code = book._sh_abs_posn[sheet], None
    while code != _XLS_END_OF_SHEET:
        code, size = struct.unpack_from("<HH", book.mem, position)
        if code in _XLS_FORMULAS:
            yield struct.unpack_from("<HH", book.mem, position + 4)
        position += 4 + size


def _scan_ods(archive: zipfile.ZipFile, name: str) -> dict[str, _Scan]:
    found: dict[str, _Scan] = {}
    scan = _Scan()
    row = column = width = 0
    used = False
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        tag, facts = _tag(element), _facts(element)
        if tag in ("table-cell", "covered-table-cell"):
            # Only the cell's own paragraphs, and not those of a comment on it.
            text = "".join("".join(part.itertext()) for part in element if _tag(part) == "p")
            if error := _ods_error(element, facts, text):
                scan.errors[row, column] = error
            elif "formula" in facts:
                scan.formulas[row, column] = _is_zero(facts.get("value", ""))
            column += int(facts.get("number-columns-repeated", 1))
            if text or error or "value-type" in facts:
                used, width = True, max(width, column)
        elif tag == "table-row":
            row += int(facts.get("number-rows-repeated", 1))
            require_size(row * used, width, name)
            column, used = 0, False
            element.clear()
        elif tag == "table":
            found[facts["name"]], scan, row, width = scan, _Scan(), 0, 0
    return found


def _ods_error(cell: Any, facts: dict[str, str], text: str) -> str:
    """What to put in a cell that would be read as a blank, though it is none."""
    # LibreOffice gives an error a second value-type, in a namespace of its own.
    kinds = {value for key, value in cell.attrib.items() if key.endswith("}value-type")}
    if "error" in kinds or ("formula" in facts and re.match("#[A-Z]|Err:", text)):
        return text if text.startswith("#") else f"#{text or 'ERROR'}"
    if not kinds or (kinds & {"float", "percentage", "currency"} and "value" not in facts):
        return text or _UNSAVED * ("formula" in facts)
    return ""
