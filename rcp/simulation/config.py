"""An experiment's settings, and the fits that they ask for."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import yaml

from rcp.fitting import option_defaults
from rcp.simulation.generator import GeneratorSettings

ORACLE = "oracle"
PAPER_SOLVERS = ("rcp-als", "shift-parafac", "parafac2")
PAPER_SNR = (20.0, 30.0, 40.0, 50.0, 60.0)

# Everything that decides a run's data, but for the SNR. Any of these can be swept.
SETTINGS: dict[str, Any] = {
    "rank": 3,
    "dims": (15, 200, 10),
    "seed": 0,
    **{f"generator.{key}": value for key, value in asdict(GeneratorSettings()).items()},
}


@dataclass(frozen=True)
class Entry:
    """One item of `solvers`."""

    label: str
    name: str
    options: dict[str, Any]  # with the solver's defaults, but for snr and rho

    def takes(self, option: str) -> bool:
        return self.name != ORACLE and option in option_defaults(self.name)

    def definition(self) -> dict[str, Any]:
        # `nonnegative` is checked into a string of factors, and people write the empty one false.
        return {"name": self.name} | {k: False if v == "" else v for k, v in self.options.items()}


@dataclass(frozen=True)
class Trial:
    """One fit: all that a worker needs to make the data, fit them and score the fit."""

    entry: Entry
    settings: dict[str, Any]
    snr: float
    rho: float | None  # None for a solver that has no ρ
    run: int


@dataclass(frozen=True)
class Config:
    """A checked config, with every default filled in."""

    settings: dict[str, Any]
    snr: list[float]
    rho: list[float] | None
    runs: int
    solvers: list[Entry]
    sweep: dict[str, list[Any]]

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
                for entry, snr, rho in cells:
                    yield Trial(entry, settings, snr, rho, run)

    def count(self) -> int:
        """The number of fits, found without listing them."""
        per_snr = sum(len(self._rhos(entry, self.snr[0])) for entry in self.solvers)
        return per_snr * len(self.snr) * self.runs * math.prod(map(len, self.sweep.values()))

    def _rhos(self, entry: Entry, snr: float) -> list[Any]:
        if not entry.takes("rho"):
            return [None]
        if "rho" in entry.options:
            return [entry.options["rho"]]
        # Rounded, so that the paper's rule gives the same ρ, and so the same row, on any machine.
        return self.rho or [float(f"{10 ** (-entry.options.get('snr', snr) / 10):.12g}")]

    def to_yaml(self) -> str:
        document = {
            **{key: value for key, value in self.settings.items() if "." not in key},
            "snr": self.snr,
            "rho": self.rho,
            "runs": self.runs,
            "solvers": [entry.definition() | {"label": entry.label} for entry in self.solvers],
            "generator": generator_section(self.settings),
            "sweep": self.sweep,
        }
        return yaml.safe_dump(
            document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100
        )


def generator_section(settings: dict[str, Any]) -> dict[str, Any]:
    return {key.removeprefix("generator."): v for key, v in settings.items() if "." in key}
