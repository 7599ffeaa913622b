"""Nodes that wait for both fields, which the shapes' own vector kernels give a batch at a time."""

from typing import Any, NamedTuple

import numpy as np

from ..compiling import lean_helper, lean_inlined
from ..simd.lanes import WIDTH
from ..simd.scratch import borrow
from ..sums.tile import call_kernel
from .pieces import AXES, MOST_NODES, triple

ROOM = 2048 + WIDTH  # nodes; the excess keeps the rows out of each other's cache sets
_FULL = 2048 - MOST_NODES**3
_RUN = 5  # numbers that describe the nodes of one piece


class Coils(NamedTuple):
    """The transmitter and the receiver."""

    wires: np.ndarray  # rows of `WireRow`
    kernels: np.ndarray  # for each group: an address, where its rows, strengths and table start, its width and count
    numbers: np.ndarray  # those rows, strengths and tables. The kernels give H
    moving: bool
    receiver: int  # the address of a point's `Entries`
    axes: np.ndarray  # the axis of each channel


class Batch(NamedTuple):
    nodes: np.ndarray  # position from the station, and weight
    placed: np.ndarray  # position in the transmitter's axes
    strengths: np.ndarray
    values: np.ndarray
    runs: np.ndarray
    zeros: np.ndarray
    waiting: np.ndarray  # how many nodes and runs it holds


@lean_helper
def new_batch() -> Batch:
    nodes, placed, strengths, values = borrow(4 * ROOM), borrow(3 * ROOM), borrow(3 * ROOM), borrow(6 * ROOM)
    return Batch(nodes, placed, strengths, values, borrow(_RUN * ROOM), borrow(3), borrow(2, np.int64))


@lean_helper
def transmitted(coils: Coils, places: np.ndarray, count: int, zeros: np.ndarray, field: np.ndarray) -> None:
    """Write H at `count` places. Both arrays have three rows."""
    room = len(field) // 3
    for axis in range(3):
        field[axis * room : axis * room + count] = 0.0
    for k in range(len(coils.kernels)):
        own, numbers = coils.kernels[k], coils.numbers
        arrays, sizes = (numbers, numbers, numbers, zeros, places, field), (own[4], 3, room, room, own[5], count)
        call_kernel(own[0], arrays, (own[1], own[2], own[3], 0, 0, 0), sizes)


@lean_inlined
def add_run(batch: Batch, stop: int, owner: int, element: int, kept: float, eased: bool) -> bool:
    """The nodes up to `stop` carry `kept` times the transmitter's field, less that at the station if `eased`.

    Returns whether the batch must be flushed now.
    """
    runs, at = batch.runs, _RUN * batch.waiting[1]
    runs[at], runs[at + 1], runs[at + 2], runs[at + 3], runs[at + 4] = stop, owner, element, kept, eased
    batch.waiting[0], batch.waiting[1] = stop, batch.waiting[1] + 1
    return stop > _FULL


@lean_inlined
def magnetized(tensors: np.ndarray, owner: int, h: Any) -> Any:
    """There may be no tensors, one for all, or one for each body."""
    if not len(tensors):
        return h
    t = tensors[owner if len(tensors) > 1 else 0]
    return (
        t[0] * h[0] + t[1] * h[1] + t[2] * h[2],
        t[3] * h[0] + t[4] * h[1] + t[5] * h[2],
        t[6] * h[0] + t[7] * h[1] + t[8] * h[2],
    )


@lean_helper
def flush(batch: Batch, coils: Coils, ground: Any, shift: Any, at_station: Any, sums: np.ndarray) -> None:
    """Add the field of the waiting nodes to `sums`, shaped (channel, column). `shift` is the station's place."""
    count, runs = batch.waiting[0], batch.waiting[1]
    batch.waiting[:] = 0
    for axis in range(3):
        source, target, step = batch.nodes[axis * ROOM :], batch.placed[axis * ROOM :], shift[axis]
        for k in range(count):
            target[k] = source[k] + step
    transmitted(coils, batch.placed, count, batch.zeros, batch.strengths)

    east, north, up = batch.strengths, batch.strengths[ROOM:], batch.strengths[2 * ROOM :]
    weights, first = batch.nodes[3 * ROOM :], np.uint64(0)
    for at in range(0, _RUN * runs, _RUN):
        stop, owner, kept, eased = (
            np.uint64(batch.runs[at]),
            int(batch.runs[at + 1]),
            batch.runs[at + 3],
            batch.runs[at + 4],
        )
        base = at_station if eased else (0.0, 0.0, 0.0)
        for k in range(first, stop):
            east[k] = weights[k] * (kept * east[k] - base[0])
            north[k] = weights[k] * (kept * north[k] - base[1])
            up[k] = weights[k] * (kept * up[k] - base[2])
        if len(ground.tensors):
            for k in range(first, stop):
                east[k], north[k], up[k] = magnetized(ground.tensors, owner, (east[k], north[k], up[k]))
        if ground.charged:
            normal = triple(ground.elements[int(batch.runs[at + 2])], AXES + 6)
            for k in range(first, stop):
                east[k] = -(east[k] * normal[0] + north[k] * normal[1] + up[k] * normal[2])
        first = stop

    arrays = (batch.nodes, batch.strengths, batch.zeros, batch.zeros, batch.zeros, batch.values)
    call_kernel(coils.receiver, arrays, (0, 0, 0, 0, 0, 0), (ROOM, ROOM, 1, ROOM, count, 1))
    for channel in range(len(sums)):
        values, first = batch.values[channel * ROOM :], np.uint64(0)
        for at in range(0, _RUN * runs, _RUN):
            stop, owner, total = np.uint64(batch.runs[at]), int(batch.runs[at + 1]), 0.0
            for k in range(first, stop):
                total += values[k]
            for column in range(sums.shape[1]):
                sums[channel, column] += total * ground.amounts[owner, column]
            first = stop
