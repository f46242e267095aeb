"""The model as users get it: one that can also fit new samples."""

import os
from dataclasses import dataclass, fields, replace
from typing import Any

from rcp.fitting import transforming
from rcp.model import Model, storage


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decomposition(Model):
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
        new = transforming.transform(self, data)
        return public(replace(new, _annotations=self._annotations.for_new_samples()))


def public(model: Model) -> Decomposition:
    """The same model, with `transform`. No array is copied."""
    return Decomposition(**{field.name: getattr(model, field.name) for field in fields(model)})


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
