"""Grid searches along each warp's first parameters: the moves that descent cannot make."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from rcp._typing import Array
from rcp.model.apexes import presence
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.problem.objective import Point, State
from rcp.warps import Sampling, Splines, WarpFamily

_WORTH_MOVING = 2.0  # in χ² units
_SECOND = (0, -0.7, 0.7, -1.5, 1.5)  # values of a warp's second parameter, over its scale
_FEWEST_STEPS, _MOST_STEPS = 24, 200  # to each side of the identity
_TIMES_PER_INTERVAL = 3  # at which candidates are compared, if the scans are not fewer
_IN_SIGHT = 0.05  # of its energy: a template that has less in the window must not explain its edge
_THINLY_SEEN = 0.02  # of the mean weight: a stretch of template with less is drawn to zero
_FARTHEST = 0.6  # windows beyond either end, to which templates may be lengthened


class Grid:
    """Candidate warps, about half a knot interval apart, at times that all slices share."""

    def __init__(self, problem: Problem, family: WarpFamily, intervals: int) -> None:
        self.problem, self.family, self.intervals = problem, family, intervals
        steps = min(max(intervals, _FEWEST_STEPS), _MOST_STEPS)
        self.params = np.zeros((2 * steps + 1, len(family.scale)))
        self.params[:, 0] = np.linspace(-1, 1, 2 * steps + 1) * family.limits[0]
        if len(family.scale) > 1:  # a template with several peaks needs a stretch as well
            self.params = np.tile(self.params, (len(_SECOND), 1))
            self.params[:, 1] = np.repeat(_SECOND, 2 * steps + 1) * family.scale[1]
        time, count = problem.time, max(_TIMES_PER_INTERVAL * intervals, 64)
        self._binning = None
        if len(time) > 1 or time.size > count:
            time = np.linspace(time.min(), time.max(), count)[None]
            self._binning = _binning(np.broadcast_to(problem.time, problem.observed.shape), time[0])
        self.gamma = family(self.params, time)[:, None]

    def _binned(self, values: Array) -> Array:
        """`values` (K, R, J) as (R, K, n), shared out between the nearest of the grid's times."""
        K, R, _ = values.shape
        by_component = values.swapaxes(0, 1)
        if self._binning is None:
            return by_component
        return (by_component.reshape(R, -1) @ self._binning).reshape(R, K, -1)

    def match(self, curves: Splines, targets: Array, weights: Array) -> tuple[Array, Array]:
        """(K, R, G) each: every candidate's weighted product with `targets`, and with itself."""
        shapes = curves(self.gamma).transpose(1, 2, 0)
        products = self._binned(targets * weights) @ shapes
        weights, squares = self._binned(weights * np.ones(targets.shape)), shapes * shapes
        energy = squares.sum(axis=1, keepdims=True)
        hidden = np.maximum(_IN_SIGHT * energy.max(axis=2, keepdims=True) - energy, 0)
        norms = weights @ (squares + hidden / squares.shape[1]) + 1e-100
        return products.swapaxes(0, 1), norms.swapaxes(0, 1)

    def average(self, targets: Array, amounts: Array, params: Array, weights: Array) -> Splines:
        """Templates as the weighted mean of `targets`, each carried back through its warp."""
        blank = Splines(np.zeros((targets.shape[1], self.intervals + 3)))
        sampling = Sampling(blank, self.family(params, self.problem.time[:, None]))
        c = amounts[:, :, None]
        scaled = c * weights
        sums = sampling.transposed(np.stack([scaled * targets, scaled * c], axis=3)).sum(axis=0)
        total, mass = sums[..., 0], sums[..., 1]
        return Splines(total / (mass + _THINLY_SEEN * mass.mean(axis=1, keepdims=True) + 1e-100))


def _binning(time: Array, grid: Array) -> csr_array:
    """(K J, K n): linear interpolation from an even `grid` (n,) to each slice's `time` (K, J)."""
    (K, J), n = time.shape, len(grid)
    position = (time - grid[0]) / (grid[1] - grid[0])
    cell = np.minimum(position.astype(int), n - 2)
    columns = (cell + n * np.arange(K)[:, None])[..., None] + [0, 1]
    shares = np.stack([1 + cell - position, position - cell], axis=2)
    rows = np.arange(0, shares.size + 1, 2)
    return csr_array((shares.ravel(), columns.ravel(), rows), shape=(K * J, K * n))


def _pooled(scores: Array, warps: int) -> Array:
    """Scores (K, R, ...) as (K, `warps`, ...): a shared warp must suit all components."""
    return scores if scores.shape[1] == warps else scores.sum(axis=1, keepdims=True)


def _at(values: Array, best: Array) -> Array:
    return values[np.arange(len(values))[:, None], np.arange(values.shape[1]), best]


def place(
    grid: Grid,
    curves: Splines,
    targets: Array,
    weights: Array,
    warps: int,
    nonnegative: str,
    reach: float = np.inf,
) -> tuple[Array, Array, Array]:
    """The amounts and warps that best match `curves` to `targets` (K, R, J), and the χ² gained.

    A match loses worth as its warp passes `reach` times the family's scale.
    """
    products, norms = grid.match(curves, targets, weights)
    if "C" in nonnegative:
        products = np.maximum(products, 0)
    scores = _pooled(products**2 / norms, warps)
    distance = ((grid.params / grid.family.scale) ** 2).sum(axis=1)
    best = (scores / (1 + distance / (2 * reach**2)) - distance / 4).argmax(axis=2)
    return _at(products / norms, best), grid.params[best], _at(scores, best)


def align(
    grid: Grid,
    targets: Array,
    weights: Array,
    warps: int,
    nonnegative: str,
    reference: Array | None = None,
    reach: float = np.inf,
) -> tuple[Array, Array, Splines]:
    """Amounts, warps and templates of noisy profiles `targets` (K, R, J).

    `weights` (K, R) are their inverse noise variances. They are first matched to the strongest of
    them, or to `reference` (J,), and then the templates are zero wherever that is.
    """
    R, time = targets.shape[1], grid.problem.time
    by_scan = weights[:, :, None] * grid.problem.observed[:, None]
    if reference is None:
        strongest = _pooled(np.vecdot(targets, targets) * weights, warps).argmax(axis=0)
        first = targets[strongest, np.arange(R)]
    else:
        first = reference[None]
    if "C" not in nonnegative:
        first = first * np.where(first.max(axis=1) < -first.min(axis=1), -1, 1)[:, None]
    curves = Splines.through(first, time[0, 0], time[0, -1])

    for _ in range(2):
        if "B" in nonnegative:
            curves = replace(curves, coefs=np.maximum(curves.coefs, 0))
        amounts, params, score = place(grid, curves, targets, by_scan, warps, nonnegative, reach)
        if reference is not None:
            seen = curves(grid.family(params, time[0]))
            targets = targets * (np.abs(seen) > 1e-3 * np.abs(seen).max())
        # Where a component is faint beside what is left unexplained, it starts at its centre.
        energy = _pooled(np.vecdot(targets * by_scan, targets), warps)
        left = np.maximum(np.median(energy - score, axis=0) / targets.shape[2], 1)
        weight = presence(np.sqrt(score / left))[:, :, None] ** 2 + 1e-9
        params = (params - (params * weight).sum(axis=0) / weight.sum(axis=0)) * (weight > 0.25)
        params = np.clip(params, -grid.family.limits, grid.family.limits)
        curves = grid.average(targets, amounts, params, by_scan)
    return amounts, params, Splines(np.maximum(curves.coefs, 0)) if "B" in nonnegative else curves


def jump(grid: Grid, point: Point) -> State | None:
    """Move, in each slice, the warp that gains most from a leap. None if none gains."""
    state, precision = point.state, point.objective.warp_precision
    K, warps, p = state.params.shape
    weights = point.precision + 1e-100
    targets = point.peaks + point.marginal.gradient / (weights * point.objective.inflation)
    products, norms = grid.match(state.curves, targets, weights)
    if "C" in point.objective.nonnegative:
        products = np.maximum(products, 0)
    held = np.vecdot(2 * targets - point.peaks, weights * point.peaks)[:, :, None]
    gains = _pooled(products**2 / norms - held, warps)

    move = grid.params - state.params[:, :, None]  # (K, warps, G, p)
    blocks = np.einsum("rarb->rab", precision.reshape(warps, p, warps, p))
    gains += np.vecdot(move, 2 * point.warp_gradient.reshape(K, warps, 1, p) - move @ blocks)
    best = gains.argmax(axis=2)
    gain = _at(gains, best)
    chosen = (gain > _WORTH_MOVING) & (gain == gain.max(axis=1, keepdims=True))
    if not chosen.any():
        return None
    w = state.deviations
    return replace(
        state,
        C=np.where(chosen, _at(products / norms, best), state.C),
        params=np.where(chosen[:, :, None], grid.params[best], state.params),
        deviations=None if w is None else w * ~chosen[:, :, None],
    )


def covering(state: State, time: Array, weight: Array) -> State:
    """Templates centred and lengthened, by whole knots, to reach wherever free ends look.

    `weight` (K, warps) is each slice's `Point.presence`.
    """
    if state.family.pinned:
        return state
    curves, params, limit = state.curves, state.params.copy(), state.family.limits[0]
    centres = (params[..., 0] * weight**2).sum(axis=0) / (np.sum(weight**2, axis=0) + 1e-9)
    moves = np.round(centres / curves.step)
    params[..., 0] = np.clip(params[..., 0] - moves * curves.step, -limit, limit)

    seen = weight >= np.minimum(weight.max(axis=0), 0.5)
    ends = state.family(params, time[:, None, [0, -1]])[seen].clip(-_FARTHEST, 1 + _FARTHEST)
    before = max(int(np.ceil((curves.low - ends.min()) / curves.step - 0.05)), 0)
    after = max(int(np.ceil((ends.max() - curves.high) / curves.step - 0.05)), 0)
    size = curves.coefs.shape[1]
    sources = (np.arange(-before, size + after) + moves[:, None].astype(int)).clip(0, size - 1)
    coefs = np.take_along_axis(curves.coefs, sources, axis=1)
    longer = Splines(coefs, curves.low - before * curves.step, curves.high + after * curves.step)
    return replace(state, params=params, curves=longer).with_unit_templates()
