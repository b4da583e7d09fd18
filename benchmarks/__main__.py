"""Prints a Markdown table. Name groups as arguments to run only those."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from importlib.metadata import version

import psutil

from benchmarks import adaptive, caputo, data, geometry, literature, memory, one_core, served, workbench
from kernels.compiler.target import AVX512, CPU, FEATURES


def without_avx512() -> Iterable[str]:
    """On a processor that lacks it, the sweeps above already ran so."""
    if AVX512:
        features = FEATURES.replace("+avx512", "-avx512").replace("+avx10", "-avx10")
        command = [sys.executable, "-m", "benchmarks.caputo"]
        yield subprocess.check_output(command, env=os.environ | {"NUMBA_CPU_FEATURES": features}, text=True).strip()


def stolen_seconds() -> float:
    """The time for which a virtual machine's cores were ready, but its host ran something else."""
    return float(getattr(psutil.cpu_times(), "steal", 0))


GROUPS: list[Callable[[], Iterable[object]]] = [
    adaptive.against_pece,
    adaptive.lorenz,
    adaptive.van_der_pol,
    memory.mackey_glass,
    memory.fractional_map,
    memory.lengths,
    literature.literature,
    data.influenza,
    data.sobol,
    data.fractional_fit,
    geometry.geometry,
    caputo.sweeps,
    without_avx512,
    one_core.trajectory,
    one_core.maps,
    one_core.scaling,
    served.against_peers,
    served.latencies,
    served.under_load,
    workbench.sliders,
]

versions = ", ".join(
    f"{name} {version(name)}" for name in ("numba", "pycaputo", "pynamicalsys", "heyoka", "libroadrunner", "jitcdde")
)
print(f"{CPU}, {os.cpu_count()} cores; {versions}\n\n| Work | Measured | Target | Detail |\n|---|---|---|---|")
for group in GROUPS:
    if group.__name__ in sys.argv[1:] or not sys.argv[1:]:
        since, stolen = time.monotonic(), stolen_seconds()
        for row in group():
            share = (stolen_seconds() - stolen) / (time.monotonic() - since) / (os.cpu_count() or 1)
            print(
                f"{str(row).removesuffix(' |')}; the host withheld {share:.0%} |" if share > 0.03 else row, flush=True
            )
            since, stolen = time.monotonic(), stolen_seconds()
