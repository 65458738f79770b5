import dataclasses
import hashlib
import html
import re
import shutil

import jax
import matplotlib
import openpyxl
import pytest
from matplotlib.figure import Figure

import jaxcge as cge
from jaxcge.report.latex import escaped
from jaxcge.report.sampling import distributions
from tests.helpers import near, read_table

matplotlib.use("agg")
LABELS = {"BRD": "<b>x</b>", "MLK": "=1+1"}
STUDY = """
title = "<script>alert(1)</script>"
[model]
kind = "standard"
data = "sam.csv"
closure = { government = "fixed", investment = "fixed" }
names = { "=1+1" = "乳製品 $x^$" }
[scenarios.free]
set.tariff = 0
set.productivity = 1.01
[uncertainty]
draws = 64
parameters.armington = { distribution = "uniform", plus_minus = 0.5 }
[sensitivity]
draws = 32
[gradient]
wrt = "tariff"
[decomposition]
by = "label"
[optimize]
instruments = "tariff"
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    cge.write_sam(cge.load_sam("textbook").rename(index=LABELS, columns=LABELS), folder / "sam.csv")
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    cge.run_study(folder / "study.toml", folder, excel=True, latex=True, figures="svg")
    return folder


def test_the_page_loads_offline_and_labels_stay_text(out):
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        path = (
            shutil.which("chromium")
            or shutil.which("chromium-browser")
            or shutil.which(driver.chromium.executable_path)
        )
        if not path:
            pytest.skip('Chromium is absent. Install it with "playwright install chromium".')
        page, problems, requests = driver.chromium.launch(executable_path=path).new_page(), [], []
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto((out / "report.html").as_uri())
        assert (problems, requests) == ([], [(out / "report.html").as_uri()])
        assert (page.locator("b, script").count(), page.locator("h1").inner_text()) == (0, "<script>alert(1)</script>")
        assert {"<b>x</b>", "乳製品 $x^$"} <= set(page.locator("svg text").all_text_contents())
        assert page.locator("figure svg").count() == 8
        ev = read_table(out / "results.csv").at[0, "value"]
        assert f"Households gain {ev:.3f} (EV)" in page.inner_text("dl")


def test_a_label_is_no_formula_in_the_workbook_or_the_csv_files(out):
    cells = [cell for sheet in openpyxl.load_workbook(out / "results.xlsx") for row in sheet.rows for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    for name in ("results", "gradient", "optimum"):
        assert {"'=1+1", "<b>x</b>"} <= set(read_table(out / f"{name}.csv")["label"])


def test_a_plot_takes_and_returns_axes_and_keeps_the_largest_bars(japan):
    result, ax = cge.solve(japan.set(productivity={"S23AIR": 1.05})), Figure().add_subplot()
    assert cge.plot_changes(result, ax=ax, most=5) is ax
    assert len(ax.patches) == 5
    assert ax.patches[0].get_width() == near(100 * (result.output / result.base["output"] - 1).max(), rel=1e-6)
    assert ax.get_yticklabels()[0].get_text() == dict(japan.about.names)["S23AIR"]


def test_notebooks_and_a_report_from_python(textbook, tmp_path):
    result = cge.solve(textbook.set(tariff=0))
    assert "armington" in textbook._repr_html_()
    assert "not a measure of efficiency" in result._repr_html_()
    cge.write_report(tmp_path / "page.html", result, gradient=cge.gradient(result.model, "ev", "tariff"))
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(
        text in page
        for text in ("and is now 0.", "Gradient of EV with respect to taxes", "not a measure of efficiency")
    )


def test_latex_holds_the_numbers_with_labels_as_text(out):
    ev, text = read_table(out / "results.csv").at[0, "value"], (out / "tables" / "results.tex").read_text("utf-8")
    assert f"\nEV & {ev:.3f} & " in text
    changes = (out / "tables" / "free_change_in_output.tex").read_text("utf-8")
    assert r"乳製品 \$x\textasciicircum{}\$ & " in changes
    assert r"\textless{}b\textgreater{}x\textless{}/b\textgreater{} & " in changes
    named = re.findall(r"\{((?:tables|figures)/\w+\.\w+)\}", (out / "report.tex").read_text("utf-8"))
    assert sorted(named) == sorted(f"tables/{file.name}" for file in (out / "tables").iterdir())
    figures = [file.read_text("utf-8") for file in (out / "figures").glob("*.svg")]
    assert len(figures) == (out / "report.html").read_text("utf-8").count("<figure")
    assert any("乳製品 $x^$" in figure for figure in figures)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"R&D_1 #2 5% \input{x}", r"R\&D\_1 \#2 5\% \textbackslash{}input\{x\}"),
        ("[a]*", "{[}a{]}{*}"),
        ("-1.5e-07", r"\ensuremath{-}$1.5\times10^{-7}$"),
        ('"agro-food" a--b', "``agro-food'' a-{}-b"),
    ],
)
def test_text_is_escaped_for_latex(text, expected):
    assert escaped(text) == expected


def test_the_methods_name_model_data_closure_distributions_design_and_versions(out):
    text = html.unescape(re.search(r'id="methods">(.*?)</p>', (out / "report.html").read_text("utf-8"))[1])
    for fact in (
        "Hosoe, Gasawa and Hashimoto, with 2 goods and 2 factors",
        f"sam.csv (SHA-256 {hashlib.sha256((out / 'sam.csv').read_bytes()).hexdigest()[:12]}",
        "the government buys fixed quantities",
        "armington (2 entries) is uniform from 0.5 to 1.5, as a multiple of its central value",
        "64 scrambled Sobol' points",
        "with 32 draws for each input",
        "sets tariff (2 instruments) at a local optimum of EV",
        f"jaxcge {cge.__version__}",
        f"JAX {jax.__version__}",
    ):
        assert fact in text
    assert (out / "methods.tex").read_text("utf-8") == escaped(text) + "\n"


@pytest.mark.parametrize(
    ("belief", "words"),
    [
        (
            cge.TruncatedNormal(2, 0.5, low=0),
            "normal with mean 2 and standard deviation 0.5 before it is cut below at 0",
        ),
        (cge.Triangular(1, 2, 4), "triangular from 1 to 4 with mode 2"),
        (cge.LogNormal(2, 1e-5), "log-normal with mean 2 and standard deviation 1e-05"),
        (cge.Discrete([4, 1]), "equally likely to be 1 or 4"),
    ],
)
def test_distributions_in_words(belief, words):
    assert distributions({"cet[A]": str(belief)}) == f"The input cet[A] is {words}."


def test_a_first_order_index_above_its_total_is_explained(textbook_fixed):
    model, beliefs = textbook_fixed.set(tariff=0, productivity=1.01), {"armington": cge.Uniform(1, 3)}
    tables = [cge.sobol_indices(model, beliefs, 32, seed) for seed in range(4)]
    excesses = [(table["first_order"] - table["total"]).max() for table in tables]
    assert max(excesses) > 0.001
    for table, excess in zip(tables, excesses, strict=True):
        assert (f"above their totals, by up to {excess:.3f}" in str(table.attrs["notes"])) == (excess > 5e-4)


def test_figure_files_from_python_and_a_missing_font(textbook, tmp_path):
    # No font has this letter.
    names = dataclasses.replace(textbook.about, names=(("BRD", "\U0010fffd"),))
    result = cge.solve(textbook.with_fields(about=names).set(tariff=0))
    cge.write_report(tmp_path / "page.html", {"free": result}, figures="pdf")
    assert (tmp_path / "figures" / "free_change_in_output.pdf").read_bytes().startswith(b"%PDF")
    assert "Ask for the figures as svg" in (tmp_path / "page.html").read_text("utf-8")
    assert not (tmp_path / "tables").exists()
    with pytest.raises(cge.InputError, match='Unknown format for figures "jpeg"'):
        cge.write_report(tmp_path / "page.html", result, figures="jpeg")
