"""Which component each compound of a sample sheet is.

Every component near the typed time whose responses rise with the standards is a candidate, at a
cost like a negative log-likelihood. The compounds are then assigned together, so that neighbours
from one dilution series sort each other out.
"""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import linear_sum_assignment

from rcp._errors import InputError
from rcp._text import listed
from rcp._typing import Array
from rcp.chemistry import peaks
from rcp.chemistry.calibration.curves import Method, calibrate, points
from rcp.chemistry.calibration.headers import Header
from rcp.chemistry.calibration.regression import back_calculated, predicted, rises
from rcp.chemistry.calibration.responses import Responses
from rcp.chemistry.calibration.sheet import Compound
from rcp.model import Model

_NEAR_WIDTHS, _NEAR_SHARE = 3, 0.02  # near is within so many peak widths, or this share of the time
_TIME_SCALE = 0.25  # of a peak's width: how well a time is read off a chromatogram
_WORST_SCATTER = 0.25  # of the standards' concentrations, for a line to count as one
_LARGEST_INTERCEPT = 2  # times the rise up to the highest standard
_ALIKE = 0.05  # misfits below this are the standards' own errors, and tell nothing
_ALIKE_INJECTIONS = 0.25  # the same for an internal standard, which is there because they vary
_ALIKE_CURVED = 0.075  # so that at one time, a straight response is taken over a curved one
_MINOR, _MINOR_COST = 0.1, 1.0  # an impurity of a standard follows it too, but is far smaller
_POWERS = 0.6, 1.6  # of the concentration, between which a curved response grows
_CURVED_LEVELS = 4  # the fewest that tell a curve from chance
_CLEAR = np.log(2)  # the best assignment must be twice as likely as any other
_BARRED = 1e6


class Matcher:
    def __init__(self, model: Model, measured: Responses, internal: bool = False) -> None:
        """`internal` is for finding an internal standard, which needs no line."""
        self.model, self.measured, self.internal = model, measured, internal
        self.times, self.widths = peaks.usual_times(model), peaks.widths(model)

    def assign(self, compounds: list[Compound], taken: Iterable[int] = ()) -> list[int]:
        """A component for each compound, and none of those `taken`."""
        costs = np.array([self._costs(compound) for compound in compounds])
        costs[:, list(taken)] = _BARRED
        # Spare columns leave a compound without a component, where there are too few.
        costs = np.hstack([costs, np.full((len(compounds), len(compounds)), _BARRED)])
        chosen, best = _cheapest(costs)
        for n, (compound, r) in enumerate(zip(compounds, chosen, strict=True)):
            if costs[n, r] == _BARRED:
                rivals = [
                    c.header.name
                    for c, own in zip(compounds, chosen, strict=True)
                    if costs[n, own] < _BARRED
                ]
                cause = (
                    f"matches only the component of {listed(map(repr, rivals))}"
                    if rivals
                    else "has no component near its time whose areas follow its standards"
                )
                raise self._refusal(
                    compound, cause, np.argsort(self._distances(compound.header))[:4]
                )
        for n, (compound, r) in enumerate(zip(compounds, chosen, strict=True)):
            without = costs.copy()
            without[n, r] = _BARRED
            others, next_best = _cheapest(without)
            if next_best - best < _CLEAR:
                close = np.flatnonzero(costs[n] < costs[n, r] + _CLEAR)
                candidates = sorted({r, others[n], *close.tolist()})
                raise self._refusal(compound, "could be any of several components", candidates)
        return chosen

    def doubt(self, compound: Compound, r: int) -> str | None:
        """Say if a component was taken that lies well away from the typed time."""
        header = compound.header
        if header.time is None or self._distances(header)[r] <= self.widths[r] + header.rounding:
            return None
        return (
            f"{header.name} was sought at {self._time(header.time)}, and taken to be "
            f"component {r + 1} at {self._time(self.times[r])}"
        )

    def _distances(self, header: Header) -> Array:
        """(R,) from the typed time to the times between which a component's peaks lie."""
        if header.time is None:
            return np.where(np.arange(len(self.times)) == header.component, 0, np.inf)
        apexes = self.model.retention_times
        return np.nan_to_num(np.fmin.reduce(np.abs(apexes - header.time)), nan=np.inf)

    def _costs(self, compound: Compound) -> Array:
        header, costs = compound.header, np.full(len(self.times), _BARRED)
        if header.time is None:
            costs[header.component] = 0
            return costs
        reach = np.maximum(_NEAR_WIDTHS * self.widths, _NEAR_SHARE * abs(header.time))
        near = np.flatnonzero(self._distances(header) <= reach + header.rounding).tolist()
        if near := [r for r in near if self._follows(compound, r)]:
            misfits = np.array([self._misfit(compound.known, r) for r in near])
            misfits = np.maximum(misfits, _ALIKE_INJECTIONS if self.internal else _ALIKE)
            scale = np.hypot(_TIME_SCALE * np.median(self.widths[near]), header.rounding / 2)
            offsets = (self.times[near] - header.time) / scale
            sizes = np.median(self.model.areas[compound.known > 0][:, near], axis=0)
            minor = sizes < _MINOR * sizes[misfits < 2 * misfits.min()].max()
            costs[near] = 2 * np.log(misfits) + np.log1p(offsets**2) / 2 + _MINOR_COST * minor
        return costs

    def _follows(self, compound: Compound, r: int) -> bool:
        known = compound.known
        # Low standards may lie below the limit of detection.
        high = known >= np.median(known[known > 0])
        if self.measured.detected[high, r].mean() < 0.5:
            return False
        if self.internal:
            return True
        if np.isnan(self.measured.values[known > 0, r]).all():
            return False
        return any(self._has_curve(known, r, degree) for degree in (1, 2))

    def _has_curve(self, known: Array, r: int, degree: int) -> bool:
        if degree > 1 and len(np.unique(known[known > 0])) < _CURVED_LEVELS:
            return False
        calibration = calibrate(r, known, self.measured, self.model.samples, Method(degree))
        line, (x, y) = calibration.line, points(calibration)
        rise = predicted(line, x.max()) - line.intercept
        if not rises(line, x) or line.intercept > _LARGEST_INTERCEPT * rise:
            return False
        scatter = np.linalg.norm(back_calculated(line, y) - x) / np.linalg.norm(x)
        return bool(scatter <= _WORST_SCATTER / degree)

    def _misfit(self, known: Array, r: int) -> float:
        """How far the responses are from a multiple of the concentrations or of a power of them."""
        y = self.measured.values[:, r]
        above, zeros = (known > 0) & ~np.isnan(y), (known == 0) & ~np.isnan(y)
        x, misfits = known[above], []
        if not len(x):
            return 1.0
        for power in {1.0, 1.0 if self.internal else _power(x, y[above])}:
            found = y / max(np.median(y[above] / x**power), 1e-100)
            found = np.sign(found) * np.abs(found) ** (1 / power)
            typical = np.median(x)
            errors = np.abs(found[above] - x) / np.maximum(x, typical)
            least = _ALIKE_CURVED * (power != 1)
            misfits.append(
                max(least, *map(_trimmed_mean, (errors, np.abs(found[zeros]) / typical)))
            )
        return min(misfits)

    def _refusal(self, compound: Compound, cause: str, candidates: Iterable[int]) -> InputError:
        header = compound.header
        shown = [r for r in candidates if np.isfinite(self._distances(header)[r])]
        lines = [
            f"\n  {self.model.names[r]}{self._number(r)} at {self._time(self.times[r])}: "
            + self._verdict(compound.known, r)
            for r in shown
        ]
        place = "" if header.time is None else f" at {self._time(header.time)}"
        example = f"{header.name} @ component N"
        return InputError(
            f"{header.name!r}{place} {cause}. The candidates:{''.join(lines) or ' none'}\n"
            f"Check its time and concentrations, or choose one by the header {example!r}"
        )

    def _verdict(self, known: Array, r: int) -> str:
        if not self.measured.detected[known > 0, r].any():
            return "not detected in the standards"
        area, misfit = np.median(self.model.areas[known > 0, r]), self._misfit(known, r)
        return f"median area {area:.3g}, {misfit:.0%} off the standards"

    def _number(self, r: int) -> str:
        number = f"component {r + 1}"
        return "" if self.model.names[r] == number else f" ({number})"

    def _time(self, time: float) -> str:
        return f"{time:.5g} {self.model.time_unit}".strip()


def _power(x: Array, y: Array) -> float:
    """The power of `x` as which `y` grows, by Theil and Sen's slope."""
    x, y = x[y > 0], y[y > 0]
    if len(np.unique(x)) < _CURVED_LEVELS:
        return 1.0
    across, up = (np.subtract.outer(z, z) for z in np.log([x, y]))
    return float(np.clip(np.median(up[across > 0] / across[across > 0]), *_POWERS))


def _cheapest(costs: Array) -> tuple[list[int], float]:
    rows, columns = linear_sum_assignment(costs)
    return columns.tolist(), float(costs[rows, columns].sum())


def _trimmed_mean(errors: Array) -> float:
    """Without the worst quarter, where a mislabelled standard would be."""
    kept = np.sort(errors)[: len(errors) - (len(errors) + 1) // 4]
    return float(np.minimum(kept, 1).mean()) if len(kept) else 0.0
