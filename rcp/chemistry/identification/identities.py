"""From library matches to hits with their marks, and which of them name their components."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._text import printable, tidy
from rcp._typing import Array
from rcp.chemistry.identification.records import facts
from rcp.chemistry.identification.search import Match
from rcp.chemistry.identification.spectra import nominal_spectra
from rcp.model import Model
from rcp.model.annotations import Hit
from rcp.model.names import component_names

HITS = 5  # to a component
GOOD_SCORE = 0.85  # its square is about 0.7, where NIST's guide puts a fair match
INDEX_TOLERANCE = 30
_LARGEST_INDEX = 20_000  # beyond any alkane: such an index is on another scale, as Fiehn's are
CLOSE = 0.02  # scores this near do not tell two compounds apart
_STAND_IN = 0.05  # how far below a rejected best hit another may score and give the name
_LEAST_PEAKS, _LEAST_COVERAGE = 3, 0.1

WEAK, FEW_PEAKS, INDEX_DISAGREES = "weak match", "too few peaks", "index disagrees"
TAKEN, AMBIGUOUS = "fits another component better", "another hit is as good"
UNSEEN = "heavier peaks not measured"


@dataclass(frozen=True, eq=False)
class Mirror:
    """A component's spectrum and a library's, each with its base peak at 100."""

    mz: Array
    intensities: Array
    library_mz: Array
    library_intensities: Array
    hit: Hit
    mark: str


def hits(
    matches: list[list[Match]], masses: Array, spectra: Array, indices: Array
) -> tuple[Hit, ...]:
    """Each component's best few compounds. `indices` (R,) is NaN where there is none."""
    found, peaks = [], {}
    for r, own in enumerate(matches):
        distinct: dict[str, Hit] = {}
        for match in own:
            hit = _hit(r, match, spectra[r], indices[r])
            distinct.setdefault(hit.name.casefold(), hit)  # libraries hold replicates
            peaks[match.record] = match.measured
        found.append(list(distinct.values())[:HITS])
    _accept(found)
    for own_hits in filter(None, found):
        n = next((n for n, hit in enumerate(own_hits) if hit.accepted), 0)
        measured = peaks[own_hits[n].record]
        mz, intensities = (tuple(values[measured > 0].tolist()) for values in (masses, measured))
        own_hits[n] = replace(own_hits[n], mz=mz, intensities=intensities)
    return tuple(hit for own_hits in found for hit in own_hits)


def _hit(r: int, match: Match, spectrum: Array, index: float) -> Hit:
    record = match.spectrum
    shared = int(np.count_nonzero(spectrum * match.measured))
    coverage = min(float(match.measured.sum() / record.intensities.sum()), 1.0)
    known = facts(record)
    comparable = 0 < (listed := known.retention_index or 0) < _LARGEST_INDEX
    marks = {
        WEAK: match.score < GOOD_SCORE,
        FEW_PEAKS: shared < _LEAST_PEAKS or coverage < _LEAST_COVERAGE,
        INDEX_DISAGREES: comparable and abs(listed - index) > INDEX_TOLERANCE,
    }
    marks[UNSEEN] = match.least_score < GOOD_SCORE and not any(marks.values())
    return Hit(
        component=r,
        name=tidy(printable(record.name)) or f"record {match.record}",
        score=match.score,
        reverse_score=match.reverse_score,
        matched_peaks=shared,
        coverage=coverage,
        record=match.record,
        **known._asdict(),
        mark="; ".join(mark for mark, applies in marks.items() if applies),
    )


def _accept(found: list[list[Hit]]) -> None:
    """Give each name to the component that it fits best, and each component one name at most."""
    sound = [
        (hit, n)
        for own in found
        for n, hit in enumerate(own)
        if hit.mark in ("", UNSEEN) and hit.score >= own[0].score - _STAND_IN
    ]
    # The library may be another fit's spectra.msp, whose "component 3" is no name here.
    plain = component_names(len(found))
    named: set[int] = set()
    taken: set[str] = set()
    for hit, n in sorted(sound, key=lambda pair: -pair[0].score):
        r, key = hit.component, hit.name.casefold()
        if r in named or (key in plain and key != plain[r]):
            continue
        if key in taken:
            found[r][n] = replace(hit, mark=TAKEN)
            continue
        rivals = (h for h, _ in sound if h.component == r and h is not hit)
        close = any(rival.score > hit.score - CLOSE for rival in rivals)
        mark = "; ".join(filter(None, [hit.mark, AMBIGUOUS * close]))
        found[r][n] = replace(hit, accepted=True, mark=mark)
        named.add(r)
        taken.add(key)


def mirrors(model: Model) -> dict[int, Mirror]:
    """For each component, the hit that names it, or else its best."""
    shown = [hit for hit in model._annotations.hits if hit.mz]
    if not shown:
        return {}
    masses, spectra = nominal_spectra(model)
    out = {}
    for hit in shown:
        own, listed = spectra[hit.component], np.array(hit.intensities)
        out[hit.component] = Mirror(
            masses[own > 0],
            100 * own[own > 0] / own.max(),
            np.array(hit.mz),
            100 * listed / listed.max(),
            hit,
            hit.mark,
        )
    return out
