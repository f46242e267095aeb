"""From a YAML file and `--set` overrides, or from a dict, to a checked `Config`."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rcp._checks import whole
from rcp._errors import InputError, unknown
from rcp._text import decode
from rcp.fitting.options import CHECKS
from rcp.simulation.config.entries import read_entries
from rcp.simulation.config.experiment import PAPER_SNR, PAPER_SOLVERS, Config, Library, rounded
from rcp.simulation.config.own_solvers import Function
from rcp.simulation.config.yaml_tree import Node, from_python, parse, put
from rcp.simulation.generators.settings import (
    DEFAULTS,
    KIND,
    LIBRARY,
    MAX_ENTRIES,
    PAPER,
    SETTING_CHECKS,
    sizes,
)
from rcp.simulation.generators.spectra import read_library

MAX_BYTES = 256 * 1024
MAX_FITS = 1_000_000

_SECTIONS = ("generator", "sweep", "sweep.generator")
_KEYS = ("rank", "dims", "snr", "rho", "runs", "seed", "solvers", "generator", "sweep")
_CHECKS = SETTING_CHECKS | {"runs": whole(1, MAX_FITS), "snr": CHECKS["snr"], "rho": CHECKS["rho"]}
_OVERRIDE = "--set "

Functions = Mapping[str, Function] | None  # the caller's own solvers


def read_config(path: Path | None, overrides: Iterable[str] = (), own: Functions = None) -> Config:
    """The config in `path`, or the paper's, changed by each KEY=VALUE of `overrides`."""
    if path is None:
        return parse_config("", overrides=overrides, own=own)
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than a config's limit of {MAX_BYTES // 1024} KiB")
    return parse_config(decode(raw), str(path), overrides, own, path.parent)


def parse_config(
    text: str,
    source: str = "the config",
    overrides: Iterable[str] = (),
    own: Functions = None,
    folder: Path = Path(),
) -> Config:
    """A path in `text` starts from `folder`."""
    keys = _flatten(parse(text, lambda line: f"{source}, line {line}"))
    for override in overrides:
        keys = _overridden(keys, override)
    return _config(keys, source, own, folder)


def python_config(document: Mapping[str, Any], own: Functions = None) -> Config:
    return _config(_flatten(from_python(document, "the config")), "the config", own, Path())


def _config(keys: dict[str, Node], source: str, own: Functions, folder: Path) -> Config:
    keys = {key: node for key, node in keys.items() if node.value is not None}
    kind = _kind(keys)
    settings = {k: _value(k, keys[k]) if k in keys else v for k, v in DEFAULTS[kind].items()}
    library = _library(keys[LIBRARY], folder) if LIBRARY in keys else None
    if library:
        settings[LIBRARY] = f"sha256:{hashlib.sha256(library.spectra.tobytes()).hexdigest()[:16]}"
    snr: list[Any] = list(PAPER_SNR) if kind == PAPER else [None]
    swept = {k.removeprefix("sweep."): n for k, n in keys.items() if k.startswith("sweep.")}
    solvers = keys.get("solvers") or Node([Node(name, source) for name in PAPER_SOLVERS], source)
    listed = [] if own and solvers.value == [] else _items("solvers", solvers)
    config = Config(
        settings=settings,
        snr=_grid("snr", keys["snr"]) if "snr" in keys else snr,
        rho=_grid("rho", keys["rho"]) if "rho" in keys else None,
        runs=_value("runs", keys["runs"]) if "runs" in keys else 50,
        solvers=read_entries(listed, own or {}),
        sweep={key: _grid(key, node) for key, node in swept.items()},
        library=library,
    )
    with Node(None, source).blamed():
        _check_together(config)
    return config


def _kind(keys: dict[str, Node]) -> str:
    """The generator. Another's keys are refused, as they would do nothing."""
    kind = _value(KIND, keys[KIND]) if KIND in keys else PAPER
    for key, node in keys.items():
        name = key.removeprefix("sweep.")
        owners = [PAPER] if name == "snr" else [k for k in DEFAULTS if name in DEFAULTS[k]]
        if owners and kind not in owners and name != KIND:
            raise node.error(f"{name} is for {KIND} {' or '.join(owners)}, and this is {kind}")
    return kind


def _library(node: Node, folder: Path) -> Library:
    start = Path() if node.place.startswith(_OVERRIDE) else folder
    path = start / Path(_value(LIBRARY, node)).expanduser()
    with node.blamed():
        try:
            return Library(path.resolve(), read_library(path))
        except OSError as error:
            raise InputError(f"cannot read the library {path}: {error.strerror}") from None


def _flatten(node: Node, section: str = "") -> dict[str, Node]:
    """A mapping's values by dotted key, such as "sweep.generator.warp"."""
    if node.value is None:
        return {}
    if not isinstance(node.value, dict):
        raise node.error(
            f"{section or 'a config'} must be made of 'key: value' pairs, with a space after "
            f"each colon, not {node.plain()!r}"
        )
    keys: dict[str, Node] = {}
    for name, item in node.value.items():
        key = f"{section}.{name}" if section else name
        if key in _SECTIONS:
            for inner, leaf in _flatten(item, key).items():
                put(keys, inner, leaf)
        else:
            with item.blamed():
                _check_key(key)
            put(keys, key, item)
    return keys


def _check_key(key: str) -> None:
    name = key.removeprefix("sweep.")
    if name != key and name in (KIND, LIBRARY):
        raise InputError(f"{name} cannot be swept; run an experiment for each")
    if name in SETTING_CHECKS or key in _KEYS:
        return
    if name in _KEYS:
        raise InputError(f"{name} does not go under sweep; give it at the top level")
    if f"generator.{name}" in SETTING_CHECKS:
        raise InputError(f"unknown key {name!r}. Did you mean 'generator.{name}'?")
    if name in CHECKS and name not in _CHECKS:
        raise InputError(
            f"{name} is a solver's option; give it in an entry of solvers: "
            f"{{name: SOLVER, {name}: VALUE}}"
        )
    if name.startswith("generator."):
        inner = [k.removeprefix("generator.") for k in SETTING_CHECKS if "." in k]
        raise InputError(unknown("generator key", name.removeprefix("generator."), inner))
    raise InputError(unknown("key", name, _KEYS if name == key else SETTING_CHECKS))


def _overridden(keys: dict[str, Node], override: str) -> dict[str, Node]:
    place = _OVERRIDE + override
    key, equals, text = override.partition("=")
    if not equals:
        raise InputError(f"{place}: expected KEY=VALUE, such as runs=5")
    key, text = key.strip().lower(), text.strip()
    if "," in text and text[0] not in "[{'\"":  # brackets would need quoting in a shell
        text = f"[{text}]"
    new = _flatten(Node({key: parse(text, lambda _: place)}, place))
    # A sweep over the key goes too, or it would silently win.
    kept = {k: n for k, n in keys.items() if not k.startswith(f"{key}.") and k != f"sweep.{key}"}
    return kept | new


def _value(key: str, node: Node) -> Any:
    def check(value: Any) -> Any:
        # What np.arange leaves of 0. Only ρ spans so many decades that it could be meant.
        is_zero = isinstance(value, float) and abs(value) < 1e-12 and key != "rho"
        return _CHECKS[key](key, 0.0 if is_zero else rounded(value))

    return node.checked(check)


def _items(key: str, node: Node) -> list[Node]:
    """A list's items. A lone value stands for a list of one."""
    if not isinstance(node.value, list):
        return [node]
    if not node.value:
        raise node.error(f"{key} is an empty list")
    is_one_dims = key == "dims" and not isinstance(node.value[0].value, list)
    return [node] if is_one_dims else node.value


def _grid(key: str, node: Node) -> list[Any]:
    return list(dict.fromkeys(_value(key, item) for item in _items(key, node)))


def _check_together(config: Config) -> None:
    if config.count() > MAX_FITS:
        raise InputError(
            f"the grid (runs, snr, rho, solvers and sweep) is past the limit of {MAX_FITS:,} fits"
        )
    for settings in config.points():
        I, J, K, R = sizes(settings)
        if max(I * J * K, I * R, J * K * R) > MAX_ENTRIES:
            raise InputError(
                f"{I} channels, {J} times, {K} samples and {R} components give data or factors "
                f"past the limit of {MAX_ENTRIES:,} entries"
            )
        if config.library and (held := config.library.spectra.shape[1]) < R:
            raise InputError(f"{config.library.path} has {held} spectra, too few for {R} compounds")
        for entry in config.solvers:
            if "noise" in entry.options and len(entry.options["noise"]) != K:
                raise InputError(
                    f"noise in solver {entry.label!r} must have one value for each of {K} samples"
                )
