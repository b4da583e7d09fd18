import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]


def imported(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield from (getattr(node, "module", alias.name).split(".")[0] for alias in node.names)


def test_kernels_import_no_web_database_or_plotting_code():
    outside = {"service", "fastapi", "starlette", "pydantic", "httpx", "sqlalchemy", "matplotlib", "distributed"}
    assert outside.isdisjoint(imported("kernels"))


def test_the_service_holds_no_numerics():
    assert {"numba", "llvmlite", "scipy", "sympy"}.isdisjoint(imported("service"))


def test_nothing_executes_text():
    for path in [*(ROOT / "kernels").rglob("*.py"), *(ROOT / "service").rglob("*.py")]:
        names = {
            getattr(node, "id", None) or getattr(node, "attr", None) for node in ast.walk(ast.parse(path.read_bytes()))
        }
        assert names.isdisjoint({"eval", "exec", "sympify", "parse_expr", "lambdify"}), path
