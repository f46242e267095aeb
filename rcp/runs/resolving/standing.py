"""A cluster's compounds as they now stand, and the windows on them."""

import numpy as np

from rcp._typing import Array
from rcp.runs.resolving.cluster import Cluster
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.window import Window


class Standing:
    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self._now: dict[Compound, None] = {}
        # Of all that ever stood, so that one comparison finds the neighbours among thousands.
        self._all: list[Compound] = []
        self._reaches = np.empty((2, len(cluster.firsts), len(cluster.compounds)))
        self._shows = np.empty((len(cluster.rows), len(cluster.compounds)), bool)
        self.put([], cluster.compounds)

    @property
    def compounds(self) -> list[Compound]:
        return list(self._now)

    def put(self, old: list[Compound], new: list[Compound]) -> None:
        for compound in old:
            del self._now[compound]
        for compound in new:
            if len(self._all) == self._reaches.shape[2]:
                self._reaches, self._shows = np.tile(self._reaches, 2), np.tile(self._shows, 2)
            self._shows[:, len(self._all)] = compound.spectrum[self.cluster.rows] > 0
            self._reaches[..., len(self._all)], self._now[compound] = compound.reach.T, None
            self._all.append(compound)

    def neighbours(self, group: list[Compound], span: Array, rows: Array | None) -> list[Compound]:
        """The other compounds that reach into the `span` (K, 2), in any of these channels."""
        starts, ends = self._reaches[..., : len(self._all)]
        inside = np.flatnonzero(np.any((starts < span[:, 1:]) & (ends > span[:, :1]), axis=0))
        if rows is not None:
            shows = self._shows[np.searchsorted(self.cluster.rows, rows)[:, None], inside]
            inside = inside[shows.any(axis=0)]
        near = dict.fromkeys(self._all[n] for n in inside.tolist())
        return [c for c in near if c in self._now and c not in group]

    def window(
        self, group: list[Compound], spans: list[Array], rows: Array | None = None
    ) -> tuple[Window, list[Compound]]:
        """Over the `spans` (K, 2) of `group`, and the other compounds that it holds."""
        span = np.sort(np.hstack(spans))[:, [0, -1]]
        window = Window.of(self.cluster, span, min(c.width for c in group), rows)
        return window, self.neighbours(group, span, rows)
