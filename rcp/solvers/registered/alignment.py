"""Grid searches along each warp's first parameters: the moves that descent cannot make."""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.objective import Point, State
from rcp.solvers.registered.problem import Problem
from rcp.warps import Sampling, Splines, WarpFamily

_WORTH_MOVING = 2.0  # in χ² units
_SECOND = (0, -0.7, 0.7, -1.5, 1.5)  # values of a warp's second parameter, over its scale


class Grid:
    """Candidate warps on a sketch's time grid, about half a knot interval apart."""

    def __init__(self, problem: Problem, family: WarpFamily, intervals: int) -> None:
        self.problem, self.family, self.intervals = problem, family, intervals
        steps = min(max(intervals, 24), 200)
        self.params = np.zeros((2 * steps + 1, len(family.scale)))
        self.params[:, 0] = np.linspace(-1, 1, 2 * steps + 1) * family.limits[0]
        if len(family.scale) > 1:  # a template with several peaks needs a stretch as well
            self.params = np.tile(self.params, (len(_SECOND), 1))
            self.params[:, 1] = np.repeat(_SECOND, 2 * steps + 1) * family.scale[1]
        self.gamma = family(self.params, problem.time)[:, None]

    def match(self, curves: Splines, targets: Array) -> tuple[Array, Array]:
        """(K, R, G) each: every candidate's product with `targets` (K, R, J), and with itself."""
        shapes = curves(self.gamma).transpose(1, 2, 0)
        products = (targets.swapaxes(0, 1) @ shapes).swapaxes(0, 1)
        norms = (self.problem.weight @ (shapes * shapes)).swapaxes(0, 1)
        # A template that has all but left the window must not explain its edge.
        return products, np.maximum(norms, 0.05 * norms.max(axis=2, keepdims=True) + 1e-100)

    def average(self, targets: Array, amounts: Array, params: Array, weights: Array) -> Splines:
        """Templates as the weighted mean of `targets`, each carried back through its warp."""
        blank = Splines(np.zeros((targets.shape[1], self.intervals + 3)))
        sampling = Sampling(blank, self.family(params, self.problem.time[:, None]))
        c = amounts[:, :, None]
        scaled = c * weights[:, :, None] * self.problem.weight[:, None]
        sums = sampling.transposed(np.stack([scaled * targets, scaled * c], axis=3)).sum(axis=0)
        total, mass = sums[..., 0], sums[..., 1]
        return Splines(total / (mass + 0.02 * mass.mean(axis=1, keepdims=True) + 1e-100))


def _pooled(scores: Array, warps: int) -> Array:
    """Scores (K, R, ...) as (K, `warps`, ...): a shared warp must suit all components."""
    return scores if scores.shape[1] == warps else scores.sum(axis=1, keepdims=True)


def _at(values: Array, best: Array) -> Array:
    return np.take_along_axis(values, best[:, :, None], axis=2)[:, :, 0]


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
    products, norms = grid.match(curves, targets)
    if "C" in nonnegative:
        products = np.maximum(products, 0)
    scores = _pooled(products**2 / norms * weights[:, :, None], warps)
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
    R = targets.shape[1]
    if reference is None:
        strongest = _pooled(np.vecdot(targets, targets) * weights, warps).argmax(axis=0)
        first = targets[strongest, np.arange(R)]
    else:
        first = reference[None]
    if "C" not in nonnegative:
        first = first * np.where(first.max(axis=1) < -first.min(axis=1), -1, 1)[:, None]
    time = grid.problem.time[0]
    curves = Splines.through(first, time[0], time[-1])

    for _ in range(2):
        if "B" in nonnegative:
            curves = replace(curves, coefs=np.maximum(curves.coefs, 0))
        amounts, params, score = place(grid, curves, targets, weights, warps, nonnegative, reach)
        if reference is not None:
            seen = curves(grid.family(params, time))
            targets = targets * (np.abs(seen) > 1e-3 * np.abs(seen).max())
        # Slices in which a component is faint have no say in its centre, and start there.
        say = (score / (score + 25 + 0.01 * score.max(axis=0)))[:, :, None] + 1e-9
        params = (params - (params * say**2).sum(axis=0) / (say**2).sum(axis=0)) * (say > 0.25)
        params = np.clip(params, -grid.family.limits, grid.family.limits)
        curves = grid.average(targets, amounts, params, weights)
    return amounts, params, Splines(np.maximum(curves.coefs, 0)) if "B" in nonnegative else curves


def jump(grid: Grid, point: Point) -> State | None:
    """Move, in each slice, the warp that gains most from a leap. None if none gains."""
    state, precision = point.state, point.objective.warp_precision
    K, warps, p = state.params.shape
    strength = np.einsum("krr->kr", point.gram)[:, :, None] + 1e-100
    profiles = point.profiles * grid.problem.weight[:, None]
    targets = point.pull / strength + profiles
    products, norms = grid.match(state.curves, targets)
    if "C" in point.objective.nonnegative:
        products = np.maximum(products, 0)
    held = np.vecdot(2 * targets - profiles, point.profiles)[:, :, None]
    gains = _pooled(strength * (products**2 / norms - held), warps)

    move = grid.params - state.params[:, :, None]  # (K, warps, G, p)
    blocks = np.einsum("rarb->rab", precision.reshape(warps, p, warps, p))
    gains += np.vecdot(move, 2 * point.warp_pull.reshape(K, warps, 1, p) - move @ blocks)
    best = gains.argmax(axis=2)
    gain = _at(gains, best)
    chosen = (gain > _WORTH_MOVING) & (gain == gain.max(axis=1, keepdims=True))
    if not chosen.any():
        return None
    return replace(
        state,
        C=np.where(chosen, _at(products / norms, best), state.C),
        params=np.where(chosen[:, :, None], grid.params[best], state.params),
    )


def covering(state: State, time: Array) -> State:
    """Templates centred and lengthened, by whole knots, to reach wherever free ends look."""
    if state.family.pinned:
        return state
    curves, say, params = state.curves, state.presence(), state.params.copy()
    moves = np.round(
        (params[..., 0] * say**2).sum(axis=0) / (np.sum(say**2, axis=0) + 1e-9) / curves.step
    )
    params[..., 0] = np.clip(
        params[..., 0] - moves * curves.step, -state.family.limits[0], state.family.limits[0]
    )

    ends = state.family(params, time[:, None, [0, -1]])[
        say >= np.minimum(say.max(axis=0), 0.2)
    ].clip(-0.6, 1.6)
    before = max(int(np.ceil((curves.low - ends.min()) / curves.step - 0.05)), 0)
    after = max(int(np.ceil((ends.max() - curves.high) / curves.step - 0.05)), 0)
    size = curves.coefs.shape[1]
    sources = (np.arange(-before, size + after) + moves[:, None].astype(int)).clip(0, size - 1)
    coefs = np.take_along_axis(curves.coefs, sources, axis=1)
    longer = Splines(coefs, curves.low - before * curves.step, curves.high + after * curves.step)
    return replace(state, params=params, curves=longer).normalised()
