"""Which samples do not fit: an unusual residual, or a warp at its limit."""

import numpy as np

from rcp._linalg import MAD
from rcp._typing import Array
from rcp.model import Model
from rcp.model.apexes import present

_DEVIATIONS = 4.5  # robust standard deviations above the usual residual
_LEAST_RATIO = 1.15
_NEGLIGIBLE = 1e-6  # of the usual signal's mean square; what noise-free data leave


def flags(model: Model, levels: Array) -> tuple[str, ...]:
    """`levels` (K, 3) are the samples' own rows, in the form of `Residuals.reference`."""
    reasons: list[list[str]] = [[] for _ in model.samples]
    reference, counts = model._residuals.reference, model._residuals.count
    ratios, limits = _residual_ratios(levels, reference, counts)
    if model._registration:
        # The spectra and templates hold some noise, which a stronger sample magnifies.
        leverage = (model.A.size + model._registration.curves.coefs.size) / (
            len(reference) * counts
        )
        limits = limits * (1 + 2 * leverage * levels[:, 0] / max(reference[:, 0].mean(), 1e-300))
    for k in np.flatnonzero(ratios > limits):
        reasons[k].append(f"residual {ratios[k]:.1f} times the usual")

    if registration := model._registration:
        seen = present(model.areas, model.area_errors)
        at_limit = np.max(np.abs(registration.params) / registration.family.limits, axis=2) > 0.999
        at_edge = np.array([np.isin(np.abs(b).argmax(axis=0), (0, len(b) - 1)) for b in model.B])
        peaks_inside = np.abs(registration.curves(np.array([0.0, 1.0]))).max(axis=1) < 0.5
        for k, r in np.argwhere(seen & (at_limit | at_edge & peaks_inside)):
            why = "" if at_limit[k, r] else ": the peak has left the window"
            reasons[k].append(f"warp of component {r + 1} at its limit{why}")
    return tuple("; ".join(own) for own in reasons)


def _residual_ratios(levels: Array, reference: Array, counts: Array) -> tuple[Array, Array]:
    """Each residual over what its signal's size leads one to expect, and the most that is usual.

    The expected residual is noise plus misfit in proportion to the signal.
    """
    size = max(float(reference[:, 0].mean()), 1e-300)
    signal, residual = reference[:, 0] / size, reference[:, 1] / size + _NEGLIGIBLE
    # Misfit is smooth where noise is not, and it varies far more from sample to sample.
    smooth = float(np.clip(np.median(reference[:, 2]), 0, 1))
    shares = np.linspace(0, min(2 * smooth, 0.99), 12)[:, None]
    logs = np.log(residual / (1 - shares + shares * signal))
    centres = np.median(logs, axis=1, keepdims=True)
    best = np.argmin(np.abs(logs - centres).mean(axis=1))
    scatter = MAD * np.median(np.abs(logs[best] - centres[best]))

    expected = np.exp(centres[best]) * (1 - shares[best] + shares[best] * levels[:, 0] / size)
    by_chance = np.exp(_DEVIATIONS * np.maximum(scatter, np.sqrt(2 / counts)))
    ratios = (levels[:, 1] / size + _NEGLIGIBLE) / expected
    return ratios, np.maximum(by_chance, _LEAST_RATIO + 3 * smooth)
