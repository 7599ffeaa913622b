"""The International Geomagnetic Reference Field, as an inducing field that varies from place to place."""

import datetime
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.globe import ELLIPSOID, local_axes
from .dates import moment

_RADIUS, _DEGREE = 6371200.0, 13  # of the model
_PART = 4096  # places whose harmonics stay in the cache


@functools.lru_cache(maxsize=8)
def _coefficients(when: datetime.datetime) -> dict[tuple[int, int], complex]:
    """g - i h by degree and order, for Legendre functions with no normalization."""
    g, h = checks.optional("ppigrf", "geo", "the IGRF").ppigrf.read_shc()
    if not g.index[0] <= when <= g.index[-1]:
        raise ValueError(
            f"date must be from {g.index[0]:%Y-%m-%d} to {g.index[-1]:%Y-%m-%d}, which IGRF covers, got {when:%Y-%m-%d}"
        )
    days = (g.index - when).total_seconds()
    return {
        (n, m): np.interp(0, days, g[n, m].to_numpy() - 1j * h[n, m].to_numpy())
        * math.sqrt((1 + (m > 0)) / math.perm(n + m, 2 * m))
        for n, m in g.columns
    }


def _synthesized(coefficients: dict[tuple[int, int], complex], position: np.ndarray) -> np.ndarray:
    """B in Earth-centred axes, by Cunningham's (1970) recurrences, which have no trouble at the poles."""
    step = _RADIUS**2 / (position**2).sum(axis=0)
    x, y, z = position * (step / _RADIUS)
    solid: dict[tuple[int, int], Any] = {(0, 0): np.sqrt(step) + 0j}
    for m in range(_DEGREE + 2):
        if m:
            solid[m, m] = (2 * m - 1) * (x + 1j * y) * solid[m - 1, m - 1]
        for n in range(m + 1, _DEGREE + 2):
            solid[n, m] = (2 * n - 1) / (n - m) * z * solid[n - 1, m] - (n + m - 1) / (n - m) * step * solid.get(
                (n - 2, m), 0
            )
    level: Any = 0
    polar: Any = 0
    for (n, m), own in coefficients.items():
        level = level + own * (0.5 if m else 1) * solid[n + 1, m + 1]
        if m:
            level = level - np.conj(own * ((n - m + 2) * (n - m + 1) / 2) * solid[n + 1, m - 1])
        polar = polar + own * (n - m + 1) * solid[n + 1, m]
    return np.array([level.real, level.imag, polar.real])


@dataclass(frozen=True)
class IGRF:
    """The International Geomagnetic Reference Field, taken at each body or cell and at each station. Works offline.

    Parameters
    ----------
    date
        A date, ISO text such as ``"1990-07-01"``, or a decimal year such as 1990.5.
    """

    date: datetime.date | str | float

    def __post_init__(self) -> None:
        object.__setattr__(self, "date", moment(self.date))
        _coefficients(self.date)

    def at(self, longitude: ArrayLike, latitude: ArrayLike, height: ArrayLike = 0) -> np.ndarray:
        """The flux density at degrees on WGS 84, and heights in m above it, which broadcast.

        Returns
        -------
        numpy.ndarray
            True (east, north, up) in nT, on a new last axis.

        Examples
        --------
        >>> IGRF("1990-07-01").at(140.6, -22.0, 350).round(-3)
        array([ 4000., 31000., 42000.])
        """
        given = {"longitude": (longitude, "degree"), "latitude": (latitude, "degree"), "height": (height, "m")}
        places = np.broadcast_arrays(*(checks.numbers(name, *each, finite=False) for name, each in given.items()))
        checks.require("latitude", places[1], ~(abs(places[1]) > 90), "between -90 and 90 degrees")
        flat, b = [axis.ravel() for axis in places], np.empty((places[0].size, 3))
        for part in (slice(start, start + _PART) for start in range(0, len(b), _PART)):
            east, north, up = (axis[part] for axis in flat)
            own = _synthesized(_coefficients(self.date), ELLIPSOID.position(east, north, up))
            b[part] = (local_axes(east, north) * own).sum(axis=1).T
        return b.reshape(*places[0].shape, 3)


@dataclass(frozen=True)
class VaryingField:
    """``b(x, y, upward, crs)`` is in nT, along the axes of a source in that system, or the survey's for None."""

    b: Callable[..., np.ndarray]
