"""Exponentially modified Gaussians, by their apex, width and lean, from a table.

They have a height of 1 at 0, and a Gaussian's width at half height. The lean is the later half of
that width less the earlier, over their sum: 0.1 for a tail of one σ, and negative for a front.
"""

from functools import cache

import numpy as np
from scipy.special import log_ndtr

from rcp._typing import Array
from rcp.solvers.registered.starts.matched_filter import FWHM

MOST_LEAN = 0.55
REACH = 20  # in σ: where the table ends
_STEP, _LEAN_STEP = 0.025, 0.025


@cache
def _table() -> Array:
    """(leans, offsets, 3): values, and their slopes by the offset and by the lean."""
    z, tails = np.arange(-8, 160, 0.02), np.geomspace(0.1, 12, 40)
    offsets = np.linspace(-REACH, REACH, round(2 * REACH / _STEP) + 1)
    leans, curves = [0.0], [np.exp(-0.5 * offsets**2)]
    for logs in log_ndtr(z - 1 / tails[:, None]) - z / tails[:, None]:
        top, logs = int(logs.argmax()), logs - logs.max()
        apex = np.interp(0, -np.gradient(logs)[top - 2 : top + 3], z[top - 2 : top + 3])
        early, late = (np.interp(np.log(2), -logs[top::s], z[top::s]) for s in (-1, 1))
        leans.append((late + early - 2 * apex) / (late - early))
        curves.append(np.exp(np.interp(apex + offsets * (late - early) / FWHM, z, logs, -np.inf)))
    wanted = np.linspace(0, MOST_LEAN, round(MOST_LEAN / _LEAN_STEP) + 1)
    tailing = np.transpose([np.interp(wanted, leans, column) for column in np.transpose(curves)])
    values = np.vstack([tailing[:0:-1, ::-1], tailing])
    values[values < 1e-12], values[:, [0, 1, -2, -1]] = 0, 0
    by_lean, by_offset = np.gradient(values, _LEAN_STEP, _STEP)
    return np.ascontiguousarray(np.stack([values, by_offset, by_lean], axis=2))


def shapes(time: Array, params: Array) -> Array:
    """(…, 4, J): peaks at `time` (…, J), and their slopes by `params` (…, 3).

    Those are the apex, the logarithm of σ, and the lean.
    """
    table, scale = _table(), np.exp(-params[..., 1:2])
    offsets = (time - params[..., :1]) * scale
    out = np.zeros((4, *offsets.shape))
    inside = np.abs(offsets) < np.where(offsets * params[..., 2:] > 0, REACH, 7)
    x, row = offsets[inside], (params[..., 2:] + MOST_LEAN) / _LEAN_STEP
    row = np.broadcast_to(row.clip(0, len(table) - 1.000001), offsets.shape)[inside]
    column = ((x + REACH) / _STEP).clip(0, table.shape[1] - 1.000001)
    m, n = row.astype(np.intp), column.astype(np.intp)
    flat, at = table.reshape(-1, 3), m * table.shape[1] + n
    u, v = (row - m)[:, None], (column - n)[:, None]
    low, high = (
        (1 - v) * flat.take(at + more, axis=0) + v * flat.take(at + more + 1, axis=0)
        for more in (0, table.shape[1])
    )
    value, slope, by_lean = (low + u * (high - low)).T
    out[0][inside], out[1][inside], out[2][inside], out[3][inside] = (
        value,
        -slope,
        -slope * x,
        by_lean,
    )
    out[1] *= scale
    return np.moveaxis(out, 0, -2)
