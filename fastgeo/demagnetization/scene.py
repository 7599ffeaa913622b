"""Bodies that are solved together, and the surfaces and elements that stand for them at present."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..bodies.packing.facets import Outline, Shell
from ..bodies.surfaces import Box, Line, Oval, Pillars, Plane
from ..bodies.surfaces import Mesh as Voxels
from ..engine.direct import Request
from . import ovals
from .anchors import Anchors
from .boundary import Boundary, Skinned
from .drive import Drive
from .elements import Elements
from .interiors import tilted
from .lattices import Cells, as_blocks, as_cells
from .marking import near_anchors
from .meshing import Skin, has_room, joined, of_surface, require_room
from .parts import Materials, Part, flattened
from .potentials import Carrier
from .slender import chains, segments
from .system import System

MOST_VERTICES = 60_000  # of a halved mesh, beyond which it is not refined
_FEW_FACES, _MOST_FACES = 1500, 9000  # of a model that starts as blocks, and of one that may become them
_FEW_CELLS, _MOST_CELLS, _MOST_EVEN_CELLS = 100_000, 600_000, 2_500_000  # after dividing them
_FEW_BOXES = 2
_MOST_NODES = 60_000  # of graded elements


class Settings(NamedTuple):
    materials: Materials
    ambient: np.ndarray  # H
    resolution: int
    goal: float
    each_cell: bool  # whether cells of one susceptibility must stay apart
    stations: np.ndarray
    request: Request


class Scene:
    """The finite bodies, or the endless ones of one `strike`."""

    def __init__(
        self,
        settings: Settings,
        parts: list[Part],
        ambient: Callable[[np.ndarray], np.ndarray],
        fixed: list[Carrier],
        anchors: Anchors,
        strike: np.ndarray | None = None,
        lengths: Sequence[tuple[Skinned, Skin]] = (),
        uniform: Sequence[Part] = (),
    ) -> None:
        """`lengths` are of endless bodies among finite ones, and `uniform` the ovals that may need no surface."""
        self.settings, self.strike, self.uniform = settings, strike, list(uniform)
        self._materials, self._ambient, self._fixed, self._anchors = settings.materials, ambient, fixed, anchors
        self._along, self._lengths = settings.ambient - flattened(settings.ambient, strike), list(lengths)
        slender = [part for part in parts if isinstance(part.surface, Line | Plane)]
        self._slender = chains(slender, self._materials, anchors)
        # A few boxes are so cheap that another round would cost more than a finer start.
        self._resolution = round(settings.resolution * (4 / 3 if len(parts) <= _FEW_BOXES else 1))
        plain = {*slender, *uniform}
        skins = {part: self._skin_of(part, _FEW_FACES) for part in parts if part not in plain}
        self._skins = {part: skin for part, skin in skins.items() if skin}
        self.cells = [as_cells(part, self._materials, 1) for part, skin in skins.items() if not skin]
        self.is_empty, self._level = not (parts or lengths), 0
        self._start()

    def _skin_of(self, part: Part, most_faces: int = 0) -> Skin | None:
        settings, surface = self.settings, part.surface
        if isinstance(surface, Voxels | Pillars):
            return as_blocks(part, self._materials, settings.each_cell, settings.resolution, most_faces)
        assert isinstance(surface, Oval | Box | Shell | Outline)
        skin = of_surface(surface, self._resolution if isinstance(surface, Box) else settings.resolution, self._anchors)
        vertices, center = (flattened(each, self.strike) for each in (skin.vertices, skin.center))
        return skin._replace(vertices=vertices, center=center, sides=np.array([[part.owners[0], -1]]))

    def _start(self) -> None:
        """Cells and segments carry their own remanence. That of the other parts is fixed."""
        skins = [(Skinned(part), skin) for part, skin in self._skins.items()] + self._lengths
        self._skinned = [each for each, _ in skins]
        self._coarsest = joined([skin for _, skin in skins], 3 if self.strike is None else 2)
        self.mesh = near_anchors(self._coarsest, self._anchors)
        self._tilted = [part for part in self._skins if self._materials.tilted[part.owners[0]]]
        remanent = [part.carrier for part in (*self.uniform, *self._skins) if self._materials.fixed[part.owners].any()]
        carriers = Carrier.merged([*self._fixed, *remanent])
        self.drive = Drive(self._ambient, carriers, self._materials.fixed_of(carriers))

    @property
    def has_levels(self) -> bool:
        return bool(self._slender or self._tilted)

    def _graded(self, level: int) -> list[Elements]:
        found: list[Elements] = [
            segments(chain, self._materials, self._along, self._anchors, level) for chain in self._slender
        ]
        return found + [tilted(part, self._materials, level) for part in self._tilted]

    def _elements(self, level: int) -> list[Elements]:
        return [
            *([ovals.uniform(self.uniform, self._materials)] if self.uniform else []),
            *self.cells,
            *self._graded(level),
        ]

    def points(self) -> np.ndarray:
        """Spread over all that responds."""
        return np.concatenate([self.mesh.vertices, *(each.nodes for each in self._elements(0))])

    def system(self, finer: bool, clearance: Callable[[np.ndarray], np.ndarray]) -> System:
        """Its equations; if `finer`, with every edge and graded element halved."""
        require_room(len(self.mesh.simplices))
        mesh = self.mesh.halved() if finer and len(self.mesh.vertices) else self.mesh
        distances = clearance(mesh.vertices) if mesh.skins.curved.any() else np.zeros(0)
        boundary = Boundary(mesh, self._coarsest, self._skinned, self._materials, self._along, distances)
        accuracy = max(self.settings.goal * 1e-3, 1e-8)
        return System(self._materials, boundary, self._elements(self._level + finer), self.drive, accuracy)

    # Each way to refine says whether it could.

    def give_surfaces(self, chosen: np.ndarray) -> bool:
        """To those of the `uniform` ovals."""
        parts = [part for part, own in zip(self.uniform, chosen, strict=True) if own]
        if not parts or len(self.mesh.vertices) + len(self.mesh.edges) + 66 * len(parts) > MOST_VERTICES:
            return False
        self._skins |= {part: skin for part in parts if (skin := self._skin_of(part))}
        self.uniform = [part for part in self.uniform if part not in self._skins]
        self._start()
        return True

    def divide(self, cells: Cells, excess: float) -> bool:
        """For an error that is so many times too large. Dividing them once gains about five."""
        division = 3 if cells.division == 1 else 2 * cells.division - 1
        count, place = len(cells.owners) * (division / cells.division) ** 3, self.cells.index(cells)
        if (count > _FEW_CELLS or excess > 4) and (skin := self._skin_of(cells.part, _MOST_FACES)):
            self._skins[self.cells.pop(place).part] = skin
            self._start()
            return True
        if count > (_MOST_EVEN_CELLS if cells.even else _MOST_CELLS) or not cells.has_room(count):
            return False
        self.cells[place] = as_cells(cells.part, self._materials, division)
        return True

    def deepen(self) -> bool:
        if not self.has_levels:
            return False
        nodes = sum(len(each.nodes) for each in self._graded(self._level + 1))
        if possible := nodes * (8 if self._tilted else 2) <= _MOST_NODES and self._level < 8:
            self._level += 1
        return possible

    def split(self, marked: np.ndarray) -> bool:
        mesh = self.mesh.split(marked)
        most = MOST_VERTICES if self.strike is None else MOST_VERTICES // 10  # which have no tree
        if possible := len(mesh.vertices) + len(mesh.edges) <= most and has_room(len(mesh.simplices)):
            self.mesh = mesh
        return possible
