"""Which of a file's columns say where its stations are."""

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..common import checks
from ..surveys.mapped import STANDARD_NAMES
from .headers import DEGREES, METRES_IN, axis_of, matching, place_unit, unit_in
from .table import Table

Given: TypeAlias = dict[str, str | None]  # the columns that the user named, by axis
Roles: TypeAlias = dict[str, str | None]  # by header: an axis, "clearance", "ground" or None

_ANGULAR = {"easting": "longitude", "northing": "latitude"}
_BY_STANDARD_NAME = STANDARD_NAMES | {"height": "clearance", "surface_altitude": "ground"}
_CLEARANCE = re.compile(
    r"\b(?:[a-z]*(?<!m)agl|clearance|radar|r(?:ad)? ?alt\w*|(?:laser|lidar) ?(?:alt|h)\w*"
    r"|above (?:the )?(?:ground|terrain))\b"
)
_GROUND = re.compile(r"\b(?:dtm|dem|srtm|topo|topography|terrain|ground)\b(?! (?:corr|speed|mag|grav|effect))")
_METRES_PER_DEGREE = 111_200


def _in_words(*texts: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub("(?<=[a-z])(?=[A-Z])", " ", " ".join(texts))).lower()


def unit_of(header: str, attrs: Mapping[str, Any]) -> str | None:
    unit = attrs.get("units") or unit_in(header)
    angular = axis_of(header) in _ANGULAR.values() or attrs.get("standard_name") in _ANGULAR.values()
    return (place_unit(unit) or unit) if unit else DEGREES if angular else None


def role_of(header: str, attrs: Mapping[str, Any]) -> str | None:
    if role := _BY_STANDARD_NAME.get(attrs.get("standard_name", "")):
        return role
    role, unit = axis_of(header), unit_of(header, attrs)
    if role in _ANGULAR:
        return _ANGULAR[role] if unit == DEGREES else role
    if role in ("upward", None) and (unit is None or place_unit(unit) not in (None, DEGREES)):
        words = _in_words(header, attrs.get("long_name", ""), attrs.get("comment", ""))
        return "clearance" if _CLEARANCE.search(words) else "ground" if _GROUND.search(words) else role
    return role


def _usual(axis: str, roles: Roles) -> list[str]:
    found = (
        [header for header in matching(axis, roles) if roles[header] == axis] if axis in ("upward", *_ANGULAR) else []
    )
    found = found or [header for header, role in roles.items() if role == axis]
    if axis == "upward" and not found:
        found = _usual("clearance", roles) or [header for header in _usual("ground", roles) if axis_of(header)]
    return [header for header in found if header.lower() not in ("e", "n")] or found  # N is often a count


def choose_axes(roles: Roles, given: Given) -> dict[str, str]:
    """The header of each axis in `given`, whose values are the user's names for them or None."""
    chosen: dict[str, str] = {}
    listed = f"The columns are: {', '.join(roles)}"
    for axis, name in given.items():
        if name is None:
            continue
        found = matching(name, roles)
        if len(found) != 1:
            fault = f"could mean {' or '.join(map(repr, found))}" if found else "is not a column"
            raise ValueError(f"{axis}={name!r} {fault}. {listed}")
        if found[0] in chosen.values():
            raise ValueError(f"{axis}={name!r} is a column that another axis already uses. {listed}")
        chosen[axis] = found[0]
    free = {header: role for header, role in roles.items() if header not in chosen.values()}
    in_degrees = any(roles[chosen[axis]] in _ANGULAR.values() for axis in _ANGULAR if axis in chosen) or (
        not all(axis in chosen or _usual(axis, free) for axis in _ANGULAR)
        and all(_usual(name, free) for name in _ANGULAR.values())
    )
    for axis in (axis for axis in given if axis not in chosen):
        found = _usual(_ANGULAR.get(axis, axis) if in_degrees else axis, free)
        if len(found) != 1:
            fault = f"{axis} could be {' or '.join(map(repr, found))}" if found else f"no column looks like {axis}"
            height = ", or give one height in m, such as upward=100" * (axis == "upward")
            raise ValueError(f"{fault}: name the column with {axis}={height}. {listed}")
        chosen[axis] = found[0]
    return chosen


def _set_aside_by_instrument(table: Table) -> list[str]:
    """A Scintrex CG-6's X and Y are tilts. It has two positions, of which the one typed in serves without a fix."""
    if not {"CorrGrav", "TiltCorr"} & set(table.columns):
        return []
    fixed = "LatGPS" in table.columns and np.isfinite(table.numbers("LatGPS")).any()
    return ["X", "Y", *(name + ("User" if fixed else "GPS") for name in ("Lat", "Lon", "Elev"))]


def _spaced_like_degrees(table: Table, names: list[str]) -> bool:
    """Whether stations are as far apart by easting and northing as by longitude and latitude."""
    try:
        x, y, longitude, latitude = values = np.array([table.numbers(name) for name in names])
    except ValueError:
        return True
    rows = np.flatnonzero(np.isfinite(values).all(axis=0) & ((longitude != 0) | (latitude != 0)))
    a, b = rows, np.roll(rows, len(rows) // 3 + 1)
    metres = METRES_IN.get(str(unit_of(names[0], table.details.get(names[0], {}))), 1) * np.hypot(
        x[a] - x[b], y[a] - y[b]
    )
    east = ((longitude[a] - longitude[b] + 180) % 360 - 180) * np.cos(np.radians(latitude[a]))
    ground = _METRES_PER_DEGREE * np.hypot(east, latitude[a] - latitude[b])
    return not rows.size or np.mean(abs(metres - ground) <= 0.2 * ground + 20) >= 0.5


def roles_in(table: Table, given: Given, has_crs: bool) -> Roles:
    """What each column is taken for, once those that only look like coordinates are set aside."""
    roles = {header: role_of(header, table.details.get(header, {})) for header in table.columns}
    roles |= {header: None for header in _set_aside_by_instrument(table) if header in roles}
    found = [_usual(axis, roles) for axis in (*_ANGULAR, *_ANGULAR.values())]
    if given["easting"] or given["northing"] or any(len(own) != 1 for own in found):
        return roles
    names = [own[0] for own in found]
    if (has_crs and len(names[0]) > 1) or _spaced_like_degrees(table, names):
        return roles
    checks.warn(
        f"columns {names[0]!r} and {names[1]!r} are not spaced as {names[2]!r} and {names[3]!r} are, so they are not "
        "positions in metres, and the degrees were used. Name the columns with easting= and northing= to choose"
    )
    return roles | {header: None for header in roles if header in names[:2] or (len(names[0]) == 1 and header in "zZ")}
