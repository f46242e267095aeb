"""Stage 4: the clusters as one model, with its doubts and the tops that are in no compound."""

import numpy as np

from rcp._dataset import Dataset, time_span
from rcp._typing import Array
from rcp.model.apexes import SIGNIFICANT
from rcp.model.damage import MARKS
from rcp.model.noise import Noise
from rcp.model.profiles import Profiles, signal_of
from rcp.model.run import Run
from rcp.model.unassigned import UNFITTED, Unassigned
from rcp.runs.matching import Clock
from rcp.runs.method import Method
from rcp.runs.peaks import CLEAR, Measured, Peaks
from rcp.runs.peaks.noise import Detector
from rcp.runs.resolving import Resolved
from rcp.runs.resolving.batch import Batch, step_of
from rcp.solvers.contract import Solution

_ACCOUNTED = 0.3  # of a top's height
_FAINT = 2  # times the threshold
_HIDDEN = 0.3  # share of the signal, in its best channel
_MISFIT = 0.25  # of its area
_BROAD = 2.5  # times the usual width
_ALIKE = 0.95  # cosine between spectra
_CLOSE, _FAR = 0.8, 8  # in widths: for two that stand in one run, and for two that never do
_KNOT_SPACING = 1.5  # of the stored baseline, in widths


def table(
    found: list[Resolved],
    left_out: list[tuple[Resolved, str]],
    method: Method,
    batch: Batch,
    clock: Clock,
    threshold: float,
) -> Solution:
    """A column to each of `found`. The tops of those `left_out` are listed, with the reason."""
    data, runs = batch.data, batch.runs
    compounds, lengths = [one.compound for one in found], np.array([len(t) for t in data.times])
    A, B, C = _factors(found, lengths)
    span, (K, R) = time_span(data.times), C.shape
    areas = np.zeros((K, R))
    for k, r in np.argwhere(C):
        scans, values = B.piece(k, r)
        areas[k, r] = C[k, r] * np.trapezoid(values, data.times[k][scans])
    errors = np.transpose([one.errors for one in found])
    # A clear top is detected, however unsure its share of the signal.
    clear = (np.transpose([c.ratios for c in compounds]) >= CLEAR) & (areas > 0)
    unsure = clear & np.isfinite(errors) & (errors > areas / (SIGNIFICANT + 0.5))
    errors = np.where(unsure, areas / (SIGNIFICANT + 0.5), errors)
    knots = _knots(clock, span)
    run = Run(
        **method.run_fields(),
        places=np.transpose([c.places for c in compounds]),
        stretches=np.transpose([c.stretches[:, 0] for c in compounds]),
        inflation=np.ones(R),
        doubts=_doubts(found, areas / errors, clock, span, threshold),
        background=np.array(
            [_coefs(r.baseline, t, knots) for r, t in zip(runs, data.times, strict=True)]
        ),
        knots=knots,
        disturbed=np.zeros((0, 2)),
        delays=batch.delays * step_of(data),
        damage=np.transpose([c.damage for c in compounds]),
        parted=np.array([one.parted for one in found]),
        unassigned=_unassigned(A, B, C, found, left_out, data, runs),
    )
    return Solution(
        A=A,
        B=B,
        C=C,
        converged=True,
        stop_reason="no further peak stands clear of the noise",
        history=[],
        area_errors=errors,
        noise=_noise(runs, batch.detector),
        run=run,
    )


def _factors(found: list[Resolved], lengths: Array) -> tuple[Array, Profiles, Array]:
    starts = np.transpose([one.firsts for one in found])
    profiles = [one.profiles[k] for k in range(len(lengths)) for one in found]
    C = np.array([profile.max(initial=0) for profile in profiles])
    values = np.concatenate([p / (c or 1) for p, c in zip(profiles, C, strict=True)])
    sizes = np.reshape([len(profile) for profile in profiles], starts.shape)
    starts = starts * (sizes > 0)
    A = np.transpose([one.compound.spectrum for one in found])
    return A, Profiles(lengths, starts, starts + sizes, values), C.reshape(starts.shape)


def _noise(runs: list[Measured], detector: Detector) -> Noise:
    logs = 2 * np.log([run.floor for run in runs])
    channels = np.median(logs, axis=0)
    channels -= channels.mean()
    samples = np.exp(np.median(logs - channels, axis=1))
    return Noise(
        np.exp(channels), samples, detector.gain, detector.proportional, detector.threshold
    )


def _knots(clock: Clock, span: tuple[float, float]) -> Array:
    low, high = clock.count(np.array(span))
    inner = clock.time(np.linspace(low, high, int((high - low) / _KNOT_SPACING) + 8))
    return np.r_[[inner[0]] * 3, inner, [inner[-1]] * 3]


def _coefs(baseline: Array, times: Array, knots: Array) -> Array:
    """(I, n): the baseline at each B-spline's centre. Unlike a best fit, this cannot ring."""
    centres = (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3
    scans = np.interp(centres, times, np.arange(len(times)))
    first = np.minimum(scans.astype(int), len(times) - 2)
    share = (scans - first).astype(np.float32)
    return baseline[:, first] * (1 - share) + baseline[:, first + 1] * share


def _doubts(
    found: list[Resolved], z: Array, clock: Clock, span: tuple[float, float], threshold: float
) -> tuple[str, ...]:
    times, out = np.array([one.compound.time for one in found]), []
    usual, present = clock.width(times), z > SIGNIFICANT
    for r, one in enumerate(found):
        own = one.compound
        near = np.flatnonzero(np.abs(times - own.time) < _FAR * own.width)
        alike = [
            s
            for s in near
            if s != r
            and found[s].compound.spectrum @ own.spectrum > _ALIKE
            and (
                abs(times[s] - own.time) < _CLOSE * own.width
                or not np.any(present[:, r] & present[:, s])
            )
        ]
        poor = one.misfit > _MISFIT or z[:, r].max() < min(threshold, CLEAR)
        reasons = {
            "near the detection threshold": own.ratio < _FAINT * threshold,
            "its peak is fitted poorly": poor or own.failed,
            "lies under larger peaks in all its channels": one.share < _HIDDEN,
            "much broader than the peaks around it": own.width > _BROAD * usual[r],
            "cut off by the start or end of the run": min(own.time - span[0], span[1] - own.time)
            < 0.85 * own.width,
            f"may be one compound with component {alike and alike[0] + 1}": alike,
        }
        out.append("; ".join(reason for reason, holds in reasons.items() if holds))
    return tuple(out)


def _unassigned(
    A: Array,
    B: Profiles,
    C: Array,
    found: list[Resolved],
    left_out: list[tuple[Resolved, str]],
    data: Dataset,
    runs: list[Measured],
) -> Unassigned:
    """Each clear top that the compounds leave, once: in the channel where it is highest."""
    parts, samples, reasons = [], [], []
    for k, (run, times) in enumerate(zip(runs, data.times, strict=True)):
        tops, signal = run.tops, signal_of(A * C[k], B, k)
        scans = np.searchsorted(times, tops.times)[:, None] + [-1, 0]
        fitted = signal[tops.channels[:, None], scans.clip(0, len(times) - 1)].max(axis=1)
        lost = np.flatnonzero((fitted < _ACCOUNTED * tops.heights) | (tops.widths == 0))
        kept: list[int] = []
        for n in lost[np.argsort(-np.abs(tops.heights[lost]), kind="stable")]:
            if np.all(np.abs(tops.times[kept] - tops.times[n]) > tops.widths[n] / 2):
                kept.append(n)
        damaged = [(x, MARKS[x.compound.damage[k]]) for x in found if x.compound.damage[k]]
        for n in kept:
            i, time = tops.channels[n], tops.times[n]
            owners = (
                why
                for one, why in [*damaged, *left_out]
                if one.compound.spectrum[i]
                and abs(one.compound.places[k] - time) < one.compound.width
            )
            reasons.append(run.reasons[n] or next(owners, UNFITTED))
        parts.append(tops[np.array(kept, int)])
        samples += [k] * len(kept)
    tops = Peaks.joined(parts)
    return Unassigned(
        np.array(samples, int),
        tops.times,
        tops.channels,
        tops.heights,
        tops.ratios,
        np.array(reasons, str),
    )
