"""What a fit learns of its compounds. It is all that quantifying a run needs, old or new."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from rcp._typing import Array
from rcp.model.run import Run, half_height_width
from rcp.runs.matching import Known
from rcp.runs.matching.clock import strength
from rcp.runs.resolving import Compound
from rcp.warps import Splines

_WIDER = 1.5  # runs may vary this much more than those that taught the method


@dataclass(frozen=True, eq=False)
class Method:
    """A model's spectra and amounts, and some fields of its `Run`."""

    A: Array
    C: Array
    templates: list[Splines]
    times: Array
    spread: Array
    softness: Array
    signal_to_noise: Array
    proven: Array
    prevalence: Array

    @classmethod
    def of(cls, compounds: list[Compound]) -> "Method":
        names = "spectrum", "amounts", "time", "spread", "softness", "ratio", "proven"
        A, C, *rest = (np.array([getattr(c, name) for c in compounds]) for name in names)
        shares = [np.mean(strength(c.ratios) / strength(np.array(c.ratio))) for c in compounds]
        rest.append(np.array(shares))
        return cls(A.T, C.T, [c.template for c in compounds], *rest)

    @classmethod
    def stored(cls, run: Run, A: Array, C: Array) -> "Method":
        R = len(run.times)
        if run.proven is None or run.prevalence is None:  # as in earlier releases' models
            run = replace(run, proven=np.zeros(R, bool), prevalence=np.ones(R))
        return cls(A, C, *(getattr(run, field.name) for field in fields(cls)[2:]))

    def run_fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)[2:]}

    @property
    def known(self) -> Known:
        heights = np.maximum(np.quantile(self.C, 0.75, axis=0), self.C.max(axis=0) / 10)
        widths = np.array([half_height_width(template) for template in self.templates])
        return Known(self.times, widths, heights, self.signal_to_noise, self.A.T, self.prevalence)

    def applied(self, r: int, measured: Compound) -> Compound:
        """Compound r, with the peaks that were `measured` for it."""
        new = measured.with_template(self.templates[r])
        places, stretches = _WIDER * self.spread[r]
        wider = np.log(measured.width / new.width) * (measured.ratios > 0)
        return replace(
            new,
            spectrum=self.A[:, r],
            spread=(places + 0.05 * new.width, stretches),
            stretches=(measured.stretches - np.c_[wider, 0 * wider]).clip(-stretches, stretches),
            softness=self.softness[r],
            ratio=self.signal_to_noise[r],
            proven=self.proven[r],
            known=r,
        )
