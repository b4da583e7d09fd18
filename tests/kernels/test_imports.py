import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_no_imports_run_in_a_circle():
    """Those for type checking and those inside functions count too."""
    paths = [path for package in ("kernels", "service") for path in (ROOT / package).rglob("*.py")]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}
    graph = {module: set() for module in modules}
    for module, path in modules.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {each if each in modules else node.module for each in inner} & modules.keys()
    assert len(list(TopologicalSorter(graph).static_order())) == len(modules)
