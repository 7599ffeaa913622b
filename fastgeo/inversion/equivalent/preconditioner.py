"""A sparse inverse of the data's covariance (Vecchia 1988), which conjugate gradients start each step from.

The data are taken from coarse to fine, in bunches, and each bunch is predicted from a few near it that came before.
What is left over is nearly white.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import Polynomial
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from ...engine.tree.norms import halved
from ...kernels.sums.covariance import HARMONICS, POWERS, whiten

_BUNCH, _GIVEN, _TRIED = 16, 48, 14


class Covariance(NamedTuple):
    """See `kernels.sums.covariance`."""

    order: int
    factors: np.ndarray
    polynomials: np.ndarray

    @classmethod
    def along(cls, directions: list[np.ndarray]) -> Self:
        """Of the derivative of 1/r along each of `directions`, for sources of unit variance per unit of area."""
        order, angles = len(directions), np.arange(16) * np.pi / 16
        power = math.prod(
            up**2 + (east * np.cos(angles) + north * np.sin(angles)) ** 2 for east, north, up in directions
        )
        factors = 2 * np.pi * np.fft.fft(power)[:HARMONICS] / 16 * [1, -2, 2, -2]
        polynomials = np.zeros((HARMONICS, POWERS))
        for j, row in enumerate(polynomials):
            p = Polynomial([1])
            for power_of_k in range(2 * order - 1):
                p = Polynomial([2 * j, power_of_k + 1]) * p - Polynomial([1, 0, -1]) * p.deriv()
            row[: len(p.trim().coef)] = p.trim().coef
        return cls(order, np.c_[factors.real, factors.imag], polynomials)

    def variance(self, height: float) -> float:
        return self.factors[0, 0] * self.polynomials[0].sum() / (2 * height) ** (2 * self.order)


def _generations(places: np.ndarray) -> Iterator[np.ndarray]:
    """The data from coarse to fine. Each generation adds one to every empty square of a mesh with twice as many."""
    order, taken = np.random.default_rng(0).permutation(len(places)), np.zeros(0, int)
    places, width = places - places.min(axis=0), np.ptp(places, axis=0).max() / 3
    while len(order) > len(taken) / 2 and width > 1e-7 * places.max():
        squares = (places[np.r_[taken, order]] / width).astype(np.int64) @ [1 << 32, 1]
        firsts = np.unique(squares, return_index=True)[1] - len(taken)
        new, width = firsts[firsts >= 0], width / np.sqrt(2)
        if len(new):
            yield order[new]
        taken, order = np.r_[taken, order[new]], np.delete(order, new)
    if len(order):
        yield order


def in_bunches(places: np.ndarray) -> np.ndarray:
    """A row for each bunch: the data that it is predicted from, and then its own. -1 fills them up."""
    from scipy.spatial import KDTree  # slow to import

    rows, order, ranks, first = [], np.zeros(0, int), np.zeros(0, int), 0
    for generation in _generations(places):
        own = np.r_[generation, -1][halved(places[generation])]
        own = own.reshape(max(len(own) // 2, 1), -1)
        own, numbers = (
            np.pad(own, ((0, 0), (0, _BUNCH - own.shape[1])), constant_values=-1),
            first + np.arange(len(own)),
        )
        order, ranks = np.r_[order, own[own >= 0]], np.r_[ranks, np.repeat(numbers, (own >= 0).sum(axis=1))]
        members = places[np.where(own >= 0, own, own.max(axis=1, keepdims=True))]
        near = KDTree(places[order], balanced_tree=False, compact_nodes=False).query(members, _TRIED)[1]
        near = np.where(np.r_[ranks, np.inf][near] < numbers[:, None, None], np.r_[order, -1][near], -1)
        # Each member's nearest is taken before any one's second nearest, and none twice.
        turns = np.cumsum(near >= 0, axis=2).clip(None, _TRIED - 1)
        near, turns = np.divmod(np.sort((near * _TRIED + turns).reshape(len(own), -1), axis=1), _TRIED)
        near[:, 1:][near[:, 1:] == near[:, :-1]] = -1
        chosen = np.argpartition(np.where(near < 0, _TRIED, turns), _GIVEN, axis=1)[:, :_GIVEN]
        rows.append(np.c_[np.take_along_axis(near, chosen, axis=1), own])
        first += len(own)
    return np.concatenate(rows)


def preconditioner(
    bunches: np.ndarray, places: np.ndarray, covariance: Covariance, noise: np.ndarray
) -> LinearOperator:
    """`places` has the rows that `whiten` takes, and `noise` each datum's variance."""
    size, count = _BUNCH + _GIVEN, len(places)
    entries = np.empty((len(bunches), _BUNCH, size))
    whiten(
        len(bunches),
        bunches,
        places,
        noise,
        *covariance,
        entries,
        work=3e3 * len(bunches) * places.shape[1],
    )
    columns = np.broadcast_to(bunches.clip(0).astype(np.int32)[:, None], entries.shape)
    rows = len(bunches) * _BUNCH
    whitening = csr_array((entries.ravel(), columns.ravel(), np.arange(rows + 1) * size), (rows, count))
    return LinearOperator((count, count), lambda x: whitening.T @ (whitening @ x), dtype=float)
