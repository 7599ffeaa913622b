"""Between boxes that do not touch: gather, shift up, translate, shift down, read. The transpose swaps the two sides."""

from __future__ import annotations

import numpy as np

from ...bodies.packing.groups import Group
from ...kernels.simd.vectors import aligned_zeros
from ...kernels.tree.pieces import SCALE
from ..direct import Request
from ..progress import Progress
from .items import Expanded, Probed, Repeated
from .links import End, Links
from .near import Room
from .partition import Partition
from .tables import Tables

_AXES = dict(zip("enu", np.eye(3), strict=True))


class FarField:
    """A fixed matrix from the values of source items, (strength, item), to those of station items, (channel, item)."""

    def __init__(self, boxes: Partition, group: Group, points: np.ndarray, request: Request) -> None:
        self._far, self._group, self._request = boxes.far, group, request
        self._ends = [End(boxes.sources, boxes.far[:, 1]), End(boxes.stations, boxes.far[:, 0])]
        axes, letter, volume = _AXES | {"f": request.direction}, request.channels[0][0], group.shape.volume
        # Moving a source is moving the station the other way.
        carried = [[]] if letter == "s" else [[-axes[axis]] for axis in ("enu" if letter in "mh" else letter.lower())]
        self._carried = carried
        self._items: list[Expanded | Probed] = [
            Expanded(self._ends[0], group.geometry, group.shape.afar == "box", carried, group.law),
            Expanded(
                self._ends[1], points, False, [[axes[axis] for axis in channel[1:]] for channel in request.channels]
            ),
        ]
        self._volumes = None if volume is None else volume(group.columns)[boxes.sources.items]
        self._links: dict[bool, Links] = {}

    def expect_many_products(self) -> None:
        if self._group.shape.afar == "box":
            repeated = Repeated(self._ends[0], self._group.geometry, True, self._carried)
            self._items[0] = repeated if repeated.sorted_into_kinds() else self._items[0]

    def use(self, tables: Tables, room: Room) -> None:
        """Choose the accuracy of the products that follow."""
        self._tables = tables
        if self._group.shape.afar is None:
            self._items[0] = Probed(self._ends[0], self._group, self._request, tables, room)

    def multiply(self, transposed: bool, values: np.ndarray, sums: np.ndarray, progress: Progress) -> None:
        """Add the product with `values` to `sums`, or the transpose's with `sums` to `values`."""
        if not len(self._far):
            return
        tables, turn = self._tables, slice(None, None, -1 if transposed else 1)
        if transposed not in self._links:
            to, origin = self._far[:, :2].T[turn]
            self._links[transposed] = Links(to, origin, self._far[:, 2] ^ 7 * transposed)
        own = values if self._volumes is None else values * (0 if transposed else self._volumes)
        (sending, receiving), (sender, receiver), (given, out) = self._ends[turn], self._items[turn], (own, sums)[turn]
        sent, received = (aligned_zeros(len(end.side.levels), tables.rank) for end in (sending, receiving))
        sender.gather(tables, given, sent, progress)
        sending.upward(tables, sent, progress)
        sent *= sending.side.frames[:, SCALE, None]
        self._links[transposed].apply(tables, sent, received, progress)
        receiving.downward(tables, received, progress)
        receiver.read(tables, received, out, progress)
        if transposed and self._volumes is not None:
            values += own * self._volumes
