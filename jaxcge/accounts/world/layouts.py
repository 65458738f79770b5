"""From the headers of GTAP's files, in the layout of version 6 or 7, to one data base."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxcge.accounts.world.database import AXES, FLOWS, MOBILITIES, PARAMETERS, SETS, WorldData
from jaxcge.accounts.world.files import Found, find_files
from jaxcge.errors import InputError, listing

Labels = tuple[str, ...]
#: For headers that a file may lack, the value that the standard model then has.
_USUAL = {"ESBT": 0, "ESBC": 0, "ESBQ": 0, "ESBI": 0, "ESBG": 1, "ESBS": 1, "ETRQ": -5, "RFLX": 10, "POP": 1, "DPSM": 1}
_VERSION_6 = {
    **{
        f"V{new}{user}{at}": f"V{old}{user}{price}"
        for user in "FPG"
        for new, old in ("DD", "MI")
        for at, price in ("BM", "PA")
    },
    **{"EVFB": "VFM", "EVFP": "EVFA", "VXSB": "VXMD", "VFOB": "VXWD", "VCIF": "VIWS", "VMSB": "VIMS"},
}


def read_gtap_files(path: Path, parameter_file: str | Path | None) -> WorldData:
    data, parameters, lists = find_files(path, parameter_file)
    is_old, notes = "VDFB" not in data.headers and "VDFM" in data.headers, []  # type: ignore[var-annotated]
    sets = _sets(data, lists, is_old)
    arrays = _from_version_6(data, sets) if is_old else {}
    for name, letters in AXES.items():
        file = parameters if name in PARAMETERS else data
        axes = [sets[SETS[letter]] for letter in letters]
        if name in _USUAL and name not in file.headers:
            usual = arrays["ESBT"] if name == "ESBC" and is_old else _USUAL[name]
            arrays[name] = usual + np.zeros([len(axis) for axis in axes])
            notes += [f"{file.name} has no {name}, so it is {_USUAL[name]}."] * (not is_old)
        elif name not in arrays:
            arrays[name] = _aligned(file, name, axes)
    if is_old:
        notes.append(
            f"{data.name} has the layout of version 6. Income tax on an endowment is one rate in all activities."
        )
    if arrays["ESBI"].any():
        notes.append(
            "ESBI is used as given. GEMPACK's standard model ignores it: set investment_elasticity = 0 to match."
        )
    if "RDLT" not in parameters.headers:
        notes.append(f"{parameters.name} has no RDLT, so investment equalises expected returns.")
    investment = "equal_returns" if np.any(parameters.headers.get("RDLT", 1)) else "fixed_shares"
    named = [*(_listed(lists, "ENDC") or ()), "capital"]
    capital = next((label for name in named for label in sets["ENDW"] if label.casefold() == name.casefold()), "")
    notes.insert(0, f"Read the data from {data.name}, and the parameters from {parameters.name}.")
    attrs = {"source": path.name or path.resolve().name, "unit": "million US dollars", "notes": notes}
    return WorldData(sets, arrays, _mobility(parameters, lists, sets["ENDW"]), capital, investment, attrs)


def _listed(lists: Found | None, name: str) -> Labels | None:
    found = lists and lists.headers.get(name)
    return tuple(found.values.tolist()) if found and found.values.dtype.kind == "U" else None


def _require(file: Found, name: str) -> None:
    if name not in file.headers or file.headers[name].values.dtype.kind == "U":
        raise InputError(f"{file.name} has no numbers under the header {name}. It may be cut short: fetch it again.")


def _sets(data: Found, lists: Found | None, is_old: bool) -> dict[str, Labels]:
    """From the data's own labels. A set file is needed only where they are missing."""
    trade, factors = ("VXMD", "VFM") if is_old else ("VXSB", "EVFB")
    places = {
        "COMM": (trade, 0, "H2"),
        "ACTS": (trade, 0, "H2") if is_old else (factors, 1, "ACTS"),
        "ENDW": (factors, 0, "H6"),
        "REG": (trade, 1, "H1"),
        "MARG": ("VTWR", 0, "MARG"),
    }
    sets = {}
    for name, (header, axis, old_name) in places.items():
        _require(data, header)
        found, listed = data.headers[header], _listed(lists, old_name if is_old else name)
        own = found.labels[axis] if len(found.labels) > axis else None
        labels = listed if listed is not None and (own is None or found.omits_zeros) else own
        if labels is None:
            raise InputError(f"{data.name} does not list the elements of {name}. Put its sets.har beside it.")
        if len({label.casefold() for label in labels}) < len(labels) or not (labels or name == "MARG"):
            raise InputError(f"{data.name}: the elements of {name} repeat, or there are none. Correct them.")
        sets[name] = labels
    spelling = {label.casefold(): label for label in sets["COMM"]}
    if strange := [label for label in sets["MARG"] if label.casefold() not in spelling]:
        raise InputError(f"{data.name}: the margin {strange[0]} is no commodity. Correct the labels of VTWR.")
    return sets | {"MARG": tuple(spelling[label.casefold()] for label in sets["MARG"])}


def _aligned(file: Found, name: str, axes: Sequence[Labels]) -> np.ndarray:
    """The header in the order of `axes`, whatever its own order and letter case.

    A parameter may lack the axis of regions, and have an entry for version 6's capital good.
    """
    _require(file, name)
    header, shape = file.headers[name], [len(axis) for axis in axes]
    values, is_flow = header.values.astype(float), name in FLOWS or name in _VERSION_6.values()
    while not header.labels and values.ndim > len(axes) and values.shape[-1] == 1:
        values = values[..., 0]
    if values.ndim > len(axes) or (is_flow and header.labels and values.ndim < len(axes)):
        raise InputError(f"{file.name}: {name} has {values.ndim} axes, and should have {len(axes)}. Correct it.")
    values = values.reshape(values.shape + (1,) * (len(axes) - values.ndim))
    for k, wanted in enumerate(axes):
        if k < len(header.labels):
            place = {label.casefold(): at for at, label in enumerate(header.labels[k])}
            missing = [label for label in wanted if label.casefold() not in place]
            others = [place[label] for label in place.keys() - {label.casefold() for label in wanted}]
            if (missing and not header.omits_zeros) or (is_flow and values.take(others, k).any()):
                raise InputError(
                    f"{file.name}: the labels of {name} ({listing(header.labels[k], 4)}) are not those of the data "
                    f"({listing(missing or wanted, 4)}). Use files of one aggregation."
                )
            padded = np.pad(values, [(0, int(axis == k)) for axis in range(values.ndim)])
            values = padded.take([place.get(label.casefold(), -1) for label in wanted], k) if wanted else values
        elif values.shape[k] != len(wanted) and (is_flow or values.shape[k] != 1):
            raise InputError(f"{file.name}: {name} has the shape {header.shape}, not {tuple(shape)}. Correct it.")
    return np.broadcast_to(values, shape).copy() if all(shape) else np.zeros(shape)


def _from_version_6(data: Found, sets: dict[str, Labels]) -> dict[str, np.ndarray]:
    """There, investment is one more activity, and each activity makes one commodity."""
    _require(data, "VDFM")
    known, users = {label.casefold() for label in sets["ACTS"]}, data.headers["VDFM"].labels[1:2]
    extra = [label for axis in users for label in axis if label.casefold() not in known] or ["CGDS"]
    wider, arrays = sets | {"ACTS": (*sets["ACTS"], extra[-1])}, {}
    for new, old in _VERSION_6.items():
        values = _aligned(data, old, [wider[SETS[letter]] for letter in FLOWS[new]])
        arrays[new] = values[:, :-1] if "a" in FLOWS[new] else values
        if FLOWS[new] == "car":
            arrays[f"{new[:2]}I{new[3]}"] = values[:, -1]
    earned, kept = arrays["EVFB"].sum(1), _aligned(data, "EVOA", [sets["ENDW"], sets["REG"]])
    arrays["EVOS"] = arrays["EVFB"] * (kept / np.where(earned == 0, 1.0, earned))[:, None]
    cost = (arrays["VDFP"] + arrays["VMFP"]).sum(0) + arrays["EVFP"].sum(0)
    sales = arrays["VDFB"].sum(1) + sum(arrays[f"VD{user}B"] for user in "PGI") + arrays["VXSB"].sum(2)
    sales[[sets["COMM"].index(margin) for margin in sets["MARG"]]] += _aligned(data, "VST", [sets["MARG"], sets["REG"]])
    own = np.eye(len(cost))[:, :, None]
    return arrays | {"MAKS": own * cost[None], "MAKB": own * sales[None]}


def _mobility(parameters: Found, lists: Found | None, endowments: Labels) -> tuple[str, ...]:
    if flags := parameters.headers.get("EFLG"):
        is_named = len(flags.labels) == 2 and {label.casefold() for label in flags.labels[1]} <= {*MOBILITIES}
        kinds = MOBILITIES if is_named or len(flags.labels) < 2 else flags.labels[1]
        chosen = _aligned(parameters, "EFLG", [endowments, kinds]) != 0
        if len(kinds) != len(MOBILITIES) or (chosen.sum(1) != 1).any():
            wrong = endowments[int((chosen.sum(1) != 1).argmax())]
            raise InputError(f"{parameters.name}: EFLG must flag {wrong} as one of mobile, sluggish and fixed.")
        return tuple(MOBILITIES[k] for k in chosen.argmax(1))
    if "SLUG" in parameters.headers:
        return tuple(MOBILITIES[bool(flag)] for flag in _aligned(parameters, "SLUG", [endowments]))
    if _listed(lists, "ENDM") is None:
        raise InputError(f"{parameters.name} has neither EFLG nor SLUG, to say which endowments are mobile. Add one.")
    by_label = {
        label.casefold(): kind
        for kind, name in zip(MOBILITIES, ("ENDM", "ENDS", "ENDF"), strict=True)
        for label in _listed(lists, name) or ()
    }
    if missing := [label for label in endowments if label.casefold() not in by_label]:
        raise InputError(f"{missing[0]} is in none of the sets ENDM, ENDS and ENDF. Add it to one.")
    return tuple(by_label[label.casefold()] for label in endowments)
