"""Codes are public, so the manual lists each, with its one severity."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def given():
    for path in [*(ROOT / "kernels").rglob("*.py"), *(ROOT / "service").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) in ("doubt", "note"):
                assert isinstance(node.args[0], ast.Constant), f"{path}:{node.lineno} must spell out its code"
                yield node.args[0].value, node.func.id


def listed():
    _, doubts, notes = re.split(r"^## .*$", (ROOT / "docs" / "notices.md").read_text(encoding="utf-8"), flags=re.M)
    for severity, table in (("doubt", doubts), ("note", notes)):
        for cell in re.findall(r"^\| (`.+?`) \|", table, re.M):
            yield from ((code, severity) for code in re.findall("`(.+?)`", cell))


def test_the_manual_lists_every_code_once_with_its_severity():
    rows = list(listed())
    assert set(given()) == set(rows)
    assert len(dict(rows)) == len(rows)
