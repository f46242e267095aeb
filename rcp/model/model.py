"""What every fit gives: its factors, and what follows from them."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rcp._dataset import time_span
from rcp._errors import InputError
from rcp._lazy import Lazy
from rcp._typing import Array
from rcp.model import conversions, storage
from rcp.model.annotations import Annotations
from rcp.model.apexes import apex, present
from rcp.model.baseline import background
from rcp.model.damage import marks
from rcp.model.names import compound_names
from rcp.model.noise import Noise
from rcp.model.profiles import piece
from rcp.model.residuals import Residuals
from rcp.model.run import Run
from rcp.warps import Registration

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model:
    """A fitted model: slice k is ``A @ diag(C[k]) @ B[k].T``, plus a baseline if one was fitted.

    It knows of no solver. Users get its subclass `rcp.Decomposition`, which describes the fields
    and adds `transform`.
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
            f"{type(self).__name__}({self.solver}, rank {self.A.shape[1]}, "
            f"{len(self.samples)} samples, {self.unexplained:.2%} unexplained)"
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
    def _marks(self) -> Array:
        """(K, R) why each peak was not wholly measured, or ""."""
        return marks(self._run.damage if self._run else None, self.area_errors)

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
        arrays = Lazy(len(self.times), partial(_with_times, make, self.times))
        return arrays if self._run else list(arrays)

    def reconstruct(self) -> Array | list[Array]:
        """The fitted data: an (I, J, K) array, or K arrays (I, J_k) if their lengths differ."""
        slices = [(self.A * c) @ b.T for b, c in zip(self.B, self.C, strict=True)]
        if baseline := self.baseline:
            slices = [s + b for s, b in zip(slices, baseline, strict=True)]
        return np.stack(slices, axis=2) if len({s.shape for s in slices}) == 1 else slices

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
