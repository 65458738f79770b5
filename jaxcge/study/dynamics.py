"""From the [dynamics] section to a path."""

from pathlib import Path
from typing import Any

from jaxcge.errors import InputError, require_known
from jaxcge.modelling.model import Model
from jaxcge.study.reading import beside, located
from jaxcge.study.schema import Dynamics, Scenario

_READING = ("table", "sheet", "measure", "series", "range", "encoding", "decimal")


def path_of(model: Model, section: Dynamics, folder: Path) -> tuple[Model, list[Path], list[str]]:
    """With the tables that were read, and notes on them."""
    from jaxcge.accounts.reading.years import read_years
    from jaxcge.dynamics.building import over_time

    files, notes = [], []

    def rates(given: Any) -> Any:
        given = {"table": given} if isinstance(given, str) else given
        if not isinstance(given, dict):
            return given
        if "table" not in given:
            return {key: rates(item) for key, item in given.items()}
        for key, value in given.items():
            require_known(key, _READING, "key beside table:")
            if not isinstance(value, str | list if key == "series" else str):
                raise InputError(f"{key} must be text in quotes; got {value!r}.")
        files.append(beside(folder, given["table"]))
        table = read_years(files[-1], **{key: value for key, value in given.items() if key != "table"})
        notes.extend(table.attrs["notes"])
        if (last := min(column.last_valid_index() or 0 for _, column in table.items())) < section.years[-1]:
            notes.append(f"A series of {files[-1].name} ends in {last}. Its last rate of growth goes on from there.")
        return table

    options = section.model_dump(exclude_none=True)
    for key in ("gdp_growth", "growth"):
        with located(key):
            options[key] = rates(options.get(key))
    with located("grow"):
        options["grow"] = {name: rates(item) for name, item in section.grow.items()}
    return over_time(model, **options), files, notes


def timed(scenario: Scenario, changed: Any, before: Model) -> Model:
    """`changed` has the scenario's changes in every year."""
    if not before.timing:
        if keys := {"first", "until", "phase_in", "announced"} & scenario.model_fields_set:
            raise InputError(
                f"{min(keys).replace('first', 'from')} needs years. Add a [dynamics] section, or leave it out."
            )
        return changed
    names = [*scenario.set, *scenario.scale, *scenario.scale_power, *scenario.add]
    if "gdp_growth" in names:
        raise InputError(
            "gdp_growth makes the baseline, and is no policy. Give it under [dynamics], or change productivity."
        )
    is_whole = scenario.first in (None, int(changed.years[0])) and scenario.until in (None, int(changed.years[-1]))
    lasting = [name for name in names if before.parameters[name].kind == "elasticity"]
    if lasting and (scenario.phase_in > 1 or not is_whole):
        raise InputError(f"{lasting[0]} is the same in all years, so a change in it cannot be timed. Use [parameters].")
    options = {"phase_in": scenario.phase_in, "announced": scenario.announced, "otherwise": before}
    return changed.during(scenario.first, scenario.until, **options)
