"""The equations for the total magnetic potential on surfaces and at the nodes of elements.

At each point the potential, plus the susceptibility around it times its departure from the trend, equals what drives
it plus what all dipoles and elements give there. See docs/reference/demagnetization.md.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..engine.tree.matrix import room_for
from .boundary import Boundary, Within
from .drive import Drive
from .elements import Elements, Magnetized
from .iteration import TOLERANCE, Solved, Solver
from .lattices import Cells
from .laws import ONE, Law, Matrix, diagonally, identity, one_above_another, picking
from .parts import Materials
from .potentials import Potentials, on_parts

_DENSE, _DENSE_PAIRS = 3500, 3e8  # unknowns, and pairs of a source and a point, up to which a matrix is quicker


class _Coupling(NamedTuple):
    at: np.ndarray  # the points
    operator: Any
    sources: Magnetized


def _require_finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise ValueError(
            "demagnetization='full' needs bodies apart: a point source or rod lies on another body's surface"
        )
    return values


class System:
    """Its unknowns are those of the `boundary` and then of each of the `elements`, and so is its state."""

    def __init__(
        self, materials: Materials, boundary: Boundary, elements: Sequence[Elements], drive: Drive, accuracy: float
    ) -> None:
        self.materials, self.boundary, self.elements, self._drive = materials, boundary, elements, drive
        self._values, self._accuracy = materials.values, accuracy
        nodes = np.concatenate([np.zeros((0, 3)), *(each.nodes for each in elements)])
        self._offsets = np.cumsum([0, *(len(each.nodes) for each in elements)])
        self.size, self.width = boundary.size + len(nodes), boundary.width + len(nodes)
        self._points, self._lifted = (np.r_[own, nodes] for own in (boundary.points, boundary.lifted_points))
        self._tests, self.expansion, between = (
            diagonally([own, identity(len(nodes))]) for own in (boundary.tests, boundary.expansion, boundary.at_points)
        )
        shells = np.r_[boundary.shells, np.full(len(nodes), -1)]
        others = boundary.regions_around(self._lifted, shells)
        within = Within(*map(np.concatenate, zip(others, boundary.own_regions(others), strict=True)))
        self._require_permeable(others)
        ambient = drive.ambient(self._points)
        own = ambient[np.r_[boundary.families, 0][shells], np.arange(len(shells))]
        self._local = Law.of(between, ONE) + self._departures(within, self._points, between, ambient, own)
        self._own_laws = [
            (self._rows_of(k), self._moved(law, k)) for k, each in enumerate(elements) if (law := each.local())
        ]
        self.fixed = _require_finite(drive.of_sources(self._points))
        self._driving, self._within = own + self.fixed, within
        self._couplings = list(self._couple())
        pairs = sum(each.sources.law.size * len(each.at) for each in self._couplings) / 3
        self._is_dense = boundary.size > 0 and self.size <= _DENSE and pairs <= _DENSE_PAIRS
        self.solver = Solver(self.product, self._eased, 1 / self._grouping[1][self._grouping[0]], lambda: self._matrix)

    def _require_permeable(self, others: Within) -> None:
        """Where bodies overlap their susceptibilities add, and the sum must stay above -1."""
        if not (self._values.real < 0).any() or not len(others.points):
            return
        sides, name_of = (
            self.boundary.mesh.sides.repeat(self.boundary.mesh.simplices.shape[1], axis=0),
            self.materials.name,
        )
        own = np.concatenate([sides[:, 0], *(each.node_owners for each in self.elements)])
        foreign = (abs(others.windings) > 0.75) & ~self.boundary.are_kin(others)
        around = Within(*(each[foreign] for each in others))
        total = (_stiffness(around, self._values, len(own)) + self._values[own]).real - 1
        if total[worst := total.argmin()] <= -1:
            inside = " and ".join(dict.fromkeys(map(name_of, [own[worst], *around.owners[around.points == worst]])))
            raise ValueError(
                f"susceptibilities add where {inside} overlap, to {total[worst]:g}, which must be above -1"
            )

    def _rows_of(self, number: int) -> slice:
        return slice(*(len(self.boundary.points) + self._offsets[number : number + 2]))

    def _moved(self, law: Law, number: int) -> Law:
        return law.moved(self.boundary.width + int(self._offsets[number]), self.width)

    def state_of(self, elements: Elements, state: np.ndarray) -> np.ndarray:
        number = self.elements.index(elements)
        return state[slice(*(self.boundary.width + self._offsets[number : number + 2]))]

    def _departures(
        self, within: Within, points: np.ndarray, potentials: Matrix, ambient: np.ndarray, own: np.ndarray
    ) -> Law:
        index, owners, shells, windings = within
        rows = potentials[index] - self.boundary.trend(shells, points[index], self.width)
        offset = ambient[self.boundary.families[shells], index] - own[index]
        return Law.of(rows, owners, offset).then(picking(index, len(points), windings).T)

    def _of_elements(self, chosen: Callable[[Elements], list[Magnetized]]) -> list[Magnetized]:
        return [
            own._replace(law=self._moved(own.law, k)) for k, each in enumerate(self.elements) for own in chosen(each)
        ]

    def _couple(self) -> Iterator[_Coupling]:
        everywhere, room = np.arange(len(self._points)), room_for(100 * self._accuracy)

        def coupling(sources: Magnetized, at: np.ndarray, points: np.ndarray, operator: Any = None) -> _Coupling:
            return _Coupling(at, operator or Potentials(sources.carriers, points[at], room, self._accuracy), sources)

        if self.boundary.size:
            yield coupling(self.boundary.doublets(self.width), everywhere, self._lifted)
        rest, own = self.boundary.exact_shapes(self.width), self._of_elements(lambda each: [each.magnetized])
        self.own_couplings = {}
        for number, (each, sources) in enumerate(zip(self.elements, own, strict=True)):
            if not isinstance(each, Cells):
                rest.append(sources)
                continue
            rows = self._rows_of(number)
            self.own_couplings[each] = coupling(sources, everywhere[rows], self._points, each.own_potentials)
            yield self.own_couplings[each]
            if len(others := np.delete(everywhere, rows)):
                yield coupling(sources, others, self._points)
        if rest:
            yield coupling(Magnetized.together(rest, self.width), everywhere, self._points)

    def _excess(self, state: np.ndarray, affine: bool) -> np.ndarray:
        """By how much the equations fail, before what drives them."""
        values = self._local(self._values, state, affine)
        for rows, law in self._own_laws:
            values[rows] += law(self._values, state, affine)
        for at, operator, (_, law) in self._couplings:
            if (strengths := law(self._values, state, affine)).any():
                values[at] -= on_parts(operator.forward, strengths)
        return self._tests @ values

    def _pulled_back(self, values: np.ndarray) -> list[tuple[Law, np.ndarray]]:
        """The transpose of `_excess`, as far as each law."""
        values = self._tests.T @ values
        found = [(self._local, values), *((law, values[rows]) for rows, law in self._own_laws)]
        return found + [
            (each.sources.law, -on_parts(each.operator.adjoint, values[each.at])) for each in self._couplings
        ]

    def product(self, transposed: bool, values: np.ndarray) -> np.ndarray:
        if self._is_dense:
            return values @ self._matrix if transposed else self._matrix @ values
        if not transposed:
            return _require_finite(self._excess(self.expansion @ values, affine=False))
        return self.expansion.T @ sum(law.transposed(self._values, own) for law, own in self._pulled_back(values))

    @cached_property
    def _matrix(self) -> np.ndarray:
        matrix, tests = np.zeros((self.size, self.width), self._values.dtype), self._tests.T.tocsr()
        for rows, law in ((slice(None), self._local), *self._own_laws):
            part = (tests[rows].T @ law.spread @ law.weighted_rows(self._values)).tocoo()
            part.sum_duplicates()
            matrix[part.row, part.col] += part.data
        for at, operator, (carriers, law) in self._couplings:
            gather, rows, own = law.spread.T.tocsr(), law.weighted_rows(self._values).T.tocsr(), tests[at]
            direct = operator if isinstance(operator, Potentials) else Potentials(carriers, self._points[at])
            for block, entries in direct.blocks():
                ends = own.indptr[block.start : block.stop + 1]
                equations, places = np.unique(own.indices[ends[0] : ends[-1]], return_inverse=True)
                weights = sparse.csc_array((own.data[ends[0] : ends[-1]], places, ends - ends[0]))
                matrix[equations] -= weights @ (rows @ (gather @ entries)).T
        count, derived = self.boundary.size, slice(self.boundary.size, self.boundary.width)
        matrix[:, :count] += matrix[:, derived] @ self.boundary.expansion[count:]
        return _require_finite(np.delete(matrix, derived, axis=1))

    @cached_property
    def _grouping(self) -> tuple[np.ndarray, np.ndarray, Matrix]:
        """The group of each unknown, the size of each group, and the mean over each."""
        mesh, sizes = self.boundary.mesh, [np.zeros(self.boundary.shell_count)]
        np.maximum.at(sizes[0], mesh.shells, np.linalg.norm(mesh.vertices - self.boundary.centers[mesh.shells], axis=1))
        sizes += [each.sizes for each in self.elements]
        starts = np.cumsum([len(each) for each in sizes])
        groups = np.concatenate(
            [mesh.shells, *(each.groups + start for each, start in zip(self.elements, starts, strict=False))]
        )
        weights = np.r_[self.boundary.areas, np.ones(self.size - self.boundary.size)]
        return (
            groups,
            np.concatenate(sizes),
            picking(groups, starts[-1], weights / np.bincount(groups, weights)[groups]).T,
        )

    @cached_property
    def _easing(self) -> tuple[Matrix, np.ndarray]:
        stiffness = self._tests @ _stiffness(self._within, self._values, len(self._points))
        own = [np.broadcast_to(each.stiffness() - 1, len(each.nodes)) for each in self.elements]
        # Two terms of the inverse of the mean round each vertex.
        smoothing = 3.9 * identity(self.boundary.size) - 3.12 * (
            self.boundary.tests @ self.boundary.at_points[:, : self.boundary.size]
        )
        inverses = [
            identity(len(each.nodes)) if (inverse := each.easing()) is None else inverse for each in self.elements
        ]
        return diagonally([smoothing, *inverses]), stiffness + np.concatenate([np.zeros(self.boundary.size), *own])

    def _eased(self, transposed: bool, values: np.ndarray) -> np.ndarray:
        """A potential that is level over a body causes nothing, however stiff that is."""
        (groups, _, means), (inverse, stiffness) = self._grouping, self._easing
        if not transposed:
            levels = (means @ values)[groups]
            return levels + inverse @ ((values - levels) / stiffness)
        eased = inverse.T @ values / stiffness
        rest = values - eased
        return eased + means.T @ on_parts(lambda part: np.bincount(groups, part), rest)

    def learn_from(self, coarser: "System") -> None:
        """Thin bodies of high susceptibility need many iterations. If the mesh that was halved did, so will this."""
        if not coarser.solver.factorized:
            return
        mesh, rest = coarser.boundary.mesh, self.size - self.boundary.size
        if self._is_dense or rest != coarser.size - coarser.boundary.size:
            self.solver.factorize()
            return
        up = one_above_another([identity(len(mesh.vertices)), picking(mesh.edges, len(mesh.vertices), 0.5)])
        down = sparse.diags_array(1 / (up.T @ self.boundary.areas)) @ up.T @ sparse.diags_array(self.boundary.areas)
        self.solver.lean_on(coarser.solver, *(diagonally([each, identity(rest)]) for each in (down, up)))

    def solve(self) -> Solved:
        """The state."""
        (groups, sizes, means), zero = self._grouping, np.zeros(self.width, self._values.dtype)
        given = self._tests @ self._driving - self._excess(zero, affine=True)
        start = (means @ given)[groups]
        rest = _require_finite(given - self.product(False, start))
        spread, misfit = (float(np.linalg.norm(each / sizes[groups])) for each in (given - start, rest))
        scale = max(spread, misfit / (1 + abs(self._values).max()))
        solved = self.solver.solve(False, rest, TOLERANCE / (2 if self.size > 1000 else 100), scale)
        return solved._replace(values=self.expansion @ (start + solved.values))

    def slope(self, state: np.ndarray) -> Callable[[bool, np.ndarray], np.ndarray]:
        """The product with the derivative of the equations by the parameters, or with its transpose."""
        count = len(self._values)
        local = [(rows, law.slope(count, state)) for rows, law in ((slice(None), self._local), *self._own_laws)]
        coupled = [(at, operator, law.slope(count, state)) for at, operator, (_, law) in self._couplings]

        def product(transposed: bool, given: np.ndarray) -> np.ndarray:
            if transposed:
                values = self._tests.T @ given
                near = np.sum([slope.T @ values[rows] for rows, slope in local], axis=0)
                return near - sum(slope.T @ operator.adjoint(values[at]) for at, operator, slope in coupled)
            values = np.zeros(len(self._points))
            for rows, slope in local:
                values[rows] += slope @ given
            for at, operator, slope in coupled:
                values[at] -= operator.forward(slope @ given)
            return self._tests @ values

        return product

    @cached_property
    def output(self) -> tuple[Magnetized, Magnetized]:
        """What stations see of the surfaces, and of the elements."""
        both = self.boundary.output(self.width), self._of_elements(lambda each: each.output())
        return Magnetized.together(both[0], self.width), Magnetized.together(both[1], self.width)

    def unseen(self, cells: Cells, state: np.ndarray) -> np.ndarray:
        """The potential at their nodes that is due to the `cells` themselves and to fixed sources."""
        at, operator, (_, law) = self.own_couplings[cells]
        twists = next(law for rows, law in self._own_laws if rows.start == at[0])
        return on_parts(operator.forward, law(self._values, state)) + self.fixed[at] - twists(self._values, state)

    def anomaly_at(self, points: np.ndarray, state: np.ndarray) -> np.ndarray:
        """The potential less the ambient one."""
        within, ambient = self.boundary.regions_around(points, np.full(len(points), -1)), self._drive.ambient(points)
        nothing = sparse.csr_array((len(points), self.width))
        departures = self._departures(within, points, nothing, ambient, np.zeros(len(points)))
        values = self._drive.of_sources(points) - departures(self._values, state)
        for carriers, law in {id(each.sources): each.sources for each in self._couplings}.values():
            values = values + on_parts(
                Potentials(carriers, points, None, self._accuracy).forward, law(self._values, state)
            )
        return values / _stiffness(within, self._values, len(points))


def _stiffness(within: Within, parameters: np.ndarray, count: int) -> np.ndarray:
    return 1 + picking(within.points, count, within.windings).T @ parameters[within.owners]
