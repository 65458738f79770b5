"""A study: its file, its calibrated model, and each scenario as a chain of models."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxcge.equilibrium.chain import Chain
from jaxcge.errors import InputError, require_known
from jaxcge.modelling.model import Model
from jaxcge.study.dynamics import path_of, timed
from jaxcge.study.examples import advice_on_data
from jaxcge.study.kinds import Source, digest, open_source
from jaxcge.study.reading import beside, located, read_toml, validated
from jaxcge.study.schema import Scenario, StudyFile

BASE = "base"
# A scenario's name is also that of its folder of draws, on any system.
_SAFE_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)(\.|$))\w([\w .+%-]{0,58}[\w+%])?", re.IGNORECASE)


class Study:
    def __init__(self, path: str | Path, data: str | Path | None = None, model: Model | None = None) -> None:
        self.path = Path(path)
        self.content, self.notes = read_toml(self.path)
        with located(str(self.path)):
            self.file = validated(StudyFile, self.content)
        with self.at("model"):
            self.source = self._open(data, model)
        self.notes += self.source.notes
        self._tables = [beside(self.path.parent, name) for name in _named_tables(self.content)]
        self._bases: dict[tuple[tuple[str, str], ...], Model] = {}
        self.base = self._base({}, "model")
        read = [self.path, *self.source.files, *(file for file in self._tables if file.is_file())]
        self.files = list(dict.fromkeys(file.resolve() for file in read))
        self.inputs = [
            {"file": file.name, "sha256": digest(file)} for file in self.files if file.is_file() or file.is_dir()
        ]
        self.scenarios: dict[str, Scenario] = self.file.scenarios or {BASE: Scenario()}
        self._check_names()
        self.chains = {name: self._chain(name) for name in self.scenarios}

    def at(self, key: str) -> Any:
        return located(f"{self.path}, [{key}]")

    def _open(self, data: str | Path | None, model: Model | None) -> Source:
        if model is None:
            if self.file.model is None:
                raise InputError(
                    'This section is missing. Add it, with kind = "standard" and data = "japan_2005", say.'
                )
            if data is None and self.file.model.data is None and (advice := advice_on_data(self.path)):
                raise InputError(f"This study names no data. Give the file with --data PATH. The study says: {advice}")
            return open_source(self.file.model, self.path.parent, data)
        if self.file.model is not None or data is not None:
            raise InputError("The model was given from Python, so leave this section and data out.")

        def build(closure: Mapping[str, str]) -> Model:
            if closure:
                raise InputError("A model given from Python keeps its closure. Use swaps to change it.")
            return model

        return Source(build, {"data": model.about.source, "data_sha256": None})

    def _base(self, closure: Mapping[str, str], key: str) -> Model:
        choice = tuple(sorted(closure.items()))
        if choice not in self._bases:
            with self.at(key):
                model = self.source.build(closure)
                if self.file.model is not None:
                    model = model.with_linear_solver(self.file.model.linear_solver)
            with self.at("parameters"):
                model = model.set(**self.file.parameters)
            if self.file.dynamics is not None:
                with self.at("dynamics"):
                    model, files, notes = path_of(model, self.file.dynamics, self.path.parent)
                self._tables, self.notes = self._tables + files, self.notes + notes
            self._bases[choice] = model
        return self._bases[choice]

    def _check_names(self) -> None:
        seen: dict[str, str] = {}
        for name in self.scenarios:
            with self.at(f"scenarios.{name}"):
                if not _SAFE_NAME.fullmatch(name):
                    raise InputError("A scenario's name also names a folder. Use up to 60 letters, digits, _ and -.")
                if seen.setdefault(name.casefold(), name) != name:
                    raise InputError(f'This differs from "{seen[name.casefold()]}" only in letter case. Rename one.')

    def lineage(self, name: str) -> list[str]:
        """The scenario, after those that it builds on."""
        names = [name]
        while (parent := self.scenarios[names[0]].relative_to) is not None and (
            parent != BASE or BASE in self.scenarios
        ):
            with self.at(f"scenarios.{names[0]}"):
                require_known(parent, self.scenarios, "scenario under relative_to:")
                if parent in names:
                    raise InputError(
                        f"relative_to goes round in a circle: {' → '.join([*reversed(names), parent])}. Remove one."
                    )
            names.insert(0, parent)
        return names

    def _chain(self, name: str) -> Chain:
        names, closure, members = self.lineage(name), {}, []  # type: ignore[var-annotated]
        for count, member in enumerate(names, start=1):
            closure = closure | self.scenarios[member].closure
            model = self._base(closure, f"scenarios.{member}")
            members += [model] if count == 1 else []
            for step in names[:count]:
                with self.at(f"scenarios.{step}"):
                    model = apply(self.scenarios[step], model)
            members.append(model)
        return tuple(members)

    def chosen(self, names: Sequence[str] | None) -> dict[str, Chain]:
        """The scenarios that a section applies to: all, unless it names some. "base" is the one with no change."""
        known = {BASE: (self.base, self.base)} | self.chains
        for name in names or ():
            require_known(name, known, "scenario")
        return dict(self.chains) if names is None else {name: known[name] for name in names}


def _named_tables(section: dict[str, Any]) -> Iterator[str]:
    """The files of points and of estimates, at any depth."""
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _named_tables(value)
        elif key in ("points", "estimates") and isinstance(value, str):
            yield value


def apply(scenario: Scenario, before: Model) -> Model:
    model = before.set(**scenario.set).scale(**scenario.scale).scale_power(**scenario.scale_power).add(**scenario.add)
    for swap in scenario.swaps:
        model = model.swap(swap.hold, swap.free, at=swap.at, how=swap.how, labels=swap.labels)
    return timed(scenario, model, before)
