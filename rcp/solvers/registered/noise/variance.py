"""Fitting the noise's floors, gain and proportional part to squares of noise."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._typing import Array
from rcp.model.noise import Noise
from rcp.solvers.registered.noise.censoring import LEAST_VARIANCE, least_floor

OUTLIER = 12.0  # variances; a square counts for no more, which noise passes once in 2000
_ROUNDS = 3
_SETTLED = 0.35  # change in a floor's logarithm after which, with no growth, no round is needed
CLEAR = 5.0  # standard errors at which unequal noise, or a change of shape, is believed
_WORTH_WEIGHTING = 2.0  # a ratio of variances below which equal weights lose next to nothing
_LARGE = 10  # times the floor
CHI2_MEDIAN = 0.455


@dataclass(frozen=True, eq=False)
class Squares:
    """Each `value` (K, I, n) estimates the variance at a signal of that `size`."""

    value: Array
    size: Array
    worth: Array  # 1 for a whole observation and 0 for none; it broadcasts to the others


def learnt(squares: Squares, threshold: float, least: float, ratios: Array | None) -> Noise:
    """Robust maximum likelihood, and then only those departures from equal noise that are clear."""
    value, size, worth = squares.value, squares.size, squares.worth
    if ratios is not None:
        value = value / ratios[:, None, None]
    worth = np.broadcast_to(worth, value.shape)
    noise = _first_guess(value, size, worth, least)
    for _ in range(_ROUNDS):
        variance = noise._variance(size)
        clipped, weight = np.minimum(value, OUTLIER * variance), worth / (variance * variance)
        before = noise
        noise, evidence = _scored(noise, clipped, size, weight, least, ratios is None)
        if evidence.growth < CLEAR and np.abs(np.log(noise.floor / before.floor)).max() < _SETTLED:
            break

    top = float(size.max(initial=0))
    floor = float(np.median(noise._channels))
    if evidence.growth < CLEAR or (noise.gain + noise.proportional**2 * top) * top < floor:
        noise = replace(noise, gain=0.0, proportional=0.0)
    channels = _shrunk(noise._channels, evidence.channels)
    unit = float(np.exp(np.log(channels).mean()))
    samples = plausible(noise._samples * unit, min(least, unit) / 2) * (
        1 if ratios is None else ratios
    )
    return replace(noise, _channels=channels / unit, _samples=samples, threshold=threshold)


def sample_floors(squares: Squares, noise: Noise) -> Array:
    """(K,) each sample's own floor, with the rest of `noise` held."""
    value, size, u = squares.value, squares.size, noise._channels[:, None]
    # Under a threshold, most channels have a floor that no sample shows.
    least = least_floor(noise.threshold, noise.gain) / (u.min() if noise.threshold else 1)
    shown = squares.worth * (u > _WORTH_WEIGHTING * u.min() if noise.threshold else 1)
    least = max(least, noise._misfit)
    floors = np.maximum(_middle(_triples(value / u, squares.worth).reshape(len(value), -1)), least)
    growth = noise._variance(size, 0 * floors)
    for _ in range(_ROUNDS):
        variance = growth + floors[:, None, None] * u
        weight = shown * u / variance**2
        left = np.sum(weight * (np.minimum(value, OUTLIER * variance) - growth), axis=(1, 2))
        floors = np.maximum(
            left / (np.sum(weight * u, axis=(1, 2)) + 1e-300), np.maximum(floors / 4, least)
        )
    return floors


def plausible(variance: Array, least: float = LEAST_VARIANCE) -> Array:
    """A trace with no noise among noisy ones is blank or constant, and earns no extra weight."""
    live = variance[variance > least]
    typical = float(np.sort(live)[len(live) // 2]) if 2 * len(live) >= len(variance) else 0.0
    return np.maximum(np.where(variance > 1e-8 * typical, variance, typical), least)


def _first_guess(value: Array, size: Array, worth: Array, least: float) -> Noise:
    """Medians, which peaks cannot move. Until the end, the channels' floors carry the unit."""
    K, I, _ = value.shape
    some = _triples(value, worth)
    samples = plausible(_middle(some.reshape(K, -1)), least)
    channels = _middle((some / samples[:, None, None]).swapaxes(0, 1).reshape(I, -1))
    unit = np.median(samples)
    noise = Noise(plausible(channels * unit, least), samples / unit)
    large = (size > _LARGE * noise.floor.T[:, :, None]) & (worth > 0)
    if not large.any():
        return noise
    share = _middle((value[large] / size[large] ** 2)[None])[0] / CHI2_MEDIAN
    return replace(noise, proportional=float(np.sqrt(share)))


def _triples(value: Array, worth: Array) -> Array:
    """Means of three, since a coarse digitiser leaves most single squares at zero; inf for none."""
    n, seen = value.shape[2] // 3, np.broadcast_to(worth > 0, value.shape)
    thirds = [slice(i * n, (i + 1) * n) for i in range(3)] if n else [slice(None)]
    if worth.min() > 0:
        return np.mean([value[..., part] for part in thirds], axis=0)
    total, count = (sum(x[..., part] for part in thirds) for x in (value * seen, seen))
    return np.where(count > 0, total / np.maximum(count, 1), np.inf)


def _middle(rows: Array) -> Array:
    """The median of each row's finite values, or 0 if it has none."""
    count = np.isfinite(rows).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(np.sort(rows, axis=1), count // 2, axis=1)[:, 0]
    return np.where(np.isinf(middle), 0, middle)


@dataclass(frozen=True, eq=False)
class _Evidence:
    growth: float  # z score of the variance's rise with the signal
    channels: Array  # (I,) the variance of each channel's log floor


def _scored(
    noise: Noise, value: Array, size: Array, weight: Array, least: float, by_sample: bool
) -> tuple[Noise, _Evidence]:
    """One round of Fisher scoring. Sums over each trace are all that it needs of the data."""
    weighted = weight * size
    second = weighted * size
    w0, w1, w2 = weight.sum(axis=2), weighted.sum(axis=2), second.sum(axis=2)
    y0 = np.vecdot(weight, value)
    u, v = noise._channels, noise._samples[:, None]

    # The gain and the proportional part, with the channels' floors eliminated.
    w3 = second * size
    normal = np.array([[w2.sum(), w3.sum()], [w3.sum(), np.vdot(w3, size)]])
    target = np.array([np.vdot(weighted, value), np.vdot(second, value)])
    own, cross = (w0 * v * v).sum(axis=0) + 1e-100, np.array([w1 * v, w2 * v]).sum(axis=1)
    target_own = (y0 * v).sum(axis=0)
    # A floor that is held at its bound does not follow them.
    free = u > 1.01 * least
    normal -= (cross * free / own) @ cross.T
    target -= cross @ np.where(free, target_own / own, u)
    growth, score = _nonnegative_pair(normal, target)

    left = y0 - growth[0] * w1 - growth[1] * w2
    # A floor falls by no more than a factor in a round, since under peaks it is hardly seen.
    u = plausible(np.maximum((left * v).sum(axis=0) / own, u / 4), least)
    samples, free = noise._samples, u * (u > 1.01 * least)
    if by_sample and free.any():
        seen = w0 @ (free * free)
        samples = np.where(
            seen > 0, np.maximum(left @ free / (seen + 1e-300), samples / 4), samples
        )
    found = Noise(u, samples, float(growth[0]), float(np.sqrt(growth[1])))
    return found, _Evidence(score, 2 / (own * u * u))


def _nonnegative_pair(normal: Array, target: Array) -> tuple[Array, float]:
    """The best x ≥ 0 for 2 × 2 normal equations, and the z score of what it gains."""
    diagonal = np.maximum(np.diag(normal), 1e-100)
    candidates = list(np.diag(np.maximum(target, 0) / diagonal))
    if normal[0, 1] ** 2 < 0.999 * normal[0, 0] * normal[1, 1] and diagonal.min() > 1e-100:
        both = np.linalg.solve(normal / diagonal[:, None], target / diagonal)
        candidates += [both] if both.min() > 0 else []
    best = max(candidates, key=lambda x: x @ target)
    return best, float(np.sqrt(best @ target / 2))


def _shrunk(floors: Array, errors: Array) -> Array:
    """Floors drawn together as far as chance explains their differences; `errors` are of logs."""
    logs, weight = np.log(floors), 1 / np.minimum(errors, 1e6)
    centre = np.average(logs, weights=weight)
    surplus = weight @ (logs - centre) ** 2 - (len(logs) - 1)
    spread = max(surplus, 0) / weight.sum()
    logs = centre + (logs - centre) * (spread * weight / (spread * weight + 1))
    if surplus < CLEAR * np.sqrt(2 * len(logs)) or np.ptp(logs) < np.log(_WORTH_WEIGHTING):
        return np.full_like(floors, np.exp(centre))
    return np.exp(logs)
