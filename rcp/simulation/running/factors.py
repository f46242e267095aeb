"""What an own solver returned, as checked factors in our order."""

from itertools import permutations
from typing import Any

import numpy as np

from rcp._typing import Array
from rcp.model.model import Model

_SLICES = (2, 1, 0)  # sample × time × channel, as TensorLy's PARAFAC2 and MatCoupLy take data


def checked_factors(result: Any, data: Array, rank: int) -> list[Array]:
    """A (I, R), B (K, J, R) and C (K, R) from what a function returned for `data` (I, J, K)."""
    if isinstance(result, Model):
        result = result.A, list(result.B), result.C
    elif all(hasattr(result, name) for name in ("weights", "factors", "to_tensor")):
        result = _from_tensorly(result, data)
    if not isinstance(result, tuple | list) or len(result) != 3:
        length = f" of {len(result)}" if isinstance(result, tuple | list) else ""
        raise ValueError(
            f"the solver must return (A, B, C), not a {type(result).__name__}{length}. "
            "A CPTensor, a Parafac2Tensor or an rcp.Decomposition will also do"
        )
    I, J, K = data.shape
    A = _checked("A", result[0], {"I, R": (I, rank)})
    B = _checked("B", result[1], {"K, J, R": (K, J, rank), "J, R": (J, rank)})
    C = _checked("C", result[2], {"K, R": (K, rank)})
    return [A, np.broadcast_to(B, (K, J, rank)), C]


def baseline_of(result: Any) -> Array | float:
    """(I, J, K) the background that a result holds beside its factors, or 0."""
    has_one = isinstance(result, Model) and result.baseline is not None
    return np.stack(list(result.baseline), axis=2) if has_one else 0.0


def _checked(name: str, value: Any, shapes: dict[str, tuple[int, ...]]) -> Array:
    wanted = " or ".join(f"({axes}) = {sizes}" for axes, sizes in shapes.items())
    try:
        factor = np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be real numbers in the shape {wanted}") from None
    if factor.shape not in shapes.values():
        raise ValueError(f"{name} must have the shape {wanted}, not {factor.shape}")
    if not np.isfinite(factor).all():
        raise ValueError(f"{name} holds values that are not finite")
    return factor


def _from_tensorly(result: Any, data: Array) -> list[Any]:
    """A CPTensor, a Parafac2Tensor, or MatCoupLy's CoupledMatrixFactorization."""
    kind, tensor = type(result).__name__, np.asarray(result.to_tensor())
    # The solver may have transposed the data. Where two axes are as long, only the values tell.
    orders = [p for p in permutations(_SLICES) if data.transpose(p).shape == tensor.shape]
    if not orders:
        raise ValueError(f"the {kind} has the shape {tensor.shape}, and the data {data.shape}")
    order = max(orders, key=lambda p: abs(np.vdot(data.transpose(p), tensor)))
    first, middle, last = result.factors
    if hasattr(result, "projections"):
        middle = [projection @ middle for projection in result.projections]
    if np.ndim(middle) == 3 and order != _SLICES:
        raise ValueError(
            f"the {kind} must have a time × channel slice for each sample: fit it to data.T"
        )
    A, B, C = ((first, middle, last)[order.index(axis)] for axis in range(3))
    return [A, B, C if result.weights is None else C * result.weights]
