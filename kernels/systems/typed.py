"""A system from equations as the user typed them."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

from kernels.errors import InputError, pointer_to, within
from kernels.expressions.definitions import Bounds, Expansion
from kernels.expressions.evaluate import value_of
from kernels.expressions.notation import CONDITIONS, PI, lower, margins
from kernels.expressions.tree import ONE, ZERO, Expr, Folding, const, substitute, with_op
from kernels.lazy import lazy
from kernels.notices import note
from kernels.systems import ranges
from kernels.systems.delays import AHEAD, DelayFinder, unseen_thresholds
from kernels.systems.events import Event
from kernels.systems.history import at_end, slope, with_velocities
from kernels.systems.map_starts import doubting_held, noting_skipped, with_first_events
from kernels.systems.system import DEFAULT_START, FLOW_TIMES, MAP_TIMES, System
from kernels.systems.unrolled import with_events_inside, with_lagged_variables, with_new_values
from kernels.systems.written import Written


def typed(written: Written, bounds: Bounds, longest_lag: int = 0) -> System:
    """A map keeps `longest_lag` steps of its past at least, if a delay of it is a parameter."""
    return _Assembly(written, bounds).system(longest_lag)


class _Assembly:
    def __init__(self, written: Written, bounds: Bounds) -> None:
        self.written, self.bounds, self.kind = written, bounds, written.kind
        signals = [*written.equations, *written.controls]
        self.expansion = Expansion(written.definitions, signals, bounds, lambda key: written.place("definitions", key))
        self.lowered = Folding(lower)
        self.finder = DelayFinder(written.equations, written.parameters.keys() - written.controls)

    @lazy
    def steady(self) -> set[str]:
        """The names that only an event can change."""
        flags = (x for x, tree in self.written.equations.items() if self.computed(tree) is ZERO)
        return {*flags, *self.written.parameters, PI.value}

    def computed(self, tree: Expr) -> Expr:
        """With its definitions inlined, its notation lowered, and a name for each delayed value."""
        return self.finder.with_names(self.lowered(self.expansion.expanded(tree)))

    def in_parameters(self, tree: Expr, also: Collection[str] = ()) -> Expr:
        """An expression in parameters. A constant is worked out."""
        expr = self.computed(tree)
        if varying := sorted(expr.names - self.written.parameters.keys() - set(also)):
            allowed = "numbers, parameters and t" if "t" in also else "numbers and parameters"
            raise InputError(f"This cannot depend on '{varying[0]}'. Use {allowed}; what varies is a definition.")
        if not expr.names:
            ranges.check_size(value := value_of(expr, {}))
            return const(value)
        return expr

    def each(self, group: str, trees: Mapping[str, Expr], also: Collection[str] = ()) -> dict[str, Expr]:
        found = {}
        for key, tree in trees.items():
            with self.written.place(group, key):
                found[key] = self.computed(tree) if group == "equations" else self.in_parameters(tree, also)
        return found

    def system(self, longest_lag: int) -> System:
        written, kind = self.written, self.kind
        variables = tuple(written.equations)
        orders = self.each("order", written.orders) or dict.fromkeys(() if kind.next_state else variables, ONE)
        with within("normalization"):
            normalization = self.in_parameters(written.normalization or ONE)
        history = self.each("history", written.history, "t")
        of_controls = {control: history.pop(control) for control in written.controls & history.keys()}
        system = System(
            kind,
            variables,
            tuple(self.each("equations", written.equations).values()),
            tuple(orders.values()),
            dict.fromkeys(written.parameters, 0.0),
            (DEFAULT_START,) * len(variables),
            MAP_TIMES if kind.discrete else FLOW_TIMES,
            terms=self.terms(),
            angles=written.angles,
            events=tuple(event for index in range(len(written.events)) for event in self.events(index)),
            history=history,
            normalization=normalization,
        )
        system = self.with_values("parameters", self.with_delays(system), self.each("parameters", written.parameters))
        for variable, order in orders.items():
            with written.place("order", variable):
                ranges.check_order(kind, value_of(order, system.parameters))
        with within("normalization"):
            ranges.positive("The normalization")(value_of(normalization, system.parameters))
        with within("history"):
            system = self.continuing_history(system)
        events: tuple[Event, ...] = ()
        if kind.next_state:
            system = self.with_past_inside(system, longest_lag)
            system, events = self.as_plain_map(system), system.events
        if of_controls:  # they have no start for it to give
            system = replace(system, history={**system.history, **of_controls})
        system = self.with_values("initial", system, self.each("initial", written.initial, system.variables))
        return doubting_held(noting_skipped(system, events), events) if events else system

    def continuing_history(self, system: System) -> System:
        """The starts are where the history ends, and so are their slopes."""
        starts = {x: substitute([past], {"t": ZERO})[0] for x, past in system.history.items()}
        if system.kind.discrete:
            return system.with_initial(starts)
        whole = with_velocities(system.history, dict(zip(system.variables, system.equations, strict=True)))
        velocities = {x: at_end(past) for x, past in whole.items() if x not in starts}
        for key in self.written.initial:  # such a slope need not be finite
            with suppress(InputError):
                velocities.pop(system.states[system.row(key)], None)
        orders = dict(zip(system.variables, system.orders, strict=True))
        high = [x for x in whole if system.kind.order_limit > 1 and (orders[x].names or orders[x].value > 1)]
        slopes = {x: each for x in high if (each := at_end(slope(whole[x]))) is not ZERO}
        return replace(system, history=whole, initial_slopes=slopes).with_initial(starts | velocities)

    def with_values(self, group: str, system: System, values: Mapping[str, Expr]) -> System:
        """With its parameters or starts, and any fault pointing at the key as it was typed."""
        try:
            return system.with_parameters(values) if group == "parameters" else system.with_initial(values)
        except InputError as error:
            with self.written.place(group, next((key for key in values if pointer_to(key) == error.pointer), "")):
                raise InputError(error.detail) from None

    def terms(self) -> dict[str, Expr]:
        terms = {}
        for key, term in self.expansion.terms().items():
            with self.written.place("definitions", key):
                terms[key] = self.finder.with_names(self.lowered(term))
        return terms

    def events(self, index: int) -> list[Event]:
        event = self.written.events[index]
        with within("events", index):
            if self.kind.discrete and self.kind.memory:
                raise InputError("A fractional map takes no events, since each state is a sum over all before it.")
            if self.kind.normalized:
                raise InputError(f"The kind {self.kind.name} takes no events: each jump would cause another at once.")
            assignments = []
            for variable, tree in event.assignments:
                with within("set", variable):
                    assignments.append((variable, self.computed(tree)))
            with within("at" if event.at else "every"):
                plain = Event(tuple(assignments), None, tuple(map(self.in_parameters, event.at)), None, event.at_start)
                plain = replace(plain, every=event.every and self.in_parameters(event.every))
                self.check_constant_times(plain)
            if event.when is None:
                return [plain]
            with within("when"):
                condition = self.expansion.expanded(event.when)
                if condition.op not in CONDITIONS:
                    raise InputError("Give a condition, such as v > 30.")
                triggers = [condition] if self.kind.discrete else margins(condition, self.steady)
                if len(triggers) > 1:  # of a == b, which fires as it is left if it holds at the start
                    plain = replace(plain, at_start=False)
                return [replace(plain, when=self.finder.with_names(self.lowered(each))) for each in triggers]

    def check_constant_times(self, event: Event) -> None:
        """Those that are parameters are checked as those are set."""
        for moment in (*event.at, event.every):
            if moment is None or moment.names:
                continue
            if self.kind.discrete:
                ranges.IntegerParameter(moment, "an event's time", 1).check(moment.value)
            else:
                (ranges.check_moment if event.at else ranges.positive("The interval between events"))(moment.value)

    def with_delays(self, system: System) -> System:
        """Solvers keep the past for equations and events. A map keeps it as variables, for its terms too."""
        kind, found = self.kind, self.finder.delays
        roots = system.dynamics
        if kind.next_state:
            roots += system.terms.values()
        else:
            ahead = {key for key, delay in found.items() if not delay.lag.names and delay.lag.value < 0}
            terms = {key: self.finder.with_past(x) for key, x in system.terms.items() if x.names.isdisjoint(ahead)}
            system = replace(system, terms=terms)
        delays = tuple(found[each.value] for each in with_op(roots, "name") if each.value in found)
        for delay in delays:
            users = (x for x, f in zip(system.variables, system.equations, strict=True) if delay.name in f.names)
            with self.written.place("equations", next(users, system.variables[0])):
                if kind.normalized or (kind.discrete and kind.memory):
                    raise InputError(f"Delays are for the kinds map, ode and caputo, and this is {kind.name}.")
                if kind.discrete and delay.variable in self.written.controls:
                    copy = f"v(n+1) = {delay.variable}"
                    raise InputError(f"A map keeps no past of a control. Add a variable {copy}, and delay that.")
                if not delay.lag.names and not kind.discrete:
                    ranges.check_lag(delay.lag.value)
                elif not delay.lag.names and delay.lag is not AHEAD:
                    ranges.IntegerParameter(delay.lag, "a delay", 0).check(delay.lag.value)
        if idle := [x for x in system.history if all(delay.variable != x for delay in found.values())]:
            text = f"Nothing uses a delayed value of {', '.join(idle)}, so its history gives at most its start."
            system = replace(system, notices=(*system.notices, note("unused-history", text)))
        unseen = () if kind.discrete else unseen_thresholds(system.events, delays)
        return replace(system, delays=delays, notices=(*system.notices, *unseen))

    def with_past_inside(self, system: System, longest_lag: int) -> System:
        system = with_new_values(system, lambda variable: self.written.place("equations", variable))
        if system.delays:
            with within("equations"):
                system = with_lagged_variables(system, longest_lag, self.bounds.variables)
        return system

    def as_plain_map(self, system: System) -> System:
        if system.events:
            with within("events"):
                system = with_first_events(with_events_inside(system), system.events)
                for integer in system.integer_parameters:
                    integer.check(value_of(integer.count, system.parameters))
        return replace(system, history={})
