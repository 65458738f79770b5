"""The sections of a study that ask about policy: [optimize], [cost_of_funds] and [decomposition]."""

from collections.abc import Callable
from typing import Any

from jaxcge.errors import InputError, SolveError
from jaxcge.policy.decomposition import decompose
from jaxcge.policy.funds import marginal_cost_of_funds
from jaxcge.policy.optimize import optimize
from jaxcge.report.findings import Findings
from jaxcge.study.failures import attempt, solved_among
from jaxcge.study.schema import Optimize
from jaxcge.study.study import Study
from jaxcge.study.uncertainty import beliefs, correlations


def analyse_policy(study: Study, findings: Findings, doing: Callable[[str], None]) -> None:
    if funds := study.file.cost_of_funds:
        with study.at("cost_of_funds"):
            for name, chain in solved_among(study, findings, funds.scenarios).items():
                doing(f"Ranking taxes in {name}")
                with attempt(findings, name, "cost of funds"):
                    findings.costs_of_funds[name] = marginal_cost_of_funds(
                        chain[-1], funds.taxes, base=chain[:-1], rebate=funds.rebate
                    )
    if split := study.file.decomposition:
        with study.at("decomposition"):
            for name, chain in solved_among(study, findings, split.scenarios).items():
                doing(f"Decomposing {name}")
                with attempt(findings, name, "decomposition"):
                    findings.decompositions[name] = decompose(chain[-1], split.of, base=chain[:-1], by=split.by)
    if section := study.file.optimize:
        with study.at("optimize"):
            for name, more in _searches(study, section).items():
                doing(f"Searching for the {name}")
                with attempt(findings, name, "solution"):
                    _search(study, findings, section, name, more)


def _search(study: Study, findings: Findings, section: Optimize, name: str, more: dict[str, Any]) -> None:
    chain = study.chosen([section.scenario])[section.scenario]
    if section.scenario in findings.unsolved():
        raise SolveError(f"The search starts from {section.scenario}, which has no equilibrium.")
    options = section.model_dump(exclude={"scenario", "uncertainty"})
    findings.optima[name] = found = optimize(chain[-1], base=chain[:-1], **options, **more)
    findings.results[name], findings.bases[name] = found.result, chain[-2]
    if parent := findings.relative_to.get(section.scenario):
        findings.relative_to[name] = parent
    findings.descriptions[name] = f"The instruments that are best for {found.objective}"


def _searches(study: Study, section: Optimize) -> dict[str, dict[str, Any]]:
    """The further arguments of each search, by the name of the scenario that it gives."""
    searches: dict[str, dict[str, Any]] = {"optimum": {}}
    if doubt := section.uncertainty:
        source = doubt if doubt.parameters else study.file.uncertainty
        if source is None or not source.parameters:
            raise InputError("uncertainty needs parameters with their distributions, here or under [uncertainty].")
        shared = {"uncertainty": beliefs(source.parameters, study.path.parent), "draws": doubt.draws}
        shared["correlations"] = correlations(source.correlations)
        searches["optimum_mean"] = shared | {"each_draw": doubt.each_draw}
        searches |= {} if doubt.tail is None else {"optimum_tail": shared | {"tail": doubt.tail}}
    if clash := [name for name in searches if name in study.scenarios]:
        raise InputError(f'The name "{clash[0]}" is kept for the optimum. Rename that scenario.')
    return searches
