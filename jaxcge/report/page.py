"""report.html: one page that needs no other file and no network."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxcge import __version__
from jaxcge.equilibrium.result import Result
from jaxcge.errors import printable
from jaxcge.files import write_together
from jaxcge.modelling.labels import split_entry
from jaxcge.policy.game import Game
from jaxcge.policy.optimum import Optimum
from jaxcge.report import prose
from jaxcge.report.blocks import MOST_ROWS
from jaxcge.report.contents import Contents
from jaxcge.report.findings import Findings
from jaxcge.report.methods import choices, methods
from jaxcge.report.paper import paper_files
from jaxcge.sweeps.draws import Sweep

_OPEN_SCENARIOS = 4


def render_page(findings: Findings) -> str:
    import jinja2

    page, scenarios = Contents(findings), []
    for name in page.scenarios():
        result, facts = findings.results.get(name), []
        sweep, replicates = findings.sweeps.get(name), findings.replicates.get(name, "")
        if result is not None:
            facts = list(prose.shocks(result.model, findings.bases.get(name)))
            usual = (findings.base or findings.model).settings
            facts += [
                f"{choice}."
                for choice in choices(findings, {k: v for k, v in result.model.settings.items() if usual.get(k) != v})
            ]
        if name == "base" and len(findings.results) > 1 and not facts and sweep is None:
            # That no change brings no gain needs no sentence.
            result = None
        scenarios.append(
            {
                "name": name,
                "description": findings.descriptions.get(name, ""),
                "against": findings.relative_to.get(name),
                "outcome": "" if result is None else " ".join(prose.outcome(result, sweep, replicates)),
                "facts": facts,
                "blocks": list(page.scenario(name)),
                "open": len(findings.results) <= _OPEN_SCENARIOS
                or name in {*findings.sweeps, *findings.gradients, *findings.optima, *findings.games},
            }
        )
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(
        Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    )
    fixed = {"methods": methods(findings), "version": __version__, "most": MOST_ROWS}
    return printable(template.render(findings=findings, page=page, scenarios=scenarios, **fixed))


def write_report(
    path: str | Path,
    results: Findings | Result | Mapping[str, Result],
    *,
    title: str = "",
    sweep: Sweep | None = None,
    tornado: pd.DataFrame | None = None,
    gradient: pd.Series | None = None,
    optimum: Optimum | None = None,
    game: Game | None = None,
    latex: bool = False,
    figures: str | None = None,
) -> None:
    """Write results as one HTML page that opens offline, with a paragraph on methods.

    Args:
        path: The page to write.
        results: One result from `solve`, several by scenario name, or what `run_study` returns. In that last case the
            arguments from `title` to `game` are not used.
        title: The page's heading.
        sweep: From `sweep`. It is shown under the first scenario, as are the next two.
        tornado: From `tornado`. It is shown with the sweep.
        gradient: From `gradient`.
        optimum: From `optimize`. It becomes the scenario "optimum".
        game: From `nash`. It becomes the scenario "nash".
        latex: Also write, beside the page, each table to the folder `tables`, the methods to `methods.tex`, and a
            document that holds them all to `report.tex`.
        figures: "pdf", "png" or "svg": also write each figure to the folder `figures`, beside the page.

    Example:
        ```python
        model = cge.Standard.from_sam(cge.load_sam("textbook")).set(tariff=0)
        cge.write_report("report.html", {"free_trade": cge.solve(model)}, latex=True, figures="pdf")
        ```
    """
    if not isinstance(results, Findings):
        found: Any = {"scenario": results} if isinstance(results, Result) else dict(results)
        results, first = Findings(found, title), next(iter(found))
        results.sweeps = {} if sweep is None else {first: sweep}
        results.tornadoes = {} if tornado is None else {first: tornado}
        if gradient is not None:
            rows = [
                (gradient.name, name, label or "", value, np.nan)
                for (name, label), value in zip(map(split_entry, gradient.index), gradient, strict=True)
            ]
            results.gradients[first] = pd.DataFrame(rows, columns=["of", "parameter", "label", "value", "elasticity"])
            results.gradients[first].attrs = dict(gradient.attrs)
        if optimum is not None:
            results.optima["optimum"], results.results["optimum"] = optimum, optimum.result
        if game is not None:
            results.games["nash"], results.results["nash"] = game, game.result
    files = {Path(path).parent / name: content for name, content in paper_files(results, latex, figures).items()}
    write_together(files | {Path(path): render_page(results).encode()})
