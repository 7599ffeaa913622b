"""Susceptibility, and the uniform magnetization that it gives a body."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.alignment import by_name
from ..common.reprs import summary


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Anisotropic:
    """A symmetric susceptibility tensor (SI) in east-north-up axes, of shape (3, 3), or (n, 3, 3) for n bodies."""

    tensor: np.ndarray

    def __init__(self, tensor: ArrayLike) -> None:
        tensor = checks.numbers("tensor", tensor, "1")
        if tensor.ndim < 2 or tensor.shape[-2:] != (3, 3):
            raise ValueError(f"tensor must have shape (3, 3) or (n, 3, 3), got {tensor.shape}")
        rounding = 1e-9 * abs(tensor).max(axis=(-2, -1), keepdims=True)
        checks.require("tensor", tensor, abs(tensor - tensor.swapaxes(-2, -1)) <= rounding, "symmetric")
        least = np.linalg.eigvalsh(tensor)[..., 0]
        checks.require("the least principal susceptibility of tensor", least, least > -1, "above -1")
        object.__setattr__(self, "tensor", tensor)

    def __repr__(self) -> str:
        return f"Anisotropic({summary(self.tensor)})"


@dataclass(frozen=True, eq=False, repr=False)
class Effective:
    """Magnetization over the strength of the inducing field, as (east, north, up) vectors, from an inversion."""

    vectors: np.ndarray

    def __repr__(self) -> str:
        return f"Effective({summary(self.vectors)})"


class Demagnetizing(NamedTuple):
    """Principal demagnetizing factors, (..., 3), along the rows of `axes`, (..., 3, 3); None is east-north-up."""

    factors: np.ndarray
    axes: np.ndarray | None = None

    def tensor(self) -> np.ndarray:
        axes = np.eye(3) if self.axes is None else self.axes
        return np.einsum("...ki,...k,...kj->...ij", axes, self.factors, axes)


def apparent_susceptibility(susceptibility: ArrayLike, factor: ArrayLike) -> np.ndarray:
    """The susceptibility (SI, may be complex) that a body seems to have along an axis with this demagnetizing factor.

    Returns
    -------
    numpy.ndarray
        ``susceptibility / (1 + susceptibility * factor)``.

    Examples
    --------
    >>> float(apparent_susceptibility(3, factor=1 / 3))
    1.5
    """
    susceptibility, factor = by_name({"susceptibility": susceptibility, "factor": factor}).values()
    true = np.asarray(susceptibility)
    real = checks.numbers("susceptibility", true.real if true.dtype.kind == "c" else susceptibility, "1")
    checks.require("susceptibility", real, real > -1, "above -1")
    factors = checks.numbers("factor", factor)
    checks.within("factor", factors, 0, 1, unit="")
    checks.broadcast(susceptibility=true.shape, factor=factors.shape)
    true = true if true.dtype.kind == "c" else real
    return true / (1 + true * factors)


def _apply(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrix, vectors)


def uniform_magnetization(
    susceptibility: np.ndarray | Anisotropic, field: np.ndarray, remanence: np.ndarray, shape: Demagnetizing | None
) -> np.ndarray:
    """M = (I + K N)^-1 (K H + Mr), in A/m, for a field H in A/m. Without `shape`, N is zero."""
    if isinstance(susceptibility, Anisotropic):
        linear = _apply(susceptibility.tensor, field) + remanence
        if shape is None:
            return linear
        return np.linalg.solve(np.eye(3) + susceptibility.tensor @ shape.tensor(), linear[..., None])[..., 0]
    linear = susceptibility[..., None] * field + remanence
    if shape is None:
        return linear
    reduction = 1 + susceptibility[..., None] * shape.factors
    if shape.axes is None:
        return linear / reduction
    return _apply(shape.axes.swapaxes(-2, -1), _apply(shape.axes, linear) / reduction)
