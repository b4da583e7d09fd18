"""The layers of docs/architecture.md, read from the imports. Those for type checking and inside functions count too."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes())
    for top in ("kernels", "service", "orbitry")
    for path in (ROOT / top).rglob("*.py")
}


def imports(module):
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if {inner, f"{inner}.__init__"} & TREES.keys() else node.module


def own_imports(module):
    found = (each if each in TREES else f"{each}.__init__" for each in imports(module))
    return {each for each in found if each in TREES}


def libraries(top):
    return {each.split(".")[0] for module in TREES if module.startswith(f"{top}.") for each in imports(module)}


def package(module):
    """A module's folder. A file that lies directly in `kernels` or `service` stands for itself."""
    return module if module.count(".") == 1 else module.rpartition(".")[0]


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: own_imports(module) for module in TREES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_no_packages_import_each_other_in_a_circle():
    graph = defaultdict(set)
    for module in TREES:
        graph[package(module)] |= {package(each) for each in own_imports(module)} - {package(module)}
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("kernels.numerics") < order.index("kernels.equilibria") < order.index("kernels.analyses")


def test_the_picture_of_the_layers_is_true():
    picture = re.search(r"```text\n(service .*?)```", MANUAL, re.S)[1]
    heights, top = {}, ""
    for height, row in enumerate(picture.splitlines()):
        label, folders = re.split("[┌│└]", row)
        top = label.strip() or top
        heights |= {f"{top}.{folder}": -height for folder in folders.split()}
    folder = {module: ".".join(module.split(".")[:2]) for module in TREES if module.count(".") > 1}
    assert set(folder.values()) == set(heights)
    pairs = {(own, folder[each]) for module, own in folder.items() for each in own_imports(module) if each in folder}
    assert [(own, other) for own, other in pairs if own != other and heights[own] <= heights[other]] == []


def test_the_files_that_the_architecture_page_names_are_there():
    paths = re.findall(r"`((?:kernels|service|tests)/[\w/.]+)`", MANUAL)
    assert len(paths) > 20
    assert [path for path in paths if "ID" not in path and not (ROOT / path).exists()] == []


def test_kernels_import_no_web_database_or_plotting_code():
    outside = {"service", "fastapi", "starlette", "pydantic", "httpx", "sqlalchemy", "matplotlib", "distributed"}
    assert outside.isdisjoint(libraries("kernels"))


def test_the_service_holds_no_numerics():
    assert {"numba", "llvmlite", "scipy", "sympy"}.isdisjoint(libraries("service"))


def test_nothing_executes_text():
    for module, tree in TREES.items():
        names = {getattr(node, "id", None) or getattr(node, "attr", None) for node in ast.walk(tree)}
        assert names.isdisjoint({"eval", "exec", "sympify", "parse_expr", "lambdify"}), module
