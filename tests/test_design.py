"""The package's layers, its start-up and its public names."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import rcp

PACKAGE = Path(rcp.__file__).parent
# From the bottom up. A part may import itself, the rcp/_*.py base, and the parts of earlier rows.
LAYERS = [
    {"warps", "parallel"},
    {"model"},
    {"solvers"},
    {"runs"},
    {"readers"},
    {"fitting"},
    {"chemistry"},
    {"simulation", "plots"},
    {"outputs"},
    {"cli"},
    {"__init__", "__main__"},
]
LEVELS = {part: level for level, parts in enumerate(LAYERS, 1) for part in parts}


def level(part):
    return 0 if re.match(r"_[a-z]", part) else LEVELS[part]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imported_modules(path):
    """The files of rcp that a file imports anywhere, also inside its functions."""
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            if module in MODULES:
                names = (f"{module}.{alias.name}" for alias in node.names)
                yield from (name if name in MODULES else module for name in names)


@pytest.fixture(scope="module")
def imports():
    return {name: set(imported_modules(path)) for name, path in MODULES.items()}


def test_no_import_points_upward(imports):
    def part(name):
        return f"{name}.__init__".split(".")[1]

    across = {(a, b) for a in imports for b in imports[a] if part(a) != part(b)}
    assert ("fitting", "solvers") in {(part(a), part(b)) for a, b in across}
    assert not {(a, b) for a, b in across if level(part(b)) >= max(level(part(a)), 1)}


def test_no_files_import_each_other_in_a_circle(imports):
    TopologicalSorter(imports).prepare()  # which names the files of any circle


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "--help"]])
def test_help_imports_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "rcp", *arguments]
    log = subprocess.run(command, capture_output=True, check=True, cwd=PACKAGE.parent).stderr
    imported = {name.decode() for name in re.findall(rb"\| +(\w+)", log)}
    assert "click" in imported
    assert not imported & {"matplotlib", "pandas", "tensorly"}


def test_the_public_names_are_the_documented_ones():
    page = (Path(__file__).parents[1] / "docs" / "python.md").read_text("utf-8")
    assert sorted(re.findall(r"^\| `rcp\.(\w+)", page, re.M)) == sorted(rcp.__all__)
