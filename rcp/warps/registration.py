"""Templates with the warps that carry them to each sample (the paper's equation 3)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rcp._typing import Array
from rcp.warps.families import WarpFamily
from rcp.warps.splines import Splines

# Warps are inverted on this grid, which reaches well past the window for those with free ends.
_GRID = np.linspace(-2, 3, 2561)


@dataclass(frozen=True, eq=False)
class Registration:
    """Profile r of sample k is close to `curves`[r] at `family`(`params`[k, r], t).

    Attributes
    ----------
    params : (K, R, p), equal along R when `shared`
    span : the two times, in the user's unit, that the warps see as 0 and 1
    spread : (R, p, R, p) covariance of a sample's parameters, where it was learnt
    softness : (R,) σ_w over the template's height; None for hard coupling
    """

    family: WarpFamily
    curves: Splines
    params: Array
    span: tuple[float, float]
    shared: bool = False
    spread: Array | None = None
    softness: Array | None = None

    def reordered(self, order: Array, factors: Array) -> "Registration":
        """Template r multiplied by `factors`[r], and then the components put in `order`."""
        return replace(
            self,
            curves=replace(self.curves, coefs=(self.curves.coefs * factors[:, None])[order]),
            params=self.params[:, order],
            spread=None if self.spread is None else self.spread[order][:, :, order],
            softness=None if self.softness is None else self.softness[order],
        )

    def unit_time(self, times: Array) -> Array:
        return (times - self.span[0]) / (self.span[1] - self.span[0])

    def centred_templates(self, times: Array) -> Array:
        """(J, R): the templates, each feature at its mean time over the samples."""
        t = self.unit_time(times)
        return self.curves(np.array([np.interp(t, mean, own) for own, mean in self._centring])).T

    def centred_warps(self, k: int, times: Array) -> Array:
        """(J, R): the time on the centred templates that each scan of sample k shows."""
        gamma = self.family(self.params[k], self.unit_time(times))
        centred = [np.interp(g, *pair) for g, pair in zip(gamma, self._centring, strict=True)]
        return self.span[0] + (self.span[1] - self.span[0]) * np.array(centred).T

    @cached_property
    def _centring(self) -> list[tuple[Array, Array]]:
        """For each component, template times and the mean of the inverse warps at them.

        Families are not closed under composition, so centring the parameters would change the fit.
        """
        inside = (_GRID >= 0) & (_GRID <= 1)
        t = _GRID[inside] if self.family.pinned else _GRID
        pairs = []
        for params in self.params.transpose(1, 0, 2):
            mean = np.mean([np.interp(t, gamma, t) for gamma in self.family(params, t)], axis=0)
            # Past a pinned end, which only new samples reach, the centring is the identity.
            pairs.append((np.r_[-1e3, t, 1e3], np.r_[-1e3, mean, 1e3]))
        return pairs
