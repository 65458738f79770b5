"""The manual's reference is built from these docstrings, so each must be complete and its example must run."""

import functools
import inspect
import re
import textwrap

import pytest

import jaxcge as cge

#: Users get these from a function or from a constructor that is listed below, so their own arguments go unsaid.
NOT_CALLED = {"Energy", "Government", "Gtap", "Ifpri", "Model", "Regional", "Standard", "Sweep", "TimePath"}
METHODS = {
    "CES": "calibrate price demand supply",
    "Economy": "data parameter commodity consumer auxiliary sector demand constraint report bound fix compile",
    "Energy": "from_tables abatement_curve",
    "Game": "to_frame by_entry summary checks",
    "Government": "from_sam",
    "Gtap": "from_data from_har from_table",
    "Header": "to_series",
    "Ifpri": "from_sam",
    "Model": "set scale add scale_power swap with_linear_solver result_shapes unknowns equations",
    "Optimum": "to_frame checks",
    "Regional": "from_table",
    "Result": "to_frame to_xarray to_sam solved_model",
    "Standard": "from_sam",
    "Sweep": "to_frame summary failures",
    "TimePath": "during",
    "Triangular": "around",
    "Uniform": "around",
}
DOCUMENTED = [*cge.__all__, *(f"{owner}.{name}" for owner, names in METHODS.items() for name in names.split())]


def find(name):
    owner, _, method = name.partition(".")
    return getattr(getattr(cge, owner), method) if method else getattr(cge, owner)


def docstring(name):
    # inspect.getdoc would pass off a parent's docstring as this one's.
    return inspect.cleandoc(find(name).__doc__ or "")


def section(name, title):
    found = re.search(rf"^{title}:\n((?:(?: .*)?(?:\n|$))*)", docstring(name), re.MULTILINE)
    return textwrap.dedent(found[1]) if found else ""


def entries(name, title):
    return set(re.findall(r"^\*{0,2}(\w+):", section(name, title), re.MULTILINE))


def examples(name):
    return re.findall(r"^```python\n(.*?)^```", section(name, "Examples?"), re.MULTILINE | re.DOTALL)


def arguments(name):
    item = find(name)
    is_plain_error = inspect.isclass(item) and issubclass(item, Exception) and "__init__" not in vars(item)
    if name in NOT_CALLED or is_plain_error:
        return {}
    found = inspect.signature(item).parameters
    return {key: value for key, value in found.items() if key != "self" and not key.startswith("_")}


@functools.cache
def run(*fences):
    """Once, since a function and the class that it returns may show the same example."""
    scope = {"cge": cge, "__name__": "example"}
    for code in fences:
        exec(code, scope)


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_docstring_describes_every_argument_and_no_other(name):
    assert docstring(name).split("\n\n")[0].endswith("."), "It needs a summary."
    given, described = arguments(name), entries(name, "Args")
    assert not given.keys() - described - entries(name, "Attributes")
    assert not described - given.keys()
    assert not [key for key in described if given[key].annotation is inspect.Parameter.empty]


@pytest.mark.parametrize("name", cge.__all__)
def test_a_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    assert examples(name)
    monkeypatch.chdir(tmp_path)
    for owner in (each for each in DOCUMENTED if each.partition(".")[0] == name):
        run(*examples(owner))
