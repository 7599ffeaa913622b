"""Even cells within a body that has a surface: for its anisotropy, and to show its magnetization."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..bodies.packing.facets import Outline, Shell
from ..bodies.packing.meshes import unit
from ..bodies.solids import Prism
from ..bodies.surfaces import Box, Oval
from ..common.memory import require_memory
from .elements import Elements, Magnetized, corner_signs, mean_field
from .filling import SAMPLES, fill_fractions
from .laws import Matrix, picking, threes
from .meshing import counts_along, joined, of_surface
from .parts import Materials, Part, flattened
from .potentials import Carrier

_ENDLESS = 1e4  # the length of an endless body's cells, in sizes of its cross-section


class Interior(NamedTuple):
    centers: np.ndarray
    volumes: np.ndarray  # of material, per metre of strike if it is endless
    fill: np.ndarray
    axes: np.ndarray
    widths: np.ndarray
    nodes: np.ndarray  # the corners of a small box in the material of each
    field: Matrix


def _tightest_axes(surface: Shell) -> np.ndarray:
    """The usual axes or those of the faces' normals, whichever box is smaller: a dipping sheet must fill its mesh."""
    usual = np.eye(3) if surface.section is None else np.insert(surface.section.plane, 1, surface.section.axis, axis=0)
    corners = surface.vertices[surface.triangles] @ usual.T
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    free, turn = [0, 1, 2] if surface.axis is None else [0, 2], np.eye(3)  # an extrusion keeps its strike
    turn[np.ix_(free, free)] = np.linalg.eigh((areas.T @ unit(areas))[np.ix_(free, free)])[1].T
    turn[0] *= np.sign(np.linalg.det(turn))
    plain, turned = (np.ptp(each, axis=(0, 1)).prod() for each in (corners, corners @ turn.T))
    return turn @ usual if turned < 0.9 * plain else usual


def _triangles(surface: Oval | Box | Shell | Outline) -> tuple[np.ndarray, np.ndarray]:
    """Relative to its centre, and the axes that suit them."""
    if isinstance(surface, Outline):
        surface = Shell.of_extrusion(surface, np.array([-0.5, 0.5]))
    if isinstance(surface, Shell):
        return surface.vertices[surface.triangles], _tightest_axes(surface)
    mesh = joined([of_surface(surface, 30 if isinstance(surface, Oval) else 1)], 3)
    return mesh.vertices[mesh.simplices] - surface.center, unit(surface[1])


def interior(part: Part, typical: int) -> Interior:
    """With about so many cells along a side: an odd number, so that no station on an axis is on an edge."""
    surface = part.surface
    assert isinstance(surface, Oval | Box | Shell | Outline)
    triangles, axes = _triangles(surface)
    triangles, free = triangles @ axes.T, [0, 1, 2] if part.strike is None else [0, 2]
    lows, highs, counts = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1)), np.ones(3, int)
    counts[free] = counts_along((highs - lows)[free], typical) | 1
    require_memory(50 * SAMPLES**3 * counts.prod(), f"a {part.name} of {counts.prod():,} cells", "Lower resolution")
    widths = (highs - lows) / counts
    fill, within = fill_fractions(triangles, [np.linspace(*each) for each in zip(lows, highs, counts + 1, strict=True)])
    if not (filled := fill > 0).any():
        raise ValueError(f"{part.name} is too thin for its cells: raise resolution")
    local = lows + (np.argwhere(filled)[:, ::-1] + 0.5) * widths
    small = 0.5 * widths[free] / SAMPLES
    nodes = (
        surface.center
        + ((local + within[filled] * widths) @ axes)[:, None]
        + corner_signs(len(free)) * small / 2 @ axes[free]
    )
    numbers = np.arange(nodes.size // 3).reshape(len(local), -1)
    field = mean_field(numbers, numbers.size, np.tile(small, (len(local), 1)), axes[free])
    volumes, nodes = fill[filled] * widths[free].prod(), flattened(nodes.reshape(-1, 3), part.strike)
    return Interior(surface.center + local @ axes, volumes, fill[filled], axes, widths, nodes, field)


@dataclass(frozen=True, eq=False)
class Tilted(Elements):
    """The surface carries the isotropic part, and the exact shape the mean of the rest. These carry what is left."""

    fill: np.ndarray

    @cached_property
    def magnetized(self) -> Magnetized:
        count, nothing = len(self.owners), np.zeros(3)
        spread = picking(threes(np.zeros(count, int)), 3, self.fill.repeat(3))
        mean = sparse.csr_array(spread.T / self.fill.sum()) @ self.field
        own = self.materials.tilting(sparse.diags_array(self.fill.repeat(3)) @ self.field, self.owners, nothing)
        return Magnetized(self.carriers, own + self.materials.tilting(mean, self.owners[:1], nothing).then(-spread))


def tilted(part: Part, materials: Materials, level: int) -> Tilted:
    from scipy.spatial.transform import Rotation  # slow to import

    cells = interior(part, (4 if part.strike is None else 16) * 2**level - 1)
    widths, index = cells.widths.copy(), np.arange(len(cells.fill))
    if part.strike is not None:
        widths[1] = _ENDLESS * part.ball[3]
    centers = flattened(cells.centers, part.strike)
    bounds = np.stack([centers - widths / 2, centers + widths / 2], axis=-1).reshape(-1, 6)
    turn = Rotation.from_matrix(cells.axes.T * np.sign(np.linalg.det(cells.axes)))
    carriers, groups = [Carrier(Prism(bounds, turn), index)], np.zeros(len(cells.nodes), int)
    shared = carriers, part.owners.repeat(len(index)), cells.volumes, cells.nodes, cells.field, groups, part.ball[3:]
    return Tilted(materials, np.zeros(3), *shared, cells.fill)
