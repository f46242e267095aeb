"""Bootstrap calibration of the intervals, for when the standards themselves chose the weights.

Student's t takes the weights as given. An interval that spans several weights is too wide where
a rival's is the wider, and a little too narrow at the other end. So the whole choice is repeated on
simulated standards, and t is scaled until the stated share of new samples is held.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from rcp._typing import Array
from rcp.chemistry.calibration.regression import CONFIDENCE, Weights, restricted_likelihood, terms
from rcp.chemistry.calibration.weighting import candidates, judged
from rcp.model.annotations import Line

_DRAWS = 8000  # which leave the share uncertain by a quarter of a point
_LEVELS = 7  # of the range, between which the factor is interpolated
_LEAST_CONFIDENCE = 0.9  # no interval is narrower than the textbook's at this level
_SURE = 20  # degrees of freedom, beyond which the choice changes too little to correct


def with_t_factors(line: Line, x: Array, weights: Weights, degree: int) -> Line:
    """`line` has these `weights`, which are among the candidates of the standards `x` above 0."""
    if not 2 <= len(x) - len(terms(x, degree)) <= _SURE:
        return line
    # Compounds from one stock solution differ only in scale, and share the work.
    shares = tuple(float(f"{share:.9g}") for share in np.sort(x) / x.max())
    factors = _factors(shares, candidates(x).index(weights), degree)
    return replace(line, t_levels=tuple(_levels(x).tolist()), t_factors=factors)


def _levels(x: Array) -> Array:
    return np.r_[0, np.geomspace(x.min(), x.max(), _LEVELS)]


@lru_cache(maxsize=1024)
def _factors(standards: tuple[float, ...], true: int, degree: int) -> tuple[float, ...]:
    """If candidate number `true` is right. Neither the curve nor the scatter's size matters."""
    x, rng = np.array(standards), np.random.default_rng(0)
    options, levels, powers = candidates(x), _levels(x), terms(x, degree)
    y, new = (
        np.sqrt(options[true].variances(at))[:, None] * rng.standard_normal((len(at), _DRAWS))
        for at in (x, levels)
    )
    fits = [_misses(x, y, levels, new, weights, powers) for weights in options]
    allowed = judged(x, np.array([likelihood for likelihood, _ in fits]))[1]
    # The least t at which the span of the allowed intervals reaches the new response.
    above, below = np.full((2, *new.shape), np.inf)
    for (_, misses), counts in zip(fits, allowed, strict=True):
        barred = np.where(counts, 0, np.inf)
        np.minimum(above, barred + misses, out=above)
        np.minimum(below, barred - misses, out=below)
    needed = np.maximum(above, below)
    least, usual = stdtrit(len(x) - len(powers), (1 + np.r_[_LEAST_CONFIDENCE, CONFIDENCE]) / 2)
    return tuple((np.maximum(np.quantile(needed, CONFIDENCE, axis=1), least) / usual).tolist())


def _misses(
    x: Array, y: Array, levels: Array, new: Array, weights: Weights, powers: Array
) -> tuple[Array, Array]:
    """Each draw's likelihood, and the (levels, draws) `new` responses' t from its curve."""
    sigmas, rows = np.sqrt(weights.variances(x)), levels[:, None] ** powers
    design, targets = x[:, None] ** powers / sigmas[:, None], y / sigmas[:, None]
    solver = np.linalg.pinv(design)
    found, unscaled = solver @ targets, solver @ solver.T
    squares = np.sum((targets - design @ found) ** 2, axis=0)
    spread = np.sqrt(weights.variances(levels) + np.sum((rows @ solver) ** 2, axis=1))
    errors = np.outer(spread, np.sqrt(squares / (len(x) - len(powers))))
    misses = (new - rows @ found) / np.maximum(errors, 1e-100)
    return restricted_likelihood(unscaled, squares, sigmas), misses
