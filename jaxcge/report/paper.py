"""The report's parts as files for a paper: tables in LaTeX, figures, and the paragraph on methods."""

import itertools
import re
import unicodedata
from collections.abc import Collection

from jaxcge.errors import require_known
from jaxcge.report import latex
from jaxcge.report.contents import Contents
from jaxcge.report.figures import FORMATS
from jaxcge.report.findings import Findings
from jaxcge.report.methods import methods

FOLDERS = ("tables", "figures")
_LONGEST_NAME = 70
_NO_FONT = (
    "Some letters in the figure files are blank, since Matplotlib has no font for them. Ask for the figures as svg, "
    "which leaves labels as text, or give Latin names under [model]."
)


def require_format(figures: str | None) -> None:
    if figures is not None:
        require_known(figures, FORMATS, "format for figures")


def _file_name(words: str, taken: Collection[str]) -> str:
    """One that every system and every LaTeX takes."""
    plain = unicodedata.normalize("NFKD", words).encode("ascii", "ignore").decode().lower()
    name = "_".join(re.findall(r"[a-z0-9]+", plain))[:_LONGEST_NAME].rstrip("_")
    # Windows keeps a few short names for devices.
    name = f"{name}_table".lstrip("_") if re.fullmatch(r"|con|prn|aux|nul|(com|lpt)\d", name) else name
    return next(own for own in itertools.chain([name], (f"{name}_{k}" for k in itertools.count(2))) if own not in taken)


def paper_files(findings: Findings, as_latex: bool, figures: str | None) -> dict[str, bytes]:
    """Each file's content, by its path from the folder of outputs. A want of fonts is noted in `findings`."""
    require_format(figures)
    if not as_latex and not figures:
        return {}
    contents, names, files, texts, parts = Contents(findings), set[str](), {}, {}, []
    sections = [(name, contents.scenario(name)) for name in contents.scenarios()]
    for scenario, blocks in [("", contents.overview()), *sections, ("", contents.checks())]:
        for block in blocks:
            names.add(name := _file_name(f"{scenario} {block.title}", names))
            caption = f"{block.title} ({scenario})" if scenario else block.title or "Results"
            if figures and block.figure:
                file = f"figures/{name}.{figures}"
                files[file], lacks_letters = block.figure.file(figures)
                findings.notes += [_NO_FONT] * (lacks_letters and _NO_FONT not in findings.notes)
                parts += [latex.figure(file, name, caption)] * (figures != "svg")
            if block.table is not None:
                texts[f"tables/{name}.tex"] = latex.table(block, name, caption)
                parts.append(rf"\input{{tables/{name}.tex}}")
        parts.append(r"\clearpage")
    remarks = [*(f"Failed: {item}" for item in findings.failures), *(f"Warning: {x}" for x in findings.warnings())]
    texts["methods.tex"] = latex.escaped(methods(findings)) + "\n"
    texts["report.tex"] = latex.document(findings.title or "Results", remarks, parts)
    return files | {name: text.encode() for name, text in texts.items() if as_latex}
