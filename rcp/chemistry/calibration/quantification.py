"""`rcp.quantify`: read the standards, match them to components, calibrate."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rcp._errors import FitWarning, InputError
from rcp._text import listed
from rcp.chemistry import exports, remarks
from rcp.chemistry.calibration.concentrations import concentrations
from rcp.chemistry.calibration.curves import calibrate, responses
from rcp.chemistry.calibration.headers import parse_header
from rcp.chemistry.calibration.matching import Matcher
from rcp.chemistry.calibration.sheet import Compound, read_standards, resolved
from rcp.chemistry.typed_tables import Source, naming, plain
from rcp.fitting import Decomposition
from rcp.model.annotations import InternalStandard
from rcp.model.names import component_names


@dataclass(frozen=True, eq=False)
class Quantification:
    """What `rcp.quantify` returns. The first four have a row to a sample, a column to a compound.

    Attributes
    ----------
    concentrations : DataFrame
        In each compound's unit. 0 where no peak is detected.
    lower, upper : DataFrame
        The 95% interval, which includes the calibration's own error.
    marks : DataFrame
        "n.d.", "below LOD", "below LOQ", "below range", "above range", "no internal standard",
        or "".
    calibration : DataFrame
        A row to a compound, with the columns of calibration.csv.
    """

    concentrations: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    marks: pd.DataFrame
    calibration: pd.DataFrame


def quantify(
    model: Decomposition, standards: Source | None = None, internal_standard: str | None = None
) -> Quantification:
    """Turn areas into concentrations, by a calibration line for each compound.

    The names and lines are kept in `model`, in place of any earlier lines. They are saved with it,
    and `Decomposition.transform` hands them on.

    Parameters
    ----------
    model : Decomposition
    standards : path or DataFrame, optional
        The first column, or a DataFrame's index, names samples. Each other header is a compound
        with its approximate retention time, such as ``"caffeine (mg/L) @ 3.2"``. An empty cell
        means unknown. Without a table, the lines that `model` already has are used.
    internal_standard : str, optional
        The compound by whose area all others are divided: a name from the table or the model, or
        ``"name @ time"``.

    Returns
    -------
    Quantification
        With the DataFrames ``concentrations``, ``lower``, ``upper``, ``marks``, ``calibration``.

    Raises
    ------
    ValueError
        If the table cannot be read, or a sample or compound in it has no clear match.

    Warns
    -----
    FitWarning
        If a result needs care, as when a standard is far off its line.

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
    if standards is not None:
        with naming(standards, "the standards"):
            _calibrate(model, standards, internal_standard)
    elif internal_standard is not None:
        raise InputError("an internal standard needs the standards too")
    if (found := concentrations(model)) is None:
        raise InputError("the model has no calibration yet, so it needs a table of standards")
    for doubt in remarks.calibration_doubts(model):
        warnings.warn(doubt, FitWarning, stacklevel=2)
    index = pd.Index(model.samples, name="sample")
    values, lower, upper, marks = (
        pd.DataFrame(cells, index, found.names)
        for cells in (found.values, found.lower, found.upper, found.marks)
    )
    return Quantification(values, lower, upper, marks, exports.calibration_table(model))


def _calibrate(model: Decomposition, standards: Source, internal_name: str | None) -> None:
    notes: list[str] = []
    compounds = read_standards(standards, model, notes)
    internal, names = None, {}
    if internal_name is not None:
        reference = _take_internal(compounds, plain(str(internal_name)), model)
        internal = _internal_standard(reference, compounds, model, notes)
        names[internal.component] = reference.header.name
    measured = responses(model, internal)
    unusable = np.isnan(measured.values).all(axis=1)
    for compound in compounds:
        if not (compound.known[~unusable] > 0).any():
            lack = " that holds the internal standard" * bool((compound.known > 0).any())
            raise InputError(f"{compound.header.name!r} has no standard above zero{lack}")

    matcher, calibrations = Matcher(model, measured), []
    for compound, r in zip(compounds, matcher.assign(compounds, taken=names), strict=True):
        name = names[r] = compound.header.name
        calibration = calibrate(r, compound.known, measured, model.samples, compound.header.unit)
        if not calibration.line.slope > 0:
            raise InputError(f"the areas of component {r + 1} do not rise with those of {name!r}")
        calibrations.append(calibration)
        notes += filter(None, [matcher.doubt(compound, r)])
    model._annotate(
        given_names=_merged_names(model, names),
        lines=tuple(calibrations),
        internal_standard=internal,
        calibration_notes=tuple(notes),
    )


def _take_internal(compounds: list[Compound], title: str, model: Decomposition) -> Compound:
    """The internal standard, which is removed from `compounds` if it is among them."""
    keys = title.casefold(), parse_header(title, model.time_unit).name.casefold()
    own = next((c for c in compounds if c.header.name.casefold() in keys), None)
    if own is None:
        try:
            return Compound(resolved(title, model), np.full(len(model.samples), np.nan))
        except InputError as error:
            columns = listed(repr(compound.header.name) for compound in compounds)
            raise InputError(f"the internal standard is none of {columns}, and {error}") from None
    compounds.remove(own)
    if not compounds:
        raise InputError("it holds no compound but the internal standard")
    return own


def _internal_standard(
    reference: Compound, compounds: list[Compound], model: Decomposition, notes: list[str]
) -> InternalStandard:
    known = reference.known
    given = known[known > 0]
    amounts = known / (np.median(given) if len(given) else 1)
    standards = np.any([compound.known > 0 for compound in compounds], axis=0)
    expected = replace(reference, known=np.where(np.isnan(amounts) & standards, 1, amounts))
    if not (expected.known > 0).any():
        raise InputError(f"no standard holds the internal standard {reference.header.name!r}")
    matcher = Matcher(model, responses(model, None), internal=True)
    (r,) = matcher.assign([expected])
    notes += filter(None, [matcher.doubt(expected, r)])
    stated = {k: amount for k, amount in enumerate(amounts.tolist()) if amount >= 0}
    return InternalStandard(r, len(set(given)) > 1, stated)


def _merged_names(model: Decomposition, new: dict[int, str]) -> dict[int, str]:
    """Earlier names stay, unless one has moved to another component."""
    numbered = component_names(len(model.names))
    for r, name in new.items():
        if name.casefold() in numbered and name.casefold() != numbered[r]:
            raise InputError(f"{name!r} matches {numbered[r]}; give it a name of its own")
    keys = {name.casefold() for name in new.values()}
    earlier = model._annotations.given_names
    return {r: name for r, name in earlier.items() if name.casefold() not in keys} | new
