"""What the alternating least-squares solvers share: block updates and the stopping rule."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from rcp._typing import Array
from rcp.solvers import progress
from rcp.solvers.contract import Solution
from rcp.solvers.grid import Grid

_SWEEPS = 3
_TINY = 1e-100


def least_squares(gram: Array, rhs: Array, start: Array, nonnegative: bool) -> Array:
    """Minimise ½xᵀ`gram`x − `rhs`ᵀx for each column x of (..., R, N), from `start`.

    What the data leave undetermined keeps its starting value.
    """
    if nonnegative:
        return hals(gram, rhs, start)
    ridge = 1e-12 * np.diagonal(gram, 0, -2, -1)[..., None] + _TINY
    return start + np.linalg.solve(gram + ridge * np.eye(gram.shape[-1]), rhs - gram @ start)


def hals(gram: Array, rhs: Array, start: Array, sweeps: int = _SWEEPS) -> Array:
    """Non-negative least squares by sweeps over the rows (Gillis and Glineur 2012)."""
    scale = 1 / (np.diagonal(gram, 0, -2, -1)[..., None] + _TINY)
    others, target = np.eye(gram.shape[-1]) - gram * scale, rhs * scale
    x = start.copy()
    rows = [np.s_[..., r : r + 1, :] for r in range(gram.shape[-1])]
    for others_r, target_r, x_r in [(others[r], target[r], x[r]) for r in rows] * sweeps:
        np.maximum(others_r @ x + target_r, 0, out=x_r)
    return x


class Factors:
    """A fit in progress: slice k is A diag(C[k]) B[k], with time along B's last axis.

    B is (K, R, J), or (1, R, J) while all slices share it. Missing values are imputed from the
    model, which makes each sweep a step of expectation–maximisation.
    """

    def __init__(
        self,
        grid: Grid,
        rank: int,
        rng: np.random.Generator,
        nonnegative: str,
        weights: Array | None = None,
    ) -> None:
        K, I, J = grid.values.shape
        self.grid, self.nonnegative = grid, nonnegative
        self.M = grid.values if grid.missing is None else grid.values.copy()
        self.weights = np.ones(K) if weights is None else weights
        self.energy = np.einsum("kij,kij->k", self.M, self.M)
        self.total = float(self.weights @ self.energy) + _TINY
        self.A, self.B, self.C = (rng.uniform(size=s) for s in [(I, rank), (1, rank, J), (K, rank)])
        # Random factors far above the data would be clipped to zero by the first update.
        self.C *= np.sqrt(self.energy / (I * J))[:, None] / rank
        self.AtM = self.A.T @ self.M

    def update_A(self) -> None:
        """Minimise equation 2 over A. Its columns get unit ℓ2 norm, and C takes their scale."""
        weighted = self.weights[:, None] * self.C
        gram = np.einsum("kr,krs,ks->rs", weighted, self._gram_of_B(), self.C)
        rhs = np.einsum("kr,kri->ri", weighted, self.B @ self.M.mT)
        A = least_squares(gram, rhs, self.A.T, "A" in self.nonnegative).T
        norms = np.sqrt(np.vecdot(A.T, A.T))
        norms[norms == 0] = 1
        self.A, self.C = A / norms, self.C * norms
        self.AtM = self.A.T @ self.M

    def update_C(self) -> None:
        """Minimise ‖M_k − A D_k B_kᵀ‖² over each diagonal D_k."""
        gram, rhs = self._normal_equations_of_C()
        C = least_squares(gram, rhs[..., None], self.C[..., None], "C" in self.nonnegative)
        self.C = C[..., 0]

    def normalise_B(self) -> None:
        """Give each profile unit ℓ∞ norm. C takes their scale."""
        heights = np.abs(self.B).max(axis=-1)
        heights[heights == 0] = 1
        self.B, self.C = self.B / heights[..., None], self.C * heights

    def impute(self) -> None:
        if self.grid.missing is not None:
            np.copyto(self.M, (self.A * self.C[:, None]) @ self.B, where=self.grid.missing)
            self.energy = np.einsum("kij,kij->k", self.M, self.M)
            self.AtM = self.A.T @ self.M

    def residuals(self) -> Array:
        """(K,) ‖M_k − A D_k B_kᵀ‖²."""
        gram, rhs = self._normal_equations_of_C()
        explained = np.vecdot(self.C, 2 * rhs - np.vecdot(gram, self.C[:, None]))
        return np.maximum(self.energy - explained, 0)

    def cost(self, penalties: Array | float = 0.0) -> float:
        """Equation 2, plus each slice's penalty, over the data's sum of squares."""
        return float(self.weights @ (self.residuals() + penalties)) / self.total

    def _normal_equations_of_C(self) -> tuple[Array, Array]:
        return (self.A.T @ self.A) * self._gram_of_B(), np.vecdot(self.AtM, self.B)

    def _gram_of_B(self) -> Array:
        return np.vecdot(self.B[:, None], self.B[:, :, None])


@dataclass(frozen=True)
class Descent:
    """The costs of one start, and how it ended."""

    history: list[float]
    converged: bool
    max_iter: int
    tol: float

    def solution(self, A: Array, B: list[Array], C: Array, **more: Any) -> Solution:
        if self.converged:
            reason = f"the cost changed by less than tol = {self.tol:g}"
        else:
            reason = f"reached max_iter = {self.max_iter}"
        return Solution(
            A=A,
            B=B,
            C=C,
            converged=self.converged,
            stop_reason=reason,
            history=self.history,
            **more,
        )


def descend(
    costs: Iterable[float],
    max_iter: int,
    tol: float,
    stage: str,
    is_steady: Callable[[], bool] = lambda: True,
) -> Descent:
    """Take iterations until the cost, a share of the data's sum of squares, has settled.

    Two costs are compared only if `is_steady` says that they are values of one function.
    """
    history: list[float] = []
    for cost in islice(costs, max_iter):
        if len(history) % 20 == 0:
            progress.report(stage)
        history.append(cost)
        # The floor ends an exact fit, whose cost is rounding error.
        if len(history) > 1 and is_steady() and abs(history[-2] - cost) < tol * max(cost, 1e-8):
            return Descent(history, True, max_iter, tol)
    return Descent(history, False, max_iter, tol)


def best_of(starts: int, attempt: Callable[[str], Solution]) -> Solution:
    """The attempt that ends at the lowest cost. Each is told its stage, for progress reports."""
    attempts = (attempt(f"start {n + 1} of {starts}") for n in range(starts))
    return min(attempts, key=lambda solution: solution.history[-1])
