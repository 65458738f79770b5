"""Brings into the manual the pages that live outside docs/, so that each text is written once."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
#: Each page's name in the manual, by its path in the repository.
OUTSIDE = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "data/README.md": "data.md"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path, name in OUTSIDE.items():
        files.append(File.generated(config, name, abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Links are written to work in the repository. Point each to the same page in the manual."""
    written_in = Path(str(page.file.abs_src_path)).relative_to(ROOT).parent.as_posix()

    def moved(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(written_in, link[0]))
        name = OUTSIDE.get(target, target.removeprefix("docs/"))
        return posixpath.relpath(name, posixpath.dirname(page.file.src_uri) or ".")

    return re.sub(r"(?<=\]\()[\w./-]+\.(?:md|png|svg|ipynb)(?=[)#])", moved, markdown)
