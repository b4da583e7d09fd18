"""What a generated model can have. Each feature is a change to one epidemic, which keeps it bounded and not chaotic.

Susceptibles x are born and die, and the infected y rise from about 0.1 to about 0.5, so every level between is crossed.
"""

from collections.abc import Callable
from dataclasses import dataclass

from tests.crossed.model import LEFT_SIDES, NODES, Model

MEMORY = tuple(LEFT_SIDES)
KINDS = ("map", "ode", *MEMORY)
CLASSICAL = ("map", "ode", "caputo")  # these take delays and events
FLOWS = ("ode", "caputo")


@dataclass(frozen=True)
class Feature:
    change: Callable  # of the model, and of a function that draws a number between two
    kinds: tuple
    traits: frozenset  # its own name is one
    excludes: frozenset  # the traits with which the manual says that it is refused, or that would undo it

    def suits(self, other):
        return not (self.excludes & other.traits or self.traits & other.excludes)


FEATURES = {}


def feature(kinds=KINDS, traits="", excludes=""):
    def register(change):
        own = frozenset([change.__name__, *traits.split()])
        FEATURES[change.__name__] = Feature(change, kinds, own, frozenset(excludes.split()))
        return change

    return register


def epidemic(kind, draw):
    model = Model(
        kind,
        rates={"x": "a - m*x - F", "y": "F - g*y"},
        terms={"F": "b*x*y"},
        parameters={"a": draw(0.38, 0.45), "m": draw(0.33, 0.38), "b": draw(0.6, 0.7), "g": draw(0.27, 0.33)},
        starts={"x": draw(0.8, 1), "y": draw(0.05, 0.1)},
        knobs=["b"],
    )
    if kind in MEMORY:
        model.orders = {"x": "alpha", "y": "alpha"}
        knob(model, alpha=draw(0.75, 0.93))
    return model


def knob(model, **values):
    model.parameters |= values
    model.knobs += [name for name in values if name not in model.knobs]


def moment(model, value):
    """A map's times are whole."""
    return round(value) if model.discrete else value


def lag(model, draw):
    if "tau" not in model.parameters:
        knob(model, tau=moment(model, draw(1.6, 3.4)))


@feature(MEMORY)
def mixed_orders(model, draw):
    model.orders["y"] = "beta"
    knob(model, beta=draw(0.65, 0.9))


@feature(("caputo",), "slope")
def order_above_1(model, draw):
    model.orders["x"], model.slopes["x"] = "nu", draw(-0.1, 0.1)
    knob(model, nu=draw(1.1, 1.3))
    if "alpha" not in model.orders.values():
        model.knobs.remove("alpha")


@feature(("ode",), "slope")
def second_derivative(model, draw):
    model.orders["x"], model.slopes["x"] = 2, draw(-0.1, 0.1)
    model.rates["x"] += " - friction*x'"
    knob(model, friction=draw(1.5, 2))


@feature(FLOWS)
def stiff(model, draw):
    model.rates["z"], model.starts["z"] = "fast*(x - z)", 0.5
    model.terms["F"] = model.terms["F"].replace("b*x", "b*z")
    model.orders |= {"z": model.orders["y"]} if model.kind in MEMORY else {}
    knob(model, fast=10 ** draw(3, 5))


@feature(CLASSICAL, "delays")
def delay(model, draw):
    lag(model, draw)
    model.rates["x"] += f" + {draw(0.1, 0.2)}*(x(t - tau) - x)"


@feature(CLASSICAL, "delays history", "switching_history")
def smooth_history(model, draw):
    delay(model, draw)
    model.history["x"] = "past*(1 + sin(t)/3)"
    knob(model, past=draw(0.7, 1))
    del model.starts["x"]
    model.slopes.clear()


@feature(CLASSICAL, "delays history")
def switching_history(model, draw):
    delay(model, draw)
    width = 1 if model.discrete else draw(0.01, 0.05)
    model.history["x"] = f"if(-back - {width} < t < -back, {1 + 1 / width}, 0.7)"
    knob(model, back=draw(0.3, 0.9))


@feature(CLASSICAL, "events time")
def doses(model, draw):
    model.events.append(("every", ["period"], {"x": f"x + {draw(0.2, 0.4)}"}))
    knob(model, period=moment(model, draw(3, 7)))


@feature(CLASSICAL, "events time")
def dates(model, draw):
    model.events.append(("at", ["date", "2*date + 1"], {"x": "x/2", "y": "y + x/10"}))
    knob(model, date=moment(model, draw(11, 17)))


@feature(CLASSICAL, "events time delays")
def delayed_doses(model, draw):
    lag(model, draw)
    model.events.append(("every", ["interval"], {"x": "x/2 + x(t - tau)*y(t - tau)"}))
    knob(model, interval=moment(model, draw(4, 7)))


@feature(CLASSICAL, "events state_jumps")
def culling(model, draw):
    model.events.append(("when", "y > level", {"y": "0.6*y", "x": "0.9*x"}))
    knob(model, level=draw(0.24, 0.28))


@feature(CLASSICAL, "events state_jumps time")
def first_dose(model, draw):
    model.events.append(("when", "y < 0.12 (at start)", {"x": "x + dose"}))
    knob(model, dose=draw(0.1, 0.3))


@feature(FLOWS, "events state_jumps")
def brief_condition(model, draw):
    model.events.append(("when", "mark < y < mark + 0.0005", {"x": "x + 0.3"}))
    knob(model, mark=draw(0.17, 0.19))


@feature(CLASSICAL, "events state_jumps")
def flag(model, draw):
    model.rates["f"], model.starts["f"] = "0", 0
    model.orders |= {"f": model.orders["y"]} if model.kind in MEMORY else {}
    model.terms["F"] += "*(1 - f/10)"
    model.events.append(("when", "y > alarm and f == 0", {"f": "1"}))
    knob(model, alarm=draw(0.13, 0.16))


@feature(traits="time")
def brief_window(model, draw):
    width = 1 if model.discrete else draw(0.05, 0.1)
    height = 0.4 / width if model.kind in CLASSICAL else 0.4  # a non-singular kernel passes it straight to x
    model.rates["x"] += f" + {height}*(opens < t < opens + {width})"
    knob(model, opens=draw(18, 30))


@feature(FLOWS, "state_jumps time")
def narrow_band(model, draw):
    """Only while y first rises. The push would throw a falling y back, and it would chatter on the band's edge."""
    model.rates["x"] += " + if(abs(y - band) < 0.001 and t < 10, 2, 0)"
    knob(model, band=draw(0.2, 0.22))


@feature(traits="time")
def lockdown(model, draw):
    model.terms["F"] += "*if(t < begins, 1, 0.85)"
    knob(model, begins=draw(8, 20))


@feature(CLASSICAL, "state_jumps")
def switch(model, draw):
    model.rates["x"] += " + 0.1*heaviside(y - trigger)"
    knob(model, trigger=draw(0.12, 0.2))


@feature(("ode",), "state_jumps", "delays fixed_step culling")
def sliding(model, draw):
    model.rates["y"] += " - 0.5*(y > ceiling)"
    knob(model, ceiling=draw(0.3, 0.33))


@feature()
def corner(model, draw):
    model.rates["y"] += " - min(y/20, beds)"
    knob(model, beds=draw(0.007, 0.01))


@feature(traits="time")
def forcing(model, draw):
    model.terms["F"] += f"*(1 + {draw(0.2, 0.4)}*sin(2*pi*t/year))"
    knob(model, year=moment(model, draw(4, 9)))


@feature()
def terms(model, draw):
    model.names_terms = True
    model.terms |= {"F": model.terms["F"] + "/crowding", "crowding": "1 + q*y/(x + y)"}
    knob(model, q=draw(0.1, 0.3))


@feature()
def followers(model, draw):
    model.parameters |= {"g": "rest + b/10", "rest": "share*m"}
    model.starts["y"] = "share*x/10 + b/50"
    knob(model, share=draw(0.6, 0.7))


@feature(traits="controlled")
def custom_law(model, draw):
    model.controller = {"laws": {"y": "-gain*x*y"}}
    knob(model, gain=draw(0.03, 0.06))


@feature(FLOWS, "controlled time", "custom_law slope units stiff state_jumps")
def backstepping(model, draw):
    """The law keeps the damping that is stable at the request's parameters. At this target it is for any nearby."""
    model.controller = {"type": "backstepping", "target": {"x": 0.3, "y": 0.2}, "switch_on": draw(20, 30)}


@feature(("map",), "controlled", "custom_law time events")
def delayed_feedback(model, draw):
    model.controller = {"type": "delayed-feedback", "variable": "x", "gain": draw(0.1, 0.2)}


@feature()
def network(model, draw):
    model.nodes, model.coupling = {"a": [draw(0.38, 0.5) for _ in range(NODES)]}, draw(0.05, 0.15)


@feature(FLOWS, excludes="delays events order_above_1 stiff")
def fixed_step(model, draw):
    model.method = "implicit" if draw(0, 1) < 0.3 else "rk4" if model.kind == "ode" else "pece"


@feature()
def units(model, draw):
    """Only an ODE and a Caputo system keep their form in another unit of time."""
    names = ["x", "y", "z", "t"] if model.kind in FLOWS else ["x", "y", "z"]
    model.units = {name: float(f"{10 ** draw(-9, 9):.2g}") for name in names}
