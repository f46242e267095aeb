"""From the stretches' peaks to one solution for the whole runs."""

from dataclasses import replace

import numpy as np

from rcp._dataset import Dataset
from rcp._typing import Array
from rcp.model.profiles import Profiles, signal_of
from rcp.model.run import Run
from rcp.solvers.contract import Solution
from rcp.solvers.runs import background
from rcp.solvers.runs.peak import Peak
from rcp.solvers.runs.survey import Survey
from rcp.solvers.runs.task import Findings

_SAME = 0.9  # cosine between the spectra of one compound, as two stretches have found it
_NEGLIGIBLE = 1e-6  # of a profile's height


def compounds(findings: list[Findings], disturbed: Array, scatter: float) -> list[Peak]:
    """Each compound once, in order of time. At a cut, the stretch that it lies deeper in has it."""
    kept: list[tuple[Peak, float]] = []
    for found in sorted(findings, key=lambda one: one.core):
        before = [(peak, depth) for peak, depth in kept if depth < 10 * peak.sigma]
        for peak in found.peaks:
            depth = min(peak.time - found.core[0], found.core[1] - peak.time)
            twin = next((pair for pair in before if _same(peak, pair[0], scatter)), None)
            if twin:
                before.remove(twin)
                kept[kept.index(twin)] = (
                    max(twin, (peak, depth), key=lambda pair: pair[1])[0],
                    np.inf,
                )
            else:
                kept.append((peak, depth))
    peaks = [peak for peak, depth in kept if depth >= 0]
    outside = [
        p for p in peaks if not np.any((disturbed[:, 0] <= p.time) & (p.time <= disturbed[:, 1]))
    ]
    return sorted(outside, key=lambda peak: peak.time)


def _same(one: Peak, other: Peak, scatter: float) -> bool:
    near = abs(one.time - other.time) < (1 + scatter) * one.sigma
    return bool(near and one.spectrum @ other.spectrum > _SAME)


def assembled(
    peaks: list[Peak],
    survey: Survey,
    aligned: Array,
    data: Dataset,
    disturbed: Array,
    doubts: tuple[str, ...],
) -> Solution:
    A, C = np.transpose([p.spectrum for p in peaks]), np.transpose([p.amounts for p in peaks])
    B = _profiles(peaks, np.array([len(t) for t in data.times]))
    measures = [peak.measures for peak in peaks if peak.measures]
    origin, step = survey.origin, survey.step
    places = np.array(
        [
            _beyond(own, usual, time)
            for own, usual, time in zip(
                np.transpose([p.places for p in peaks]), aligned, survey.time, strict=True
            )
        ]
    )
    knots, coefs = _background(survey, data, A, B, C)
    run = Run(
        templates=[
            replace(p.template, low=p.template.low * step, high=p.template.high * step)
            for p in peaks
        ],
        times=origin + step * np.array([p.time for p in peaks]),
        places=origin + step * places,
        stretches=np.transpose([p.stretches for p in peaks]),
        spread=np.array([p.spread for p in peaks]) * [step, 1],
        softness=np.array([m.softness for m in measures]),
        inflation=np.array([m.inflation for m in measures]),
        signal_to_noise=np.array([m.signal_to_noise for m in measures]),
        doubts=doubts,
        background=coefs,
        knots=origin + step * knots,
        disturbed=origin + step * disturbed,
        delays=step * survey.delays,
    )
    return Solution(
        A=A,
        B=B,
        C=C,
        converged=True,
        stop_reason="no further peak stands clear of the noise",
        history=[],
        area_errors=step * np.transpose([m.errors for m in measures]),
        noise=survey.noise,
        run=run,
    )


def _beyond(values: Array, old: Array, new: Array) -> Array:
    """`values` carried from the `old` times to the `new`, with the end's offset past either end."""
    return values + np.interp(values, old, new - old)


def _profiles(peaks: list[Peak], lengths: Array) -> Profiles:
    starts, stops = (np.zeros((len(lengths), len(peaks)), int) for _ in range(2))
    values = []
    for k, r in np.ndindex(*starts.shape):
        peak, first = peaks[r], peaks[r].firsts[k]
        profile = peak.profiles[k, : max(lengths[k] - first, 0)]
        used = np.flatnonzero(np.abs(profile) > _NEGLIGIBLE * peak.heights[k])
        if peak.amounts[k] > 0 and len(used):
            low, high = max(used[0] - 1, 0), min(used[-1] + 2, len(profile))
            starts[k, r], stops[k, r] = first + low, first + high
            values.append(profile[low:high] / peak.amounts[k])
    return Profiles(lengths, starts, stops, np.concatenate([np.zeros(0), *values]))


def _background(
    survey: Survey, data: Dataset, A: Array, B: Profiles, C: Array
) -> tuple[Array, Array]:
    """The knots, and the coefficients (K, I, n) that follow what the compounds leave."""
    sigma, slow, coefs = survey.usual_sigma, background.slowness(survey.noise), []
    knots = background.even_knots(*survey.span, background.KNOT_SPACING * slow * sigma)
    for k, (time, floor) in enumerate(zip(survey.time, survey.noise.floor.T, strict=True)):
        J = len(data.times[k])
        signal = signal_of(A * C[k], B, k).astype(np.float32)
        left = background.less_peaks(survey.filled(k)[:, :J], signal, survey.noise)
        blocks = background.without_peaks(left, floor[:, None].astype(np.float32), sigma, slow)
        times = background.block_means(time[:J], background.block_size(sigma))
        coefs.append(background.spline_fit(knots, times, blocks).astype(np.float32))
    return knots, np.array(coefs)
