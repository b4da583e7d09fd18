"""Runs XPPAUT's example files here and in `xppaut -silent`, and compares every variable and auxiliary quantity.

    python -m benchmarks.xppaut [FILE.ode ...]

XPPAUT's output at a file's own settings can be far from the solution, so it is run twice with finer ones. The
comparison covers the time for which those two runs agree, which is short for a chaotic orbit.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.timing import computed
from kernels.errors import InputError
from kernels.reading.xpp.symbols import Bounds
from kernels.reading.xpp.translation import translate

EXAMPLES = Path("/usr/share/doc/xppaut/examples/ode")
# As a share of a quantity's size. XPPAUT prints single precision, and crosses a jump with an error of first order.
_AGREES = 1e-3
_REFINEMENTS = (64, 256)
_TOLERANCE = 1e-12  # ours, so that it follows a chaotic orbit for as long as those runs do
_MOST_ROWS, _FEWEST_ROWS = 4_000, 10


def xppaut(text: str, options: str = "") -> np.ndarray:
    """Its output as [row, column], with `options` added after the file's own, and no named sets."""
    text = re.sub(r"(?im)^(only .*$|set \w+\s*\{[^}]*\})", "", text)
    body = re.split(r"(?im)^\s*d(?:one)?\s*$", text)[0]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.ode").write_text(f"{body}\n@ trans=0,bound=1e30,maxstor=100000\n@ {options}\ndone\n")
        command, home = ["xppaut", "model.ode", "-silent"], os.environ | {"HOME": folder}
        subprocess.run(command, cwd=folder, env=home, stdin=subprocess.DEVNULL, capture_output=True, timeout=600)
        return np.loadtxt(Path(folder, "output.dat"), ndmin=2)


def _references(text: str, time: dict[str, float]) -> list[np.ndarray]:
    if "step" not in time:
        return [xppaut(text, "nout=1")] * 2
    total = f"total={min(time['trajectory_end'], _MOST_ROWS * time['step'])}"
    if re.search(r"(?im)^@.*meth\w*=(cvode|gear|stiff)", text):
        return [xppaut(text, f"{total},nout=1,meth=cvode,tol={each},atol={each}") for each in (1e-9, 1e-11)]
    return [xppaut(text, f"{total},meth=rungekutta,dt={time['step'] / each!r},nout={each}") for each in _REFINEMENTS]


def _gaps(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each row, the largest difference as a share of its column's size."""
    one, other = one[: len(other)], other[: len(one)]
    sizes = np.nanmax(np.abs(other), axis=0)
    return np.nan_to_num(np.abs(one - other) / np.maximum(sizes, 1e-6 * sizes.max() + 1e-9), nan=np.inf).max(axis=1)


def compared(text: str) -> tuple[str, str]:
    """The verdict, and its grounds."""
    try:
        translation = translate(text, Bounds(10_000, 64, 80_000))
        time, names = translation.model["time"], translation.columns
        asked = {"end": min(time["trajectory_end"], _MOST_ROWS * time.get("step", np.inf))}
        asked |= {"step": time["step"], "tolerance": _TOLERANCE} if "step" in time else {}
        model = {"kind": "xpp", "text": text}
        result = computed("trajectory", model=model, variables=names, time=asked, check=False)
    except InputError as error:
        return "refused", error.detail
    rough, fine = (rows[:, 1:] for rows in _references(text, time))
    settled = int(np.logical_and.accumulate(_gaps(rough, fine) <= _AGREES).sum())
    ours = np.column_stack([result["states"][name] for name in names])
    gap = _gaps(ours, fine[:settled]).max() if settled else np.inf
    agrees = gap <= _AGREES and _FEWEST_ROWS <= settled <= len(ours) + 1
    return "agrees" if agrees else "DIFFERS", f"{gap:.1e} over {settled:,} of {len(fine):,} rows"


def main() -> None:
    tally = Counter[str]()
    for path in list(map(Path, sys.argv[1:])) or sorted(EXAMPLES.glob("*.ode")):
        verdict, grounds = compared(path.read_text(encoding="latin-1"))
        tally[verdict] += 1
        print(f"{path.name:20} {verdict:8} {grounds}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in tally.items()) or f"No files in {EXAMPLES}.")
    sys.exit(not tally or "DIFFERS" in tally)


if __name__ == "__main__":
    main()
