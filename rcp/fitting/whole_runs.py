"""Fits with no rank: survey the runs, hand each stretch to a worker, and join what they find."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcp._checks import number, whole
from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._typing import Array
from rcp.model import Model as Decomposition
from rcp.parallel import workers
from rcp.solvers.contract import Solution
from rcp.solvers.progress import report
from rcp.solvers.registered.threads import one_thread
from rcp.solvers.runs import drift, held
from rcp.solvers.runs.assembly import assembled, compounds
from rcp.solvers.runs.doubts import doubts
from rcp.solvers.runs.search import USUAL_THRESHOLD
from rcp.solvers.runs.survey import Survey
from rcp.solvers.runs.task import Findings, find_compounds

OWN_OPTIONS = ("threshold", "jobs", "scheduler")
MAX_TRACES = 400_000  # channels × samples; a worker then needs about 12 GB
MAX_VALUES = 500_000_000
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
        threshold = number(3, 1e9)("threshold", own.get("threshold", USUAL_THRESHOLD))
        return cls(threshold, None if jobs is None else whole(-1)("jobs", jobs), scheduler)


def check_size(data: Dataset) -> None:
    I, K, J = len(data.channels), len(data.samples), max(map(len, data.times))
    for count, limit, what in (
        (I * K, MAX_TRACES, "channels × samples"),
        (I * J * K, MAX_VALUES, "values"),
    ):
        if count > limit:
            raise InputError(
                f"too large to fit at once: {count:,} {what}, where the limit is {limit:,}; "
                "fit some of the runs, and quantify the others with `rcp transform`"
            )
    for name, times in zip(data.samples, data.times, strict=True):
        if len(times) < _FEWEST_SCANS:
            raise InputError(
                f"sample {name!r} has {len(times)} scans; finding compounds needs "
                f"{_FEWEST_SCANS} or more. Widen the window, or give a rank"
            )


@one_thread
def solve(data: Dataset, settings: Settings, noise: Array | None) -> Solution:
    """`noise` (K,) is proportional to the samples' standard deviations, if that is known."""
    report("surveying")
    survey = Survey.of(data, None if noise is None else noise**2 / np.median(noise**2))
    drifts = drift.among(survey.landmarks, survey.span, survey.usual_sigma)
    aligned = drifts.aligned(survey.time)
    cuts, disturbed = survey.cuts(aligned), survey.disturbed(aligned)
    tasks = ((s, settings.threshold) for s in survey.stretches(aligned, cuts, drifts.scatter))
    findings = each_stretch(find_compounds, tasks, len(cuts) - 1, survey, settings)
    peaks = compounds(findings, disturbed, drifts.scatter)
    if not peaks:
        raise InputError(
            f"no peak stands {settings.threshold:g} times above the noise; check the window and "
            "the channels, or lower the threshold. Signed data need a rank and nonnegative=False"
        )
    report("joining")
    return assembled(
        peaks, survey, aligned, data, disturbed, doubts(peaks, survey, settings.threshold)
    )


@one_thread
def transform(model: Decomposition, data: Dataset, scale: float) -> Solution:
    """`data`, in units of `scale`, with the compounds of `model` held."""
    run, K = model._run, len(data.samples)
    assert run and model.noise
    report("surveying")
    survey = Survey.like(data, run, model.noise._in_unit(1 / scale))
    known = held.known_peaks(run, model.A, model.C / scale, K, survey.origin, survey.step)
    times, sizes = np.transpose([(peak.time, peak.usual[0]) for peak in known])
    marks = drift.Landmarks.of(times, (model.A * sizes).T)
    aligned = drift.against(survey.landmarks, [marks], survey.span, survey.usual_sigma).aligned(
        survey.time
    )
    scatter = max(float(np.median([peak.usual[1] / peak.sigma for peak in known])), 0.3)
    cuts = survey.cuts(aligned)
    tasks = (
        (stretch, [p for p in known if stretch.time.min() <= p.time <= stretch.time.max()])
        for stretch in survey.stretches(aligned, cuts, scatter)
    )
    findings = each_stretch(held.quantify, tasks, len(cuts) - 1, survey, Settings(0, None, None))
    # A compound that the new runs do not reach keeps an area of 0, with an infinite error.
    fitted = {peak.usual: peak for found in findings for peak in found.peaks}
    peaks = [fitted.get(peak.usual, peak) for peak in known]
    solution = assembled(peaks, survey, aligned, data, np.zeros((0, 2)), run.doubts)
    assert solution.run and solution.area_errors is not None
    own = {
        name: getattr(solution.run, name) for name in ("places", "stretches", "background", "knots")
    }
    return replace(solution, A=model.A, run=replace(run, **own))


def each_stretch(
    task: Callable[..., Findings],
    arguments: Iterable[tuple[Any, ...]],
    count: int,
    survey: Survey,
    settings: Settings,
) -> list[Findings]:
    small = survey.problem.data.size < _WORTH_WORKERS and settings.jobs is None
    findings: list[Findings] = []
    with workers(1 if small or count == 1 else settings.jobs, settings.scheduler) as run:
        report("finding compounds", 0, count)
        for found in run(task, arguments):
            findings.append(found)
            report("finding compounds", len(findings), count)
    return findings
