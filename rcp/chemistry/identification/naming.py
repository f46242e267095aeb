"""`rcp.identify`: search a library with a model's spectra, and name its components."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from rcp._dataset import is_mass
from rcp._errors import FitWarning, InputError
from rcp._text import listed
from rcp.chemistry.identification import identities
from rcp.chemistry.identification.ladder import retention_indices
from rcp.chemistry.identification.search import search
from rcp.chemistry.identification.spectra import nominal_spectra
from rcp.chemistry.identification.tables import identities_table
from rcp.chemistry.msp import read_msp
from rcp.chemistry.peaks import usual_times
from rcp.fitting import Decomposition
from rcp.readers.typed_tables import Source

RECORDS = 8 * identities.HITS  # to a component, of which some are replicates


def identify(
    model: Decomposition, library: str | os.PathLike[str], ladder: Source | None = None
) -> pd.DataFrame:
    """Search a library of mass spectra for each component, and name those that match well.

    The names and hits are kept in `model`, in place of any earlier search's. Names that came from
    `rcp.quantify` stay.

    Parameters
    ----------
    model : Decomposition
        A fit of mass spectra.
    library : path
        An MSP file.
    ladder : path or DataFrame, optional
        A table of n-alkanes and their retention times, for retention indices.

    Returns
    -------
    DataFrame
        With the columns of identities.csv: up to five hits for each ``component``, the best first.
        ``accepted`` tells whether a hit is good enough to name it, and ``mark`` why not.

    Raises
    ------
    ValueError
        If the model's channels are no masses, or the library or the ladder cannot be read.

    Warns
    -----
    FitWarning
        If damaged records were skipped.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, rcp
    >>> peak = np.outer([12, 70, 100], np.exp(-(((np.arange(60) - 30) / 5) ** 2)))
    >>> data = rcp.Dataset([peak, 2 * peak], channels=[65, 92, 91], channel_unit="m/z")
    >>> model = rcp.fit(data, rank=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     library = pathlib.Path(folder, "library.msp")
    ...     _ = library.write_text("Name: toluene\\nNum Peaks: 3\\n65 120; 91 999; 92 720")
    ...     hits = rcp.identify(model, library)
    >>> model.names, hits["score"].round(3).tolist()
    (['toluene'], [1.0])
    """
    if not isinstance(model, Decomposition):
        raise InputError("model must come from rcp.fit or rcp.load_model")
    _check_masses(model)
    if not isinstance(library, str | os.PathLike):
        raise InputError(f"library must be the path of an MSP file, not {type(library).__name__}")
    if not Path(library).is_file():
        raise InputError(f"{library}: no such file; the library must be an MSP file")
    indices = np.full(len(model.names), np.nan)
    if ladder is not None:
        indices = retention_indices(usual_times(model), ladder, model.time_unit)
    masses, spectra = nominal_spectra(model)
    faults: list[str] = []
    matches = search(masses, spectra, read_msp(library, faults), RECORDS)
    skipped = "a damaged record was" if len(faults) == 1 else f"{len(faults)} damaged records were"
    notes = [f"{Path(library).name}: {skipped} skipped: {listed(faults, 3)}"] * bool(faults)
    model._annotate(
        library=Path(library).name,
        library_notes=tuple(notes),
        hits=identities.hits(matches, masses, spectra, indices),
        retention_indices={r: i for r, i in enumerate(indices.tolist()) if not np.isnan(i)},
    )
    for note in notes:
        warnings.warn(note, FitWarning, stacklevel=2)
    return identities_table(model)


def _check_masses(model: Decomposition) -> None:
    """Numbers without a unit pass, unless they only count the channels."""
    channels, unit = model.channels, model.channel_unit
    counted = not unit and np.array_equal(channels, np.arange(len(channels)) + 1)
    other = bool(unit) and not is_mass(unit)
    if channels.dtype.kind == "U" or counted or other or channels.min() < 0:
        what = f"are in {unit}" if other else "are not labelled with masses"
        raise InputError(f"a library search needs mass spectra, but the fit's channels {what}")
