import shutil

import matplotlib
import openpyxl
import pytest
from matplotlib.figure import Figure

import jaxcge as cge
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
    cge.run_study(folder / "study.toml", folder, excel=True)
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
    assert all(text in page for text in ("and is now 0.", "Gradient of EV in taxes", "not a measure of efficiency"))
