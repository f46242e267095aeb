"""An experiment's settings, and the fits that they ask for."""

import itertools
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from rcp._typing import Array
from rcp.fitting import SOLVERS, check_options, option_defaults
from rcp.simulation.config.own_solvers import OwnSolver
from rcp.simulation.generators.settings import (
    DEFAULTS,
    LIBRARY,
    PAPER,
    generator_section,
    run_seed,
    sizes,
)
from rcp.simulation.generators.spectra import draw_spectra

ORACLE = "oracle"
PAPER_SOLVERS = ("rcp-als", "shift-parafac", "parafac2")
PAPER_SNR = (20.0, 30.0, 40.0, 50.0, 60.0)
SETTINGS = DEFAULTS[PAPER]
EXTRA = "extra_components"


def rounded(value: Any) -> Any:
    """Fractions to 12 digits, so that 0.1 + 0.2 and 0.3 are one setting, on any machine."""
    if isinstance(value, list | tuple):
        return type(value)(map(rounded, value))
    return float(f"{value:.12g}") if isinstance(value, float) and value % 1 else value


def default_options(solver: str) -> dict[str, Any]:
    """But for snr and rho, which come from the grid."""
    if solver not in SOLVERS:
        return {}
    defaults = {k: v for k, v in option_defaults(solver).items() if k not in ("snr", "rho")}
    return check_options(solver, defaults)


@dataclass(frozen=True)
class Entry:
    """One item of `solvers`."""

    label: str
    name: str
    options: dict[str, Any]  # with the solver's defaults
    extra_components: int = 0  # fitted beyond the data's rank, as for a background
    own: OwnSolver | None = field(default=None, compare=False)  # if it is not one of ours

    def takes(self, option: str) -> bool:
        return self.name in SOLVERS and option in option_defaults(self.name)

    def definition(self) -> dict[str, Any]:
        # `nonnegative` is checked into a string of factors, and people write the empty one false.
        options = {k: False if v == "" else v for k, v in self.options.items()}
        extra = {EXTRA: self.extra_components} if self.extra_components else {}
        return {"name": self.name} | options | extra


@dataclass(frozen=True)
class Library:
    """The spectra that a config names. Its settings hold their checksum in place of the path."""

    path: Path
    spectra: Array = field(compare=False)  # (I, n)


@dataclass(frozen=True)
class Trial:
    """One fit: all that a worker needs to make the data, fit them and score the fit."""

    entry: Entry
    settings: dict[str, Any]
    snr: float | None  # None for an instrument, whose noise follows its signal
    rho: float | None  # None for a solver that has no ρ
    run: int
    spectra: Array | None = None  # (I, R), drawn here so that a worker needs no library file


@dataclass(frozen=True)
class Config:
    """A checked config, with every default filled in."""

    settings: dict[str, Any]
    snr: list[float] | list[None]
    rho: list[float] | None
    runs: int
    solvers: list[Entry]
    sweep: dict[str, list[Any]]
    library: Library | None = None

    def spectra(self, settings: dict[str, Any], run: int) -> Array | None:
        """(I, R) the library's spectra for one run."""
        if self.library is None:
            return None
        rng = np.random.default_rng(run_seed(settings, run))
        return draw_spectra(rng, sizes(settings)[3], self.library.spectra)

    def points(self) -> Iterator[dict[str, Any]]:
        """The settings at each point of the sweep."""
        for values in itertools.product(*self.sweep.values()):
            yield self.settings | dict(zip(self.sweep, values, strict=True))

    def trials(self) -> Iterator[Trial]:
        """Every fit, run by run, so that an unfinished experiment covers the whole grid."""
        cells = [
            (entry, snr, rho)
            for snr in self.snr
            for entry in self.solvers
            for rho in self._rhos(entry, snr)
        ]
        for run in range(self.runs):
            for settings in self.points():
                spectra = self.spectra(settings, run)
                for entry, snr, rho in cells:
                    yield Trial(entry, settings, snr, rho, run, spectra)

    def count(self) -> int:
        """The number of fits, found without listing them."""
        per_snr = sum(len(self._rhos(entry, self.snr[0])) for entry in self.solvers)
        return per_snr * len(self.snr) * self.runs * math.prod(map(len, self.sweep.values()))

    def _rhos(self, entry: Entry, snr: float | None) -> list[Any]:
        if not entry.takes("rho"):
            return [None]
        if "rho" in entry.options:
            return [rounded(entry.options["rho"])]
        if (snr := entry.options.get("snr", snr)) is None:
            return self.rho or [None]
        return self.rho or [rounded(10 ** (-snr / 10))]

    def to_yaml(self, folder: Path = Path()) -> str:
        """The text of a config that is to be saved in `folder`."""
        settings = dict(self.settings)
        if self.library:
            settings[LIBRARY] = str(self.library.path)
            with suppress(ValueError):  # it is on another drive
                settings[LIBRARY] = os.path.relpath(self.library.path, folder.resolve())
        document = {
            **{key: value for key, value in self.settings.items() if "." not in key},
            "snr": None if None in self.snr else self.snr,
            "rho": self.rho,
            "runs": self.runs,
            "solvers": [entry.definition() | {"label": entry.label} for entry in self.solvers],
            "generator": generator_section(settings),
            "sweep": self.sweep,
        }
        return yaml.safe_dump(
            document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100
        )
