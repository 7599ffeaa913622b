"""The bodies that respond to a field, and what they are made of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..bodies import protocol
from ..bodies.base import Body, Source
from ..bodies.gridded import Gridded
from ..bodies.packing.facets import Outline, Shell
from ..bodies.surfaces import Box, Line, Mesh, Oval, Pillars, Plane, Surface
from ..materials.susceptibility import Anisotropic
from .laws import ONE, Law, Matrix, blocks
from .potentials import Carrier


class Materials:
    """A parameter for each body or cell of each source in turn: its susceptibility, or the mean of its tensor's."""

    def __init__(self, sources: Sequence[Source], susceptibilities: Sequence[Any]) -> None:
        self.sources, self.starts = sources, np.cumsum([0, *map(len, sources)])
        count, values = self.starts[-1], []
        self.fixed = np.zeros((count, 3))  # remanence, or moment
        self.deviations = np.broadcast_to(np.zeros((3, 3)), (count, 3, 3))
        if any(isinstance(each, Anisotropic) for each in susceptibilities):
            self.deviations = self.deviations.copy()
        self.tilted = np.zeros(count, bool)  # which have any deviation
        for source, given, start in zip(sources, susceptibilities, self.starts, strict=False):
            own, active = slice(start, start + len(source)), protocol.active(source).reshape(-1, 1)
            self.fixed[own] = np.where(active, protocol.per_body(source, protocol.fixed_magnetization(source), 3), 0)
            if isinstance(given, Anisotropic):
                tensors = np.where(active[..., None], protocol.per_body(source, given.tensor, 3, 3), 0)
                values.append(np.trace(tensors, axis1=1, axis2=2) / 3)
                deviations = tensors - values[-1][:, None, None] * np.eye(3)
                self.tilted[own] = abs(deviations).max(axis=(1, 2)) > 1e-13 * abs(values[-1])
                self.deviations[own] = deviations * self.tilted[own, None, None]
            else:
                values.append(np.where(active[:, 0], protocol.per_body(source, given), 0))
        self.values = np.concatenate([*values, [1.0]])

    def name(self, parameter: int) -> str:
        """For messages."""
        place = int(np.searchsorted(self.starts, parameter, side="right")) - 1
        source, body = self.sources[place], parameter - self.starts[place]
        own = type(source).__name__ + f" (source {place})" * (len(self.sources) > 1)
        return f"body {body} of {own}" if len(source) > 1 and not isinstance(source, Gridded) else own

    def fixed_of(self, carriers: Sequence[Carrier]) -> np.ndarray:
        """Their remanence or moments, flat."""
        starts = {id(source): start for source, start in zip(self.sources, self.starts, strict=False)}
        return np.concatenate(
            [np.zeros(0), *(self.fixed[starts[id(source)] + index].ravel() for source, index in carriers)]
        )

    def tilting(self, field: Matrix, owners: np.ndarray, along: np.ndarray) -> Law:
        """What anisotropy adds to the magnetization in the field ``field @ state + along``."""
        tensors = self.deviations[owners]
        return Law.of(blocks(tensors) @ field, ONE, (tensors @ along).ravel())

    def magnetizing(self, field: Matrix, owners: np.ndarray, along: np.ndarray, remanent: bool = True) -> Law:
        law = Law.of(field, owners.repeat(3), np.tile(along, len(owners)) if along.any() else 0.0)
        if self.tilted[owners].any():
            law += self.tilting(field, owners, along)
        if remanent and (fixed := self.fixed[owners]).any():
            law += Law.fixed(fixed, field.shape[1])
        return law


@dataclass(frozen=True, eq=False)
class Part:
    """One body, or the cells of one model."""

    carrier: Carrier
    owners: np.ndarray  # the parameter of each
    shape: Body  # the body on its own, or the model

    @property
    def factors(self) -> np.ndarray | None:
        """Its demagnetizing tensor, if it magnetizes uniformly."""
        factors = protocol.uniform_factors(self.shape)
        return factors.tensor() if factors else None

    @property
    def name(self) -> str:
        return type(self.shape).__name__

    @cached_property
    def surface(self) -> Surface:
        return protocol.surface(self.shape)

    @cached_property
    def strike(self) -> np.ndarray | None:
        match self.surface:
            case Outline() as section:
                return section.axis
            case Plane(axes=axes):
                return axes[0]
        return None

    @cached_property
    def ball(self) -> np.ndarray:
        """The centre and radius of about all of it: of a cross-section if it is endless, of its top if bottomless."""
        match self.surface:
            case Oval(center, semiaxes):
                return np.r_[center, np.sqrt((semiaxes**2).sum(axis=1).max())]
            case Box(center, _, widths):
                return np.r_[center, np.linalg.norm(widths) / 2]
            case Shell(center=center, vertices=vertices, triangles=triangles):
                return np.r_[center, np.linalg.norm(vertices[triangles], axis=2).max()]
            case Outline(center=center, ring=ring):
                return np.r_[center, np.linalg.norm(ring, axis=1).max()]
            case Line(start, direction, length, _, area):
                return _slender_ball(start, direction, length, np.sqrt(area))
            case Plane(top, axes, extent, thickness):
                return _slender_ball(top, axes[1], extent, thickness)
            case Mesh(edges):
                cells = np.unravel_index(self.carrier.bodies, protocol.batch(self.shape))[::-1]
                ends = np.array([axis[[k.min(), k.max() + 1]] for axis, k in zip(edges, cells, strict=True)])
            case Pillars(edges, heights):
                own = heights.reshape(2, -1)[:, self.carrier.bodies]
                ends = np.array([*(axis[[0, -1]] for axis in edges), (own.min(), own.max())])
        return np.r_[ends.mean(axis=1), np.linalg.norm(np.diff(ends)) / 2]


def _slender_ball(start: np.ndarray, direction: np.ndarray, length: float, width: float) -> np.ndarray:
    return np.r_[start + direction * length / 2, max(length / 2, width)] if length < np.inf else np.r_[start, width]


def _has_volume(surface: Surface) -> bool:
    match surface:
        case Box(widths=widths):
            return bool(widths.all())
        case Plane(thickness=size) | Line(area=size):
            return size > 0
    return True


def parts_of(materials: Materials, every: bool) -> Iterator[Part]:
    """Those that are susceptible, or `every` one that might be; and any endless ones that are magnetic at all."""
    responsive = (materials.values[:-1] != 0) | materials.tilted
    for source, start in zip(materials.sources, materials.starts, strict=False):
        own = slice(start, start + len(source))
        chosen = protocol.active(source).ravel() if every else responsive[own]
        if not isinstance(source, Body):
            continue
        if protocol.lowest_order(source) or (isinstance(source, Gridded) and chosen.any()):
            chosen = chosen | materials.fixed[own].any(axis=1)
        index = np.flatnonzero(chosen)
        if isinstance(source, Gridded):
            yield from [Part(Carrier(source, index), start + index, source)] if index.size else []
            continue
        for body in index[:, None]:
            part = Part(Carrier(source, body), start + body, protocol.single(source, body[0]))
            yield from [part] if _has_volume(part.surface) else []


def unclaimed(materials: Materials, parts: Sequence[Part]) -> list[Carrier]:
    """The fixed sources that none of the `parts` stands for."""
    left = np.asarray(materials.fixed.any(axis=1))
    left[np.concatenate([np.zeros(0, int), *(part.owners for part in parts)])] = False
    return [
        Carrier(source, index)
        for source, start in zip(materials.sources, materials.starts, strict=False)
        if (index := np.flatnonzero(left[start : start + len(source)])).size and not protocol.lowest_order(source)
    ]


def flattened(points: np.ndarray, strike: np.ndarray | None) -> np.ndarray:
    """In the one cross-section that all bodies of a strike share."""
    return points if strike is None else points - (points @ strike)[..., None] * strike
