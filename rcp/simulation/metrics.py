"""How far an estimate is from the truth, and how near one could hope to come."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import spsolve

from rcp._errors import InputError
from rcp._linalg import cosines, unit_columns
from rcp._typing import Array
from rcp.simulation.generators.instrument import THRESHOLD, InstrumentTruth, noise_variance
from rcp.simulation.generators.paper import Truth

_SAME_SPECTRUM = 0.8  # the least cosine at which a component counts as a compound


def eps_b(true_B: Array | Sequence[Array], B: Array | Sequence[Array]) -> float:
    """Equation 12: the error on K profile matrices (J_k, R), whose columns get unit norm.

    Each slice has its own best permutation and signs. Where the ranks differ, a true column left
    without a partner is compared with zero, and a surplus estimated column is ignored.

    >>> import rcp
    >>> case = rcp.generate()
    >>> rcp.eps_b(case.B, -2 * case.B[:, :, ::-1])
    0.0
    """
    if len(true_B) != len(B):
        raise InputError(f"the truth has {len(true_B)} samples, and the estimate {len(B)}")
    error = total = 0.0
    for k, (true, estimate) in enumerate(
        zip(map(np.asarray, true_B), map(np.asarray, B), strict=True)
    ):
        if not true.ndim == estimate.ndim == 2 or len(true) != len(estimate):
            raise InputError(
                f"B[{k}] must be time × component, at the same times in the truth and the "
                f"estimate, but their shapes are {true.shape} and {estimate.shape}"
            )
        if not (np.isfinite(true).all() and np.isfinite(estimate).all()):
            raise InputError(f"B[{k}] holds values that are not finite")
        true, estimate = unit_columns(true), unit_columns(estimate)
        estimate = np.pad(estimate, [(0, 0), (0, max(true.shape[1] - estimate.shape[1], 0))])
        signs = np.where(true.T @ estimate < 0, -1, 1)
        distances = np.sum((true[:, :, None] - signs * estimate[:, None, :]) ** 2, axis=0)
        error += distances[linear_sum_assignment(distances)].sum()
        total += np.sum(true**2)
    return float(error / total) if total else float(error)


def factor_error(true: Array, estimate: Array) -> float:
    """The measure of `eps_b` on one matrix: A, or the `amplitudes` that stand for C."""
    return eps_b([true], [estimate])


def amplitudes(B: Array | Sequence[Array], C: Array) -> Array:
    """(K, R) |c_kr| ‖b_kr‖. Unlike C, it does not depend on how a solver scales each B_k."""
    return np.abs(C) * [np.linalg.norm(b, axis=0) for b in B]


def area_errors_of(truth: InstrumentTruth, A: Array, areas: Array, apexes: Array) -> Array:
    """(R,) each compound's ‖slope × area − truth‖ / ‖truth‖ over the samples; inf if not found.

    `A` (I, S), `areas` (K, S) and `apexes` (K, S), in seconds, describe S components, of which
    `match_compounds` gives each compound its own. An area of NaN counts as 0.
    """
    errors = np.full(truth.A.shape[1], np.inf)
    for r, s in zip(*match_compounds(truth, A, apexes), strict=True):
        errors[r] = calibration_error(truth.areas[:, r], np.nan_to_num(areas[:, s]))
    return errors


def worst_area_error(truth: Truth | InstrumentTruth, A: Array, B: Array, C: Array) -> float:
    """The largest of the compounds' area errors. One that is lost counts 1, as zeros would."""
    areas = C * np.trapezoid(B, truth.time, axis=1)
    if isinstance(truth, InstrumentTruth):
        apexes = truth.time[np.abs(B).argmax(axis=1)]
        return min(float(area_errors_of(truth, A, areas, apexes).max()), 1.0)
    # The paper's spectra are too much alike to tell compounds apart without their profiles.
    profiles = cosines(*(np.abs(b).reshape(-1, b.shape[-1]) for b in (truth.B, B)))
    pairs = linear_sum_assignment(np.abs(cosines(truth.A, A)) * profiles, maximize=True)
    true = truth.C * np.trapezoid(truth.B, truth.time, axis=1)
    return max(map(calibration_error, true.T[pairs[0]], areas.T[pairs[1]]))


def calibration_error(true: Array, areas: Array) -> float:
    """‖slope × areas − true‖ / ‖true‖ for (K,) areas, with the least-squares slope."""
    true, areas = unit_columns(true), unit_columns(areas)
    return float(np.linalg.norm((areas @ true) * areas - true))


def match_compounds(truth: InstrumentTruth, A: Array, apexes: Array) -> tuple[Array, Array]:
    """The indices of the compounds that were found, and of the component that each one has.

    A component must have a cosine of 0.8 with the compound's spectrum, and its apex within the
    compound's width at half height in the median sample that holds it. Areas play no part.
    """
    likeness = np.abs(cosines(truth.A, A))
    distance = np.full(likeness.shape, np.inf)
    for r, s in np.argwhere(likeness >= _SAME_SPECTRUM):
        gaps = np.abs(apexes[:, s] - truth.apexes[:, r])[truth.areas[:, r] > 0]
        if np.isfinite(gaps).any():
            distance[r, s] = np.nanmedian(gaps) / truth.widths[r]
    allowed = distance <= 1
    # Each term runs from 0 to 1, so time tells isomers apart. No saving is worth a lost compound.
    cost = np.where(allowed, (1 - likeness) / (1 - _SAME_SPECTRUM) + distance, 2 * len(allowed) + 1)
    compounds, components = linear_sum_assignment(cost)
    found = allowed[compounds, components]
    return compounds[found], components[found]


def oracle_areas(truth: InstrumentTruth) -> Array:
    """(K, R) areas by weighted least squares, given the spectra, profiles, background and noise."""
    areas = np.empty_like(truth.areas)
    for k, B in enumerate(truth.B):
        signal = truth.signal(k)
        variance = noise_variance(signal)
        # Counts that the detector's threshold may have cut would bias the areas.
        weights = (signal - 2 * np.sqrt(variance) > THRESHOLD) / variance
        background = np.outer(truth.background_spectrum, truth.background_profiles[:, k])
        peaks = truth.data[:, :, k] - background
        gram = np.einsum("ij,ir,is->jrs", weights, truth.A, truth.A, optimize=True)
        normal = np.einsum("jrs,jr,js->rs", gram, B, B)
        projected = np.sum((weights * peaks).T @ truth.A * B, axis=0)
        areas[k] = np.linalg.lstsq(normal, projected)[0]
    return areas


def oracle(truth: Truth) -> Array:
    """(K, J, R) profiles from least-squares templates, given the true A, C and warps."""
    K, J, R = truth.B.shape
    P = sparse.block_diag([_interpolation(truth.warps[:, :, r]) for r in range(R)], format="csr")
    weights = np.einsum("ir,is,kr,ks->rsk", truth.A, truth.A, truth.C, truth.C).repeat(J, axis=2)
    gram = sparse.block_array([[sparse.diags_array(w) for w in row] for row in weights])
    normal = P.T @ gram @ P
    # The ridge settles the template values that no warped scan reaches.
    normal += 1e-12 * normal.diagonal().max() * sparse.eye_array(R * J)
    projected = np.einsum("ijk,ir,kr->rkj", truth.data, truth.A, truth.C, optimize=True)
    templates = spsolve(normal.tocsc(), P.T @ projected.ravel())
    return (P @ templates).reshape(R, K, J).transpose(1, 2, 0)


def _interpolation(warps: Array) -> sparse.csr_array:
    """(KJ, J) linear interpolation to `warps` (K, J) from J even points over their range."""
    grid = np.linspace(warps.min(), warps.max(), warps.shape[1])
    return BSpline.design_matrix(warps.ravel(), np.r_[grid[0], grid, grid[-1]], 1)
