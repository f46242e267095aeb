"""What a chemist has added to a fit: names, calibration lines, library hits and blanks.

Everything here is plain data, with components counted from 0. `rcp.chemistry` works it out.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Standard:
    """A point of a calibration."""

    sample: str
    concentration: float
    response: float
    deviation: float  # from the line of the other standards, in standard deviations
    omitted: str = ""  # why the line was drawn without it


@dataclass(frozen=True)
class Line:
    """response = `intercept` + `slope` × concentration, for one component.

    The response is its area, over that of the `internal` standard if there is one. A response at
    concentration x scatters about the line with the variance `floor`² + (`cv` × `slope` × x)².
    """

    component: int
    unit: str
    intercept: float
    slope: float
    intercept_error: float
    slope_error: float
    covariance: float  # of the intercept and the slope
    floor: float
    cv: float
    dof: float  # of the scatter
    standards: tuple[Standard, ...]
    internal: int | None = None


@dataclass(frozen=True)
class Hit:
    """A library spectrum that resembles a component's. Scores run from 0 to 1."""

    component: int
    name: str
    score: float
    reverse_score: float
    record: int  # its place in the library, from 1
    formula: str = ""
    cas: str = ""
    inchikey: str = ""
    retention_index: float | None = None  # the library's
    # Kept for each component's best hit alone: the library's peaks at the measured masses.
    mz: tuple[float, ...] = ()
    intensities: tuple[float, ...] = ()


@dataclass(frozen=True)
class Annotations:
    given_names: dict[int, str] = field(default_factory=dict)  # from the standards
    library_names: dict[int, str] = field(default_factory=dict)
    lines: tuple[Line, ...] = ()
    library: str = ""  # the file's name
    hits: tuple[Hit, ...] = ()  # by component, the best first
    retention_indices: dict[int, float] = field(default_factory=dict)
    blanks: tuple[str, ...] = ()  # the samples against which `background` was judged
    background: tuple[int, ...] = ()
