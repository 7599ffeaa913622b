"""From the columns that say where stations are, to metres east, north and up."""

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..common import checks
from ..common.decoding import is_depth
from ..common.units import FACTORS, plain
from ..surveys.coordinates import GEOGRAPHIC
from ..surveys.crs import Metric, known, metric, vertical_factor
from ..surveys.mapped import vertical_attrs
from ..surveys.projection import Transform, between, bounds_of, datum_and_target, degrees_in_disguise, local_utm
from .dummies import dummies
from .headers import DEGREES, axis_of, in_metres, mentions, split_unit
from .places import Roles, unit_of
from .table import Table


class Place(NamedTuple):
    easting: np.ndarray
    northing: np.ndarray
    crs: Any
    system: Metric | None  # that of the file's own lengths
    no_fix: np.ndarray
    degrees: dict[str, xr.Variable]  # longitude and latitude, if those are what the columns hold


def without_dummies(table: Table, name: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "if" or not (odd := dummies(values)).any():
        return values
    checks.warn(
        f"{table.place(np.argmax(odd))}: {values[odd][0]:.12g} in column {name!r} was taken to mark a gap. "
        f"Such values, {odd.sum()} in all, are NaN"
    )
    return np.where(odd, np.nan, values)


def _unit(table: Table, name: str) -> str | None:
    return unit_of(name, table.details.get(name, {}))


def _coordinates(table: Table, name: str) -> np.ndarray:
    values = table.numbers(name)
    table.require(name, ~np.isinf(values), "finite")
    if np.isnan(values).all():
        raise ValueError(f"column {name!r} is empty: name another")
    return without_dummies(table, name, values)


def _vertical(table: Table, name: str, system: Metric | None) -> np.ndarray:
    stated = table.details.get(name, {}) | ({"units": unit} if (unit := _unit(table, name)) else {})
    attrs = vertical_attrs(f"column {name!r}", stated, system)
    if not is_depth(attrs) and ("depth" in name.lower() or mentions(name, "down", "downward", "below")):
        checks.warn(f"column {name!r} seems to be a depth, but was read as upward, which is negative below the datum")
    return (
        in_metres(f"column {name!r}", attrs.get("units")) * _coordinates(table, name) * (-1 if is_depth(attrs) else 1)
    )


def heights(table: Table, name: str, roles: Roles, system: Metric | None, named: bool) -> np.ndarray:
    """A height above the ground is added to the ground's, unless the user `named` its column as upward."""
    values, grounds = _vertical(table, name, system), [header for header, role in roles.items() if role == "ground"]
    if roles[name] != "clearance":
        return values
    if len(grounds) == 1 and not named:
        return values + _vertical(table, grounds[0], system)
    checks.warn(
        f"column {name!r} is a height above the ground, and was read as upward, as if the ground were level at 0. "
        f"Over terrain, add the ground's height{f', which {grounds[0]!r} may hold' if grounds else ''}"
    )
    return values


def _no_fix(x: np.ndarray, y: np.ndarray, far: float) -> np.ndarray:
    """Rows at exactly (0, 0), when all the others are `far` from there. Receivers write that until they have a fix."""
    zero = (x == 0) & (y == 0)
    return zero & (zero.any() and not zero.all() and not (np.hypot(x, y)[~zero] < far).any())


def _lone_zeros(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The few rows with half a fix: one angle is exactly 0, and far from the rest for their spread."""
    zero = own == 0
    if not 0 < zero.mean() < 0.2 or not (rest := ~zero & np.isfinite(own + other)).any():
        return zero & False
    return zero & (abs(own[rest]).min() > 2 + 3 * max(np.ptp(own[rest]), np.ptp(other[rest])))


def _degrees(table: Table, name: str, positive: str, negative: str) -> np.ndarray:
    """Degrees east or north. The header, the unit or a column of letters may make them `negative`."""
    values, stated = (
        _coordinates(table, name),
        str(table.details.get(name, {}).get("units") or split_unit(name)[1] or ""),
    )
    values = values * FACTORS["degree"].get(plain(stated), 1)
    backward: Any = mentions(name, negative, negative[0]) or re.search(f"(?i)({negative}|[ _°]{negative[0]})$", stated)
    teller = "its header"
    headers, sides = list(table.columns), {side[:size] for side in (positive, negative) for size in (1, None)}
    for beside in headers:
        letters = table.values(beside)
        if letters.dtype.kind not in "OUT":
            continue
        # A column of such letters elsewhere may hold headings, unless its name says otherwise.
        named = re.search(rf"(?i)hemi|ref$|^\W*{positive[0]}\W?{negative[0]}\W*$", beside)
        if (named or headers.index(beside) == headers.index(name) + 1) and any(
            str(letter).strip().lower() in sides for letter in letters[:100]
        ):
            teller = f"column {beside!r}"
            backward = np.array([str(letter).strip().lower() in (negative, negative[0]) for letter in letters])
    if not np.any(backward := backward if isinstance(backward, np.ndarray) else bool(backward)):
        return values
    table.require(name, ~((values < 0) & backward), f"positive, since {teller} says {negative}; or else drop that word")
    return np.where(backward, -values, values)


def _from_degrees(table: Table, x: str, y: str, crs: Any, project: bool) -> Place:
    longitude, latitude = _degrees(table, x, "east", "west"), _degrees(table, y, "north", "south")
    table.require(x, ~((longitude < -180) | (longitude > 360)), "a longitude, from -180 to 360 degrees")
    table.require(y, ~(abs(latitude) > 90), "a latitude, from -90 to 90 degrees")
    if not ((longitude != 0) | (latitude != 0))[np.isfinite(longitude + latitude)].any():
        raise ValueError(f"no row has both {x!r} and {y!r}, other than 0 and 0, which is no fix")
    no_fix = _no_fix(longitude, latitude, far=2) | _lone_zeros(longitude, latitude) | _lone_zeros(latitude, longitude)
    longitude, latitude = np.where(no_fix, np.nan, [longitude, latitude])
    datum, target = datum_and_target(table.crs, crs)
    both = zip(GEOGRAPHIC.items(), (longitude, latitude), strict=True)
    degrees = {name: xr.Variable("station", values, attrs) for (name, attrs), values in both}
    third = known(table.crs or crs or datum).axis_info[2:]
    vertical = Metric(datum, 1, vertical_factor(third[0])) if third else None
    if not project:
        return Place(longitude, latitude, datum, vertical, no_fix, degrees)
    target = target or known(local_utm(longitude, latitude)).to_wkt()
    easting, northing = Transform(datum, target)(longitude, latitude)
    return Place(easting, northing, target, vertical, no_fix, degrees)


def horizontal_place(table: Table, x: str, y: str, crs: Any, project: bool = True) -> Place:
    """`crs` is the user's."""
    units = [_unit(table, x), _unit(table, y)]
    if axis_of(x) == "latitude" or axis_of(y) == "longitude":
        raise ValueError(f"easting={x!r} and northing={y!r} are swapped: longitude is east, and latitude is north")
    if DEGREES in units or any(system is not None and known(system).is_geographic for system in (crs, table.crs)):
        if set(units) - {DEGREES, None} or (units.count(DEGREES) == 1 and None in units and crs is None):
            raise ValueError(
                f"columns {x!r} and {y!r} must both be degrees, or both lengths with no geographic crs: "
                "name a matching pair with easting= and northing="
            )
        return _from_degrees(table, x, y, crs, project)
    wanted = None if crs is None else metric(known(crs).to_wkt())
    system = metric(table.crs) if table.crs else wanted
    own, factor = (system.crs, system.horizontal) if system else (None, 1)
    east, north = (
        (in_metres(f"column {name!r}", unit) if unit else factor) * _coordinates(table, name)
        for name, unit in zip((x, y), units, strict=True)
    )
    if units == [None, None] and degrees_in_disguise(east / factor, north / factor, own):
        doubt = (
            f"columns {x!r} and {y!r} look like degrees. If they are, pass crs='EPSG:4326' or name them longitude and "
            f"latitude; if they are metres, write '{x} (m)' in the header"
        )
        if own is not None:
            raise ValueError(doubt)
        checks.warn(f"{doubt}. They were read as metres")
    no_fix = _no_fix(east, north, far=1e5)
    east, north = np.where(no_fix, np.nan, [east, north])
    if wanted and (transform := between(own, wanted.crs, bounds_of(east, north))):
        east, north = transform(east, north)
    return Place(east, north, wanted.crs if wanted else own, system, no_fix, {})
