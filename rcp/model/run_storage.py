"""The arrays that a model of whole runs adds to model.npz, in format version 2."""

from collections.abc import Callable, Container, Sequence
from typing import Any

import numpy as np

from rcp._typing import Array
from rcp.model.damage import MARKS
from rcp.model.profiles import Profiles
from rcp.model.run import Run
from rcp.model.unassigned import Unassigned
from rcp.warps import Splines

# Gives the array of a name, which must have a shape and, optionally, one of some dtype kinds.
Reader = Callable[..., Array]
# The fields of `Unassigned`, each with the type that it is stored as.
_UNASSIGNED = {
    "samples": int,
    "times": float,
    "channels": int,
    "heights": float,
    "signal_to_noise": float,
    "reasons": str,
}


def arrays_of(run: Run, B: Profiles) -> dict[str, Any]:
    curves = run.templates
    return {
        "B": B.values,
        "peak_starts": B.starts,
        "peak_stops": B.stops,
        "template_coefs": np.concatenate([np.zeros(0), *(curve.coefs[0] for curve in curves)]),
        "template_sizes": np.array([curve.coefs.size for curve in curves], int),
        "template_range": np.reshape([[curve.low, curve.high] for curve in curves], (-1, 2)),
        "compound_times": run.times,
        "peak_places": run.places,
        "peak_stretches": run.stretches,
        "warp_spread": run.spread,
        "softness": run.softness,
        "inflation": run.inflation,
        "signal_to_noise": run.signal_to_noise,
        "doubts": np.array(run.doubts, dtype=str),
        "background": run.background,
        "background_knots": run.knots,
        "disturbed": run.disturbed,
        "channel_delays": np.zeros(run.background.shape[1]) if run.delays is None else run.delays,
        "parted": None if run.parted is None else np.asarray(run.parted, bool),
        "prevalence": run.prevalence,
        "proven": run.proven,
        "damage": None if run.damage is None else run.damage.astype(np.uint8),
        **({} if run.unassigned is None else _unassigned_arrays(run.unassigned)),
    }


def _unassigned_arrays(tops: Unassigned) -> dict[str, Array]:
    return {
        f"unassigned_{name}": np.asarray(getattr(tops, name), kind)
        for name, kind in _UNASSIGNED.items()
    }


def read_profiles(array: Reader, lengths: Array, R: int) -> Profiles:
    starts, stops = (array(name, (len(lengths), R), "iu") for name in ("peak_starts", "peak_stops"))
    if np.any((starts < 0) | (stops < starts) | (stops > lengths[:, None])):
        raise ValueError("a peak lies outside its run")
    return Profiles(lengths, starts, stops, array("B", (int(np.sum(stops - starts)),)))


def read_run(array: Reader, names: Container[str], shape: Sequence[int]) -> Run:
    """`names` are those of the arrays that the file holds."""
    K, I, R = shape
    sizes, background = array("template_sizes", (R,), "iu"), array("background", (K, I, None))
    if np.any(sizes < 4) or background.shape[2] < 4:
        raise ValueError("a spline has too few coefficients")
    coefs = np.split(array("template_coefs", (int(sizes.sum()),)), np.cumsum(sizes))[:-1]
    ranges = array("template_range", (R, 2)).tolist()
    damage = array("damage", (K, R), "iu") if "damage" in names else None
    if damage is not None and not np.isin(damage, range(len(MARKS))).all():
        raise ValueError("a peak's damage is of no known kind")
    return Run(
        templates=[Splines(c[None], *ends) for c, ends in zip(coefs, ranges, strict=True)],
        times=array("compound_times", (R,)),
        places=array("peak_places", (K, R)),
        stretches=array("peak_stretches", (K, R)),
        spread=array("warp_spread", (R, 2)),
        **{name: array(name, (R,)) for name in ("softness", "inflation", "signal_to_noise")},
        doubts=tuple(array("doubts", (R,), "U").tolist()),
        background=background,
        knots=array("background_knots", (background.shape[2] + 4,)),
        disturbed=array("disturbed", (None, 2)),
        delays=array("channel_delays", (I,), missing=np.zeros(I)),
        parted=array("parted", (R,), "b") if "parted" in names else None,
        prevalence=array("prevalence", (R,)) if "prevalence" in names else None,
        proven=array("proven", (R,), "b") if "proven" in names else None,
        damage=damage,
        unassigned=_read_unassigned(array, K, I) if "unassigned_times" in names else None,
    )


def _read_unassigned(array: Reader, K: int, I: int) -> Unassigned:
    shape = array("unassigned_times", (None,)).shape
    arrays = {
        name: array(f"unassigned_{name}", shape, np.dtype(kind).kind)
        for name, kind in _UNASSIGNED.items()
    }
    for name, count in ("samples", K), ("channels", I):
        if np.any((arrays[name] < 0) | (arrays[name] >= count)):
            raise ValueError(f"an unassigned peak lies outside the {name}")
    return Unassigned(**arrays)
