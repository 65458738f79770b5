"""From the headers of GTAP's files, in the layout of version 6 or 7, to one data base."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from jaxcge.accounts.arrays.header import Header
from jaxcge.accounts.world.database import AXES, FLOWS, MOBILITIES, PARAMETERS, SETS, WorldData
from jaxcge.accounts.world.files import Found, find_files
from jaxcge.errors import InputError, listing

Labels = tuple[str, ...]
#: For headers that a file may lack, the value that the standard model then has.
_USUAL = {"ESBT": 0, "ESBC": 0, "ESBQ": 0, "ESBI": 0, "ESBG": 1, "ESBS": 1, "ETRQ": -5, "RFLX": 10, "POP": 1, "DPSM": 1}
_NOT_IN_VERSION_6 = ("ESBC", "ESBQ", "ESBI", "ESBG", "ESBS", "ETRQ")
#: The headers of the sets in version 6.
_OLD_SETS = {"COMM": "H2", "ACTS": "H2", "ENDW": "H6", "REG": "H1"}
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
    is_old = "VDFB" not in data.headers
    sets = _sets(data, lists, is_old)
    notes = [f"Read the data from {data.name}, and the parameters from {parameters.name}."]
    arrays = _from_version_6(data, sets) if is_old else {}
    mobility = _mobility(parameters, lists, sets["ENDW"], notes)
    defaults = _USUAL | ({} if "sluggish" in mobility else {"ETRE": 0})
    for name, letters in AXES.items():
        file = parameters if name in PARAMETERS else data
        axes = [sets[SETS[letter]] for letter in letters]
        if name in defaults and name not in file.headers:
            is_copy = name == "ESBC" and (is_old or arrays["ESBT"].any())
            arrays[name] = (arrays["ESBT"] if is_copy else defaults[name]) + np.zeros([len(axis) for axis in axes])
            if not (is_old and name in _NOT_IN_VERSION_6):
                notes.append(f"{file.name} has no {name}, so it is {'as ESBT' if is_copy else defaults[name]}.")
        elif name in PARAMETERS:
            arrays[name] = _parameter(file, name, axes, lists, notes)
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
    named = _folded(_listed(lists, "ENDC") or ())
    capital = [label for label in sets["ENDW"] if label.casefold() in named]
    if len(capital) > 1:
        notes.append(f"ENDC lists {listing(capital)}. Only {capital[0]} counts as capital, unless you merge them.")
    capital += [label for label in sets["ENDW"] if label.casefold() == "capital"]
    attrs = {"source": path.name or path.resolve().name, "unit": "million US dollars", "notes": notes}
    return WorldData(sets, arrays, mobility, capital[0] if capital else "", _investment(parameters, notes), attrs)


def _investment(parameters: Found, notes: list[str]) -> str:
    if "RDLT" not in parameters.headers:
        notes.append(f"{parameters.name} has no RDLT, so investment equalises expected returns.")
        return "equal_returns"
    if (rule := parameters.headers["RDLT"].values.ravel().tolist()) not in ([0], [1]):
        raise InputError(f"{parameters.name}: RDLT must be one number, 0 or 1; got {listing(rule)}. Correct it.")
    return "equal_returns" if rule[0] else "fixed_shares"


def _folded(labels: Iterable[str]) -> set[str]:
    return {label.casefold() for label in labels}


def _listed(lists: Found | None, name: str) -> Labels | None:
    found = lists and lists.headers.get(name)
    return tuple(found.values.tolist()) if found and found.values.dtype.kind == "U" else None


def _require(file: Found, name: str) -> Header:
    if name not in file.headers or file.headers[name].values.dtype.kind == "U":
        raise InputError(
            f"{file.name} has no numbers under the header {name}. Fetch it again if it was cut short, or add them."
        )
    return file.headers[name]


def _in_any_flow(data: Found, letter: str, is_old: bool) -> Labels:
    """A GDX file leaves out zeros, so no one array need name every element."""
    spelling: dict[str, str] = {}
    for name, letters in FLOWS.items():
        header = data.headers.get(_VERSION_6.get(name, name) if is_old else name)
        for own, labels in zip(letters, header.labels if header else (), strict=False):
            for label in labels if own == letter else ():
                spelling.setdefault(label.casefold(), label)
    return tuple(spelling.values())


def _sets(data: Found, lists: Found | None, is_old: bool) -> dict[str, Labels]:
    """From the data's own labels. A set file is needed only where they are missing."""
    trade, factors = ("VXMD", "VFM") if is_old else ("VXSB", "EVFB")
    places = {"c": (trade, 0), "a": (factors, 1), "e": (factors, 0), "r": (trade, 1), "m": ("VTWR", 0)}
    sets: dict[str, Labels] = {}
    for letter, (header, axis) in places.items():
        found, name = _require(data, header), SETS[letter]
        labels = _listed(lists, name) or _listed(lists, _OLD_SETS.get(name, name))
        if is_old and name == "ACTS":
            labels = sets["COMM"]
        elif found.omits_zeros:
            labels = labels or _in_any_flow(data, letter, is_old)
        elif len(found.labels) > axis:
            labels = found.labels[axis]
        if labels is None:
            raise InputError(f"{data.name} does not list the elements of {name}. Put its sets.har beside it.")
        if len(_folded(labels)) < len(labels) or not (labels or name == "MARG"):
            raise InputError(f"{data.name}: the elements of {name} repeat, or there are none. Correct them.")
        sets[name] = labels
    spelling = {label.casefold(): label for label in sets["COMM"]}
    if strange := [label for label in sets["MARG"] if label.casefold() not in spelling]:
        raise InputError(f"{data.name}: the margin {strange[0]} is no commodity. Correct the labels of VTWR.")
    return sets | {"MARG": tuple(spelling[label.casefold()] for label in sets["MARG"])}


def _aligned(file: Found, name: str, axes: Sequence[Labels]) -> np.ndarray:
    """A flow in the order of `axes`, whatever its own order and letter case."""
    header, shape = _require(file, name), tuple(len(axis) for axis in axes)
    if not header.labels and [n for n in header.shape if n != 1] == [n for n in shape if n != 1]:
        return header.values.astype(float).reshape(shape)
    if len(header.labels) != len(axes):
        raise InputError(f"{file.name}: {name} has the shape {header.shape}, not {shape}. Correct it.")
    values = header.values
    for k, (own, wanted) in enumerate(zip(header.labels, axes, strict=True)):
        values, missing, others = _in_order(file, name, values, k, own, wanted)
        if others or (missing and not header.omits_zeros):
            raise _other_labels(file, name, own, missing or wanted)
    return values


def _in_order(
    file: Found, name: str, values: np.ndarray, axis: int, own: Labels, wanted: Labels
) -> tuple[np.ndarray, list[str], list[str]]:
    """With the labels that it lacks, which get zeros, and those left out that have numbers."""
    place, known = {label.casefold(): at for at, label in enumerate(own)}, _folded(wanted)
    if len(place) < len(own):
        raise InputError(f"{file.name}: the labels of {name} repeat ({listing(own)}). Correct them.")
    missing = [label for label in wanted if label.casefold() not in place]
    others = [label for at, label in enumerate(own) if label.casefold() not in known and values.take(at, axis).any()]
    padded = np.pad(values, [(0, int(k == axis)) for k in range(values.ndim)]) if missing else values
    return padded.take(np.array([place.get(label.casefold(), -1) for label in wanted], int), axis), missing, others


def _other_labels(file: Found, name: str, own: Labels, wanted: Sequence[str]) -> InputError:
    return InputError(
        f"{file.name}: the labels of {name} ({listing(own, 4)}) are not those of the data ({listing(wanted, 4)}). "
        "Use files of one aggregation."
    )


def _order_in(file: Found, lists: Found | None, wanted: Labels) -> Labels:
    """An array with no labels has the order of the others in its file, or else that of the set file."""
    beside = (axis for header in file.headers.values() for axis in header.labels if not header.omits_zeros)
    listed = (_listed(lists, name) or () for name in (*SETS.values(), *_OLD_SETS.values()))
    known = _folded(wanted)
    return next((a for a in itertools.chain(beside, listed) if len(a) == len(wanted) and _folded(a) == known), wanted)


def _parameter(file: Found, name: str, axes: Sequence[Labels], lists: Found | None, notes: list[str]) -> np.ndarray:
    """It may lack an axis, have its axes in another order, and have an entry for version 6's capital good."""
    header, shape = _require(file, name), tuple(len(axis) for axis in axes)
    values, labels = header.values.astype(float), header.labels
    if not labels:
        values = values.reshape([n for n in values.shape if n != 1])
        long = [_order_in(file, lists, axis) for axis in axes if len(axis) != 1]
        if values.ndim and long and name in ("ESBT", "ESBV") and len(values) == len(long[0]) + 1:
            values = values[:-1]
        labels = tuple(long[: values.ndim])
        if values.shape != tuple(map(len, labels)):
            raise InputError(f"{file.name}: {name} has the shape {header.shape}, not {shape}. Correct it.")
    if len(labels) > len(axes):
        raise InputError(f"{file.name}: {name} has {len(labels)} axes, and should have {len(axes)}. Correct it.")
    places = max(
        itertools.permutations(range(len(axes)), len(labels)),
        key=lambda order: sum(len(_folded(own) & _folded(axes[k])) for own, k in zip(labels, order, strict=True)),
    )
    for at, (own, k) in enumerate(zip(labels, places, strict=True)):
        values, missing, others = _in_order(file, name, values, at, own, axes[k])
        others = [label for label in others if "cgds" not in label.casefold()]
        if missing and (others or not header.omits_zeros):
            raise _other_labels(file, name, own, missing)
        notes += [f"{file.name}: {name} also has {listing(others, 4)}, which the data lack."] * bool(others)
    if header.omits_zeros and name in ("ESBD", "ESBM", "ESBV", "INCP") and not values.all():
        notes.append(f"{file.name}: {(values == 0).sum():,} entries of {name} are absent, and so are 0.")
    values = values.transpose(np.argsort(places)).reshape([n if k in places else 1 for k, n in enumerate(shape)])
    return np.broadcast_to(values, shape).copy()


def _from_version_6(data: Found, sets: dict[str, Labels]) -> dict[str, np.ndarray]:
    """There, investment is one more activity, and each activity makes one commodity."""
    known, users = _folded(sets["ACTS"]), _require(data, "VDFM").labels[1:2]
    extra = [label for axis in users for label in axis if label.casefold() not in known] or ["CGDS"]
    wider, arrays = sets | {"ACTS": (*sets["ACTS"], extra[-1])}, {}
    for new, old in _VERSION_6.items():
        values = _aligned(data, old, [wider[SETS[letter]] for letter in FLOWS[new]])
        arrays[new] = values[:, :-1] if "a" in FLOWS[new] else values
        if FLOWS[new] == "car":
            arrays[f"{new[:2]}I{new[3]}"] = values[:, -1]
        elif FLOWS[new] == "ear" and np.abs(values[:, -1]).sum() > 1e-7 * np.abs(values).sum():
            raise InputError(f"{data.name}: in {old}, the capital good {extra[-1]} hires endowments. Correct it.")
    earned, kept = arrays["EVFB"].sum(1), _aligned(data, "EVOA", [sets["ENDW"], sets["REG"]])
    arrays["EVOS"] = arrays["EVFB"] * (kept / np.where(earned == 0, 1.0, earned))[:, None]
    cost = (arrays["VDFP"] + arrays["VMFP"]).sum(0) + arrays["EVFP"].sum(0)
    sales = arrays["VDFB"].sum(1) + sum(arrays[f"VD{user}B"] for user in "PGI") + arrays["VXSB"].sum(2)
    sales[[sets["COMM"].index(margin) for margin in sets["MARG"]]] += _aligned(data, "VST", [sets["MARG"], sets["REG"]])
    own = np.eye(len(cost))[:, :, None]
    return arrays | {"MAKS": own * cost[None], "MAKB": own * sales[None]}


def _mobility(parameters: Found, lists: Found | None, endowments: Labels, notes: list[str]) -> tuple[str, ...]:
    if "EFLG" in parameters.headers:
        chosen = _parameter(parameters, "EFLG", [endowments, MOBILITIES], lists, notes) != 0
        if (is_wrong := chosen.sum(1) != 1).any():
            wrong = endowments[is_wrong.argmax()]
            raise InputError(f"{parameters.name}: EFLG must flag {wrong} as one of mobile, sluggish and fixed.")
        return tuple(MOBILITIES[k] for k in chosen.argmax(1))
    if "SLUG" in parameters.headers:
        flags = _parameter(parameters, "SLUG", [endowments], lists, notes)
        if not np.isin(flags, (0, 1)).all():
            raise InputError(f"{parameters.name}: SLUG must be 0 or 1 for each endowment. Correct it.")
        return tuple(MOBILITIES[int(flag)] for flag in flags)
    if lists is None or _listed(lists, "ENDM") is None:
        raise InputError(f"{parameters.name} has neither EFLG nor SLUG, to say which endowments are mobile. Add one.")
    notes.append(f"{parameters.name} has no EFLG or SLUG, so the sets in {lists.name} say which endowments are mobile.")
    by_label = {
        label.casefold(): kind
        for kind, name in zip(MOBILITIES, ("ENDM", "ENDS", "ENDF"), strict=True)
        for label in _listed(lists, name) or ()
    }
    if missing := [label for label in endowments if label.casefold() not in by_label]:
        raise InputError(f"{lists.name}: {missing[0]} is in none of the sets ENDM, ENDS and ENDF. Add it to one.")
    return tuple(by_label[label.casefold()] for label in endowments)
