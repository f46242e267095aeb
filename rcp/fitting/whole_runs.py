"""The door to whole runs: their options, their limits and their workers."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from rcp._checks import number, whole
from rcp._dataset import Dataset, has_ions
from rcp._errors import InputError
from rcp._typing import Array
from rcp.model import Model
from rcp.model.compound_list import CompoundList
from rcp.parallel import Map, workers
from rcp.readers.coverage import without_idle_ions
from rcp.runs import pipeline
from rcp.runs.method import stored
from rcp.runs.peaks import CLEAR
from rcp.runs.peaks.detector import Detector
from rcp.solvers.contract import Solution
from rcp.solvers.registered.threads import one_thread

USUAL_THRESHOLD = CLEAR
OWN_OPTIONS = ("compounds", "threshold", "jobs", "scheduler")
_FEWEST_SCANS = 12
_WORTH_WORKERS = 8_000_000  # values, below which starting processes costs more than it saves


@dataclass(frozen=True)
class Settings:
    threshold: float
    jobs: int | None
    scheduler: str | None

    @classmethod
    def of(cls, solver: str, own: Mapping[str, Any], given: Mapping[str, Any]) -> "Settings":
        """From the `own` options of such a fit, and the checked ones `given` to the solver."""
        if solver != "rcp":
            raise InputError(
                f"solver {solver!r} needs a rank; only 'rcp' finds the compounds itself"
            )
        for name, value in given.items():
            if name != "noise" and (name, value) not in (
                ("baseline", True),
                ("nonnegative", "ABC"),
            ):
                raise InputError(
                    f"{name} applies only to a fit with a rank; give one, or leave it out"
                )
        jobs, scheduler = own.get("jobs"), own.get("scheduler")
        if scheduler is not None and not isinstance(scheduler, str):
            raise InputError(
                f"scheduler must be an address such as tcp://HOST:PORT, not {scheduler!r}"
            )
        threshold = number(3, 1e9)("threshold", own.get("threshold", CLEAR))
        return cls(threshold, None if jobs is None else whole(-1)("jobs", jobs), scheduler)


def checked(data: Dataset) -> Dataset:
    """The runs as the pipeline wants them: long enough, and with no zero that means missing."""
    for name, times in zip(data.samples, data.times, strict=True):
        if len(times) < _FEWEST_SCANS:
            raise InputError(
                f"sample {name!r} has {len(times)} scans; finding compounds needs "
                f"{_FEWEST_SCANS} or more. Widen the window, or give a rank"
            )
    return without_idle_ions(data)


def compound_list(source: Any, data: Dataset) -> CompoundList | None:
    if source is None:
        return None
    from rcp.readers.compound_list import read_compound_list  # pandas is slow to import

    return read_compound_list(source, data)


@one_thread
def solve(
    data: Dataset, settings: Settings, noise: Array | None, wanted: CompoundList | None
) -> Solution:
    """`noise` (K,) is proportional to the samples' standard deviations, if that is known."""
    with _workers(data, settings) as run:
        solution = pipeline.find(data, settings.threshold, run, noise, wanted)
    if solution is None:
        raise InputError(
            f"no peak stands {settings.threshold:g} times above the noise; check the window and "
            "the channels, or lower the threshold. Signed data need a rank and nonnegative=False"
        )
    return solution


@one_thread
def transform(model: Model, data: Dataset, scale: float) -> Solution:
    """`data`, in units of `scale`, with the compounds of `model` held."""
    assert model._run and model.noise
    noise = model.noise._in_unit(1 / scale)
    ions = float(noise._counts or has_ions(data))
    detector = Detector(noise.gain, noise.proportional, noise.threshold, ions, model._run.soft)
    method = stored(model._run, model.A, model.C).in_unit(1 / scale)
    threshold = max(model.options.get("threshold", CLEAR), CLEAR)
    with _workers(data, Settings(CLEAR, None, None)) as run:
        return pipeline.quantify(data, model._run, method, detector, threshold, run)


def _workers(data: Dataset, settings: Settings) -> AbstractContextManager[Map]:
    values = len(data.channels) * sum(map(len, data.times))
    small = values < _WORTH_WORKERS and settings.jobs is None
    return workers(1 if small else settings.jobs, settings.scheduler)
