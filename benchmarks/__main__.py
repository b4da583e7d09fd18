"""Prints a Markdown table. Name groups as arguments to run only those."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from importlib.metadata import version

from benchmarks import caputo, one_core, served
from kernels.compiler.target import AVX512, CPU, FEATURES


def without_avx512() -> Iterable[str]:
    """On a processor that lacks it, the sweeps above already ran so."""
    if AVX512:
        features = FEATURES.replace("+avx512", "-avx512").replace("+avx10", "-avx10")
        command = [sys.executable, "-m", "benchmarks.caputo"]
        yield subprocess.check_output(command, env=os.environ | {"NUMBA_CPU_FEATURES": features}, text=True).strip()


GROUPS: list[Callable[[], Iterable[object]]] = [
    caputo.sweeps,
    without_avx512,
    one_core.trajectory,
    one_core.maps,
    one_core.scaling,
    served.against_peers,
    served.latencies,
    served.under_load,
]

versions = ", ".join(f"{name} {version(name)}" for name in ("numba", "pycaputo", "pynamicalsys"))
print(f"{CPU}, {os.cpu_count()} cores; {versions}\n\n| Work | Measured | Target | Detail |\n|---|---|---|---|")
for group in GROUPS:
    if group.__name__ in sys.argv[1:] or not sys.argv[1:]:
        for row in group():
            print(row, flush=True)
