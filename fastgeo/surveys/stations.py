"""Station coordinates that are expanded only a block at a time."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..common.blocks import Block, blocks_of, is_lazy, part_of, split
from .coordinates import AXES

_PLANNED = 1 << 22  # stations beyond which a survey's size no longer changes the plan


def computed(*values: Any) -> tuple[Any, ...]:
    return sys.modules["dask"].compute(*values) if "dask.base" in sys.modules else values


def span(axis: np.ndarray) -> tuple[Any, Any]:
    return np.where(np.isfinite(axis), axis, np.inf).min(), np.where(np.isfinite(axis), axis, -np.inf).max()


@dataclass(frozen=True, eq=False)
class Stations:
    """Easting, northing and upward, each with every dimension, of length 1 where it does not vary.

    They may be dask arrays until a chunk is computed.
    """

    axes: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, dims: tuple[Any, ...], coords: dict[Any, xr.Variable], names: tuple[str, ...] = AXES) -> Stations:
        def aligned(variable: xr.Variable) -> np.ndarray:
            ordered = variable.data.transpose([variable.dims.index(dim) for dim in dims if dim in variable.dims])
            return ordered.reshape([variable.sizes.get(dim, 1) for dim in dims])

        return cls(tuple(aligned(coords[name]) for name in names))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(axis.shape for axis in self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def lazy(self) -> bool:
        return any(map(is_lazy, self.axes))

    def __getitem__(self, block: Block) -> Stations:
        return Stations(tuple(part_of(axis, block) for axis in self.axes))

    def blocks(self, limit: int, square: bool = False) -> list[Block]:
        """Boxes of at most `limit` stations that cover the survey: runs of whole rows, or else near squares."""
        if self.size <= limit:
            return [(slice(None),) * len(self.shape)] if self.size else []
        return list(blocks_of(split(self.shape, limit, 2 * square)).values())

    def packed(self) -> np.ndarray:
        """A new array of shape (3, size)."""
        packed = np.empty((3, *self.shape))
        for k, axis in enumerate(self.axes):
            packed[k] = axis
        return packed.reshape(3, -1)

    def sample(self, count: int) -> Stations:
        """About `count` stations from all over the survey, always the same ones."""
        flat = np.random.default_rng(0).integers(self.size, size=count) if self.size > count else np.arange(self.size)
        index, axes = (
            np.unravel_index(flat, self.shape or (1,)),
            [axis if axis.ndim else axis[None] for axis in self.axes],
        )
        picks = (getattr(axis, "vindex", axis)[tuple(map(np.mod, index, axis.shape))] for axis in axes)
        return Stations(computed(*picks))

    def stand_in(self, measured: bool) -> Stations:
        """What a plan needs to know of lazy stations: that they are irregular and, if `measured`, their extent."""
        if not self.lazy:
            return self
        corner = tuple(slice(cuts[0]) for cuts in split(self.shape, _PLANNED if measured else 16, square=2))
        axes, lazy = list(self[corner].axes), [k for k, axis in enumerate(self.axes) if is_lazy(axis)]
        spans = computed(*(span(self.axes[k]) if measured else (0, 1) for k in lazy))
        for k, (low, high) in zip(lazy, spans, strict=True):
            low, high = (low, high) if low <= high else (0, 1)  # every station is missing
            axes[k] = np.linspace(low, high, axes[k].size).reshape(axes[k].shape)
        return Stations(tuple(axes))

    def missing(self) -> np.ndarray | None:
        """Which stations, flattened, have a NaN coordinate; None if there are none."""
        masks = [np.isnan(axis) for axis in self.axes]
        return (masks[0] | masks[1] | masks[2]).ravel() if any(mask.any() for mask in masks) else None
