"""`rcp.quantify`: read the sample sheet, match its compounds to components, calibrate."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from rcp._errors import FitWarning, InputError
from rcp.chemistry.calibration import tables
from rcp.chemistry.calibration.batch import apply_sheet
from rcp.chemistry.calibration.concentrations import concentrations
from rcp.chemistry.calibration.curves import Method
from rcp.chemistry.calibration.remarks import calibration_doubts
from rcp.fitting import Decomposition
from rcp.readers.typed_tables import Source, naming


@dataclass(frozen=True, eq=False)
class Quantification:
    """What `rcp.quantify` returns. The first four have a row to a sample, a column to a compound.

    Attributes
    ----------
    concentrations : DataFrame
        In each compound's unit, before dilution. 0 where no peak is detected, and NaN where
        nothing could be measured.
    lower, upper : DataFrame
        The 95% interval, which includes the calibration's own error.
    marks : DataFrame
        Such as "n.d.", "below LOQ", "above range" or "no internal standard", or "".
    calibration : DataFrame
        A row to a compound, with the columns of calibration.csv.
    qc : DataFrame
        A row to each compound in each control, blank and standard, as in qc.csv.
    """

    concentrations: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    marks: pd.DataFrame
    calibration: pd.DataFrame
    qc: pd.DataFrame


def quantify(
    model: Decomposition,
    standards: Source | None = None,
    internal_standard: str | Sequence[str] | None = None,
    *,
    curve: str = "linear",
    weights: str = "auto",
) -> Quantification:
    """Turn areas into concentrations, by a calibration curve for each compound.

    The names and curves are kept in `model`, in place of any earlier curves. They are saved with
    it, and `Decomposition.transform` hands them on.

    Parameters
    ----------
    model : Decomposition
    standards : path or DataFrame, optional
        The sample sheet. The column ``sample``, or else the first or a DataFrame's index, names
        samples. ``type`` (standard, QC, blank, unknown) and ``dilution`` (20 or 1:20) are optional.
        Each other header is a compound with its approximate retention time, such as
        ``"caffeine (mg/L) @ 3.2"``. An empty cell means unknown. Without a sheet, or with one
        that has no standard, the curves that `model` already has are used.
    internal_standard : str or list of str, optional
        The compound by whose area the others are divided: a name from the sheet or the model, or
        ``"name @ time"``. Of several, each compound takes the nearest in time.
    curve : {"linear", "quadratic"}
    weights : {"auto", "none", "1/x", "1/x2"}
        With "auto", the scatter of the standards decides.

    Returns
    -------
    Quantification
        With the DataFrames ``concentrations``, ``lower``, ``upper``, ``marks``, ``calibration``
        and ``qc``.

    Raises
    ------
    ValueError
        If the table cannot be read, or a sample or compound in it has no clear match.

    Warns
    -----
    FitWarning
        If a result needs care, as when a standard is far off its curve or a control fails.

    Examples
    --------
    >>> import numpy as np, pandas as pd, rcp
    >>> peak = np.outer([1, 2], np.exp(-(((np.arange(60) - 30) / 5) ** 2)))
    >>> data = rcp.Dataset([h * peak for h in (1, 2, 4, 3)], samples=["a", "b", "c", "tea"])
    >>> model = rcp.fit(data, rank=1)
    >>> standards = pd.DataFrame({"sample": ["a", "b", "c"], "caffeine @ 30": [10, 20, 40]})
    >>> result = rcp.quantify(model, standards)
    >>> model.names, round(float(result.concentrations.loc["tea", "caffeine"]), 1)
    (['caffeine'], 30.0)
    """
    if not isinstance(model, Decomposition):
        raise InputError("model must come from rcp.fit or rcp.load_model")
    method = Method.of(curve, weights)
    if isinstance(internal_standard, list | tuple):
        internals = list(map(str, internal_standard))
    else:
        internals = [] if internal_standard is None else [str(internal_standard)]
    if standards is not None:
        with naming(standards, "the standards"):
            apply_sheet(model, standards, internals, method)
    elif internals:
        raise InputError("an internal standard needs the standards too")
    elif method != Method():
        raise InputError("another curve or other weights need the standards too")
    if (found := concentrations(model)) is None:
        raise InputError("the model has no calibration yet, so it needs a table of standards")
    for doubt in calibration_doubts(model):
        warnings.warn(doubt, FitWarning, stacklevel=2)
    index = pd.Index(model.samples, name="sample")
    values, lower, upper, marks = (
        pd.DataFrame(cells, index, found.names)
        for cells in (found.values, found.lower, found.upper, found.marks)
    )
    curves, qc = tables.calibration_table(model), tables.qc_table(model, found)
    return Quantification(values, lower, upper, marks, curves, qc)
