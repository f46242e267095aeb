"""report.html: one page that needs no other file, no script and no network."""

import base64
import platform
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import metadata, resources
from pathlib import Path

import numpy as np

from rcp._version import __version__
from rcp.model import Decomposition
from rcp.model.names import area_unit, component_names, with_unit
from rcp.outputs import summary

_TITLE = "Registered CP report"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LIBRARIES = ("numpy", "scipy", "tensorly", "matcouply", "matplotlib")
_CAPTIONS = {
    "spectra": "Each component's spectrum, scaled to unit length.",
    "profiles": "Each component's fitted peak in every sample. Where the solver has warps, the "
    "right-hand panels show the same peaks with the drift taken out.",
    "warps": "How much later than on average each part of a peak appears in each sample. Away from "
    "the peak (faint lines) the data say little about the warp.",
    "areas": "The areas of the table below. Error bars, where the solver gives them, reach two "
    "standard errors each way.",
    "residuals": "What the model leaves unexplained. Noise is even in time. A spot is a compound "
    "that the model lacks, or a peak that it fits badly.",
}


def report(
    model: Decomposition, figures: Iterable[Path], command: str, notes: Sequence[str]
) -> str:
    """The page, with the PNG `figures` inside it. `notes` say how the data were read."""
    style = resources.files("rcp.outputs").joinpath("report.css").read_text(encoding="utf-8")
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{_TITLE}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{_TITLE}</h1>",
        _definitions(summary.facts(model)),
        _notices("Warnings", model.warnings),
        _notices("Flagged samples", summary.flagged(model)),
        "<h2>Components</h2>",
        _table(summary.component_table(model)),
        *map(_figure, figures),
        *_results(model),
        f"<h2>How this was made</h2>\n<pre>{escape(command)}</pre>",
        *(f"<p>{escape(note)}</p>" for note in notes),
        _definitions(_provenance(model)),
        "</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _results(model: Decomposition) -> list[str]:
    header = ["sample", *component_names(model.A.shape[1])]
    areas, apexes = [[*header, "unexplained"]], [header]
    for k, (sample, share) in enumerate(zip(model.samples, model._residuals.shares, strict=True)):
        cells = map(summary.with_error, model.areas[k], model.area_errors[k])
        areas.append([sample, *cells, summary.percent(share)])
        apexes.append([sample, *(summary.time_text(model, t) for t in model.retention_times[k])])
    errors = (
        "This solver gives no standard errors."
        if np.isnan(model.area_errors).all()
        else "Each is given ± one standard error, which counts noise and visible misfit, but not "
        "a wrong rank or window, the sample's preparation or the injection."
    )
    return [
        f"<h2>{escape(with_unit('Table of areas', area_unit(model.time_unit)))}</h2>",
        f"<p>Areas compare within a component; concentrations need a calibration. {errors}</p>",
        _table(areas, model.flags),
        f"<h2>{escape(with_unit('Retention times', model.time_unit))}</h2>",
        "<p>A cell is empty where the component is absent from the sample.</p>",
        _table(apexes, model.flags),
    ]


def _provenance(model: Decomposition) -> dict[str, str]:
    versions = [f"rcp {__version__}", f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        versions += [f"{name} {found.version}" for found in metadata.distributions(name=name)][:1]
    options = ", ".join(f"{name}={value!r}" for name, value in model.options.items())
    return {"Options": options, "Versions": ", ".join(versions)}


def _definitions(entries: Mapping[str, str]) -> str:
    items = (f"<dt>{escape(term)}</dt><dd>{escape(text)}</dd>\n" for term, text in entries.items())
    return f"<dl>\n{''.join(items)}</dl>"


def _notices(title: str, lines: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>\n" for line in lines)
    return f"<h2>{title}</h2>\n<ul>\n{items}</ul>" if lines else ""


def _table(rows: list[list[str]], flags: Sequence[str] = ()) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in rows[0])
    body = []
    for (label, *cells), flag in zip(rows[1:], flags or [""] * len(rows), strict=False):
        start = f'<tr class="flagged" title="{escape(flag)}">' if flag else "<tr>"
        data = "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        body.append(f"{start}<th>{escape(label)}{' ⚑' if flag else ''}</th>{data}</tr>\n")
    return (
        f'<div class="table"><table>\n<thead><tr>{head}</tr></thead>\n'
        f"<tbody>\n{''.join(body)}</tbody>\n</table></div>"
    )


def _figure(path: Path) -> str:
    title, data = path.stem.capitalize(), base64.b64encode(path.read_bytes()).decode("ascii")
    return (
        f"<h2>{title}</h2>\n<p>{escape(_CAPTIONS[path.stem])}</p>\n"
        f'<img alt="{title}" src="data:image/png;base64,{data}">'
    )
