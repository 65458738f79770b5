"""The command line. Heavy imports wait until a command needs them."""

import atexit
import gc
import shutil
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxcge import __version__
from jaxcge.cli import sam
from jaxcge.cli.progress import clear, showing, until_output
from jaxcge.errors import InputError, JaxcgeError, SolveError, printable
from jaxcge.xla import cache

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.add_typer(sam.app, name="sam")

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
Data = Annotated[str | None, typer.Option(metavar="PATH", help="Data to use in place of the study's own.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"jaxcge {__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Differentiable computable general equilibrium models.

    Exit status: 0 done, 2 bad input, 3 no equilibrium found.
    """


@app.command()
def run(
    study: StudyPath,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the outputs.")],
    data: Data = None,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    excel: Annotated[
        bool | None,
        typer.Option(help="Write the tables to results.xlsx too. By default, only for accented or non-Latin labels."),
    ] = None,
    latex: Annotated[bool, typer.Option("--latex", help="Write the report's tables and methods as LaTeX.")] = False,
    figures: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="Write the report's figures as pdf, png or svg files.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler for the sweeps.")] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Discard the draws of an unfinished sweep in DIR.")
    ] = False,
) -> None:
    """Do all that a study file asks, and print the headline table."""
    failure = None
    with showing("Reading") as progress:
        from jaxcge.report.terminal import render
        from jaxcge.study.failures import PartlySolvedError
        from jaxcge.study.run import run_study

        if problem := cache.enable():
            print(f"Note: {problem}", file=sys.stderr)
        options: dict[str, Any] = {"report": report, "excel": excel, "restart": restart, "scheduler": scheduler}
        try:
            findings = run_study(study, out, data=data, latex=latex, figures=figures, progress=progress, **options)
        except PartlySolvedError as error:
            findings, failure = error.findings, error
    print(render(findings, shutil.get_terminal_size((120, 24)).columns))
    print(f"\nThe outputs are in {out}", flush=True)
    if failure:
        raise failure


@app.command()
def describe(study: StudyPath, data: Data = None) -> None:
    """List the parameters, variables, labels and closures of a study's model."""
    until_output("Reading")
    from jaxcge.study.describe import describe, describe_refusal
    from jaxcge.study.study import Study

    try:
        text = describe(Study(study, data))
    except InputError as error:
        clear()
        if known := describe_refusal(error):
            print(f"{known}\n", flush=True)
        raise
    clear()
    print(text)


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="The example to copy out. Leave it out for the list.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to put it.")] = Path(),
) -> None:
    """List the bundled studies, or copy one out."""
    from jaxcge.study.examples import advice_on_data, copy_example, examples, title_of

    if name is None:
        print("\n".join(f"{name:24}{title_of(path)}" for name, path in examples().items()))
        return
    path = copy_example(name, out)
    file = f'"{path}"' if " " in str(path) else path
    command = f"python {file}" if path.suffix == ".py" else f"jaxcge run {file} --out {path.stem}_out"
    advice = advice_on_data(path) if path.suffix == ".toml" else ""
    print(f"Wrote {path}. Run it with: {command}" + f" --data PATH\n{advice}" * bool(advice))


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        # Imports and tracing make millions of lasting objects, which the collector would scan again and again.
        gc.set_threshold(200_000, 50, 100)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may lack a label's characters.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        try:
            app(arguments, prog_name="jaxcge")
        finally:
            clear()
    except JaxcgeError as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        sys.exit(3 if isinstance(error, SolveError) else 2)
