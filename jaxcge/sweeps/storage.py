"""Where a sweep's draws are kept: in memory, or as a folder of Parquet parts from which it can resume."""

import contextlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxcge.errors import InputError, listing
from jaxcge.files import exclusive, require_closed, writing

FORMAT_VERSION = 2
# Parquet readers pass over names that start with an underscore.
MANIFEST = "_sweep.json"
_TALLY_KEY = b"jaxcge"
Columns = dict[str, np.ndarray]


class Part(NamedTuple):
    """One chunk of draws, as columns or as the bytes of a Parquet file, and counts of how it was solved."""

    index: int  # type: ignore[assignment]
    content: Any
    tally: dict[str, Any]


def encode(columns: Columns, tally: dict[str, Any]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink, table = pa.BufferOutputStream(), pa.table(columns, metadata={_TALLY_KEY: json.dumps(tally)})
    # Random doubles do not compress.
    pq.write_table(
        table, sink, compression="none", use_dictionary=False, write_statistics=False, write_page_checksum=True
    )
    return sink.getvalue().to_pybytes()


class Memory:
    def __init__(self) -> None:
        self._parts: dict[int, Columns] = {}
        self.tallies: dict[int, dict[str, Any]] = {}

    def add(self, part: Part) -> None:
        self._parts[part.index], self.tallies[part.index] = part.content, part.tally

    def batches(self, names: Sequence[str]) -> Iterator[Columns]:
        for index in sorted(self._parts):
            yield {name: self._parts[index][name] for name in names}


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.tallies: dict[int, dict[str, Any]] = {}

    def _file(self, index: int) -> Path:
        return self.path / f"part-{index:09d}.parquet"

    def _files(self) -> list[Path]:
        return sorted(self.path.glob("part-" + "[0-9]" * 9 + ".parquet"))

    def manifest(self) -> dict[str, Any] | None:
        try:
            found = json.loads((self.path / MANIFEST).read_text(encoding="utf-8"))
            version = found["format_version"]
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{self.path / MANIFEST} is damaged. Remove the folder, or choose another.") from None
        if version > FORMAT_VERSION:
            raise InputError(f"{self.path} was written by a later jaxcge (format {version}). Upgrade to read it.")
        return found

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        with writing(self.path / MANIFEST) as partial:
            partial.write_text(json.dumps({"format_version": FORMAT_VERSION, **manifest}, indent=1), encoding="utf-8")

    def clear(self) -> None:
        """Remove what a sweep wrote here, and nothing else."""
        require_closed(files := [*self._files(), *self.path.glob(".*.partial.*"), self.path / MANIFEST])
        for file in files:
            file.unlink(missing_ok=True)

    def is_finished(self) -> bool:
        stored = self.manifest()
        return stored is not None and len(self._files()) * stored["part_size"] >= stored["draws"]

    def require_resumable(self, differs: bool) -> None:
        if differs:
            raise InputError(
                f"{self.path} holds draws from another study, other data, other equations or another version of "
                "jaxcge, so this sweep cannot resume there. Choose another folder, or discard them with --restart "
                "(restart=True)."
            )
        if self.manifest() is None and (others := [file.name for file in self.path.glob("[!.]*")]):
            raise InputError(f"{self.path} holds other files ({listing(others, 3)}). Choose an empty folder.")

    @contextlib.contextmanager
    def opened(
        self, manifest: dict[str, Any], restart: bool, differs: Callable[["Folder"], bool]
    ) -> Iterator[dict[str, Any]]:
        """Hold the folder for one sweep, and give the manifest that its parts follow."""
        with exclusive(self.path):
            if restart:
                self.clear()
            self.require_resumable(differs(self))
            if (stored := self.manifest()) is None:
                self.write_manifest(manifest)
            for leftover in self.path.glob(".*.partial.*"):
                leftover.unlink()
            self.scan(verify=True)
            yield stored or manifest

    def scan(self, verify: bool = False) -> None:
        """Find the parts that are whole.

        With `verify` their checksums are tested, and a damaged one is left to redo.
        """
        import pyarrow as pa
        import pyarrow.parquet as pq

        for file in self._files():
            with (
                contextlib.suppress(pa.ArrowException, OSError, KeyError, TypeError),
                pq.ParquetFile(file, page_checksum_verification=True) as part,
            ):
                if verify:
                    part.read(use_threads=False)
                self.tallies[int(file.stem.removeprefix("part-"))] = json.loads(part.schema_arrow.metadata[_TALLY_KEY])

    def add(self, part: Part) -> None:
        with writing(self._file(part.index)) as partial:
            partial.write_bytes(part.content)
        self.tallies[part.index] = part.tally

    def batches(self, names: Sequence[str]) -> Iterator[Columns]:
        for index in sorted(self.tallies):
            if (columns := _read(self._file(index), names)) is None:
                raise InputError(f"{self._file(index)} is missing or damaged. Run the sweep again to redo that part.")
            yield columns

    def first_part(self, names: Sequence[str]) -> Columns | None:
        """The first that is whole."""
        return next(filter(None, (_read(file, names) for file in self._files())), None)


def _read(file: Path, names: Sequence[str]) -> Columns | None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(os.fspath(file), page_checksum_verification=True) as part:
            table = part.read(list(dict.fromkeys(names)), use_threads=False)
    except (pa.ArrowException, OSError):
        return None
    return {name: table.column(name).to_numpy() for name in names}


Store = Memory | Folder
