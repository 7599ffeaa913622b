"""Walking through the ground: once for each station, and once for all of them under a fixed transmitter."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiling import lean_helper, lean_inlined
from ..shapes.rows import Row, Triple
from ..simd.lanes import Lanes
from ..simd.scratch import borrow, give_back
from ..sums.tile import call_kernel
from ..threads import LeanTasks
from .batches import FULL, ROOM, Coils, add_run, flush, magnetized, new_batch, transmitted
from .judging import KEEP, REACH, Goal, View, allowed_error, gap_to, judged, judged_for_all, point_view, view_of
from .pieces import STACK, halve, is_least, less, norm, piece_at, start, triple, write_nodes

# What a walk reports instead of its count of nodes.
ON_TRANSMITTER, ON_STATION, TOO_MANY, ON_BODY = -1, -2, -3, -4
NEARLY = 1e-4  # of a body's width: a station this close is treated as one on it

_FOR_ALL, _FOR_ONE, _UNIFORM = range(3)  # a piece is refined for every station; for this one; or carries a constant
_PIECE = 4  # nodes that take as long as judging a piece
_LUMP = 0.3  # radius over distance, below which a branch may be one node
_PROBES = np.array([(0, 0, 0), *(2 * np.array(list(np.ndindex(2, 2, 2))) - 1), *np.eye(3), *-np.eye(3)], float)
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


_CENTROID, _RADIUS, _LARGEST, _MEASURE, _FIRST, _STOP = map(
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
def _touches(ground: Ground, body: int, station: Any, clear: float, probes: np.ndarray, found: np.ndarray) -> bool:
    """Whether the station is in the body or on it, to within `clear`. Leaves the tensor there in `found`."""
    box, count = ground.branches[body], len(_PROBES)
    widths = less(triple(box, 3), triple(box, 0))
    tiny = 1e-12 * max(widths) + 1e-14 * norm(station)
    wide = max(tiny, NEARLY * min(clear, min(widths)))
    if gap_to(box, station) > 2 * wide:
        return False
    for k in range(count):
        for axis in range(3):
            probes[axis * count + k] = station[axis] + _PROBES[k, axis] * (tiny if k < 9 else wide)
    probes[3 * count], found[:] = 1.0, 0.0
    width = len(ground.geometry) // ground.bodies
    arrays = (ground.geometry, probes, ground.table, probes, probes, found)
    call_kernel(ground.exact, arrays, (body * width, 3 * count, 0, 0, 0, 0), (width, 1, count, count, 1, count))
    outside = True
    for k in range(count):
        outside &= abs(found[k] + found[3 * count + k] + found[5 * count + k]) < 2 * math.pi
    return not outside


@lean_helper
def _add_uniform(ground: Ground, body: int, found: np.ndarray, h: Any, axes: np.ndarray, sums: np.ndarray) -> None:
    """B of a body that is magnetized throughout as it is at the station."""
    m, count = magnetized(ground.tensors, body, h), len(_PROBES)
    for channel in range(len(axes)):
        value = -(found[0] + found[3 * count] + found[5 * count]) * m[axes[channel]]
        for axis in range(3):
            value += found[_TENSOR[axes[channel], axis] * count] * m[axis]
        for column in range(sums.shape[1]):
            sums[channel, column] += value * ground.amounts[body, column]


@lean_inlined
def _is_lump(ground: Ground, goal: Goal, wires: np.ndarray, branch: int, origin: Any, station: Any) -> bool:
    own = ground.branches[branch]
    radius, distance = own[_RADIUS], norm(less(triple(own, _CENTROID), station))
    if radius > _LUMP * distance:
        return False
    view = point_view(wires, less(triple(own, _CENTROID), origin), radius)
    near = min(view.distance, distance)
    error = (radius / near) ** 2 + 3 * ground.leans[branch] / near
    return error < allowed_error(goal, ground.masses[branch], own[_MEASURE], radius, view, distance)


@lean_helper
def _walk(
    ground: Ground, coils: Coils, goal: Goal, survey: np.ndarray, most: int, station: Any, room: Any, sums: np.ndarray
) -> int:
    """One station's sums. With a `survey`, only what they differ by from those of the nodes made for all stations."""
    batch, stack, phases, pending, probes, found = room
    origin, kind, wires = station if coils.moving else (0.0, 0.0, 0.0), ground.kind, coils.wires
    here = less(station, origin)
    clear, gradient = point_view(wires, here, 0.0).distance, goal.power > 3 - ground.charged
    close = survey[6] if len(survey) and clear < survey[6] else 0.0
    h, nodes, runs, done, waiting = (0.0, 0.0, 0.0), 0, 0, 0, 1
    pending[0] = len(ground.branches) - 1
    while waiting:
        waiting -= 1
        branch = pending[waiting]
        own = ground.branches[branch]
        if nodes > FULL:
            flush(batch, runs, coils, ground, here, h, sums)
            done, nodes, runs = done + nodes, 0, 0
        if len(survey):
            if gap_to(own, station) > max(REACH * own[_LARGEST], close):
                continue
        elif len(ground.leans) and _is_lump(ground, goal, wires, branch, origin, station):
            for axis in range(3):
                batch.nodes[axis * ROOM + nodes] = own[_CENTROID + axis] - station[axis]
            batch.nodes[3 * ROOM + nodes] = own[_MEASURE]
            nodes += 1
            runs = add_run(batch.runs, runs, nodes, branch, 0, 1.0, False)
            continue
        if branch >= ground.bodies:
            for child in range(int(own[_FIRST]), int(own[_STOP])):
                pending[waiting] = child
                waiting += 1
            continue

        # Round a station that touches a body, the magnetization at the station is taken out, and summed exactly.
        eased = ground.exact != 0 and _touches(ground, branch, station, 0.0 if gradient else clear, probes, found)
        if eased:
            if gradient:
                return ON_BODY
            probes[0], probes[1], probes[2] = here
            transmitted(coils, probes, 1, batch.zeros, probes[3:6])
            h = triple(probes, 3)
            if not norm(h) < math.inf:
                return ON_STATION if point_view(wires, here, 0.0).size else ON_TRANSMITTER
            _add_uniform(ground, branch, found, h, coils.axes, sums)
        mass = ground.masses[branch]
        for element in range(int(own[_FIRST]), int(own[_STOP])):
            row, top = ground.elements[element], 0
            start(kind, stack)
            phases[0] = _FOR_ALL if len(survey) else _FOR_ONE
            while top >= 0:
                if nodes > FULL:
                    flush(batch, runs, coils, ground, here, h, sums)
                    done, nodes, runs = done + nodes, 0, 0
                if (done := done + _PIECE) > most:
                    return TOO_MANY
                piece, phase = piece_at(kind, row, origin, stack, top), phases[top]
                distance = norm(less(piece.center, here))
                view = view_of(wires, piece, row)
                if phase == _FOR_ALL and distance > max(REACH * piece.radius, close - view.distance + 2 * piece.radius):
                    if not eased:
                        top -= 6
                        continue
                    phase = _UNIFORM
                if phase == _UNIFORM:
                    seen = View((0.0, 0.0, 0.0), math.inf, piece.radius, norm(h), 0.0)
                else:
                    field = (view.field + norm(h)) * min(1.0, 4 * (distance + piece.radius) / clear)
                    seen = View(view.ratios, view.distance, view.across, field if eased else view.field, view.size)
                verdict, orders = judged(kind, goal, mass, piece, seen, distance, eased)
                kept = 0.0 if phase == _UNIFORM else 1.0
                if phase == _FOR_ALL:
                    shared, coarse = judged_for_all(kind, goal, mass, piece, view, survey)
                    if shared != KEEP:
                        verdict = shared
                    elif verdict == KEEP and not eased and max(less(orders, coarse)) <= 0:
                        top -= 6
                        continue
                    else:  # take its nodes back, and start afresh
                        verdict, orders, kept, phase = KEEP, coarse, -1.0, _FOR_ONE
                if verdict >= 0 and is_least(piece, stack, top, verdict):
                    if view.distance < distance or not eased:
                        return ON_STATION if distance < view.distance else ON_TRANSMITTER
                elif verdict >= 0:
                    halve(stack, top, verdict)
                    phases[top] = phases[top + 6] = phase
                    top += 6
                    continue
                if verdict == KEEP:
                    nodes = write_nodes(kind, row, station, stack, top, orders, batch.nodes, nodes)
                    runs = add_run(batch.runs, runs, nodes, branch, element, kept, eased and kept >= 0)
                phases[top] = phase
                top -= 6 * (kept >= 0)
    flush(batch, runs, coils, ground, here, h, sums)
    return done + nodes


@LeanTasks
def walk_stations(
    indices: Any,
    ground: Ground,
    coils: Coils,
    goal: Goal,
    survey: np.ndarray,
    most: int,
    stations: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray,
) -> None:
    """`stations` has a row each, and `sums` is (station, channel, column). `counts` gets the nodes used, or a fault."""
    batch, stack, phases, pending = new_batch(), borrow(STACK), borrow(STACK, np.int64), borrow(512, np.int64)
    probes, found = borrow(4 * len(_PROBES)), borrow(6 * len(_PROBES))
    failed = 0
    for k in range(*indices):
        room = batch, stack, phases, pending, probes, found
        counts[k] = failed or _walk(ground, coils, goal, survey, most, triple(stations[k], 0), room, sums[k])
        failed = counts[k] if counts[k] < 0 and counts[k] != ON_STATION else 0
    give_back(batch)
    give_back((stack, phases, pending, probes, found))


@LeanTasks
def walk_for_all(
    indices: Any,
    ground: Ground,
    wires: np.ndarray,
    goal: Goal,
    survey: np.ndarray,
    most: int,
    owners: np.ndarray,
    places: np.ndarray,
    nodes: np.ndarray,
) -> None:
    """Write each element's `nodes` from its place. With no room for any, `places` gets their count, or a fault."""
    stack, kind, origin = borrow(STACK), ground.kind, (0.0, 0.0, 0.0)
    for element in range(*indices):
        row, mass, top, place = ground.elements[element], ground.masses[owners[element]], 0, places[element]
        start(kind, stack)
        while top >= 0 and place >= 0:
            piece = piece_at(kind, row, origin, stack, top)
            verdict, orders = judged_for_all(kind, goal, mass, piece, view_of(wires, piece, row), survey)
            if verdict == KEEP and len(nodes):
                place, top = write_nodes(kind, row, origin, stack, top, orders, nodes, place), top - 6
            elif verdict == KEEP:
                place, top = place + orders[0] * orders[1] * orders[2] if place < most else TOO_MANY, top - 6
            elif is_least(piece, stack, top, verdict):
                place = ON_TRANSMITTER
            else:
                halve(stack, top, verdict)
                top += 6
        if not len(nodes):
            places[element] = place
    give_back((stack,))


@LeanTasks
def wire_distances(indices: Any, wires: np.ndarray, stations: np.ndarray, distances: np.ndarray) -> None:
    for k in range(*indices):
        distances[k] = point_view(wires, triple(stations[k], 0), 0.0).distance
