"""A whole file, as the fields of typed equations."""

from dataclasses import dataclass
from typing import Any

from kernels.errors import InputError, pointer_to
from kernels.expressions.definitions import called_in
from kernels.expressions.printing import as_text
from kernels.expressions.tree import ZERO, Expr, const, name, node, substitute, with_op
from kernels.notices import Notice, note
from kernels.reading.xpp.declarations import Declared, declarations, is_number, leading_number, number
from kernels.reading.xpp.formulas import formula
from kernels.reading.xpp.lines import Line, statements
from kernels.reading.xpp.options import options
from kernels.reading.xpp.resets import Reset, reset
from kernels.reading.xpp.symbols import Bounds, Symbols


@dataclass(frozen=True)
class Translation:
    model: dict[str, Any]
    lines: dict[str, Line]  # where each part of the model came from, by its JSON pointer
    notices: list[Notice]
    columns: list[str]  # what XPPAUT writes out: the variables, and then the auxiliary quantities

    def located(self, detail: str, pointer: str) -> InputError:
        """A fault in the typed equations, as one in the file."""
        line = next((line for at, line in self.lines.items() if f"{at}/".startswith(f"{pointer}/")), None)
        return line.error(detail) if line and pointer.count("/") > 1 else InputError(detail)


def translate(text: str, bounds: Bounds) -> Translation:
    return _Translator(text, bounds).translation()


class _Translator:
    def __init__(self, text: str, bounds: Bounds) -> None:
        self.declared = declarations(statements(text, bounds.formula, bounds.characters))
        if not self.declared.of_role("variable"):
            raise InputError("The file has no equation. Give one, as in x'=-x.")
        self.options = options(self.declared.options, self.declared.discrete)
        self.discrete = self.declared.discrete or self.options.method == "d"
        self.symbols = Symbols(self.declared, self.options, bounds)
        self.arguments: dict[str, list[str]] = {}  # of each function
        self.formulas = {
            key: self._read(each) for key, each in self.symbols.by_name.items() if each.role != "parameter"
        }
        self.parts: list[tuple[tuple[str | int, ...], Expr, Line]] = []  # each formula of the model, with its path
        self.columns = [self.symbols.name_of(each) for each in self.declared.of_role("variable")]
        self._callees = {function: called_in(self.formulas[function]) for function in self.arguments}

    def translation(self) -> Translation:
        self._check_order()
        resets = [reset(self.symbols, line, self._names_used) for line in self.declared.globals]
        if resets and self.discrete:
            raise resets[0].line.unsupported("'global' in a map", "Write it into the equations with if.")
        events = [each for each in resets if each.when is not None]
        set_later = {key for each in events for key in each.values}
        made_variables = [key for key in self.symbols.values if key in set_later]  # since only a variable can jump
        self._add_equations(made_variables)
        self._add_auxiliaries()
        self._add_starts(made_variables, [each for each in resets if each.when is None])
        for index, event in enumerate(events):
            self.parts.append((("events", index, "when"), event.when or ZERO, event.line))
            self.parts += [(("events", index, "set", key), expr, event.line) for key, expr in event.values.items()]
        return self._written(made_variables)

    def _read(self, declared: Declared) -> Expr:
        symbols, key = self.symbols, self.symbols.name_of(declared)
        if declared.role == "table":
            self.arguments[key] = [symbols.fresh("u")]
            return _interpolated(symbols, declared, name(self.arguments[key][0]))
        if len({each.lower() for each in declared.arguments}) < len(declared.arguments):
            raise declared.line.error("Two arguments have the same name. Rename one.")
        local = {each.lower(): symbols.argument_name(each) for each in declared.arguments}
        if local:
            self.arguments[key] = list(local.values())
        return formula(symbols, declared.line, declared.formula, {word: name(each) for word, each in local.items()})

    def _names_used(self, expr: Expr) -> set[str]:
        """The names that it uses, through its functions too."""
        names, waiting, seen = set(expr.names), called_in(expr), set[str]()
        while waiting:
            seen.add(function := waiting.pop())
            names |= self.formulas[function].names.difference(self.arguments[function])
            waiting |= self._callees[function] - seen
        return names - {"pi"}

    def _check_order(self) -> None:
        """XPPAUT computes fixed quantities in order, and derived parameters before it integrates."""
        later = {self.symbols.name_of(each) for each in self.declared.of_role("fixed")}
        varying = later | {"t", *map(self.symbols.name_of, self.declared.of_role("variable"))}
        for key, declared in self.symbols.by_name.items():
            if declared.role == "fixed":
                if early := self._names_used(self.formulas[key]) & later:
                    raise declared.line.error(
                        f"This uses '{min(early)}' before it is defined, where XPPAUT takes its value from the step "
                        "before. Move its definition above this line."
                    )
                later.remove(key)
            elif declared.role in ("derived", "table"):
                uses = self._names_used(node("call", value=key) if declared.role == "table" else self.formulas[key])
                if uses & varying:
                    raise declared.line.error(
                        f"XPPAUT computes this only once, though '{min(uses & varying)}' varies. Write it as a fixed "
                        "quantity or a function."
                    )

    def _add_equations(self, made_variables: list[str]) -> None:
        derived = [self.symbols.name_of(each) for each in self.declared.of_role("derived")]
        # A derived parameter stays a parameter unless something that it could rest on is not one.
        as_terms = bool(made_variables) or any(called_in(self.formulas[key]) for key in derived)
        for key, declared in self.symbols.by_name.items():
            if declared.role == "variable":
                self.parts.append((("equations", key), self.formulas[key], declared.line))
            elif declared.role == "derived" and not as_terms:
                self.parts.append((("parameters", key), self.formulas[key], declared.line))
            elif declared.role != "parameter":
                head = f"{key}({', '.join(self.arguments[key])})" if key in self.arguments else key
                self.parts.append((("definitions", head), self.formulas[key], declared.line))
            elif key not in made_variables:
                self.parts.append((("parameters", key), const(self.symbols.values[key]), declared.line))
        for key in made_variables:
            line = self.symbols.by_name[key].line
            text = f"a 'global' sets the parameter '{key}', so it is a variable here."
            self.symbols.warn(line, note("xpp-parameter-as-variable", text))
            self.parts.append((("equations", key), ZERO, line))

    def _add_auxiliaries(self) -> None:
        for each in self.declared.auxiliary:
            expr, same = formula(self.symbols, each.line, each.formula), self.declared.names.get(each.name.lower())
            if same and same.role in ("variable", "fixed") and expr is name(self.symbols.name_of(same)):
                self.columns.append(expr.value)
                continue
            self.columns.append(key := self.symbols.fresh(each.name, "_aux"))
            self.parts.append((("definitions", key), expr, each.line))
            if key != each.name:
                self.symbols.warn(each.line, note("renamed", f"the quantity '{each.name[:30]}' is named '{key}' here."))

    def _add_starts(self, made_variables: list[str], at_start: list[Reset]) -> None:
        symbols = self.symbols
        starts = {symbols.name_of(each): (ZERO, each.line) for each in self.declared.of_role("variable")}
        starts |= {key: (const(symbols.values[key]), symbols.by_name[key].line) for key in made_variables}
        given = [(symbols.variable(each.line, each.name), each) for each in self.declared.starts]
        delayed = {past.args[0].value for past in with_op((expr for _, expr, _ in self.parts), "past")}
        histories = {key: each for key, each in given if each.is_history and key in delayed}
        # An array's formulas are applied after the other starts.
        for key, start in dict(sorted(given, key=lambda pair: pair[1].is_formula)).items():
            if start.is_formula:
                starts[key] = formula(symbols, start.line, start.formula, {"t": const(symbols.t0)}), start.line
            elif key in histories and not is_number(start.formula):
                starts[key] = const(value := leading_number(start.formula)), start.line
                text = f"as in XPPAUT, this is the history, and {key} starts at {value:g}."
                symbols.warn(start.line, note("xpp-history", text))
            else:
                starts[key] = const(number(start.line, start.formula)), start.line
        for each in at_start:
            if unknown := each.values.keys() - starts.keys():
                raise each.line.unsupported(f"'global 0' that sets the parameter '{min(unknown)}'", "Derive it with !.")
            before = {key: expr for key, (expr, _) in starts.items()} | {"t": ZERO}
            starts |= {key: (substitute([expr], before)[0], each.line) for key, expr in each.values.items()}
        self.parts += [(("initial", key), expr, line) for key, (expr, line) in starts.items()]
        for key in (each for each in starts if each in delayed):
            line = histories[key].line if key in histories else starts[key][1]
            if key not in histories and starts[key][0] is not ZERO:
                text = "as in XPPAUT, the history is 0 unless a line such as x(0)=1 gives it."
                symbols.warn(line, note("xpp-history", text))
            history = formula(symbols, line, histories[key].formula) if key in histories else ZERO
            self.parts.append((("history", key), history, line))

    def _written(self, made_variables: list[str]) -> Translation:
        symbols, lines = self.symbols, {}
        if moving := symbols.frozen.intersection(made_variables):
            raise symbols.by_name[min(moving)].line.unsupported("'sum' or 'shift' that a 'global' changes", "Fix it.")
        frozen = {key: const(symbols.values[key]) for key in symbols.frozen}
        model: dict[str, Any] = {"kind": "map" if self.discrete else "ode"}
        for path, expr, line in self.parts:
            if path[0] == "parameters" and path[1] in frozen:
                continue
            parent = model
            for part in path[:-1]:
                parent = parent.setdefault(part, {})  # type: ignore[arg-type]
            own = self.arguments.get(str(path[1]).partition("(")[0], ())
            (expr,) = substitute([expr], {key: value for key, value in frozen.items() if key not in own})
            numeric = expr.op == "const" and path[0] in ("parameters", "initial")
            taken = symbols.by_name.keys() | own if own else symbols.by_name
            parent[str(path[-1])] = expr.value if numeric else as_text(expr, taken)
            lines[pointer_to(*path)] = line
        if "events" in model:
            model["events"] = list(model["events"].values())
        if self.options.folded:
            model["angles"] = {symbols.variable(*each): self.options.tor_per for each in self.options.folded}
        model["time"] = self.options.times(self.discrete)
        return Translation(model, lines, self.options.notices + symbols.notices(), self.columns)


def _interpolated(symbols: Symbols, table: Declared, at: Expr) -> Expr:
    """Straight lines between the table's points, of which the outer two run on past its ends."""
    points, low, high = map(float, table.arguments)
    place = (at - low) / (spacing := (high - low) / (points - 1))
    cell = node("clip", node("floor", place), ZERO, const(points - 2))
    left, right = (
        formula(symbols, table.line, table.formula, {"t": low + spacing * each}) for each in (cell, cell + 1)
    )
    return left + (right - left) * (place - cell)
