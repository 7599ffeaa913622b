"""What voxel models and layers share: a property per cell of a grid, with NaN for an inactive cell."""

import dataclasses
from abc import abstractmethod
from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..common import checks
from ..common.alignment import components_in_order, rounding_of
from ..common.memory import require_memory
from ..common.types import Checked, CRSLike
from ..materials import models
from ..materials.relaxation import Relaxation
from ..materials.susceptibility import Anisotropic, Effective
from ..surveys.coordinates import coordinate, lengths, warn_if_transposed
from ..surveys.crs import WGS84, crs_of, grid_mapping, known, same_system, stated_crs
from ..surveys.mapped import in_degrees, on_map
from ..surveys.projection import warn_if_untrue
from .base import Body, require_above_minus_one
from .kinds import DENSITY, EDGES, HEIGHTS, SUSCEPTIBILITY, SYSTEM, Kind, argument, declared, kinds_of


def edges_around(name: str, centers: np.ndarray) -> np.ndarray:
    """Cell edges halfway between ascending centres, and as far beyond the ends."""
    if len(centers) < 2:
        raise ValueError(f"{name} must have at least two values, to give the cells a width")
    checks.require(name, centers[1:], np.diff(centers) > 0, "distinct and in order")
    middles = (centers[1:] + centers[:-1]) / 2
    return np.r_[2 * centers[0] - middles[0], middles, 2 * centers[-1] - middles[-1]]


def _text(crs: Any, degrees: bool) -> str:
    return crs_of(grid_mapping(crs, degrees)) or WGS84


@declared
class Gridded(Body):
    _: KW_ONLY
    crs: Checked[CRSLike | None, str | None] = argument(SYSTEM, default=None)

    _upright = True

    @property
    @abstractmethod
    def _dims(self) -> tuple[str, ...]: ...

    @property
    def _geographic(self) -> bool:
        return self._dims[-1] == "longitude"

    @property
    def _crs(self) -> str | None:
        return self.crs or (WGS84 if self._geographic else None)

    def _mapped(self, name: str, value: xr.DataArray, heights: bool = False) -> xr.DataArray:
        if not self._geographic:
            return on_map(name, value, heights)
        return value if (renamed := in_degrees(value)) is None else renamed

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self._geographic:
            warn_if_untrue(self.crs, *(self._centers()[axis] for axis in ("easting", "northing")))

    @abstractmethod
    def _centers(self) -> dict[str, np.ndarray]:
        """The cells' coordinates along each of `_dims`."""

    @cached_property
    def _batch(self) -> tuple[int, ...]:
        return tuple(len(self._centers()[dim]) for dim in self._dims)

    def _line_up(self) -> None:
        """Bring labelled arguments onto the map, and take their coordinate system."""
        kinds = kinds_of(type(self))
        for name, kind in kinds.items():
            value = getattr(self, name)
            if isinstance(value, pd.Series | pd.DataFrame) and {axis.name for axis in value.axes} <= set(self._dims):
                value = xr.DataArray(value, attrs=value.attrs)
            if isinstance(value, xr.DataArray) and value.ndim and kind not in (SYSTEM, EDGES):
                self.__dict__[name] = value = self._mapped(name, value, heights=kind is HEIGHTS)
                own, before = stated_crs(value), self.crs
                if own and before is not None and not same_system(own, text := _text(before, self._geographic)):
                    raise ValueError(f"{name} is in {known(own).name}, but the model is in {known(text).name}")
                self.__dict__["crs"] = own if before is None else before
        warn_if_transposed({name: getattr(self, name) for name in kinds}, self._dims)

    def _aligned(
        self, name: str, value: xr.DataArray, unit: str, trailing: int = 0, upward: bool = False
    ) -> np.ndarray:
        """A DataArray's values in the order of the cells, matched by name and by coordinate."""
        value = components_in_order(value) if trailing == 1 and set(value.dims) - set(self._dims) else value
        if len(set(value.dims) - set(self._dims)) > trailing:
            raise ValueError(f"{name} must have the dimensions {self._dims}, or some of them, got {value.dims}")
        for dim, centers in self._centers().items():
            if value.sizes.get(dim, len(centers)) != len(centers):
                raise ValueError(
                    f"{name} has {value.sizes[dim]} values along {dim}, but there are {len(centers)} cells"
                )
            if dim in value.indexes:
                own = lengths(dim, value[dim])
                order = np.argsort(own)[np.argsort(np.argsort(centers))]
                slack = max(0.01 * abs(np.diff(centers)).min(initial=np.inf), rounding_of(value[dim].values))
                checks.require(f"{dim} of {name}", own[order], abs(own[order] - centers) <= slack, "the cell centres")
                value = value if (np.diff(order) == 1).all() else value.isel({dim: order})
        array = checks.numbers(name, value, unit, upward=upward, finite=False, copy=False)
        sizes = dict(zip(self._dims, self._batch, strict=True)) | dict(value.sizes)
        return xr.Variable(value.dims, array).set_dims(sizes).values

    def _relaxation(self, model: Relaxation) -> Relaxation:
        """With each parameter that varies from cell to cell as a plain array over all of them."""
        changes: dict[str, Any] = {}
        for key, (value, meaning, poles) in models.parameters(model).items():
            if isinstance(value, xr.DataArray) and value.ndim > bool(poles):
                changes[key] = self._aligned(key, self._mapped(key, value), meaning.units, bool(poles))
                changes[key] = xr.DataArray(changes[key], dims=(*self._dims, poles)) if poles else changes[key]
            elif 0 < value.ndim - bool(poles) < len(self._dims) and value.size > 1:
                checks.warn(
                    f"{key} has fewer dimensions than the cells and no names for them, so it was laid along "
                    f"{self._dims[bool(poles) - value.ndim :]}. Make it a DataArray to choose"
                )
        return dataclasses.replace(model, **changes)

    def _per_cell(self, name: str, value: Any, kind: Kind, trailing: tuple[int, ...] = ()) -> np.ndarray:
        if isinstance(value, xr.DataArray) and (value.ndim > len(trailing) or set(value.dims) & set(self._dims)):
            value = self._aligned(name, value, kind.unit, len(trailing), kind is HEIGHTS)
        elif trailing == (3,):
            value = components_in_order(value)
        array = checks.numbers(name, value, kind.unit, upward=kind is HEIGHTS, finite=False)
        expected = (*self._batch, *trailing)
        if array.shape not in (trailing, expected):
            dims = ", ".join([*self._dims, *map(str, trailing)])
            raise ValueError(
                f"{name} must have the shape ({dims}) = {expected}, or be one value for all cells; got {array.shape}"
            )
        usable = ~np.isinf(array) if array.shape == expected else np.isfinite(array)
        checks.require(name, array, usable, "finite, or NaN in an inactive cell")
        return array

    def _checked(self, name: str, kind: Kind, value: Any) -> tuple[Any, tuple[int, ...]]:
        if kind is SYSTEM:
            value = _text(value, self._geographic)
        elif kind is DENSITY and callable(value):
            pass
        elif kind is SUSCEPTIBILITY and isinstance(value, Anisotropic):
            self._per_cell("tensor", value.tensor, kind, (3, 3))
        elif kind is SUSCEPTIBILITY and isinstance(value, Effective):
            self._per_cell(name, value.vectors, kind, (3,))
        elif kind is SUSCEPTIBILITY and isinstance(value, Relaxation):
            value = self._relaxation(value)
            self._per_cell("each parameter of susceptibility", models.static(value), kind)
            require_above_minus_one(value)
        elif kind is EDGES:
            value = checks.numbers(name, value, "m", upward=name.startswith("upward"))
            if value.ndim != 1 or value.size < 2:
                raise ValueError(f"{name} must be a list of at least two coordinates, got shape {value.shape}")
            checks.require(name, value, np.r_[True, np.diff(value) > 0], "sorted, each above the one before")
        elif kind is HEIGHTS:
            value = self._per_cell(name, value, kind)
            value = xr.DataArray(value, self._labels()[1], self._dims) if value.ndim else value
        else:
            value = self._per_cell(name, value, kind, (3,) * len(kind.shape))
            if kind is SUSCEPTIBILITY:
                checks.require(name, value, ~(value <= -1), "above -1 (mark inactive cells with NaN)")
        return value, ()

    def _buried(self, points: np.ndarray, at_all: bool) -> np.ndarray | bool:
        """Which `points` lie well under a surface that stations are expected to be on or above; or do so `at_all`."""
        return False

    def _solid(self) -> np.ndarray | bool:
        """Which cells have a volume."""
        return True

    @cached_property
    def _active(self) -> np.ndarray:
        require_memory(10 * len(self), f"a model of {len(self):,} cells", "Use fewer cells")
        active = np.broadcast_to(self._solid(), self._batch).copy()
        for values in (self._static, getattr(self.susceptibility, "vectors", None), self.remanence, self.density):
            if isinstance(values, np.ndarray) and values.ndim >= active.ndim:
                active &= ~np.isnan(values).reshape(*self._batch, -1).any(axis=-1)
        return active

    def _labels(self) -> tuple[tuple[str, ...], dict[str, xr.Variable]]:
        axes = {dim: coordinate(dim, (dim,), values) for dim, values in self._centers().items()}
        return self._dims, axes | grid_mapping(self._crs, self._geographic)
