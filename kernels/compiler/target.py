"""The processor that code is made for. Numba's NUMBA_CPU_NAME and NUMBA_CPU_FEATURES override it here too."""

import os

import llvmlite.binding as llvm

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()


def _host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them on some ARM systems, and goes by the processor's name
        return ""


CPU: str = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
FEATURES: str = os.environ.get("NUMBA_CPU_FEATURES", "" if CPU == "generic" else _host_features())
AVX512 = "+avx512f" in FEATURES.split(",")

# Doubles in one vector. LLVM splits a vector over several registers where they are narrower, as on ARM.
# Results do not depend on it; the variable lets the tests show that on any machine.
WIDTH = int(os.environ.get("ORBITRY_VECTOR_WIDTH", 8 if AVX512 else 4))
