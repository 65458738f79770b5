"""Each page's code runs, top to bottom, in an empty folder.

A TOML block that opens with "# NAME.toml" is saved under that name. Any other is checked as a part of a study.
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import jaxcge as cge
from jaxcge.study.reading import validated
from jaxcge.study.schema import StudyFile

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_runs_and_links_lead_somewhere(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, flags=re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            validated(StudyFile, tomllib.loads(code))
            if named := re.match(r"# (\w+\.toml)", code):
                Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if words[:1] == ["jaxcge"]:
                    status, printed = command(*words[1:])
                    assert status == 0, printed
                elif words[:1] == ["make"]:
                    assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_reference_lists_the_public_names():
    listed = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").split("\n## ")[0]
    assert sorted(re.findall(r"`(\w+)`", listed)) == cge.__all__
