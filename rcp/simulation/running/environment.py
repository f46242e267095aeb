"""The software and hardware that an experiment runs on."""

import os
import platform
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from rcp._errors import import_extra
from rcp._version import __version__

OURS = "registered-cp"
# The packages whose code computes a fit. Others, such as matplotlib, cannot change a row.
_NUMERICAL = (OURS, "numpy", "scipy", "tensorly")
# A solver's extra, which is also the name of its package.
_EXTRAS = {"parafac2-nn": "matcouply"}


def package_versions(solvers: Iterable[str]) -> dict[str, str]:
    """The versions that decide these solvers' numbers. A missing extra is refused."""
    extras = {_EXTRAS[name]: name for name in solvers if name in _EXTRAS}
    for extra, name in extras.items():
        import_extra(extra, extra, f"solver {name!r}")
    return {package: _installed(package) for package in (*_NUMERICAL, *extras)}


def version_changes(versions: dict[str, str]) -> list[str]:
    """How this process differs from `versions`."""
    return [
        f"{package} {version} -> {_installed(package)}"
        for package, version in versions.items()
        if _installed(package) != version
    ]


@cache
def _installed(package: str) -> str:
    try:
        return __version__ if package == OURS else metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def hardware() -> dict[str, Any]:
    """What timings depend on, and nothing that identifies the machine or its user."""
    processor = platform.processor()
    with suppress(OSError):
        cpus = Path("/proc/cpuinfo").read_text(encoding="utf-8", errors="replace")
        if found := re.search(r"model name\s*: (.*)", cpus):
            processor = found[1]
    return {
        "system": platform.system(),
        "architecture": platform.machine(),
        "processor": processor,
        "cores": os.cpu_count(),
    }
