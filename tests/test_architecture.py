"""docs/architecture.md cites only what exists, and where it is."""

import ast
import re
from configparser import ConfigParser

from support import PACKAGES, ROOT

PAGE = re.sub(r"```.*?```", "", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"), flags=re.S)
CITED = set(re.findall(r"`([^` ]+)`", PAGE))
PATHS = {name for name in CITED if "/" in name or name.startswith(".")}


def names_in(path):
    """Classes, functions, methods and fields (also as Class.name), constants, and texts such as a status."""
    names = set()
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ClassDef):
            methods = [item.name for item in node.body if isinstance(item, ast.FunctionDef)]
            names |= {node.name, *(f"{node.name}.{method}" for method in methods)}
        elif isinstance(node, ast.FunctionDef):
            names.add(node.name)
        elif isinstance(node, ast.AnnAssign):
            names.add(ast.unparse(node.target))
        elif isinstance(node, ast.Constant):
            names.add(node.value)
    return names


def test_its_files_and_names_exist():
    assert [path for path in PATHS if not (ROOT / path).exists()] == []
    defined = set().union(*(names_in(path) for p in PACKAGES for path in (ROOT / p).rglob("*.py")))
    assert CITED - PATHS - defined == set()


def test_each_step_of_a_trigger_is_in_its_file():
    steps = re.findall(r"^\| \d+ \|.*\| `(.+)` \| `(.+)` \|$", PAGE, re.M)
    assert len(steps) > 5
    assert [name for name, path in steps if name not in names_in(ROOT / path)] == []


def test_its_layers_are_those_that_are_enforced():
    contracts = ConfigParser()
    contracts.read(ROOT / ".importlinter")
    table = PAGE.partition("## The layers")[2].partition("\n## ")[0]
    assert re.findall(r"`rto/(\w+)", table) == contracts["importlinter:contract:rto"]["layers"].split()
