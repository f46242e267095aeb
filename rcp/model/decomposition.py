"""The result of every solver."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rcp._dataset import time_span
from rcp._errors import InputError
from rcp._typing import Array
from rcp.model import conversions, storage
from rcp.model.annotations import Annotations
from rcp.model.apexes import apex, present
from rcp.model.baseline import background
from rcp.model.names import compound_names
from rcp.model.noise import Noise
from rcp.model.profiles import BySample, piece
from rcp.model.residuals import Residuals
from rcp.model.run import Run
from rcp.warps import Registration

if TYPE_CHECKING:
    import pandas as pd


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
    noise : object or None
        The noise that the ``rcp`` solver found. A signal s above the background has the variance
        ``floor``² + ``gain`` × s + (``proportional`` × s)², with ``floor`` (I, K). Values under
        ``threshold`` were stored as 0.

    Examples
    --------
    Two peaks in five channels, which drift apart over four samples:

    >>> import numpy as np, rcp
    >>> t = np.linspace(0, 10, 101)
    >>> spectra = np.array([[3, 2, 1, 0, 0], [0, 1, 1, 2, 4]]).T
    >>> peaks = [np.exp(-2 * (t - [[4 - d], [6 + d]]) ** 2) for d in (0, 0.1, 0.2, 0.3)]
    >>> data = rcp.Dataset([spectra @ p for p in peaks], t, time_unit="min")
    >>> model = rcp.fit(data, rank=2)
    >>> model.retention_times[-1].round(1)
    array([3.7, 6.3])
    >>> model.areas.shape, model.reconstruct().shape, model.unexplained < 1e-4
    ((4, 2), (5, 101, 4), True)
    """

    A: Array
    B: Sequence[Array]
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
    noise: Noise | None = None
    _residuals: Residuals
    _registration: Registration | None = None
    # (K, I, d) Legendre coefficients over each sample's own first to last time.
    _baseline: Array | None = None
    _run: Run | None = None  # of a fit that found its own compounds; `B` is then `Profiles`
    _annotations: Annotations = field(default_factory=Annotations)

    def __repr__(self) -> str:
        return (
            f"Decomposition({self.solver}, rank {self.A.shape[1]}, {len(self.samples)} samples, "
            f"{self.unexplained:.2%} unexplained)"
        )

    @property
    def names(self) -> list[str]:
        """R names: "component 1" and so on, until `rcp.quantify` or `rcp.identify` names them."""
        return compound_names(self._annotations, self.A.shape[1])

    def _annotate(self, **changes: Any) -> None:
        """The one change that a model undergoes. The fit itself stays as it is."""
        object.__setattr__(self, "_annotations", replace(self._annotations, **changes))

    @cached_property
    def areas(self) -> Array:
        """(K, R) peak areas, C × ∫B dt. Times ``A[i]`` they are the areas seen in channel i."""
        return self.C * self._by_peak(lambda b, t: np.trapezoid(np.ascontiguousarray(b), t))

    def _by_peak(self, measure: Callable[[Array, Array], Any]) -> Array:
        """(K, R): a `measure` of each profile and its times."""
        out = np.empty(self.C.shape)
        for k, r in np.ndindex(*out.shape):
            scans, values = piece(self.B, k, r)
            out[k, r] = measure(values, self.times[k][scans]) if len(values) else 0
        return out

    @cached_property
    def retention_times(self) -> Array:
        """(K, R) time of each profile's apex, found between scans.

        NaN where the component is absent: its area is under 3 standard errors or, where the solver
        gives none, under 1% of its largest area in any sample.
        """
        return np.where(present(self.areas, self.area_errors), self._by_peak(apex), np.nan)

    @property
    def unexplained(self) -> float:
        """The share of the data's sum of squares that is left in the residual."""
        total = self._residuals.total.sum()
        return float(self._residuals.by_sample.sum() / total) if total else 0.0

    @property
    def warp(self) -> str | None:
        """The warp family's name, where the solver has one."""
        if self._run:
            return "affine"
        return None if self._registration is None else self._registration.family.name

    @property
    def coupling(self) -> str | None:
        """Whether each profile is exactly a warped template ("hard") or only near one ("soft")."""
        if self._run:
            return "soft" if self._run.softness.any() else "hard"
        if self._registration is None:
            return None
        return "hard" if self._registration.softness is None else "soft"

    @cached_property
    def template_times(self) -> Array | None:
        """(J,) evenly spaced times at which `templates` are given."""
        if not self._warped:
            return None
        span = self._registration.span if self._registration else time_span(self.times)
        return np.linspace(*span, max(map(len, self.times)))

    @cached_property
    def templates(self) -> Array | None:
        """(J, R) reference shapes, each peak at its mean time over the samples."""
        if not self._warped or self.template_times is None:
            return None
        return self._warped.centred_templates(self.template_times)

    @cached_property
    def warps(self) -> Sequence[Array] | None:
        """K arrays (J_k, R): the time on the template that each scan shows."""
        return self._by_sample(self._warped.centred_warps) if self._warped else None

    @property
    def baseline(self) -> Sequence[Array] | None:
        """K arrays (I, J_k): the background, if one was fitted."""
        if self._run:
            return self._by_sample(self._run.baseline)
        if self._baseline is None:
            return None
        return [background(c, t) for c, t in zip(self._baseline, self.times, strict=True)]

    @property
    def _warped(self) -> Registration | Run | None:
        return self._registration or self._run

    def _by_sample(self, make: Callable[[int, Array], Array]) -> Sequence[Array]:
        """`make`(k, its times) for each sample. A whole run's are made only when they are read."""
        arrays = BySample(len(self.times), partial(_with_times, make, self.times))
        return arrays if self._run else list(arrays)

    def reconstruct(self) -> Array | list[Array]:
        """The fitted data: an (I, J, K) array, or K arrays (I, J_k) if their lengths differ."""
        slices = [(self.A * c) @ b.T for b, c in zip(self.B, self.C, strict=True)]
        if baseline := self.baseline:
            slices = [s + b for s, b in zip(slices, baseline, strict=True)]
        return np.stack(slices, axis=2) if len({s.shape for s in slices}) == 1 else slices

    def transform(self, data: Any) -> "Decomposition":
        """Find the amounts and warps of new samples, with the spectra and templates held.

        Parameters
        ----------
        data : Dataset, array (I, J, K), or K arrays (I, J_k)
            Samples with the model's channels. Their scan times may differ from the model's.

        Returns
        -------
        Decomposition
            Of the new samples, with areas on the same scale as this model's, and with its names
            and calibration.

        Examples
        --------
        >>> import numpy as np, rcp
        >>> def run(apex, height):
        ...     return np.outer([1, 2], height * np.exp(-((np.arange(60) - apex) / 5) ** 2))
        >>> model = rcp.fit([run(27, 1), run(30, 2), run(33, 3)], rank=1)
        >>> new = model.transform([run(31, 5)])
        >>> (new.areas / model.areas[0]).round(1), new.retention_times.round()
        (array([[5.]]), array([[31.]]))
        """
        # The one upward import: this method is a convenience for a fit, which lives above.
        from rcp.fitting.transforming import transform

        return replace(transform(self, data), _annotations=self._annotations.for_new_samples())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as a NumPy archive, which `rcp.load_model` reads.

        Parameters
        ----------
        path : str or path
            The file, by convention ending in ``.npz``, which is replaced if it exists. In an
            existing folder, the file is ``model.npz``.
        """
        storage.write(vars(self), storage.model_file(path))

    def to_frame(self) -> "pd.DataFrame":
        """The areas, with a row for each sample and a column for each component.

        Examples
        --------
        >>> import numpy as np, rcp
        >>> peak = np.outer([0.6, 0.8], [0, 1, 0])
        >>> data = rcp.Dataset([peak, 3 * peak], samples=["low", "high"])
        >>> rcp.fit(data, rank=1, solver="cp").to_frame()  # doctest: +NORMALIZE_WHITESPACE
                component 1
        sample
        low             1.0
        high            3.0
        """
        import pandas as pd

        index = pd.Index(self.samples, name="sample")
        return pd.DataFrame(self.areas, index, self.names, copy=True)

    def to_tensorly(self) -> Any:
        """The model as one of TensorLy's types, where one can hold it.

        Returns
        -------
        CPTensor or Parafac2Tensor
            A ``CPTensor`` of shape (I, J, K) if all samples have the same profiles. Otherwise a
            ``Parafac2Tensor``, whose slices are time × channel, as TensorLy has them.

        Raises
        ------
        ValueError
            If the model has a baseline, or profiles that neither type allows, as most warped
            profiles are. `to_matcouply` takes any profiles.

        Examples
        --------
        >>> import numpy as np, rcp
        >>> rcp.fit(np.indices((4, 30, 2)).sum(0), rank=1, solver="cp").to_tensorly().shape
        (4, 30, 2)
        """
        return conversions.tensorly_tensor(*self._factors("TensorLy"))

    def to_matcouply(self) -> Any:
        """The model as MatCoupLy's type. This needs the ``matcouply`` extra.

        Returns
        -------
        CoupledMatrixFactorization
            Its matrices are time × channel, so its factors are ``(C, B, A)``.

        Raises
        ------
        ValueError
            If the model has a baseline.

        Examples
        --------
        >>> import numpy as np, rcp
        >>> rcp.fit(np.indices((4, 30, 2)).sum(0), rank=1, solver="cp").to_matcouply().shape
        ((30, 4), (30, 4))
        """
        return conversions.matcouply_factorisation(*self._factors("MatCoupLy"))

    def _factors(self, library: str) -> tuple[Array, list[Array], Array]:
        if self.baseline:
            raise InputError(
                f"{library} has no type that holds a baseline; "
                "the components alone are in the model's A, B and C"
            )
        return self.A, list(self.B), self.C


def _with_times(make: Callable[[int, Array], Array], times: list[Array], k: int) -> Array:
    return make(k, times[k])


def load_model(path: str | os.PathLike[str]) -> Decomposition:
    """Read a saved model. Nothing in the file is unpickled or run.

    Parameters
    ----------
    path : str or path
        A file from `Decomposition.save`, or a folder from ``rcp fit`` or ``rcp transform``.

    Returns
    -------
    Decomposition

    Raises
    ------
    ValueError
        If the file is missing, damaged, no model, or of a newer format version.

    Examples
    --------
    >>> import tempfile, numpy as np, rcp
    >>> model = rcp.fit(np.indices((4, 30, 2)).sum(0), rank=1, solver="cp")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/model.npz")
    ...     np.array_equal(rcp.load_model(folder).areas, model.areas)
    True
    """
    return Decomposition(**storage.read(storage.model_file(path)))
