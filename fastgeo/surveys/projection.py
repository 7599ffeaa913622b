"""Moving between coordinate systems, and how true to the ground each one is."""

from __future__ import annotations

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common import checks
from .crs import WGS84, have_library, horizontal, known, library, metric, same_system

if TYPE_CHECKING:
    from ..materials.field import InducingField

_WORST_SCALE_ERROR = 0.01
_MAP_SIZED = 1e5  # m from the origin, beyond which coordinates are taken to be on some map
_STEPS = np.array([[10.0, -10, 0, 0], [0, 0, 10, -10]])  # m, for derivatives


@functools.lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Any:
    pyproj, systems = library(), [horizontal(known(text)) for text in (source, target)]
    try:
        return pyproj.Transformer.from_crs(*systems, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise ValueError(
            f"nothing relates {systems[0].name} to {systems[1].name}, as with a local grid: give both in one system"
        ) from None


@dataclasses.dataclass(frozen=True)
class Transform:
    """From the coordinates of one system to those of another."""

    source: str
    target: str

    def __call__(self, easting: Any, northing: Any, *, strict: bool = True) -> np.ndarray:
        """Stacked. Places that the target does not cover are an error if `strict`, and otherwise NaN."""
        given = np.array(np.broadcast_arrays(easting, northing), float)
        moved = np.array(_transformer(self.source, self.target).transform(*given.reshape(2, -1))).reshape(given.shape)
        lost = ~np.isfinite(moved).all(axis=0)
        if strict and (lost & np.isfinite(given).all(axis=0)).any():
            raise ValueError(
                f"some stations lie outside {known(self.target).name}: check their coordinates and their crs"
            )
        return np.where(lost, np.nan, moved)

    def turn(self, center: np.ndarray) -> np.ndarray:
        """The orthogonal matrix that takes (east, north) components to the target's axes, at one place."""
        moved = self(*(center[:, None] + _STEPS))
        left, _, right = np.linalg.svd(moved[:, ::2] - moved[:, 1::2])
        return left @ right

    def inverse(self) -> Transform:
        return Transform(self.target, self.source)


def between(source: str | None, target: str | None, bounds: np.ndarray) -> Transform | None:
    """None unless both systems are stated, and differ by more than a centimetre within (2, 2) `bounds`."""
    if source is None or target is None or same_system(source, target) or np.isnan(bounds).any():
        return None
    transform, corners = Transform(source, target), np.array(np.meshgrid(*bounds))
    return transform if abs(transform(*corners) - corners).max() > 0.01 else None


def bounds_of(easting: Any, northing: Any) -> np.ndarray:
    """The least and greatest of each, shaped (2, 2), and NaN if there are none."""
    return np.array(
        [
            [f.reduce(np.asarray(axis, float), axis=None, initial=np.nan) for f in (np.fmin, np.fmax)]
            for axis in (easting, northing)
        ]
    )


@functools.lru_cache(maxsize=64)
def _fault(text: str, west: float, east: float, south: float, north: float) -> str:
    system = horizontal(known(text))
    if system.geodetic_crs is None:  # a local grid is all that there is to go by
        return ""
    places = np.array(np.meshgrid(np.linspace(west, east, 3), np.linspace(south, north, 3))).reshape(2, -1, 1)
    longitude, latitude = Transform(text, WGS84)(*(places + _STEPS[:, None]), strict=False)
    if np.isnan(longitude).all():
        return "does not cover these coordinates"
    azimuth, _, length = (
        library().Geod(ellps="WGS84").inv(longitude[:, 1::2], latitude[:, 1::2], longitude[:, ::2], latitude[:, ::2])
    )
    directions = [axis.direction for axis in system.axis_info[:2]]
    polar = directions[0] == directions[1]  # both point along meridians
    if not polar and (
        {"west", "south"} & set(directions) or (np.sin(np.radians(azimuth[:, 0] - azimuth[:, 1])) < 0).any()
    ):
        return f"has axes that point {' and '.join(directions)}, where fastgeo takes them for east and north"
    error = np.nanmax(abs(20 / length - 1), initial=0)
    return f"distorts distances by {error:.0%} here" if error > _WORST_SCALE_ERROR else ""


def fault_of(crs: str, bounds: np.ndarray) -> str:
    """In words, how a system in metres fails to be east, north and true to scale within `bounds`; or nothing."""
    fault = have_library() and np.isfinite(bounds).all() and _fault(crs, *bounds.ravel().tolist())
    return f"{known(crs).name} {fault}" if fault else ""


def warn_if_untrue(crs: str | None, easting: Any, northing: Any) -> None:
    if crs and (fault := fault_of(crs, bounds_of(easting, northing))):
        checks.warn(f"{fault}, so fields computed in it are wrong: use a crs made for the area, such as its UTM zone")


def local_utm(longitude: Any, latitude: Any) -> str:
    """The UTM zone of the stations' centre, or the polar grid beyond the zones."""
    east = np.angle(np.nanmean(np.exp(1j * np.radians(longitude))), deg=True)  # safe across the date line
    north = np.nanmean(latitude)
    zone = int((east + 180) // 6) % 60 + 1 if -80 <= north <= 84 else 61
    return f"EPSG:{(32600 if north >= 0 else 32700) + zone}"


def datum_and_target(stated: Any, given: Any) -> tuple[str, str | None]:
    """What degrees are on, and what they are to be projected to, by a file's own system and the user's ``crs``.

    Either may be geographic or projected. The datum is WGS 84 unless one of them is geographic or the file has one.
    """
    own, other = (None if crs is None else horizontal(known(crs)) for crs in (stated, given))
    datum = own.geodetic_crs if own else other if other and other.is_geographic else known(WGS84)
    if datum is None:
        raise ValueError(f"nothing relates longitude and latitude to {own.name}, a local grid")  # type: ignore[union-attr]
    target = next((system for system in (other, own) if system and not system.is_geographic), None)
    return datum.to_wkt(), target and metric(target.to_wkt()).crs


def degrees_in_disguise(easting: np.ndarray, northing: np.ndarray, crs: str | None) -> bool:
    """Whether coordinates of no stated unit look like degrees, or could be and lie where `crs` is not meant for."""
    if look_like_degrees(easting, northing):
        return True
    bounds = bounds_of(easting, northing)
    if not crs or not (abs(bounds) <= [[360], [90]]).all() or not (area := horizontal(known(crs)).area_of_use):
        return False
    longitude, latitude = Transform(crs, WGS84)(*bounds.mean(axis=1), strict=False)
    within = (longitude - area.west) % 360 <= (area.east - area.west) % 360.001 and area.south <= latitude <= area.north
    return not within and bool((2 * np.r_[easting, northing] % 1 > 0).any())


def look_like_degrees(easting: np.ndarray, northing: np.ndarray) -> bool:
    """Whether coordinates of no stated unit make a small patch, far from 0 and not on half metres, within the globe."""
    if (abs(northing[:1]) > 90).any():  # as on most maps, which spares a pass
        return False
    places = np.array([easting, northing])
    places = places[:, np.isfinite(places).all(axis=0)]
    if not places.size or (abs(places) > [[360], [90]]).any():
        return False
    return bool(abs(places).max() > 4 * np.ptp(places, axis=1).max() and (2 * places % 1).any())


def with_declination(field: InducingField, along: np.ndarray) -> InducingField:
    """The field with its level part `along` an (east, north) direction of the map."""
    return dataclasses.replace(field, declination=float(np.degrees(np.arctan2(*along))), north="grid")


def field_on_grid(field: InducingField | None, crs: str | None, center: np.ndarray) -> InducingField | None:
    """A true-north field turned to the grid north of `crs` at one place. Any other is returned as it is."""
    if field is None or field.north == "grid" or np.isnan(center).any():
        return field
    system = None if crs is None else horizontal(known(crs))
    if system is None or system.geodetic_crs is None:
        if system is not None or abs(center).max() > _MAP_SIZED:
            lack = "the survey has no crs" if system is None else f"{system.name} is a local grid"
            checks.warn(
                f"the field's declination is from true north, but {lack}, so it was not turned to the map's north, "
                "which may be degrees away. Give a crs, or a declination from grid north with north='grid'"
            )
        return field
    # Projecting a step along the field also serves projections that do not keep angles.
    to_map = Transform(WGS84, str(crs))
    start = to_map.inverse()(*center, strict=False)
    ends = library().Geod(ellps="WGS84").fwd(*np.repeat(start[:, None], 2, 1), [field.declination] * 2, [10, -10])
    moved = to_map(ends[0], ends[1], strict=False)
    if np.isnan(moved).any():
        raise ValueError(f"the survey's centre {tuple(center.tolist())} lies outside its crs, {system.name}")
    return with_declination(field, moved[:, 0] - moved[:, 1])
