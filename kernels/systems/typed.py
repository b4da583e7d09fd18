"""A system from equations as the user typed them."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from kernels.errors import InputError, pointer_to, within
from kernels.expressions.names import check_name, find, spelling
from kernels.expressions.parser import parse
from kernels.expressions.tree import Expr, const, name
from kernels.kinds import KINDS, KindName
from kernels.systems.system import FLOW_TIMES, MAP_TIMES, System, check_order

Order = float | str
DEFAULT_START = 0.1


def typed(
    kind: KindName,
    equations: Mapping[str, str],
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | Sequence[float] | None = None,
    order: Order | Mapping[str, Order] = 1.0,
    read: Callable[[str, Iterable[str]], Expr] = parse,
) -> System:
    parameters = {key: float(value) for key, value in (parameters or {}).items()}
    variables = tuple(equations)
    _check_names({"equations": variables, "parameters": tuple(parameters)})
    trees = []
    for variable, text in equations.items():
        with within("equations", variable):
            trees.append(read(text, (*variables, *parameters)))
    orders = () if KINDS[kind].next_state else _orders(order, variables, parameters)
    times = MAP_TIMES if KINDS[kind].discrete else FLOW_TIMES
    system = System(KINDS[kind], variables, tuple(trees), orders, parameters, (DEFAULT_START,) * len(variables), times)
    with within("parameters"):
        system = system.with_parameters(parameters)
    with within("initial"):
        return system.with_initial(initial or {})


def _check_names(groups: Mapping[str, Sequence[str]]) -> None:
    seen: dict[str, str] = {}
    for group, names in groups.items():
        for text in names:
            with within(group, text):
                check_name(text)
                if spelling(text) in seen:
                    raise InputError(f"'{text}' is already a name in '{seen[spelling(text)]}'. Rename one of them.")
            seen[spelling(text)] = group


def _orders(
    order: Order | Mapping[str, Order], variables: tuple[str, ...], parameters: Mapping[str, float]
) -> tuple[Expr, ...]:
    if not isinstance(order, Mapping):
        with within("order"):
            return (_order(order, parameters),) * len(variables)
    orders = {}
    for text, value in order.items():
        with within("order", text):
            orders[find(text, variables, "variable")] = _order(value, parameters)
    if missing := [variable for variable in variables if variable not in orders]:
        raise InputError(
            f"Give an order for {', '.join(missing)} too; 1 is an ordinary derivative.", pointer_to("order")
        )
    return tuple(orders[variable] for variable in variables)


def _order(order: Order, parameters: Mapping[str, float]) -> Expr:
    if isinstance(order, str):
        return name(find(order, parameters, "parameter"))
    check_order(order)
    return const(order)
