"""The configs that come with the package."""

from pathlib import Path

from rcp._checks import choice

_HERE = Path(__file__).parent


def shipped_config(name: str | None = None) -> str:
    """The text of the config called `name`, or of the starter."""
    # A wheel has the repository's configs/ inside the package.
    inside = _HERE.parent / "configs"
    folder = inside if inside.is_dir() else _HERE.parents[2] / "configs"
    paths = {"starter": _HERE / "starter.yaml"} | {p.stem: p for p in sorted(folder.glob("*.yaml"))}
    name = choice(paths)("config", (name or "starter").removesuffix(".yaml"))
    return paths[name].read_text(encoding="utf-8")
