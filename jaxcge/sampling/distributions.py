"""What is believed about an uncertain parameter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from os import PathLike
from typing import Any, ClassVar

import numpy as np

from jaxcge.errors import InputError, require_known

# Unbounded distributions are cut here when a grid or a tornado needs a low and a high value.
_TAIL = 0.025


@dataclass(frozen=True, kw_only=True)
class Distribution:
    """With `relative`, draws multiply the parameter's current value. With `shared`, one draw serves all labels."""

    relative: bool = field(default=False, repr=False)
    shared: bool = field(default=False, repr=False)
    #: Quadrature works on the log, in which these distributions are symmetric.
    in_logs: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in (f.name for f in fields(self) if f.repr and f.name != "values"):
            value = getattr(self, name)
            if not isinstance(value, Real) or isinstance(value, bool) or math.isnan(value):
                raise InputError(f"{type(self).__name__}: {name} must be a number; got {value!r}.")
        if problem := self._problem():
            raise InputError(f"{self} needs {problem}.")

    def _problem(self) -> str:
        raise NotImplementedError

    def quantile(self, u: np.ndarray) -> np.ndarray:
        """Written out, since SciPy's `ppf` takes longer than the solve that it feeds."""
        raise NotImplementedError

    def scipy(self) -> Any:
        """As a frozen `scipy.stats` distribution."""
        raise NotImplementedError

    def support(self) -> tuple[float, float]:
        """The least and greatest value that a draw can take."""
        largest = np.finfo(float).max
        return max(getattr(self, "low", -math.inf), -largest), min(getattr(self, "high", math.inf), largest)

    def moments(self) -> tuple[float, float]:
        """The mean and standard deviation."""
        return float(self.scipy().mean()), float(self.scipy().std())

    def log_moments(self) -> tuple[float, float]:
        raise NotImplementedError

    def levels(self, count: int) -> np.ndarray:
        """Evenly spaced quantiles, from one end to the other."""
        bounded = np.isfinite([getattr(self, "low", -math.inf), getattr(self, "high", math.inf)]).all()
        values = self.quantile(np.linspace(0, 1, count) if bounded else np.linspace(_TAIL, 1 - _TAIL, count))
        return np.clip(values, *self.support())

    def __str__(self) -> str:
        return repr(self) + " times the current value" * self.relative + ", one draw for all labels" * self.shared


def _stats() -> Any:
    import scipy.stats

    return scipy.stats


@dataclass(frozen=True)
class Uniform(Distribution):
    """An uncertain parameter that is as likely to be anywhere between two limits.

    Args:
        low: The least value.
        high: The greatest.
        relative: Draws multiply the parameter's current value, and do not replace it.
        shared: One draw serves all the labels. By default, each label is drawn on its own.

    Example:
        ```python
        beliefs = {"armington": cge.Uniform(1, 4), "cet": cge.Uniform.around(0.5)}
        ```
    """

    low: float
    high: float

    @classmethod
    def around(cls, spread: float, *, shared: bool = False) -> "Uniform":
        """The parameter's current value, plus or minus a fraction of it.

        Args:
            spread: That fraction: 0.5 is ±50%.
            shared: One draw multiplies all the labels.
        """
        return cls(1 - spread, 1 + spread, relative=True, shared=shared)

    def _problem(self) -> str:
        return "" if -math.inf < self.low < self.high < math.inf else "finite limits with low < high"

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * u

    def scipy(self) -> Any:
        return _stats().uniform(self.low, self.high - self.low)


@dataclass(frozen=True)
class LogUniform(Distribution):
    """An uncertain parameter whose log is uniform, so that halving it is as likely as doubling it.

    Args:
        low: The least value, which must be above 0.
        high: The greatest.
        relative: Draws multiply the parameter's current value, and do not replace it.
        shared: One draw serves all the labels. By default, each label is drawn on its own.

    Example:
        ```python
        beliefs = {"armington": cge.LogUniform(0.5, 8), "cet": cge.LogUniform(0.5, 2, relative=True, shared=True)}
        ```
    """

    low: float
    high: float
    in_logs: ClassVar[bool] = True

    def _problem(self) -> str:
        return "" if 0 < self.low < self.high < math.inf else "finite limits with 0 < low < high"

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self.low * np.exp(math.log(self.high / self.low) * u)

    def scipy(self) -> Any:
        return _stats().loguniform(self.low, self.high)

    def log_moments(self) -> tuple[float, float]:
        return math.log(self.low * self.high) / 2, math.log(self.high / self.low) / math.sqrt(12)


@dataclass(frozen=True)
class Triangular(Distribution):
    """An uncertain parameter with a likeliest value, from which the density falls in straight lines to two limits.

    Args:
        low: The least value.
        mode: The likeliest.
        high: The greatest.
        relative: Draws multiply the parameter's current value, and do not replace it.
        shared: One draw serves all the labels. By default, each label is drawn on its own.

    Example:
        ```python
        beliefs = {"armington": cge.Triangular(1, 2, 5), "cet": cge.Triangular.around(0.5)}
        ```
    """

    low: float
    mode: float
    high: float

    @classmethod
    def around(cls, spread: float, *, shared: bool = False) -> "Triangular":
        """The parameter's current value as the mode, plus or minus a fraction of it.

        Args:
            spread: That fraction: 0.5 is ±50%.
            shared: One draw multiplies all the labels.
        """
        return cls(1 - spread, 1, 1 + spread, relative=True, shared=shared)

    def _problem(self) -> str:
        ordered = -math.inf < self.low <= self.mode <= self.high < math.inf and self.low < self.high
        return "" if ordered else "finite limits with low <= mode <= high and low < high"

    def quantile(self, u: np.ndarray) -> np.ndarray:
        width, left, right = self.high - self.low, self.mode - self.low, self.high - self.mode
        return np.where(
            u * width < left, self.low + np.sqrt(u * width * left), self.high - np.sqrt((1 - u) * width * right)
        )

    def scipy(self) -> Any:
        return _stats().triang((self.mode - self.low) / (self.high - self.low), self.low, self.high - self.low)


@dataclass(frozen=True)
class TruncatedNormal(Distribution):
    """An uncertain parameter with a normal distribution, cut off at limits that keep it admissible.

    Args:
        mean: The mean of the normal distribution, before it is cut.
        std: Its standard deviation, before it is cut.
        low: The least value. An elasticity needs one, since it cannot be negative.
        high: The greatest.
        relative: Draws multiply the parameter's current value, and do not replace it.
        shared: One draw serves all the labels. By default, each label is drawn on its own.

    Example:
        ```python
        beliefs = {"armington": cge.TruncatedNormal(2, 0.5, low=0.1)}
        ```
    """

    mean: float
    std: float
    low: float = -math.inf
    high: float = math.inf

    def _problem(self) -> str:
        if not (math.isfinite(self.mean) and 0 < self.std < math.inf and self.low < self.high):
            return "a finite mean, std > 0 and low < high"
        return "" if self._cuts[0] < 30 and self._cuts[1] > -30 else "limits within 30 standard deviations of the mean"

    @property
    def _cuts(self) -> tuple[float, float]:
        return (self.low - self.mean) / self.std, (self.high - self.mean) / self.std

    def quantile(self, u: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr, ndtri

        # The lower tail keeps its digits, so an upper one is reflected.
        sign = -1 if self._cuts[0] > 0 else 1
        start, end = (ndtr(sign * cut) for cut in self._cuts)
        return np.clip(self.mean + sign * self.std * ndtri(start + u * (end - start)), self.low, self.high)

    def scipy(self) -> Any:
        return _stats().truncnorm(*self._cuts, self.mean, self.std)


@dataclass(frozen=True)
class LogNormal(Distribution):
    """An uncertain parameter whose log is normal. It is always positive, which suits an estimated elasticity.

    Args:
        mean: The mean of the parameter itself, not of its log.
        std: The standard deviation of the parameter itself.
        relative: Draws multiply the parameter's current value, and do not replace it.
        shared: One draw serves all the labels. By default, each label is drawn on its own.

    Example:
        ```python
        beliefs = {"armington": {"BRD": cge.LogNormal(2.5, 0.6), "MLK": cge.LogNormal(3.6, 0.8)}}
        ```
    """

    mean: float
    std: float
    in_logs: ClassVar[bool] = True

    def _problem(self) -> str:
        return "" if 0 < self.mean < math.inf and 0 < self.std < math.inf else "a positive, finite mean and std"

    def log_moments(self) -> tuple[float, float]:
        variance = math.log1p((self.std / self.mean) ** 2)
        return math.log(self.mean) - variance / 2, math.sqrt(variance)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        centre, spread = self.log_moments()
        return np.exp(centre + spread * ndtri(u))

    def support(self) -> tuple[float, float]:
        return 1e-100, 1e100

    def scipy(self) -> Any:
        centre, spread = self.log_moments()
        return _stats().lognorm(spread, scale=math.exp(centre))


@dataclass(frozen=True)
class Discrete(Distribution):
    """An uncertain parameter that takes one of a few equally likely values. A plain list means the same.

    Args:
        values: Those values. A grid takes all of them.
        relative: Draws multiply the parameter's current value, and do not replace it.
        shared: One draw serves all the labels. By default, each label is drawn on its own.

    Example:
        ```python
        beliefs = {"armington": cge.Discrete([0.5, 1, 2], relative=True, shared=True)}  # all halved, or all doubled
        ```
    """

    values: Sequence[float]

    def _problem(self) -> str:
        array = np.asarray(self.values)
        if array.ndim != 1 or not array.size or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
            return "a list of finite numbers"
        object.__setattr__(self, "values", tuple(np.sort(array).astype(float).tolist()))
        return ""

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return np.array(self.values)[np.minimum((u * len(self.values)).astype(int), len(self.values) - 1)]

    def support(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    def moments(self) -> tuple[float, float]:
        return float(np.mean(self.values)), float(np.std(self.values))

    def levels(self, count: int) -> np.ndarray:
        return np.array(self.values)


def from_estimates(table: Any, distribution: str = "lognormal", **options: Any) -> dict[str, Distribution]:
    """A distribution for each label of a parameter, from econometric estimates and their standard errors.

    Args:
        table: A DataFrame indexed by label, with the columns `estimate` and `standard_error`. A label whose standard
            error is 0 stays at its estimate.
        distribution: "lognormal" or "normal".
        **options: Passed to each distribution. A normal one takes `low` and `high`.

    Returns:
        Distributions by label, to give to `sweep` for one parameter.

    Example:
        ```python
        import pandas as pd

        estimates = pd.DataFrame({"estimate": [2.5, 3.6], "standard_error": [0.6, 0.8]}, index=["BRD", "MLK"])
        beliefs = {"armington": cge.from_estimates(estimates)}
        ```
    """
    kinds: dict[str, Any] = {"lognormal": LogNormal, "normal": TruncatedNormal, "truncated_normal": TruncatedNormal}
    require_known(distribution, kinds, "distribution for estimates")
    if not hasattr(table, "columns"):
        path = str(table) if isinstance(table, str | PathLike) else "estimates.csv"
        raise InputError(f'from_estimates needs a DataFrame, such as pandas.read_csv({path!r}, index_col="label").')
    source = table.attrs.get("source", "the table of estimates")
    if missing := [name for name in ("estimate", "standard_error") if name not in table.columns]:
        raise InputError(f'{source} has no column "{missing[0]}". It needs labels, "estimate" and "standard_error".')
    if table.index.has_duplicates:
        raise InputError(f'{source}: label "{table.index[table.index.duplicated()][0]}" appears twice. Keep one row.')
    found = {}
    for label, estimate, error in zip(table.index, table["estimate"], table["standard_error"], strict=True):
        try:
            found[str(label)] = Discrete([estimate]) if error == 0 else kinds[distribution](estimate, error, **options)
        except InputError as problem:
            raise InputError(f'{source}, label "{label}": {problem}') from None
    return found
