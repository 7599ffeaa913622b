"""What drives the magnetization without responding to it: the ambient field, and fixed sources."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..bodies.packing.lattice import as_group
from ..engine.direct import Request, add_group
from ..engine.progress import Progress
from .potentials import Carrier, Potentials, terms_of

_H = Request(("he", "hn", "hu"), np.zeros(3))


class Drive(NamedTuple):
    ambient: Callable[[np.ndarray], np.ndarray]  # its potential at points, for each family of `Skinned`
    carriers: list[Carrier]
    strengths: np.ndarray

    def of_sources(self, points: np.ndarray) -> np.ndarray:
        return Potentials(self.carriers, points).forward(self.strengths)

    def field_at(self, points: np.ndarray) -> np.ndarray:
        """Their H."""
        sums, stations = _H.zeros(len(points)), points.T.copy()
        for term in terms_of(self.carriers, self.strengths.reshape(-1, 3)):
            add_group(as_group(term), _H, stations, sums, Progress())
        return sums.T / (4 * np.pi)
