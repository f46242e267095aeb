"""What a model of whole runs holds beyond its factors: short templates, and a long background."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from rcp._typing import Array
from rcp.model.method import Method, Selection
from rcp.model.unassigned import Unassigned
from rcp.warps import Splines

MOST_SKEW = 1.5  # scans, by which a channel is moved at most


@dataclass(frozen=True, eq=False)
class Run:
    """Compound r in sample k follows `templates`[r] at exp(`stretches`[k, r]) (t − `places`[k, r]).

    All times are in the data's unit.

    Attributes
    ----------
    templates : R curves of height 1, with their apexes at 0 and zero beyond their ends
    times : (R,) each compound's usual retention time
    places, stretches : (K, R)
    spread : (R, 2) standard deviations of a peak's place about its sample's drift, and its stretch
    softness : (R,) σ_w at the top of a peak, over its height
    inflation : (R,) of the variances of its areas, for misfit and correlated noise
    signal_to_noise : (R,) in the sample that has most
    doubts : R reasons to doubt a compound, or ""
    background : (K, I, n) cubic B-spline coefficients on `knots`
    knots : (n + 4,)
    disturbed : (m, 2) stretches of time, such as the solvent front, in which no compound is sought
    delays : (I,) how late a scanning spectrometer shows each channel's peaks, which the fit undid
    parted : (R,) True if a compound was parted from overlapping neighbours, False if it stood alone
    unassigned : the clear tops of the data that ended in no compound
    damage : (K, R) why a peak was not wholly measured, as an index into `damage.MARKS`
    method : what new runs are quantified with
    selection : how a compound list made the columns of the method's compounds
    soft : whether each compound is one isotope pattern, as after soft ionisation
    """

    templates: list[Splines]
    times: Array
    places: Array
    stretches: Array
    spread: Array
    softness: Array
    inflation: Array
    signal_to_noise: Array
    doubts: tuple[str, ...]
    background: Array
    knots: Array
    disturbed: Array
    delays: Array | None = None
    parted: Array | None = None
    unassigned: Unassigned | None = None
    damage: Array | None = None
    method: Method | None = None
    selection: Selection | None = None
    soft: bool = False

    @property
    def widths(self) -> Array:
        """(R,) full widths at half height."""
        return np.array([template.width for template in self.templates])

    def delays_in_scans(self, step: float) -> Array:
        """(I,) the delays that are undone in a run whose scans are `step` apart."""
        delays = np.zeros(self.background.shape[1]) if self.delays is None else self.delays
        return np.clip(delays / step, -MOST_SKEW, MOST_SKEW)

    def template(self, r: int, offsets: Array) -> Array:
        """Template r at these `offsets` from its apex."""
        curve = self.templates[r]
        return curve(offsets)[0] * ((offsets >= curve.low) & (offsets <= curve.high))

    def centred_templates(self, times: Array) -> Array:
        """(J, R): the templates, each at its usual time."""
        columns = [self.template(r, times - usual) for r, usual in enumerate(self.times)]
        return np.array(columns).reshape(-1, len(times)).T

    def centred_warps(self, k: int, times: Array) -> Array:
        """(J, R): the time on the centred templates that each scan of sample k shows."""
        return self.times + np.exp(self.stretches[k]) * (times[:, None] - self.places[k])

    def baseline(self, k: int, times: Array) -> Array:
        """(I, J): sample k's background at these `times`."""
        inside = np.clip(times, self.knots[3], self.knots[-4])
        # SciPy would otherwise check their range, in a slow loop.
        basis = BSpline.design_matrix(inside, self.knots, 3, extrapolate=True)
        return np.asarray(basis @ self.background[k].T).T
