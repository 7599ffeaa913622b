"""Sources as the engine sees them: rows of numbers, and the shape that reads them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...kernels.shapes.potential import Shape
from .settling import Model


def frozen(array: Any) -> np.ndarray:
    """A read-only, contiguous float64 view: the one array type that kernels are compiled for."""
    view = np.ascontiguousarray(array, dtype=float).view()
    view.flags.writeable = False
    return view


def rounding_margin(position: np.ndarray, size: Any = 0.0) -> np.ndarray:
    """How far rounding can move a point of each body. Stations closer than this to a surface are on it."""
    return 4 * np.finfo(float).eps * (functools.reduce(np.maximum, map(abs, np.moveaxis(position, -1, 0))) + size)


@dataclass(frozen=True, eq=False)
class Group:
    """Sources of one shape."""

    shape: Shape
    geometry: np.ndarray  # a row per source
    extent: Callable[[Any], np.ndarray]  # from the named columns to where the sources are; see `extents`
    members: Any = field(default_factory=lambda: slice(None))  # which of their object's bodies these are
    table: np.ndarray = field(default_factory=lambda: np.zeros(1))  # numbers that rows point into
    weight: float = 1.0  # how many times the shape's cost each row takes
    strengths: np.ndarray = field(default_factory=lambda: np.zeros((0, 1)))  # a density or magnetization per row
    model: Model | None = None  # if the sources are cells of one model, whose shared faces need care
    crs: str | None = None  # if they have a system of their own. In a geographic one, boxes are in degrees
    law: np.ndarray | None = None  # rows of `Piece`: a density that varies with height, and multiplies the strengths
    shells: tuple[Any, ...] = ()  # the surfaces that rows were packed from, if they have any

    def __post_init__(self) -> None:
        self.__dict__["geometry"] = frozen(self.geometry)

    @property
    def columns(self) -> Any:
        """The geometry by the names of the shape's `Row`."""
        return self.shape.row.view(self.geometry)

    def extents(self) -> np.ndarray:
        return self.extent(self.columns)

    @property
    def cost(self) -> float:
        return self.shape.cost * self.weight

    def only(self, chosen: np.ndarray) -> "Group":
        """The rows that are marked, as a group of their own."""
        geometry = self.geometry if chosen.all() else self.geometry[chosen]
        return replace(self, geometry=geometry, strengths=self.strengths[chosen], members=slice(None), shells=())

    def carrying(self, strengths: np.ndarray) -> "Group":
        """These sources with their share of `strengths`, which has a row for each of their object's bodies."""
        return replace(self, strengths=frozen(strengths[self.members]))


def by_case(
    geometry: np.ndarray, extent: Callable[..., np.ndarray], case: np.ndarray, if_true: Shape, if_false: Shape
) -> list[Group]:
    """Split rows between two shapes."""
    members = ((if_true, np.flatnonzero(case)), (if_false, np.flatnonzero(~case)))
    return [Group(shape, geometry[index], extent, index) for shape, index in members if index.size]


def joined(groups: list[Group]) -> Group:
    """Groups of one shape, as one."""
    first, counts = groups[0], [len(group.geometry) for group in groups]
    geometry, strengths = (
        np.concatenate([getattr(group, name) for group in groups]) for name in ("geometry", "strengths")
    )
    table = first.table
    if first.shape.row.pointers:
        starts = np.cumsum([0, *(group.table.size for group in groups[:-1])])
        geometry[:, first.shape.row.pointers] += np.repeat(starts, counts)[:, None]
        table = np.concatenate([group.table for group in groups])
    shells = tuple(shell for group in groups for shell in group.shells)
    weight = float(np.dot([group.weight for group in groups], counts)) / max(sum(counts), 1) or 1
    return replace(
        first, geometry=geometry, strengths=frozen(strengths), table=frozen(table), weight=weight, shells=shells
    )


def merged(terms: list[Any]) -> list[Any]:
    """Terms with the plain groups of each shape joined, so that a list of many objects is summed as one."""
    alike: dict[Any, list[Any]] = {}
    for term in terms:
        plain = isinstance(term, Group) and term.model is None and term.law is None
        alike.setdefault((term.shape, term.crs) if plain else term, []).append(term)
    return [joined(groups) if len(groups) > 1 else groups[0] for groups in alike.values()]
