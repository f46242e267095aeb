"""What its neighbours leave of a compound's spectrum: whether it is there, and where."""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.runs.peaks import CLEAR
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.standing import Standing
from rcp.runs.resolving.window import Window

_STEADY = 0.4  # widths: a peak that strays less is within the engine's reach
_FARTHEST = 2.5  # times its spread
_LEFT = 0.5  # of a top's height
_TELLING = 12  # channels
_FEWEST = 5  # channels, for a spectrum to vouch for a peak


def locate(standing: Standing) -> None:
    """Place each that drifts in its own way, in the runs where it shows no top."""
    for compound in standing.compounds:
        rich = np.count_nonzero(compound.spectrum > 0.02 * compound.spectrum.max()) >= _FEWEST
        if rich and compound.spread[0] > _STEADY * compound.width and not compound.ratios.all():
            standing.put([compound], [_located(standing, compound)])


def unexplained(standing: Standing, compound: Compound) -> bool:
    """Whether its neighbours, as they are fitted, leave most of its tops over."""
    span = compound.places[:, None] + compound.width * np.r_[-1, 1]
    window, heights, ratios = _left(standing, compound, span)
    top = window.shapes([compound])[:, 0].argmax(axis=1)[:, None]
    heights, ratios = (np.take_along_axis(x, top, 1)[:, 0] for x in (heights, ratios))
    return bool(
        np.any((heights > _LEFT * compound.heights) & (ratios > CLEAR / 2) & (compound.ratios > 0))
    )


def _located(standing: Standing, compound: Compound) -> Compound:
    """At the highest peak of its whole spectrum in what its neighbours leave."""
    span = (
        compound.expected[:, None]
        + (_FARTHEST * compound.spread[0] + compound.width) * np.r_[-1, 1]
    )
    window, heights, ratios = _left(standing, compound, span)
    k, j = np.arange(len(ratios)), (heights * (ratios > CLEAR / 2)).argmax(axis=1)
    found = (
        (ratios[k, j] > CLEAR / 2)
        & (heights[k, j] > 0.05 * compound.amounts.max())
        & (compound.ratios == 0)
    )
    places = np.where(found, window.times[k, j], compound.places)
    return replace(
        compound,
        places=places,
        feet=np.where(found[:, None], places[:, None], compound.feet),
        amounts=np.where(found, heights[k, j], compound.amounts),
    )


def _left(standing: Standing, compound: Compound, span: Array) -> tuple[Window, Array, Array]:
    """(K, J) how much of its spectrum the neighbours leave in a window, and its clearness."""
    rows = np.argsort(compound.spectrum, kind="stable")[-_TELLING:]
    rows = np.sort(rows[compound.spectrum[rows] > 0])
    window = Window.of(standing.cluster, span, compound.width, rows)
    beside = window.signal(standing.neighbours([compound], span, rows))
    spectrum = compound.spectrum[rows, None]
    left = (window.data - beside) / spectrum
    weights = spectrum**2 * window.weights(window.size, 0.2 * beside) + 1e-100
    # A median, as another's peak raises only some of the channels.
    order = np.argsort(left, axis=1)
    shares = np.take_along_axis(weights, order, 1).cumsum(axis=1)
    middle = np.take_along_axis(order, np.argmax(shares > 0.4 * shares[:, -1:], axis=1)[:, None], 1)
    heights = np.take_along_axis(left, middle, 1)[:, 0]
    return window, heights, heights * np.sqrt(shares[:, -1])
