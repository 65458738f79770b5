"""The bundled studies."""

import re
from pathlib import Path

from jaxcge.errors import InputError, require_known
from jaxcge.files import bundled, writing


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("examples").iterdir()) if path.suffix in (".toml", ".py")}


def title_of(path: Path) -> str:
    found = re.search(r'^title = "(.*)"|^"""(.*?)(?:""")?$', path.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return found[1] or found[2] if found else ""


def advice_on_data(path: Path) -> str:
    """The comment in which a study says what to give with --data, if it names no data of its own."""
    text = path.read_text(encoding="utf-8", errors="replace")
    comments = (re.sub(r"\s*^# ?", " ", found, flags=re.M).strip() for found in re.findall(r"(?:^#.*\n)+", text, re.M))
    has_data = re.search(r"^\s*data\s*=", text, flags=re.MULTILINE)
    return "" if has_data else next((comment for comment in comments if "--data" in comment), "")


def copy_example(name: str, to: Path) -> Path:
    name = name.removesuffix(".toml").removesuffix(".py")
    require_known(name, examples(), "example")
    source = examples()[name]
    target = to if to.suffix == source.suffix else to / source.name
    if target.exists() and (target.is_dir() or target.read_bytes() != source.read_bytes()):
        raise InputError(f"{target} exists already. Move it, or choose another folder with --out.")
    with writing(target) as partial:
        partial.write_bytes(source.read_bytes())
    return target
