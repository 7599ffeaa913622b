"""Walking through the ground: once for each station, and once for all of them under a fixed transmitter."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiling import lean_helper, lean_inlined
from ..simd.scratch import borrow, give_back
from ..threads import LeanTasks
from .batches import ROOM, Batch, Coils, add_run, flush, new_batch, transmitted
from .ground import CENTROID, FIRST, LARGEST, MEASURE, PROBES, STOP, Ground, add_uniform, is_lump, touches
from .judging import DROP, KEEP, REACH, Goal, View, gap_to, judged, judged_for_all, point_view, view_of
from .pieces import STACK, STRIDE, Piece, halve, is_least, less, norm, piece_at, start, triple, write_nodes

# What a walk reports instead of its count of nodes.
ON_TRANSMITTER, ON_STATION, TOO_MANY, ON_BODY = -1, -2, -3, -4

_FOR_ALL, _FOR_ONE, _UNIFORM = range(3)  # a piece is refined for every station; for this one; or carries a constant
_PIECE = 4  # nodes that take as long as judging a piece


class _Room(NamedTuple):
    """Working memory."""

    batch: Batch
    stack: np.ndarray  # of pieces
    phases: np.ndarray  # of each
    pending: np.ndarray  # branches
    probes: np.ndarray
    found: np.ndarray  # at those


class _Station(NamedTuple):
    place: Any
    origin: Any  # of the transmitter's axes
    here: Any  # its place in those
    clear: float  # its distance from the wire
    close: float  # that of most stations, if it is nearer, and otherwise zero
    field: Any  # H, once it has touched a body


@lean_inlined
def _verdict(
    kind: int, goal: Goal, mass: float, piece: Piece, view: View, at: _Station, phase: int, eased: bool
) -> Any:
    distance = norm(less(piece.center, at.here))
    if phase == _UNIFORM:
        view = View((0.0, 0.0, 0.0), math.inf, piece.radius, norm(at.field), 0.0)
    elif eased:  # what is left of the field vanishes at the station
        field = (view.field + norm(at.field)) * min(1.0, 4 * (distance + piece.radius) / at.clear)
        view = View(view.ratios, view.distance, view.across, field, view.size)
    return judged(kind, goal, mass, piece, view, distance, eased)


@lean_inlined
def _refine(
    ground: Ground,
    coils: Coils,
    goal: Goal,
    survey: np.ndarray,
    most: int,
    at: _Station,
    body: int,
    element: int,
    eased: bool,
    room: _Room,
    sums: np.ndarray,
) -> int:
    """Send one element's nodes to the batch. Returns their count, or a fault."""
    kind, row, mass, stack, batch = ground.kind, ground.elements[element], ground.masses[body], room.stack, room.batch
    start(kind, element, stack)
    room.phases[0], top, done = _FOR_ALL if len(survey) else _FOR_ONE, 0, 0
    while top >= 0:
        done += _PIECE
        if done > most:
            return TOO_MANY
        piece, phase = piece_at(kind, row, at.origin, stack, top), room.phases[top]
        view, distance = view_of(coils.wires, piece, row), norm(less(piece.center, at.here))
        if phase == _FOR_ALL and distance > max(REACH * piece.radius, at.close - view.distance + 2 * piece.radius):
            if not eased:
                top -= STRIDE
                continue
            phase = _UNIFORM
        verdict, orders = _verdict(kind, goal, mass, piece, view, at, phase, eased)
        kept = 0.0 if phase == _UNIFORM else 1.0
        if phase == _FOR_ALL:
            shared, coarse = judged_for_all(kind, goal, mass, piece, view, survey)
            if shared != KEEP:
                verdict = shared
            elif verdict == KEEP and not eased and max(less(orders, coarse)) <= 0:
                verdict = DROP  # the shared nodes serve
            else:  # take them back, and start on this piece afresh
                verdict, orders, kept, phase = KEEP, coarse, -1.0, _FOR_ONE
        room.phases[top] = phase
        if verdict >= 0 and not is_least(piece, stack, top, verdict):
            halve(stack, top, verdict)
            room.phases[top + STRIDE], top = phase, top + STRIDE
            continue
        if verdict >= 0 and (view.distance < distance or not eased):
            return ON_STATION if distance < view.distance else ON_TRANSMITTER
        if verdict == KEEP:
            done += orders[0] * orders[1] * orders[2]
            stop = write_nodes(kind, row, at.place, stack, top, orders, batch.nodes, batch.waiting[0])
            if add_run(batch, stop, body, element, kept, eased and kept >= 0):
                flush(batch, coils, ground, at.here, at.field, sums)
        top -= STRIDE * (kept >= 0)
    return done


@lean_helper
def _walk(
    ground: Ground, coils: Coils, goal: Goal, survey: np.ndarray, most: int, place: Any, room: _Room, sums: np.ndarray
) -> int:
    """One station's sums. With a `survey`, only what they differ by from those of the nodes made for all stations."""
    batch, pending, origin = room.batch, room.pending, place if coils.moving else (0.0, 0.0, 0.0)
    here, gradient = less(place, origin), goal.power > 3 - ground.charged
    clear = point_view(coils.wires, here, 0.0).distance
    close, field = survey[6] if len(survey) and clear < survey[6] else 0.0, (0.0, 0.0, 0.0)
    batch.waiting[:], pending[0], waiting, done = 0, len(ground.branches) - 1, 1, 0
    while waiting:
        waiting -= 1
        branch = pending[waiting]
        own = ground.branches[branch]
        if len(survey):
            if gap_to(own, place) > max(REACH * own[LARGEST], close):
                continue
        elif len(ground.leans) and is_lump(ground, goal, coils.wires, branch, origin, place):
            node, done = batch.waiting[0], done + _PIECE
            for axis in range(3):
                batch.nodes[axis * ROOM + node] = own[CENTROID + axis] - place[axis]
            batch.nodes[3 * ROOM + node] = own[MEASURE]
            if add_run(batch, node + 1, branch, 0, 1.0, False):
                flush(batch, coils, ground, here, field, sums)
            continue
        if branch >= ground.bodies:
            for child in range(int(own[FIRST]), int(own[STOP])):
                pending[waiting] = child
                waiting += 1
            continue

        # Round a station that touches a body, the magnetization at the station is taken out, and summed exactly.
        eased = ground.exact != 0 and touches(
            ground, branch, place, 0.0 if gradient else clear, room.probes, room.found
        )
        if eased:
            if gradient:
                return ON_BODY
            room.probes[0], room.probes[1], room.probes[2] = here
            transmitted(coils, room.probes, 1, batch.zeros, room.probes[3:6])
            field = triple(room.probes, 3)
            if not norm(field) < math.inf:
                return ON_STATION if point_view(coils.wires, here, 0.0).size else ON_TRANSMITTER
            add_uniform(ground, branch, room.found, field, coils.axes, sums)
        at = _Station(place, origin, here, clear, close, field)
        for element in range(int(own[FIRST]), int(own[STOP])):
            count = _refine(ground, coils, goal, survey, most - done, at, branch, element, eased, room, sums)
            if count < 0:
                return count
            done += count
    flush(batch, coils, ground, here, field, sums)
    return done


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
    probes, found = borrow(4 * len(PROBES)), borrow(6 * len(PROBES))
    room, failed = _Room(batch, stack, phases, pending, probes, found), 0
    for k in range(*indices):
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
        start(kind, element, stack)
        while top >= 0 and place >= 0:
            piece = piece_at(kind, row, origin, stack, top)
            verdict, orders = judged_for_all(kind, goal, mass, piece, view_of(wires, piece, row), survey)
            if verdict == KEEP and len(nodes):
                place, top = write_nodes(kind, row, origin, stack, top, orders, nodes, place), top - STRIDE
            elif verdict == KEEP:
                place, top = place + orders[0] * orders[1] * orders[2] if place < most else TOO_MANY, top - STRIDE
            elif is_least(piece, stack, top, verdict):
                place = ON_TRANSMITTER
            else:
                halve(stack, top, verdict)
                top += STRIDE
        if not len(nodes):
            places[element] = place
    give_back((stack,))


@LeanTasks
def wire_distances(indices: Any, wires: np.ndarray, stations: np.ndarray, distances: np.ndarray) -> None:
    for k in range(*indices):
        distances[k] = point_view(wires, triple(stations[k], 0), 0.0).distance
