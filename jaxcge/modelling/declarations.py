"""How a model declares its axes, parameters, unknowns and results."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import equinox as eqx

ParameterKind = Literal["elasticity", "tax", "amount", "other"]
VariableKind = Literal["price", "value", "quantity", "number"]


@dataclass(frozen=True)
class Range:
    """The admissible values of a parameter. NaN is never one of them."""

    low: float = -math.inf
    high: float = math.inf
    includes_low: bool = False
    includes_high: bool = False

    def contains(self, value: Any) -> Any:
        above = value >= self.low if self.includes_low else value > self.low
        below = value <= self.high if self.includes_high else value < self.high
        return above & below

    def __str__(self) -> str:
        limits = []
        if self.low > -math.inf:
            limits.append(f"{'at least' if self.includes_low else 'above'} {self.low:g}")
        if self.high < math.inf:
            limits.append(f"{'at most' if self.includes_high else 'below'} {self.high:g}")
        return " and ".join(limits) or "finite"


FINITE = Range()
POSITIVE = Range(0)
NON_NEGATIVE = Range(0, includes_low=True)
TAX_ON_NET = Range(-1)
TAX_ON_GROSS = Range(-1, 1)
_USUAL_RANGE = {"elasticity": NON_NEGATIVE, "tax": TAX_ON_NET}


@dataclass(frozen=True)
class Parameter:
    axes: tuple[str, ...]
    doc: str
    range: Range
    kind: ParameterKind

    @classmethod
    def declare(cls, axes: tuple[str, ...], doc: str, admits: Range | None, kind: ParameterKind) -> "Parameter":
        return cls(axes, doc, admits or _USUAL_RANGE.get(kind, FINITE), kind)


def axis() -> Any:
    """Declare a model field that holds labels."""
    return eqx.field(static=True, converter=tuple, metadata={"axis": True})


def parameter(
    *axes: str, doc: str = "", admits: Range | None = None, kind: ParameterKind = "other", default: float | None = None
) -> Any:
    """Declare a model field that users may change.

    An "elasticity" must leave the benchmark an equilibrium, whatever its value. A "tax" is ranked by the
    marginal cost of public funds. An "amount" is in the data's money unit.
    """
    optional: dict[str, Any] = {} if default is None else {"default": default, "kw_only": True}
    return eqx.field(metadata={"parameter": Parameter.declare(axes, doc, admits, kind)}, **optional)


class Variable:
    """A reported result.

    A "price" and a "value" move with the price level. A "quantity" is in the data's money unit at benchmark
    prices. A "number" is a rate, an index or a physical amount.
    """

    def __init__(self, kind: VariableKind, *axes: str, doc: str = "") -> None:
        self.kind, self.axes, self.doc = kind, axes, doc

    @property
    def is_money(self) -> bool:
        return self.kind in ("value", "quantity")


class Unknown:
    """A block of unknowns, paired with the block of residuals named `equation` (by default, its own name).

    `where` is a NumPy array of booleans over the axes. Entries where it is False stay at their benchmark and cost
    no unknown. Their residuals are returned all the same, and ignored.
    """

    lower: Any = None
    upper: Any = None
    scale: Any = 1.0

    def __init__(self, *axes: str, benchmark: Any, equation: str | None, where: Any = None) -> None:
        self.axes, self.benchmark, self.equation, self.where = axes, benchmark, equation, where


class Positive(Unknown):
    """Never reaches zero, so it is solved for in logs."""

    def __init__(self, *axes: str, benchmark: Any = 1.0, equation: str | None = None, where: Any = None) -> None:
        super().__init__(*axes, benchmark=benchmark, equation=equation, where=where)


class Free(Unknown):
    """Takes either sign. `scale` is its usual size."""

    def __init__(
        self, *axes: str, benchmark: Any = 0.0, scale: Any = 1.0, equation: str | None = None, where: Any = None
    ) -> None:
        super().__init__(*axes, benchmark=benchmark, equation=equation, where=where)
        self.scale = scale


class Bounded(Unknown):
    """May rest on a bound: its residual may be positive at the lower one, and negative at the upper one.

    A bound is a number or an array. None or an infinite entry is no bound, and equal bounds fix an entry.
    """

    def __init__(
        self,
        *axes: str,
        benchmark: Any = 1.0,
        lower: Any = 0.0,
        upper: Any = None,
        scale: Any = 1.0,
        equation: str | None = None,
        where: Any = None,
    ) -> None:
        super().__init__(*axes, benchmark=benchmark, equation=equation, where=where)
        self.lower, self.upper, self.scale = lower, upper, scale


@dataclass(frozen=True)
class Conditions:
    """What a model's equations return.

    `residuals` are each of order 1 away from equilibrium. `walras` is the excess of the market that was left
    out, scaled likewise. `non_negative` holds what an equilibrium needs and no equation ensures.
    """

    residuals: Mapping[str, Any]
    walras: Any
    report: Mapping[str, Any] = field(default_factory=dict)
    non_negative: Mapping[str, Any] = field(default_factory=dict)


class Timing(NamedTuple):
    """Of a model whose unknowns all have `axis` last, and whose periods see only `links` of their neighbours."""

    axis: str
    links: tuple[str, ...]
    looks_ahead: bool


@dataclass(frozen=True)
class About:
    """Where a model's data came from. Only `stamp` and `linear_solver` reach compiled code."""

    source: str = ""
    unit: str = ""
    names: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    roles: tuple[tuple[str, tuple[str, ...]], ...] = ()
    #: Doubts about the data or the declarations, which every result of the model repeats.
    warnings: tuple[str, ...] = ()
    #: Marks a base that was supplied because none was given, and which therefore follows only the elasticities.
    is_implied_base: bool = False
    #: Stands for the data outside the model that its equations read, so that code is compiled anew when they change.
    stamp: str = ""
    linear_solver: str = "auto"
    #: The accounts whose role the user did not give.
    guessed: tuple[str, ...] = ()
