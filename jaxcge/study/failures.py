"""A step with no solution is set aside, so that the rest of a study is not lost."""

import contextlib
from collections.abc import Iterator, Sequence

from jaxcge.equilibrium.chain import Chain
from jaxcge.errors import SolveError
from jaxcge.report.findings import Failure, Findings
from jaxcge.study.study import Study


class PartlySolvedError(SolveError):
    """Some of a study failed. The rest is in `findings`, and has been written."""

    findings: Findings


@contextlib.contextmanager
def attempt(findings: Findings, scenario: str, step: str) -> Iterator[None]:
    try:
        yield
    except SolveError as error:
        findings.failures.append(Failure(scenario, step, str(error)))


def solved_among(study: Study, findings: Findings, names: Sequence[str] | None) -> dict[str, Chain]:
    """The scenarios that a section applies to, but for those with no equilibrium."""
    return {name: chain for name, chain in study.chosen(names).items() if name not in findings.unsolved()}


def raise_failures(study: Study, findings: Findings) -> None:
    if findings.failures:
        lines = [
            f"{study.path}: part of the study failed, and is left out of the outputs.",
            *map(str, findings.failures),
        ]
        error = PartlySolvedError("\n  ".join(lines))
        error.findings = findings
        raise error
