"""Riders: low peaks on the tail of a far higher one, whose template cannot follow it so far down.

That tail is fitted where they stand, as a sum of decaying exponentials, and taken off the data.
A front is not skimmed: it is steep, and what lies before it is mostly the low peak's own tail.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from rcp._typing import Array
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.window import Window, amounts
from rcp.warps.peak_shapes import usual_shape

_HIGHER, _ALIKE = 4, 0.7  # times, and a cosine: less alike, the spectra part them
# In a rider's widths: the least tail before it; and the fit's reach, before it and after it.
_CLOSEST, _BEFORE, _AFTER = 0.7, 1.5, 2.0
_DECAYS = np.array([0.15, 0.3, 0.6, 1.2, 3, 10, np.inf])  # likewise
_TAIL = 1.2  # half widths from a host's apex to its tail
_SLIGHT = 0.05  # of the riders: after a lower valley there is nothing to skim
_MISFIT = 0.02  # of the signal
_SPREAD, _LEAN = np.array([0.3, 0.3, 0.1]), 0.05  # of a rider's place, log width and lean
_NUDGES = 0.2 * np.r_[np.zeros((1, 3)), np.eye(3), -np.eye(3)][:, None, None]
_RIDGE = 1e-4  # so that a curve with no points to show it stays at zero
_STEPS = 4  # from a peak as it was measured; a fitted one needs one


def rides(rider: Compound, host: Compound) -> bool:
    if rider.proven and host.proven:  # exact peaks follow their tails
        return False
    if host.amounts @ rider.amounts <= _HIGHER * rider.amounts @ rider.amounts:
        return False
    return bool(rider.spectrum @ host.spectrum > _ALIKE and _follows(rider, host))


def _follows(rider: Compound, host: Compound) -> bool:
    room = rider.places - _CLOSEST * rider.width - _tail_of(host)
    return bool(room @ rider.amounts >= 0)


def _tail_of(host: Compound) -> Array:
    return host.places + _TAIL * host.halves[1]


def skimmed(
    window: Window, group: list[Compound], others: list[Compound]
) -> tuple[Window, list[Compound], list[Compound]]:
    """Without the tails of those `others` that `group` rides on, and the points before them.

    A run in which they are the lower stays as it is.
    """
    main = max(group, key=lambda c: c.amounts.sum())
    hosts = [c for c in others if rides(main, c) and all(_follows(r, c) for r in group)]
    if not hosts:
        return window, group, others
    spectrum = window.spectra(hosts) @ [c.amounts.sum() for c in hosts]
    spectrum /= np.linalg.norm(spectrum)
    seen = spectrum**2 @ np.broadcast_to(window.counts > 0, window.data.shape)
    y, noise = spectrum @ window.data / (seen + 1e-100), spectrum**2 @ window.variances
    t, start = window.times, np.max([_tail_of(c) for c in hosts], axis=0)[:, None]
    ceiling = np.where((t >= start) & (seen > 0.5), y + np.sqrt(noise), np.inf)
    ceiling, peaks = np.minimum.accumulate(ceiling, axis=1).clip(0), window.peaks(group).sum(axis=1)
    if np.vdot(np.minimum(ceiling, peaks), peaks) < _SLIGHT * np.vdot(peaks, peaks):
        return window, group, others

    places = np.transpose([c.places for c in group])
    start = np.maximum(start, places.min(axis=1, keepdims=True) - _BEFORE * main.width)
    near = (t >= start) & (t < places.max(axis=1, keepdims=True) + _AFTER * main.width)
    decays = np.exp(-(t - start).clip(0)[:, None] / (main.width * _DECAYS[:, None]))
    higher = sum(c.amounts for c in hosts) > main.amounts
    # The hosts stay, as they still hide a rider where it shows no top.
    others = [replace(c, amounts=c.amounts * ~higher) if c in hosts else c for c in others]
    roots = _roots(window, group, y, noise, near & (seen > 0.5))
    tail, halves = _fitted(
        window, group, others, hosts[-1], np.hstack([window.shapes(hosts), decays]), y, roots
    )
    tail = np.minimum(tail, ceiling) * higher[:, None]
    counts = window.counts * ((t >= start) | ~higher[:, None])[:, None]
    data = (window.data - spectrum[:, None] * tail[:, None]) * (counts > 0)

    under = np.take_along_axis(tail, np.abs(t[:, None] - places[..., None]).argmin(axis=2), 1)
    out = []
    for c, own, lower in zip(
        group, halves, (spectrum @ window.spectra(group) * under).T, strict=True
    ):
        new = c.usual(own) if _as_measured(c) else c
        out.append(replace(new, heights=np.maximum(c.heights - lower, 0.1 * c.heights)))
    return replace(window, data=data, counts=counts), out, others


def _as_measured(compound: Compound) -> bool:
    """Then its shape holds the tail under it."""
    return compound.known is None and compound.errors is None


def _roots(window: Window, group: list[Compound], y: Array, noise: Array, near: Array) -> Array:
    """(K, J) of the weights of the points `near` the riders, in a trace `y` with that variance."""
    above = (y - np.min(y, axis=1, where=near, initial=y.max(), keepdims=True)) * near
    lowest = np.max(above[:, None] * window.shapes(group) ** 4, axis=2).min(axis=1, keepdims=True)
    # Misfit is smooth, so it does not average out over the points of a peak.
    points = window.sigma(min(c.width for c in group)) / 2
    return near / np.sqrt(noise + points * _MISFIT**2 * (lowest**2 / 4 + above**2) + 1e-100)


def _fitted(
    window: Window,
    group: list[Compound],
    others: list[Compound],
    host: Compound,
    tails: Array,
    y: Array,
    roots: Array,
) -> tuple[Array, Array]:
    """The blend (K, J) of `tails` under the riders in `y`, and the riders' half widths (R, 2).

    In each run they have their own place, width and lean. Each is a blend of a plain peak and one
    shaped as the `host` is, lest a slow tail of its own be skimmed too.
    """
    unit = 1 / (roots.max(axis=1, keepdims=True) + 1e-100)  # in which the equations are well scaled
    y, roots, heights = y / unit, roots * unit, amounts(group, window) / unit
    (K, J), R = y.shape, len(group)
    places, widths = np.transpose([c.places for c in group]), np.array([c.width for c in group])
    leans = [_LEAN if _as_measured(c) else (c.halves[1] - c.halves[0]) / c.width for c in group]

    def form(params: Array) -> tuple[Array, Array]:
        late, wider, lean = np.moveaxis(params * _SPREAD, -1, 0)
        shares = (1 + (leans + lean)[..., None] * [-1, 1]) / 2
        return places + widths * late, (widths * np.exp(wider))[..., None] * shares

    # The shapes are made linear. Each parameter is the difference of two unknowns, under a prior.
    beside = window.shapes(others) * (amounts(others, window) > 0)[..., None]
    fixed, params = np.hstack([beside, tails]), np.zeros((K, R, 3))
    prior = np.diag(np.r_[np.ones(6 * R), np.full(2 * R + fixed.shape[1], _RIDGE)])
    for _ in range(_STEPS if any(map(_as_measured, group)) else 1):
        at, halves = form(params + _NUDGES)
        shapes = usual_shape(window.times[:, None] - at[..., None], halves)
        offsets = (window.times[:, None] - at[0, ..., None]) / halves[0].sum(axis=2, keepdims=True)
        like = np.interp(offsets * host.width, *host.template.table)
        slopes = (shapes[1:4] - shapes[4:]) * heights[..., None] / (2 * _NUDGES.max())
        slopes = np.moveaxis(slopes, 0, 2).reshape(K, 3 * R, J)
        design = np.hstack([slopes, -slopes, shapes[0], like, fixed]) * roots[:, None]
        target = (y[:, None] + params.reshape(K, 1, -1) @ slopes) * roots[:, None]
        found = np.array([_blend(*own, prior) for own in zip(design, target[:, 0], strict=True)])
        new = (found[:, : 3 * R] - found[:, 3 * R : 6 * R]).reshape(K, R, 3)
        params = new.clip(params - 1, params + 1).clip(-3, 3)
        heights = found[:, 6 * R : 7 * R] + found[:, 7 * R : 8 * R]
    weights = np.repeat((heights * unit)[..., None] ** 2 + 1e-100, 2, axis=2)
    tail = unit * (found[:, None, -tails.shape[1] :] @ tails)[:, 0]
    return tail, np.average(form(params)[1], axis=0, weights=weights)


def _blend(curves: Array, y: Array, prior: Array) -> Array:
    """(n,) the shares of `curves` (n, J) in `y`, none negative."""
    seen = curves.any(axis=0)
    matrix, target = np.vstack([curves.T[seen], prior]), np.append(y[seen], np.zeros(len(prior)))
    return nnls(matrix, target, maxiter=100 * len(prior))[0]
