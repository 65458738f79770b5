"""Each page's code runs, top to bottom, in an empty folder. `make docs` checks the rest of the manual.

A block in the language "output" is what the Python block before it prints. A TOML block that opens with "# NAME.toml"
is saved under that name, and any other is checked as a part of a study.
"""

import json
import re
import shlex
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import jaxcge as cge
from jaxcge.study import schema
from jaxcge.study.reading import validated

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]


def read(path):
    return path.read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_runs_and_links_lead_somewhere(page, command, capsys):
    text, names, printed = read(page), {"__name__": "__main__"}, ""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, flags=re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "output":
            assert printed.split() == code.split(), printed
        elif language == "toml":
            validated(schema.StudyFile, tomllib.loads(code))
            if named := re.match(r"# (\w+\.toml)", code):
                Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if words[:1] == ["jaxcge"]:
                    status, said = command(*words[1:])
                    assert status == 0, said
                elif words[:1] == ["make"]:
                    assert f"\n{words[1]}:" in read(ROOT / "Makefile")
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists()
    for example in re.findall(r"`(examples/[\w.]+)`", text):
        assert (ROOT / example).exists()


def test_the_notebook_runs_and_is_stored_without_outputs():
    names = {"__name__": "__main__"}
    for cell in json.loads(read(DOCS / "tour.ipynb"))["cells"]:
        if cell["cell_type"] == "code":
            assert not cell["outputs"]
            exec(compile("".join(cell["source"]), "tour.ipynb", "exec"), names)


def test_the_reference_has_each_public_name_once():
    index = read(DOCS / "api.md").split("\n## ")[0]
    listed = []
    for page in (DOCS / "reference").glob("*.md"):
        names = re.findall(r"^::: jaxcge\.(\w+)$", read(page), flags=re.MULTILINE)
        row = next(line for line in index.splitlines() if f"(reference/{page.name})" in line)
        assert re.findall(r"`(\w+)`", row) == names
        listed += names
    assert sorted(listed) == sorted(cge.__all__)


def test_the_page_on_study_files_has_every_key():
    as_key_or_section = r"[`\[](?:\w+\.)*(\w+)(?=[`\]]| =)"
    written = set(re.findall(as_key_or_section, read(DOCS / "study-file.md")))
    sections = [each for each in vars(schema).values() if isinstance(each, type) and issubclass(each, schema.Section)]
    assert {field.alias or name for each in sections for name, field in each.model_fields.items()} <= written
