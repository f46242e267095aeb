"""The channels by which a compound is known: its strongest, and those that it has to itself."""

import numpy as np

from rcp._dataset import is_mass
from rcp._typing import Array
from rcp.model.apexes import SIGNIFICANT
from rcp.model.model import Model
from rcp.model.signals import peak_matrix

COUNT = 3  # a quantifier and two qualifiers, as is usual in mass spectrometry
_APART = 0.1  # of a continuous spectrum's range: nearer channels tell the same
_WEAK = 0.05  # of a spectrum's highest channel


def is_continuous(model: Model) -> bool:
    """Whether the channels sample a curve, as wavelengths do and masses do not."""
    channels, unit = model.channels, model.channel_unit
    if channels.dtype.kind == "U" or len(channels) < 5:
        return False
    if is_mass(unit):
        return False
    steps = np.diff(np.sort(channels.astype(float)))
    return bool(unit) or (len(channels) > 20 and bool(steps.max() < 1.9 * np.median(steps)))


def main_channels(model: Model) -> list[Array]:
    """For each compound, its few highest channels; of a continuous spectrum, its bands' maxima."""
    size = np.abs(model.A)
    if is_continuous(model):
        order = np.argsort(model.channels)
        edged = np.pad(size[order], ((1, 1), (0, 0)))
        size[order] *= (size[order] >= edged[:-2]) & (size[order] >= edged[2:])
    best = _best(model, size)
    return [i[size[i, r] >= _WEAK * size[i[0], r]] for r, i in enumerate(best)]


def selective_channels(model: Model) -> Array:
    """(R, n): the channels where each compound stands clearest of its neighbours and noise."""
    size, R = np.abs(model.A), model.A.shape[1]
    overlaps, heights = np.zeros((R, R)), np.zeros(R)
    for k in range(len(model.samples)):
        peaks = abs(peak_matrix(model, k))
        overlaps += (peaks.T @ peaks).toarray()
        heights += peaks.max(axis=0).toarray().ravel() / len(model.samples)
    own = overlaps.diagonal().copy()
    np.fill_diagonal(overlaps, 0)
    # All in units of the compound's own height. Of clear channels, the last term picks the strong.
    hidden = size @ overlaps / np.where(own > 0, own, np.inf) + _WEAK * size.max(axis=0)
    if model.noise:
        floor = np.median(model.noise.floor, axis=1)
        hidden += SIGNIFICANT * floor[:, None] / np.where(heights > 0, heights, np.inf)
    return _best(model, size / np.where(hidden > 0, hidden, np.inf))


def _best(model: Model, scores: Array) -> Array:
    """(R, n): the channels of highest `scores` (I, R), no two of them alike."""
    scores, chosen = scores.copy(), []
    place = model.channels.astype(float) if is_continuous(model) else None
    for _ in range(min(COUNT, len(scores))):
        best = scores.argmax(axis=0)
        chosen.append(best)
        if place is not None:
            near = np.abs(place[:, None] - place[best]) < _APART * np.ptp(place)
            scores[near] = np.minimum(scores[near], -1)
        scores[best, np.arange(len(best))] = -2
    return np.transpose(chosen)
