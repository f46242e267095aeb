"""model.npz, as docs/outputs.md describes it: a model's fields to plain arrays and back."""

import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rcp._errors import InputError
from rcp._files import replacing
from rcp._staging import recover
from rcp._typing import Array
from rcp._version import __version__
from rcp.model import annotation_storage, run_storage
from rcp.model.noise import Noise
from rcp.model.residuals import Residuals
from rcp.warps import FAMILIES, Registration, Splines
from rcp.warps.registration import CENTRE_TIMES

FORMAT_VERSION = 2  # for whole runs; a window's model is still written in version 1
MODEL_FILE = "model.npz"
MAX_BYTES = 8 * 2**30  # unpacked; a thousand runs of 10,000 scans at rank 20 take under 2 GB

# The fields kept as JSON, and their types.
_ABOUT: dict[str, type] = {
    "solver": str,
    "options": dict,
    "converged": bool,
    "stop_reason": str,
    "time_unit": str,
    "channel_unit": str,
    "warnings": tuple,
    "flags": tuple,
}

Fields = Mapping[str, Any]


def model_file(path: str | os.PathLike[str]) -> Path:
    """`path` itself, or the model in it if it is a folder."""
    path = Path(path)
    return path / MODEL_FILE if path.is_dir() else path


def write(fields: Fields, path: Path) -> None:
    recover(path.parent)
    about = {name: kind(fields[name]) for name, kind in _ABOUT.items()}
    residuals = fields["_residuals"]
    arrays = {
        "format_version": FORMAT_VERSION if fields["_run"] else 1,
        **{name: fields[name] for name in ("A", "C", "area_errors", "channels", "history")},
        "samples": np.array(fields["samples"], dtype=str),
        "lengths": [len(t) for t in fields["times"]],
        "times": _joined(fields["times"]),
        "residual_by_scan": _joined(residuals.by_scan),
        "sum_of_squares": residuals.total,
        "observed": residuals.count,
        "reference": residuals.reference,
        "usual_peaks": residuals.usual_peaks,
        "baseline": fields["_baseline"],
        "annotations": annotation_storage.to_json(fields["_annotations"]),
    }
    if fields["_run"]:
        arrays |= run_storage.arrays_of(fields["_run"], fields["B"])
    else:
        arrays["B"] = _joined(fields["B"])
    if registration := fields["_registration"]:
        family, curves = registration.family, registration.curves
        about["warp"] = {
            "family": family.name,
            "settings": asdict(family),
            "shared": bool(registration.shared),
        }
        arrays |= {
            "template_coefs": curves.coefs,
            "template_range": [curves.low, curves.high],
            "warp_params": registration.params,
            "warp_span": registration.span,
            "warp_spread": registration.spread,
            "warp_centre": registration.centre,
            "softness": registration.softness,
            "evenness": registration.evenness,
            "inflation": registration.inflation,
        }
    if noise := fields["noise"]:
        arrays |= {
            "noise_channels": noise._channels,
            "noise_samples": noise._samples,
            "noise_terms": [noise.gain, noise.proportional, noise.threshold, noise._misfit],
        }
    arrays["about"] = json.dumps({"rcp_version": __version__, **about})
    given = {name: value for name, value in arrays.items() if value is not None}
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, **given)


def read(path: Path) -> Fields:
    """The fields of the model in `path`, checked against one another."""
    recover(path.parent)
    if not path.exists():
        raise InputError(f"{path}: no such file; a model is written by 'rcp fit' or model.save")
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise InputError(f"{path}: not an rcp model (it is no .npz file)")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                _check_format(archive)
                return _fields(dict(archive))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except Exception as error:  # zipfile, zlib, numpy and json each fail in their own ways
            cause = "it is cut short or corrupt" if isinstance(error, zipfile.BadZipFile) else error
            raise InputError(f"{path}: the model is damaged ({cause})") from None


def _joined(parts: list[Array]) -> Array:
    return np.stack(parts) if len({len(p) for p in parts}) == 1 else np.concatenate(parts)


def _check_format(archive: Any) -> None:
    if sum(member.file_size for member in archive.zip.infolist()) > MAX_BYTES:
        raise InputError(f"it unpacks to more than {MAX_BYTES >> 30} GB, the limit for a model")
    if "format_version" not in archive:
        raise InputError("not an rcp model (it has no format_version)")
    version = int(_array(archive, "format_version", ()))
    if version > FORMAT_VERSION:
        raise InputError(
            f"the model has format version {version}, which is newer than rcp {__version__} "
            f"can read (up to {FORMAT_VERSION}); upgrade rcp to open it"
        )


def _array(
    archive: Fields,
    name: str,
    shape: tuple[int | None, ...],
    kinds: str = "fiu",
    missing: Array | None = None,
) -> Array:
    """The array `name`, which must have `shape`; None stands for any length."""
    if name not in archive and missing is not None:
        return missing
    if name not in archive:
        raise ValueError(f"{name} is missing")
    array = archive[name]
    fits = array.ndim == len(shape) and all(
        wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    )
    if not fits or array.dtype.kind not in kinds:
        raise ValueError(f"{name} has the wrong shape or type: {array.shape}, {array.dtype}")
    return array


def _optional(archive: Fields, name: str, shape: tuple[int | None, ...]) -> Array | None:
    return _array(archive, name, shape) if name in archive else None


def _fields(archive: Fields) -> Fields:
    about = json.loads(str(_array(archive, "about", (), "U")))
    A, lengths = _array(archive, "A", (None, None)), _array(archive, "lengths", (None,), "iu")
    (I, R), K = A.shape, len(lengths)
    whole, array = int(archive["format_version"]) >= 2, partial(_array, archive)
    if min(I, R, K, *lengths) < 1 or len(about["flags"]) != K:
        raise ValueError("its sizes disagree")

    annotations = str(array("annotations", (), "U")) if "annotations" in archive else "{}"

    def by_sample(name: str, *columns: int) -> list[Array]:
        scans = (K, lengths[0]) if len(set(lengths)) == 1 else (lengths.sum(),)
        rows = _array(archive, name, (*scans, *columns)).reshape(-1, *columns)
        return np.split(rows, np.cumsum(lengths)[:-1])

    return {
        **{name: kind(about[name]) for name, kind in _ABOUT.items()},
        "A": A,
        "B": run_storage.read_profiles(array, lengths, R) if whole else by_sample("B", R),
        "_run": run_storage.read_run(array, archive, (K, I, R)) if whole else None,
        "C": _array(archive, "C", (K, R)),
        "area_errors": _array(archive, "area_errors", (K, R)),
        "times": by_sample("times"),
        "channels": _array(archive, "channels", (I,), "fiuU"),
        "samples": _array(archive, "samples", (K,), "U").tolist(),
        "history": _array(archive, "history", (None,)),
        "_residuals": Residuals(
            by_scan=by_sample("residual_by_scan"),
            total=_array(archive, "sum_of_squares", (K,)),
            count=_array(archive, "observed", (K,)),
            reference=_array(archive, "reference", (None, 3)),
            usual_peaks=_optional(archive, "usual_peaks", (2, None)),
        ),
        "_registration": _registration(archive, about["warp"], K, R) if "warp" in about else None,
        "_baseline": _optional(archive, "baseline", (K, I, None)),
        "noise": _noise(archive, I, K) if "noise_terms" in archive else None,
        "_annotations": annotation_storage.from_json(annotations, R),
    }


def _noise(archive: Fields, I: int, K: int) -> Noise:
    floors = _array(archive, "noise_channels", (I,)), _array(archive, "noise_samples", (K,))
    return Noise(*floors, *_array(archive, "noise_terms", (4,)).tolist())


def _registration(archive: Fields, warp: Fields, K: int, R: int) -> Registration:
    if warp["family"] not in FAMILIES:
        raise InputError(f"rcp {__version__} has no warp family {warp['family']!r}; upgrade rcp")
    family = FAMILIES[warp["family"]](**warp["settings"])
    p = len(family.scale)
    coefs = _array(archive, "template_coefs", (R, None))
    return Registration(
        family=family,
        curves=Splines(coefs, *_array(archive, "template_range", (2,)).tolist()),
        params=_array(archive, "warp_params", (K, R, p)),
        span=tuple(_array(archive, "warp_span", (2,)).tolist()),
        shared=bool(warp["shared"]),
        spread=_optional(archive, "warp_spread", (R, p, R, p)),
        centre=_array(archive, "warp_centre", (R, len(CENTRE_TIMES))),
        **{name: _optional(archive, name, (R,)) for name in ("softness", "evenness", "inflation")},
    )
