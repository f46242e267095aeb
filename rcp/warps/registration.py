"""Templates with the warps that carry them to each sample (the paper's equation 3)."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._typing import Array
from rcp.warps.families import WarpFamily
from rcp.warps.splines import Splines

# Template times at which `Registration.centre` is kept. Free ends reach well past the window.
CENTRE_TIMES = np.linspace(-2, 3, 641)


@dataclass(frozen=True, eq=False)
class Registration:
    """Profile r of sample k is close to `curves`[r] at `family`(`params`[k, r], t).

    Attributes
    ----------
    params : (K, R, p), equal along R when `shared`
    span : the two times, in the user's unit, that the warps see as 0 and 1
    spread : (R, p, R, p) covariance of a sample's parameters, where it was learnt
    softness : (R,) σ_w over the template's height; None for hard coupling
    evenness : (R,) the share of σ_w² that is the same at all times, and not under the peak
    inflation : (R,) of the variances of its areas, for misfit and correlated noise
    centre : (R, 641) the mean scan time at which each of `CENTRE_TIMES` is seen, once it is known
    """

    family: WarpFamily
    curves: Splines
    params: Array
    span: tuple[float, float]
    shared: bool = False
    spread: Array | None = None
    softness: Array | None = None
    evenness: Array | None = None
    inflation: Array | None = None
    centre: Array | None = None

    def reordered(self, order: Array, factors: Array) -> "Registration":
        """Template r multiplied by `factors`[r], and then the components put in `order`."""
        return replace(
            self,
            curves=replace(self.curves, coefs=(self.curves.coefs * factors[:, None])[order]),
            params=self.params[:, order],
            spread=None if self.spread is None else self.spread[order][:, :, order],
            softness=None if self.softness is None else self.softness[order],
            evenness=None if self.evenness is None else self.evenness[order],
            inflation=None if self.inflation is None else self.inflation[order],
            centre=None if self.centre is None else self.centre[order],
        )

    def unit_time(self, times: Array) -> Array:
        return (times - self.span[0]) / (self.span[1] - self.span[0])

    def centred(self, weights: Array) -> "Registration":
        """With `centre` set to the mean of the inverse warps, under `weights` (K, R).

        Families are not closed under composition, so centring the parameters would change the fit.
        """
        t = np.linspace(0, 1, 513) if self.family.pinned else np.linspace(-12, 13, 513)
        inverses = [
            [np.interp(CENTRE_TIMES, gamma, t) for gamma in self.family(params, t)]
            for params in self.params
        ]
        centre = np.einsum("kr,krj->rj", weights / weights.sum(axis=0), inverses)
        if self.family.pinned:  # past the ends, which only new samples reach, nothing moves
            centre += CENTRE_TIMES - CENTRE_TIMES.clip(0, 1)
        return replace(self, centre=centre)

    def centred_templates(self, times: Array) -> Array:
        """(J, R): the templates, each feature at its mean time over the samples."""
        assert self.centre is not None
        t = self.unit_time(times)
        return self.curves(np.array([np.interp(t, mean, CENTRE_TIMES) for mean in self.centre])).T

    def centred_warps(self, k: int, times: Array) -> Array:
        """(J, R): the time on the centred templates that each scan of sample k shows."""
        assert self.centre is not None
        gamma = self.family(self.params[k], self.unit_time(times))
        centred = [
            np.interp(g, CENTRE_TIMES, mean) for g, mean in zip(gamma, self.centre, strict=True)
        ]
        return self.span[0] + (self.span[1] - self.span[0]) * np.array(centred).T
