"""The parts of a study that only the GTAP model has: [welfare], and the updated data base."""

from collections.abc import Callable
from pathlib import Path

from jaxcge.equilibrium.solve import solve_quietly
from jaxcge.report.findings import Findings
from jaxcge.study.failures import attempt, solved_among
from jaxcge.study.study import Study


def _updates_data(study: Study) -> bool:
    return study.file.outputs is not None and study.file.outputs.updated_data


def require_world(study: Study) -> None:
    for key, is_asked in [("welfare", study.file.welfare is not None), ("outputs", _updates_data(study))]:
        if is_asked:
            from jaxcge.models.gtap.gempack import require_gtap

            with study.at(key):
                require_gtap(study.base, "This section" if key == "welfare" else "updated_data")
                study.chosen(study.file.welfare.scenarios if study.file.welfare else None)


def analyse_welfare(study: Study, findings: Findings, doing: Callable[[str], None]) -> None:
    if (section := study.file.welfare) is None:
        return
    from jaxcge.models.gtap.decomposition import welfare_between

    with study.at("welfare"):
        chosen = {name: chain[0] for name, chain in solved_among(study, findings, section.scenarios).items()}
        found = [] if section.scenarios else [*findings.optima, *findings.games]
        for name, first in (chosen | {name: findings.bases[name] for name in found}).items():
            doing(f"Following the path of {name}")
            with attempt(findings, name, "path for the parts of welfare"):
                parent = findings.relative_to.get(name)
                base = findings.results[parent] if parent else solve_quietly(first)
                findings.welfare[name] = welfare_between(base, findings.results.get(name, base), section.by_tax)


def updated_data(study: Study, findings: Findings) -> dict[str, Callable[[Path], None]]:
    """The name of each file that is asked for, and what writes it."""
    if not _updates_data(study):
        return {}
    from jaxcge.models.gtap.gempack import write_gtap

    return {
        f"updated_{name}.zip": lambda path, result=result: write_gtap(result, path)  # type: ignore[misc]
        for name, result in findings.results.items()
    }
