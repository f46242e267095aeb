"""The package's layers, its start-up and its public names."""

import ast
import re
import subprocess
import sys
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
    {"fitting"},
    {"readers"},
    {"chemistry"},
    {"simulation", "plots"},
    {"outputs"},
    {"cli"},
    {"__init__", "__main__"},
]
LEVELS = {part: level for level, parts in enumerate(LAYERS, 1) for part in parts}


def level(part):
    return 0 if re.match(r"_[a-z]", part) else LEVELS[part]


def imported_parts(path):
    """The parts of rcp that a file imports anywhere, also inside its functions."""
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        for top, part, *_ in (f"{name}.__init__".split(".") for name in names):
            if top == "rcp":
                yield "__init__" if part in rcp.__all__ else part


def test_imports_point_one_way():
    imports = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), part)
        for path in PACKAGE.rglob("*.py")
        for part in imported_parts(path)
    }
    assert ("fitting", "solvers") in imports
    across = {(a, b) for a, b in imports if a != b and level(b) > 0}
    # `Decomposition.transform` imports the fit that it stands for, when it is called.
    assert {(a, b) for a, b in across if level(a) <= level(b)} == {("model", "fitting")}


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
