"""Why a compound that was found may be wrong, in a chemist's words."""

import numpy as np

from rcp.solvers.runs.peak import Peak
from rcp.solvers.runs.search import USUAL_THRESHOLD
from rcp.solvers.runs.survey import Survey

_FAINT = 2  # times the threshold
_HIDDEN = 0.3  # share of the signal, in its best channel
_MISSED = 0.25  # of its height
_NOISE_BY_SCAN = 3  # times that of a peak's height, which pools scans and channels
_BROAD = 2.5  # times the usual width
_ALIKE = 0.95  # cosine between spectra
_CLOSE, _FAR = 5, 20  # in σ: for two that stand in one sample, and for two that never do
_CLOSE_IN_OUTLINE = 2.5  # in σ: farther apart, their shapes have parted them
_EDGE = 2  # in σ


def doubts(peaks: list[Peak], survey: Survey, threshold: float) -> tuple[str, ...]:
    """`peaks` are in order of time."""
    times, out = np.array([peak.time for peak in peaks]), []
    for r, peak in enumerate(peaks):
        measures = peak.measures
        assert measures
        near = range(*np.searchsorted(times, peak.time + np.array([-1, 1]) * _FAR * peak.sigma))
        alike = [s for s in near if s != r and _may_be_one(peak, peaks[s])]
        missed = measures.missed > _MISSED + 3 * _NOISE_BY_SCAN / measures.signal_to_noise
        reasons = {
            "near the detection threshold": measures.signal_to_noise < _FAINT * threshold,
            "its peak is fitted poorly": peak.precision < min(threshold, USUAL_THRESHOLD)
            or not measures.settled
            or missed,
            "lies under larger peaks in all its channels": measures.share < _HIDDEN,
            "much broader than the peaks around it": peak.sigma > _BROAD * survey.sigma(peak.time),
            "cut off by the start or end of the run": min(peak.time, survey.span[1] - peak.time)
            < _EDGE * peak.sigma,
            f"may be one compound with component {alike and alike[0] + 1}": alike,
        }
        out.append("; ".join(reason for reason, holds in reasons.items() if holds))
    return tuple(out)


def _may_be_one(one: Peak, other: Peak) -> bool:
    least = _CLOSE_IN_OUTLINE if one.outlined and other.outlined else _CLOSE
    close = abs(one.time - other.time) < least * one.sigma
    together = np.minimum(one.presence, other.presence).max() > 0.5
    return bool(one.spectrum @ other.spectrum > _ALIKE and (close or not together))
