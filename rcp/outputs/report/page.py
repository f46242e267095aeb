"""The page: the results, then what to doubt, then the method."""

import base64
import hashlib
import platform
from collections import defaultdict
from collections.abc import Iterable
from importlib import metadata, resources
from pathlib import Path
from string import Template

from rcp._text import listed
from rcp._version import __version__
from rcp.chemistry import remarks
from rcp.model import Model
from rcp.outputs import summary
from rcp.outputs.compounds import Compound, compounds
from rcp.outputs.report.markup import definitions, element, notices
from rcp.outputs.report.payload import payload
from rcp.outputs.report.results import Results
from rcp.outputs.report.unassigned import unassigned_section
from rcp.outputs.traces import Traces
from rcp.outputs.unassigned import unassigned_tops

BUDGET = 23_000_000  # bytes of figures, curves and cells, so that the page stays under 25 MB
_STYLES = ("vendor/uPlot.min.css", "report.css")
_SCRIPTS = ("vendor/uPlot.iife.min.js", "fit.js", "charts.js", "tables.js", "viewer.js")
_LIBRARIES = ("numpy", "scipy", "tensorly", "matcouply", "matplotlib")
_CAPTIONS = {
    "calibration": "The standards, and the curve through them.",
    "residuals": "What the model leaves unexplained. Noise is even in time. A spot is a compound "
    "that the model lacks, or a peak or a background that it fits badly.",
}
_WINDOW_CAPTIONS = _CAPTIONS | {
    "spectra": "Each component's spectrum, scaled to unit length.",
    "profiles": "Each component's fitted peak in every sample. Where the solver has warps, the "
    "right-hand panels show the same peaks with the drift taken out.",
    "warps": "How much later than on average each part of a peak appears in each sample. Away from "
    "the peak (faint lines) the data say little about the warp.",
    "areas": "Error bars, where the solver gives them, reach two standard errors each way.",
}
_RUN_CAPTIONS = _CAPTIONS | {
    "warps": "How much later than usual each compound elutes in each sample. A point far from its "
    "sample's others may be a peak that was given to the wrong compound.",
    "areas": "Each area as a share of the compound's largest.",
}


def report(model: Model, traces: Traces, figures: Iterable[Path]) -> str:
    """The page, with those of the PNG `figures` inside it that its own charts do not replace."""
    found, tops = compounds(model), unassigned_tops(model)
    captions = _RUN_CAPTIONS if model._run else _WINDOW_CAPTIONS
    images = "\n".join(_figure(p, captions[p.stem]) for p in figures if p.stem in captions)
    unassigned = unassigned_section(model, tops)
    numbers, samples = payload(model, traces, found, BUDGET - len(images) - len(unassigned))
    lost = f"{summary.count(len(tops), 'peak')} in no compound"
    doubts = {
        "Warnings": [*dict.fromkeys(model.warnings), *summary.unsearched(model)],
        "Calibration and names": remarks.doubts(model),
        "Flagged samples": summary.flagged(model),
        "Compounds": _by_doubt(found),
    }
    count = sum(map(len, doubts.values()))
    licence = f"/* uPlot:\n{_asset('vendor/uPlot.LICENSE')}*/"
    script = "\n".join([licence, *map(_asset, _SCRIPTS)])
    facts = summary.facts(model)
    return Template(_asset("page.html")).substitute(
        # Only this script may run, whatever a label holds.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        script=script,
        style="\n".join(map(_asset, _STYLES)),
        payload=numbers,
        scope=element("span", f"{summary.count(len(found), 'compound')} in {facts['Data']}."),
        doubt_count=f"{summary.count(count, 'thing')} to doubt" if count else "",
        unassigned_link=f'<a class="doubt" href="#unassigned">{lost}</a>' if tops else "",
        unassigned=unassigned,
        kind="one-channel" if len(model.channels) == 1 else "",
        limits="\n".join(element("p", line) for line in _limits(model, traces, samples)),
        tables=Results(model, found, samples).html(),
        doubts="\n".join(notices(title, lines) for title, lines in doubts.items())
        if count
        else element("p", "The fit gave no warning, and flagged no sample and no compound."),
        figures=images,
        commands="\n".join(element("pre", command) for command in traces.commands),
        notes="\n".join(element("p", line) for line in (*traces.notes, *remarks.methods(model))),
        facts=definitions(facts | _provenance(model)),
    )


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _by_doubt(found: list[Compound]) -> list[str]:
    names = defaultdict(list)
    for compound in found:
        for doubt in compound.doubts:
            names[doubt].append(compound.name)
    return [f"{listed(some, 8)}: {doubt}" for doubt, some in names.items()]


def _limits(model: Model, traces: Traces, samples: list[int]) -> list[str]:
    """What the page lacks."""
    lines = []
    if len(samples) < len(model.samples):
        lines.append(
            f"This page has room for {len(samples)} of the {len(model.samples)} samples. "
            "The CSV tables beside it hold them all."
        )
    if model._run and model._run.selection:
        lines.append(
            "The charts draw only the compound list's peaks. Their neighbours were fitted too, "
            "but show as measured signal with no fit under it."
        )
    if traces.totals is None:
        lines.append("The charts show the fit alone, since the folder holds no measured traces.")
    return lines


def _provenance(model: Model) -> dict[str, str]:
    versions = [f"rcp {__version__}", f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        versions += [f"{name} {found.version}" for found in metadata.distributions(name=name)][:1]
    options = ", ".join(f"{name}={value!r}" for name, value in model.options.items())
    return {"Options": options, "Versions": ", ".join(versions)}


def _figure(path: Path, caption: str) -> str:
    title, data = path.stem.capitalize(), base64.b64encode(path.read_bytes()).decode("ascii")
    return (
        f"{element('h3', title)}\n{element('p', caption)}\n"
        f'<img alt="{title}" src="data:image/png;base64,{data}">'
    )
