"""A system with switches and events as a hybrid automaton: expressions for smooth slopes, margins, and the jump.

The slopes hold for as long as no margin is negative. The driver knows nothing more than that, so sliding, events and
what both do to tangent vectors are all derived here. Sliding is Filippov's, and tangent vectors cross by the saltation
matrix (di Bernardo, Budd, Champneys and Kowalczyk, Piecewise-smooth Dynamical Systems, chapter 2).

A switch on a position changes only its level's second derivative. An orbit that is pushed back from both sides then
crosses again and again, and with damping ever faster, without end. Once those swings have died down it is given their
limit, a second-order sliding mode (Levant 1993): the level and its rate stay 0.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import reduce

from kernels.expressions.derivatives import directional
from kernels.expressions.ties import with_exact_ties
from kernels.expressions.tree import ONE, TIME, ZERO, Expr, const, fold, name, node, substitute, total
from kernels.numerics.rounding import ROUNDING, TINY
from kernels.solvers.adaptive.clearance import LEAST_POSITIVE
from kernels.solvers.adaptive.equalities import add_stops, answered, tests_by_switch
from kernels.solvers.adaptive.held_conditions import Watched
from kernels.solvers.adaptive.locking import Locker, Switch
from kernels.solvers.interface.times import SAME_TIME, TIME_ROUNDING
from kernels.systems.events import Event, flags_of

# The modes that the driver knows, in the order of `run.LOCATED` and its fellows.
_FIXED = _LOCATED, _STARTED, _ORDINARY, _PILED, _DECAY, _SECOND_ORDER = (
    name("#located"),  # whether the orbit itself has just reached the surface
    name("#started"),  # whether the first modes have been set
    name("#ordinary"),  # whether the lane has neither memory nor delays
    name("#piled"),  # whether events have piled up
    name("#decay"),  # the share of its fastest crossing under which an orbit may begin to slide at second order
    name("#second_order"),  # whether it ever has
)
# A parameter: the relative error by which a state may step back where a step was cut. With memory, the next step starts
# from the whole integral, and not from the polynomial on which the crossing was found.
SEAM = name("#seam")
UNHELD = "#unheld"  # a mode, if an equality tests a switch's level: positive once one has failed to hold at rest
_MOST_SLIDING = 16  # each surface that can be slid on adds a copy of the equations
_EARLY = 1 + TIME_ROUNDING  # a timed event is due this much before its time, so that rounding cannot put it after
_TOGETHER = 1 + 2 * TIME_ROUNDING  # it takes with it those that only rounding puts later, as 3·0.1 is than 0.3
_TICKS = 1e9  # a time that is within rounding of a number with nine decimals stands for that number
# Events pile up when their gaps shrink to this share of the widest so far, or are this share of the time.
_SHRUNK, _INSTANT = 1e-6, 10 * SAME_TIME


def _if(test: Expr, positive: Expr | float, otherwise: Expr | float) -> Expr:
    """A test holds where it is above 0, so min and × stand for AND, and max and + for OR."""
    first, second = (each if isinstance(each, Expr) else const(each) for each in (positive, otherwise))
    return first if first is second else node("select", test, first, second)


def _abs(expr: Expr) -> Expr:
    return node("abs", expr)


def _rounding(level: Expr) -> Expr:
    """What rounding may leave of a sum that is 0."""

    def size(expr: Expr, args: list[Expr]) -> Expr:
        return total(args) if expr.op in ("add", "sub") else _abs(expr)

    return ROUNDING * fold([level], size)[0] if level.op in ("add", "sub") else ZERO


def _as_written(time: Expr) -> Expr:
    """So that 3·0.3 is not under 0.9."""
    decimal = node("floor", time * _TICKS + 0.5) / _TICKS
    return _if(ROUNDING * time - _abs(decimal - time), decimal, time)


def _either_side(switch: Switch, expr: Expr) -> tuple[Expr, Expr]:
    """In the lower mode and in the upper."""
    lower, upper = (substitute([expr], {switch.mode: const(side)})[0] for side in (-1, 1))
    return lower, upper


def _can_jump(switch: Switch, expr: Expr) -> bool:
    """Not if its mode drops out where the level is 0, as from a spring's force at contact."""

    def on_surface(term: Expr, args: list[Expr]) -> Expr:
        if term is switch.level or (term.op in ("mul", "neg") and ZERO in args):
            return ZERO
        return _if(*args) if term.op == "select" else node(term.op, *args, value=term.value)

    return switch.mode in fold([expr], on_surface)[0].names


class Automaton:
    def __init__(
        self,
        variables: Sequence[str],
        equations: Sequence[Expr],
        events: Sequence[Event],
        delayed: Sequence[str],
        tangents: Sequence[Mapping[str, Expr]],
        histories: Sequence[Expr] = (),
        bends: bool = True,
    ) -> None:
        """Each of `tangents` gives a vector's component along each variable and delayed value.

        `histories` are in t, as the delays read them. Their switches are held and located as the equations' are.
        Without `bends`, an abs, min or max of the states is left to error control, which can pass over a brief one.
        """
        self._variables, self._equations, self._tangents = tuple(variables), equations, tangents
        flags = set(flags_of(variables, equations, events))
        locker = Locker({*variables, *delayed} - flags)
        self._states = locker.states
        self.held = locker.locked(equations, bends)
        add_stops(locker, variables, self.held)
        conditions = (event.when and with_exact_ties(event.when, flags, locker.states | {"t"}) for event in events)
        self._events = [
            (event, when and locker.locked([when], bends=False)[0])
            for event, when in zip(events, conditions, strict=True)
        ]
        self.histories = locker.locked(histories)
        self._switches, self._jumping = locker.switches, locker.jumping
        jumps = [switch for switch in self._switches if switch.mode in self._jumping]
        self.has_jumps = bool(jumps)
        self.state_switches = any(not each.level.names.isdisjoint(locker.states) for each in jumps)
        self.state_events = any(when and not when.names.isdisjoint(locker.states) for _, when in self._events)
        # For each surface that can be slid on, the lowest derivative of its level that the mode changes, on each side.
        self._sides: dict[Switch, tuple[Expr, Expr]] = {}
        self._normal_speeds: dict[Switch, Expr] = {}  # the level's rate, where that derivative is the second
        self._equalities = tests_by_switch(locker, [*self.held, *(x for each in events for _, x in each.assignments)])
        # For each surface on which an equality gives its level a rate of its own, as static friction does, the slopes.
        self._at_rest: dict[Switch, tuple[Expr, ...]] = {}
        if not delayed:
            self._find_sliding_surfaces(jumps)
        first_order = self._sides.keys() - self._normal_speeds.keys()
        self.first_order_slopes = self._filippov(self._equal_on_surfaces(self.held), first_order)
        self.slopes = self._filippov(self.first_order_slopes, self._normal_speeds)
        self.margins: list[Expr] = []
        self.bends: set[int] = set()  # the margins at which nothing jumps
        # What the jump gives each mode, and for each surface that the state can reach, whether it has.
        self._next: dict[str, Expr] = {}
        self._reached: list[tuple[Expr, Expr]] = []
        self.watched: list[Watched] = []
        self.modes: tuple[str, ...] = ()
        self.jump: tuple[Expr, ...] = ()
        if self._switches or events:
            self._derive_jump()
        not_sliding = {f"{switch.mode}slides": ZERO for switch in self._normal_speeds}
        self.first_order_margins = substitute(self.margins, not_sliding)

    def _rate(self, level: Expr, slopes: Sequence[Expr]) -> Expr:
        return directional([level], {**dict(zip(self._variables, slopes, strict=True)), "t": ONE})[0]

    def _find_sliding_surfaces(self, jumps: Sequence[Switch]) -> None:
        rates = {switch: self._rate(switch.level, self.held) for switch in jumps if not switch.counts}
        for switch, tests in self._equalities.items():
            if answered([rates[switch]], equal := dict.fromkeys(tests, ZERO))[0] is not rates[switch]:
                self._at_rest[switch] = substitute(answered(self.held, equal), {switch.mode: ZERO})
        first = {each: rate for each, rate in rates.items() if each.mode in rate.names or each in self._at_rest}
        second = {}
        for switch, rate in rates.items():
            if switch in first:
                continue
            if self._jumping.isdisjoint(rate.names) and _can_jump(switch, acceleration := self._rate(rate, self.held)):
                second[switch] = acceleration
        if len(first) + len(second) > _MOST_SLIDING:
            second = {}
        if len(first) <= _MOST_SLIDING:
            self._sides = {switch: _either_side(switch, rate) for switch, rate in (first | second).items()}
            self._normal_speeds = {switch: rates[switch] for switch in second}

    def _equal_on_surfaces(self, roots: Sequence[Expr]) -> list[Expr]:
        tests = ((switch, test) for switch in self._sides for test in self._equalities.get(switch, ()))
        return answered(roots, {test: _if(name(f"{switch.mode}stays"), 0, test) for switch, test in tests})

    def _filippov(self, slopes: Sequence[Expr], surfaces: Collection[Switch]) -> tuple[Expr, ...]:
        """A sliding switch is in its lower mode, with the share of the upper one that keeps its level still."""
        blended, held = list(slopes), self._equal_on_surfaces(self.held)
        for switch, (below, above) in self._sides.items():
            if switch not in surfaces:
                continue
            slides = name(f"{switch.mode}slides")
            moving = self._normal_speeds.get(switch, switch.level).names & {*self._variables, "t"}
            for row, upper in enumerate(substitute(held, {switch.mode: ONE})):
                if moving == {self._variables[row]}:  # it stands still, where the blend would leave its rounding
                    blended[row] = _if(slides, 0, blended[row])
                elif switch.mode in held[row].names:
                    blended[row] += _if(slides, below / (below - above) * (upper - held[row]), 0)
                    if switch in self._at_rest:
                        rests = slides * name(f"{switch.mode}rests")
                        blended[row] = _if(rests, self._at_rest[switch][row], blended[row])
        return tuple(blended)

    def _derive_jump(self) -> None:
        new_modes: dict[str, Expr] = {}
        for switch in self._switches:
            new_modes[switch.mode] = self._next_mode(switch, new_modes)
        self._next |= new_modes
        for switch in self._sides:
            self._slide(switch, new_modes)
        if self._equalities:
            self._next[UNHELD] = name(UNHELD) + total(self._unheld(each, new_modes) for each in self._equalities)
        state, piled, fired = {variable: name(variable) for variable in self._variables}, _PILED, []
        for index, (event, when) in enumerate(self._events):
            key = f"#e{index}"
            fires = self._condition(key, event, when, new_modes) if when else self._timer(key, event)
            piled += self._piles_up(key, fires)
            moment = TIME if when else _as_written(name(f"{key}due"))  # the orbit's own time is a hair early
            written = [x if when else with_exact_ties(x, {"t"}, self._states) for _, x in event.assignments]
            values = substitute(self._equal_on_surfaces(written), state | {"t": moment})
            pairs = zip(event.assignments, values, strict=True)
            state = state | {variable: _if(fires, value, state[variable]) for (variable, _), value in pairs}
            if when and not self._is_passage(event, when):
                self._watch(key, event, when, fires, new_modes)
            if event.when:
                fired.append((event.when, _if(name(f"{key}count") - 2, fires, 0)))
        piled += total(_if(again, self._due_at_once(when, state), 0) for when, again in fired)
        if self._events:
            self._leave_surfaces(state)
        second_order = _SECOND_ORDER
        for switch in self._normal_speeds:
            state = self._come_to_rest(switch, state)
            second_order = _if(self._next[f"{switch.mode}slides"], 1, second_order)
        shifts, carried = self._saltation(list(state.values()))
        fixed = (ZERO, ONE, _ORDINARY, piled, _DECAY, second_order)
        modes = {mode.value: value for mode, value in zip(_FIXED, fixed, strict=True)} | shifts | self._next
        self.modes, self.jump = tuple(modes), (*state.values(), *carried, TIME, *modes.values())

    def _leave_surfaces(self, state: Mapping[str, Expr]) -> None:
        """The events, which lead to `state`, can throw the orbit off a surface that it slides on."""
        for switch in self._sides:
            for key in self._next.keys() & {f"{switch.mode}slides", f"{switch.mode}stays"}:
                for held in (switch.level, self._normal_speeds.get(switch, ZERO)):
                    self._next[key] = _if(_abs(substitute([held], state)[0] - held), 0, self._next[key])

    def _come_to_rest(self, switch: Switch, state: Mapping[str, Expr]) -> dict[str, Expr]:
        """Second-order sliding begins with the impulse, along the switch's own force, that stops the level."""
        key, (below, above) = f"{switch.mode}slides", self._sides[switch]
        begins, duration = _if(name(key), 0, self._next[key]), self._normal_speeds[switch] / (below - above)
        stopped = dict(state)
        for variable, slope in zip(self._variables, self.held, strict=True):
            if switch.mode in slope.names:
                lower, upper = _either_side(switch, slope)
                stopped[variable] = _if(begins, state[variable] + duration * (upper - lower), state[variable])
        return stopped

    def _next_mode(self, switch: Switch, new_modes: Mapping[str, Expr]) -> Expr:
        """Add the switch's margins, and give its mode after the jump, sliding aside."""
        mode, level, now = name(switch.mode), switch.level, substitute([switch.level], new_modes)[0]
        if switch.counts:
            self.margins += (margins := [level - mode, mode + 1 - level])
            self._reached.append((_if(-node("min", *margins), 1, 0), level))
            return node("floor", now)
        if switch.mode not in self._jumping:  # either branch will do within rounding, where a level may well stay
            self.bends.add(len(self.margins))
            self.margins.append(_if(_abs(mode), mode * level, -_abs(level)) + _rounding(level))
            return node("sign", now)
        if switch not in self._sides:
            self.margins.append(margin := _if(_abs(mode), mode * level, -_abs(level)))
            self._reached.append((_if(-margin, 1, 0), level))
            return node("sign", now)
        # An orbit may leave a surface a hair on its wrong side. The offset moves the surface to it.
        below, above = self._sides[switch]
        slides, offset = name(f"{switch.mode}slides"), name(f"{switch.mode}offset")
        margin = _if(_abs(mode), mode * (level - offset), -_abs(level))
        holds = node("min", below, -above)
        if switch in self._at_rest:
            holds = _if(name(f"{switch.mode}rests"), -_abs(self._rate(level, self._at_rest[switch])), holds)
        self.margins.append(_if(slides, holds, margin))
        self._reached.append((_if(slides, 0, _if(-margin, 1, 0)), level))
        kept = _if(_abs(mode) * _STARTED, _if(-margin, 0, _if(_abs(now - level), 0, 1)), 0)
        self._next[f"{switch.mode}touched"] = _LOCATED * _ORDINARY * _if(-margin, 1, 0)
        return _if(slides + kept, mode, node("sign", now))

    def _slide(self, switch: Switch, new_modes: Mapping[str, Expr]) -> None:
        """At a surface, the two sides' rates say which way the orbit goes on, or that it stays."""
        key, level = switch.mode, substitute([switch.level], new_modes)[0]
        below, above = substitute(self._sides[switch], new_modes)
        touched = self._next.pop(f"{key}touched")
        if switch in self._normal_speeds:  # it crosses, unless it is pushed back and its swings have died down
            speed, fastest = _abs(self._normal_speeds[switch]), name(f"{key}fastest")
            self._next[fastest.value] = _if(touched, node("max", fastest, speed), fastest)
            # At rest on the surface it has no swings to begin with. Mode 0 holds it if the other forces stay 0.
            pushed = ONE if "t" in below.names else _abs(below + above)
            settled = _if(_abs(level) + speed, _if(_DECAY * fastest - speed, touched, 0), _ORDINARY * pushed)
            touched = _if(node("min", below, -above), _if(settled, 1, 0), 0)
        elif not self._tangents:  # it may start on the surface. Tangents need a crossing, which flattens them onto it
            touched = _if(_abs(level), touched, _ORDINARY)
        on_it = _if(_abs(level - switch.level), 0, name(f"{key}slides") + touched)
        trapped = _if(node("min", below, -above), on_it, 0)
        if switch in self._at_rest:
            (rate,) = substitute([self._rate(switch.level, self._at_rest[switch])], new_modes)
            self._next[f"{key}rests"] = _if(_abs(rate), 0, 1)
            trapped = _if(_abs(rate), trapped, on_it)
        for other, sides in self._sides.items():  # two surfaces that push on each other have no one answer
            if other is not switch and (key in sides[0].names or other.mode in self._sides[switch][0].names):
                trapped = _if(self._next.get(f"{other.mode}slides", name(f"{other.mode}slides")), 0, trapped)
        natural = _if(name(f"{key}slides"), node("sign", level), new_modes[key])
        onward = _if(node("min", below, above), 1, _if(-node("max", below, above), -1, natural))
        mode = _if(trapped, -1, _if(on_it, onward, natural))
        unchanged = _if(on_it + _abs(mode - name(key)), 0, name(f"{key}offset"))
        self._next |= {key: mode, f"{key}slides": trapped}
        self._next[f"{key}offset"] = _if(on_it * _if(-mode * level, 1, 0), level, unchanged)
        if switch in self._equalities:  # they hold too on a side where the level stands still, as in a dry tank
            stays, stalled = name(f"{key}stays"), ZERO
            if switch not in self._normal_speeds:
                stalled = _if(_abs(_if(mode, above, below)), 0, _if(on_it + stays, 1, 0))
                self.margins.append(_if(stays - name(f"{key}slides"), -_abs(self._rate(switch.level, self.held)), 1))
            self._next[stays.value] = _if(trapped, 1, stalled)

    def _unheld(self, switch: Switch, new_modes: Mapping[str, Expr]) -> Expr:
        """Whether the orbit has come to a stop on the surface of an equality, where it cannot be held."""
        equal = answered(self.held, dict.fromkeys(self._equalities[switch], ZERO))
        (rate,) = substitute([self._rate(switch.level, equal)], new_modes)
        arrives = _STARTED * _abs(name(switch.mode) * (new_modes[switch.mode] - name(switch.mode)))
        return _if(_ORDINARY if switch in self._sides else ZERO, 0, _if(_abs(rate), 0, arrives))

    def _condition(self, key: str, event: Event, when: Expr, new_modes: Mapping[str, Expr]) -> Expr:
        """The event is armed again once its condition is false by more than a band, which is the `SEAM` in it."""
        armed, band, now = name(f"{key}armed"), name(f"{key}band"), substitute([when], new_modes)[0]
        self.margins.append(_if(armed, -when, when + band - LEAST_POSITIVE))
        self._reached.append((_if(when, armed, 0), when))
        parts = (directional([now], {each: name(each)})[0] for each in sorted(now.names & self._states))
        wide = SEAM * total(map(_abs, parts))
        band = _if(armed, _if(now, _if(math.inf - wide, wide, 0), 0), band)
        self._next |= {f"{key}band": band, f"{key}armed": _if(now + band, 0, 1)}
        return _if(now, _if(_STARTED, armed, 1) if event.at_start else armed, 0)

    def _is_passage(self, event: Event, when: Expr) -> bool:
        """`a == b` is two events, one for each way through. One of their conditions always holds."""
        mirrors = (-when, when.args[1] - when.args[0]) if when.op == "sub" else (-when,)
        return any(other.assignments == event.assignments and its in mirrors for other, its in self._events)

    def _watch(self, key: str, event: Event, when: Expr, fires: Expr, new_modes: Mapping[str, Expr]) -> None:
        """Keep the modes that `Watched` describes."""
        values, rate = dict(event.assignments), self._rate(when, self.held)
        when_after, rate_after = substitute([when, rate], values)
        changes = total(_if(_abs(value - name(variable)), 1, 0) for variable, value in values.items())
        skips = ZERO if event.at_start else _if(substitute([when], new_modes)[0], changes, 0)
        turned = _if(when - when_after, 1, _if(rate_after, 0, _if(rate, 1, 0)))
        self._next |= {
            f"{key}skipped": _if(_STARTED, name(f"{key}skipped"), skips),
            f"{key}acted": _if(fires, _if(turned, -1, _if(when_after - when, 1, 0)), name(f"{key}acted")),
            f"{key}left": _if(fires, when_after, name(f"{key}left")),
        }
        self.watched.append(Watched(key, when, ", ".join(values)))

    def _timer(self, key: str, event: Event) -> Expr:
        due, now = name(f"{key}due"), TIME * _TOGETHER + TINY
        if event.every is not None:
            first, following = event.every, event.every * (node("floor", TIME * (1 + SAME_TIME) / event.every) + 1)
        else:
            first = reduce(lambda a, b: node("min", a, b), event.at)
            following = reduce(lambda a, b: node("min", a, b), [_if(at - now, at, math.inf) for at in event.at])
        fires = _if(_STARTED, _if(now - due, 1, 0), float(event.at_start))
        self.margins.append(node("min", due, const(1 / TINY)) - (TIME * _EARLY + TINY))
        self._next[f"{key}due"] = _if(_STARTED, _if(fires, following, due), first)
        return fires

    def _piles_up(self, key: str, fires: Expr) -> Expr:
        count, last, gap, widest = (name(f"{key}{part}") for part in ("count", "last", "gap", "widest"))
        since = TIME - last
        for mode, value in (
            (count, count + 1),
            (last, TIME),
            (gap, since),
            (widest, node("max", widest, since * count / (count + 1))),
        ):
            self._next[mode.value] = _if(fires, value, mode)
        shrinking = node("min", _SHRUNK * widest - since, 0.99 * gap - since)
        return fires * _if(count - 2, _if(node("max", shrinking, _INSTANT * TIME - node("max", since, gap)), 1, 0), 0)

    def _due_at_once(self, when: Expr, state: Mapping[str, Expr]) -> Expr:
        """Whether `state` is on the brink of the condition and moving into it. Near t = 0 no gap can show that."""

        def soon(part: Expr) -> Expr:
            if part.op in ("min", "max"):  # at a tie, the rate of the whole says nothing
                return node(part.op, *map(soon, part.args))
            return _if(_abs(part), part, self._rate(part, self._equations))

        return substitute([_if(_abs(when), 0, _if(soon(when), 1, 0))], state)[0]

    def _saltation(self, state: Sequence[Expr]) -> tuple[dict[str, Expr], list[Expr]]:
        """How much later each tangent's neighbouring orbit reaches the surface, and where the jump then takes it.

        The driver takes off the new slope times that shift, once the modes hold.
        """
        shifts: dict[str, Expr] = {}
        carried: list[Expr] = []
        for index, vector in enumerate(self._tangents):
            shift = ZERO
            for reached, level in self._reached:
                if (gap := directional([level], vector)[0]) is not ZERO:
                    rate = self._rate(level, self.slopes)
                    shift = _if(_LOCATED * _ORDINARY * reached * _abs(rate), -gap / rate, shift)
            moved = {
                each: vector[each] + slope * shift for each, slope in zip(self._variables, self.slopes, strict=True)
            }
            carried += directional(state, {**vector, **moved, "t": shift})
            shifts[f"#shift{index}"] = name(f"#shift{index}") + shift
        return shifts, carried
