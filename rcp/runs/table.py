"""Stage 4: the clusters of all trays as one model, with its doubts and its unassigned tops."""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array
from rcp.model.apexes import SIGNIFICANT
from rcp.model.method import Method, Selection
from rcp.model.noise import Noise
from rcp.model.profiles import Profiles
from rcp.model.run import Run
from rcp.model.unassigned import UNDER_THRESHOLD, Unassigned
from rcp.runs._records import Records
from rcp.runs.columns import columns, described
from rcp.runs.doubts import doubts
from rcp.runs.listing import stretches
from rcp.runs.matching import Clock
from rcp.runs.peaks import CLEAR, Peaks
from rcp.runs.peaks.detector import Detector
from rcp.runs.resolving import Resolved
from rcp.runs.resolving.batch import Batch, step_of
from rcp.runs.trays import Series
from rcp.runs.unassigned import left_over
from rcp.solvers.contract import Solution

_KNOT_SPACING = 1.5  # of the stored baseline, in widths


@dataclass(frozen=True, eq=False)
class _Cells(Records):
    """(K, R) each, but for `runs` and `values`."""

    runs: Array
    values: Array  # (K,) arrays: a run's profiles of height 1, end to end
    starts: Array
    sizes: Array
    C: Array
    areas: Array
    errors: Array
    places: Array
    stretches: Array
    damage: Array
    clear: Array  # whether it shows a clear top

    @classmethod
    def of(cls, runs: Array, found: list[Resolved], times: list[Array]) -> "_Cells":
        def each(values: list[Array]) -> Array:
            return np.reshape(values, (len(found), len(runs))).T

        starts, values = each([one.firsts for one in found]), np.empty(len(runs), object)
        sizes, C, areas = np.zeros(starts.shape, int), *np.zeros((2, *starts.shape))
        for k, t in enumerate(times):
            own = [one.profiles[k] for one in found]
            for r, (start, y) in enumerate(zip(starts[k], own, strict=True)):
                sizes[k, r], C[k, r] = len(y), y.max(initial=0)
                areas[k, r] = C[k, r] and np.trapezoid(y, t[start : start + len(y)])
            values[k] = np.concatenate(
                [[], *(y / (c or 1) for y, c in zip(own, C[k], strict=True))]
            )
        compounds = [one.compound for one in found]
        return cls(
            runs,
            values,
            starts * (sizes > 0),
            sizes,
            C,
            areas,
            each([one.errors for one in found]),
            each([c.places for c in compounds]),
            each([c.stretches[:, 0] for c in compounds]),
            each([c.damage for c in compounds]),
            each([c.ratios for c in compounds]) >= CLEAR,
        )

    @classmethod
    def in_order(cls, trays: "list[_Cells]") -> "_Cells":
        every = cls.joined(trays)
        return every[np.argsort(every.runs)]

    def only(self, kept: Array) -> "_Cells":
        """Those columns, which must include all that have a profile."""
        return _Cells(*(x[:, kept] if x.ndim > 1 else x for x in vars(self).values()))

    def profiles(self, times: list[Array]) -> Profiles:
        lengths, stops = np.array([len(t) for t in times]), self.starts + self.sizes
        return Profiles(lengths, self.starts, stops, np.concatenate(list(self.values)))


class Table:
    """It keeps of each tray only what the model will hold."""

    def __init__(
        self, method: Method, selection: Selection | None, series: Series, span: tuple[float, float]
    ) -> None:
        self.method, self.selection, self.series, self.span = method, selection, series, span
        self.cells, self.whole = list[_Cells](), list[_Cells]()
        self.traits: list[Array] = []  # (4, R) each: parted, failed, share and misfit
        self.tops: dict[int, tuple[Peaks, list[str]]] = {}
        self.failed = np.zeros(len(series.order), bool)
        self.floors = np.zeros((len(series.order), len(series.data.channels)))

    def add(
        self,
        runs: Array,
        batch: Batch,
        clock: Clock,
        found: list[Resolved],
        left_out: list[tuple[Resolved, str]],
    ) -> None:
        """The tops of those `left_out` are listed with the reason, unless a column takes them."""
        if not self.cells:
            self.clock, self.knots = clock, _knots(clock, self.span)
            self.background = np.empty((*self.floors.shape, len(self.knots) - 4), np.float32)
            self.spectra = np.array([one.compound.spectrum for one in found])
        shown, times = found, batch.data.times
        if self.selection:
            self.whole.append(_Cells.of(runs, found, times))
            others = [one for one, why in left_out if why != UNDER_THRESHOLD]
            shown, taken = columns(self.selection, len(self.method.times), found, others)
            found = [*found, *(one for one in others if one in taken)]
        self.cells.append(_Cells.of(runs, shown, times))
        traits = [(one.parted, one.compound.failed, one.share, one.misfit) for one in shown]
        self.traits.append(np.reshape(traits, (-1, 4)).T)
        watched = stretches(self.selection)
        for n, (k, run) in enumerate(zip(runs.tolist(), batch.runs, strict=True)):
            self.background[k] = _coefs(run.baseline, times[n], self.knots)
            self.tops[k] = left_over(n, run, times[n], found, left_out, watched)
            self.floors[k] = run.floor

    def solution(self, failed: list[bool], threshold: float, keep_empty: bool) -> Solution | None:
        """`failed` says of each of the method's compounds whether learning it broke down."""
        cells, method, selection = _Cells.in_order(self.cells), self.method, self.selection
        traits, weights = np.array(self.traits), [own.areas.sum(axis=0) for own in self.cells]
        parted, broken, shares = traits[:, :3].max(axis=0)
        misfits = np.average(traits[:, 3], axis=0, weights=np.array(weights) + 1e-100)
        kept = np.flatnonzero(cells.sizes.any(axis=0) | keep_empty)
        if not len(kept):
            return None
        if selection:
            shown, every = described(method, selection), _Cells.in_order(self.whole)
            whole = self.spectra.T, every.profiles(self.series.data.times), every.C
            failed = [any(failed[n] for n in selection.of_column(r)) for r in range(len(kept))]
        else:
            shown = method = method.only(kept)
        misfits = np.where((broken > 0) | failed, np.inf, misfits)
        cells, data = cells.only(kept), self.series.data

        # A clear top is detected, however unsure its share of the signal.
        most = np.where(cells.clear & (cells.areas > 0), cells.areas / (SIGNIFICANT + 0.5), np.inf)
        errors = np.where(np.isfinite(cells.errors), np.minimum(cells.errors, most), np.inf)
        z = cells.areas / errors
        run = Run(
            templates=shown.templates,
            times=shown.times,
            places=cells.places,
            stretches=cells.stretches,
            spread=shown.spread,
            softness=shown.softness,
            inflation=np.ones(len(kept)),
            signal_to_noise=shown.signal_to_noise,
            doubts=doubts(shown, z, misfits[kept], shares[kept], self.clock, self.span, threshold),
            background=self.background,
            knots=self.knots,
            disturbed=np.zeros((0, 2)),
            delays=self.series.delays * step_of(data),
            damage=cells.damage,
            parted=parted[kept] > 0,
            unassigned=self._unassigned(),
            method=method,
            selection=selection,
            soft=self.series.detector.soft,
        )
        return Solution(
            A=shown.spectra.T,
            B=cells.profiles(data.times),
            C=cells.C,
            converged=True,
            stop_reason="no further peak stands clear of the noise",
            history=[],
            area_errors=errors,
            noise=_noise(self.floors, self.series.detector),
            run=run,
            whole=whole if selection else None,
            failed=self.failed.tolist() if selection else None,
        )

    def _unassigned(self) -> Unassigned:
        parts, reasons = zip(*(self.tops[k] for k in sorted(self.tops)), strict=True)
        tops, samples = Peaks.joined(parts), np.repeat(np.arange(len(parts)), [*map(len, parts)])
        why = np.array([reason for own in reasons for reason in own], str)
        return Unassigned(samples, tops.times, tops.channels, tops.heights, tops.ratios, why)


def _noise(floors: Array, detector: Detector) -> Noise:
    logs = 2 * np.log(floors)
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
