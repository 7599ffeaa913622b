"""A sample of the stations, at which two solutions are compared."""

from collections.abc import Sequence

import numpy as np

from ..engine.direct import Request
from .elements import Magnetized
from .parts import Part, flattened
from .potentials import Carrier, Potentials, on_parts

_NEAREST, _ANY = 300, 150
_B, _GRADIENT = ("me", "mn", "mu"), ("meu", "mnu", "muu")
_DIRECTIONS = np.array([[2, 3, 6], [6, 2, -3], [-3, 6, -2]]) / 7
_OF_ITS_ORDER = 0.2  # the least peak that a component is held to, since symmetry may cancel it
_SHIELDED = 0.25  # of the ambient field. Where the total is less, its own size matters


def around(parts: Sequence[Part]) -> np.ndarray:
    """Points a few radii from each body, and from all, for when there is no survey."""
    balls = np.array([part.ball for part in parts[:: len(parts) // 100 + 1]])
    middle = balls[:, :3].mean(axis=0)
    balls = np.r_[balls, [[*middle, (np.linalg.norm(balls[:, :3] - middle, axis=1) + balls[:, 3]).max()]]]
    points = (balls[:, None, :3] + 2.5 * balls[:, None, 3:] * _DIRECTIONS).reshape(-1, 3)
    offsets = [
        np.linalg.norm(flattened(points - part.ball[:3], part.strike), axis=1) / part.ball[3] for part in parts[:1000]
    ]
    clear = np.min(offsets, axis=0) > 1.3
    return points[clear] if clear.any() else points[-3:]


class Gauge:
    """Fields are B, in A/m, shaped (channel, station)."""

    def __init__(self, stations: np.ndarray, request: Request, ambient: np.ndarray, near: np.ndarray) -> None:
        """It keeps some of the `stations` at random, and those nearest to the points that are `near`."""
        from scipy.spatial import KDTree  # slow to import

        self._tree = KDTree(stations, balanced_tree=False, compact_nodes=False)
        if len(stations) > _NEAREST + _ANY:
            rng, (distances, nearest) = np.random.default_rng(0), self._tree.query(near[:: len(near) // 2000 + 1])
            nearest = nearest[np.argsort(distances)]
            nearest = nearest[np.sort(np.unique(nearest, return_index=True)[1])]
            later = rng.permutation(nearest[_NEAREST // 2 :])[: _NEAREST // 2]
            beside = self._tree.query(near[np.argsort(distances[: len(near)])[:1] * (len(near) // 2000 + 1)], _ANY)[1][
                0
            ]
            stations = stations[
                np.unique(np.r_[nearest[: _NEAREST // 2], later, beside, rng.integers(len(stations), size=_ANY)])
            ]
        asked = [channel for channel in request.channels if len(channel) > 1]
        channels = (*_B, *asked, *_GRADIENT * any(len(channel) > 2 for channel in asked))
        self.stations, self._ambient = stations, ambient
        self._request = request._replace(channels=tuple(dict.fromkeys(channels)))
        self.orders = self._request.orders
        # All three of an order count, since one alone may happen not to change between two meshes.
        self._asked = np.isin(self.orders, [len(channel) for channel in asked or _B])

    def clearance(self, points: np.ndarray) -> np.ndarray:
        return self._tree.query(points)[0]

    def _operator(self, carriers: Sequence[Carrier]) -> Potentials:
        return Potentials(carriers, self.stations, request=self._request)

    def field(self, carriers: Sequence[Carrier], strengths: np.ndarray) -> np.ndarray:
        return -on_parts(self._operator(carriers).forward, strengths).reshape(-1, len(self.stations))

    def pulled_back(self, sources: Magnetized, weights: np.ndarray) -> np.ndarray:
        """The transpose of `field`."""
        return -on_parts(self._operator(sources.carriers).adjoint, weights.ravel())

    def _peaks(self, field: np.ndarray) -> np.ndarray:
        peaks, orders = np.nan_to_num(abs(field), posinf=0).max(axis=1), self._request.orders
        return np.maximum(peaks, _OF_ITS_ORDER * (peaks * (orders == orders[:, None])).max(axis=1))[:, None]

    def scales(self, induced: np.ndarray, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What errors are relative to; and a stricter measure, which keeps the little that a shield lets in."""
        total = self._peaks(induced + fixed)
        peaks = np.where(
            self._asked[:, None], np.maximum(np.clip(self._peaks(induced), 1e-4 * total, total), 1e-300), np.inf
        )
        peaks = np.where(np.isfinite(induced + fixed), peaks, np.inf)
        left, outside = np.linalg.norm((induced + fixed)[:3].T + self._ambient, axis=1), np.linalg.norm(self._ambient)
        shielded = (left < _SHIELDED * outside) & (self._request.orders == 2)[:, None] & self._asked[:, None]
        return peaks, np.where(shielded, np.minimum(peaks, np.maximum(left / _SHIELDED, 0.01 * outside)), peaks)
