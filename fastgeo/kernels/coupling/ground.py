"""Bodies in a tree, and what a station may ask of a whole body or branch."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiling import lean_helper, lean_inlined
from ..shapes.rows import Row, Triple
from ..simd.lanes import Lanes
from ..sums.tile import call_kernel
from .batches import magnetized
from .judging import Goal, allowed_error, gap_to, point_view
from .pieces import less, norm, triple

NEARLY = 1e-4  # of a body's width: a station this close is treated as one on it
_LUMP = 0.3  # radius over distance, below which a branch may be one node
PROBES = np.array([(0, 0, 0), *(2 * np.array(list(np.ndindex(2, 2, 2))) - 1), *np.eye(3), *-np.eye(3)], float)
_TENSOR = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


class Branch(Row):
    """A body, or some neighbouring ones."""

    low: Triple
    high: Triple
    centroid: Triple
    radius: Lanes  # from the centroid
    largest: Lanes  # radius of an element
    measure: Lanes
    first: Lanes  # of its branches; or for a body, of its elements
    stop: Lanes


CENTROID, _RADIUS, LARGEST, MEASURE, FIRST, STOP = map(
    Branch.column, ("centroid", "radius", "largest", "measure", "first", "stop")
)


class Ground(NamedTuple):
    """Bodies of one shape. The branches start with the bodies themselves, and end with the root."""

    kind: int
    charged: bool  # whether the elements are faces that carry charge
    bodies: int
    elements: np.ndarray
    branches: np.ndarray
    amounts: np.ndarray  # each branch's susceptibility, in columns, as a mean over its volume
    tensors: np.ndarray
    masses: np.ndarray  # each branch's greatest effect, per unit of measure and of the peak
    leans: np.ndarray  # how far each is from balance on its centroid; empty if none may be lumped
    exact: int  # the address of the kernel of the bodies' second derivatives, or zero if no station is near
    geometry: np.ndarray  # that kernel's rows, flat
    table: np.ndarray


@lean_helper
def touches(ground: Ground, body: int, station: Any, clear: float, probes: np.ndarray, found: np.ndarray) -> bool:
    """Whether the station is in the body or on it, to within `clear`. Leaves the tensor there in `found`."""
    box, count = ground.branches[body], len(PROBES)
    widths = less(triple(box, 3), triple(box, 0))
    tiny = 1e-12 * max(widths) + 1e-14 * norm(station)
    wide = max(tiny, NEARLY * min(clear, min(widths)))
    if gap_to(box, station) > 2 * wide:
        return False
    for k in range(count):
        for axis in range(3):
            probes[axis * count + k] = station[axis] + PROBES[k, axis] * (tiny if k < 9 else wide)
    probes[3 * count], found[:] = 1.0, 0.0
    width = len(ground.geometry) // ground.bodies
    arrays = (ground.geometry, probes, ground.table, probes, probes, found)
    call_kernel(ground.exact, arrays, (body * width, 3 * count, 0, 0, 0, 0), (width, 1, count, count, 1, count))
    outside = True
    for k in range(count):
        outside &= abs(found[k] + found[3 * count + k] + found[5 * count + k]) < 2 * math.pi
    return not outside


@lean_helper
def add_uniform(ground: Ground, body: int, found: np.ndarray, h: Any, axes: np.ndarray, sums: np.ndarray) -> None:
    """B of a body that is magnetized throughout as it is at the station."""
    m, count = magnetized(ground.tensors, body, h), len(PROBES)
    for channel in range(len(axes)):
        value = -(found[0] + found[3 * count] + found[5 * count]) * m[axes[channel]]
        for axis in range(3):
            value += found[_TENSOR[axes[channel], axis] * count] * m[axis]
        for column in range(sums.shape[1]):
            sums[channel, column] += value * ground.amounts[body, column]


@lean_inlined
def is_lump(ground: Ground, goal: Goal, wires: np.ndarray, branch: int, origin: Any, station: Any) -> bool:
    own = ground.branches[branch]
    radius, distance = own[_RADIUS], norm(less(triple(own, CENTROID), station))
    if radius > _LUMP * distance:
        return False
    view = point_view(wires, less(triple(own, CENTROID), origin), radius)
    near = min(view.distance, distance)
    error = (radius / near) ** 2 + 3 * ground.leans[branch] / near
    return error < allowed_error(goal, ground.masses[branch], own[MEASURE], radius, view, distance)
