"""The steps of stage 1 in order."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._typing import Array
from rcp.model.unassigned import BURST, DIP, HUMP, SPIKE, STEP
from rcp.runs.peaks import grouping, skew
from rcp.runs.peaks.apexes import apexes, contrasts
from rcp.runs.peaks.baseline import Bridges, baseline, under_peaks
from rcp.runs.peaks.clipping import clipped, roughened
from rcp.runs.peaks.detector import Detector
from rcp.runs.peaks.dips import dips
from rcp.runs.peaks.disturbances import Disturbances, spikes
from rcp.runs.peaks.feet import feet, own_feet, widened
from rcp.runs.peaks.grouping import Peaks
from rcp.runs.peaks.holes import Holes, without_values
from rcp.runs.peaks.humps import dwarfed, humps
from rcp.runs.peaks.noise import LocalNoise, by_point
from rcp.runs.peaks.steps import steps
from rcp.runs.peaks.tops import FAINT, Search, peak_levels
from rcp.runs.peaks.traces import Traces

CLEAR = 10.0  # times the noise: the limit of quantification
SURE = 50.0  # likewise: no such top is noise, however that was misjudged
_ODD = 1.5, 6  # times the width of the model run's peaks: if no peak stands out, and if one does


@dataclass(frozen=True, eq=False)
class Measured:
    peaks: Peaks
    spectra: Array  # (n, I) of the peaks
    tops: Peaks  # of every channel, whatever became of them
    reasons: Array  # why each of those is no peak, or ""
    disturbed: Array  # (2, m) the channels and scans of spikes, dips and clipped values
    holes: Holes  # its missing and clipped values
    baseline: Array  # (I, J)
    bridges: Bridges  # by channel and time
    noise: Array  # (I, blocks) the white noise of one scan that would disturb a peak as much
    floor: Array  # (I,) the white noise alone
    detector: Detector
    width: float = 0.0  # of its usual peak, to a factor of two
    plain: bool = False  # whether any peak stood out to show that
    smooth: bool = False  # whether its spectra are, as a diode array's
    size: float = 0.0  # of its signal, low peaks included; unlike their count, it moves smoothly
    slopes: tuple[float, ...] = ()  # the skew of each of its highest peaks, in scans
    rises: tuple[float, ...] = ()  # as in `LocalNoise`

    def blocks(self, scans: Array | int) -> Array:
        """The columns of `noise` for these scans."""
        return np.multiply(scans, self.noise.shape[1]) // self.baseline.shape[1]


def measure(
    matrix: Array,
    times: Array,
    precursors: Array | int = 0,
    places: Array | None = None,
    ions: bool = False,
    model: Measured | None = None,
) -> Measured:
    """Of one run (I, J), in which NaN means missing.

    No peak spans channels whose `precursors` differ. A spectrometer scans the channels at these
    `places` in its cycle. They may be known to be `ions`, though smoothing hides their counts.
    A `model` run shows a blank what peaks are.
    """
    traces = Traces.of(matrix)
    if not len(traces.channels):
        return _flat(matrix, traces, times)
    cut, step = clipped(traces), traces.step(times)
    noise = LocalNoise.of(roughened(traces, *cut[:2]), model.rises if model else (), ions)
    raw = traces.dithered(noise.floor[0].min(axis=1))
    traces, spiked = spikes(raw, noise, range(1, 2), CLEAR)
    traces = traces.plus(*cut)
    narrow, usual, highest, plain = peak_levels(traces, noise)
    if model and _odd(step * 2**usual, plain, model):
        level = np.log2(model.width / step).round().clip(0, len(traces.levels) - 1)
        narrow = usual = highest = int(level)
    if noise.detector.threshold and usual >= 2:  # on a finer level than the peaks' own
        noise = noise.jagged(usual - 2)
    # Among narrow peaks or ions, a wider spike may be a peak.
    widest = min(usual, 3) * (not noise.detector.counts)
    uneven, bursts = spikes(traces, noise, range(2, widest + 1), CLEAR)
    even, stepped = steps(uneven, noise.limit, usual)
    traces, deepest = dips(even, noise.floor, usual)
    dipped = traces.changes(even)

    search = Search(traces, noise, narrow, usual, highest)
    found = widened(search.with_shoulders(search.maxima()), traces)
    # Where a dip was filled, the data have no top.
    found = found[~np.isin(found.rows + 1j * found.places.round(), dipped[0] + 1j * dipped[1])]
    broad = humps(found, traces, usual, highest)
    if traces.smooth:
        own = np.array(
            [
                times[found.places.astype(int).clip(0, len(times) - 1)] / step,
                2.0**found.levels,
                found.bends,
            ]
        )
        others = own[:, (found.ratios > CLEAR) & (found.levels >= narrow - 1)]
        others = np.c_[others, _as_points(model.peaks, step)] if model else others
        broad |= dwarfed(own, others) & (found.levels > usual)
    (ends, cornered), level = feet(found, traces), max(min(usual - 2, narrow - 1), 0)
    y, coarse = traces.levels[level], min(level + 2, len(noise.floor) - 1)
    busy = under_peaks(traces, level, found[~broad], ends[~broad], usual)
    slow = noise.floor[coarse].repeat(2 ** (coarse - level), axis=1)
    floors = (by_point(own, y.shape[1]) for own in (noise.floor[level], slow))
    line, bridges = baseline(y, busy, *floors)

    measured = apexes(found, own_feet(found, traces, ends), traces, line, 2**level, times)
    if noise.detector.counts and len(matrix) > 1:  # among so many traces, some bump is always high
        measured = replace(measured, contrasts=contrasts(found, traces, measured.ratios))
    real = ~broad & (measured.ratios > FAINT) & ~cornered
    background = traces.spread(line, 2**level, matrix)
    signal = (traces.spread(traces.values, 1, matrix) - background) * traces.watched(matrix.shape)
    if len(stepped):
        varying = traces.channels
        background[varying] += traces.spread(uneven.values - even.values, 1, matrix)[varying]
    floor, by_block = _noise_by_scan(noise, traces, usual, matrix.shape)
    slopes, tops = list[float](), measured[real]
    if noise.detector.counts and places is not None and places.any():
        slopes = skew.slopes(signal, floor, places)
        if (delays := skew.delays(slopes, places)).any():
            signal, late = skew.deskewed(signal, delays), step * delays[tops.channels]
            tops = replace(tops, times=tops.times - late, feet=tops.feet - late[:, None])
    peaks, spectra = grouping.grouped(
        tops, signal, times, by_block, noise.detector, CLEAR, precursors
    )

    reasons = np.where(broad, HUMP, "")
    kept = real | (broad & ~cornered & (found.ratios >= CLEAR))
    measured = replace(measured, heights=np.where(real, measured.heights, found.bends))
    measured = replace(measured, ratios=np.where(real, measured.ratios, found.ratios))
    disturbances = {SPIKE: spiked, BURST: bursts, STEP: stepped, DIP: deepest}
    points = [_points(kind, traces, times) for kind in disturbances.values()]
    return Measured(
        peaks,
        spectra,
        Peaks.joined([measured[kept], *points]),
        np.r_[reasons[kept], np.repeat([*disturbances], [*map(len, points)])],
        _located(traces, cut, uneven.changes(raw), dipped),
        without_values(matrix, times, _located(traces, cut)),
        background,
        _in_time(bridges, traces, 2**level, times),
        by_block,
        floor,
        noise.detector,
        step * 2**usual,
        plain,
        traces.smooth,
        float(np.sqrt(signal.clip(0)).sum(dtype=float)),
        tuple(slopes),
        tuple(noise.rises),
    )


def misled(run: Measured, model: Measured) -> bool:
    """Whether `run` may have taken noise or background for peaks, for want of those in `model`."""
    if not (len(run.peaks) and len(model.peaks)):
        return False
    if len(run.rises) < len(model.rises) - 1:  # too short to show its slow noise
        return True
    own, others = (_as_points(one.peaks, model.width) for one in (run, model))
    return _odd(run.width, run.plain, model) or (run.smooth and bool(dwarfed(own, others).any()))


def _located(traces: Traces, *found: tuple[Array, ...]) -> Array:
    """(2, n) channels and scans, from tuples that begin with traces and places."""
    rows, places = (np.concatenate([own[n] for own in found]) for n in (0, 1))
    return np.array([traces.channels[rows], traces.scan_of(rows, places).astype(int)])


def _in_time(bridges: Bridges, traces: Traces, step: int, times: Array) -> Bridges:
    """From traces, and every `step`th of their places."""
    scans = traces.scan_of(bridges.rows, step * np.array([bridges.starts, bridges.ends]))
    starts, ends = np.interp(scans, np.arange(len(times)), times)
    return Bridges(traces.channels[bridges.rows], starts, ends, bridges.doubts)


def _odd(width: float, plain: bool, model: Measured) -> bool:
    most = _ODD[plain or not model.plain]
    return not 1 / most < width / model.width < most


def _as_points(peaks: Peaks, step: float) -> Array:
    return np.array([peaks.times / step, peaks.widths / step / 1.6, peaks.heights])


def _points(found: Disturbances, traces: Traces, times: Array) -> Peaks:
    """As tops of no width."""
    at = times[traces.scan_of(found.rows[:, None], np.c_[found.places, found.ends]).astype(int)]
    channels, ends, ratios = traces.channels[found.rows], at[:, 1:], found.ratios
    return Peaks(channels, at[:, 0], 0 * ends, ends, found.heights, ratios, ratios, ratios < 0)


def _flat(matrix: Array, traces: Traces, times: Array) -> Measured:
    I, none = len(matrix), _points(Disturbances.none(), traces, times)
    level = np.nan_to_num(np.fmin.reduce(matrix, axis=1)).astype(np.float32)
    line, reasons = np.broadcast_to(level[:, None], matrix.shape), np.zeros(0, str)
    spectra, spiked = np.zeros((0, I), np.float32), np.zeros((2, 0), int)
    return Measured(
        none,
        spectra,
        none,
        reasons,
        spiked,
        without_values(matrix, times, spiked),
        line,
        Bridges(*np.zeros((4, 0))),
        np.zeros((I, 1)),
        np.zeros(I),
        Detector(),
    )


def _noise_by_scan(
    noise: LocalNoise, traces: Traces, level: int, shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Each channel's white noise, and (I, blocks) its noise at the usual width, as of one scan."""
    level = min(level, len(noise.floor) - 1)
    slow = noise.floor[level] * np.sqrt(2**level) * (1.4 if level else 1)
    floor = np.full(shape[0], noise.detector.threshold / 2)
    floor[traces.channels] = np.median(noise.floor[0], axis=1)
    if not traces.together:
        slow = np.median(slow, axis=1, keepdims=True)
    elif traces.scans is not None:  # its blocks are of the scans that have values
        scans, count = traces.scans[traces.lengths.argmax()], slow.shape[1]
        places = np.searchsorted(scans, (np.arange(count) + 0.5) * shape[1] / count)
        slow = slow[:, np.minimum(places * count // len(scans), count - 1)]
    by_block = np.tile(floor[:, None], slow.shape[1])
    by_block[traces.channels] = slow
    return floor, by_block
