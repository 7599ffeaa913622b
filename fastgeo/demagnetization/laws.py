"""Strengths that are linear in the potentials, and in the susceptibilities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

Matrix: TypeAlias = Any  # a sparse array
ONE = -1  # in place of a parameter: the last, which is always 1


def picking(columns: np.ndarray, width: int, values: Any = 1.0) -> Matrix:
    """A row for each row of `columns`, with the `values` there."""
    columns = columns[:, None] if columns.ndim == 1 else columns
    kind = np.int32 if max(columns.size, width) < 2**31 else np.int64
    starts = np.arange(len(columns) + 1, dtype=kind) * columns.shape[1]
    values = np.broadcast_to(np.reshape(values, (-1, 1)) if np.ndim(values) == 1 else values, columns.shape)
    return sparse.csr_array((values.flatten(), columns.astype(kind, "C").ravel(), starts), (len(columns), width))


def identity(count: int) -> Matrix:
    return picking(np.arange(count), count)


def threes(index: np.ndarray) -> np.ndarray:
    """The places of the components of these vectors."""
    return (3 * index[:, None] + np.arange(3)).ravel()


def blocks(matrices: np.ndarray) -> Matrix:
    """A block-diagonal matrix, from blocks of 3 x 3."""
    columns = threes(np.arange(len(matrices)).repeat(3)).reshape(-1, 3)
    return picking(columns, 3 * len(matrices), matrices.reshape(-1, 3))


def shifted(matrix: Matrix, start: int, width: int) -> Matrix:
    """The same rows, with their columns moved along."""
    matrix = matrix.tocsr()
    indices = matrix.indices + start if start else matrix.indices
    return sparse.csr_array((matrix.data, indices, matrix.indptr), (matrix.shape[0], width))


def one_above_another(matrices: Sequence[Matrix]) -> Matrix:
    filled = [matrix for matrix in matrices if matrix.shape[0]] or matrices[:1]
    return filled[0] if len(filled) == 1 else sparse.vstack([matrix.tocsr() for matrix in filled], "csr")


def diagonally(matrices: Sequence[Matrix]) -> Matrix:
    starts = np.cumsum([0, *(matrix.shape[1] for matrix in matrices)]).tolist()
    return one_above_another([shifted(each, start, starts[-1]) for each, start in zip(matrices, starts, strict=False)])


@dataclass(frozen=True, eq=False)
class Law:
    """``scatter @ (parameters[owners] * (rows @ state + offset))``."""

    rows: Matrix
    owners: np.ndarray
    offset: np.ndarray
    scatter: Matrix | None = None

    @classmethod
    def of(cls, rows: Matrix, owners: Any, offset: Any = 0.0) -> Law:
        return cls(rows.tocsr(), *(np.broadcast_to(each, rows.shape[0]) for each in (owners, offset)))

    @classmethod
    def fixed(cls, values: np.ndarray, width: int) -> Law:
        return cls.of(sparse.csr_array((values.size, width)), ONE, values.ravel())

    @classmethod
    def _joined(cls, laws: Sequence[Law], scatter: Matrix | None) -> Law:
        owners, offset = (np.concatenate([getattr(law, name) for law in laws]) for name in ("owners", "offset"))
        return cls(one_above_another([law.rows for law in laws]), owners, offset, scatter)

    @classmethod
    def stacked(cls, laws: Sequence[Law]) -> Law:
        """The values of each in turn, from one state."""
        if len(filled := [law for law in laws if law.size] or laws[:1]) == 1:
            return filled[0]
        plain = all(law.scatter is None for law in filled)
        return cls._joined(filled, None if plain else diagonally([law.spread for law in filled]))

    def __add__(self, other: Law) -> Law:
        if not (len(self.owners) and len(other.owners)):
            return self if len(self.owners) else other
        return self._joined([self, other], sparse.hstack([self.spread.tocsr(), other.spread.tocsr()], "csr"))

    @property
    def size(self) -> int:
        return len(self.owners) if self.scatter is None else self.scatter.shape[0]

    @property
    def spread(self) -> Matrix:
        return identity(len(self.owners)) if self.scatter is None else self.scatter

    def then(self, matrix: Matrix) -> Law:
        return replace(self, scatter=matrix if self.scatter is None else matrix @ self.scatter)

    def moved(self, start: int, width: int) -> Law:
        """For a longer state, in which its own begins at `start`."""
        return replace(self, rows=shifted(self.rows, start, width))

    def _scattered(self, values: Any) -> Any:
        return values if self.scatter is None else self.scatter @ values

    def __call__(self, parameters: np.ndarray, state: np.ndarray, affine: bool = True) -> np.ndarray:
        values = self.rows @ state
        return self._scattered(parameters[self.owners] * (values + self.offset if affine else values))

    def transposed(self, parameters: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self.rows.T @ (parameters[self.owners] * (values if self.scatter is None else self.scatter.T @ values))

    def weighted_rows(self, parameters: np.ndarray) -> Matrix:
        rows = self.rows
        data = rows.data * parameters[self.owners].repeat(np.diff(rows.indptr))
        return sparse.csr_array((data, rows.indices, rows.indptr), rows.shape)

    def slope(self, count: int, state: np.ndarray) -> Matrix:
        """The derivative by so many parameters, at a fixed `state`."""
        return self._scattered(picking(self.owners % count, count, self.rows @ state + self.offset))
