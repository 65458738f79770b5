"""Do all that a study asks."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from jaxcge.equilibrium.bases import has_same_parameters
from jaxcge.equilibrium.chain import without_benchmark
from jaxcge.equilibrium.gradients import directions, gradient_table
from jaxcge.equilibrium.outputs import Outputs
from jaxcge.equilibrium.result import Result
from jaxcge.equilibrium.solve import solve_quietly
from jaxcge.errors import SolveError, YearError
from jaxcge.files import exclusive, require_closed
from jaxcge.modelling.model import Model
from jaxcge.report.findings import Comparison, Failure, Findings, compare
from jaxcge.sensitivity.tornado import swings
from jaxcge.study.failures import attempt, raise_failures, solved_among
from jaxcge.study.outputs import Asked, earlier_files, remove_earlier, remove_other_draws, write_outputs
from jaxcge.study.policy import analyse_policy
from jaxcge.study.provenance import provenance
from jaxcge.study.study import BASE, Study
from jaxcge.study.uncertainty import analyse_sensitivity, plan_sweeps
from jaxcge.study.world import analyse_welfare, require_world
from jaxcge.sweeps.cluster import connected
from jaxcge.sweeps.draws import Sweep
from jaxcge.sweeps.storage import Folder
from jaxcge.sweeps.sweep import Plan, execute

#: Called with what is being done, and how much of how much.
Progress = Callable[[str, int, int | None], None]


def run_study(
    path: str | Path,
    out: str | Path | None = None,
    *,
    data: str | Path | None = None,
    model: Model | None = None,
    report: bool = True,
    excel: bool | None = None,
    latex: bool = False,
    figures: str | None = None,
    restart: bool = False,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Findings:
    """Do all that a study file asks, as `jaxcge run` does.

    Args:
        path: The study file.
        out: The folder for the outputs. By default, nothing is written.
        data: A file, or the name of a bundled data set, to use in place of the study's own data.
        model: A model of your own, for a study that has no [model] section.
        report: Whether to write `report.html`.
        excel: Whether to write the tables to `results.xlsx` too. By default, only if they have accented or non-Latin
            labels, which Excel garbles in a CSV file.
        latex: Also write the report's tables and its paragraph on methods as LaTeX.
        figures: "pdf", "png" or "svg": also write the report's figures as files.
        restart: Discard the draws of an unfinished sweep in `out`, where they would be resumed.
        scheduler: A Dask client, or a scheduler's address, for the sweeps.
        progress: Called with what is being done, how much is done, and how much there is in all (or None).

    Returns:
        The findings. `results`, `sweeps`, `gradients` and `optima` are by scenario, and `tables()` gives what the CSV
        files hold.

    Raises:
        SolveError: If part of the study has no solution. The rest is written, and is the error's `findings`.

    Example:
        ```python
        from pathlib import Path

        study = '''
        model = { kind = "standard", data = "textbook" }
        scenarios.free.set.tariff = 0
        '''
        Path("study.toml").write_text(study)
        findings = cge.run_study("study.toml", "out", report=False)
        findings.results["free"].ev
        ```
    """
    progress = progress or (lambda *_: None)
    study, folder = Study(path, data, model), None if out is None else Path(out)
    asked = Asked.of(study, report, excel, latex, figures)
    _check_names(study)
    require_world(study)
    plans = plan_sweeps(study)
    with contextlib.nullcontext() if folder is None else exclusive(folder), connected(scheduler) as client:
        require_closed(earlier_files(folder) if folder else ())
        restarts = _draws_to_replace(plans, folder, restart)
        findings = _solve_scenarios(study, progress)
        _differentiate(study, findings, progress)
        analyse_policy(study, findings, lambda doing: progress(doing, 0, None))
        analyse_welfare(study, findings, lambda doing: progress(doing, 0, None))
        analyse_sensitivity(study, findings, functools.partial(progress, "Sobol' indices"))
        _compare(study, findings)
        findings.provenance = provenance(study)
        if folder and restarts:
            remove_earlier(folder)
        for name, plan in plans.items():
            draws, step = folder and folder / "draws" / name, functools.partial(progress, f"Sweeping {name}")
            if name not in findings.unsolved():
                step(0, plan.design.count)
                with study.at(f"scenarios.{name}"), attempt(findings, name, "sweep"):
                    findings.sweeps[name] = _with_equilibria(execute(plan, draws, name in restarts, step, client))
            if asked.shows_tornado and name in findings.sweeps:
                with study.at(f"scenarios.{name}"), attempt(findings, name, "tornado"):
                    findings.tornadoes[name] = swings(plan)
        if folder:
            progress("Writing", 0, None)
            write_outputs(folder, study, findings, asked)
            remove_other_draws(folder, findings, restarts)
    raise_failures(study, findings)
    return findings


def _with_equilibria(sweep: Sweep) -> Sweep:
    if sweep.failed == sweep.draws:
        raise SolveError(
            f"None of the {sweep.draws:,} draws has an equilibrium that could be found. Narrow the distributions."
        )
    return sweep


def _check_names(study: Study) -> None:
    """A misspelt name is found before anything is solved."""
    if section := study.file.gradient:
        with study.at("gradient"):
            for chain in study.chosen(section.scenarios).values():
                Outputs.of(chain[-1], section.of)
                directions(chain, section.wrt)
    for table in study.file.tables:
        with study.at("tables"):
            for chain in study.chosen(table.scenarios).values():
                Outputs.of(chain[-1], table.results)


def _draws_to_replace(plans: dict[str, Plan], out: Path | None, restart: bool) -> list[str]:
    """A finished sweep of another study is replaced, as its tables are. An unfinished one is never given up unasked."""
    names = []
    for name, plan in plans.items() if out else ():
        folder = Folder(out / "draws" / name)  # type: ignore[operator]
        differs = not restart and plan.differs_from(folder)
        if restart or (differs and folder.is_finished()):
            names.append(name)
        else:
            folder.require_resumable(differs)
    return names


def _solve_scenarios(study: Study, progress: Progress) -> Findings:
    results: dict[str, Result] = {}
    failures: list[Failure] = []
    cut_short: dict[str, Result] = {}
    lineages = {name: study.lineage(name) for name in study.scenarios}
    parents = {name: names[-2] for name, names in lineages.items() if len(names) > 1}
    for count, name in enumerate(sorted(lineages, key=lambda name: len(lineages[name]))):
        progress("Solving scenarios", count, len(lineages))
        if name in parents and parents[name] not in results:
            failures.append(Failure(name, "equilibrium", f"It is relative to {parents[name]}, which has none."))
            continue
        try:
            results[name] = _solve_scenario(study, name, results[parents[name]] if name in parents else None)
        except SolveError as error:
            failures.append(Failure(name, "equilibrium", str(error)))
            cut_short |= {name: error.result} if isinstance(error, YearError) and error.result is not None else {}
    is_bare = not results and bool(cut_short) and BASE not in study.scenarios
    if not results and not is_bare:
        raise SolveError("\n  ".join([failures[0].cause, *map(str, failures[1:])]))
    solved = [name for name in study.scenarios if name in results]
    return Findings(
        {BASE: solve_quietly(study.base)} if is_bare else {name: results[name] for name in solved},
        cut_short=cut_short,
        title=study.file.title,
        descriptions={name: scenario.description for name, scenario in study.scenarios.items()},
        relative_to={name: parents[name] for name in solved if name in parents},
        replicates={name: own.replicates for name, own in study.scenarios.items() if own.replicates},
        base=study.base,
        bases={name: study.chains[name][-2] for name in solved},
        notes=list(study.notes),
        failures=[item._replace(cause=item.cause.removeprefix(f"{study.path}, ")) for item in failures],
        table_roles=dict(study.source.table_roles),
        everything=study.file.outputs is not None and study.file.outputs.everything,
    )


def _solve_scenario(study: Study, name: str, base: Result | None) -> Result:
    chain = without_benchmark(study.chains[name])
    if base is None and len(chain) > 1:
        with study.at("parameters"):
            base = solve_quietly(chain[0])
    with study.at(f"scenarios.{name}"):
        result = solve_quietly(chain[-1], base=base)
    is_empty = name != BASE and _changes_nothing(*study.chains[name][-2:])
    return dataclasses.replace(result, is_empty_shock=np.bool_(is_empty))


def _changes_nothing(base: Model, scenario: Model) -> bool:
    same_closure = not base.swaps and base.settings == scenario.settings
    return same_closure and has_same_parameters(scenario, base.parameter_values())


def _differentiate(study: Study, findings: Findings, progress: Progress) -> None:
    if section := study.file.gradient:
        for name, chain in solved_among(study, findings, section.scenarios).items():
            progress(f"Differentiating {name}", 0, None)
            with study.at("gradient"), attempt(findings, name, "gradient"):
                findings.gradients[name] = gradient_table(chain[-1], section.of, section.wrt, base=chain[:-1])


def _compare(study: Study, findings: Findings) -> None:
    for table in study.file.tables:
        results = {}
        for name in solved_among(study, findings, table.scenarios):
            with attempt(findings, name, "equilibrium"):
                results[name] = (
                    findings.results[name] if name in study.scenarios else solve_quietly(study.base, base=study.base)
                )
        if results:
            findings.comparisons.append(Comparison(table.title, compare(results, table.results), table.decimals))
