"""The cheap steps, which keep every peak's place and shape: amounts, spectra and deviations."""

from dataclasses import replace

import numpy as np

from rcp._linalg import unit_columns
from rcp._typing import Array
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.window import Window, amounts
from rcp.solvers.registered.problem.spectra import solve_channels

SAME_COMPOUND = 0.7  # cosine: a spectrum that is fitted to less has become another compound's
_LOWER = 0.3  # of a top's measured height: the least that its compound has there
_ALIKE, _FLANK = 0.95, 0.2  # a cosine, and a share of its height, for a peak to mask another
_ROUNDING = 1e-6  # of a spectrum: so little must not keep a channel in it
_IN_SPECTRUM = 3  # standard errors, from which a channel is part of a spectrum


def _gram(left: Array, weights: Array) -> Array:
    """(..., m, R, R): `left` (..., n, R) with itself, by each column of `weights` (..., n, m)."""
    R = left.shape[-1]
    products = (left[..., :, None] * left[..., None, :]).reshape(*left.shape[:-1], R * R)
    return (weights.mT @ products).reshape(*weights.shape[:-2], -1, R, R)


def best_spectra(data: Array, profiles: Array, weights: Array, last: Array) -> Array:
    """(I, R) for these `profiles` (K, R, J), by weighted least squares."""
    normal = _gram(profiles.mT, weights.mT).sum(axis=0)
    return solve_channels(normal, ((weights * data) @ profiles.mT).sum(axis=0), last, True)


def least_amounts(group: list[Compound]) -> Array:
    """(K, R): a top that was measured is never explained away."""
    return _LOWER * np.transpose([c.heights for c in group])


def refitted(window: Window, group: list[Compound], others: list[Compound]) -> list[Compound]:
    """With amounts and spectra by weighted least squares, within what their tops allow."""
    (beside, doubt), A, shapes = window.beside(others), window.spectra(group), window.shapes(group)
    # Until the shapes are fitted, each peak's own misfit is like a neighbour's.
    misfit = doubt + (A @ window.doubt(group) if group[1:] else 0)
    weights = window.weights(window.size_of(window.signal(group)), misfit)
    weighted, C = weights * (window.data - beside), amounts(group, window)
    least = least_amounts(group)
    masked = _masked(window, group, others)
    most = np.where(masked, 0, window.most(group))
    for _ in range(2):
        normal = np.einsum("kjrs,krj,ksj->krs", _gram(A, weights), shapes, shapes)
        target = np.vecdot(A.T @ weighted, shapes)
        C = solve_channels(normal, target, C, True, most > 0).clip(least, most)
        if all(c.known is not None for c in group) or len(A) == 1:
            break
        profiles = shapes * C[..., None]
        normal = _gram(profiles.mT, weights.mT).sum(axis=0)
        target = (weighted @ profiles.mT).sum(axis=0)
        new = solve_channels(normal, target, A, True, window.support(group))
        # The neighbours' misfit, unlike noise, does not average out.
        information = np.einsum("irr->ir", normal)
        bias = ((weights * doubt) @ profiles.mT).sum(axis=0)
        new *= new * information > _IN_SPECTRUM * (
            np.sqrt(information) + bias * (0.3 * A.max(axis=0) > A)
        )
        new *= _peaks_there(window, window.data - beside, new, profiles) | (A > 0)
        new = unit_columns(new)
        moved = (np.vecdot(new.T, A.T) > SAME_COMPOUND) & [c.known is None for c in group]
        A[:, moved] = new[:, moved]
    return [
        window.seen(
            replace(
                c, spectrum=spectrum_on(window, c, A[:, r]), amounts=C[:, r], masked=masked[:, r]
            )
        )
        for r, c in enumerate(group)
    ]


def _peaks_there(window: Window, data: Array, A: Array, profiles: Array) -> Array:
    """(I, R): whether each channel rises with each profile, and is not just a level pedestal."""
    counted = np.broadcast_to(window.counts > 0, data.shape).astype(float)
    left, sums = (data - A @ profiles) * counted, counted @ profiles.mT
    means = sums / np.maximum(counted.sum(axis=2, keepdims=True), 1)
    change = np.sum(left @ profiles.mT - means * left.sum(axis=2, keepdims=True), axis=0)
    squares = np.sum(counted @ (profiles**2).mT, axis=0)
    # The margin is for a channel that saw one scan of the peak, which shows no rise at all.
    return change > A * (1e-3 * squares - 0.5 * (squares - np.sum(means * sums, axis=0)))


def _masked(window: Window, group: list[Compound], others: list[Compound]) -> Array:
    """(K, R): where each shows no top, and a peak with a like spectrum could account for it."""
    every = [*group, *others]
    A, places = window.spectra(every), np.transpose([c.places for c in group])
    alike = A[:, : len(group)].T @ A > _ALIKE
    np.fill_diagonal(alike, False)
    masked = np.zeros(places.shape, bool)
    for c, like in zip(every, alike.T, strict=True):
        if like.any():  # a third of the way, as an overloaded peak is far wider than its template
            flank = c.shape((places + 2 * c.places[:, None]) / 3) * (c.ratios > 0)[:, None]
            masked |= (flank > _FLANK) & like
    masked |= [not c.ratio for c in group]  # a listed compound that has never shown a top
    return masked & np.transpose([(c.ratios == 0) & (not c.proven) for c in group])


def spectrum_on(window: Window, compound: Compound, values: Array) -> Array:
    """(I,) over all channels, from `values` in the window's."""
    if compound.known is not None:
        return compound.spectrum
    spectrum = np.zeros(len(compound.spectrum))
    spectrum[window.rows] = values * (values > _ROUNDING * values.max(initial=0))
    return spectrum


def deviations(window: Window, A: Array, peaks: Array, softness: Array, weights: Array) -> Array:
    """The likeliest deviations from `peaks` (K, R, J), of standard deviations `softness`.

    This is the paper's equation 8. Where the data are far above the noise, the profiles then add
    up to them, whatever the templates' faults.
    """
    left = window.data - A @ peaks
    gram, sd = _gram(A, weights), softness.mT
    system = gram * sd[..., :, None] * sd[..., None, :] * (1 + 1e-10 * np.eye(len(A.T)))
    scaled = np.linalg.solve(system + np.eye(len(A.T)), (sd * ((weights * left).mT @ A))[..., None])
    return np.maximum((sd * scaled[..., 0]).mT, -peaks)
