"""Turns LLVM's text into code in this process.

llvmlite lets one thread in at a time and cannot be interrupted, so a long compilation here would hold up every new
model and ignore cancelling. Long texts are therefore compiled in a child process, and only linked here.
"""

from typing import Any

import llvmlite.binding as llvm

from kernels.compiler.target import CPU, FEATURES
from kernels.isolated import isolated

# By the level of optimisation: lines that take a quarter of a second, about as long as a child takes to start.
_MOST_LOCAL_LINES = {0: 6_000, 2: 2_500}


def _machine(optimisation: int) -> Any:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=CPU, features=FEATURES, opt=optimisation, jit=True)


def _object_code(text: str, optimisation: int) -> bytes:
    machine, module = _machine(optimisation), llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return bytes(machine.emit_object(module))


def load(text: str, optimisation: int) -> tuple[Any, Any]:
    """An engine that holds the module's functions, and its context. Close them in that order."""
    code = isolated(_object_code, text, optimisation) if text.count("\n") > _MOST_LOCAL_LINES[optimisation] else None
    context = llvm.create_context()  # its own, because a context never frees its constants
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly("" if code else text, context), _machine(optimisation))
    if code:
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, context
