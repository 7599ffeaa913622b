"""The small matrices that all boxes share, for a given degree.

Within a box, the potential of charges outside its neighbours is a Chebyshev series in three variables. It is harmonic,
so a few patterns of those terms serve: about degree^2 of them, found by SVD. By symmetry, the integrals of the same
patterns over the charges within a box are all that is felt of them outside its neighbours. A box's series is its
amounts of the patterns. Lengths here are in half-widths of a box.
"""

import functools
import itertools
import threading
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.polynomial import chebyshev
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from ...kernels.simd.lanes import WIDTH
from ...kernels.simd.vectors import aligned_zeros
from ...kernels.tree.series import TOGETHER
from ...kernels.tree.translations import COLUMNS

# A matrix's number: 16 x + 4 y + z for a translation by whole boxes. Those of touching boxes are free for other uses.
UP, DOWN, FROM_PROBES, TO_PROBES = 0, 1, 4, 5
_BLOCK = 16  # rows and columns that are kept or dropped together
_EXACT = 3  # harmonics to this degree are patterns as they stand, so a strong, smooth field leaks nothing into others
_MIRRORS = np.array(list(itertools.product((0, 1), repeat=3)))
_making = threading.Lock()  # the limit on threads is the whole process's


class Tables(NamedTuple):
    degree: int
    blocks: np.ndarray  # of terms, shaped (z degree, y degree): rows of (x degree, first y degree, z degrees, start)
    classes: np.ndarray  # for each pattern, the span of `order` that has its parity
    order: np.ndarray  # the places of the terms among the blocks, sorted by parity
    patterns: np.ndarray  # (pattern, term of its parity)
    matrices: tuple[np.ndarray, ...]  # entries, places and panels: see `kernels.tree.translations`
    probes: np.ndarray  # (pattern, 3): points outside a box whose potentials give its series

    @property
    def rank(self) -> int:
        return len(self.patterns)


def link_cost(degree: int) -> float:
    """Nanoseconds for an average translation."""
    return 30 + 0.08 * (degree + 0.5) ** 4.1


def item_cost(degree: int) -> float:
    """Nanoseconds to gather one source, or to read one station."""
    return 15 + 0.08 * (degree + 1) ** 3


def table_cost(degree: int) -> float:
    """Nanoseconds to make the tables. Up to a second or so is not counted, since they are kept for later calls."""
    return max(4e9 * (degree / 14) ** 8 - 1.2e9, 0)


def _surface(count: int) -> np.ndarray:
    """Points on the faces of the unit cube, crowded towards its edges."""
    nodes = np.cos(np.pi * np.arange(count) / (count - 1))
    cube = np.stack(np.meshgrid(nodes, nodes, nodes, indexing="ij"), axis=-1).reshape(-1, 3)
    return cube[abs(cube).max(axis=1) == 1]


def _terms_at(points: np.ndarray, terms: np.ndarray) -> np.ndarray:
    x, y, z = (
        chebyshev.chebvander(axis, terms.max())[:, degrees] for axis, degrees in zip(points.T, terms.T, strict=True)
    )
    return x * y * z


def _fitted(values: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The coefficients, (function, term), of functions given on `_nodes`, shaped (function, x, y, z)."""
    fitting = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(values.shape[1]), values.shape[1] - 1))
    for _ in range(3):
        values = np.tensordot(values, fitting, (1, 1))
    return values[:, *terms.T]


def _nodes(count: int) -> np.ndarray:
    return np.stack(np.meshgrid(*[chebyshev.chebpts1(count)] * 3, indexing="ij"), axis=-1)


def _of_charges(charges: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The coefficients of each charge's potential."""
    nodes = _nodes(terms.max() + 2)
    return _fitted(1 / cdist(charges, nodes.reshape(-1, 3)).reshape(-1, *nodes.shape[:3]), terms)


def _low_harmonics(terms: np.ndarray) -> np.ndarray:
    """The coefficients of (z + i x cos a + i y sin a)^n, whose parts span the harmonics of each degree n."""
    (x, y, z), angles = np.moveaxis(_nodes(terms.max() + 1), -1, 0), np.linspace(0.1, 3, 2 * _EXACT + 1)
    powers = np.array([[(z + 1j * (x * np.cos(a) + y * np.sin(a))) ** n for a in angles] for n in range(_EXACT + 1)])
    parts = np.concatenate([powers.real, powers.imag], axis=1)
    return np.array([_fitted(part, terms) * (terms.sum(axis=1) <= n) for n, part in enumerate(parts)])


def _patterns(terms: np.ndarray, weights: np.ndarray, reach: float, error: float) -> tuple[np.ndarray, ...]:
    """Orthonormal rows of weighted coefficients, their parities; their degrees, if low; and which matter.

    The four parities along x and y take turns, each with its most important first.
    """
    steps = np.linspace(0.03, 1, 2 + terms.max() * 3 // 4) ** 1.3
    face = np.array([(a, b, 1) for a in steps for b in steps])
    # One octant serves, since each pattern is even or odd along each axis. Stretching it keeps any two from tying.
    charges = reach * np.concatenate([np.roll(face, k, axis=1) for k in range(3)]) * [1, 1.003, 1.007]
    far, low = _of_charges(charges, terms) * weights / np.sqrt(len(charges)), _low_harmonics(terms) * weights
    found = []
    for parity, mirror in enumerate(_MIRRORS):
        own, taken = (terms % 2 == mirror).all(axis=1), np.zeros((0, len(terms)))
        for degree, functions in enumerate([*low, far]):
            wanted = own & (terms.sum(axis=1) <= (degree if degree <= _EXACT else np.inf))
            if wanted.any():
                rest = functions * own
                for _ in range(2):
                    rest = rest - rest @ taken.T @ taken
                _, sizes, vectors = np.linalg.svd(rest[:, wanted], full_matrices=False)
                sizes = sizes[sizes > (1e-9 if degree <= _EXACT else error / 100)]
                rows = np.zeros((len(sizes), len(terms)))
                rows[:, wanted] = vectors[: len(sizes)]
                rows = rows - rows @ taken.T @ taken
                taken = np.r_[taken, rows]
                found += [(degree, -size, parity, row) for size, row in zip(sizes, rows, strict=True)]
    found.sort(key=lambda entry: (entry[0], entry[1] * (entry[0] > _EXACT), entry[2]))
    needed = [parity >> 1 for degree, size, parity, _ in found if degree <= _EXACT or -size > error]
    count = 4 * np.bincount(needed).max()
    in_turn = zip(*([entry for entry in found if entry[2] >> 1 == parity] for parity in range(4)), strict=False)
    found = list(itertools.chain(*in_turn))
    degrees, sizes, parities, rows = map(
        np.array, zip(*found[: min(count + _BLOCK - 1, len(found)) // _BLOCK * _BLOCK], strict=True)
    )
    return rows, parities, degrees, (degrees <= _EXACT) | (-sizes > 0.7 * error)


def _in_panels(matrices: dict[int, np.ndarray], upturned: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each matrix, and then its mirror image along z, in which the patterns have the `upturned` signs."""
    rank = len(upturned)
    runs, vectors = -(-rank // COLUMNS), rank // WIDTH
    run, panel, difference, four, lane = np.ix_(*map(range, (runs, vectors, 4, COLUMNS // 4, WIDTH)))
    rows, columns = panel * WIDTH + lane, run * COLUMNS + 4 * four + (lane % 4 ^ difference)
    picks = np.where(columns < rank, rows * rank + columns, rank**2)
    signs = np.append(np.outer(upturned, upturned), 0).take(picks)
    panels, entries, places, start = np.zeros((128, runs, vectors + 2), np.int64), [], [], 0
    for number, matrix in matrices.items():
        own = np.append(matrix, 0).take(picks)
        used = own.any(axis=4)
        counts = used.sum(axis=(2, 3))
        ends = counts.cumsum().reshape(counts.shape)
        widths = np.max(used * 4 * (four[..., 0] + 1), axis=(1, 2, 3))
        for slot, image in enumerate((own[used], own[used] * signs[used]), 2 * number):
            panels[slot] = np.c_[start + ends - counts, start + ends[:, -1], widths]
            entries.append(image.ravel())
            places.append(np.broadcast_to((COLUMNS * difference + 4 * four)[..., 0], used.shape)[used])
            start += len(image)
    return np.concatenate(entries, out=aligned_zeros(start * WIDTH)), np.concatenate(places).astype(np.uint8), panels


def _in_blocks(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The blocks, and each term's place."""
    corners, owners = np.unique(terms[:, :2] // [1, TOGETHER] * [1, TOGETHER], axis=0, return_inverse=True)
    lengths = np.bincount(owners[terms[:, 1] % TOGETHER == 0])
    starts = TOGETHER * (np.cumsum(lengths) - lengths)
    return np.c_[corners, lengths, starts], starts[owners] + TOGETHER * terms[:, 2] + terms[:, 1] % TOGETHER


@functools.lru_cache(maxsize=6)
def tables(degree: int, loose: float) -> Tables:
    """For series that reach `loose` times the half-width of their box."""
    with _making:
        return _once(degree, loose)


@functools.lru_cache(maxsize=6)
def _once(degree: int, loose: float) -> Tables:
    """A thread that waited for another to make the same tables finds them here."""
    # Threaded BLAS would make their last bits depend on the machine, and stalls on small matrices when cores are busy.
    with threadpool_limits(1, "blas"):
        return _made(degree, loose)


def _made(degree: int, loose: float) -> Tables:
    step, reach = 2 / loose, 4 / loose - 1  # from box to box, and to the nearest charge, in half-widths of the series
    error = degree**1.2 * (reach + np.sqrt(reach**2 - 1)) ** -(degree + 1.0)  # about the first weighted term left out
    every = np.array(list(np.ndindex((degree + 1,) * 3)))
    terms = every[np.linalg.norm(every, axis=1) <= degree + 0.5]
    weights = (1 + (terms**2).sum(axis=1)) ** 0.6  # derivatives magnify the higher terms
    rows, parities, degrees, sound = _patterns(terms, weights, reach, 0.8 * error)
    patterns, rank = rows / weights, len(rows)
    opposite = 1.0 - 2 * (_MIRRORS[parities].sum(axis=1) % 2)

    points = _surface(degree + 1)
    from_values = np.linalg.pinv(_terms_at(points, terms) @ patterns.T)
    matrices: dict[int, np.ndarray] = {}
    needed: dict[int, int] = {}  # patterns. A box that is further along any axis needs no more
    for offset in (np.array(offset) for offset in np.ndindex(4, 4, 4) if max(offset) > 1):
        number, matrix = offset @ [16, 4, 1], np.zeros((rank, rank))
        fit = from_values[
            : min(
                needed.get(number - back, rank) if far else rank for back, far in zip((16, 4, 1), offset, strict=True)
            )
        ]
        matrix[: len(fit), : len(fit)] = fit @ (1 / cdist(points + step * offset, points)) @ fit.T
        matrix = (matrix + opposite[:, None] * matrix.T * opposite) / 2  # the way back is exactly its transpose
        matrix[(parities[:, None] ^ parities) & (offset == 0) @ [4, 2, 1] > 0] = (
            0  # rounding, where it is its own mirror image
        )
        sizes = abs(matrix).reshape(-1, _BLOCK, rank // _BLOCK, _BLOCK).max(axis=(1, 3))
        threshold = 0.5 * error * (2 / np.linalg.norm(offset)) ** 3
        matrices[number] = matrix * np.kron(sizes > threshold, np.ones((_BLOCK, _BLOCK)))
        needed[number] = _BLOCK * (1 + np.nonzero(sizes > threshold)[0].max())

    nodes = _nodes(degree + 1)
    in_child = (_terms_at(nodes.reshape(-1, 3) / 2 + step / 4, terms) @ patterns.T).T.reshape(-1, *nodes.shape[:3])
    down = rows @ (_fitted(in_child, terms) * weights).T * (degrees[:, None] <= degrees)
    probes = reach * _surface(degree + 1) * [1, 1.003, 1.007]
    felt = _of_charges(probes, terms) * weights @ rows.T
    chosen = scipy.linalg.qr(np.linalg.qr(felt)[0].T, mode="r", pivoting=True)[1][:rank]
    from_probes = np.zeros((rank, rank))
    # Patterns that only fill up their parity are hardly felt, so solving for them would magnify the error.
    from_probes[sound] = np.linalg.pinv(felt[chosen][:, sound])
    matrices |= {DOWN: down, UP: down.T, FROM_PROBES: from_probes, TO_PROBES: from_probes.T}

    parity = terms % 2 @ [4, 2, 1]
    order, ends = np.argsort(parity, kind="stable"), np.r_[0, np.cumsum(np.bincount(parity))]
    packed = np.zeros((rank, -(-np.diff(ends).max() // WIDTH) * WIDTH))
    for row, pattern, own in zip(packed, patterns, parities, strict=True):
        row[: ends[own + 1] - ends[own]] = pattern[parity == own]
    classes, (blocks, places) = np.c_[ends[parities], ends[parities + 1]], _in_blocks(terms)
    return Tables(
        degree, blocks, classes, places[order], packed, _in_panels(matrices, 1.0 - 2 * (parities % 2)), probes[chosen]
    )
