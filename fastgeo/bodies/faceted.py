"""Polygons and polyhedra."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.types import Checked, Numbers
from .base import Body
from .frames import plane_axes
from .kinds import ANGLE, FACES, INTERVAL, MAP_POSITION, SECTION, VERTICES, Kind, argument, declared
from .packing.facets import Outline, Shell
from .packing.groups import Group, joined
from .packing.meshes import outward_faces, unit
from .packing.rings import counter_clockwise, signed_area, without_repeats


@declared
class Faceted(Body):
    """A body known by its boundary."""

    vertices: Numbers = argument(VERTICES)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._surfaces  # noqa: B018 (raises now if a boundary is not sound)

    @abstractmethod
    def _boundary(self, body: int, vertices: np.ndarray) -> Shell | Outline: ...

    @abstractmethod
    def _corner(self, body: int, vertex: int, shift: np.ndarray, depth: float) -> Shell | Outline:
        """A small body that has this one's faces around a vertex, which is moved. Its others do not move with it."""

    @property
    def _rows(self) -> np.ndarray:
        """The vertices of each body."""
        return self._each(self.vertices, *np.shape(self.vertices)[-2:])

    @cached_property
    def _surfaces(self) -> list[Shell | Outline]:
        return [self._boundary(*each) for each in enumerate(self._rows)]

    def _pack(self) -> list[Group]:
        return [joined([surface.pack() for surface in self._surfaces])]

    def _surface(self) -> Shell | Outline:
        return self._surfaces[0]


@declared
class Polygon(Faceted):
    """A body of constant polygonal cross-section, endless or of finite strike.

    Parameters
    ----------
    vertices
        Rows of (distance to the right of strike, upward) in m, in either order round the outline.
    origin
        The (easting, northing) in m from which both distances are measured.
    strike
        Degrees clockwise from north.
    strike_extent
        The two distances along strike, in m, between which the body lies; None for endless.
    susceptibility, remanence, density
        SI; an (east, north, up) vector in A/m; kg/m³.
    """

    vertices: Numbers = argument(SECTION)
    origin: Numbers = argument(MAP_POSITION, default=(0, 0))
    strike: Numbers = argument(ANGLE, default=0)
    strike_extent: Checked[ArrayLike | None, np.ndarray | None] = argument(INTERVAL, default=None)

    def _check(self) -> None:
        if self.strike_extent is not None:
            length = np.diff(self.strike_extent)[..., 0]
            checks.require("strike_extent is reversed: its end minus its start", length, length > 0, "positive")

    def _boundary(self, body: int, vertices: np.ndarray) -> Shell | Outline:
        return self._placed(body, counter_clockwise(vertices))

    @cached_property
    def _senses(self) -> list[float]:
        return [np.sign(signed_area(ring)) for ring in self._rows]

    def _corner(self, body: int, vertex: int, shift: np.ndarray, depth: float) -> Shell | Outline:
        ring = self._rows[body]
        before, own, after = ring[(vertex + int(self._senses[body]) * np.arange(-1, 2)) % len(ring)]
        across = after - before if (after != before).any() else np.array([depth, 0])
        inward = across[::-1] * [-1, 1]
        kite = np.array([before, own + shift, after, own + inward * max(1, depth / np.linalg.norm(inward))])
        return self._placed(body, kite[without_repeats(kite)])

    def _placed(self, body: int, ring: np.ndarray) -> Shell | Outline:
        plane = plane_axes(self._each(self.strike)[body], 0)[1:]
        origin = np.r_[self._each(self.origin, 2)[body], 0]
        center = origin + (ring.min(axis=0) + ring.max(axis=0)) / 2 @ plane
        # Measured from the centre as it was rounded, so that large coordinates do not move the body.
        outline = Outline(center, plane, ring - plane @ (center - origin))
        if self.strike_extent is None:
            return outline
        return Shell.of_extrusion(outline, self._each(self.strike_extent, 2)[body] - outline.axis @ (center - origin))


@declared
class Polyhedron(Faceted):
    """A body bounded by a closed triangle mesh.

    Parameters
    ----------
    vertices
        Rows of (easting, northing, upward) in m.
    faces
        Rows of three vertex numbers, counted from 0 and wound either way. A shell within another is a cavity.
    susceptibility, remanence, density
        SI; an (east, north, up) vector in A/m; kg/m³.
    """

    faces: Numbers = argument(FACES)

    def _checked(self, name: str, kind: Kind, value: Any) -> tuple[Any, tuple[int, ...]]:
        if kind is not FACES:
            return super()._checked(name, kind, value)
        faces, count = checks.numbers("faces", value), np.shape(self.vertices)[-2]
        if faces.ndim != 2 or faces.shape[1] != 3:
            hint = ": transpose it" if faces.shape[:1] == (3,) and faces.ndim == 2 else ""
            raise ValueError(f"faces must be triangles, of shape (f, 3), got {faces.shape}{hint}")
        valid = (faces == faces.round()) & (faces >= 0) & (faces < count)
        checks.require("faces", faces, valid, f"whole vertex numbers from 0 to {count - 1}")
        whole = faces.astype(np.int64)
        whole.flags.writeable = False
        return whole, ()

    def _boundary(self, body: int, vertices: np.ndarray) -> Shell:
        return Shell.of_mesh(vertices, outward_faces(vertices, self.faces))

    @cached_property
    def _stars(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each body: where each vertex's faces start, and the edge of each that is opposite that vertex."""
        stars = []
        for shell in self._surfaces:
            faces = np.concatenate([np.roll(shell.triangles, -k, axis=1) for k in range(3)])  # type: ignore[union-attr]
            faces = faces[np.argsort(faces[:, 0], kind="stable")]
            stars.append((np.searchsorted(faces[:, 0], np.arange(np.shape(self.vertices)[-2] + 1)), faces[:, 1:]))
        return stars

    def _corner(self, body: int, vertex: int, shift: np.ndarray, depth: float) -> Shell:
        vertices, (starts, edges) = self._rows[body], self._stars[body]
        own, rim = vertices[vertex], edges[starts[vertex] : starts[vertex + 1]]
        if not len(rim):  # no face has it, so it changes nothing
            return Shell.of_mesh(own + depth * np.eye(4, 3), np.array([[3, 1, 0], [3, 0, 2], [3, 2, 1], [0, 1, 2]]))
        used, rim = np.unique(rim, return_inverse=True)
        rim, around = rim.reshape(-1, 2) + 2, vertices[used] - own
        outward = unit(np.cross(around[rim[:, 0] - 2], around[rim[:, 1] - 2]).sum(axis=0))
        apex = own - outward * max(depth, abs(around).max())
        faces = np.r_[np.c_[0 * rim[:, 0], rim], np.c_[0 * rim[:, 0] + 1, rim[:, ::-1]]]
        return Shell.of_mesh(np.vstack([own + shift, apex, vertices[used]]), faces)
