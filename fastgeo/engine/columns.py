"""Sets of columns of a sensitivity matrix, each multiplied in its own way.

Models are shaped (vector, body, strength) and data (vector, component, station), both before units. Each set adds its
part of a product, and of the squared norms, for which the data are squared weights.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..bodies.packing.groups import Group
from ..bodies.packing.lattice import Lattice, cells_at
from ..common.memory import available_bytes
from ..kernels.sums.reordering import restore_order
from .convolution import Convolution
from .direct import Request, add_group
from .interpolated import Resampling
from .progress import Progress
from .separate import write_fields
from .spectra import LayerSpectra
from .transposed import transposed
from .tree.layout import Tree
from .tree.matrix import TreeMatrix, kept_pair_cost
from .tree.near import Room
from .tree.norms import estimated_squares

_WORTH_SORTING = 5000  # nanoseconds per station of one product
_WORTH_ENTRIES = 4  # vectors, from which it pays to write the entries down and multiply them as a matrix
_ENTRIES, _WIDTH = 1 << 21, 2048  # entries and stations in one such matrix
_WORTH_ESTIMATING = 500  # sources, and stations
_TRUSTED = 1e-5  # of a layer's greatest squared norm; the FFT's rounding swamps smaller ones


class Requests(NamedTuple):
    forward: Request  # for sources that carry their rows of the model
    unit: Request  # the same channels for each strength of a body in turn

    @classmethod
    def of(cls, letters: str, request: Request) -> Requests:
        """The channels of each strength start with one of the `letters`."""
        unit = request._replace(channels=tuple(letter + own[1:] for letter in letters for own in request.channels))
        return cls(unit if len(letters) == 1 else request, unit)


class DirectColumns:
    """Columns that are summed pair by pair. `places` are the sources' rows in the model."""

    name, direct_share = "direct", 1.0  # the cost of a product, relative to that of summing every pair

    def __init__(self, group: Group, places: np.ndarray, points: np.ndarray, requests: Requests) -> None:
        self.group, self.places, self.points, self.requests = group, places, points, requests

    @cached_property
    def _gathered(self) -> tuple[Any, np.ndarray]:
        """An order of the stations that keeps neighbours together, and the stations in it.

        A vector of stations pays for a shape's near and far forms both, unless all of them need the same one.
        """
        if len(self.places) * self.group.cost < _WORTH_SORTING:
            return slice(None), self.points
        from scipy.spatial import KDTree  # slow to import

        order = KDTree(self.points.T).indices
        return order, np.ascontiguousarray(self.points[:, order])

    def dense_blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Rows of the model and stations, with their entries shaped (body, strength, component, station)."""
        (order, points), channels = self._gathered, len(self.requests.unit.channels)
        stations = np.arange(points.shape[1])[order]
        step = max(1, _ENTRIES // (channels * min(points.shape[1], _WIDTH)))
        for first, start in itertools.product(range(0, len(self.places), step), range(0, points.shape[1], _WIDTH)):
            rows, here = (
                self.group.geometry[first : first + step],
                np.ascontiguousarray(points[:, start : start + _WIDTH]),
            )
            some, entries = (
                replace(self.group, geometry=rows, strengths=np.ones((len(rows), 1))),
                np.empty((len(rows), channels, here.shape[1])),
            )
            write_fields(some, self.requests.unit, here, np.arange(len(rows)), np.ones(channels), entries)
            shape = len(rows), -1, len(self.requests.forward.channels), here.shape[1]
            yield self.places[first : first + step], stations[start : start + _WIDTH], entries.reshape(shape)

    def forward(self, models: np.ndarray, data: np.ndarray) -> None:
        if len(models) >= _WORTH_ENTRIES:
            for places, here, entries in self.dense_blocks():
                data[..., here] += np.tensordot(models[:, places], entries)
            return
        (order, points), sums = self._gathered, np.zeros_like(data)
        for model, own in zip(models, sums, strict=True):
            add_group(replace(self.group, strengths=model[self.places]), self.requests.forward, points, own, Progress())
        data[..., order] += sums

    def adjoint(self, data: np.ndarray, models: np.ndarray) -> None:
        if len(models) >= _WORTH_ENTRIES:
            for places, here, entries in self.dense_blocks():
                models[:, places] += np.tensordot(data[..., here], entries, ((1, 2), (2, 3)))
            return
        order, points = self._gathered
        for own, model in zip(data[..., order], models, strict=True):
            model[self.places] += transposed(self.group, self.requests.unit, points, own)

    def squares(self, data: np.ndarray, model: np.ndarray, tolerance: float | None) -> None:
        if tolerance and len(self.places) > _WORTH_ESTIMATING < self.points.shape[1]:
            model[self.places] += estimated_squares(self.group, self.requests.unit, self.points, data, tolerance)
        else:
            order, points = self._gathered
            model[self.places] += transposed(self.group, self.requests.unit, points, data[:, order], squared=True)

    def write(self, scales: np.ndarray, out: np.ndarray) -> None:
        group = replace(self.group, strengths=np.ones((len(self.places), 1)))
        order, points = self._gathered
        write_fields(group, self.requests.unit, points, self.places, scales, out)
        if points is not self.points:
            restore_order(
                len(self.places), self.places.astype(np.int64), order, out, work=len(self.places) * out[0].size
            )


class TreeColumns(DirectColumns):
    """The same columns, multiplied through the two-sided tree. Use them only if the `matrix` is accurate."""

    name = "multilevel"

    def __init__(self, columns: DirectColumns, tolerance: float, room: Room) -> None:
        super().__init__(columns.group, columns.places, columns.points, columns.requests)
        (forward, unit), sizes = self.requests, (len(self.places), self.points.shape[1])
        tree = Tree(self.group, self.points, forward, tolerance, kept_pair_cost(self.group.cost, unit))
        self.matrix = TreeMatrix(tree, forward, unit, sizes, tolerance, room)
        self.direct_share = min(tree.cost / (math.prod(sizes) * self.group.cost), 1)
        in_order = (np.diff(self.places) == 1).all()
        self._rows: Any = slice(self.places[0], self.places[-1] + 1) if in_order else self.places

    def forward(self, models: np.ndarray, data: np.ndarray) -> None:
        data += self.matrix.multiply(False, models[:, self._rows].swapaxes(1, 2))

    def adjoint(self, data: np.ndarray, models: np.ndarray) -> None:
        models[:, self._rows] += self.matrix.multiply(True, data).swapaxes(1, 2)


def cell_columns(numbered: Lattice, chosen: np.ndarray, points: np.ndarray, requests: Requests) -> DirectColumns:
    """The `chosen` cells of a lattice whose values are their rows in the model, counted from 1."""
    group = cells_at(numbered.edges, np.nonzero(chosen))
    return DirectColumns(group, numbered.parts[0][0][chosen] - 1, points, requests)


class ConvolvedColumns:
    """Evenly spaced cells under level grids, or with `resampling` under any stations above them."""

    name, direct_share = "fft", 0.0

    def __init__(
        self, numbered: Lattice, plane: Convolution | Resampling, points: np.ndarray, requests: Requests
    ) -> None:
        self.numbered, self.points, self.requests = numbered, points, requests
        self.places = numbered.parts[0][0][numbered.active] - 1
        self.resampling = plane if isinstance(plane, Resampling) else None
        levels = [(plane, 1.0)] if isinstance(plane, Convolution) else [level[:2] for level in plane.levels(points)]
        vectors = list(np.eye(len(requests.unit.channels) // len(requests.forward.channels)))
        plies, room = np.argwhere(np.ones((len(vectors), len(numbered.active)))), available_bytes() / 4 / len(levels)
        self.levels: list[tuple[LayerSpectra, Any]] = [
            (LayerSpectra(level, requests.forward, vectors, plies, room), weights) for level, weights in levels
        ]

    def forward(self, models: np.ndarray, data: np.ndarray) -> None:
        for model, own in zip(models, data, strict=True):
            self._add_field(model, own)

    def _add_field(self, model: np.ndarray, data: np.ndarray) -> None:
        cubes = np.zeros((model.shape[1], *self.numbered.active.shape))
        for cube, values in zip(cubes, model.T, strict=True):
            cube[self.numbered.active] = values[self.places]
        for spectra, weights in self.levels:
            values = np.zeros((len(data), math.prod(spectra.convolution.shape)))
            spectra.add_field(cubes.reshape(-1, *cubes.shape[2:]).__getitem__, values, Progress())
            data += weights * (self.resampling.to_stations(values, self.points) if self.resampling else values)

    def _correlated(self, data: np.ndarray, count: int, squared: bool) -> np.ndarray:
        cubes = np.zeros((count, *self.numbered.active.shape))
        for spectra, weights in self.levels:
            values = self.resampling.from_stations(weights * data, self.points) if self.resampling else data
            spectra.add_transposed(values, cubes.reshape(-1, *cubes.shape[2:]), squared)
        return cubes

    def adjoint(self, data: np.ndarray, models: np.ndarray) -> None:
        for own, model in zip(data, models, strict=True):
            for cube, values in zip(self._correlated(own, model.shape[1], squared=False), model.T, strict=True):
                values[self.places] += cube[self.numbered.active]

    def squares(self, data: np.ndarray, model: np.ndarray, tolerance: float | None) -> None:
        doubtful = self.numbered.active
        if not self.resampling:  # interpolation does not commute with squaring
            cubes = self._correlated(data, model.shape[1], squared=True)
            doubtful = doubtful & (cubes <= _TRUSTED * cubes.max(axis=(2, 3), keepdims=True)).any(axis=0)
            cubes[:, doubtful] = 0
            model[self.places] += cubes[:, self.numbered.active].T
        cell_columns(self.numbered, doubtful, self.points, self.requests).squares(data, model, tolerance)

    def dense_blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        return cell_columns(self.numbered, self.numbered.active, self.points, self.requests).dense_blocks()

    def write(self, scales: np.ndarray, out: np.ndarray) -> None:
        cell_columns(self.numbered, self.numbered.active, self.points, self.requests).write(scales, out)


Columns: TypeAlias = DirectColumns | ConvolvedColumns
