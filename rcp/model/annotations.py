"""What a chemist has added to a fit: names, calibration lines, library hits and blanks.

Everything here is plain data, with components and samples counted from 0. `rcp.chemistry` works
it out.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from rcp._dataset import Dataset, in_ranges

_HEAVIEST = 10_000  # m/z, beyond any scan window that a library search meets


@dataclass(frozen=True)
class Standard:
    """A point of a calibration."""

    sample: str
    concentration: float
    response: float
    outlier: bool = False  # and so no part of the line


@dataclass(frozen=True)
class Line:
    """response = `intercept` + `slope` × x + `quadratic` × x², at the concentration x.

    A response scatters about it with the variance `floor`² + `root`² × x + (`spread` × x)².
    """

    intercept: float
    slope: float
    intercept_error: float  # 0 for a line that is drawn through the origin
    slope_error: float
    covariance: float  # of the intercept and the slope
    floor: float
    spread: float
    dof: int  # of the scatter; with 0, it is unknown
    root: float = 0.0
    quadratic: float = 0.0
    quadratic_error: float = 0.0
    quadratic_covariances: tuple[float, ...] = (0.0, 0.0)  # with the intercept and the slope
    weights: str = ""  # their name, which the first releases did not keep
    # Where the standards chose the weights: factors on Student's t, at these concentrations.
    t_levels: tuple[float, ...] = ()
    t_factors: tuple[float, ...] = ()


@dataclass(frozen=True)
class InternalStandard:
    component: int
    varies: bool = False  # whether the samples were given different amounts of it
    amounts: dict[int, float] = field(default_factory=dict)  # by sample, over the usual amount
    usual_area: float = 0.0  # in the standards; 0 if that is not known


@dataclass(frozen=True)
class Calibration:
    """Of one component. Its response is its area, over the internal standard's if there is one.

    It has no `standards` if none of them shows the compound, and its `line` then means nothing.
    """

    component: int
    unit: str
    line: Line
    standards: tuple[Standard, ...]
    rivals: tuple[Line, ...] = ()  # under other weights that the standards do not rule out
    noise: float = 0.0  # the least standard deviation of a response
    lowest_area: float = 0.0  # of the lowest standard, against which carry-over is judged
    internal_standard: InternalStandard | None = None


@dataclass(frozen=True)
class Entry:
    """What the sample sheet says of a sample."""

    type: str  # "standard", "QC", "blank" or "unknown"
    dilution: float = 1.0
    expected: dict[int, float] = field(default_factory=dict)  # by component, before dilution


@dataclass(frozen=True)
class Hit:
    """A library spectrum that resembles a component's. Scores run from 0 to 1."""

    component: int
    name: str
    score: float
    reverse_score: float
    matched_peaks: int = 0
    coverage: float = 1.0  # the share of the library's intensity that lies at measured masses
    record: int = 0  # its place in the library, from 1
    formula: str = ""
    cas: str = ""
    inchikey: str = ""
    retention_index: float | None = None  # the library's
    mark: str = ""  # a reason to doubt it
    accepted: bool = False  # as the component's name
    # The library's peaks at the measured masses, kept for one hit of each component.
    mz: tuple[float, ...] = ()
    intensities: tuple[float, ...] = ()


@dataclass(frozen=True)
class Annotations:
    given_names: dict[int, str] = field(default_factory=dict)  # from the standards
    lines: tuple[Calibration, ...] = ()
    internal_standard: InternalStandard | None = None  # the first releases had one for all lines
    calibration_notes: tuple[str, ...] = ()  # doubts that arose in reading and matching
    library: str = ""  # the file's name
    library_notes: tuple[str, ...] = ()  # doubts that arose in reading it
    hits: tuple[Hit, ...] = ()  # by component, the best first
    retention_indices: dict[int, float] = field(default_factory=dict)
    blanks: tuple[str, ...] = ()  # the samples against which `background` was judged
    background: tuple[int, ...] = ()
    sheet: tuple[Entry, ...] = ()  # one to a sample, or none
    scanned_masses: tuple[int, ...] = ()  # whole ones, of which those with no signal are no channel

    @classmethod
    def of(cls, data: Dataset) -> "Annotations":
        """What the data tell, before any chemist does: the masses that were scanned."""
        if not data._scanned:
            return cls()
        masses = np.arange(_HEAVIEST + 1)
        scanned = in_ranges(masses, data._scanned)
        for low, high in data._unmeasured:
            scanned &= (masses + 2 / 3 < low) | (masses - 1 / 3 > high)  # the edges of a unit bin
        return cls(scanned_masses=tuple(masses[scanned].tolist()))

    def internal_standard_of(self, calibration: Calibration) -> InternalStandard | None:
        return calibration.internal_standard or self.internal_standard

    def for_new_samples(self) -> "Annotations":
        lines = []
        for calibration in self.lines:
            internal = self.internal_standard_of(calibration)
            internal = internal and replace(internal, amounts={})
            lines.append(replace(calibration, internal_standard=internal))
        return replace(self, lines=tuple(lines), internal_standard=None, sheet=())
