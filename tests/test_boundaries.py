"""No modules import each other in a circle, and none reads another's private names.

The layers themselves are in .importlinter.
"""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

from support import PACKAGES, ROOT

PYOMO_MODULE = "arteo.solvers.pyomo_internals"
DOCUMENTED = {"_exit", "_asdict", "_fields", "_replace"}  # public in Python, of os and of named tuples
BY_NAME = {"getattr", "hasattr", "setattr", "delattr", "attrgetter", "methodcaller", "__setattr__"}


@pytest.fixture(scope="module")
def modules():
    """Each module's syntax tree. A package goes by the name of its `__init__`."""
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    names = {".".join(["arteo", *path.relative_to(ROOT).with_suffix("").parts]): path for path in paths}
    names |= {path.stem: path for path in (ROOT / "benchmarks").glob("*.py")}
    return {name: ast.parse(path.read_bytes()) for name, path in names.items()}


def imported_names(module, tree):
    """The dotted names of all imports, also those inside functions and under TYPE_CHECKING."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{source}.{alias.name}" for alias in node.names)


def needed_by(module, modules):
    for name in imported_names(module, modules[module]):
        parts = name.split(".")
        prefixes = [".".join(parts[:length]) for length in range(len(parts), 0, -1)]
        files = [file for prefix in prefixes for file in (prefix, f"{prefix}.__init__") if file in modules]
        yield from files[:1]
        # The packages on the way are run too, but for those that the module is in: they have begun already.
        yield from (file for file in files[1:] if not module.startswith(file.removesuffix("__init__")))


def circle(modules):
    try:
        TopologicalSorter({module: set(needed_by(module, modules)) for module in modules}).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def is_private(name):
    return re.fullmatch(r"_\w+(?<!__)", name) is not None


def is_own(owner):
    return ast.unparse(owner) in ("self", "cls", "super()")


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node.value):
            yield node.attr


def foreign_private_names(module, tree):
    used = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and not is_own(node.value):
            used.add(node.attr)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in BY_NAME:
            texts = [argument.value for argument in node.args if isinstance(argument, ast.Constant)]
            used.update(part for text in texts for part in str(text).split("."))
    used -= set(defined_names(tree))
    used.update(part for name in imported_names(module, tree) for part in name.split("."))
    return set(filter(is_private, used))


def test_there_is_no_import_circle(modules):
    assert not circle(modules)


def test_no_module_reads_anothers_private_names(modules):
    found = {
        module: foreign_private_names(module, tree) - DOCUMENTED
        for module, tree in modules.items()
        if module != PYOMO_MODULE
    }
    assert not {module: names for module, names in found.items() if names}


@pytest.mark.parametrize(("package", "most"), [("rto", 4), ("case_studies", 2)])
def test_few_files_lie_loose(package, most):
    assert len([path for path in (ROOT / package).glob("*.py") if path.stem != "__init__"]) <= most


@pytest.mark.parametrize(
    "sources",
    [
        {"p.a": "import p.b", "p.b": "def f():\n from p.a import g"},
        {"p.a": "from . import b", "p.b": "if TYPE_CHECKING:\n from .a import A"},
        {"p.__init__": "from p.a import A", "p.a": "from p import B"},
        {"p.a": "from p.q.b import B", "p.q.b": "", "p.q.__init__": "from p.a import A"},
    ],
)
def test_a_hidden_circle_is_found(sources):
    assert circle({module: ast.parse(source) for module, source in sources.items()})


@pytest.mark.parametrize(
    "source", ["a._x", "self.a._x = 1", "from a import _x", "from a._x import b", "getattr(a, '_x', None)"]
)
def test_a_private_read_is_found(source):
    assert foreign_private_names("p.a", ast.parse(source)) == {"_x"}
