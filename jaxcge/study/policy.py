"""The sections of a study that ask about policy: [optimize], [game], [cost_of_funds] and [decomposition]."""

from collections.abc import Callable
from typing import Any

from jaxcge.equilibrium.chain import Chain
from jaxcge.equilibrium.result import Result
from jaxcge.errors import InputError, SolveError
from jaxcge.modelling.model import Model
from jaxcge.policy.decomposition import decompose
from jaxcge.policy.funds import marginal_cost_of_funds
from jaxcge.policy.nash import nash
from jaxcge.policy.optimize import optimize
from jaxcge.report.findings import Findings
from jaxcge.study.failures import attempt, solved_among
from jaxcge.study.schema import GameSection, GameUncertainty, Optimize
from jaxcge.study.study import Study
from jaxcge.study.uncertainty import beliefs, correlations

NASH = "nash"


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
    if game := study.file.game:
        with study.at("game"), attempt(findings, NASH, "solution"):
            _play(study, findings, game, doing)


def _start(study: Study, findings: Findings, scenario: str, name: str) -> Chain:
    if name in study.scenarios:
        raise InputError(f'The name "{name}" is kept for what this section finds. Rename that scenario.')
    chain = study.chosen([scenario])[scenario]
    if scenario in findings.unsolved():
        raise SolveError(f"The search starts from {scenario}, which has no equilibrium.")
    return chain


def _add_scenario(findings: Findings, name: str, result: Result, start: str, base: Model, description: str) -> None:
    description += f", on top of the scenario {start}" * (start != "base")
    findings.results[name], findings.bases[name], findings.descriptions[name] = result, base, description
    if parent := findings.relative_to.get(start):
        findings.relative_to[name] = parent


def _search(study: Study, findings: Findings, section: Optimize, name: str, more: dict[str, Any]) -> None:
    chain = _start(study, findings, section.scenario, name)
    options = section.model_dump(exclude={"scenario", "uncertainty"})
    findings.optima[name] = found = optimize(chain[-1], base=chain[:-1], **options, **more)
    text = f"The instruments that are best for {found.objective}"
    _add_scenario(findings, name, found.result, section.scenario, chain[-2], text)


def _play(study: Study, findings: Findings, section: GameSection, doing: Callable[[str], None]) -> None:
    chain = _start(study, findings, section.scenario, NASH)
    options = section.model_dump(exclude={"scenario", "uncertainty"})
    options |= _draws(study, section.uncertainty) if section.uncertainty else {}
    findings.games[NASH] = found = nash(chain[-1], base=chain[:-1], progress=doing, **options)
    _add_scenario(findings, NASH, found.result, section.scenario, chain[-2], "No player gains by a move of its own")


def _draws(study: Study, doubt: GameUncertainty) -> dict[str, Any]:
    source = doubt if doubt.parameters else study.file.uncertainty
    if source is None or not source.parameters:
        raise InputError("uncertainty needs parameters with their distributions, here or under [uncertainty].")
    found = {"uncertainty": beliefs(source.parameters, study.path.parent), "draws": doubt.draws}
    return found | {"correlations": correlations(source.correlations)}


def _searches(study: Study, section: Optimize) -> dict[str, dict[str, Any]]:
    """The further arguments of each search, by the name of the scenario that it gives."""
    searches: dict[str, dict[str, Any]] = {"optimum": {}}
    if doubt := section.uncertainty:
        searches["optimum_mean"] = _draws(study, doubt) | {"each_draw": doubt.each_draw}
        searches |= {} if doubt.tail is None else {"optimum_tail": _draws(study, doubt) | {"tail": doubt.tail}}
    return searches
