"""Where the coordinates of a survey or a source lie on a globe."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.globe import ELLIPSOID, Globe, local_axes
from .crs import WGS84, horizontal, is_geographic, known, same_system
from .projection import Transform

_ALIKE = 0.02  # by which the radii of one planet differ


def radius_of(crs: str) -> float | None:
    """That of the planet which a system is for. A local grid has none."""
    body = None if crs == WGS84 else horizontal(known(crs)).ellipsoid
    return ELLIPSOID.radius if crs == WGS84 else body and body.semi_major_metre


def is_for(crs: str, globe: Globe) -> bool:
    return abs((radius_of(crs) or 0) / globe.radius - 1) < _ALIKE


@dataclass(frozen=True)
class Chart:
    """With a `center`, the map is wrapped round the globe from there, and keeps its lengths and its north."""

    globe: Globe
    crs: str
    center: tuple[float, float] | None = None

    @property
    def geographic(self) -> bool:
        return is_geographic(self.crs)

    def _in(self, crs: str, x: Any, y: Any, strict: bool = True) -> np.ndarray:
        if same_system(self.crs, crs):
            return np.array(np.broadcast_arrays(x, y))
        return Transform(self.crs, crs)(x, y, strict=strict)

    def degrees(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude."""
        if self.center:
            both = np.degrees(np.array(np.broadcast_arrays(x - self.center[0], y - self.center[1])) / self.globe.radius)
        else:
            both = self._in(
                WGS84 if is_for(self.crs, ELLIPSOID) else horizontal(known(self.crs)).geodetic_crs.to_wkt(), x, y
            )
        return both[0], both[1]

    def on(self, other: "Chart", x: Any, y: Any) -> np.ndarray:
        """The same places in another's coordinates. Those that a map does not cover are NaN."""
        return self._in(other.crs, x, y, strict=other.geographic)

    def position(self, x: Any, y: Any, height: Any) -> np.ndarray:
        return self.globe.position(*self.degrees(x, y), height)

    def turn(self, x: Any, y: Any) -> np.ndarray:
        """The angle, in radians clockwise, from true north to the map's north."""
        if self.geographic:
            return np.zeros(np.broadcast_shapes(np.shape(x), np.shape(y)))
        step = 2e-6 * self.globe.radius
        along = self.position(x, y + step, 0) - self.position(x, y - step, 0)
        return np.arctan2(*(local_axes(*self.degrees(x, y))[:2] * along).sum(axis=1))

    def axes(self, x: Any, y: Any) -> np.ndarray:
        """The map's own east, north and up, as `local_axes` gives the true ones."""
        (east, north, up), turn = local_axes(*self.degrees(x, y)), self.turn(x, y)
        return np.array([east * np.cos(turn) - north * np.sin(turn), north * np.cos(turn) + east * np.sin(turn), up])
