"""From compounds to a `Method`, and back."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.model.method import Method
from rcp.model.run import Run
from rcp.runs.matching import Known
from rcp.runs.matching.clock import strength
from rcp.runs.resolving import Compound
from rcp.runs.resolving.shape import halves_of

_WIDER = 1.5  # runs may vary this much more than those that taught the method


def method_of(compounds: list[Compound]) -> Method:
    def each(name: str) -> Array:
        return np.array([getattr(c, name) for c in compounds])

    return Method(
        each("spectrum"),
        [c.template for c in compounds],
        each("time"),
        _usual_heights(c.amounts for c in compounds),
        each("spread"),
        each("softness"),
        each("ratio"),
        each("proven"),
        np.array([np.mean(strength(c.ratios) / strength(np.array(c.ratio))) for c in compounds]),
    )


def stored(run: Run, A: Array, C: Array) -> Method:
    """A model's own, or the nearest to it that a model of an earlier release holds."""
    R, learnt = len(run.times), (run.spread, run.softness, run.signal_to_noise)
    return run.method or Method(
        A.T, run.templates, run.times, _usual_heights(C.T), *learnt, np.zeros(R, bool), np.ones(R)
    )


def _usual_heights(amounts: Iterable[Array]) -> Array:
    """Each compound's upper quartile, or a tenth of its highest."""
    ranked = list(map(np.sort, amounts))
    quartiles = [np.interp(0.75 * (len(x) - 1), np.arange(len(x)), x) for x in ranked]
    return np.maximum(quartiles, [x[-1] / 10 for x in ranked])


def known(method: Method) -> Known:
    widths = np.array([template.width for template in method.templates])
    halves = np.array([halves_of(template) for template in method.templates])
    sizes = halves, method.heights, method.signal_to_noise
    return Known(
        method.times, widths, *sizes, method.spectra, method.prevalence, method.spread[:, 0]
    )


def applied(method: Method, r: int, measured: Compound) -> Compound:
    """Compound r, with the peaks that were `measured` for it."""
    new = measured.with_template(method.templates[r])
    places, stretches = _WIDER * method.spread[r]
    wider = np.log(measured.width / new.width) * (measured.ratios > 0)
    return replace(
        new,
        spectrum=method.spectra[r],
        spread=(places + 0.05 * new.width, stretches),
        stretches=(measured.stretches - wider[:, None] * (1, 0)).clip(-stretches, stretches),
        softness=method.softness[r],
        ratio=method.signal_to_noise[r],
        proven=method.proven[r],
        known=r,
    )
