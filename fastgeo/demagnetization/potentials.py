"""The potential, or the field, that the strengths of some sources give at some points."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..bodies import protocol
from ..bodies.base import Source
from ..bodies.packing.groups import merged
from ..bodies.packing.lattice import Term, as_group
from ..engine.columns import DirectColumns, Requests
from ..engine.direct import Request
from ..engine.separate import write_fields
from ..engine.tree.layout import Tree
from ..engine.tree.matrix import TreeMatrix, kept_pair_cost
from ..engine.tree.near import Room

POTENTIAL = Request(("m",), np.zeros(3))
_SCALE = -1 / (4 * np.pi)  # from the kernels' potential to that in amperes
_KEPT = 4e6  # pairs up to which all entries are kept
_ONCE = 1.5e9  # nanoseconds up to which a single product is summed directly
_USES = 5  # a near pair costs about as much to make as to use so many times
_BLOCK = 1 << 19  # entries at a time


class Carrier(NamedTuple):
    """Some of the bodies or cells of a source, each of which has three strengths."""

    source: Source
    bodies: np.ndarray  # their places in it, ascending

    @classmethod
    def merged(cls, carriers: Sequence["Carrier"]) -> list["Carrier"]:
        """The same bodies in the same order, with each run of one source as one."""
        runs: list[list[Carrier]] = []
        for carrier in carriers:
            last = runs[-1][-1] if runs else None
            if last and last.source is carrier.source and last.bodies[-1] < carrier.bodies[0]:
                runs[-1].append(carrier)
            else:
                runs.append([carrier])
        return [cls(run[0].source, np.concatenate([each.bodies for each in run])) for run in runs]


def terms_of(carriers: Sequence[Carrier], strengths: np.ndarray) -> list[Term]:
    """What the engine sums, for a row of `strengths` per body of each carrier in turn."""
    terms, ends = [], np.cumsum([len(index) for _, index in carriers])
    for (source, index), own in zip(carriers, np.split(strengths, ends[:-1]), strict=False):
        every = np.zeros((len(source), strengths.shape[1]))
        every[index] = own
        terms += protocol.carrying(source, every) if own.any() else []
    return terms


def on_parts(product: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """A real operator on values that may be complex."""
    return (
        product(values.real.copy()) + 1j * product(values.imag.copy()) if np.iscomplexobj(values) else product(values)
    )


class Potentials:
    """A matrix from flat strengths to (channel, point). With a `room` it serves many products."""

    def __init__(
        self,
        carriers: Sequence[Carrier],
        points: np.ndarray,
        room: Room | None = None,
        accuracy: float = 1e-5,
        request: Request = POTENTIAL,
    ) -> None:
        self._count, self._points = sum(len(index) for _, index in carriers), np.ascontiguousarray(points.T)
        self._requests, self._room, self._accuracy = Requests.of("ENU", request), room, accuracy
        self._sets: list[DirectColumns] = []
        for group in merged(list(map(as_group, terms_of(carriers, np.arange(1.0, self._count + 1)[:, None])))):
            numbers = group.strengths[:, 0].astype(np.int64)
            own = (
                group.model.settle(self._points, True).stations
                if group.model and request is not POTENTIAL
                else self._points
            )
            self._sets.append(DirectColumns(group.only(numbers > 0), numbers[numbers > 0] - 1, own, self._requests))
        self._ways: dict[int, np.ndarray | TreeMatrix | None] = {}

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of points, with the entries of their potential shaped (strength, point). Each overwrites the last."""
        step, entries = max(_BLOCK // (3 * self._count) // 16, 4) * 16, np.zeros(0)
        for start in range(0, self._points.shape[1], step):
            here = np.ascontiguousarray(self._points[:, start : start + step])
            entries = entries if entries.shape[-1] == here.shape[1] else np.zeros((self._count, 3, here.shape[1]))
            for own in self._sets:
                write_fields(
                    own.group.carrying(np.ones((len(own.places), 1))),
                    self._requests.unit,
                    here,
                    own.places,
                    np.full(3, _SCALE),
                    entries,
                )
            yield slice(start, start + step), entries.reshape(3 * self._count, -1)

    def _way(self, number: int) -> np.ndarray | TreeMatrix | None:
        if number not in self._ways:
            own, (forward, unit) = self._sets[number], self._requests
            way: Any = None
            sizes = len(own.places), own.points.shape[1]
            if self._room and sizes[0] * sizes[1] <= _KEPT:
                way = np.zeros((sizes[0], len(unit.channels), sizes[1]))
                write_fields(
                    own.group.carrying(np.ones((sizes[0], 1))),
                    unit,
                    own.points,
                    np.arange(sizes[0]),
                    np.ones(len(unit.channels)),
                    way,
                )
                way = way.reshape(3 * sizes[0], -1)
            elif not own.group.shape.lowest_order and (
                self._room or (min(sizes) > 1000 and sizes[0] * sizes[1] * own.group.cost > _ONCE)
            ):
                cost = (
                    kept_pair_cost(own.group.cost, unit) + own.group.cost / _USES if self._room else 3 * own.group.cost
                )
                # Upright boxes have exact series, and no two faces whose errors must cancel.
                accuracy = self._accuracy * (100 if own.group.shape.afar == "box" else 1)
                tree = Tree(own.group, own.points, forward, accuracy, cost)
                way = TreeMatrix(tree, forward, unit, sizes, None, self._room or Room())
            self._ways[number] = way
        return self._ways[number]

    def forward(self, strengths: np.ndarray) -> np.ndarray:
        rows, data = strengths.reshape(1, -1, 3), self._requests.forward.zeros(self._points.shape[1])[None]
        for number, own in enumerate(self._sets if strengths.any() else ()):
            match self._way(number):
                case np.ndarray() as entries:  # not by BLAS, whose threads would spin beside ours
                    data += np.einsum("i,ij", rows[0, own.places].ravel(), entries).reshape(data.shape)
                case TreeMatrix() as tree:
                    data += tree.multiply(False, rows[:, own.places].swapaxes(1, 2))
                case None:
                    own.forward(rows, data)
        return _SCALE * data.ravel()

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        rows, data = np.zeros((1, self._count, 3)), values.reshape(1, -1, self._points.shape[1])
        for number, own in enumerate(self._sets):
            match self._way(number):
                case np.ndarray() as entries:
                    rows[0, own.places] += np.einsum("ij,j", entries, values).reshape(-1, 3)
                case TreeMatrix() as tree:
                    rows[:, own.places] += tree.multiply(True, data).swapaxes(1, 2)
                case None:
                    own.adjoint(data, rows)
        return _SCALE * rows.ravel()
