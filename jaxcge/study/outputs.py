"""The files of a run."""

import contextlib
import functools
import json
import math
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, Self

from jaxcge import __version__
from jaxcge.errors import InputError
from jaxcge.files import is_among, is_ascii, write_csv, write_together
from jaxcge.report.findings import Findings
from jaxcge.report.page import render_page
from jaxcge.report.paper import FOLDERS, paper_files, require_format
from jaxcge.report.roles import filled
from jaxcge.report.workbook import write_workbook
from jaxcge.study.schema import Outputs
from jaxcge.study.study import Study
from jaxcge.study.world import updated_data
from jaxcge.sweeps.storage import Folder

FORMAT_VERSION = 2
RECORD, WORKBOOK = "run.json", "results.xlsx"


class Asked(NamedTuple):
    """The files that are wanted beside the CSV tables, and whether those get a byte-order mark."""

    report: bool
    excel: bool | None
    latex: bool
    figures: str | None
    marked: bool

    @classmethod
    def of(cls, study: Study, report: bool, excel: bool | None, latex: bool, figures: str | None) -> Self:
        """What the caller asks for, and what the study's [outputs] adds."""
        section = study.file.outputs or Outputs()
        require_format(figures)
        with study.at("outputs"):
            require_format(section.figures)
        return cls(report, excel, latex or section.latex, figures or section.figures, section.byte_order_mark)

    @property
    def shows_tornado(self) -> bool:
        return self.report or self.latex or bool(self.figures)


def record(study: Study, findings: Findings, files: list[str]) -> dict[str, Any]:
    import jax

    def settings(model: Any) -> dict[str, Any]:
        closure = {option: model.settings[f"{option}_closure"] for option in model.closures}
        return {"numeraire": model.settings.get("numeraire"), "closure": closure}

    scenarios: dict[str, dict[str, Any]] = {
        name: settings(result.model)
        | {
            "relative_to": findings.relative_to.get(name),
            "converged": bool(result.converged),
            "iterations": int(result.iterations),
        }
        | {"residual": float(result.residual), "walras": float(result.walras), "warnings": result.warnings}
        for name, result in findings.results.items()
    }
    sweeps = {
        name: {key: getattr(sweep, key) for key in ("draws", "method", "seed", "failed", "second_pass", "warnings")}
        for name, sweep in findings.sweeps.items()
    }
    versions = {name: version(name) for name in ("jax", "jaxlib", "equinox", "numpy", "scipy", "pandas")}
    return {
        "format_version": FORMAT_VERSION,
        "versions": {"jaxcge": __version__, "python": platform.python_version(), **versions},
        "device": jax.default_backend(),
        "study": study.content,
        **study.source.record,
        "inputs": study.inputs,
        "table_roles": findings.table_roles,
        "roles": filled(study.base.about.roles),
        "guessed": list(study.base.about.guessed),
        "unit": study.base.about.unit,
        "seed": study.file.uncertainty.seed if study.file.uncertainty else None,
        **settings(study.base),
        "residual": max(scenario["residual"] for scenario in scenarios.values()),
        "walras": max(scenario["walras"] for scenario in scenarios.values()),
        "scenarios": scenarios,
        "uncertainty": sweeps,
        "optimize": {
            name: {key: getattr(found, key) for key in ("objective", "value", "first_order_residual", "second_order")}
            for name, found in findings.optima.items()
        },
        "games": {
            name: {"first_order_residual": game.first_order_residual, "checks": game.checks()}
            for name, game in findings.games.items()
        },
        "failures": [failure._asdict() for failure in findings.failures],
        "notes": findings.all_notes(),
        "warnings": findings.warnings(),
        "files": files,
    }


def _strict(value: Any) -> Any:
    """JSON has no infinity, which TOML has."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def earlier_files(out: Path) -> list[Path]:
    """What the last run in this folder wrote, by its own record."""

    def is_inside(name: str) -> bool:
        folder, _, file = name.rpartition("/")
        return folder in ("", *FOLDERS) and Path(file).name == file and not name.startswith("/")

    try:
        names = json.loads((out / RECORD).read_text(encoding="utf-8"))["files"]
        return [out / name for name in (RECORD, *names) if is_inside(name) and (out / name).is_file()]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return []


def remove_earlier(out: Path) -> None:
    write_together({}, earlier_files(out))


def remove_other_draws(out: Path, findings: Findings, given_up: list[str]) -> None:
    """Draws of scenarios that this run did not sweep would pass for its own. Unfinished ones stay, unless given up."""
    own = [out / "draws" / name for name in findings.sweeps]
    for path in (out / "draws").glob("*/"):
        if not is_among(path, own) and (path.name in given_up or Folder(path).is_finished()):
            Folder(path).clear()
            with contextlib.suppress(OSError):
                (path / ".lock").unlink(missing_ok=True)
                path.rmdir()


def _wants_workbook(out: Path, study: Study, findings: Findings, tables: dict[str, Any], asked: Asked) -> bool:
    """Unasked, a workbook is written for labels that Excel would garble in a CSV file, but over nobody's own."""
    if asked.excel or asked.marked or all(map(is_ascii, tables.values())):
        return bool(asked.excel)
    path = out / WORKBOOK
    is_free = asked.excel is None and not is_among(path, study.files)
    is_free = is_free and (not path.exists() or path in earlier_files(out))
    findings.notes.append(
        "Excel garbles accented and non-Latin labels when it opens a CSV file. "
        + (f"Open {WORKBOOK}, which has the same tables." if is_free else "Add byte_order_mark = true under [outputs].")
    )
    return is_free


def write_outputs(out: Path, study: Study, findings: Findings, asked: Asked) -> None:
    """The folder ends with all the files of this run, or with all those of the last."""
    tables, paper = findings.tables(), paper_files(findings, asked.latex, asked.figures)
    contents: dict[str, Any] = {
        f"{name}.csv": functools.partial(write_csv, table, marked=asked.marked) for name, table in tables.items()
    }
    excel = _wants_workbook(out, study, findings, tables, asked)
    contents |= {"report.html": render_page(findings).encode()} if asked.report else {}
    contents |= {WORKBOOK: lambda path: write_workbook(path, tables)} if excel else {}
    contents |= updated_data(study, findings) | paper
    if clash := [name for name in (RECORD, *contents) if is_among(out / name, study.files) or (out / name).is_dir()]:
        raise InputError(
            f"{out / clash[0]} is this study's data, or a folder, and would be replaced. Choose another --out."
        )
    text = json.dumps(_strict(record(study, findings, [*contents])), indent=2, ensure_ascii=False, default=str)
    contents = {RECORD: f"{text}\n".encode()} | contents
    earlier = earlier_files(out)
    write_together({out / name: content for name, content in contents.items()}, earlier)
    for folder in {file.parent for file in earlier} - {out}:
        with contextlib.suppress(OSError):
            folder.rmdir()
