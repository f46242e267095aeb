"""A library search in sentences: what to doubt, and what was done."""

from collections.abc import Iterator

from rcp._text import listed
from rcp.chemistry.identification import identities
from rcp.model import Model


def identity_doubts(model: Model) -> Iterator[str]:
    annotations, names = model._annotations, model.names
    yield from annotations.library_notes
    best = {hit.component: hit for hit in reversed(annotations.hits)}
    accepted = [hit for hit in annotations.hits if hit.accepted]
    if unsure := [repr(hit.name) for hit in accepted if identities.AMBIGUOUS in hit.mark]:
        yield f"another library hit, such as an isomer, is about as good as {listed(unsure)}"
    if partly := [repr(hit.name) for hit in accepted if identities.UNSEEN in hit.mark]:
        yield (
            f"main peaks of {listed(partly)} lie above the masses that are known to be measured, "
            "so the compound may be a lighter relative"
        )
    off = [hit for _, hit in sorted(best.items()) if hit.mark == identities.INDEX_DISAGREES]
    if off:
        pairs = (f"{hit.name!r} for component {hit.component + 1}" for hit in off)
        yield f"the retention index speaks against the best hit: {listed(pairs)}"
    for hit in accepted:
        if hit.name.casefold() != names[hit.component].casefold():
            yield f"the library takes {names[hit.component]} for {hit.name!r}"
    if annotations.library and not accepted:
        yield f"no spectrum in {annotations.library} matches well enough to name a component"


def identity_methods(model: Model) -> Iterator[str]:
    annotations = model._annotations
    if annotations.library:
        yield (
            f"Spectra were compared with {annotations.library} by the cosine of m/z × √intensity, "
            f"over the measured masses. A name needs a score of {identities.GOOD_SCORE}."
        )
    if annotations.retention_indices:
        yield (
            "Retention indices are linear between n-alkanes (van den Dool and Kratz). A hit whose "
            f"index differs by over {identities.INDEX_TOLERANCE} gives no name."
        )
