"""Write an economy as blocks, in the manner of MPSGE."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcge.core.declarations import POSITIVE, About, Parameter, ParameterKind, Range, VariableKind
from jaxcge.core.labels import joined, spread
from jaxcge.core.solve import rebase
from jaxcge.errors import InputError, listing, require_known
from jaxcge.models.blocks.accounts import Blocks, Household, Sector
from jaxcge.models.blocks.audit import require_balance, require_sound, sized, totals_at
from jaxcge.models.blocks.model import BlockModel, Declared
from jaxcge.models.blocks.terms import Names, Term, aligned, as_term
from jaxcge.models.blocks.trees import Flow, Scope, as_tree, walk

_RESERVED = {
    *("ev", "cv", "household_ev", "utility", "utility_price", "tax_revenue", "real_tax_revenue", "price_level"),
    *("model", "values", "base", "converged", "iterations", "residual", "walras", "reached", "point", "warnings"),
}
_KINDS = {"commodity": "price", "sector": "number", "consumer": "value", "auxiliary": "number"}
_HOUSEHOLDS = "all households"


class Economy:
    """Each keyword names an axis and lists its labels. Declare things, give them their blocks, then `compile`."""

    def __init__(self, **axes: Sequence[str]) -> None:
        self._labels = {name: tuple(map(str, labels)) for name, labels in axes.items()}
        for name, labels in self._labels.items():
            if isinstance(axes[name], str) or len({*labels}) < len(labels):
                raise InputError(f'The axis "{name}" needs a list of distinct labels; got {listing(labels)}.')
        self._terms: dict[str, Term] = {}
        self._parameters: dict[str, tuple[Parameter, np.ndarray]] = {}
        self._declared: list[Declared] = []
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
        """A fixed table: an array, or a mapping, Series or DataFrame by label. Labels left out are 0."""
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
        """A number that scenarios, sweeps, gradients and the optimiser may change."""
        require_known(kind, ["elasticity", "tax", "amount", "other"], "kind of parameter")
        array, term = self._array(name, value, axes, 0.0), self._term("parameter", name, axes)
        self._parameters[name] = Parameter.declare(axes, doc, admits, kind), array
        return term

    def _unknown(self, kind: str, name: str, axes: Names, benchmark: Any, scale: float = 1.0, **bounds: Any) -> Term:
        start, term = (
            self._array(name, benchmark, axes, 0.0 if kind == "auxiliary" else 1.0),
            self._term(kind, name, axes),
        )
        usual = np.where(start == 0, scale, np.abs(start)) if kind != "auxiliary" else np.maximum(np.abs(start), scale)
        self._declared.append(Declared(term, jnp.asarray(start), jnp.asarray(usual), **bounds))
        self._results.append((name, _KINDS[kind], axes))
        return term

    def commodity(self, name: str, *axes: str, price: Any = 1.0, scale: float = 1.0) -> Term:
        """A market, whose term is its price. Where the benchmark `price` is 0, `scale` is a usual one."""
        return self._unknown("commodity", name, axes, price, scale)

    def consumer(self, name: str, *axes: str, welfare: bool = True) -> Term:
        """An agent, whose term is its income. With `welfare=False`, as for a government, EV leaves it out."""
        term = self._unknown("consumer", name, axes, 1.0, lower=None)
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
    ) -> Term:
        """An unknown with a constraint of its own. With `lower=None` it takes either sign."""
        if lower is None and upper is not None:
            raise InputError(f"{name} has an upper bound, so it needs a lower one too.")
        return self._unknown("auxiliary", name, axes, benchmark, scale, lower=lower, upper=upper)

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

    def sector(self, name: str, *axes: str, inputs: Any, outputs: Any, level: Any = 1.0) -> Term:
        """An activity, whose term is its level. Each side is a nest, a flow, or a list of them in fixed proportions."""
        trees, term = [as_tree(inputs), as_tree(outputs)], self._unknown("sector", name, axes, level)
        self._adopt(f"Sector {name}", trees, axes)
        self._sectors.append(Sector(term, *trees))
        return term

    def demand(self, consumer: Term, preferences: Any, endowments: Flow | Sequence[Flow] = ()) -> None:
        """A consumer's tree of benchmark purchases, and what it owns. An endowment may be negative."""
        if not isinstance(consumer, Term) or consumer.operation != "consumer" or consumer.name in self._consumers:
            raise InputError(f"demand takes each consumer once, as a whole; got {consumer!r}.")
        owned = (endowments,) if isinstance(endowments, Flow) else tuple(endowments)
        if not all(isinstance(flow, Flow) and not flow.taxes for flow in owned):
            raise InputError(f"The endowments of {consumer.name} must be flows with no tax. Tax their use in a sector.")
        self._adopt(f"Consumer {consumer.name}", [tree := as_tree(preferences), *owned], consumer.axes)
        self._consumers[consumer.name] = Household(consumer, tree, owned)

    def constraint(self, auxiliary: Term, formula: Term) -> None:
        """`formula` is 0, or is positive with the auxiliary variable on its lower bound (negative on its upper)."""
        if not isinstance(auxiliary, Term) or auxiliary.operation != "auxiliary" or auxiliary.name in self._constraints:
            raise InputError(f"constraint takes each auxiliary variable once, as a whole; got {auxiliary!r}.")
        self._require_own(f"The constraint on {auxiliary.name}", [formula := as_term(formula)])
        if extra := [axis for axis in formula.axes if axis not in auxiliary.axes]:
            raise InputError(
                f'The constraint on {auxiliary.name} runs over "{extra[0]}", which it does not. Sum over it.'
            )
        self._constraints[auxiliary.name] = formula

    def report(self, name: str, formula: Term, kind: VariableKind = "number") -> Term:
        """A further result."""
        require_known(kind, ["price", "value", "quantity", "number"], "kind of result")
        self._require_own(name, [formula := as_term(formula)])
        self._reports.append((self._term("result", name, formula.axes), formula))
        self._results.append((name, kind, formula.axes))
        return self._terms[name]

    def compile(
        self, numeraire: Term, *, calibrated: bool = True, start: Mapping[str, Any] | None = None, unit: str = ""
    ) -> BlockModel:
        """`numeraire` is one price or income, or a formula in them. The parameter `price_level` is its value.

        With `calibrated=False` the benchmark need not balance: it is solved for, from the guesses in `start`.
        """
        self._require_complete(numeraire)
        blocks = Blocks(
            tuple(t for t in self._terms.values() if t.operation == "commodity"),
            tuple(self._sectors),
            tuple(self._consumers.values()),
        )
        households = [
            "/".join(filter(None, [name * (len(self._valued) > 1 or not label), label]))
            for name in self._valued
            for label in joined(tuple(self._labels[axis] for axis in self._terms[name].axes))
        ]
        labels = (*self._labels.items(), (_HOUSEHOLDS, tuple(households)))
        numbers: dict[str, Any] = {name: value for name, (_, value) in self._parameters.items()}
        now = numbers | {item.term.name: np.asarray(item.benchmark) for item in self._declared}
        totals = totals_at(blocks, now, now, labels, gross=True)
        for name, bundle in totals.bundle.items():
            spent, earned = bundle * totals.price_index[name], totals.endowed[name] + totals.taxes[name]
            now[name] = spent if calibrated else np.where(earned > 0, earned, spent)
        declared = [
            dataclasses.replace(
                item,
                benchmark=jnp.asarray(now[name]),
                scale=jnp.asarray(np.where(now[name] == 0, 1.0, np.abs(now[name]))),
            )
            if (name := item.term.name) in totals.bundle
            else item
            for item in self._declared
        ]
        declared, level = sized(declared, blocks, now, tuple(numbers), labels), float(numeraire.value(now, now))
        if not level > 0:
            raise InputError(f"The numeraire, {numeraire.name}, is {level:g} at the benchmark. Choose a positive one.")
        declared, gaps = self._with_constraints(declared, blocks, now, labels)
        numbers["price_level"] = np.asarray(level)
        specifications = {name: spec for name, (spec, _) in self._parameters.items()}
        specifications["price_level"] = Parameter((), "The value of the numeraire", POSITIVE, "other")
        common = [("utility", "quantity", (_HOUSEHOLDS,)), ("utility_price", "price", (_HOUSEHOLDS,))]
        model = BlockModel(
            labels=labels,
            specifications=tuple(specifications.items()),
            results=(*self._results, *common, ("tax_revenue", "value", ()), ("real_tax_revenue", "quantity", ())),
            valued=tuple(self._valued),
            numeraire=numeraire.name.replace("this", "a"),
            numbers=dict(numbers),
            reference={name: jnp.asarray(value) for name, value in numbers.items()},
            declared=tuple(declared),
            blocks=blocks,
            unit=numeraire,
            constraints=dict(self._constraints),
            reports=tuple(self._reports),
            about=About(unit=unit),
        )
        if not calibrated:
            return rebase(model, start=start)
        require_balance(model, now, gaps)
        return model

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

    def _with_constraints(
        self, declared: list[Declared], blocks: Blocks, now: dict[str, Any], labels: Any
    ) -> tuple[list[Declared], dict[str, np.ndarray]]:
        """Each constraint's size, and its value at the benchmark."""
        totals, gaps = totals_at(blocks, now, now, labels), {}
        known = now | totals.named | {f"real_{name}": now[name] / index for name, index in totals.price_index.items()}
        scope = Scope(known, now, dict(labels))
        for name, formula in self._reports if self._constraints else ():
            known[name.name] = scope.full(formula, name.axes)
        for k, item in enumerate(declared):
            if (condition := self._constraints.get(item.term.name)) is not None:
                size = jnp.broadcast_to(
                    aligned(jnp.abs(condition.value(known, now, as_size=True)), condition.axes, item.term.axes),
                    scope.shape(item.term.axes),
                )
                declared[k] = dataclasses.replace(item, size=jnp.where((size > 0) & jnp.isfinite(size), size, 1.0))
                gaps[item.term.name] = np.asarray(scope.full(condition, item.term.axes))
        return declared, gaps
