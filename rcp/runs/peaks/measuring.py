"""The steps of stage 1 in order."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._typing import Array
from rcp.model.unassigned import HUMP, SPIKE
from rcp.runs.peaks import grouping
from rcp.runs.peaks.baseline import baseline, covered, valleys
from rcp.runs.peaks.disturbances import dips, dwarfed, humps, spikes
from rcp.runs.peaks.feet import feet, walking_levels
from rcp.runs.peaks.grouping import Peaks
from rcp.runs.peaks.noise import Detector, LocalNoise, by_point
from rcp.runs.peaks.tops import FAINT, Search, Tops, gaps, peak_levels
from rcp.runs.peaks.traces import Traces

CLEAR = 10.0  # times the noise: the limit of quantification
_ODD = 6  # times the usual width of the model run's peaks
# Where so many more channels than usual hold a peak, or any of a diode array, the rest may too.
_MANY = 8
_ROW = 60  # points, of which a usual peak has one or two: the most that a baseline bridges


@dataclass(frozen=True, eq=False)
class Measured:
    peaks: Peaks
    spectra: Array  # (n, I) of the peaks
    tops: Peaks  # the clear ones of every channel, whatever became of them
    reasons: Array  # why each of those is no peak, or ""
    disturbed: Array  # (2, m) the channels and scans of spikes and dips
    baseline: Array  # (I, J)
    noise: Array  # (I, blocks) the white noise of one scan that would disturb a peak as much
    floor: Array  # (I,) the white noise alone
    detector: Detector
    width: float = 0.0  # of its usual peak, to a factor of two
    smooth: bool = False  # whether its spectra are, as a diode array's

    def blocks(self, scans: Array) -> Array:
        """The columns of `noise` for these scans."""
        return scans * self.noise.shape[1] // self.baseline.shape[1]


def measure(matrix: Array, times: Array, model: Measured | None = None) -> Measured:
    """Of one run (I, J), in which NaN means missing. A `model` run shows a blank what peaks are."""
    traces = Traces.of(matrix)
    if not len(traces.channels):
        return _flat(matrix)
    noise = LocalNoise.of(traces)
    rows, places, heights, ratios = spikes(traces, noise, CLEAR)
    scans = traces.scan_of(rows, places).astype(int)
    spiked = _points(traces.channels[rows], times[scans], heights, ratios)
    traces = traces.plus(rows, places, -heights)
    narrow, usual, highest = peak_levels(traces, noise)
    step = float(np.ptp(times[traces.scan_of(np.r_[0, 0], np.r_[0, np.inf]).astype(int)])) / max(
        traces.lengths[0] - 1, 1
    )
    if model and not 1 / _ODD < step * 2**usual / model.width < _ODD:
        narrow = usual = highest = int(
            np.clip(np.log2(model.width / step).round(), 0, len(traces.levels) - 1)
        )
    dipped = dips(traces, noise, usual, CLEAR)
    traces = traces.plus(*dipped)
    rows, places = np.r_[rows, dipped[0]], np.r_[places, dipped[1]]
    at = traces.channels[rows], traces.scan_of(rows, places).astype(int)

    search = Search(traces, noise, narrow, usual, highest)
    found = search.with_shoulders(search.maxima())
    broad = humps(found, traces, usual, highest)
    if smooth := traces.scans is None and not traces.searched.all():
        at_times = times[found.places.astype(int).clip(0, len(times) - 1)]
        own = np.array([at_times / step, 2.0**found.levels, found.bends])
        others = own[:, (found.ratios > CLEAR) & (found.levels >= narrow)]
        others = np.c_[others, _as_points(model.peaks, step)] if model else others
        broad |= dwarfed(own, others) & (found.levels > usual + 1)
    ends, real = feet(found, traces), ~broad
    level = max(min(usual - 1, narrow), 0)
    y = traces.levels[level]
    busy = covered(y.shape, found.rows[real], ends[real] / 2**level)
    if traces.scans is None:
        count = busy.sum(axis=0)
        many = min(len(busy) / 2, _MANY + 3 * np.quantile(count, 0.2))
        busy |= count > many * (not smooth)
    wide = real & (np.diff(ends)[:, 0] > _ROW * 2**usual / 2)
    busy &= ~valleys(y, busy, _ROW << usual - level) | covered(
        y.shape, found.rows[wide], ends[wide] / 2**level
    )
    line = baseline(y, busy, by_point(noise.floor[level], y.shape[1]))

    measured = _measured(found, ends, traces, line, 2**level, times)
    measured = replace(
        measured, ratios=np.minimum(2 * found.bends, measured.heights) / found.noises
    )
    real &= measured.ratios > FAINT
    background = traces.spread(line, 2**level, matrix)
    signal = (traces.spread(traces.values, 1, matrix) - background) * traces.watched(matrix.shape)
    floor, by_block = _noise_by_scan(noise, traces, usual, matrix.shape)
    peaks, spectra = grouping.grouped(
        measured[real], signal, times, by_block, noise.detector, CLEAR
    )

    reasons = np.where(broad, HUMP, "")
    clear = np.where(broad, found.ratios, measured.ratios) >= CLEAR
    measured = replace(measured, heights=np.where(real, measured.heights, found.bends))
    measured = replace(measured, ratios=np.where(real, measured.ratios, found.ratios))
    return Measured(
        peaks,
        spectra,
        Peaks.joined([measured[clear], spiked]),
        np.r_[reasons[clear], np.full(len(spiked), SPIKE)],
        np.array(at),
        background,
        by_block,
        floor,
        noise.detector,
        step * 2**usual,
        smooth,
    )


def misled(run: Measured, model: Measured) -> bool:
    """Whether `run` may have taken noise or background for peaks, for want of those in `model`."""
    if not (len(run.peaks) and len(model.peaks)):
        return False
    odd = not 1 / _ODD < run.width / model.width < _ODD
    own, others = (_as_points(one.peaks, model.width) for one in (run, model))
    return odd or (run.smooth and bool(dwarfed(own, others).any()))


def _as_points(peaks: Peaks, step: float) -> Array:
    return np.array([peaks.times / step, peaks.widths / step / 1.6, peaks.heights])


def _points(channels: Array, times: Array, heights: Array, ratios: Array) -> Peaks:
    none = np.zeros((len(times), 2))
    return Peaks(channels, times, none, none + times[:, None], heights, ratios, none[:, 0] > 0)


def _flat(matrix: Array) -> Measured:
    I, none = len(matrix), _points(np.zeros(0, int), *np.zeros((3, 0)))
    level = np.nan_to_num(np.fmin.reduce(matrix, axis=1)).astype(np.float32)
    line, reasons = np.broadcast_to(level[:, None], matrix.shape), np.zeros(0, str)
    spectra, spiked = np.zeros((0, I), np.float32), np.zeros((2, 0), int)
    return Measured(
        none, spectra, none, reasons, spiked, line, np.zeros((I, 1)), np.zeros(I), Detector()
    )


def _measured(
    found: Tops, ends: Array, traces: Traces, line: Array, step: int, times: Array
) -> Peaks:
    """Each top's apex, height and half widths, above a baseline at every `step`th place."""
    levels, n, reach = walking_levels(found), np.arange(len(found)), 24
    unit, offsets = 2.0**levels, np.arange(-reach, reach + 1)
    y = traces.around(found.rows, levels, found.places, offsets)
    places = (np.rint(found.places / unit)[:, None] + offsets) * unit[:, None]
    points = (places / step).clip(0, line.shape[1] - 1) + (found.rows * line.shape[1])[:, None]
    y -= np.interp(points, np.arange(line.size), line.ravel())

    # Noise, or the coarse level on which it was found, may have put the top beside the apex.
    room = gaps(found.rows, found.places) / unit[:, None]
    near = (np.abs(offsets) <= 2 * ~found.shoulders[:, None]) & (
        np.abs(offsets) < room.min(axis=1, keepdims=True) / 2
    )
    near[:, 1:-1] &= (y[:, 1:-1] >= y[:, :-2]) & (y[:, 1:-1] >= y[:, 2:])
    top = np.where(near | (offsets == 0), y, -np.inf).argmax(axis=1)
    before, height, after = y[n, top - 1], y[n, top], y[n, top + 1]
    shift = (after - before) / 2 / np.maximum(2 * height - before - after, 1e-300)
    shift = shift.clip(-0.5, 0.5) * ~found.shoulders
    halves = np.empty((len(found), 2))
    for s, side in enumerate((-1, 1)):
        flank = y[n[:, None], top[:, None] + side * np.arange(reach - 2)] - height[:, None] / 2
        out = np.c_[flank[:, 1:-1] < 0, np.ones(len(y), bool)].argmax(axis=1) + 1
        fall = np.maximum(flank[n, out - 1] - flank[n, out], 1e-300)
        halves[:, s] = out + (flank[n, out] / fall).clip(-1, 0) - side * shift
    # A flank that runs into a neighbour says little, and is taken to be like the other.
    fused = halves > room / 2
    halves = np.minimum(halves, room / 2)
    halves = np.where(fused, np.minimum(halves, 1.2 * halves[:, ::-1]), halves).clip(0.5)

    def time(places: Array) -> Array:
        return np.interp(traces.scan_of(found.rows, places), np.arange(len(times)), times)

    apex = places[n, top] + shift * unit
    at = time(apex)
    spans = np.c_[at - time(apex - halves[:, 0] * unit), time(apex + halves[:, 1] * unit) - at]
    spans = np.maximum(
        spans, np.maximum(spans.max(axis=1, keepdims=True) / 8, 1e-6 * np.ptp(times))
    )
    feet_at = np.c_[time(ends[:, 0]), time(ends[:, 1])]
    return Peaks(
        traces.channels[found.rows], at, spans, feet_at, height, found.ratios, found.shoulders
    )


def _noise_by_scan(
    noise: LocalNoise, traces: Traces, level: int, shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Each channel's white noise, and (I, blocks) its noise at the usual width, as of one scan."""
    level = min(level, len(noise.floor) - 1)
    slow = noise.floor[level] * np.sqrt(2**level) * (1.4 if level else 1)
    floor = np.full(shape[0], noise.detector.threshold / 2)
    floor[traces.channels] = np.median(noise.floor[0], axis=1)
    blocks = slow.shape[1] if traces.scans is None else 1
    by_block = np.tile(floor[:, None], blocks)
    by_block[traces.channels] = slow if traces.scans is None else np.median(slow, 1)[:, None]
    return floor, by_block
