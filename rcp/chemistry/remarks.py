"""All of a model's chemistry in sentences: what to doubt, and what was done."""

from rcp._text import listed
from rcp.chemistry.calibration.remarks import calibration_doubts, calibration_methods
from rcp.chemistry.identification.remarks import identity_doubts, identity_methods
from rcp.model import Model


def doubts(model: Model) -> list[str]:
    return [*calibration_doubts(model), *identity_doubts(model)]


def methods(model: Model) -> list[str]:
    sentences = [*calibration_methods(model), *identity_methods(model)]
    if blanks := model._annotations.blanks:
        sentences.append(
            "A compound is marked as background if no sample holds clearly more of it than the "
            f"blanks, {listed(map(repr, blanks))}."
        )
    return sentences
