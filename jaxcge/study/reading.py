"""From a study file to checked sections, with errors that name the key."""

import contextlib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from jaxcge.accounts.reading.decoding import decode, read_bytes
from jaxcge.errors import InputError, JaxcgeError

S = TypeVar("S", bound=BaseModel)
_MOST_BYTES = 10 * 2**20
_EXPECTED = {
    "dict_type": "a table of keys and values",
    "model_type": "a table of keys and values",
    "list_type": "a list in square brackets",
    "string_type": "text in quotes",
    "int_type": "a whole number, without quotes",
    "float_type": "a number, without quotes",
    "finite_number": "a finite number",
    "bool_type": "true or false",
}
_HINTS = [
    (r"[“”‘’]", 'It has curly quotes. Type straight ones: "like this".'),
    (r'"[^"]*\\', "A backslash has a special meaning in double quotes. Write the path with / or in 'single quotes'."),
    (r"[\u00a0\u3000\u200b\ufeff]", "It has an invisible or wide space. Type the line again."),
    (r"[−–—]", "It has a dash where a minus sign (-) belongs."),
    (r"\d,\d", "Write numbers with a decimal point and no commas: 1.05 or 100_000."),
    (r"\d\s*%", "Write a rate as a fraction: 0.05 for 5%."),
    (r"=\s*[-+]?\.\d|\d\.(\s|$)", "A number needs a digit on both sides of its point: 0.5."),
    (r"\b(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (
        r"(^|[{,])\s*[^\s\"'=,{]*([/*\[]|[^\x00-\x7f])[^\s\"'=]*\s*=",
        'A label with signs or non-Latin letters goes in quotes: "S0*" = 1.',
    ),
    (r"=\s*[A-Za-z]", "Text goes in quotes."),
]


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in the study in front of any expected error."""
    try:
        yield
    except JaxcgeError as error:
        # The same error goes on, since it may carry more than its message.
        error.args = (f"{place}: {error}",)
        raise error from None


def beside(folder: Path, name: str) -> Path:
    """A path in a study file is relative to that file, and may have been typed on Windows."""
    return folder / Path(name.replace("\\", "/")).expanduser()


def read_toml(path: Path) -> tuple[dict[str, Any], list[str]]:
    text, note = decode(read_bytes(path, _MOST_BYTES), str(path))
    lines = re.split(r"\r+\n|\r|\n", text)
    # Text pasted from a page or a word processor brings other spaces between its words.
    plain = [
        re.sub(r"(\"(?:\\.|[^\"])*\"|'[^']*')|[\u00a0\u3000]", lambda found: found[1] or " ", line) for line in lines
    ]
    for number, line in enumerate(plain, start=1):
        if re.match(r'\s*(data|points|names|roles|make|parameter_file)\s*=\s*"[^"]*(?<!\\)\\[^\\u]', line):
            raise InputError(f"{path}, line {number}: {_HINTS[1][1]}")
    try:
        return tomllib.loads("\n".join(plain)), [note] if note else []
    except RecursionError:
        raise InputError(f"{path} nests its brackets too deeply to be a study file.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = lines[int(place[1]) - 1] if place else lines[-1]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line.split("#")[0])), "")
        hint = (
            "A key or table is given twice. Keep one." if re.search("overwrite|twice|Duplicate", str(error)) else hint
        )
        raise InputError(f"{path} is not valid TOML: {error}.\n    {line.strip()[:200]}\n{hint}".rstrip()) from None


def validated(section: type[S], given: Any) -> S:
    try:
        return section.model_validate(given)
    except ValidationError as failure:
        error = failure.errors()[0]
    keys = [
        str(key + 1) if isinstance(key, int) else key
        for key in error["loc"]
        if not re.match(r"(dict|list)\[|function-", str(key))
    ]
    if error["type"] == "missing":
        problem = f'The key "{keys.pop()}" is missing. Add it.'
    elif error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
    else:
        wanted = f"Expected {_EXPECTED[error['type']]}" if error["type"] in _EXPECTED else error["msg"]
        problem = f"{wanted}; got {str(error['input'])[:80]!r}."
    raise InputError(f"{'.'.join(keys)}: {problem}" if keys else problem)
