"""A sphere whose meridians and parallels follow a map's grid lines, so that boxes on the map are tesseroids on it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.polynomial import Chebyshev

from ..common.globe import Globe, local_axes
from .charts import Chart

_SAMPLE = np.linspace(-1, 1, 9)


@dataclass(frozen=True, eq=False)
class Graticule:
    chart: Chart
    region: np.ndarray  # (2, 2), on the map
    sphere: Globe
    origin: np.ndarray  # the sphere's centre and axes, in the globe's
    axes: np.ndarray
    along: int  # the map's axis that its parallels follow
    angles: tuple[Chebyshev, Chebyshev]  # from easting and from northing to degrees

    @classmethod
    def fitted(cls, chart: Chart, region: np.ndarray) -> Self:
        center, halves = region.mean(axis=1), np.maximum(np.ptp(region, axis=1) / 2, 1e-3 * chart.globe.radius)
        middle = chart.degrees(*center)
        sphere = Globe(float(np.sqrt(np.prod(chart.globe.radii(middle[1])))))
        up = local_axes(*middle)[2]
        origin = chart.globe.position(*middle, 0) - sphere.radius * up
        lines = [
            chart.globe.position(*chart.degrees(*(center[:, None] + np.outer(halves * axis, _SAMPLE))), 0)
            - origin[:, None]
            for axis in np.eye(2)
        ]

        def following(along: int) -> Any:
            first, second, third = (place / np.linalg.norm(place) for place in lines[along].T[::4])
            pole = np.cross(second - first, third - second)
            pole /= np.linalg.norm(pole)
            east = np.cross(pole, up) / np.linalg.norm(np.cross(pole, up))
            axes = np.array([np.cross(east, pole), east, pole])
            x, y = (
                Chebyshev.fit(center[k] + halves[k] * _SAMPLE, sphere.geodetic(axes @ lines[k])[int(k != along)], 6)
                for k in range(2)
            )
            return cls(chart, region, sphere, origin, axes, along, (x, y))

        return min(map(following, range(2)), key=lambda each: each.distortion)

    def degrees(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        by_x, by_y = self.angles[0](x), self.angles[1](y)
        return (by_y, by_x) if self.along else (by_x, by_y)

    @property
    def turn(self) -> np.ndarray:
        """From the map's east, north and up to the sphere's."""
        return np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]]) if self.along else np.eye(3)

    @property
    def distortion(self) -> float:
        """The greatest relative error of a length within its region."""
        halves = np.maximum(np.ptp(self.region, axis=1) / 2, 1e-5 * self.sphere.radius)
        x, y = np.meshgrid(*(self.region.mean(axis=1)[:, None] + np.outer(halves, _SAMPLE)))
        both = np.array([self.chart.position(x, y, 0), self.sphere.position(*self.degrees(x, y), 0)])
        steps = np.diff(both, axis=2), np.diff(both, axis=3), both[..., 1:, 1:] - both[..., :-1, :-1]
        return max(abs(np.divide(*np.linalg.norm(step, axis=1)) - 1).max() for step in steps)

    def _from_globe(self, position: np.ndarray) -> np.ndarray:
        return np.einsum("ij,j...->i...", self.axes, (position.T - self.origin).T)

    def view(
        self, on_map: np.ndarray, degrees: tuple[np.ndarray, np.ndarray], height: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The positions of stations and their true east, north and up, in the sphere's axes.

        Each is shifted and tilted as the nearest place in the region is. So one on a box's face stays on it.
        """
        nearest = np.array([np.nan_to_num(own).clip(*ends) for own, ends in zip(on_map, self.region, strict=True)])
        own, true = self.degrees(*nearest), self.chart.degrees(*nearest)
        beyond = self._from_globe(self.chart.globe.position(*degrees, height)) - self._from_globe(
            self.chart.globe.position(*true, height)
        )
        position = self.sphere.position(*own, height) + np.where((nearest == on_map).all(axis=0), 0, beyond)
        tilt = np.cross(np.einsum("ij,j...->i...", self.axes, local_axes(*true)[2]), local_axes(*own)[2], axis=0)
        axes = np.einsum("ij,kj...->ki...", self.axes, local_axes(*degrees))
        return position, axes + np.cross(tilt[None], axes, axis=1)
