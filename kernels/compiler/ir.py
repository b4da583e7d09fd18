"""Writes LLVM IR on vectors of doubles, with Python's operators. No fast-math flag is ever set."""

from __future__ import annotations

import struct
from collections.abc import Callable
from dataclasses import dataclass


def bits_of(value: float) -> int:
    return int(struct.unpack("<q", struct.pack("<d", value))[0])


@dataclass(frozen=True)
class Value:
    """A vector of "double", "i64" or "i1"."""

    code: Function
    element: str
    register: str
    stage: int | None = None  # in which it was computed; None for a constant

    @property
    def text(self) -> str:
        return self.code.register_for(self)

    @property
    def type(self) -> str:
        return self.code.vector(self.element)

    @property
    def typed(self) -> str:
        return f"{self.type} {self.text}"

    def _binary(self, opcode: str, other: Operand, element: str | None = None) -> Value:
        other = self.code.operand(other, self.element)
        return self.code.emit(element or self.element, f"{opcode} {self.typed}, {other.text}")

    def __add__(self, other: Operand) -> Value:
        return self._binary("fadd" if self.element == "double" else "add", other)

    def __sub__(self, other: Operand) -> Value:
        return self._binary("fsub" if self.element == "double" else "sub", other)

    def __mul__(self, other: Operand) -> Value:
        return self._binary("fmul", other)

    def __truediv__(self, other: Operand) -> Value:
        return self._binary("fdiv", other)

    def __rtruediv__(self, other: float) -> Value:
        return self.code.operand(other) / self

    def __neg__(self) -> Value:
        return self.code.emit("double", f"fneg {self.typed}")

    def __abs__(self) -> Value:
        return self.code.intrinsic("fabs", self)

    def __lt__(self, other: Operand) -> Value:
        return self._binary("fcmp olt", other, "i1")

    def __gt__(self, other: Operand) -> Value:
        return self._binary("fcmp ogt", other, "i1")

    def equals(self, other: Operand) -> Value:
        return self._binary("fcmp oeq" if self.element == "double" else "icmp eq", other, "i1")

    def is_nan(self) -> Value:
        return self._binary("fcmp uno", self, "i1")

    def __and__(self, other: Operand) -> Value:
        return self._binary("and", other)

    def __or__(self, other: Operand) -> Value:
        return self._binary("or", other)

    def __xor__(self, other: Operand) -> Value:
        return self._binary("xor", other)

    def __lshift__(self, count: int) -> Value:
        return self._binary("shl", count)

    def __rshift__(self, count: int) -> Value:
        return self._binary("lshr", count)

    def bitcast(self) -> Value:
        """The same bits, as integers if they were doubles and as doubles if they were integers."""
        element = "i64" if self.element == "double" else "double"
        return self.code.emit(element, f"bitcast {self.typed} to {self.code.vector(element)}")

    def select(self, chosen: Operand, otherwise: Operand) -> Value:
        yes, no = self.code.operand(chosen), self.code.operand(otherwise)
        return self.code.emit("double", f"select {self.typed}, {yes.typed}, {no.typed}")

    def muladd(self, factor: Operand, term: Operand) -> Value:
        """self·factor + term, fused where the processor can."""
        return self.code.intrinsic("fmuladd", self, factor, term)

    def fma(self, factor: Operand, term: Operand) -> Value:
        """self·factor + term with one rounding, whatever that costs."""
        return self.code.intrinsic("fma", self, factor, term)

    def clamped(self, low: float, high: float) -> Value:
        """NaN passes through."""
        capped = (self > high).select(high, self)
        return (capped < low).select(low, capped)


Operand = Value | float


class Function:
    """The body of one function. `module` collects the declarations and definitions that it refers to."""

    def __init__(self, width: int, module: dict[str, str]) -> None:
        self.width = width
        self.module = module
        self.lines: list[str] = []
        self.block = ""
        self.stage = 0
        self.shared: dict[object, tuple[Value, Value]] = {}  # parts that several functions of one argument need
        self._registers = 0

    def split_loop(self) -> None:
        """Mark a place where few values are live, and a long chain of operations may be cut."""

    def register_for(self, value: Value) -> str:
        return value.register

    def vector(self, element: str = "double") -> str:
        return f"<{self.width} x {element}>"

    def operand(self, value: Operand, element: str = "double") -> Value:
        if isinstance(value, Value):
            return value
        literal = f"0x{bits_of(value) % 2**64:016X}" if element == "double" else int(value)
        return Value(self, element, f"splat ({element} {literal})")

    def scalar(self, instruction: str) -> str:
        self._registers += 1
        register = f"%v{self._registers}"
        self.lines.append(f"{register} = {instruction}")
        return register

    def emit(self, element: str, instruction: str) -> Value:
        return Value(self, element, self.scalar(instruction), self.stage)

    def start(self, block: str) -> None:
        self.block = block
        self.lines.append(f"{block}:")

    def call(self, symbol: str, *args: Operand) -> Value:
        return self.emit("double", f"call {self.vector()} {symbol}({', '.join(self.operand(a).typed for a in args)})")

    def intrinsic(self, name: str, *args: Operand) -> Value:
        symbol = f"@llvm.{name}.v{self.width}f64"
        self.module[symbol] = f"declare {self.vector()} {symbol}({', '.join([self.vector()] * len(args))})"
        return self.call(symbol, *args)

    def each_lane(self, compute: Callable[..., str], *args: Value) -> Value:
        """Apply scalar code to every lane. `compute` takes registers and returns one."""
        result = Value(self, "double", "poison")
        for lane in range(self.width):
            item = compute(*(self.scalar(f"extractelement {arg.typed}, i32 {lane}") for arg in args))
            result = self.emit("double", f"insertelement {result.typed}, double {item}, i32 {lane}")
        return result

    def library(self, name: str, *args: Value) -> Value:
        """A function of the C library, a lane at a time."""
        self.module[name] = f"declare double @{name}({', '.join(['double'] * len(args))}) nobuiltin nounwind"
        return self.each_lane(
            lambda *items: self.scalar(f"call double @{name}({', '.join(f'double {item}' for item in items)})"), *args
        )

    def unlikely(self, where: Value, special: Callable[[], Value], usual: Value) -> Value:
        """`special` in the lanes `where` holds. It is computed only if there are any."""
        label, before, unchanged = f"rare{self._registers}", self.block, usual.text
        mask = self.scalar(f"bitcast {where.typed} to i{self.width}")
        needed = self.scalar(f"icmp ne i{self.width} {mask}, 0")
        self.lines.append(f"br i1 {needed}, label %{label}, label %{label}.end, !prof !0")
        self.module["!0"] = '!0 = !{!"branch_weights", i32 1, i32 2000}'
        self.start(label)
        replaced = where.select(special(), usual)
        self.lines.append(f"br label %{label}.end")
        self.start(f"{label}.end")
        return self.emit("double", f"phi {usual.type} [{unchanged}, %{before}], [{replaced.text}, %{label}]")

    def definition(self, header: str) -> str:
        return "\n".join([f"define {header} nounwind {{", *self.lines, "}"])
