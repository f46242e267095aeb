"""`rcp.align`: Algorithm 1 on observed curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rcp._checks import choice, number, whole
from rcp._errors import InputError
from rcp._typing import Array
from rcp.solvers.als.aligner import Aligner, unwarp
from rcp.solvers.alternating import descend
from rcp.warps import Exponential

# Enough to narrow one step of the grid to about 1e-7.
_PROBES = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Alignment:
    """The result of `rcp.align`: curve k is close to `template` at the times ``warps[k]``.

    Time runs evenly from 0 at a curve's first point to 1 at its last.

    Attributes
    ----------
    template : array (J,)
        The common shape.
    beta : array (K,)
        The warps' parameters. Their mean is 0, unless the template was given.
    warps : array (K, J)
        γ_k(t) = expm1(−β_k t) / expm1(−β_k).
    aligned : array (K, J)
        The curves on the template's time axis.
    history : array
        The share of the curves' sum of squares that is left after each iteration.
    converged : bool
    """

    template: Array
    beta: Array
    warps: Array
    aligned: Array
    history: Array
    converged: bool

    def __repr__(self) -> str:
        return f"Alignment({len(self.beta)} curves, {self.history[-1]:.2%} unexplained)"


def align(
    curves: ArrayLike, template: str | ArrayLike = "mean", *, max_iter: int = 100, tol: float = 1e-6
) -> Alignment:
    """Align curves of one shape by exponential warps (the paper's Algorithm 1).

    Parameters
    ----------
    curves : array (K, J)
        One curve to a row, all at the same evenly spaced times. Warps change no height, so scale
        the curves alike first.
    template : "mean", "best" or array (J,)
        "mean" starts from the most typical curve and goes on with the least-squares template.
        "best" keeps to the one curve, unwarped, that fits the others best. An array is a target,
        which is held fixed.
    max_iter : int
        The most rounds of warp search and template update.
    tol : float
        Stop when the residual changes by less than this share of itself.

    Returns
    -------
    Alignment

    Examples
    --------
    >>> import numpy as np, rcp
    >>> t = np.linspace(0, 1, 101)
    >>> curves = [np.exp(-(((t - apex) / 0.1) ** 2)) for apex in (0.4, 0.5, 0.6)]
    >>> result = rcp.align(curves)
    >>> result.aligned.argmax(axis=1).tolist()
    [50, 50, 50]
    >>> round(float(result.beta[0]), 1)
    0.8
    """
    max_iter, tol = whole(1)("max_iter", max_iter), number(0)("tol", tol)
    rows = _finite("curves", curves)
    if rows.ndim != 2 or len(rows) < 1 or rows.shape[1] < 4:
        raise InputError(
            f"curves must be a (K, J) array, one curve of at least 4 points to a row, "
            f"not shape {rows.shape}"
        )
    if not (scale := np.abs(rows).max()):
        raise InputError("the curves are all zero")
    if isinstance(template, str):
        way, start = choice(["mean", "best"])("template", template), rows[0]
    else:
        way, start = "given", _finite("template", template)
        if start.shape != rows.shape[1:]:
            raise InputError(
                f"template must have the curves' {rows.shape[1]} points, not shape {start.shape}"
            )

    aligner = Aligner(start[None] / scale, np.zeros((len(rows), 1)))
    descent = descend(iterations(aligner, rows[:, None] / scale, way), max_iter, tol, "aligning")
    return Alignment(
        template=start if way == "given" else aligner.templates[0] * scale,
        beta=aligner.beta[:, 0],
        warps=Exponential()(aligner.beta, np.linspace(0, 1, rows.shape[1])),
        aligned=unwarp(rows, aligner.beta[:, 0]),
        history=np.array(descent.history),
        converged=descent.converged,
    )


def iterations(aligner: Aligner, curves: Array, way: str) -> Iterator[float]:
    """The loop of Algorithm 1. Yields the relative residual (equation 9) after each iteration."""
    update_template = aligner.take_mean if way == "mean" else aligner.take_best_curve
    if way != "given":
        aligner.take_best_curve(curves)
    while True:
        aligner.grid_search(curves)
        aligner.golden_search(curves, _PROBES)
        if way != "given":
            aligner.set_beta(aligner.beta - aligner.beta.mean())
            update_template(curves)
        yield float(aligner.criterion(curves).sum() / np.sum(curves**2))


def _finite(name: str, values: Any) -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array: Array = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold only real numbers, in rows of one length") from None
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place} is missing or infinite; align needs every value")
    return array
