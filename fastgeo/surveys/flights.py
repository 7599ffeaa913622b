"""Flown surveys."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from ..common import checks
from ..common.limits import require_within_limit
from ..common.memory import require_memory
from ..common.types import CRSLike
from .coordinates import coordinate
from .patterns import checked_region, draped, points

_SLACK = 1e-9  # of a spacing, by which rounding may shorten a length
_STATION_BYTES = 120  # with the arrays that are made on the way


def flight_lines(
    region: ArrayLike,
    *,
    line_spacing: float,
    sample_spacing: float,
    azimuth: float = 0,
    tie_spacing: float | None = None,
    upward: ArrayLike = 0,
    terrain: xr.DataArray | None = None,
    crs: CRSLike | None = None,
) -> xr.Dataset:
    """Stations along parallel lines that are flown back and forth, in the order of flight.

    Spacings are exact, and the pattern is centred in the region. The coordinate ``line`` numbers the lines from 1,
    and the ties from 1001 (or 10001, if there are more lines than 1000); ``line_type`` is "line" or "tie".

    Parameters
    ----------
    region
        (west, east, south, north) in m.
    line_spacing, sample_spacing
        In m: between lines, and between stations on a line.
    azimuth
        Of the first line, in degrees clockwise from north.
    tie_spacing
        In m, between tie lines at right angles to the others. By default there are none.
    upward
        In m: the height of the flight, or with `terrain` its clearance above the ground. A list gives one for each
        sensor of a gradiometer, on a first dimension ``sensor``.
    terrain
        Heights in m on northing and easting, which are interpolated bilinearly.
    crs
        As for `grid`. By default it is the terrain's.

    Returns
    -------
    xarray.Dataset
        A survey along the dimension ``station``, with the coordinates ``line`` and ``line_type``.

    Examples
    --------
    >>> survey = flight_lines((0, 200, 0, 100), line_spacing=200, sample_spacing=50, upward=80)
    >>> survey.line.values, survey.northing.values
    (array([1, 1, 1, 2, 2, 2], dtype=int32), array([  0.,  50., 100., 100.,  50.,   0.]))
    """
    bounds = checked_region(region).reshape(2, 2)
    step, heading = checks.positive("sample_spacing", sample_spacing, "m"), checks.number("azimuth", azimuth, "degree")
    sensors = checks.numbers("upward", upward, "m")
    if sensors.ndim > 1 or not sensors.size:
        raise ValueError(f"upward must be one height, or a list with one for each sensor, got shape {sensors.shape}")
    if terrain is not None and not isinstance(terrain, xr.DataArray):
        raise TypeError(f"terrain must be a DataArray on northing and easting, got {checks.brief(terrain)}")
    flights = [_flown(bounds, heading, checks.positive("line_spacing", line_spacing, "m"), step)]
    if tie_spacing is not None:
        flights.append(_flown(bounds, heading + 90, checks.positive("tie_spacing", tie_spacing, "m"), step))
    first_tie = 10 ** max(3, math.ceil(math.log10(flights[0][1][-1])))
    easting, northing = np.concatenate([places for places, _ in flights], axis=1)
    line = np.concatenate([numbers + k * first_tie for k, (_, numbers) in enumerate(flights)]).astype(np.int32)
    ground, crs = (0 * easting, crs) if terrain is None else draped("terrain", terrain, easting, northing, crs)
    survey = points(easting, northing, ground + sensors.flat[0], crs)
    if sensors.ndim:
        survey = survey.assign_coords(
            upward=coordinate("upward", ("sensor", "station"), ground + sensors[:, None]),
            clearance=("sensor", sensors, {"units": "m", "long_name": "height of the sensor above any terrain"}),
        )
    return survey.assign_coords(
        line=("station", line, {"long_name": "line number"}),
        line_type=("station", np.where(line > first_tie, "tie", "line"), {"long_name": "kind of line"}),
    )


def _counts(lengths: Any, spacing: float) -> Any:
    """How many evenly spaced things fit, as floats, which may be infinite."""
    with np.errstate(over="ignore"):
        return np.floor(lengths / spacing + _SLACK) + 1


def _flown(bounds: np.ndarray, azimuth: float, spacing: float, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The (easting, northing) and the line number of each station on one set of lines."""
    along = np.array([sindg(azimuth), cosdg(azimuth)])
    across, halves = np.array([along[1], -along[0]]), np.ptp(bounds, axis=1) / 2
    advice = "Check the spacings, which are in metres"
    count = _counts(2 * abs(across) @ halves, spacing)
    require_within_limit("flight lines", count, advice)
    middles = np.outer(across, (np.arange(count) - (count - 1) / 2) * spacing)

    crossed = along != 0  # the pairs of sides that the lines run into
    reach, shift = (halves[crossed] / abs(along[crossed]))[:, None], middles[crossed] / along[crossed, None]
    enters, leaves = (-reach - shift).max(axis=0), (reach - shift).min(axis=0)
    samples = _counts(leaves - enters, step)
    kept = np.flatnonzero(samples > 1)  # not those that only clip a corner
    if not kept.size:
        raise ValueError(f"no line at azimuth {azimuth:g} in the region is as long as the sample_spacing of {step:g} m")
    require_within_limit("stations that are listed one by one", samples.sum(), advice)
    require_memory(_STATION_BYTES * samples.sum(), f"a survey of {samples.sum():,.0f} stations", advice)

    samples = samples[kept].astype(int)
    line = np.repeat(np.arange(len(kept)), samples)
    from_middle = np.arange(len(line)) - (np.cumsum(samples) - (samples + 1) / 2)[line]
    distance = ((enters + leaves) / 2)[kept][line] + from_middle * np.where(line % 2, -step, step)
    places = (bounds.mean(axis=1)[:, None] + middles[:, kept])[:, line] + np.outer(along, distance)
    return places.clip(bounds[:, :1], bounds[:, 1:]), line + 1
