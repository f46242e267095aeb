"""What a descent cannot do to an outline: remove a peak, unite two, or move one past another."""

from dataclasses import replace

import numpy as np

from rcp.solvers.runs.outline.descent import LEAST_STRAY, Fit, Outline, descend, drift_covariance

_REAL = 4  # standard errors, in some sample
_NEIGHBOURS = 3  # in σ: two peaks this near can each make the other look needless
_ALIKE = 0.99  # cosine between spectra
INSEPARABLE = 1.3  # in σ, for peaks of one spectrum
COINCIDENT = 1  # in σ
_SELDOM = 0.15  # share of the rarer one's amount that stands beside the other, in twins
_SHIFTS = np.linspace(-4, 4, 13)  # in σ
_POOR = 1.5  # times the median sample's cost
_COMPARABLE = 30  # the ratio of heights up to which a sample shows how far apart two peaks are


def pruned(fit: Fit, scatter: float, coincident: bool = False) -> Outline:
    """Without the least of any neighbours that the data do not need, and with twins united.

    If so asked, peaks of any spectrum are twins where they are `coincident` and the lesser never
    stands alone: a spectrum that bends with its height is fitted just so.
    """
    z, outline = fit.significance.max(axis=0), fit.outline
    heights, params, usual = outline.heights.copy(), outline.params.copy(), outline.usual.copy()
    alike, sigmas, kept = outline.A.T @ outline.A > _ALIKE, outline.sigmas, np.ones(len(z), bool)
    for r in np.argsort(heights.sum(axis=0)):
        own, sums = heights[:, [r]], heights.sum(axis=0)
        weights = np.minimum(heights, _COMPARABLE * own) * own + 1e-100
        gaps = np.abs(params[:, :, 0] - params[:, [r], 0]) / np.maximum(sigmas, sigmas[r])
        apart = np.average(gaps, axis=0, weights=weights)
        alone = np.any(own > 2 * heights + 0.1 * own.max(), axis=0)
        shares = heights / (heights.max(axis=0) + 1e-100)
        both = np.sum(np.minimum(shares, shares[:, [r]]) * (gaps > INSEPARABLE), axis=0)
        in_turns = both < _SELDOM * np.minimum(shares.sum(axis=0), shares[:, r].sum())
        in_turns &= np.abs(usual[:, 0] - usual[r, 0]) < (INSEPARABLE + 3 * scatter) * sigmas
        twins = alike[r] & ((apart < INSEPARABLE) | in_turns)
        twins |= coincident & (apart < COINCIDENT) & ~alone
        twins &= kept & (sums > sums[r]) & (np.abs(np.log2(sigmas / sigmas[r])) < 1)
        if twins.any():
            s, kept[r] = np.argmin(np.where(twins, apart, np.inf)), False
            part = heights[:, r] / (heights[:, r] + heights[:, s] + 1e-100)
            params[:, s] += part[:, None] * (params[:, r] - params[:, s])
            usual[s] += part.mean() * (usual[r] - usual[s])
            heights[:, s] += heights[:, r]
        else:
            near = np.abs(usual[:, 0] - usual[r, 0]) < _NEIGHBOURS * sigmas[r]
            kept[r] = z[r] > (_REAL if kept[near].all() else 0)
    return outline if kept.all() else Outline(outline.A, heights, params, usual).of(kept)


def reseated(outline: Outline, sigma: float, scatter: float) -> Outline:
    """With each peak that has slid towards a like neighbour put where its sample's drift has it."""
    times, places, eye = outline.usual[:, 0], outline.params[:, :, 0], np.eye(outline.rank)
    kernel, own = drift_covariance(times, times, sigma), (max(scatter, LEAST_STRAY) * sigma) ** 2
    variance = np.full(places.shape, own)
    for _ in range(3):  # a stray peak must not pull the drift along
        weights = np.linalg.solve(kernel + variance[:, None] * eye, (places - times)[:, :, None])
        expected = times + weights[:, :, 0] @ kernel
        variance = own + (places - expected) ** 4 / own
    alike = outline.A.T @ outline.A - eye > _ALIKE
    distance = np.abs(places[:, :, None] - expected[:, None])
    slid = np.any(alike & (distance < 2 * np.abs(places - expected)[:, :, None]), axis=2)
    if not slid.any():
        return outline
    usual = np.tile(outline.usual, (len(places), 1, 1))
    usual[:, :, 0] = expected
    return replace(outline, params=np.where(slid[:, :, None], usual, outline.params))


def realigned(fit: Fit, scatter: float) -> Fit:
    """With the samples that are a whole peak out of step moved back, where they then fit better."""
    outline, traces = fit.outline, fit.traces
    if not (poor := fit.costs > _POOR * np.median(fit.costs)).any():
        return fit
    usual = np.tile(outline.usual, (len(outline.params), 1, 1))
    shifts = np.outer(_SHIFTS * traces.sigma, [1, 0, 0])
    costs = [Fit(traces, fit.prior, replace(outline, params=usual + s)).costs for s in shifts]
    rigid = usual + shifts[np.argmin(costs, axis=0), None]
    off = (np.abs(rigid - outline.params)[:, :, 0] > traces.sigma * (1 + scatter)) & (
        outline.heights > 0
    )
    astray = off.any(axis=1) & poor
    if not astray.any():
        return fit
    start = replace(outline, params=np.where(astray[:, None, None], rigid, outline.params))
    trial = descend(traces, start, scatter)
    worse = astray & (trial.costs > fit.costs)
    params = np.where(worse[:, None, None], outline.params, trial.outline.params)
    return Fit(traces, trial.prior, replace(trial.outline, params=params))
