"""The sphere or ellipsoid that longitude, latitude and height refer to, in Earth-centred axes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import cosdg, sindg

from . import checks


@dataclass(frozen=True)
class Globe:
    radius: float  # at the equator
    squared_eccentricity: float = 0.0

    def radii(self, latitude: Any) -> tuple[np.ndarray, np.ndarray]:
        """Of curvature: across the meridian, and along it."""
        across = self.radius / np.sqrt(1 - self.squared_eccentricity * sindg(latitude) ** 2)
        return across, (1 - self.squared_eccentricity) * across * (across / self.radius) ** 2

    def position(self, longitude: Any, latitude: Any, height: Any) -> np.ndarray:
        """Stacked on a first axis."""
        across = self.radii(latitude)[0]
        axial = (across + height) * cosdg(latitude)
        along = (across * (1 - self.squared_eccentricity) + height) * sindg(latitude)
        return np.array(np.broadcast_arrays(axial * cosdg(longitude), axial * sindg(longitude), along))

    def geodetic(self, position: np.ndarray) -> np.ndarray:
        """The inverse of `position`."""
        (x, y, z), e2 = position, self.squared_eccentricity
        axial = np.hypot(x, y)
        latitude = np.arctan2(z, axial * (1 - e2))
        for _ in range(8 if e2 else 0):  # each gains two digits
            sine = np.sin(latitude)
            latitude = np.arctan2(z + e2 * self.radius * sine / np.sqrt(1 - e2 * sine * sine), axial)
        sine = np.sin(latitude)
        height = axial * np.cos(latitude) + z * sine - self.radius * np.sqrt(1 - e2 * sine * sine)
        return np.array([np.degrees(np.arctan2(y, x)), np.degrees(latitude), height])


ELLIPSOID = Globe(6378137.0, (2 - 1 / 298.257223563) / 298.257223563)  # WGS 84


def local_axes(longitude: Any, latitude: Any) -> np.ndarray:
    """East, north and up, shaped (3, 3, ...): a unit vector in each row."""
    c, s, cosine, sine = np.broadcast_arrays(cosdg(longitude), sindg(longitude), cosdg(latitude), sindg(latitude))
    return np.array([[-s, c, 0 * c], [-sine * c, -sine * s, cosine], [cosine * c, cosine * s, sine]])


def checked_earth(earth: Any) -> Globe | None:
    """None is the flat Earth."""
    if isinstance(earth, str):
        if earth not in ("flat", "ellipsoid"):
            raise ValueError(f"earth must be 'flat', 'ellipsoid' or a sphere's radius in m, got {earth!r}")
        return ELLIPSOID if earth == "ellipsoid" else None
    radius = checks.positive("earth", earth, "m")
    if 6300 < radius < 6400:
        checks.warn(f"earth is a radius in metres, but {radius:g} looks like the Earth's in kilometres")
    return Globe(radius)
