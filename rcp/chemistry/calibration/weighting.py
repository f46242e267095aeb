"""The weights that a method prescribes, and those that the standards themselves allow.

Responses scatter by a constant plus a share of the signal (Rocke and Lorenzato's two components).
The usual weights, none and 1/x², are its two ends.
"""

import numpy as np

from rcp._typing import Array
from rcp.chemistry.calibration.regression import Weights, fit_line

AUTO = "auto"
NONE, SQUARE = Weights("none", constant=1), Weights("1/x2", square=1)
PRESCRIBED = {weights.name: weights for weights in (NONE, Weights("1/x", linear=1), SQUARE)}
# The likelihood ratios that rule weights out, on Jeffreys's scale, up to 11-fold and from 35-fold.
_SUBSTANTIAL, _STRONG, _FOLD_PER_RATIO = 10**0.5, 10, 3.5
_PLAINER = 2  # how much likelier than no weights others must be, to be chosen
_CROSSINGS = 9
_WIDE = 10  # highest over lowest level, beyond which an unweighted line neglects the lowest


def candidates(x: Array) -> list[Weights]:
    """The two ends, and then weights between them."""
    low = x[x > 0].min()
    between = (
        Weights(f"1/({square:.3g} + x2)", constant=square, square=1)
        for square in (np.geomspace(low, max(x.max() / 3, low), _CROSSINGS) ** 2).tolist()
    )
    return [NONE, SQUARE, *between]


def plausible(x: Array, y: Array, degree: int) -> list[Weights]:
    """The weights to use for standards above zero, and then the others that are not ruled out.

    A few standards hardly tell how their scatter grows, and an interval that trusts the likeliest
    weights alone misses up to a fifth of the time at one end of the range.
    """
    options = candidates(x)
    fits = [fit_line(x, y, weights, degree) for weights in options]
    if fits[0].line.dof < 2:  # where all are equally likely
        return [SQUARE, NONE] if x.max() > _WIDE * x.min() else [NONE, SQUARE]
    scores = np.array([fit.likelihood for fit in fits])
    scores, allowed = judged(x, scores[:, None])
    return [options[n] for n in np.argsort(-scores[:, 0], kind="stable") if allowed[n, 0]]


def judged(x: Array, likelihoods: Array) -> tuple[Array, Array]:
    """Each candidate's score, and whether it is allowed. All three are (candidates, calibrations).

    Over a narrow range the wrong weights do little harm, so less evidence rules a rival out.
    """
    ratio = np.clip(x.max() / x.min() / _FOLD_PER_RATIO, _SUBSTANTIAL, _STRONG)
    allowed = likelihoods > likelihoods.max(axis=0) - np.log(ratio)
    allowed[2:] &= likelihoods[2:] > likelihoods[:2].max(axis=0)
    scores = likelihoods.copy()
    scores[0] += np.log(_PLAINER)
    scores[2:] -= 1  # for their further parameter, as in Akaike's criterion
    return scores, allowed | (scores == scores.max(axis=0))
