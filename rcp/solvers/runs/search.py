"""Finding a stretch's compounds: seed one where the residual is clearest, refit it with its
neighbours, and keep it if it is a peak of its own."""

from dataclasses import replace

import numpy as np

from rcp._linalg import unit_columns
from rcp._typing import Array
from rcp.solvers.registered.starts.growth.new_peak import Seeder, main_channels
from rcp.solvers.registered.starts.matched_filter import MatchedFilter, chance_evidence
from rcp.solvers.runs.candidates import Candidates
from rcp.solvers.runs.measuring import groups
from rcp.solvers.runs.outline.traces import EXACT
from rcp.solvers.runs.peak import Peak
from rcp.solvers.runs.shadows import without_shadow
from rcp.solvers.runs.twins import TOUCHING, are_twins, merged, overlap, united
from rcp.solvers.runs.workspace import Workspace

USUAL_THRESHOLD = 10.0  # signal to noise: the limit of quantification
_PASSES = 2  # over the stretch, each with the background found anew
_NEIGHBOURS = 3  # the most that are refitted with a new peak
_BARRED = 1.5  # in σ, around a place that has been tried
_SEEDS = 5  # the most at one place in a pass, so that the cost does not grow with the samples
_UNCLEAR = 0.7  # of the threshold
_DETECTED, _ACTIVE = 2, 3.5  # z scores from which a channel is in a spectrum, and in a refit
_SPIKE = 0.25  # of its height, in the two scans beside it
_NO_SPIKE = 1.2  # σ in scans, below which a peak looks like a spike
_SPARED = 0.3  # of the lesser one's χ²: what making two peaks one may cost
_TELLING, _NEWEST = 25, 3  # samples in a refit; and how many times as many the newest peak chooses
_CROWD, _ALIKE = 3, 0.5  # so many peaks at one place, of such cosines, hide any lower one
_REAL = 0.25  # presence, in some sample, below which a refit has left a peak with nothing
_CLEAR_OF = 0.3  # overlap
_FARTHEST = 1.2  # times the reach


class Search:
    """`threshold` is the least signal-to-noise ratio of a compound, in the sample that has most."""

    def __init__(self, space: Workspace, threshold: float) -> None:
        self.space, self.threshold = space, threshold
        self.candidates = Candidates(space)
        self.seeded: list[float] = []  # the times of this pass's seeds

    def run(self) -> None:
        space, candidates, least = self.space, self.candidates, self.threshold**2
        for group in groups(space.peaks, space.sigma):  # or their misfit would be seeded
            if max(peak.outlined for peak in group) > EXACT:
                self._refit(group, group)
        self.unite(space.peaks)
        chance = np.clip(chance_evidence(space.values.shape[1]), least / 3, least / 2)
        for n in range(_PASSES):
            if n:
                space.renew_background()
                candidates.update()
                self.seeded.clear()
            barred, tried = (np.zeros(candidates.evidence.shape, bool) for _ in range(2))
            while (evidence := candidates.evidence * ~barred).max() > chance:
                # The highest first, so that no peak is sought on the flank of one not yet fitted.
                order = (evidence > chance) * evidence * (candidates.heights + 1e-30)
                k, place = map(int, np.unravel_index(order.argmax(), order.shape))
                self._try(k, place, barred)
                # Two changes can undo each other, so no place gets a third turn.
                near = np.abs(candidates.times[k] - candidates.times[k, place]) <= space.sigma
                barred[k] |= near & tried[k]
                tried[k] |= near

    def _try(self, k: int, place: int, barred: Array) -> None:
        """Grow a peak at `place` of sample k, or add to the places that are `barred`."""
        candidates, time = self.candidates, self.candidates.times[k, place]
        match, before = candidates.match(slice(place, place + 1)), candidates.evidence[k, place]
        z, norms = match.z[k, :, 0].astype(float), match.norm[k, :, 0]
        spectrum = main_channels(z, norms)
        along = candidates.along(spectrum, time)
        near = np.abs(candidates.times - time) <= _BARRED * self.space.sigma
        ratios = along.signal_to_noise()
        # What is refused here would be in the other samples that show the same spectrum.
        share = along.match.z.clip(0) ** 2 / (candidates.evidence[:, along.places] + 1e-30)
        share *= near[:, along.places]
        if ratios[k, place - along.places.start] < self.threshold:
            barred[:, along.places] |= (share > 0.25) & (ratios < _UNCLEAR * self.threshold)
        elif not along.is_background(k, place) and not self._is_spike(k, place, spectrum):
            self.seeded.append(time)
            if not self._grow(k, time, spectrum, z * (z > _DETECTED) / np.sqrt(norms)):
                barred[:, along.places] |= share > 0.25
            if (
                np.sum(np.abs(np.subtract(self.seeded, time)) <= _BARRED * self.space.sigma)
                >= _SEEDS
            ):
                barred |= near
        # A place is tried again only if a change has explained a good part of it.
        if not candidates.evidence[k, place] < before / 2:
            barred[k] |= near[k]

    def _is_spike(self, k: int, place: int, spectrum: Array) -> bool:
        """If so, the scan is left out from here on."""
        space, reach = self.space, int(self.space.sigma) + 3
        centre = self.candidates.scans[place]
        scans = slice(max(centre - reach, 0), centre + reach + 1)
        trace = spectrum @ (space.values[k, :, scans] - space.signal[k, :, scans])
        trace, top = trace - np.median(trace), int(trace.argmax())
        if space.sigma < _NO_SPIKE or top in (0, len(trace) - 1):
            return False
        if not 0 <= max(trace[top - 1], trace[top + 1], 0) < _SPIKE * trace[top]:
            return False
        j = scans.start + top
        space.seen[k, :, j], self.candidates.weights[k, :, j] = False, 0
        space.values[k, :, j] = (space.values[k, :, j - 1] + space.values[k, :, j + 1]) / 2
        self.candidates.update(space.time[k, j], space.time[k, j])
        return True

    def _grow(self, k: int, time: float, main: Array, spectrum: Array) -> bool:
        """Add the peak at `time` in sample k, of that `spectrum` and those `main` channels.

        False if it turns out to be no peak of its own.
        """
        space, spectrum = self.space, unit_columns(spectrum)
        here = (peak for peak in space.peaks if abs(peak.time - time) < _BARRED * space.sigma)
        if sum(peak.spectrum @ spectrum > _ALIKE for peak in here) >= _CROWD:
            return False
        seed = self._seed(k, time, main)
        if seed is None:
            return False
        free, count = self._neighbours(seed), len(space.peaks)
        guesses, whole = [*free, seed], replace(seed, spectrum=spectrum)
        for twin in self._within_reach(seed):
            if are_twins(whole, twin, space.stretch):
                free = [twin, *(peak for peak in free if peak is not twin)]
                guesses = [*free[1:], merged(twin, seed)]
                break
        self.unite(self._refit(free, guesses))
        if len(space.peaks) == count and guesses[-1] is seed and self._stands_unrefitted(seed):
            self._exchange([], [seed])
        return len(space.peaks) > count

    def _stands_unrefitted(self, seed: Peak) -> bool:
        """Whether a major peak explains the data as it was seeded.

        A refit distrusts channels that hold further compounds. Where peaks of like spectra stand
        close, that is all channels, and none could be the first to be fitted.
        """
        others = self.space.peaks
        if seed.heights.max() < self.candidates.major or any(
            overlap(seed, p) > _CLEAR_OF for p in others
        ):
            return False
        frame = self.space.frame([seed], np.flatnonzero(seed.spectrum))
        weights = self.candidates.robust(frame, []).weights
        before, after = (frame.misfit(weights, peaks) for peaks in ([], [seed]))
        return after.within(before, before.chi2 - self.threshold**2)

    def _seed(self, k: int, time: float, spectrum: Array) -> Peak | None:
        space, rows = self.space, np.flatnonzero(spectrum)
        reach = (space.stretch.reach + 1) * space.sigma
        frame = space.frame([], rows, (time - reach, time + reach))
        robust, a = self.candidates.robust(frame, []), spectrum[rows]
        weights, matched = robust.weights, MatchedFilter(frame.length, space.sigma)
        seeder = Seeder(weights.problem.time, robust.sigma, frame.intervals, matched)
        reaches = np.where(np.arange(len(frame.firsts)) == k, 1.0, space.stretch.reach)[:, None]
        expected = frame.unit(np.full(len(reaches), time))
        along = a @ weights.weighted_data, a**2 @ weights.at()
        state = seeder.seed(a, *along, expected, reaches, _FARTHEST)
        return frame.peaks(robust.evaluated(state, held=True))[0]

    def _within_reach(self, peak: Peak) -> list[Peak]:
        reach = 3 * self.space.stretch.reach * self.space.sigma
        return [p for p in self.space.peaks if p is not peak and abs(p.time - peak.time) < reach]

    def _neighbours(self, peak: Peak, *but: Peak) -> list[Peak]:
        others = [other for other in self.space.peaks if other not in but]
        nearness = np.array([overlap(peak, other) for other in others])
        return [others[n] for n in np.argsort(-nearness)[:_NEIGHBOURS] if nearness[n] > TOUCHING]

    def unite(self, changed: list[Peak]) -> None:
        """Join each of the `changed` peaks with any other that is the same compound."""
        space, waiting = self.space, list(changed)
        while waiting:
            one = waiting.pop()
            for other in self._within_reach(one) if one in space.peaks else ():
                if both := united(one, other, space.stretch):
                    around = self._neighbours(both, one, other)
                    free = [*around, one, other]
                    if (fitted := self._refit(free, [*around, both])) is not free:
                        waiting += fitted
                        break

    def return_shadows(self) -> None:
        peaks = self.space.peaks
        for _ in peaks[:]:
            pairs = ([one, other] for one in peaks for other in self._within_reach(one))
            found = next(((old, new) for old in pairs if (new := without_shadow(*old))), None)
            if not found:
                break
            self._exchange(*found)

    def _refit(self, free: list[Peak], guesses: list[Peak]) -> list[Peak]:
        """Fit `guesses` in place of the `free` peaks, unless those fit better; and give them.

        If there is one guess fewer, it stands for the last two of `free`.
        """
        samples = _telling(guesses)
        held, tried = ([peak.of(samples) for peak in peaks] for peaks in (free, guesses))
        frame = self.space.frame(tried, np.zeros(0, int), samples=samples)
        z = self.candidates.match(self.candidates.between(frame.low, frame.high)).z[samples]
        active = np.any([peak.spectrum for peak in (*free, *guesses)], axis=0)
        frame = replace(frame, rows=np.flatnonzero(active | (z > _ACTIVE).any(axis=(0, 2))))
        robust = self.candidates.robust(frame, held, tried)
        weights = robust.weights
        point = robust.refitted(frame.state(tried, weights.problem.time))
        found = zip(guesses, frame.peaks(point), strict=True)
        real = [(guess, part) for guess, part in found if part and part.presence.max() > _REAL]
        before, after = (frame.misfit(weights, peaks) for peaks in (held, [p for _, p in real]))
        spared = _SPARED * before.explained[-2:].min() if len(guesses) < len(free) else 0
        if not after.within(before, before.chi2 + spared):
            return free
        fitted = [guess.updated(part, samples, self.space.time.shape[1]) for guess, part in real]
        self._exchange(free, fitted)
        return fitted

    def _exchange(self, old: list[Peak], new: list[Peak]) -> None:
        self.space.exchange(old, new)
        if changed := old + new:
            spans = np.array([self.space.extent(peak) for peak in changed])
            rows = np.flatnonzero(np.any([peak.spectrum for peak in changed], axis=0))
            self.candidates.update(spans.min(), spans.max(), rows)


def _telling(peaks: list[Peak]) -> Array:
    """The samples on which to refit `peaks`: all, or in a long series those that hold most of them.

    The others keep their profiles until the last fit, which has every sample.
    """
    K = len(peaks[0].amounts)
    if K <= 2 * _TELLING:
        return np.arange(K)
    ranks = np.array([(-p.heights * p.presence).argsort().argsort() for p in peaks], float)
    ranks[-1] /= _NEWEST
    return np.sort(np.argsort(np.min(ranks, axis=0), kind="stable")[:_TELLING])
