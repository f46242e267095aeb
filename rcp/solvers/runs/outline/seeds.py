"""New peaks for an outline, wherever its residual has a clear top."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from rcp._linalg import MAD, unit_columns
from rcp._typing import Array
from rcp.solvers.runs.outline.descent import USUAL_LEAN, Outline, drift_covariance
from rcp.solvers.runs.outline.shape import shapes
from rcp.solvers.runs.outline.traces import Traces

_CLEAR = 10  # times the noise
_OVER_MISFIT = 3
_FAINTEST = 0.03  # of the highest peak's misfit: what is lower is left to the engine's search
_TOWERING = 5  # times as clear, over the noise where the run is quietest
_AROUND = 30  # in σ: the stretch to each side in which the scatter is measured
_FIRST_APART, _APART = 2.2, 5  # in σ: a hidden peak shows in several lobes of the residual
_LOBES = 2.5  # in σ: within this, a peak's response turns negative and a hump's does not
HUMP = 2.3  # times the usual σ
_ABSENT = 0.02  # of a peak's highest response
_STRAY = 0.3, 1.5  # how far a peak is sought from its time: in σ, and times the scatter


def seeded(
    traces: Traces, outline: Outline, signal: Array, scatter: float, tried: list[float]
) -> Outline:
    """`outline`, whose peaks give `signal`, with new ones. Their times are added to `tried`."""
    sigma, first, fitted = traces.sigma, not outline.rank, np.linalg.norm(signal, axis=1)
    response = traces.tops(traces.peaks - signal) * (traces.seen > 0.5)[:, None]
    measured, sizes = traces.tops(traces.peaks), np.linalg.norm(response.clip(0), axis=1)
    least = (_CLEAR + np.sqrt(signal.shape[1] / 2)) * np.sqrt(traces.noise)
    least += traces.misfit * (_OVER_MISFIT * traces.beside(fitted) + _FAINTEST * traces.highest)
    humps = outline.of(outline.sigmas > HUMP * sigma)
    under = np.sum(
        shapes(traces.time[:, None], humps.params)[:, :, 0].mT * humps.heights[:, None], 2
    )
    sizes *= (sizes > np.maximum(least, under)) & (sizes == maximum_filter1d(sizes, 3))
    sizes[:, [0, -1]] = 0
    usual, lobes = traces.time - _drift(outline, traces), round(_LOBES * traces.width)
    for time in tried:  # no place gets a third turn
        if np.sum(np.abs(np.subtract(tried, time)) < sigma) > 1:
            sizes[np.abs(usual - time) < sigma] = 0

    while sizes.any():
        k, j = np.unravel_index((sizes / least).argmax(), sizes.shape)
        spectrum, size = unit_columns(response[k, :, j].clip(0)), sizes[k, j]
        along, distance = spectrum @ response, (usual - usual[k, j]) / sigma
        noise = MAD * np.median(np.abs(along[k, np.abs(distance[k]) < _AROUND]))
        # In a row of peaks the scatter is themselves, so a top of the data may tower instead.
        if spectrum @ measured[k, :, j] > size / 2 and fitted[k, j] < 2 * size:
            noise = min(noise, _TOWERING * spectrum.sum())
        if size < _CLEAR * noise or along[k, max(j - lobes, 0) : j + lobes + 1].min() > 0:
            sizes[np.abs(distance) < 1] = 0
            continue
        sizes[np.abs(distance) < (_FIRST_APART + scatter if first else _APART)] = 0
        shape = np.array([[usual[k, j], np.log(sigma), USUAL_LEAN]])
        along = along.clip(_ABSENT * size)[:, None]
        outline = outline.joined(_placed(traces, spectrum[:, None], shape, along, usual, scatter))
        tried.append(float(usual[k, j]))
    return outline


def in_other_samples(outline: Outline, traces: Traces, scatter: float) -> Outline:
    """A first guess at the same peaks in the samples of `traces`."""
    along = outline.A.T @ traces.tops(traces.peaks)
    along = along.clip(_ABSENT * outline.heights.max(axis=0)[:, None])
    return _placed(traces, outline.A, outline.usual, along, traces.time, scatter)


def _placed(
    traces: Traces, A: Array, params: Array, along: Array, usual: Array, scatter: float
) -> Outline:
    """Each peak at its best response `along` (K, R, J) its spectrum, near its time in `usual`."""
    stray = (_STRAY[0] + _STRAY[1] * scatter) * traces.sigma
    at = np.argmax(
        np.log(along + 1e-100) - 0.5 * ((usual[:, None] - params[:, :1]) / stray) ** 2, 2
    )
    own = np.tile(params, (len(usual), 1, 1))
    own[:, :, 0] = np.take_along_axis(traces.time, at, axis=1)
    return Outline(A, np.take_along_axis(along, at[:, :, None], axis=2)[:, :, 0], own, params)


def _drift(outline: Outline, traces: Traces) -> Array:
    """(K, J): how much later than usual each sample's fitted peaks come."""
    times, sigma = outline.usual[:, 0], traces.sigma
    spread = drift_covariance(times, times, sigma) + (sigma / 2) ** 2 * np.eye(len(times))
    weights = np.linalg.solve(spread, (outline.params[:, :, 0] - times).T)
    return (drift_covariance(traces.time.mean(axis=0), times, sigma) @ weights).T
