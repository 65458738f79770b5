import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import jaxcge as cge

ROOT = Path(__file__).parents[1]


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True, **options).stdout


def test_a_wheel_holds_the_data_and_examples(tmp_path):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert (tmp_path / "site" / "jaxcge" / "py.typed").exists()
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    assert python("-c", "import jaxcge.files as f; print(f.bundled('data'))", **outside).startswith(str(tmp_path))
    assert f"jaxcge-{cge.__version__}-" in next(tmp_path.glob("*.whl")).name
    for folder in ("data", "examples"):
        own = {file.relative_to(ROOT) for file in (ROOT / folder).rglob("*.*") if file.suffix != ".pyc"}
        assert [file for file in own if not (tmp_path / "site" / "jaxcge" / "_bundled" / file).is_file()] == []
    python("-m", "jaxcge", "example", "trade_war", **outside)
    assert "4 regions" in python("-m", "jaxcge", "describe", "trade_war.toml", **outside)


@pytest.mark.parametrize(("name", "file"), [("kyoto_japan", "IO2000V_gms.xls"), ("regional_japan", "io_23x8.csv")])
def test_an_example_without_data_says_what_to_give(command, tmp_path, name, file):
    printed = command("example", name, "--out", tmp_path)[1]
    assert "--data PATH" in printed and file in printed
    status, printed = command("run", tmp_path / f"{name}.toml", "--out", tmp_path / "out")
    assert (status, f"--data {file}" in printed) == (2, True)


def test_help_needs_no_heavy_import_and_import_turns_on_float64():
    code = "import sys, jaxcge.cli; print({'jax', 'pandas'} & {*sys.modules})"
    code += "; import jax.numpy as jnp; print(jnp.ones(1).dtype)"
    assert python("-c", code).split() == ["set()", "float64"]


def test_every_public_name_exists():
    assert all(callable(getattr(cge, name)) for name in cge.__all__)


def test_a_type_checker_sees_each_public_name_as_it_is_and_no_other():
    statements = ast.parse(Path(cge.__file__).read_text(encoding="utf-8")).body
    (imports,) = (node.body for node in statements if ast.unparse(node).startswith("if TYPE_CHECKING:"))
    seen = {alias.name: node.module.removeprefix("jaxcge.") for node in imports for alias in node.names}
    assert seen == cge._MODULE_OF
    (exported,) = (node.value for node in statements if ast.unparse(node).startswith("__all__ ="))
    assert ast.literal_eval(exported) == sorted(seen)
    assert "__getattr__" not in [getattr(node, "name", None) for node in statements]
