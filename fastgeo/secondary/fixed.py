"""A fixed transmitter magnetizes the ground once. Its nodes serve all but the nearest stations."""

from dataclasses import dataclass, replace

import numpy as np

from ..bodies.packing.extents import of_points
from ..bodies.packing.groups import Group, frozen
from ..common.memory import require_memory
from ..engine.direct import Request
from ..engine.plan import Planner
from ..engine.progress import Progress
from ..engine.separate import SmallModels
from ..kernels.coupling.pieces import ElementRow
from ..kernels.coupling.walks import TOO_MANY, walk_for_all
from ..kernels.shapes.round import point
from ..surveys.stations import Stations
from .parts import MOST_NODES, Aim, Part

_AT_ONCE = 1 << 21  # fields of single bodies at single stations
_TREE_SHARE = 0.2  # of the tolerance, for the sums over nodes


@dataclass(frozen=True, eq=False)
class Magnetized:
    """A part's nodes, as dipoles or charges for a susceptibility of 1."""

    part: Part
    nodes: Group
    owners: np.ndarray  # the body of each
    survey: np.ndarray  # that they were made for

    @classmethod
    def of(cls, part: Part, aim: Aim, survey: np.ndarray) -> "Magnetized":
        (ground, goal), count = part.prepared(aim), len(part.owners)
        shared = ground, aim.transmitter.wires, goal, survey, MOST_NODES, part.owners
        counts = np.zeros(count, np.int64)
        walk_for_all(count, *shared, counts, np.zeros(0), work=200 * count)
        part.refuse(np.r_[counts, TOO_MANY * (counts.sum() > part.most_nodes)], aim)
        require_memory(250 * counts.sum(), f"a {part.name} cut into {counts.sum():,} nodes", "Raise the tolerance")
        nodes = np.empty((4, counts.sum()))
        walk_for_all(count, *shared, np.cumsum(counts) - counts, nodes.reshape(-1), work=10 * nodes.size)
        strengths, owners = (aim.transmitter.field(nodes[:3]) * nodes[3]).T, part.owners.repeat(counts)
        if len(ground.tensors):
            tensors = ground.tensors[owners if len(ground.tensors) > 1 else [0]].reshape(-1, 3, 3)
            strengths = (tensors @ strengths[..., None])[..., 0]
        if ground.charged:
            normals = ElementRow.view(ground.elements).axes[:, 2].repeat(counts, axis=0)
            strengths = -(strengths * normals).sum(axis=1, keepdims=True)
        return cls(part, Group(point, nodes[:3].T, of_points, strengths=frozen(strengths)), owners, survey)

    def _planner(self, request: Request, stations: Stations, tolerance: float | None) -> Planner | None:
        """For summing a column at a time, unless summing a body at a time is faster."""
        planner = Planner(stations, "auto", tolerance and max(_TREE_SHARE * tolerance, 1e-10))
        columns, written = len(self.part.curves), self.part.ground.bodies * len(request.channels)
        each = planner([self.nodes], request).methods[0].cost
        return planner if columns * each < len(self.owners) * point.cost + written * (3 + 0.1 * columns) else None

    def method(self, aim: Aim, stations: Stations, tolerance: float) -> str:
        request = Request(self.part.channels(aim), np.zeros(3))
        planner = self._planner(request, stations, tolerance)
        return planner([self.nodes], request).methods[0].name if planner else "direct"

    def sums(self, aim: Aim, points: np.ndarray, tolerance: float | None, progress: Progress) -> np.ndarray:
        """Shaped (station, channel, column). With no `tolerance`, every node is summed."""
        sums, _ = self.part.walk(aim, points, self.survey, progress)
        request, stations = Request(self.part.channels(aim), np.zeros(3)), Stations(tuple(points))
        if not (planner := self._planner(request, stations, tolerance)):
            return sums + self._by_body(request, points)
        scales, amounts = self.part.column_scales(aim), self.part.ground.amounts
        for column, scale in enumerate(scales):
            strengths = frozen(self.nodes.strengths * amounts[self.owners, column, None])
            plan = planner([replace(self.nodes, strengths=strengths)], request)
            allowance = _TREE_SHARE * (tolerance or 0) / (len(scales) * scale)
            plan = replace(plan, allowance=np.full(len(aim.channels), allowance))
            for block, own in plan.run(stations, Progress()):
                sums[block[0], :, column] += own.T
        return sums

    def _by_body(self, request: Request, points: np.ndarray) -> np.ndarray:
        """For many columns: each body's field once, and then a matrix product."""
        bodies, channels = self.part.ground.bodies, len(request.channels)
        models, amounts = SmallModels.of(bodies, [(self.owners, self.nodes)]), self.part.ground.amounts[:bodies]
        sums, step = np.zeros((channels, points.shape[1], amounts.shape[1])), max(_AT_ONCE // points.shape[1], 1)
        outputs = [(channel, 1.0) for channel in range(channels)]
        for first in range(0, bodies, step):
            own = amounts[first : first + step]
            fields = np.empty((channels, len(own), points.shape[1]))
            models.fill(first, request, points, request.zeros(0), outputs, fields, Progress())
            sums += fields.swapaxes(1, 2) @ own
        return sums.swapaxes(0, 1)
