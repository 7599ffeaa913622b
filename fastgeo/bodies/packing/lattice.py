"""A voxel model as the engine sees it. It is packed a part at a time, because its rows would dwarf the model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ...kernels.shapes.box import cell, node
from .boxes import cells_of
from .extents import of_points
from .groups import Group
from .settling import Cells, cell_index, plane_margin, snap

_PART = 1 << 19  # cells packed at once


def cells_at(edges: tuple[np.ndarray, ...], cells: tuple[np.ndarray, ...], members: Any = slice(None)) -> Group:
    """The cells with these (upward, northing, easting) indices."""
    sides = [axis[index + end] for axis, index in zip(edges, cells[::-1], strict=True) for end in (0, 1)]
    return cells_of(np.stack(sides, axis=1), members)


@dataclass(frozen=True, eq=False)
class Lattice(Cells):
    """Cells whose strength is the sum of ``cube * vector`` over `parts`. Cubes are (upward, northing, easting)."""

    edges: tuple[np.ndarray, ...]  # easting, northing, upward
    parts: tuple[tuple[np.ndarray, np.ndarray], ...]
    active: np.ndarray
    crs: str | None = None

    shape = cell

    def values(self, part: int, index: Any = ...) -> np.ndarray:
        return np.where(self.active[index], self.parts[part][0][index], 0)

    def strengths_of(self, index: Any = ...) -> np.ndarray:
        return sum(self.values(k, index)[..., None] * vector for k, (_, vector) in enumerate(self.parts))  # type: ignore[return-value]

    def __getitem__(self, box: tuple[slice, ...]) -> Lattice:
        spans = [part.indices(size) for part, size in zip(box, self.active.shape, strict=True)]
        edges = tuple(axis[start : stop + 1] for axis, (start, stop, _) in zip(self.edges, spans[::-1], strict=True))
        return Lattice(edges, tuple((cube[box], vector) for cube, vector in self.parts), self.active[box])

    def pieces(self, most: int = 0) -> Iterator[Lattice]:
        """Runs of whole layers, each small enough to pack. A small model is its own piece, and keeps its rows."""
        layers = max(1, (most or _PART) // max(1, math.prod(self.active.shape[1:])))
        if layers >= len(self.active):
            yield self
        else:
            yield from (self[k : k + layers, :, :] for k in range(0, len(self.active), layers))

    @cached_property
    def count(self) -> int:
        """How many cells are not empty, at most."""
        return int(np.count_nonzero(self.active & np.logical_or.reduce([cube != 0 for cube, _ in self.parts])))

    @cached_property
    def cells(self) -> Group:
        strengths = self.strengths_of()
        filled = np.nonzero(strengths.any(axis=-1))
        return cells_at(self.edges, filled).carrying(strengths[filled])

    @cached_property
    def nodes(self) -> Group:
        """The same field, to second order, from the nodes at which the model changes."""
        weights = self.strengths_of()
        for axis in range(3):
            weights = np.diff(weights, axis=axis, prepend=0, append=0)
        kept = np.nonzero(weights.any(axis=-1))
        positions = np.stack([axis[index] for axis, index in zip(self.edges, kept[::-1], strict=True)], axis=1)
        return Group(node, positions, of_points).carrying(weights[kept])

    def _box(self) -> np.ndarray:
        return np.array([axis[[0, -1]] for axis in self.edges])

    def _snapped(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moved, on = zip(
            *(snap(x, axis, plane_margin(axis)) for x, axis in zip(points, self.edges, strict=True)), strict=True
        )
        return np.array(moved), np.array(on)

    def _strengths_at(self, points: np.ndarray) -> np.ndarray:
        index, within = zip(*map(cell_index, self.edges, points), strict=True)
        return self.strengths_of(index[::-1]) * np.all(within, axis=0)[:, None]


Term: TypeAlias = Group | Lattice  # what the engine sums: sources with their strengths


def as_group(term: Term) -> Group:
    return replace(term.cells, model=term, crs=term.crs) if isinstance(term, Lattice) else term
