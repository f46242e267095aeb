"""The `solvers` of a config, from their nodes to checked entries."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from rcp._checks import choice, whole
from rcp._errors import InputError, unknown
from rcp._files import as_text
from rcp.fitting import SOLVERS, check_options, option_defaults
from rcp.fitting.options import CHECKS
from rcp.simulation.config.experiment import EXTRA, ORACLE, Entry, default_options
from rcp.simulation.config.own_solvers import Function, OwnSolver, installed_solvers, load_solver
from rcp.simulation.config.yaml_tree import Node


def read_entries(nodes: list[Node], functions: Mapping[str, Function]) -> list[Entry]:
    """The listed entries, and then one for each of the caller's `functions` that none names."""
    own = _own_solvers(functions)
    entries = [(_entry(node, own), node) for node in nodes]
    listed = {entry.name for entry, _ in entries}
    unlisted = [Node(s.name, "solvers") for s in own.values() if s.name not in listed]
    labels: set[str] = set()
    entries += [(_entry(node, own), node) for node in unlisted]
    for entry, node in entries:
        if as_text(entry.label) in labels:
            raise node.error(
                f"two entries of solvers are called {entry.label!r}; give each its own label"
            )
        labels.add(as_text(entry.label))
    return [entry for entry, _ in entries]


def _own_solvers(functions: Mapping[str, Function]) -> dict[str, OwnSolver]:
    own: dict[str, OwnSolver] = {}
    for name, function in functions.items():
        if not isinstance(name, str) or _label(Node(name, "solvers", name)) != name:
            raise InputError(f"a solver's name must be text with no spare spaces, not {name!r}")
        if name.lower() in (*SOLVERS, ORACLE, *own):
            raise InputError(f"there is a solver called {name!r} already; give yours another name")
        own[name.lower()] = OwnSolver(name, function)
    return own


def _entry(node: Node, own: dict[str, OwnSolver]) -> Entry:
    fields = dict(node.value) if isinstance(node.value, dict) else {"name": node}
    if "name" not in fields:
        raise node.error(
            "an entry of solvers needs a 'name', as in {name: parafac2, starts: 5}; "
            f"this one has: {', '.join(fields) or 'nothing'}"
        )
    name_node, label_node = fields.pop("name"), fields.pop("label", None)
    with name_node.blamed():
        name, solver = _solver(name_node.plain(), own)
    label = name if label_node is None else _label(label_node)
    options, extra = default_options(name), 0
    for key, item in fields.items():
        if name == ORACLE:
            raise item.error(f"the oracle takes no options, so no {key!r}")
        if key == EXTRA:
            extra = item.checked(partial(whole(0, 10), key))
        elif solver:
            raise item.error(f"solver {name!r} is a plain function, so it takes no {key!r}")
        elif key in CHECKS:
            options |= item.checked(partial(_option, name, key))
        else:
            raise item.error(unknown("option", key, ["label", EXTRA, *option_defaults(name)]))
    return Entry(label, name, options, extra, solver)


def _option(solver: str, key: str, value: Any) -> dict[str, Any]:
    return check_options(solver, {key: value})


def _solver(name: object, own: dict[str, OwnSolver]) -> tuple[str, OwnSolver | None]:
    """Ours come first, then the caller's, then an installed package's. A name is never imported."""
    key = name.lower() if isinstance(name, str) else None
    if key is not None and key in (*SOLVERS, ORACLE):
        return key, None
    if key is not None and key in own:
        return own[key].name, own[key]
    installed = installed_solvers()
    solver = load_solver(installed[choice([*SOLVERS, ORACLE, *own, *installed])("solver", name)])
    return solver.name, solver


def _label(node: Node) -> str:
    label = " ".join((node.text or "").split())
    if not label or not label.isprintable():
        raise node.error(f"a label must be one line of text, not {node.plain()!r}")
    return label
