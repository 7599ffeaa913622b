"""Uniformly magnetized elements, each in the mean field that the potential at its corners gives."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from .laws import Law, Matrix, picking, threes
from .parts import Materials
from .potentials import Carrier


class Magnetized(NamedTuple):
    """Sources, with three strengths for each body of each in turn."""

    carriers: list[Carrier]
    law: Law

    @classmethod
    def together(cls, several: list[Magnetized], width: int) -> Magnetized:
        laws = [Law.fixed(np.zeros(0), width), *(each.law for each in several)]
        return cls([carrier for each in several for carrier in each.carriers], Law.stacked(laws))


def corner_signs(dimensions: int) -> np.ndarray:
    return np.array(list(itertools.product((-1.0, 1.0), repeat=dimensions)))


def mean_field(corners: np.ndarray, count: int, widths: np.ndarray, axes: np.ndarray) -> Matrix:
    """From the potential at so many nodes to H in boxes, whose `corners` are in the order of `corner_signs`."""
    signs = corner_signs(len(axes))
    weights = np.einsum("na,ai,ca->nic", -2 / len(signs) / widths, axes, signs, optimize=True)
    return picking(corners.repeat(3, axis=0), count, weights.reshape(-1, len(signs)))


@dataclass(frozen=True, eq=False)
class Elements:
    """Its laws take the potential at its `nodes`."""

    materials: Materials
    along: np.ndarray  # the field along strike, which the potential in a cross-section leaves out
    carriers: list[Carrier]
    owners: np.ndarray  # each element's parameter
    volumes: np.ndarray
    nodes: np.ndarray
    field: Matrix
    groups: np.ndarray  # of nodes whose potentials are alike
    sizes: np.ndarray  # and the length that each group spans

    remanent: ClassVar[bool] = True  # whether they carry their remanence, which is otherwise among the fixed sources

    @cached_property
    def magnetized(self) -> Magnetized:
        return Magnetized(self.carriers, self.materials.magnetizing(self.field, self.owners, self.along, self.remanent))

    @property
    def node_owners(self) -> np.ndarray:
        """The parameter of some element at each node."""
        owners = np.zeros(len(self.nodes), int)
        owners[self.field.indices] = self.owners.repeat(np.diff(self.field.indptr[::3]))
        return owners

    def output(self) -> list[Magnetized]:
        """What stations see."""
        return [self.magnetized]

    def local(self) -> Law | None:
        """What to take from the potential that the elements give at their own nodes."""
        return None

    def stiffness(self) -> np.ndarray | float:
        """About how many times weaker than outside the field is at each node."""
        return 1.0

    def easing(self) -> Matrix | None:
        """A rough inverse of its own equations, if a `stiffness` will not do."""
        return None

    @cached_property
    def means(self) -> tuple[np.ndarray, np.ndarray, Law]:
        """The parameters, the place among them of each element's, and the mean magnetization for each."""
        owners, places = np.unique(self.owners, return_inverse=True)
        if len(owners) == len(places) and (owners == self.owners).all():
            return owners, places, self.magnetized.law
        shares = self.volumes / np.bincount(places, self.volumes)[places]
        averaging = picking(threes(places), 3 * len(owners), shares.repeat(3)).T
        return (
            owners,
            places,
            self.materials.magnetizing(sparse.csr_array(averaging) @ self.field, owners, self.along, self.remanent),
        )

    def on_wholes(self, wholes: list[Carrier]) -> list[Magnetized]:
        """The mean of each body on its exact shape, and only the rest on the elements."""
        owners, places, means = self.means
        rest = self.magnetized.law + means.then(-picking(threes(places), 3 * len(owners)))
        return [Magnetized(wholes, means), Magnetized(self.carriers, rest)]
