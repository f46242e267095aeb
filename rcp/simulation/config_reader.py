"""From a YAML file and `--set` overrides to a checked `Config`."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rcp._checks import Check, choice, flag, number, whole
from rcp._errors import InputError, unknown
from rcp._files import as_text
from rcp._text import decode
from rcp.fitting import SOLVERS, check_options, option_defaults
from rcp.fitting.options import CHECKS
from rcp.simulation.config import ORACLE, PAPER_SNR, PAPER_SOLVERS, SETTINGS, Config, Entry
from rcp.simulation.generator import DRIFTS, PEAK_SHAPES
from rcp.simulation.yaml_tree import Node, parse, put
from rcp.warps import FAMILIES

MAX_BYTES = 256 * 1024
MAX_ENTRIES = 200_000_000  # in one data set
MAX_FITS = 1_000_000

_SECTIONS = ("generator", "sweep", "sweep.generator")
_KEYS = ("rank", "dims", "snr", "rho", "runs", "seed", "solvers", "generator", "sweep")


def _dims(name: str, value: Any) -> tuple[int, ...]:
    if not isinstance(value, list) or len(value) != 3:
        raise InputError(f"{name} must be [channels, times, samples], not {value!r}")
    dims = tuple(
        whole(low, MAX_ENTRIES)(f"the number of {axis} in {name}", size)
        for axis, low, size in zip(("channels", "times", "samples"), (1, 4, 1), value, strict=True)
    )
    if math.prod(dims) > MAX_ENTRIES:
        raise InputError(f"{name} {value} is past the limit of {MAX_ENTRIES:,} entries")
    return dims


def _widths(name: str, value: Any) -> tuple[float, float]:
    widths = [number(1e-4, 10)(name, v) for v in (value if isinstance(value, list) else [value])]
    if len(widths) not in (1, 2) or widths[0] > widths[-1]:
        raise InputError(f"{name} must be one width, or [lowest, highest], not {value!r}")
    return widths[0], widths[-1]


_CHECKS: dict[str, Check] = {
    "rank": whole(1, 100),
    "dims": _dims,
    "seed": whole(0, 2**64 - 1),
    "runs": whole(1, MAX_FITS),
    "snr": CHECKS["snr"],
    "rho": CHECKS["rho"],
    "generator.warp_strength": number(0, 50),
    "generator.peak_width": _widths,
    "generator.peak_shape": choice(PEAK_SHAPES),
    "generator.warp": choice(FAMILIES),
    "generator.shared_warp": flag,
    "generator.drift": choice(DRIFTS),
    "generator.shape_change": number(0, 2),
    "generator.shuffle": flag,
}


def read_config(path: Path | None, overrides: Iterable[str] = ()) -> Config:
    """The config in `path`, or the paper's, changed by each KEY=VALUE of `overrides`."""
    raw = b""
    if path is not None:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise InputError(f"{path}: larger than a config's limit of {MAX_BYTES // 1024} KiB")
    return parse_config(decode(raw), str(path or "the config"), overrides)


def parse_config(text: str, source: str = "the config", overrides: Iterable[str] = ()) -> Config:
    keys = _flatten(parse(text, lambda line: f"{source}, line {line}"))
    for override in overrides:
        keys = _overridden(keys, override)
    keys = {key: node for key, node in keys.items() if node.value is not None}
    swept = {k.removeprefix("sweep."): n for k, n in keys.items() if k.startswith("sweep.")}
    solvers = keys.get("solvers") or Node([Node(name, source) for name in PAPER_SOLVERS], source)
    config = Config(
        settings=SETTINGS | {key: _value(key, keys[key]) for key in SETTINGS if key in keys},
        snr=_grid("snr", keys["snr"]) if "snr" in keys else list(PAPER_SNR),
        rho=_grid("rho", keys["rho"]) if "rho" in keys else None,
        runs=_value("runs", keys["runs"]) if "runs" in keys else 50,
        solvers=_entries(solvers),
        sweep={key: _grid(key, node) for key, node in swept.items()},
    )
    with Node(None, source).blamed():
        _check_together(config)
    return config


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
    if name in SETTINGS or key in _KEYS:
        return
    if name in _KEYS:
        raise InputError(f"{name} does not go under sweep; give it at the top level")
    if f"generator.{name}" in SETTINGS:
        raise InputError(f"unknown key {name!r}. Did you mean 'generator.{name}'?")
    if name in CHECKS and name not in _CHECKS:
        raise InputError(
            f"{name} is a solver's option; give it in an entry of solvers: "
            f"{{name: SOLVER, {name}: VALUE}}"
        )
    if name.startswith("generator."):
        inner = [setting.removeprefix("generator.") for setting in SETTINGS if "." in setting]
        raise InputError(unknown("generator key", name.removeprefix("generator."), inner))
    raise InputError(unknown("key", name, _KEYS if name == key else SETTINGS))


def _overridden(keys: dict[str, Node], override: str) -> dict[str, Node]:
    place = f"--set {override}"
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
    with node.blamed():
        return _CHECKS[key](key, node.plain())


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


def _entries(node: Node) -> list[Entry]:
    entries: dict[str, Entry] = {}
    for item in _items("solvers", node):
        entry = _entry(item)
        if entries.setdefault(as_text(entry.label), entry) is not entry:
            raise item.error(
                f"two entries of solvers are called {entry.label!r}; give each its own label"
            )
    return list(entries.values())


def _entry(node: Node) -> Entry:
    fields = dict(node.value) if isinstance(node.value, dict) else {"name": node}
    if "name" not in fields:
        raise node.error(
            "an entry of solvers needs a 'name', as in {name: parafac2, starts: 5}; "
            f"this one has: {', '.join(fields) or 'nothing'}"
        )
    name_node, label_node = fields.pop("name"), fields.pop("label", None)
    with name_node.blamed():
        name = choice([*SOLVERS, ORACLE])("solver", name_node.plain())
    label = name if label_node is None else _label(label_node)
    if name == ORACLE:
        for key, item in fields.items():
            raise item.error(f"the oracle takes no options, so no {key!r}")
        return Entry(label, name, {})
    defaults = {k: v for k, v in option_defaults(name).items() if k not in ("snr", "rho")}
    options = check_options(name, defaults)
    for key, item in fields.items():
        with item.blamed():
            if key not in CHECKS:
                raise InputError(unknown("option", key, ["label", *option_defaults(name)]))
            options |= check_options(name, {key: item.plain()})
    return Entry(label, name, options)


def _label(node: Node) -> str:
    label = " ".join((node.text or "").split())
    if not label or not label.isprintable():
        raise node.error(f"a label must be one line of text, not {node.plain()!r}")
    return label


def _check_together(config: Config) -> None:
    if config.count() > MAX_FITS:
        raise InputError(
            f"the grid (runs, snr, rho, solvers and sweep) is past the limit of {MAX_FITS:,} fits"
        )

    def values(key: str) -> list[Any]:
        return config.sweep.get(key, [config.settings[key]])

    rank = max(values("rank"))
    for I, J, K in values("dims"):
        if max(I, J * K) * rank > MAX_ENTRIES:
            raise InputError(
                f"rank {rank} with these dims gives factors past the limit of "
                f"{MAX_ENTRIES:,} entries"
            )
        for entry in config.solvers:
            if "noise" in entry.options and len(entry.options["noise"]) != K:
                raise InputError(
                    f"noise in solver {entry.label!r} must have one value for each of {K} samples"
                )
