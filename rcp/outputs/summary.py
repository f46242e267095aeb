"""A model in a few lines of plain text, for the terminal and the report."""

import math

import numpy as np

from rcp._dataset import time_span
from rcp._text import rounded
from rcp.chemistry.peaks import learnt
from rcp.model import Model
from rcp.model.names import channel_name, with_unit
from rcp.model.noise import Noise
from rcp.model.signals import largest

_ISOTOPES = (
    "one to each isotope pattern, as these ions look softly ionised; "
    "adducts, fragments and charge states have columns of their own"
)


def facts(model: Model) -> dict[str, str]:
    """What was fitted and how it went."""
    (channels, rank), (low, high) = model.A.shape, time_span(model.times)
    parts = [model.solver, count(rank, "compound") if model._run else f"rank {rank}"]
    if model.warp:
        parts.append(f"{model.warp} warps, {model.coupling} coupling")
    if model._run or model._baseline is not None:
        parts.append("with a baseline")
    return {
        "Data": f"{count(len(model.samples), 'sample')}, {count(channels, 'channel')}, "
        f"time {low:g} to {high:g} {model.time_unit}".rstrip(),
        "Model": ", ".join(parts),
        **({"Compounds": _ISOTOPES} if model._run and model._run.soft else {}),
        "Converged" if model.converged else "Not converged": model.stop_reason,
        "Unexplained": f"{percent(model.unexplained)} of the sum of squares",
        **({"Noise": _noise(model.noise)} if model.noise else {}),
    }


def _noise(noise: Noise) -> str:
    low, usual, high = np.quantile(noise.floor, [0, 0.5, 1])
    ends = f" ({rounded(low, 2)} to {rounded(high, 2)} by channel and sample)"
    spread = ends if high > 1.5 * low else ""
    parts = {
        f"standard deviation {rounded(usual, 2)} away from the peaks{spread}": True,
        f"counting noise of gain {rounded(noise.gain, 2)}": noise.gain,
        f"{100 * noise.proportional:.2g}% of the signal": noise.proportional,
        f"values under {rounded(noise.threshold, 3)} stored as 0": noise.threshold,
    }
    return "; ".join(text for text, shown in parts.items() if shown)


def component_table(model: Model, most: int) -> list[list[str]]:
    """A header, then where each component is and in how many samples: the `most` largest."""
    header = [
        "",
        with_unit("median apex", model.time_unit),
        "range",
        with_unit("strongest channel", model.channel_unit),
        "found in",
    ]
    rows, names, decimals = [header], model.names, time_decimals(model)
    known = learnt(model)
    for r in largest(model, most):
        apexes = model.retention_times[:, r]
        found, where = apexes[~np.isnan(apexes)], ["-", "-"]
        if len(found):
            median, low, high = (f"{t:.{decimals}f}" for t in np.quantile(found, [0.5, 0, 1]))
            where = [median, f"{low} to {high}"]
        channel = channel_name(model.channels[np.abs(model.A[:, r]).argmax()].item())
        rows.append(
            [names[r], *where, channel if known[r] else "-", f"{len(found)} of {len(apexes)}"]
        )
    return rows


def flagged(model: Model) -> list[str]:
    return [f"{s}: {flag}" for s, flag in zip(model.samples, model.flags, strict=True) if flag]


def unsearched(model: Model) -> list[str]:
    """The stretches of time that a fit of whole runs passed over."""
    decimals = time_decimals(model)
    return [
        f"No compound was sought from {start:.{decimals}f} to "
        f"{f'{stop:.{decimals}f} {model.time_unit}'.rstrip()}, where the baseline is disturbed."
        for start, stop in (model._run.disturbed if model._run else ())
    ]


def time_decimals(model: Model) -> int:
    """The decimals that give a time to about a tenth of a scan."""
    low, high = time_span(model.times)
    step = (high - low) / max(map(len, model.times)) or 1
    return max(0, 1 - round(math.log10(step)))


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def with_error(value: float, error: float) -> str:
    """`value` ± `error`, rounded to the error's second figure and at most 7 of the value's."""
    if not 0 < error < math.inf:
        return f"{value:.5g}" if math.isnan(error) else f"{value:.5g} ± {error:g}"
    power = math.floor(math.log10(max(abs(value), error)))
    last = max(math.floor(math.log10(error)) - 1, power - 6)
    scale = 0 if -5 <= power <= 9 else power
    error = max(error, 10.0**last)
    value, error = (round(x, -last) / 10.0**scale + 0.0 for x in (value, error))
    decimals = max(0, scale - last)
    text = f"{value:.{decimals}f} ± {error:.{decimals}f}"
    return f"({text})e{scale}" if scale else text


def with_interval(value: float, lower: float, upper: float) -> tuple[str, str]:
    """`value`, and its interval in brackets, rounded to the second figure of half the interval."""
    reach = (upper - lower) / 2
    if not 0 < reach < math.inf:
        return f"{value:.4g}", ""
    last = math.floor(math.log10(max(reach, 1e-5 * abs(value)))) - 1
    form = f".{max(0, -last)}f" if abs(last) < 8 else ".7g"
    text, low, high = (format(round(x, -last) + 0.0, form) for x in (value, lower, upper))
    return text, f"[{low}, {high}]"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
