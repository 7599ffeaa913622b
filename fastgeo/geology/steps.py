"""Events as a table for the kernel."""

from collections.abc import Sequence

import numpy as np

from ..bodies.packing.groups import frozen
from ..kernels.geology.undoing import NO_ROCK, TILE, WIDTH, find_origins, find_rocks
from .events import Event, Places

_STEP_COST = 0.2  # nanoseconds per point


class Steps:
    def __init__(self, events: Sequence[Event], places: Places) -> None:
        self._table = frozen(np.reshape([step for event in events[::-1] for step in event._steps(places)], (-1, WIDTH)))

    def rocks(self, east: np.ndarray, north: np.ndarray, up: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Shaped (level, column). `up` has a height for each level, (levels, 1), or for each column, (1, columns)."""
        out = np.empty((len(up), len(east)), np.uint8) if out is None else out
        tiles, work = len(up) * -(-len(east) // TILE), out.size * len(self._table) * _STEP_COST
        find_rocks(tiles, self._table, frozen(east), frozen(north), frozen(up), out, work=work)
        return out

    def _undone(self, points: np.ndarray, remanences: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        points, table = np.array(points, float, order="C"), np.zeros((NO_ROCK + 1, 3))
        table[: len(remanences)] = remanences
        find_origins(
            -(-points.shape[1] // TILE), self._table, points, table, vectors, work=points.size * len(self._table)
        )
        return points

    def origins(self, points: np.ndarray) -> np.ndarray:
        """Where the `points`, (3, n), lay before all events."""
        return self._undone(points, np.zeros((0, 3)), np.zeros((0, 3)))

    def remanence(self, points: np.ndarray, remanences: np.ndarray) -> np.ndarray:
        """A row for each point, from a row for each rock."""
        self._undone(points, remanences, vectors := np.empty((points.shape[1], 3)))
        return vectors
