"""A component's calibration by the standards among its responses."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import stdtr

from rcp._errors import InputError
from rcp._typing import Array
from rcp.chemistry.calibration import regression, weighting
from rcp.chemistry.calibration.bootstrap import with_t_factors
from rcp.chemistry.calibration.outliers import outliers
from rcp.chemistry.calibration.regression import back_calculated, fit_line, predicted, rises
from rcp.chemistry.calibration.responses import Responses
from rcp.model.annotations import Calibration, Line, Standard

DEGREES = {"linear": 1, "quadratic": 2}
# ICH M10: how near its label a standard or a control must read, and at the lowest level.
ACCURACY, AT_LOWEST = 0.15, 0.2
CARRY_OVER = 0.2  # of the lowest standard: what ICH M10 allows a blank to show
_BENT = 0.01  # the level of Mandel's test
_MENDED = 0.75  # of the worst miss of a poor line, the most that a quadratic may leave
_NOTICEABLE = 0.03  # of a concentration: a bend that changes less is not worth a warning
_OWN_NAMES = {"1/x^2": "1/x2", "1/x²": "1/x2", "1/x**2": "1/x2"}


@dataclass(frozen=True)
class Method:
    degree: int = 1
    weights: str = weighting.AUTO

    @classmethod
    def of(cls, curve: object, weights: object) -> "Method":
        typed = str(weights).casefold()
        method = cls(DEGREES.get(str(curve).casefold(), 0), _OWN_NAMES.get(typed, typed))
        if not method.degree:
            raise InputError(f"curve must be 'linear' or 'quadratic', not {curve!r}")
        if weights is None or method.weights not in (weighting.AUTO, *weighting.PRESCRIBED):
            raise InputError(f"weights must be 'auto', 'none', '1/x' or '1/x2', not {weights!r}")
        return method


def calibrate(
    component: int, known: Array, measured: Responses, samples: list[str], method: Method
) -> Calibration:
    """`known` (K,) is NaN but in the standards, of which one at least is above zero."""
    y, errors = measured.values[:, component], measured.errors[:, component]
    above, zeros = (np.flatnonzero(mask & ~np.isnan(y)) for mask in (known > 0, known == 0))
    off = np.zeros(len(known), bool)
    off[above] = outliers(known[above], y[above], errors[above], method.degree)
    kept = above[~off[above]]
    noise = float(np.nan_to_num(np.fmin.reduce(errors[np.r_[kept, zeros]])))

    options = _weights(known[kept], y[kept], method)
    through = partial(_lines, known[kept], y[kept], options, method)
    line = through(y[:0])[0]
    if len(zeros) and not line.intercept_error:  # the zeros alone can show an intercept
        line = through(y[zeros])[0]
    if rises(line, known[kept]):
        lowest = known[kept].min()
        allowed = np.fmax(CARRY_OVER * lowest, regression.limits(line, noise, lowest)[1])
        miss = np.abs(y[zeros] - line.intercept) / regression.sensitivity(line, lowest)
        off[zeros] = (miss > allowed) & measured.detected[zeros, component]
    sound = y[zeros[~off[zeros]]]
    if len(sound) > 1:  # a neighbour may leak into some of them
        noise = max(noise, float(sound.std(ddof=1)))
    line, *rivals = through(sound)
    standards = (
        Standard(samples[k], float(known[k]), float(y[k]), bool(off[k]))
        for k in sorted([*above, *zeros])
    )
    return Calibration(component, "", line, tuple(standards), tuple(rivals), noise)


def _weights(x: Array, y: Array, method: Method) -> list[regression.Weights]:
    if method.weights == weighting.AUTO:
        return weighting.plausible(x, y, method.degree)
    return [weighting.PRESCRIBED[method.weights]]


def _lines(
    x: Array, y: Array, options: list[regression.Weights], method: Method, zeros: Array
) -> list[Line]:
    """The curve to use, and its rivals. `zeros` are the responses of standards that hold none."""
    if method.weights == weighting.AUTO:
        # There are often many, which agree so well that they would hide the scatter of the rest.
        zeros = np.sort(zeros)[(len(zeros) - 1) // 2 :][:1]
    zeros = zeros if len(x) > 1 else zeros[:0]
    levels, responses = np.r_[x, np.zeros(len(zeros))], np.r_[y, zeros]
    lines = [fit_line(levels, responses, weights, method.degree).line for weights in options]
    if method.weights == weighting.AUTO:
        pairs = zip(lines, options, strict=True)
        lines = [with_t_factors(line, x, weights, method.degree) for line, weights in pairs]
    return [line for line in lines if rises(line, x)] or lines[:1]


def points(calibration: Calibration) -> tuple[Array, Array]:
    """The concentrations and responses of the standards above zero that the curve rests on."""
    kept = [s for s in calibration.standards if s.concentration > 0 and not s.outlier]
    return np.array([s.concentration for s in kept]), np.array([s.response for s in kept])


def limits(calibration: Calibration) -> tuple[float, float]:
    """Of detection and quantification."""
    lowest = points(calibration)[0].min(initial=np.inf)
    return regression.limits(calibration.line, calibration.noise, lowest)


def tolerance(x: Array | float, lowest: float) -> Array:
    """The share by which a standard or a control at `x` may read off."""
    return np.where(x <= lowest * (1 + 1e-9), AT_LOWEST, ACCURACY)


def is_bent(calibration: Calibration, method: Method) -> bool:
    """Whether a quadratic suits a straight line's standards better.

    It does if it reads all back well where the line does not, or else by Mandel's test.
    """
    line, (x, y) = calibration.line, points(calibration)
    weights = weighting.PRESCRIBED.get(line.weights) or weighting.plausible(x, y, 1)[0]
    curve = fit_line(x, y, weights, 2).line
    if curve.quadratic_error and rises(curve, x):
        chance = 2 * stdtr(curve.dof, -abs(curve.quadratic) / curve.quadratic_error)
        change = np.abs(back_calculated(line, predicted(curve, x)) / x - 1).max()
        if chance < _BENT and change > _NOTICEABLE:
            return True
    # Those that were left out may only have followed the bend.
    x, y = np.transpose(
        [(s.concentration, s.response) for s in calibration.standards if s.concentration]
    )
    curve = fit_line(x, y, weighting.SQUARE, 2).line
    allowed = tolerance(x, x.min()) * np.maximum(np.abs(y), 1e-100)
    before, after = (np.max(np.abs(predicted(own, x) - y) / allowed) for own in (line, curve))
    return bool(curve.dof > 1 and before > 1 and after < min(1, _MENDED * before))
