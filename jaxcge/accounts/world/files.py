"""Find the data, parameter and set files in a folder or a zip, by what they hold."""

import lzma
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from jaxcge.accounts.arrays.gdx import is_gdx, parse_gdx
from jaxcge.accounts.arrays.har_reading import MOST_BYTES, OPENING, is_har, parse_har, read_if
from jaxcge.accounts.arrays.header import Header
from jaxcge.errors import InputError, listing

SUFFIXES = (".har", ".prm", ".dat", ".upd", ".gdx")
_MOST_FILES = 200
_UNPACKING_FAULTS = (OSError, EOFError, RuntimeError, UnicodeError, struct.error, zlib.error, lzma.LZMAError)
# GDX files name their symbols by the model's coefficients, and HAR files by 4 letters.
_HEADER_OF = {
    **{f"ESUB{letter}": f"ESB{letter}" for letter in "TCQDMGIS"},
    **{"ESUBVA": "ESBV", "ETRAQ": "ETRQ", "ETRAE": "ETRE", "SUBPAR": "SUBP", "INCPAR": "INCP", "RORFLEX": "RFLX"},
    **{"RORDELTA": "RDLT", "ENDOWFLAG": "EFLG", "DPARSUM": "DPSM", "ENDWS": "ENDS", "ENDWF": "ENDF", "ENDWM": "ENDM"},
    **{"ENDWC": "ENDC", "ENDWC_COMM": "ENDC", "ENDWM_COMM": "ENDM", "ENDWS_COMM": "ENDS"},
    **{"TRAD_COMM": "H2", "ENDW_COMM": "H6", "MARG_COMM": "MARG"},
}


class _Kind(NamedTuple):
    #: A file is of this kind if it has one of these headers.
    marks: tuple[str, ...]
    usual_names: tuple[str, ...]
    remedy: str


_IF_NO_DATA = "If the data are in a folder, a zip or a table within it, give the path of that, unpacked."
_KINDS = {
    "data": _Kind(("VDFB", "VDFM"), ("basedata", "gsdfdat", "gsddat"), "Give the path of one, unpacked."),
    "parameter": _Kind(("ESBD",), ("default", "gsdfpar", "gsdpar"), "Name the one to use as parameter_file."),
    "set": _Kind(("REG", "H1"), ("sets", "gsdfset", "gsdset"), "Keep one."),
}


class Found(NamedTuple):
    name: str
    headers: dict[str, Header]


def holds_arrays(path: Path) -> bool:
    """Whether it is a folder, a zip or a file of arrays, and so no table."""
    return path.is_dir() or path.suffix.lower() in (".zip", *SUFFIXES)


def _path(name: str) -> PurePosixPath:
    """Some Windows programs put backslashes in a zip."""
    return PurePosixPath(name.replace("\\", "/"))


def _is_arrays(opening: bytes) -> bool:
    return is_har(opening) or is_gdx(opening)


def is_candidate(name: str) -> bool:
    path = _path(name)
    return path.suffix.lower() in SUFFIXES and not any(part.startswith((".", "__MACOSX")) for part in path.parts)


def files_in(folder: Path) -> list[Path]:
    """Those that may be the data base. An unpacked zip often puts them one folder down."""
    for pattern in ("*", "*/*"):
        if found := [f for f in folder.glob(pattern) if is_candidate(f.relative_to(folder).as_posix()) and f.is_file()]:
            return sorted(found)
    return []


def _from_zip(path: Path, member: str | None = None) -> list[str] | bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            if member is None:
                return sorted(filter(is_candidate, archive.namelist()))
            if archive.getinfo(member).file_size > MOST_BYTES:
                raise InputError(f"{member} in {path.name} unpacks to more than the limit of 1 GB. Aggregate it first.")
            with archive.open(member) as file:
                opening = file.read(OPENING)
                return opening + file.read(MOST_BYTES) if _is_arrays(opening) else opening
    except (zipfile.BadZipFile, *_UNPACKING_FAULTS) as error:
        raise InputError(f"Cannot unpack {path.name} ({error}). Fetch it again, or unpack it yourself.") from None


class _Shelf:
    """Files by name, each read at most once and only if it is needed."""

    def __init__(self, path: Path) -> None:
        self.path, self._opened = path, {}  # type: ignore[var-annotated]
        self.readers: dict[str, Callable[[], bytes]] = {}
        if path.is_file() and path.suffix.lower() == ".zip":
            self.readers = {name: lambda name=name: _from_zip(path, name) for name in _from_zip(path)}  # type: ignore
        else:
            folder = path if path.is_dir() else path.parent
            for file in files_in(folder) if path.is_dir() else [path, *filter(Path.is_file, files_in(folder))]:
                self.add(file.relative_to(folder).as_posix(), file)
        if len(self.readers) > _MOST_FILES:
            raise InputError(
                f"{path} holds over {_MOST_FILES} files of arrays. Give the data base a folder of its own."
            )

    def add(self, name: str, file: Path) -> None:
        self.readers[name] = lambda: read_if(_is_arrays, file)

    def open(self, name: str) -> Found:
        if name not in self._opened:
            content = self.readers[name]()
            headers = (parse_gdx if is_gdx(content) else parse_har)(content, name)
            self._opened[name] = {_HEADER_OF.get(key.upper(), key.upper()): value for key, value in headers.items()}
        return Found(name, self._opened[name])

    def find(self, kind: str, data: Found | None = None) -> Found | None:
        """A file with a usual name must be sound. Of the others, those that cannot be read are passed over."""
        marks, usual, remedy = _KINDS[kind]

        def fitting(files: Iterable[Found]) -> list[Found]:
            return [found for found in files if any(mark in found.headers for mark in marks)]

        if data and fitting([data]):
            return data
        # Another folder of a zip may hold another data base.
        names = [name for name in self.readers if not data or _path(name).parent == _path(data.name).parent]
        named = [name for name in names if _path(name).stem.lower() in usual]
        named = [name for name in named if len(_path(name).parts) == min(len(_path(each).parts) for each in named)]
        # A GDX file beside a HAR file of the same name is its copy.
        named = [name for name in named if not name.lower().endswith(".gdx")] or named
        faults: list[InputError] = []
        if not (fits := fitting(map(self.open, named))):
            for name in names:
                try:
                    fits += fitting([self.open(name)])
                except InputError as error:
                    faults.append(error)
        if data and not fits and not faults and len(names) < len(self.readers):
            return self.find(kind)
        if kind == "set":
            return fits[0] if len(fits) == 1 else None
        if len(fits) > 1:
            raise InputError(f"{self.path} holds several {kind} files: {listing(f.name for f in fits)}. {remedy}")
        if not fits:
            advice = _IF_NO_DATA if kind == "data" else "Put it beside the data, or name it as parameter_file."
            raise InputError(
                f"{self.path} holds no GTAP {kind} file, such as {usual[0]}.{'har' if kind == 'data' else 'prm'} with "
                f"the header {marks[0]}. " + (f"One file cannot be read: {faults[0]}" if faults else advice)
            )
        return fits[0]

    def named(self, file: str | Path, data: Found) -> Found:
        """By its name beside the data, in any letter case, or else by its path."""
        wanted = [str(file).casefold(), str(_path(data.name).parent / str(file)).casefold()]
        found = [name for name in self.readers if str(_path(name)).casefold() in wanted]
        if str(file) not in self.readers and not found:
            self.add(str(file), Path(file).expanduser())
        return self.open(str(file) if str(file) in self.readers else found[0])


def find_files(path: Path, parameter_file: str | Path | None) -> tuple[Found, Found, Found | None]:
    """The data, the parameters and, if there are any, the sets. `path` may name the data file itself."""
    shelf = _Shelf(path)
    data = shelf.open(path.name) if path.name in shelf.readers and path.is_file() else shelf.find("data")
    assert data
    if not any(mark in data.headers for mark in _KINDS["data"].marks):
        raise InputError(f"{data.name} has no header VDFB or VDFM, so it is no GTAP data file. Give its folder.")
    parameters = shelf.find("parameter", data) if parameter_file is None else shelf.named(parameter_file, data)
    assert parameters
    return data, parameters, shelf.find("set", data)
