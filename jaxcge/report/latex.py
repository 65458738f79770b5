"""Tables and text as LaTeX."""

import re
from collections.abc import Iterable

from jaxcge.errors import printable
from jaxcge.report.blocks import MOST_ROWS, Block

_ROWS_ON_A_PAGE = 36
_CHARACTERS_IN_A_HEADING, _CHARACTERS_IN_A_LINE = 10, 105
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        # At the start of a row, these would be read as an option of the line break before it.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "−": "$-$",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
        "\n": " ",
    }
)
_PREAMBLE = r"""% Compile this with pdflatex.
% For labels in Japanese or another script, use lualatex and load a font that has that script.
\documentclass{article}
\usepackage[margin=25mm]{geometry}
\usepackage{iftex}
\ifPDFTeX\usepackage[T1]{fontenc}\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}\fi
\usepackage{booktabs,graphicx,longtable}
\begin{document}"""


def escaped(text: str) -> str:
    text = re.sub(r"([-,])(?=\1)", r"\1{}", printable(text).translate(_ESCAPES))
    text = re.sub(r"(?<![\w.])(\d(?:\.\d+)?)e([-+]\d+)\b", lambda x: rf"${x[1]}\times10^{{{int(x[2])}}}$", text)
    text = re.sub(r"(?<![^\s(])-(?=[\d$])", r"\\ensuremath{-}", text)
    return re.sub(r'(?<![^\s(])"', "``", text).replace('"', "''")


def _wrapped(text: str) -> list[str]:
    lines = [""]
    for word in text.split():
        fits = not lines[-1] or len(lines[-1]) + len(word) < _CHARACTERS_IN_A_HEADING
        lines[-1:] = [f"{lines[-1]} {word}".lstrip()] if fits else [lines[-1], word]
    return lines


def _heading(text: str) -> str:
    lines = _wrapped(text)
    return escaped(text) if len(lines) == 1 else r"\shortstack[r]{" + r"\\".join(map(escaped, lines)) + "}"


def _first_column(block: Block) -> str:
    """A longtable cannot shrink, so where it would be too wide its labels wrap in the room that the numbers leave."""
    assert block.table is not None
    labels, cells = zip(*block.rows(), strict=True)
    columns = zip(block.table.columns, zip(*cells, strict=True), strict=True)
    taken = sum(2 + max(map(len, [*_wrapped(str(title)), *own])) for title, own in columns)
    if taken + max(map(len, labels)) <= _CHARACTERS_IN_A_LINE:
        return "l"
    return rf"p{{{max(0.15, 1 - taken / _CHARACTERS_IN_A_LINE):.2f}\linewidth}}"


def table(block: Block, name: str, caption: str) -> str:
    """A float that shrinks to the width of the text or, if it has more rows than a page holds, a longtable."""
    assert block.table is not None
    rows = [" & ".join(map(escaped, [label, *cells])) + r" \\" for label, cells in block.rows()]
    titles = " & ".join(["", *(_heading(str(column)) for column in block.table.columns)])
    head = [r"\toprule", *[titles + r" \\", r"\midrule"] * (not block.is_prose)]
    columns = r"p{0.27\linewidth}p{0.66\linewidth}" if block.is_prose else "l" + "r" * block.table.shape[1]
    title = rf"\caption{{{escaped(caption)}}}\label{{tab:{name}}}"
    remark = f"{block.text} " + f"These are the first {MOST_ROWS:,} rows." * (len(block.table) > MOST_ROWS)
    notes = [rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {escaped(remark.strip())}}}"] * bool(remark.strip())
    if len(rows) > _ROWS_ON_A_PAGE or block.is_prose:
        if not block.is_prose and (first := _first_column(block)) != "l":
            columns, rows = first + columns[1:], [rf"\raggedright {row}" for row in rows]
        lines = [
            r"% Needs \usepackage{booktabs,longtable}",
            r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\begin{{longtable}}{{{columns}}}",
            *(title + r" \\", *head, r"\endfirsthead", *head, r"\endhead", *rows, r"\bottomrule"),
            r"\end{longtable}",
            *(r"\noindent" + note.removeprefix(r"\par\smallskip") for note in notes),
            r"\endgroup",
        ]
    else:
        lines = [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"\begin{table}[htbp]",
            rf"\centering\small{title}\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            *(rf"\begin{{tabular}}{{{columns}}}", *head, *rows, r"\bottomrule", r"\end{tabular}}"),
            *notes,
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def figure(file: str, name: str, caption: str) -> str:
    return (
        f"\\begin{{figure}}[htbp]\n\\centering\\includegraphics[width=\\linewidth]{{{file}}}\n"
        f"\\caption{{{escaped(caption)}}}\\label{{fig:{name}}}\n\\end{{figure}}"
    )


def document(title: str, remarks: Iterable[str], parts: Iterable[str]) -> str:
    opening = [rf"\section*{{{escaped(title)}}}", r"\input{methods.tex}", *(f"\n{escaped(text)}" for text in remarks)]
    return "\n".join([_PREAMBLE, *opening, "", *parts, r"\end{document}", ""])
