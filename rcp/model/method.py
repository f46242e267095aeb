"""What a fit of whole runs has learnt. It is all that quantifying a run needs, old or new."""

from dataclasses import dataclass, replace

from rcp._typing import Array
from rcp.warps import Splines


@dataclass(frozen=True, eq=False)
class Method:
    """Its compounds, which are more than the model's columns if a list chose among them."""

    spectra: Array  # (n, I)
    templates: list[Splines]
    times: Array
    heights: Array  # of a usual peak, along its spectrum
    spread: Array  # (n, 2); this and the next two are as in `Run`
    softness: Array
    signal_to_noise: Array
    proven: Array  # whether its shape tells it from a like neighbour, where it shows no top
    prevalence: Array  # the share of runs in which it shows a clear top of its own

    def only(self, kept: Array) -> "Method":
        arrays = {name: own[kept] for name, own in vars(self).items() if name != "templates"}
        return Method(templates=[self.templates[r] for r in kept], **arrays)

    def in_unit(self, scale: float) -> "Method":
        return replace(self, heights=self.heights * scale)


@dataclass(frozen=True, eq=False)
class Selection:
    """How a compound list turns a method's compounds into the model's R columns."""

    times: Array  # (R,)
    spectra: Array  # (R, I)
    channels: Array  # (R,) the one that a column's peaks must show, or -1
    members: Array  # (m, 2) a column, and a compound that it holds; its main one comes first
    owners: Array  # (w,) the columns that also take any further peak within their `windows`
    windows: Array  # (w, 2) times
    summed: Array  # (R,) whether the list gave those as ranges
    watched: Array  # (v, 2) the stretches of time that were fitted

    def of_column(self, r: int) -> Array:
        return self.members[self.members[:, 0] == r, 1]
