"""The arrays that a model of whole runs adds to model.npz, in format version 2."""

from collections.abc import Callable, Container, Sequence
from typing import Any

import numpy as np

from rcp._typing import Array
from rcp.model.damage import MARKS
from rcp.model.method import Method, Selection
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
    return {
        "B": B.values,
        "peak_starts": B.starts,
        "peak_stops": B.stops,
        **_template_arrays(run.templates, ""),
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
        "soft_ionisation": np.array(run.soft),
        "damage": None if run.damage is None else run.damage.astype(np.uint8),
        **({} if run.unassigned is None else _unassigned_arrays(run.unassigned)),
        **(_method_arrays(run.method) if run.method else {}),
        **({f"list_{name}": x for name, x in vars(run.selection).items()} if run.selection else {}),
    }


def _template_arrays(curves: list[Splines], prefix: str) -> dict[str, Array]:
    return {
        f"{prefix}template_coefs": np.concatenate([[], *(curve.coefs[0] for curve in curves)]),
        f"{prefix}template_sizes": np.array([curve.coefs.size for curve in curves], int),
        f"{prefix}template_range": np.reshape([[c.low, c.high] for c in curves], (-1, 2)),
    }


def _method_arrays(method: Method) -> dict[str, Array]:
    plain = {f"method_{name}": x for name, x in vars(method).items() if name != "templates"}
    return plain | _template_arrays(method.templates, "method_")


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
    background = array("background", (K, I, None))
    if background.shape[2] < 4:
        raise ValueError("a spline has too few coefficients")
    method = _read_method(array, I) if "method_times" in names else None
    damage = array("damage", (K, R), "iu") if "damage" in names else None
    if damage is not None and not np.isin(damage, range(len(MARKS))).all():
        raise ValueError("a peak's damage is of no known kind")
    return Run(
        templates=_read_templates(array, R, ""),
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
        method=method,
        selection=_read_selection(array, R, method) if method and "list_times" in names else None,
        damage=damage,
        soft="soft_ionisation" in names and bool(array("soft_ionisation", (), "b")),
        unassigned=_read_unassigned(array, K, I) if "unassigned_times" in names else None,
    )


def _read_templates(array: Reader, R: int, prefix: str) -> list[Splines]:
    sizes = array(f"{prefix}template_sizes", (R,), "iu")
    if np.any(sizes < 4):
        raise ValueError("a spline has too few coefficients")
    coefs = np.split(array(f"{prefix}template_coefs", (int(sizes.sum()),)), np.cumsum(sizes))[:-1]
    ranges = array(f"{prefix}template_range", (R, 2)).tolist()
    return [Splines(c[None], *ends) for c, ends in zip(coefs, ranges, strict=True)]


def _read_method(array: Reader, I: int) -> Method:
    n = len(array("method_times", (None,)))
    plain = "times", "heights", "softness", "signal_to_noise", "prevalence"
    return Method(
        spectra=array("method_spectra", (n, I)),
        templates=_read_templates(array, n, "method_"),
        spread=array("method_spread", (n, 2)),
        proven=array("method_proven", (n,), "b"),
        **{name: array(f"method_{name}", (n,)) for name in plain},
    )


def _read_selection(array: Reader, R: int, method: Method) -> Selection:
    (n, I), owners = method.spectra.shape, array("list_owners", (None,), "iu")
    members, channels = array("list_members", (None, 2), "iu"), array("list_channels", (R,), "i")
    if np.any((members < 0) | (members >= [R, n])) or np.any((channels < -2) | (channels >= I)):
        raise ValueError("its compound list names a compound or a channel that it lacks")
    return Selection(
        array("list_times", (R,)),
        array("list_spectra", (R, I)),
        channels,
        members,
        owners,
        array("list_windows", (len(owners), 2)),
        array("list_summed", (R,), "b"),
        array("list_watched", (None, 2)),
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
