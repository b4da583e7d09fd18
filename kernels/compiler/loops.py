"""The loops of a model's function, which take its columns a tile at a time.

One exponential is a chain of operations longer than the processor can look ahead, so it would spend most of its time
waiting. Each `split_loop` therefore starts a new short loop over the tile (loop fission), and spills live values.
"""

from kernels.compiler.ir import Function, Value

_SHORTEST_STAGE = 4  # lines of IR
_MOST_SPILLS = 48  # beyond which the stack would crowd the cache


class Loops(Function):
    def __init__(self, width: int, tile: int) -> None:
        super().__init__(width, {})
        self.tile = tile
        self.time = Value(self, "double", "%time")
        self._stages: list[list[str]] = []
        self._slots: dict[str, str] = {}
        self._open_stage()

    def _open_stage(self) -> None:
        self.stage, self.lines, self.block = len(self._stages), [], f"stage{len(self._stages)}"
        self._stages.append(self.lines)

    def split_loop(self) -> None:
        if self.tile > self.width and len(self.lines) >= _SHORTEST_STAGE and len(self._slots) < _MOST_SPILLS:
            self._open_stage()

    def register_for(self, value: Value) -> str:
        if value.stage is None or value.stage == self.stage:
            return value.register
        if value.register not in self._slots:
            slot = self._slots[value.register] = f"%slot{len(self._slots)}"
            self._stages[value.stage] += [
                f"{slot}.at = getelementptr double, ptr {slot}, i64 %within{value.stage}",
                f"store {value.type} {value.register}, ptr {slot}.at, align 8",
            ]
        address = self.scalar(f"getelementptr double, ptr {self._slots[value.register]}, i64 %within{self.stage}")
        return self.scalar(f"load {value.type}, ptr {address}, align 8")

    def _address(self, array: str, row: int) -> str:
        offset = self.scalar(f"add i64 {self.scalar(f'mul i64 %columns, {row}')}, %column{self.stage}")
        return self.scalar(f"getelementptr double, ptr %{array}, i64 {offset}")

    def load(self, array: str, row: int) -> Value:
        return self.emit("double", f"load {self.vector()}, ptr {self._address(array, row)}, align 8")

    def store(self, value: Value, array: str, row: int) -> None:
        self.lines.append(f"store {value.typed}, ptr {self._address(array, row)}, align 8")

    def finished(self) -> str:
        """The text of the whole module."""
        vector = self.vector()
        self.lines = [
            "entry:",
            *(f"{slot} = alloca [{self.tile} x double], align 64" for slot in self._slots.values()),
            f"%alone = insertelement {vector} poison, double %t, i32 0",
            f"%time = shufflevector {vector} %alone, {vector} poison, {self.vector('i32')} zeroinitializer",
            "br label %before0",
            "before0:",
            f"%tile = phi i64 [0, %entry], [%next, %before{len(self._stages)}]",
        ]
        for n, body in enumerate(self._stages):
            self.lines += [f"br label %stage{n}", f"stage{n}:"]
            self.lines += [f"%within{n} = phi i64 [0, %before{n}], [%further{n}, %after{n}]"]
            self.lines += [f"%column{n} = add i64 %tile, %within{n}", *body, f"br label %after{n}", f"after{n}:"]
            self.lines += [f"%further{n} = add i64 %within{n}, {self.width}"]
            self.lines += [f"%more{n} = icmp slt i64 %further{n}, {self.tile}"]
            more = f"%more{n}" if self.tile > self.width else "false"
            self.lines += [f"br i1 {more}, label %stage{n}, label %before{n + 1}", f"before{n + 1}:"]
        self.lines += [f"%next = add i64 %tile, {self.tile}", "%more = icmp slt i64 %next, %columns"]
        self.lines += ["br i1 %more, label %before0, label %done", "done:", "ret void"]
        header = "void @model(ptr noalias %x, ptr noalias %inputs, ptr noalias %out, double %t, i64 %columns)"
        return "\n".join([*self.module.values(), self.definition(header)])
