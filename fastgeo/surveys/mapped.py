"""The door for labelled data on a map: our names for the axes, metres, heights up, and the coordinate system."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from ..common import checks
from ..common.alignment import rounding_of
from ..common.decoding import is_depth
from ..common.limits import require_within_limit
from ..common.memory import require_memory
from .coordinates import AXES, GEOGRAPHIC, lengths
from .crs import Metric, describes_crs, grid_mapping, have_library, is_geographic, known, metric, stated_crs
from .projection import between, bounds_of

_Data = TypeVar("_Data", bound=Any)  # a DataArray or a Dataset
MAP = ("northing", "easting")
STANDARD_NAMES = {
    "projection_x_coordinate": "easting",
    "projection_y_coordinate": "northing",
    "longitude": "longitude",
    "latitude": "latitude",
    **dict.fromkeys(("altitude", "depth", "height_above_mean_sea_level", "height_above_reference_ellipsoid"), "upward"),
}
CURVED = "gravity, magnetic and sensitivity take them with earth='ellipsoid'"
_SHORT = {"lon": "longitude", "long": "longitude", "lat": "latitude"}
_PIECE = 1 << 20  # stations that are interpolated at a time


def _variables(data: xr.DataArray | xr.Dataset) -> Any:
    return data.variables if isinstance(data, xr.Dataset) else data.coords.variables


def _meant(name: Any, attrs: dict[Any, Any], mapped: bool) -> str | None:
    """Without a system or a standard name, x may as well be north."""
    by_name = {"x": "easting", "y": "northing"}.get(str(name).lower()) if mapped else None
    vertical = "upward" if attrs.get("axis") == "Z" and "positive" in attrs else None
    return STANDARD_NAMES.get(str(attrs.get("standard_name"))) or by_name or vertical


def _renamed(data: _Data, mapped: bool) -> _Data:
    variables = _variables(data)
    for axis in (axis for axis in AXES if axis not in variables):
        found = [
            name for name, own in variables.items() if name not in AXES and _meant(name, own.attrs, mapped) == axis
        ]
        data = data.rename({found[0]: axis}) if len(found) == 1 else data
    return data


def vertical_attrs(name: str, attrs: dict[Any, Any], system: Metric | None) -> dict[Any, Any]:
    """The attributes of heights, with what their `system` says where they do not."""
    if system is None or (system.vertical is None and system.horizontal == 1):
        return attrs
    if system.vertical is None:
        if not attrs.get("units"):
            checks.warn(
                f"the map of {name} is in units of {system.horizontal:.7g} m, and was converted to metres. Its heights "
                "state no unit, and were taken as metres: state one, such as ft, if they are not"
            )
        return attrs
    sense = {"positive": "down"} if system.vertical < 0 and not is_depth(attrs) else {}
    return {"units": f"{abs(system.vertical)!r} m"} | sense | attrs


def on_map(name: str, data: _Data, heights: bool = False) -> _Data:
    """With any easting and northing in metres, and a ``crs`` coordinate for them if a system is stated.

    With `heights`, the array's own values are heights. Like ``upward``, they are left for `lengths` to convert.
    """
    stated = stated_crs(data)
    if stated and have_library() and known(stated).is_geographic:
        if all(_variables(data).get(axis, data).attrs.get("units") == "m" for axis in MAP):
            return data.drop_vars([key for key, own in _variables(data).items() if describes_crs(own.attrs)])
        raise ValueError(
            f"{name} is in degrees ({known(stated).name}): read_grid and read_survey project such files, and {CURVED}"
        )
    data, system = _renamed(data, stated is not None), metric(stated) if stated else None
    if system is None:
        return data
    data, variables = data.copy(deep=False), _variables(data)
    for axis in (axis for axis in MAP if axis in variables and system.horizontal != 1):
        own = variables[axis].to_base_variable()
        own.attrs = {"units": f"{system.horizontal!r} m"} | own.attrs
        data = data.assign_coords({axis: (own.dims, lengths(axis, own), {"units": "m"})})
    if heights or "upward" in variables:
        own = data if heights else data["upward"].variable
        own.attrs = vertical_attrs(name, own.attrs, system)
    mappings = [key for key, own in variables.items() if describes_crs(own.attrs)]
    if system.crs == stated and len(mappings) == 1 and "crs_wkt" in variables[mappings[0]].attrs:
        return data.set_coords(mappings) if isinstance(data, xr.Dataset) else data
    return data.drop_vars(mappings).assign_coords(grid_mapping(system.crs))


def in_degrees(data: _Data) -> _Data | None:
    """With the names longitude and latitude, if those are what place it. A map with a crs comes first."""
    stated, variables = stated_crs(data), _variables(data)
    if stated and not is_geographic(stated):
        return None
    names = _SHORT | ({"x": "longitude", "y": "latitude"} if stated else {})
    for axis in (axis for axis in GEOGRAPHIC if axis not in variables):
        found = [
            key
            for key, own in variables.items()
            if axis in (own.attrs.get("standard_name"), str(key).lower(), names.get(str(key).lower()))
        ]
        if len(found) != 1:
            return None
        data = data.rename({found[0]: axis})
    return _renamed(data, mapped=False)


class Heights(NamedTuple):
    """Values on ascending axes, which may be degrees."""

    northing: np.ndarray
    easting: np.ndarray
    values: np.ndarray
    crs: str | None
    rounding: float = 0.0  # of the axes, as they were stored

    @classmethod
    def of(cls, name: str, given: xr.DataArray) -> "Heights":
        """From a DataArray of heights."""
        grid = on_map(name, given, heights=True)
        if set(grid.dims) != set(MAP) or not set(MAP) <= set(grid.coords):
            raise ValueError(f"{name} must be a grid with northing and easting coordinates, got dimensions {grid.dims}")
        grid = grid.transpose(*MAP).sortby(list(MAP))
        northing, easting = (checks.numbers(f"{axis} of {name}", grid[axis], "m") for axis in MAP)
        values = checks.numbers(name, grid, "m", upward=True, finite=False, copy=False)
        return cls(northing, easting, values, stated_crs(grid), max(rounding_of(grid[axis].values) for axis in MAP))

    def _cells(self, axis: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The node before each value, and how far it is towards the next: NaN beyond the ends."""
        slack = max(self.rounding, 4 * rounding_of(axis)) + 1e-9 * (axis[-1] - axis[0])
        before = (np.searchsorted(axis, values) - 1).clip(0, max(len(axis) - 2, 0))
        low, high = axis[before], axis[np.minimum(before + 1, len(axis) - 1)]
        # A station that is on a node but for rounding gets the node's very height, and so lies on the ground.
        with np.errstate(invalid="ignore", divide="ignore"):
            share = np.where(
                abs(values - low) <= slack, 0, np.where(abs(values - high) <= slack, 1, (values - low) / (high - low))
            )
        return before, np.where((share >= 0) & (share <= 1), share, np.nan)

    def at(self, easting: np.ndarray, northing: np.ndarray) -> np.ndarray:
        """Bilinear values, and NaN beyond the grid. A gap spoils only the places that give it weight."""
        (row, up), (column, right) = self._cells(self.northing, northing), self._cells(self.easting, easting)
        total = np.zeros(np.broadcast_shapes(up.shape, right.shape))
        for i, j in np.ndindex(2, 2):
            weight = (up if i else 1 - up) * (right if j else 1 - right)
            corner = self.values[
                np.minimum(row + i, len(self.northing) - 1), np.minimum(column + j, len(self.easting) - 1)
            ]
            total += np.where(weight == 0, 0, weight * corner)
        return total

    def under(self, name: str, easting: np.ndarray, northing: np.ndarray, crs: Any) -> np.ndarray:
        """The values at stations in `crs`, whose coordinates broadcast. All must lie within the grid."""
        shape, advice = np.broadcast_shapes(easting.shape, northing.shape), "Check the spacing, which is in metres"
        size = float(np.prod(shape, dtype=float))
        require_within_limit("stations that are listed one by one", size, advice)
        require_memory(24 * size, f"a drape of {size:,.0f} stations", advice)
        transform = between(None if crs is None else known(crs).to_wkt(), self.crs, bounds_of(easting, northing))
        heights, step = np.empty(shape), max(1, _PIECE * shape[0] // int(size))
        for start in range(0, shape[0], step):
            places: Any = [axis[start : start + step] if len(axis) > 1 else axis for axis in (easting, northing)]
            places = transform(*places) if transform else places
            for axis, nodes, values in zip(MAP, (self.northing, self.easting), places[::-1], strict=True):
                within = f"within the grid of {name}, from {nodes[0]:.12g} to {nodes[-1]:.12g}"
                checks.require(axis, values, ~np.isnan(self._cells(nodes, values)[1]), within)
            heights[start : start + step] = self.at(*places)
        return heights
