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
    """The values that a parameter may take. A change or a distribution that leaves them is refused, as NaN is.

    Args:
        low: The lower limit.
        high: The upper limit.
        includes_low: Whether the lower limit itself is allowed.
        includes_high: Whether the upper limit itself is allowed.

    Example:
        ```python
        class Saver(cge.Model):
            saving_rate: float = cge.parameter(admits=cge.Range(0, 1, includes_low=True), default=0.2)
        ```
    """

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
    """Declare a field of a `Model` that holds labels, as a set does in GAMS. Parameters and unknowns run over it.

    Example:
        ```python
        class Market(cge.Model):
            goods: tuple = cge.axis()
            tax: float = cge.parameter("goods", kind="tax", default=0.0)

        Market(goods=["bread", "milk"])["tax"]
        ```
    """
    return eqx.field(static=True, converter=tuple, metadata={"axis": True})


def parameter(
    *axes: str, doc: str = "", admits: Range | None = None, kind: ParameterKind = "other", default: float | None = None
) -> Any:
    """Declare a field of a `Model` that scenarios, sweeps, gradients and the optimiser may change.

    Args:
        *axes: The names of the axes that it runs over. With none, it is one number.
        doc: A few words on what it is, shown when the model is described.
        admits: The values that it may take. By default an elasticity is 0 or more, a tax is above -1, and any other is
            finite.
        kind: An "elasticity" must leave the benchmark an equilibrium, whatever its value. A "tax" is ranked by the
            marginal cost of public funds. An "amount" is in the data's money unit. The rest are "other".
        default: Its value if none is given when the model is built.

    Example:
        ```python
        class Market(cge.Model):
            goods: tuple = cge.axis()
            tax: float = cge.parameter("goods", kind="tax", default=0.0, doc="Rate on purchases")

        Market(goods=["bread", "milk"]).set(tax={"milk": 0.1})["tax"]
        ```
    """
    optional: dict[str, Any] = {} if default is None else {"default": default, "kw_only": True}
    return eqx.field(metadata={"parameter": Parameter.declare(axes, doc, admits, kind)}, **optional)


class Variable:
    """Describes a result of your own model, so that tables label its entries and `check` tests its homogeneity.

    List these in the model's class attribute `variables`. A model that has them reports only those of its unknowns that
    are listed.

    Args:
        kind: A "price" and a "value" move with the price level. A "quantity" is in the data's money unit at benchmark
            prices. A "number" is a rate, an index or a physical amount.
        *axes: The names of the axes that it runs over. With none, it is one number.
        doc: A few words on what it is.

    Example:
        ```python
        class Market(cge.Model):
            goods: tuple = cge.axis()
            variables = {"output": cge.Variable("quantity", "goods", doc="Output of each sector")}
        ```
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
    """For `Model.unknowns`: an unknown that never reaches zero, such as a wage. It is solved for in logs.

    Args:
        *axes: The names of the axes that it runs over. With none, it is one number.
        benchmark: Its value in the benchmark, where a solve starts: a number or an array.
        equation: The name of the residual that it is paired with. By default, its own name.
        where: A NumPy array of booleans over the axes. Entries where it is False stay at their benchmark and cost no
            unknown. Their residuals must be returned all the same, and are ignored.

    Example:
        ```python
        unknowns = {"wage": cge.Positive("factors", equation="market"), "income": cge.Positive(benchmark=200.0)}
        ```
    """

    def __init__(self, *axes: str, benchmark: Any = 1.0, equation: str | None = None, where: Any = None) -> None:
        super().__init__(*axes, benchmark=benchmark, equation=equation, where=where)


class Free(Unknown):
    """For `Model.unknowns`: an unknown that takes either sign, such as a deficit or a lump-sum tax.

    Args:
        *axes: The names of the axes that it runs over. With none, it is one number.
        benchmark: Its value in the benchmark, where a solve starts: a number or an array.
        scale: Its usual size.
        equation: The name of the residual that it is paired with. By default, its own name.
        where: A NumPy array of booleans over the axes. Entries where it is False stay at their benchmark and cost no
            unknown. Their residuals must be returned all the same, and are ignored.

    Example:
        ```python
        unknowns = {"lump_sum": cge.Free(scale=200.0, equation="government_budget")}
        ```
    """

    def __init__(
        self, *axes: str, benchmark: Any = 0.0, scale: Any = 1.0, equation: str | None = None, where: Any = None
    ) -> None:
        super().__init__(*axes, benchmark=benchmark, equation=equation, where=where)
        self.scale = scale


class Bounded(Unknown):
    """For `Model.unknowns`: an unknown that may rest on a bound, such as a price that falls to zero.

    This is a complementarity condition. Between the bounds its residual is zero. At the lower bound the residual may be
    positive, as excess supply is at a zero price, and at the upper bound it may be negative.

    Args:
        *axes: The names of the axes that it runs over. With none, it is one number.
        benchmark: Its value in the benchmark, where a solve starts: a number or an array.
        lower: The lower bound: a number or an array. None or an infinite entry is no bound.
        upper: The upper bound, likewise. Equal bounds fix an entry.
        scale: Its usual size.
        equation: The name of the residual that it is paired with. By default, its own name.
        where: A NumPy array of booleans over the axes. Entries where it is False stay at their benchmark and cost no
            unknown. Their residuals must be returned all the same, and are ignored.

    Example:
        ```python
        # The residual "cap" is 1 - emissions / cap, which is positive while permits are free.
        unknowns = {"permit_price": cge.Bounded(benchmark=0.0, lower=0.0, scale=50.0, equation="cap")}
        ```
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
    """What a model's `equations` return: how far a trial point is from equilibrium, and the results there.

    Args:
        residuals: The gap in each equation, by name: one for each unknown, in its shape. Divide each by its benchmark
            flow, so that it is of order 1 away from equilibrium. An equilibrium has them all within 1e-10.
        walras: The excess in the market that Walras' law lets you leave out, scaled likewise. It is checked after every
            solve.
        report: Further results, by name. EV and CV follow from `utility`, in money at benchmark prices, and
            `utility_price`, the cost of a unit of it.
        non_negative: By name, amounts that an equilibrium needs to be 0 or more, and that no equation keeps so.

    Example:
        ```python
        class Rent(cge.Model):
            land: float = cge.parameter(kind="amount", default=100.0)

            def unknowns(self):
                return {"rent": cge.Positive(equation="land_market")}

            def equations(self, x):
                demand = 100.0 / x.rent  # tenants spend 100 on land
                return cge.Conditions(
                    residuals={"land_market": 1 - demand / self.land},
                    walras=x.rent * self.land / 100.0 - 1,
                    report={"land_use": demand},
                )

        cge.solve(Rent().set(land=80))["rent"]  # 1.25
        ```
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
