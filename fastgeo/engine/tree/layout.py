"""A tree over one group of sources and some stations, and what it is expected to cost."""

import math

import numpy as np

from ...bodies.packing.groups import Group, frozen
from ...kernels.threads import meanwhile
from ..direct import Request
from .far import FarField
from .near import NearBlocks, Room
from .partition import Items, partition
from .tables import item_cost, link_cost, table_cost, tables

STEP_BACK = 3  # degrees below its own, at which a result is computed again to show its error
LAST_DEGREE = 18
_LOOSE = 1.2  # how far a body that cannot be cut may reach from the centre of its box, in half-widths


def _gain(probed: bool) -> float:
    """By how much each degree lowers the error."""
    return 3.0 if probed else 4.0


def first_degree(tolerance: float, request: Request, probed: bool) -> int:
    """That which usually leaves half the tolerance. Sources that are not points or upright boxes are `probed`."""
    typical = (2e-6, 6e-5, 8e-5, 8e-5)[request.orders.max()] * (10 if probed else 1)  # at degree 6, of the peak
    return 6 + max(0, math.ceil(math.log(2 * typical / tolerance, _gain(probed))))


def expected_cost(sources: int, stations: int, pair_cost: float, degree: int, probed: bool) -> float:
    """Nanoseconds for one product, where sources and stations are spread over one area.

    Boxes settle where their translations cost about as much as their near pairs, which makes it a geometric mean.
    """
    each = item_cost(degree) + 3 * degree**2 * pair_cost * probed
    return (
        1e6
        + table_cost(degree)
        + math.sqrt(2500 * link_cost(degree) * pair_cost * sources * stations)
        + each * sources
        + item_cost(degree) * stations
    )


def near_cost(group: Group, request: Request) -> float:
    """Nanoseconds for a near pair. A shape's own figure is for one channel, mostly from afar."""
    return group.cost * (0.7 + 0.3 * len(request.channels)) * (1 if group.shape.afar == "point" else 2)


class Tree:
    """`points` are shaped (3, n). `pair_cost` is in nanoseconds, for a source at a station.

    A `rough` one starts so many degrees below that which the tolerance usually needs.
    """

    def __init__(
        self, group: Group, points: np.ndarray, request: Request, tolerance: float, pair_cost: float, rough: int = 0
    ) -> None:
        afar, rows = group.shape.afar, frozen(points.T)
        self.loose, self._gain = 1.0 if afar else _LOOSE, _gain(not afar)
        self.degree = min(first_degree(tolerance, request, not afar) - rough, LAST_DEGREE)
        self._first_degree = self.degree
        if afar == "box" or group.geometry.shape[1] == 3:
            sources = Items(group.geometry, cut=afar == "box")
        else:  # what is a point from outside need only keep clear of the boxes that do not touch its own
            sources = Items(frozen(group.extents()[:, :6]), reach=2.9 if afar else _LOOSE)
        depth = min(40, int(math.log2(tolerance / 1e-15)))  # deeper, the rounding of positions would show
        self.boxes = boxes = partition(sources, Items(rows), self.loose, pair_cost, link_cost(self.degree), depth)
        runs = boxes.sources.runs[boxes.near[:, 1]], boxes.stations.runs[boxes.near[:, 0]]
        self.near = NearBlocks(group, boxes.sources, runs[0], points.take(boxes.stations.items, axis=1), runs[1])
        self.far = FarField(boxes, group, rows, request)
        items = len(boxes.sources.items) + len(rows)
        self.cost = (
            boxes.near_pairs * pair_cost + len(boxes.far) * link_cost(self.degree) + items * item_cost(self.degree)
        )

    def prepare(self) -> None:
        """Have the first tables made while the near pairs are compiled and summed."""
        if len(self.boxes.far):
            meanwhile(lambda: [tables(self._first_degree - back, self.loose) for back in (STEP_BACK, 0)])

    def refine(self, degree: int, room: Room | None = None) -> None:
        self.degree = degree
        self.far.use(tables(degree, self.loose), room or Room())

    @property
    def tightened(self) -> float:
        """By how much the degrees that were added have lowered the error."""
        return self._gain ** (self.degree - self._first_degree)

    def likely_error(self, change: np.ndarray, degrees: int) -> np.ndarray:
        """Of a result that has changed so much over its last `degrees`."""
        return 1.2 * change / (self._gain**degrees - 1)

    def degrees_needed(self, excess: float) -> int | None:
        """How many more remove an error that is so many times too large, or None if there are not so many."""
        more = math.log(1.2 * excess, self._gain)
        return math.ceil(more) if self.degree + more <= LAST_DEGREE else None
