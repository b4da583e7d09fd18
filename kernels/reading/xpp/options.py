"""The `@` lines. Most set up XPPAUT's windows or tune its solvers, and are no part of the model."""

import math
import re
from dataclasses import dataclass, field

from kernels.notices import Notice, note
from kernels.reading.xpp.declarations import number
from kernels.reading.xpp.lines import Line

# XPPAUT knows an option by how it starts, so `dtmin` is listed to keep it apart from `dt`.
_NUMBERS = ("dtmin", "dtmax", "dt", "total", "t0", "delay", "tor_per")
_REFUSED = {
    "poimap": ("Poincaré map 'poimap'", "Remove it, and use the analysis 'section'."),
    "dll_": ("compiled library 'dll_lib'", "Write its formulas in the file."),
}
_ROUGH_METHODS = {"e": "euler", "m": "modeuler", "b": "backeul"}  # of so low an order that their error often shows


@dataclass
class Options:
    """With XPPAUT's defaults."""

    total: float = 20
    dt: float = 0.05
    t0: float = 0
    delay: float = 0  # the longest that is allowed
    tor_per: float = 2 * math.pi
    method: str = "r"  # its first letter
    folded: list[tuple[Line, str]] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def times(self, discrete: bool) -> dict[str, float]:
        """The model's `time`. XPPAUT takes whole steps, and lets the last overshoot by a tenth."""
        if discrete:
            return {"trajectory_end": max(1, math.floor(self.total + 0.1))}
        steps = max(1.0, (self.total / self.dt + 0.1) // 1)
        return {"step": self.dt, "trajectory_end": float(f"{steps * self.dt:.13g}")}


def options(lines: list[Line], discrete: bool) -> Options:
    found = Options()
    for line in lines:
        for item in re.finditer(r"(?<!\w)(\w+)(\s*=\s*)([^\s,]+)", line.text):
            key, value = item[1].lower(), item[3].lower()
            if item[2] == "=" and item.start() > 1:
                _set(found, line, key, value)
            elif key.startswith((*_NUMBERS, "meth")):
                text = f"'{item[0][:30]}' is ignored, as it is by XPPAUT. Write '@ {key}={value[:30]}'."
                found.notices.append(line.placed(note("xpp-option-ignored", text)))
    if found.method in _ROUGH_METHODS and not discrete:
        text = (
            f"The file's method, {_ROUGH_METHODS[found.method]}, is not used: the equations are solved as the request "
            "asks. XPPAUT's numbers differ by that method's error."
        )
        found.notices.append(note("xpp-option-ignored", text))
    if found.t0:
        text = f"Time starts at 0 here, so each t in the result stands for the file's t + {found.t0:g}."
        found.notices.append(note("time-shifted", text))
    return found


def _set(found: Options, line: Line, key: str, value: str) -> None:
    for start, (feature, remedy) in _REFUSED.items():
        if key.startswith(start):
            raise line.unsupported(feature, remedy)
    if key == "range" and value != "0":
        raise line.unsupported("repeated integration 'range'", "Remove it, and use the analysis 'compare'.")
    if key.startswith("meth"):
        found.method = value[0]
    elif key.startswith("fold"):
        found.folded.append((line, value))
    elif (name := next((each for each in _NUMBERS if key.startswith(each)), "")) and hasattr(found, name):
        amount = number(line, value)
        if name in ("dt", "total") and amount < 0:
            raise line.unsupported(f"negative '{name}'", "To run backwards, change the sign of each equation.")
        if name in ("dt", "tor_per") and amount <= 0:
            raise line.error(f"'{name}' must be above 0.")
        setattr(found, name, amount)
