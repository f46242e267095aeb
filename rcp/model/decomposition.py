"""The result of every solver."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from rcp._typing import Array
from rcp.model.residuals import Residuals
from rcp.warps import Registration


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decomposition:
    """A fitted model: slice k is ``A @ diag(C[k]) @ B[k].T``, plus a baseline if one was fitted.

    Made by `rcp.fit`, `rcp.load_model` and `Decomposition.transform`. Components are in order of
    time.

    Attributes
    ----------
    A : array (I, R)
        Spectra, of unit ℓ2 norm.
    B : list of K arrays (J_k, R)
        Profiles in time, of height about 1.
    C : array (K, R)
        Amounts, in the data's unit.
    area_errors : array (K, R)
        Standard errors of `areas`. NaN for solvers other than ``rcp``.
    times, channels, samples, time_unit, channel_unit
        The data's labels.
    solver : str
    options : dict
        The rank, the seed and the options that were given.
    converged : bool
    stop_reason : str
    history : array
        The solver's cost after each iteration.
    warnings : tuple of str
        What the fit warned of.
    flags : tuple of K str
        Why each sample does not fit, or "" where it does.
    """

    A: Array
    B: list[Array]
    C: Array
    area_errors: Array
    times: list[Array]
    channels: Array
    samples: list[str]
    time_unit: str
    channel_unit: str
    solver: str
    options: dict[str, Any]
    converged: bool
    stop_reason: str
    history: Array
    warnings: tuple[str, ...]
    flags: tuple[str, ...]
    _residuals: Residuals
    _registration: Registration | None = None
    # (K, I, d) Legendre coefficients over each sample's own first to last time.
    _baseline: Array | None = field(default=None)

    # Set by the solvers, which import this module and so cannot be imported by it.
    _transformer: ClassVar[Callable[["Decomposition", Any], "Decomposition"]]

    def __repr__(self) -> str:
        return (
            f"Decomposition({self.solver}, rank {self.A.shape[1]}, {len(self.samples)} samples, "
            f"{self.unexplained:.2%} unexplained)"
        )

    @cached_property
    def areas(self) -> Array:
        """(K, R) peak areas, C × ∫B dt. Times ``A[i]`` they are the areas seen in channel i."""
        return self.C * [
            np.trapezoid(b, t, axis=0) for b, t in zip(self.B, self.times, strict=True)
        ]

    @cached_property
    def retention_times(self) -> Array:
        """(K, R) time of each profile's apex; NaN where the component is absent."""
        return np.array(
            [t[np.abs(b).argmax(axis=0)] for b, t in zip(self.B, self.times, strict=True)]
        )

    @property
    def unexplained(self) -> float:
        """The share of the data's sum of squares that is left in the residual."""
        total = self._residuals.total.sum()
        return float(sum(r.sum() for r in self._residuals.by_scan) / total) if total else 0.0

    @property
    def warp(self) -> str | None:
        """The warp family's name, where the solver has one."""
        return None if self._registration is None else self._registration.family.name

    @property
    def coupling(self) -> str | None:
        """ "hard" if every profile is exactly a warped template, "soft" if it is only near one."""
        if self._registration is None:
            return None
        return "hard" if self._registration.softness is None else "soft"

    @cached_property
    def template_times(self) -> Array | None:
        """(J,) evenly spaced times at which `templates` are given."""
        if self._registration is None:
            return None
        return np.linspace(*self._registration.span, max(map(len, self.times)))

    @cached_property
    def templates(self) -> Array | None:
        """(J, R) reference shapes, each peak at its mean time over the samples."""
        if self._registration is None or self.template_times is None:
            return None
        return self._registration.centred_templates(self.template_times)

    @cached_property
    def warps(self) -> list[Array] | None:
        """K arrays (J_k, R): the time on the template that each scan shows."""
        if self._registration is None:
            return None
        return [self._registration.centred_warps(k, t) for k, t in enumerate(self.times)]

    @property
    def baseline(self) -> list[Array] | None:
        """K arrays (I, J_k): the background, if one was fitted."""
        if self._baseline is None:
            return None
        return [background(c, t) for c, t in zip(self._baseline, self.times, strict=True)]

    def reconstruct(self) -> Array | list[Array]:
        """The fitted data: an (I, J, K) array, or K arrays (I, J_k) if their lengths differ."""
        slices = [(self.A * c) @ b.T for b, c in zip(self.B, self.C, strict=True)]
        if self._baseline is not None:
            slices = [s + b for s, b in zip(slices, self.baseline or [], strict=True)]
        return np.stack(slices, axis=2) if len({s.shape for s in slices}) == 1 else slices

    def transform(self, data: Any) -> "Decomposition":
        """Find the amounts and warps of new samples, with the spectra and templates held."""
        return Decomposition._transformer(self, data)


def baseline_basis(times: Array, terms: int) -> Array:
    """(terms, J) Legendre polynomials over a sample's first to last time."""
    x = 2 * (times - times[0]) / (times[-1] - times[0]) - 1
    return np.polynomial.legendre.legvander(x, terms - 1).T


def background(coefs: Array, times: Array) -> Array:
    """(I, J) baseline of one sample from its (I, d) coefficients."""
    return coefs @ baseline_basis(times, coefs.shape[1])
