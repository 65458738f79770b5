"""Write an economy as blocks, in the manner of MPSGE."""

import dataclasses
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcge.blocks import limits, soundness
from jaxcge.blocks.accounts import Blocks, Household, Limit, Sector, gap_name
from jaxcge.blocks.audit import require_sound
from jaxcge.blocks.benchmark import with_benchmark
from jaxcge.blocks.declared import Declared
from jaxcge.blocks.model import BlockModel
from jaxcge.blocks.terms import Names, Term, as_term
from jaxcge.blocks.trees import Flow, Scope, as_tree, walk, with_quantities
from jaxcge.errors import InputError, listing, require_known
from jaxcge.modelling.declarations import POSITIVE, About, Parameter, ParameterKind, Range, VariableKind
from jaxcge.modelling.labels import joined, spread

_RESERVED = {
    *("ev", "cv", "household_ev", "utility", "utility_price", "tax_revenue", "real_tax_revenue", "price_level"),
    *("model", "values", "base", "converged", "iterations", "residual", "walras", "reached", "point", "warnings"),
}
_KINDS = {"commodity": "price", "sector": "number", "consumer": "value", "auxiliary": "number"}
_HOUSEHOLDS = "all households"


class Economy:
    """Write your own model as blocks, in the manner of MPSGE: say who makes and buys what, and the equations follow.

    Declare commodities, consumers and parameters, give sectors and consumers their flows, and then `compile`. Each
    declaration returns a term, which stands for a price, a level, an income or a number in later blocks.
    `economy["name"]` gives it again.

    Terms combine with `+ - * / **`, `.sum("axis")`, `.log()` and `.exp()`, and line up by the names of their axes.
    `term["label"]` picks an entry. `term.lead(axis, by=1, cyclic=False)` and `term.lag(...)` take the entry at a later
    or an earlier label, and `term.mapped(axis, labels, over=None)` that at any other. `term.benchmark` is the term with
    every parameter as it was declared.

    Args:
        **axes: The labels of each axis, by its name.

    Example:
        ```python
        economy = cge.Economy(goods=["X", "Y"], factors=["L", "K"])
        price, wage = economy.commodity("price", "goods"), economy.commodity("wage", "factors")
        household, tax = economy.consumer("household"), economy.parameter("tax", 0, "goods", kind="tax")
        payments = economy.data([[25, 75], [75, 25]], "factors", "goods")
        economy.sector("level", "goods", inputs=cge.Nest(1, cge.Flow(wage, payments)), outputs=cge.Flow(price, 100))
        purchases = cge.Flow(price, 100, taxes=cge.Tax(tax, to=household))
        economy.demand(household, cge.Nest(1, purchases), endowments=cge.Flow(wage, 100))
        reform = economy.compile(numeraire=wage["L"]).set(tax={"X": 0.5})
        ```
    """

    def __init__(self, **axes: Sequence[str]) -> None:
        self._labels = {name: tuple(map(str, labels)) for name, labels in axes.items()}
        for name, labels in self._labels.items():
            if isinstance(axes[name], str) or len({*labels}) < len(labels):
                raise InputError(f'The axis "{name}" needs a list of distinct labels; got {listing(labels)}.')
        self._terms: dict[str, Term] = {}
        self._parameters: dict[str, tuple[Parameter, np.ndarray]] = {}
        #: The taxes whose range follows from their use.
        self._usual_taxes: list[str] = []
        self._declared: dict[str, Declared] = {}
        self._limits: list[Limit] = []
        self._sectors: list[Sector] = []
        self._consumers: dict[str, Household] = {}
        self._valued: list[str] = []
        self._constraints: dict[str, Term] = {}
        self._reports: list[tuple[Term, Term]] = []
        self._results: list[tuple[str, str, Names]] = []

    def __getitem__(self, name: str) -> Term:
        """Anything declared so far, a named flow included."""
        require_known(name, self._terms, "name")
        return self._terms[name]

    def _term(self, kind: str, name: str, axes: Names) -> Term:
        if not isinstance(name, str) or not name.isidentifier() or name in self._terms or name in _RESERVED:
            raise InputError(
                f'The name "{name}" is taken, or has other signs than letters, digits and _. Choose another.'
            )
        self._terms[name] = Term(kind, name, self._axes(name, axes), tuple(self._labels.items()))
        return self._terms[name]

    def _axes(self, name: str, axes: Names) -> Names:
        for axis in axes:
            require_known(axis, self._labels, f"axis of {name}:")
        if len({*axes}) < len(axes):
            raise InputError(f"{name} cannot run over one axis twice. Declare a second axis with the same labels.")
        return axes

    def _array(self, name: str, value: Any, axes: Names, otherwise: float) -> np.ndarray:
        array, given = spread(name, tuple(self._labels[axis] for axis in self._axes(name, axes)), value)
        if not np.isfinite(array).all():
            raise InputError(f"{name} needs finite numbers. Put 0 where there is no flow.")
        return np.where(given, array, otherwise)

    def data(self, values: Any, *axes: str) -> Term:
        """A fixed table, as a term to use in blocks and formulas.

        Args:
            values: An array, or a mapping, Series or DataFrame by label. Labels that are left out are 0.
            *axes: The names of its axes, in order.
        """
        array = jnp.asarray(self._array("the table", values, axes, 0.0))
        return Term("data", None, axes, tuple(self._labels.items()), (array,))

    def parameter(
        self,
        name: str,
        value: Any,
        *axes: str,
        kind: ParameterKind = "other",
        admits: Range | None = None,
        doc: str = "",
    ) -> Term:
        """Declare a number that scenarios, sweeps, gradients and the optimiser may change.

        Args:
            name: What `set` and the analyses call it.
            value: Its value in the benchmark: a number, or any table that `data` takes.
            *axes: The names of the axes that it runs over. With none, it is one number.
            kind: An "elasticity" must leave the benchmark an equilibrium, whatever its value. A "tax" is ranked by the
                marginal cost of public funds. An "amount" is in the data's money unit. The rest are "other".
            admits: The values that it may take. By default, those that suit its kind and its use.
            doc: A few words on what it is.
        """
        require_known(kind, ["elasticity", "tax", "amount", "other"], "kind of parameter")
        array, term = self._array(name, value, axes, 0.0), self._term("parameter", name, axes)
        self._parameters[name] = Parameter.declare(axes, doc, admits, kind), array
        self._usual_taxes += [name] * (kind == "tax" and admits is None)
        return term

    def _mask(self, name: str, where: Any, axes: Names) -> np.ndarray:
        if isinstance(where, Term):
            if where.names_used() or not {*where.axes} <= {*axes}:
                raise InputError(f"The `where` of {name} must be fixed data, over no other axes than its own.")
            return np.asarray(Scope({}, {}, self._labels).full(where, axes)) != 0
        if isinstance(where, Mapping):
            where = jax.tree.map(lambda flag: flag * 1.0 if isinstance(flag, bool | np.bool_) else flag, dict(where))
        elif isinstance(where, list | tuple) and all(isinstance(label, str | tuple) for label in where):
            where = dict.fromkeys(where, 1.0)
        elif isinstance(where, str):
            where = {where: 1.0}
        else:
            where = where * 1.0 if hasattr(where, "to_numpy") else np.asarray(where) * 1.0
        return self._array(f"the `where` of {name}", where, axes, 0.0) != 0

    def _unknown(
        self, kind: str, name: str, axes: Names, benchmark: Any, where: Any, scale: float = 1.0, **bounds: Any
    ) -> Term:
        start = self._array(name, benchmark, axes, 0.0 if kind == "auxiliary" else 1.0)
        mask = np.ones(start.shape, bool) if where is None else self._mask(name, where, axes)
        start, term = np.where(mask, start, 0.0) if kind == "sector" else start, self._term(kind, name, axes)
        usual = np.where(start == 0, scale, np.abs(start)) if kind != "auxiliary" else np.maximum(np.abs(start), scale)
        self._declared[name] = Declared(term, jnp.asarray(start), jnp.asarray(usual), **bounds).only_where(mask)
        self._results.append((name, _KINDS[kind], axes))
        return term

    def _within(self, owner: Term, tree: Any) -> Any:
        """Without the flows of entries that the owner's `where` leaves out."""
        item = self._declared[owner.name]
        return with_quantities(tree, lambda q: q.only_where(item.exists, owner.axes)) if item.absent else tree

    def commodity(self, name: str, *axes: str, price: Any = 1.0, scale: float = 1.0, where: Any = None) -> Term:
        """Declare a market for a good or a factor. The term that it returns is the price, which may fall to zero.

        Args:
            name: What results call its price.
            *axes: The names of the axes that it runs over. With none, it is one number.
            price: Its price in the benchmark.
            scale: A usual price, for entries whose benchmark price is 0.
            where: The entries for which it exists: a list of labels, a table of booleans, or a term from `data`. By
                default, all.
        """
        return self._unknown("commodity", name, axes, price, where, scale)

    def consumer(self, name: str, *axes: str, welfare: bool = True, where: Any = None) -> Term:
        """Declare an agent that owns and spends. The term that it returns is the income. Give it a `demand` too.

        Args:
            name: What results call its income.
            *axes: The names of the axes that it runs over. With none, it is one number.
            welfare: Whether EV counts it. If not, as for a government, its real spending is the result `real_NAME`.
            where: The entries for which it exists: a list of labels, a table of booleans, or a term from `data`. By
                default, all.
        """
        term = self._unknown("consumer", name, axes, 1.0, where, lower=None)
        self._valued += [name] * welfare
        self._results += [(f"real_{name}", "quantity", axes)] * (not welfare)
        if not welfare:
            self._term("result", f"real_{name}", axes)
        return term

    def auxiliary(
        self,
        name: str,
        *axes: str,
        benchmark: Any = 0.0,
        lower: float | None = 0.0,
        upper: float | None = None,
        scale: float = 1.0,
        where: Any = None,
    ) -> Term:
        """Declare a further unknown, such as a tax rate that adjusts. Give it a `constraint` too.

        Args:
            name: What results call it.
            *axes: The names of the axes that it runs over. With none, it is one number.
            benchmark: Its value in the benchmark.
            lower: Its lower bound. With None, it takes either sign.
            upper: Its upper bound, which needs a lower one. For a bound that moves, use `bound`.
            scale: Its usual size.
            where: The entries for which it exists: a list of labels, a table of booleans, or a term from `data`. By
                default, all.
        """
        if lower is None and upper is not None:
            raise InputError(f"{name} has an upper bound, so it needs a lower one too.")
        if isinstance(lower, Term) or isinstance(upper, Term):
            raise InputError(f"The bounds of {name} are plain numbers here. For one that moves, use economy.bound.")
        return self._unknown("auxiliary", name, axes, benchmark, where, scale, lower=lower, upper=upper)

    def _adopt(self, owner: str, trees: Sequence[Any], axes: Names) -> None:
        for tree in trees:
            require_sound(owner, tree, axes, self._labels)
            for member, own, _ in walk(tree, axes):
                terms = (
                    [member.commodity, member.quantity, member.price]
                    if isinstance(member, Flow)
                    else [member.elasticity]
                )
                terms += [term for tax in getattr(member, "taxes", ()) for term in (tax.rate, tax.to)]
                self._require_own(owner, terms, results=False)
                if isinstance(member, Flow) and member.name:
                    self._term("result", member.name, own)
                    self._results.append((member.name, "quantity", own))

    def _require_own(self, owner: str, terms: Sequence[Term], results: bool = True) -> None:
        for kind, name in sorted(set().union(*(term.names_used() for term in terms))):
            if name not in self._terms or self._terms[name].operation != kind:
                raise InputError(f'{owner} uses "{name}", which belongs to another economy.')
            if kind == "result" and not results:
                raise InputError(
                    f'{owner} uses the result "{name}". Make an auxiliary variable equal to it, and use that.'
                )

    def sector(self, name: str, *axes: str, inputs: Any, outputs: Any, level: Any = 1.0, where: Any = None) -> Term:
        """Declare an activity that turns inputs into outputs at zero profit. The term that it returns is its level.

        Args:
            name: What results call its level.
            *axes: The names of the axes that it runs over. With none, it is one number.
            inputs: What it uses at a level of 1: a `Nest`, a `Flow`, or a list of them in fixed proportions.
            outputs: What it makes, in the same form.
            level: Its level in the benchmark. At 0 it is idle, and starts once it can cover its costs.
            where: The entries for which it exists: a list of labels, a table of booleans, or a term from `data`. By
                default, all.
        """
        trees, term = [as_tree(inputs), as_tree(outputs)], self._unknown("sector", name, axes, level, where)
        self._adopt(f"Sector {name}", trees, axes)
        self._sectors.append(Sector(term, *(self._within(term, tree) for tree in trees)))
        return term

    def demand(self, consumer: Term, preferences: Any, endowments: Flow | Sequence[Flow] = ()) -> None:
        """Say what a consumer buys and what it owns.

        Args:
            consumer: The term from `consumer`, as a whole.
            preferences: Its benchmark purchases: a `Nest`, a `Flow`, or a list of them in fixed proportions.
            endowments: What it owns: a `Flow` with no tax, or a list of them. An endowment may be negative.
        """
        if not isinstance(consumer, Term) or consumer.operation != "consumer" or consumer.name in self._consumers:
            raise InputError(f"demand takes each consumer once, as a whole; got {consumer!r}.")
        owned = (endowments,) if isinstance(endowments, Flow) else tuple(endowments)
        if not all(isinstance(flow, Flow) and not flow.taxes for flow in owned):
            raise InputError(f"The endowments of {consumer.name} must be flows with no tax. Tax their use in a sector.")
        self._adopt(f"Consumer {consumer.name}", [tree := as_tree(preferences), *owned], consumer.axes)
        self._require_own("demand", [consumer])
        tree, *kept = (self._within(consumer, part) for part in (tree, *owned))
        self._consumers[consumer.name] = Household(consumer, tree, tuple(kept))

    def constraint(self, auxiliary: Term, formula: Term) -> None:
        """Give an auxiliary variable the condition that determines it.

        Args:
            auxiliary: The term from `auxiliary`, as a whole.
            formula: What is 0 in equilibrium. It may be positive while the variable is on its lower bound, and negative
                while it is on its upper one.
        """
        if not isinstance(auxiliary, Term) or auxiliary.operation != "auxiliary" or auxiliary.name in self._constraints:
            raise InputError(f"constraint takes each auxiliary variable once, as a whole; got {auxiliary!r}.")
        self._require_own(f"The constraint on {auxiliary.name}", [formula := as_term(formula)])
        if extra := [axis for axis in formula.axes if axis not in auxiliary.axes]:
            raise InputError(
                f'The constraint on {auxiliary.name} runs over "{extra[0]}", which it does not. Sum over it.'
            )
        self._constraints[auxiliary.name] = formula

    def report(self, name: str, formula: Term, kind: VariableKind = "number") -> Term:
        """Declare a further result.

        Args:
            name: What results call it.
            formula: Its value, from other terms.
            kind: "price", "value", "quantity" or "number", as for `Variable`.
        """
        require_known(kind, ["price", "value", "quantity", "number"], "kind of result")
        self._require_own(name, [formula := as_term(formula)])
        self._reports.append((self._term("result", name, formula.axes), formula))
        self._results.append((name, kind, formula.axes))
        return self._terms[name]

    def bound(
        self, term: Term, lower: Any = None, upper: Any = None, *, to: Term | None = None, share: Any = 1
    ) -> None:
        """Keep a price, a level or an auxiliary variable within bounds, as a wage floor or a capacity does.

        On a bound, the unknown's own equation gives way. The gap is the result `NAME_rent` for a sector, and
        `NAME_surplus` for a market. The benchmark must meet the bounds.

        Args:
            term: The unknown, or the entries picked of it.
            lower: The lower bound: a number, a parameter or a formula.
            upper: The upper bound, likewise.
            to: The consumer that gets the sector's rent or bears its loss, or pays for the market's unsold supply. With
                one consumer, it may be left out.
            share: How to divide that over the consumer's axis. The shares sum to 1.
        """
        limit = limits.declare(term, lower, upper, to, share, self._limits)
        parts = [part for part in (limit.term, limit.lower, limit.upper, limit.to, limit.share) if part is not None]
        self._require_own(f"The bound on {term.name}", parts, results=False)
        if term.root.operation != "auxiliary" and all(other.term.name != term.name for other in self._limits):
            self._term("result", gap_name(term), term.root.axes)
            kind = "quantity" if term.root.operation == "commodity" else "value"
            self._results.append((gap_name(term), kind, term.root.axes))
        self._limits.append(limit)

    def fix(self, term: Term, value: Any, *, to: Term | None = None, share: Any = 1) -> None:
        """Hold a price, a level or an auxiliary variable at a value. It is a `bound` with that value on both sides.

        Args:
            term: The unknown, or the entries picked of it.
            value: A number, a parameter or a formula.
            to: The consumer that gets or pays the gap, as for `bound`.
            share: How to divide that over the consumer's axis.
        """
        self.bound(term, value, value, to=to, share=share)

    def compile(
        self,
        numeraire: Term,
        *,
        calibrated: bool = True,
        start: Mapping[str, Any] | None = None,
        unit: str = "",
        tolerance: float = 0.0,
    ) -> BlockModel:
        """Turn the blocks into a `Model`, which `solve` and every analysis take.

        Args:
            numeraire: One price or income, or a formula in them. The parameter `price_level` is its value.
            calibrated: With False, the benchmark need not balance, and is solved for.
            start: Guesses for that solve, by name.
            unit: The data's money unit, for tables and reports.
            tolerance: How far rounded data may miss balance, as a share of each flow. The benchmark is then the
                equilibrium beside them.

        Raises:
            InputError: If a block is missing or does not balance, or a commodity has no source or no use.
        """
        self._require_complete(numeraire)
        if not isinstance(tolerance, Real) or not 0 <= float(tolerance) < 1:
            raise InputError(f"tolerance is a share of each flow, from 0 to below 1, as in 1e-6; got {tolerance!r}.")
        people = [consumer.income for consumer in self._consumers.values()]
        blocks = Blocks(
            tuple(t for t in self._terms.values() if t.operation == "commodity"),
            tuple(self._sectors),
            tuple(self._consumers.values()),
            tuple(limits.completed(limit, people, numeraire) for limit in self._limits),
        )
        households = [
            "/".join(filter(None, [name * (len(self._valued) > 1 or not label), label]))
            for name in self._valued
            for label in joined(tuple(self._labels[axis] for axis in self._terms[name].axes))
        ]
        numbers = {name: value for name, (_, value) in self._parameters.items()} | {"price_level": np.asarray(1.0)}
        specifications = {name: spec for name, (spec, _) in self._parameters.items()}
        for name, admits in soundness.output_tax_ranges(blocks, self._usual_taxes).items():
            specifications[name] = dataclasses.replace(specifications[name], range=admits)
        specifications["price_level"] = Parameter((), "The value of the numeraire", POSITIVE, "other")
        common = [("utility", "quantity", (_HOUSEHOLDS,)), ("utility_price", "price", (_HOUSEHOLDS,))]
        draft = BlockModel(
            labels=(*self._labels.items(), (_HOUSEHOLDS, tuple(households))),
            specifications=tuple(specifications.items()),
            results=(*self._results, *common, ("tax_revenue", "value", ()), ("real_tax_revenue", "quantity", ())),
            valued=tuple(self._valued),
            numeraire=numeraire.name.replace("this", "a"),
            numbers=dict(numbers),
            reference={name: jnp.asarray(value) for name, value in numbers.items()},
            declared=tuple(self._declared.values()),
            blocks=blocks,
            unit=numeraire,
            constraints=dict(self._constraints),
            reports=tuple(self._reports),
            about=About(unit=unit),
        )
        return with_benchmark(draft, calibrated, start, tolerance)

    def _require_complete(self, numeraire: Term) -> None:
        if (
            not isinstance(numeraire, Term)
            or numeraire.axes
            or {kind for kind, _ in numeraire.names_used()} & {"result", "sector"}
        ):
            raise InputError('The numeraire is one price or income, as in P["LAB"], or a formula such as P.sum().')
        self._require_own("The numeraire", [numeraire])
        for kind, given, call in [
            ("consumer", [*self._consumers], "demand"),
            ("auxiliary", [*self._constraints], "constraint"),
        ]:
            if missing := [name for name, term in self._terms.items() if term.operation == kind and name not in given]:
                raise InputError(f"{listing(missing)} has no {call}. Give it one with economy.{call}.")
        if not self._valued:
            raise InputError("An economy needs a consumer whose welfare counts. Add one with economy.consumer.")
