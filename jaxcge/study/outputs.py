"""The files of a run."""

import contextlib
import json
import math
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jaxcge import __version__
from jaxcge.errors import InputError
from jaxcge.files import write_csv, writing
from jaxcge.report.findings import Findings
from jaxcge.report.page import write_report
from jaxcge.report.roles import filled
from jaxcge.report.workbook import write_workbook
from jaxcge.study.study import Study
from jaxcge.study.world import updated_data
from jaxcge.sweeps.storage import Folder

FORMAT_VERSION = 2
RECORD = "run.json"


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
    try:
        names = json.loads((out / RECORD).read_text(encoding="utf-8"))["files"]
        return [out / name for name in (RECORD, *names) if Path(name).name == name and (out / name).is_file()]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def remove_earlier(out: Path) -> None:
    for file in earlier_files(out):
        file.unlink(missing_ok=True)


def remove_other_draws(out: Path, findings: Findings, given_up: list[str]) -> None:
    """Draws of scenarios that this run did not sweep would pass for its own. Unfinished ones stay, unless given up."""
    for path in (out / "draws").glob("*/"):
        if path.name not in findings.sweeps and (path.name in given_up or Folder(path).is_finished()):
            Folder(path).clear()
            (path / ".lock").unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                path.rmdir()


def write_outputs(out: Path, study: Study, findings: Findings, report: bool, excel: bool) -> None:
    """Every file is made in full before any takes the place of an earlier one."""
    tables, others = findings.tables(), updated_data(study, findings)
    names = [*(f"{name}.csv" for name in tables), *["report.html"] * report, *["results.xlsx"] * excel, *others]
    stale = [file for file in earlier_files(out) if file.name not in (RECORD, *names)]
    if clash := [name for name in (RECORD, *names) if (out / name).resolve() in study.files or (out / name).is_dir()]:
        raise InputError(
            f"{out / clash[0]} is this study's data, or a folder, and would be replaced. Choose another --out."
        )
    with contextlib.ExitStack() as stack:
        partial = {name: stack.enter_context(writing(out / name)) for name in (RECORD, *names)}
        for name, table in tables.items():
            write_csv(table, partial[f"{name}.csv"])
        for name, write in others.items():
            write(partial[name])
        if report:
            write_report(partial["report.html"], findings)
        if excel:
            write_workbook(partial["results.xlsx"], tables)
        text = json.dumps(_strict(record(study, findings, names)), indent=2, ensure_ascii=False, default=str)
        partial[RECORD].write_text(text + "\n", encoding="utf-8")
    for file in stale:
        file.unlink(missing_ok=True)
