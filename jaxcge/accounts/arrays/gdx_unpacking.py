"""A script that turns a GDX file into plain arrays. It runs apart, since GAMS's libraries crash on damaged files."""

import pickle
import sys
from pathlib import Path
from typing import Any

#: The exit status if the libraries do not load, whatever the file.
NO_LIBRARIES = 86


def _plain(symbol: Any, has_values: bool) -> dict[str, Any]:
    """Each column is its distinct labels, in order of first use, and the position among those of each record."""
    records, columns, values = symbol.records, [([], [])] * symbol.dimension, []  # type: ignore[var-annotated]
    if records is not None:
        found = (records.iloc[:, axis].factorize() for axis in range(symbol.dimension))
        columns = [([str(label) for label in labels], codes) for codes, labels in found]
        if any((codes < 0).any() for _, codes in columns):  # type: ignore[operator]
            raise ValueError(f"{symbol.name} has a record with no label")
        values = records.iloc[:, -1].to_numpy(float) if has_values else []
    return {"sets": tuple(symbol.domain_names), "title": symbol.description, "columns": columns, "values": values}


def main(source: str, target: str) -> None:
    try:
        import gamspy_base
        from gams import transfer

        symbols = transfer.Container(system_directory=gamspy_base.directory)
    except Exception:
        sys.exit(NO_LIBRARIES)
    symbols.read(source)
    lists = {each.name: _plain(each, False)["columns"][0][0] for each in symbols.getSets() if each.dimension == 1}
    parameters = {each.name: _plain(each, True) for each in symbols.getParameters()}
    Path(target).write_bytes(pickle.dumps((lists, parameters)))


if __name__ == "__main__":
    main(*sys.argv[1:])
