"""Named terms and functions, and how they are written out where they are used."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from kernels.errors import InputError
from kernels.expressions.tree import TIME, Expr, Folding, name, node, substitute, with_op
from kernels.pacing import checkpoint

Place = Callable[[str], AbstractContextManager[None]]  # makes a fault point at where a name was given
_PRODUCT = {"mul", "div", "pow", "neg"}
_SUM = {"add", "sub", *_PRODUCT}
# What may stand in each op without nesting any deeper.
_UNBRACKETED = {"add": _SUM, "sub": _SUM, "mul": _PRODUCT, "div": _PRODUCT, "min": _SUM, "max": _SUM}
_COPIES = 10  # calls may copy this many times the limit on terms in all, since the copies share most of their parts


@dataclass(frozen=True)
class Definition:
    body: Expr
    arguments: tuple[str, ...] = ()  # none for a term

    @property
    def is_term(self) -> bool:
        """A function of time alone can be shown, as a term can."""
        return self.arguments in ((), ("t",))


@dataclass(frozen=True)
class Bounds:
    """The most that a model may come to once it is written out. `terms` and `depth` are for each expression."""

    terms: int
    depth: int
    variables: int

    def check_terms(self, count: int) -> None:
        if count > self.terms:
            raise InputError(
                f"Written out, the definitions come to over {self.terms:,} terms. Simplify the model, or ask the "
                "operator to raise ORBITRY_MAX_MODEL_TERMS."
            )


def called_in(expr: Expr) -> set[str]:
    """The defined functions that it calls."""
    return {call.value for call in with_op([expr], "call")}


def in_order_of_need(needs: Mapping[str, Iterable[str]], place: Place) -> list[str]:
    """The keys in topological order, each after those that it needs. A circle is named."""
    graph = {key: sorted(each for each in used if each in needs) for key, used in needs.items()}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        shown = " → ".join(circle if len(circle) <= 12 else [*circle[:10], "…", circle[-1]])
        with place(circle[0]):
            raise InputError(f"'{circle[0]}' is defined in a circle: {shown}. Give one of these a value.") from None


class Expansion:
    """Inlines a model's definitions."""

    def __init__(
        self, definitions: Mapping[str, Definition], variables: Collection[str], bounds: Bounds, place: Place
    ) -> None:
        self._definitions, self._variables, self._bounds = definitions, frozenset(variables), bounds
        self._bodies: dict[str, Expr] = {}
        self._expand, self._size = Folding(self._visit), Folding(_size)
        self._copied = 0
        # Arguments get names that nobody can type, or those of an inner function could capture them.
        bodies = {
            key: substitute([each.body], {old: name(f"#{at}") for at, old in enumerate(each.arguments)})[0]
            for key, each in definitions.items()
        }
        needs = {key: body.names | called_in(body) for key, body in bodies.items()}
        for key in in_order_of_need(needs, place):
            with place(key):
                self._bodies[key] = self.expanded(bodies[key])

    def terms(self) -> dict[str, Expr]:
        terms = [key for key, each in self._definitions.items() if each.is_term]
        return dict(zip(terms, substitute([self._bodies[key] for key in terms], {"#0": TIME}), strict=True))

    def expanded(self, written: Expr) -> Expr:
        checkpoint()
        expr = self._expand(written) if self._definitions else written
        if expr is not written:
            terms, depth = self._size(expr)
            self._bounds.check_terms(terms)
            if depth > self._bounds.depth:
                raise InputError(
                    f"Written out, the definitions nest beyond the limit of {self._bounds.depth} levels. Simplify "
                    "them, or ask the operator to raise ORBITRY_MAX_EXPRESSION_DEPTH."
                )
        return expr

    def _visit(self, expr: Expr, args: list[Expr]) -> Expr:
        if expr.op == "name":
            return self._bodies.get(expr.value, expr)
        if expr.op == "call":
            return self._called(expr.value, args)
        if expr.op == "past" and args[0].names.isdisjoint({*self._variables, "t"}):
            term = expr.args[0].value
            raise InputError(f"'{term}' is constant, so it has no past. To multiply, write {term}*(…).")
        return node(expr.op, *args, value=expr.value)

    def _called(self, function: str, args: Sequence[Expr]) -> Expr:
        checkpoint()
        body, formals = self._bodies[function], self._definitions[function].arguments
        self._copied += self._size(body)[0]
        self._bounds.check_terms(self._copied // _COPIES)
        moment = args[formals.index("t")] if "t" in formals else TIME
        passed_on = moment.op == "name" and moment.value.startswith("#")
        if moment is TIME or passed_on or body.names.isdisjoint(self._variables):
            return substitute([body], {f"#{at}": arg for at, arg in enumerate(args)})[0]
        raise InputError(f"'{function}' uses variables, so its argument t can only be t. Delay those instead.")


def _size(expr: Expr, args: list[tuple[int, int]]) -> tuple[int, int]:
    """The terms of an expression written out in full, and how deep its brackets then nest."""
    depths = (
        depth + (expr.op not in _UNBRACKETED or (arg.op in _SUM and arg.op not in _UNBRACKETED[expr.op]))
        for arg, (_, depth) in zip(expr.args, args, strict=True)
    )
    return 1 + sum(terms for terms, _ in args), max(depths, default=0)
