"""One stretch, from its data to its compounds. This is all that runs on a worker."""

from dataclasses import dataclass, replace

import numpy as np

from rcp.model.apexes import SIGNIFICANT
from rcp.solvers.registered.threads import one_thread
from rcp.solvers.runs.candidates import Candidates
from rcp.solvers.runs.measuring import groups, measure
from rcp.solvers.runs.outline.handover import with_clear_peaks
from rcp.solvers.runs.peak import Peak
from rcp.solvers.runs.search import USUAL_THRESHOLD, Search
from rcp.solvers.runs.stretch import Stretch
from rcp.solvers.runs.twins import overlap

_ROUNDS = 3  # of last fits; the later ones are only for peaks that have changed
_HUMP = 4  # times the usual width, past which a peak is background
_MAIN = 0.3  # of a spectrum's strongest channel
_STANDS_OUT = 0.7  # share of the signal in such a channel
_PURER = 3  # times its share along its spectrum: the most that a dense one has in any channel
_ALIKE, _UNDER, _MUCH = 0.9, 0.5, 0.1  # a cosine, an overlap, and a share of an area
_OVERLAP = 2  # in σ: a compound this near to the next stretch may be claimed by both


@dataclass(frozen=True, eq=False)
class Findings:
    core: tuple[float, float]
    peaks: list[Peak]  # with their scans counted from the start of the run

    @classmethod
    def of(cls, stretch: Stretch, peaks: list[Peak]) -> "Findings":
        return cls(stretch.core, [replace(p, firsts=p.firsts + stretch.firsts) for p in peaks])


@one_thread
def find_compounds(stretch: Stretch, threshold: float) -> Findings:
    space = with_clear_peaks(stretch)
    stretch = space.stretch
    search = Search(space, min(threshold, USUAL_THRESHOLD))  # smaller neighbours are still fitted
    search.run()
    space.renew_background()
    margin = (_OVERLAP + stretch.scatter) * stretch.sigma
    low, high = stretch.core[0] - margin, stretch.core[1] + margin
    for n in range(_ROUNDS):
        if n:  # a last fit can show two peaks to be one
            search.candidates.update()
            search.unite(space.peaks)
            search.return_shadows()
        for group in groups(space.peaks, space.sigma):
            if any(low <= peak.time <= high and not peak.measures for peak in group):
                measure(search.candidates, group)
    search.candidates.update()
    own = (peak for peak in space.peaks if peak.measures and low <= peak.time <= high)
    rated = [_rated(peak, search.candidates) for peak in own]
    found = [peak for peak in rated if _is_compound(peak, stretch.sigma, threshold)]
    unsure = [
        p for p in rated if not _is_compound(p, stretch.sigma, min(threshold, USUAL_THRESHOLD))
    ]
    return Findings.of(stretch, [_beside(peak, unsure) for peak in found])


def _beside(peak: Peak, unsure: list[Peak]) -> Peak:
    """Unsettled, if peaks that get no column may have taken much of its area."""
    assert peak.measures
    near = (p for p in unsure if p.spectrum @ peak.spectrum > _ALIKE and overlap(p, peak) > _UNDER)
    taken = sum(p.profiles.sum() for p in near) > _MUCH * peak.profiles.sum()
    return replace(peak, measures=replace(peak.measures, settled=False)) if taken else peak


def _rated(peak: Peak, candidates: Candidates) -> Peak:
    assert peak.measures
    ratio = float(np.max(peak.heights / candidates.along(peak.spectrum, peak.time).noise))
    k, main = int(peak.heights.argmax()), peak.spectrum >= _MAIN * peak.spectrum.max()
    space, apex = candidates.space, peak.firsts[k] + peak.profiles[k].argmax()
    total, top = space.signal[k, main, apex], (k, peak.spectrum.argmax(), apex)
    left = abs(space.values[top] - space.background[top] - space.signal[top])
    missed = float(left / (abs(space.signal[top]) + 1e-30))
    share = float(np.max(peak.heights[k] * peak.spectrum[main] / (np.abs(total) + 1e-30)))
    if space.stretch.quiet is not None:  # under a like spectrum, its own looks purer than it is
        along = abs(peak.spectrum @ space.signal[k, :, apex]) + 1e-30
        share = min(share, float(_PURER * peak.heights[k] / along))
    return replace(
        peak, measures=replace(peak.measures, signal_to_noise=ratio, missed=missed, share=share)
    )


def _is_compound(peak: Peak, sigma: float, threshold: float) -> bool:
    """A peak under others must be measured well. One that stands out is kept however it fits."""
    assert peak.measures
    clear = peak.measures.signal_to_noise >= threshold and peak.sigma < _HUMP * sigma
    least = SIGNIFICANT if peak.measures.share > _STANDS_OUT else min(threshold, USUAL_THRESHOLD)
    return clear and peak.precision >= least
