"""Bodies of uniform susceptibility as dipoles on their surfaces, whose density follows the potential there.

The state is the potential at each vertex, its mean over each shell, and its mean gradient in each body.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..bodies import protocol
from ..bodies.doublets import Doublets
from ..bodies.packing.facets import Shell
from ..bodies.packing.groups import rounding_margin
from ..bodies.packing.meshes import unit
from .elements import Magnetized
from .laws import Law, Matrix, blocks, identity, one_above_another, picking, shifted, threes
from .mesh import Mesh
from .parts import Materials, Part
from .potentials import Carrier, Potentials

# By the number of corners: the share of each corner in each point of a rule that is exact for quadratics.
_RULES = {2: np.eye(2) / np.sqrt(3) + (1 - 1 / np.sqrt(3)) / 2, 3: np.eye(3) / 2 + 1 / 6}
_SIDES = np.array([1.0, -1.0])  # behind and in front


class Skinned(NamedTuple):
    part: Part
    family: int = 0  # for a length of an endless body, the number of its strike. It has open ends and no exact shape


class Within(NamedTuple):
    """Pairs of a point and a region: what one shell encloses of one parameter."""

    points: np.ndarray
    owners: np.ndarray
    shells: np.ndarray
    windings: np.ndarray  # 1 inside, 1/2 on a face, and the negatives for a cavity


def _normals(mesh: Mesh, vertices: np.ndarray) -> np.ndarray:
    """As long as the simplices are large."""
    corners = vertices[mesh.simplices]
    first = corners[:, 1] - corners[:, 0]
    if corners.shape[1] == 2:
        return np.cross(mesh.skins.frames[mesh.owners[mesh.simplices[:, 0]], 2], first)
    return np.cross(first, corners[:, 2] - corners[:, 0]) / 2


def _summing(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int]) -> Matrix:
    rows, columns, values = (each.ravel() for each in np.broadcast_arrays(rows, columns, values))
    return sparse.csr_array((values, (rows, columns)), shape)


class Boundary:
    def __init__(
        self,
        mesh: Mesh,
        coarsest: Mesh,
        skinned: Sequence[Skinned],
        materials: Materials,
        along: np.ndarray,
        clearance: np.ndarray,
    ) -> None:
        """`clearance` is each vertex's distance from the stations."""
        self.mesh, self._coarsest, self.skinned, self._materials, self._along = (
            mesh,
            coarsest,
            skinned,
            materials,
            along,
        )
        (count, corners), self.size = mesh.simplices.shape, len(mesh.vertices)
        self.shell_count = int(mesh.shells.max(initial=-1)) + 1
        self.width = self.size + self.shell_count + 3 * len(skinned)
        self._skin_of = np.zeros(self.shell_count, int)
        self._skin_of[mesh.shells] = mesh.owners
        self.families = np.array([each.family for each in skinned], int)[self._skin_of]  # by shell
        # A mesh that was given may cross or touch itself, so how much of it surrounds its own points is measured too.
        given = [isinstance(own := each.part.surface, Shell) and own.section is None for each in skinned]
        self._measured = np.array(given, bool)[self._skin_of]
        self._round = mesh.skins.round[self._skin_of]
        self._normals, self._lifted = _normals(mesh, mesh.vertices), mesh.carrier(clearance)
        areas = np.linalg.norm(self._normals, axis=1)
        self.areas = np.bincount(mesh.simplices.ravel(), areas.repeat(corners) / corners, self.size)

        columns, shares = mesh.simplices.repeat(corners, axis=0), np.tile(_RULES[corners], (count, 1))
        self._between = picking(columns, self.size, shares)
        weights = shares * areas.repeat(corners)[:, None] / corners / self.areas[columns]
        self.tests = picking(columns, self.size, weights).T.tocsr()  # a weighted mean round each vertex
        self.shells = mesh.shells[columns[:, 0]]  # of the points
        self.lifted_points, self._chords = self._between @ self._lifted, self._between @ mesh.vertices
        self.points, on_curve = self._chords.copy(), mesh.on_curve.repeat(corners)
        self.points[on_curve] = mesh.skins.at_radii(
            self._chords[on_curve], self._skin_of[self.shells[on_curve]], np.ones(1)
        )

        # Any level and gradient would do. Those of the most susceptible parts leave least to cancel.
        strengths = (abs(materials.values[mesh.sides]) + 1e-30) * (mesh.sides >= 0)
        self._levels = self._mean_over_shells(strengths.max(axis=1) * areas)
        self.centers = self._levels @ mesh.vertices
        self._gradients = self._mean_gradients(mesh.owners[mesh.simplices[:, 0]], strengths @ _SIDES, len(skinned))
        exact = np.array([not each.family for each in skinned], float)
        derived = one_above_another([self._levels, self._gradients])
        derived = (
            sparse.diags_array(np.r_[exact[self._skin_of], exact.repeat(3)]) @ derived
            if self.families.any()
            else derived
        )
        self.expansion = one_above_another([identity(self.size), derived])

    def _mean_over_shells(self, weights: np.ndarray) -> Matrix:
        simplices, shells = self.mesh.simplices, self.mesh.shells[self.mesh.simplices[:, :1]]
        totals = np.bincount(shells[:, 0], weights, self.shell_count) * simplices.shape[1]
        return _summing(shells, simplices, weights[:, None] / totals[shells], (self.shell_count, self.size))

    def _mean_gradients(
        self, places: np.ndarray, weights: np.ndarray, count: int, chosen: np.ndarray | slice = slice(None)
    ) -> Matrix:
        """By the divergence theorem, in so many volumes. Each `chosen` simplex bounds one, with a signed weight."""
        simplices, normals = self.mesh.simplices[chosen], self._normals[chosen] * weights[:, None]
        arms = self.mesh.vertices[simplices[:, 0]] - self.centers[self.mesh.shells[simplices[:, 0]]]
        volumes = np.bincount(places, (normals * arms).sum(axis=1), count)
        values = (normals / volumes[places, None])[..., None]
        return _summing(threes(places).reshape(-1, 3, 1), simplices[:, None], values, (3 * count, self.size))

    def _slope(self, shells: np.ndarray, offsets: np.ndarray, width: int) -> Matrix:
        """The rise over these `offsets` at the mean gradient."""
        return picking(self.size + self.shell_count + threes(self._skin_of[shells]).reshape(-1, 3), width, offsets)

    def trend(self, shells: np.ndarray, points: np.ndarray, width: int, always: bool = False) -> Matrix:
        """The part of the potential that the dipoles leave out. An exact shape carries its slope."""
        level, sloping = picking(self.size + shells, width), self._round[shells, None] | always
        return level + self._slope(shells, (points - self.centers[shells]) * sloping, width) if sloping.any() else level

    @property
    def at_points(self) -> Matrix:
        between = shifted(self._between, 0, self.width)
        return (
            between + self._slope(self.shells, self.points - self._chords, self.width) if self._round.any() else between
        )

    def surplus(self, coarse: Mesh, state: np.ndarray) -> np.ndarray:
        """The potential in the middle of each edge of the mesh that was halved, less what its ends predict."""
        new, ends = np.arange(len(coarse.vertices), self.size), coarse.edges
        bulge = self._slope(self.mesh.shells[new], coarse.middles - coarse.vertices[ends].mean(axis=1), len(state))
        return state[new] - state[ends].mean(axis=1) - bulge @ state

    @cached_property
    def _bounding(self) -> tuple[np.ndarray, np.ndarray]:
        """Each simplex, and each side of it that has a parameter."""
        return np.nonzero(self.mesh.sides >= 0)  # type: ignore[return-value]

    def _doublets(self, mesh: Mesh, vertices: np.ndarray, chosen: np.ndarray | slice, mean: bool) -> Carrier:
        simplices, normals = mesh.simplices[chosen], unit(_normals(mesh, vertices)[chosen])
        corners = vertices[simplices]
        margins = 8 * rounding_margin(abs(corners).max(axis=1)) + 1e-11 * np.ptp(corners, axis=1).max(axis=1)
        return Carrier(Doublets.of(vertices, simplices, normals, margins, mean), np.arange(len(simplices)))

    def _densities(self, width: int, always: bool) -> Law:
        mesh, (simplex, side), count = self.mesh, self._bounding, len(self._materials.values)
        keys, pairs = np.unique(mesh.simplices[simplex] * count + mesh.sides[simplex, side, None], return_inverse=True)
        vertices, corners = keys // count, np.arange(mesh.simplices.shape[1])
        rows = picking(vertices, width) - self.trend(mesh.shells[vertices], mesh.vertices[vertices], width, always)
        shape = 3 * len(mesh.simplices), len(keys)
        scatter = _summing(3 * simplex[:, None] + corners, pairs.reshape(len(simplex), -1), -_SIDES[side, None], shape)
        return Law.of(rows, keys % count).then(scatter)

    def doublets(self, width: int) -> Magnetized:
        """As the other equations see them."""
        return Magnetized([self._doublets(self.mesh, self._lifted, slice(None), True)], self._densities(width, False))

    def _on_exact_shapes(self, skins: Sequence[int], width: int) -> tuple[list[Carrier], Matrix, np.ndarray]:
        parts = [self.skinned[k].part for k in skins]
        places = np.repeat(np.array(skins, int), [len(part.owners) for part in parts])
        owners = np.concatenate([np.zeros(0, int), *(part.owners for part in parts)])
        field = picking(self.size + self.shell_count + threes(places), width, -1.0)
        return Carrier.merged([part.carrier for part in parts]), field, owners

    def _uniform(self, skins: Sequence[int], width: int) -> Magnetized:
        carriers, field, owners = self._on_exact_shapes(skins, width)
        return Magnetized(carriers, self._materials.magnetizing(field, owners, self._along, remanent=False))

    def exact_shapes(self, width: int) -> list[Magnetized]:
        """What the `doublets` leave out."""
        whole, is_round = (
            [k for k, each in enumerate(self.skinned) if not each.family],
            self.mesh.skins.round,
        )
        found = [self._uniform(rounded, width)] if (rounded := [k for k in whole if is_round[k]]) else []
        if tilted := [k for k in whole if not is_round[k] and self._materials.tilted[self.skinned[k].part.owners[0]]]:
            carriers, field, owners = self._on_exact_shapes(tilted, width)
            found.append(Magnetized(carriers, self._materials.tilting(field, owners, self._along)))
        return found

    def output(self, width: int) -> list[Magnetized]:
        """As stations see them. The mean goes on the exact shape, so that a weak body is as exact as a linear one."""
        if not self.size:
            return []
        carrier = self._doublets(self.mesh, self._lifted, slice(None), False)
        axes = protocol.groups(carrier.source)[0].columns.axes
        uneven = Magnetized([carrier], self._densities(width, True).then(blocks(axes.swapaxes(1, 2))))
        return [uneven, self._uniform([k for k, each in enumerate(self.skinned) if not each.family], width)]

    def means(self, width: int) -> tuple[np.ndarray, Law]:
        """The parameters, and the mean magnetization that the field induces in each."""
        simplex, side = self._bounding
        whole = self.families[self.mesh.shells[self.mesh.simplices[simplex, 0]]] == 0
        owners, places = np.unique(self.mesh.sides[simplex, side][whole], return_inverse=True)
        field = shifted(-self._mean_gradients(places, _SIDES[side[whole]], len(owners), simplex[whole]), 0, width)
        return owners, self._materials.magnetizing(field, owners, self._along, remanent=False)

    def are_kin(self, others: Within) -> np.ndarray:
        """Which points lie on another shell of the same body. Its own points come first."""
        skins = np.r_[self._skin_of[self.shells], -1]
        return self._skin_of[others.shells] == skins[np.minimum(others.points, len(self.shells))]

    def own_regions(self, others: Within) -> Within:
        """For its own points, which the `others` hold too. All shells of one body together give 1/2 on each side."""
        (simplex, side), corners = self._bounding, self.mesh.simplices.shape[1]
        known = ~self._measured[self.mesh.shells[self.mesh.simplices[simplex, 0]]]
        simplex, side, kin = simplex[known], side[known], self.are_kin(others) & ~self._measured[others.shells]
        points = np.r_[(corners * simplex[:, None] + np.arange(corners)).ravel(), others.points[kin]]
        owners = np.r_[self.mesh.sides[simplex, side].repeat(corners), others.owners[kin]]
        return Within(
            points, owners, self.shells[points], np.r_[np.full(corners * len(side), 0.5), -others.windings[kin]]
        )

    def _regions(self) -> Iterator[tuple[int, int, Mesh, np.ndarray, np.ndarray, np.ndarray]]:
        """Each one's parameter and shell, and the simplices that bound it, with their signs. Flat ones need few."""
        for mesh, vertices, is_round in (
            (self._coarsest, self._coarsest.vertices, False),
            (self.mesh, self._lifted, True),
        ):
            shells = mesh.shells[mesh.simplices[:, 0]]
            simplex, side = np.nonzero((mesh.sides >= 0) & (self._round[shells] == is_round)[:, None])
            keys = mesh.sides[simplex, side] * self.shell_count + shells[simplex]
            order = np.argsort(keys, kind="stable")
            for own in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
                owner, shell = divmod(int(keys[own[0]]), self.shell_count)
                yield owner, shell, mesh, vertices, simplex[own], _SIDES[side[own]]

    def regions_around(self, points: np.ndarray, shells: np.ndarray) -> Within:
        """The regions that hold `points`, which lie on these `shells` or -1, less those that `own_regions` knows."""
        none = np.zeros(0, int)
        found = [Within(none, none, none, np.zeros(0))]
        if not self.size or (self.shell_count == 1 and not shells.any() and not self._measured[0]):
            return found[0]
        order = np.argsort(points[:, 0])
        eastings = points[order, 0]
        for owner, shell, mesh, vertices, chosen, signs in self._regions():
            corners = vertices[mesh.simplices[chosen]]
            low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
            slack = 1e-9 * (high - low).max() + 8 * rounding_margin(abs(corners).max(axis=(0, 1)))
            near = order[slice(*np.searchsorted(eastings, [low[0] - slack, high[0] + slack]))]
            near = near[
                ((points[near] >= low - slack) & (points[near] <= high + slack)).all(axis=1)
                & ((shells[near] != shell) | self._measured[shell])
            ]
            if near.size:
                surface = Potentials([self._doublets(mesh, vertices, chosen, True)], points[near])
                windings = -surface.forward(signs.repeat(3))
                windings = np.where(abs(windings - (halves := np.round(2 * windings) / 2)) < 1e-3, halves, windings)
                near, windings = near[windings != 0], windings[windings != 0]
                found.append(Within(near, np.full(len(near), owner), np.full(len(near), shell), windings))
        return Within(*map(np.concatenate, zip(*found, strict=True)))
