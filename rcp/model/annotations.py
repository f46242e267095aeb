"""What a chemist has added to a fit: names, calibration lines, library hits and blanks.

Everything here is plain data, with components and samples counted from 0. `rcp.chemistry` works
it out.
"""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Standard:
    """A point of a calibration."""

    sample: str
    concentration: float
    response: float
    outlier: bool = False  # and so no part of the line


@dataclass(frozen=True)
class Line:
    """response = `intercept` + `slope` × concentration.

    A response at concentration x scatters about it with the variance `floor`² + (`spread` × x)².
    """

    intercept: float
    slope: float
    intercept_error: float  # 0 for a line that is drawn through the origin
    slope_error: float
    covariance: float  # of the intercept and the slope
    floor: float
    spread: float
    dof: int  # of the scatter; with 0, it is unknown


@dataclass(frozen=True)
class Calibration:
    """Of one component. Its response is its area, over the internal standard's if there is one."""

    component: int
    unit: str
    line: Line
    standards: tuple[Standard, ...]


@dataclass(frozen=True)
class InternalStandard:
    component: int
    varies: bool = False  # whether the samples were given different amounts of it
    amounts: dict[int, float] = field(default_factory=dict)  # by sample, over the usual amount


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
    internal_standard: InternalStandard | None = None
    calibration_notes: tuple[str, ...] = ()  # doubts that arose in reading and matching
    library: str = ""  # the file's name
    hits: tuple[Hit, ...] = ()  # by component, the best first
    retention_indices: dict[int, float] = field(default_factory=dict)
    blanks: tuple[str, ...] = ()  # the samples against which `background` was judged
    background: tuple[int, ...] = ()

    def for_new_samples(self) -> "Annotations":
        internal = self.internal_standard
        return replace(self, internal_standard=internal and replace(internal, amounts={}))
