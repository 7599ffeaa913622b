"""The field of one mesh of cells, prepared once for all the models that fill it."""

import threading
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..bodies.packing.lattice import Lattice, cells_at
from ..common.fingerprint import fingerprint
from ..common.memory import available_bytes
from ..engine.columns import DirectColumns, Requests, TreeColumns
from ..engine.convolution import Convolution, NotAlignedError, core_and_padding
from ..engine.direct import Request
from ..engine.progress import Progress
from ..engine.spectra import LayerSpectra
from ..engine.tree.matrix import room_for
from ..surveys.stations import Stations

Levels: TypeAlias = Callable[[slice], np.ndarray]  # some of a model's levels, each shaped (northing, easting)
Product: TypeAlias = Callable[[Levels, np.ndarray], None]  # adds a model's field to (channel, station)
_KEPT = 12
_WORTH_A_TREE = 2e7  # pairs


def convolution_of(edges: tuple[np.ndarray, ...], stations: Stations) -> Convolution | None:
    try:
        shape = [len(axis) - 1 for axis in edges[::-1]]
        return (
            None
            if core_and_padding(Lattice(edges, (), np.broadcast_to(True, shape)))[1]
            else Convolution(edges, stations)
        )
    except NotAlignedError:
        return None


def _by_fft(convolution: Convolution, vector: np.ndarray, request: Request) -> Product:
    plies = np.argwhere(np.ones((1, len(convolution.levels) - 1)))
    spectra = LayerSpectra(convolution, request, [vector], plies, available_bytes() / 8)
    return lambda levels, sums: spectra.add_field(levels, sums, Progress())


def _by_cells(mesh: Lattice, points: np.ndarray, request: Request, tolerance: float | None) -> Product:
    """Each cell carries its value times the mesh's one vector."""
    group, ((_, vector),) = cells_at(mesh.edges, np.nonzero(mesh.active)), mesh.parts
    letters, weights = "s" if len(vector) == 1 else "ENU", vector
    if letters == "ENU" and request.direction.any():
        across = np.cross(vector, request.direction)
        if np.allclose(across, 0, atol=1e-14 * abs(vector).max()):
            letters, weights = "F", np.array([vector @ request.direction])
    columns = DirectColumns(group, np.arange(len(group.geometry)), points, Requests.of(letters, request))
    if tolerance and len(columns.places) * points.shape[1] > _WORTH_A_TREE:
        through_tree = TreeColumns(columns, tolerance, room_for(tolerance))
        columns = through_tree if through_tree.matrix.accurate else columns
    return lambda levels, sums: columns.forward(np.outer(levels(slice(None))[mesh.active], weights)[None], sums[None])


class Products:
    """Those made so far. They stay behind when this is sent to a worker, which makes its own."""

    def __init__(self, stations: Stations, tolerance: float | None) -> None:
        self.stations, self.tolerance = stations, tolerance
        self._made: dict[Any, Product | None] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Products, (self.stations, self.tolerance)

    def _new(self, mesh: Lattice, request: Request, always: bool) -> Product | None:
        points = self.stations.packed()
        known = np.isfinite(points).all(axis=0)
        settled = mesh.settle(points := np.where(known, points, mesh.edges[2][-1] + 1), any_values=True)
        if not always and (settled.singular.size or settled.backward.size):
            return None
        if not settled.backward.size and (convolution := convolution_of(mesh.edges, self.stations)):
            return _by_fft(convolution, mesh.parts[0][1], request)
        return _by_cells(mesh, settled.stations, request, self.tolerance) if always or self.tolerance else None

    def of(
        self, edges: tuple[np.ndarray, ...], active: np.ndarray, vector: np.ndarray, request: Request, name: str = ""
    ) -> Product | None:
        """None where a plan of the model's own would do better. A mesh that has a `name` always gets one."""
        key = name or fingerprint(edges, active), vector.tobytes(), request.channels
        with self._lock:
            if key not in self._made:
                if len(self._made) >= _KEPT:
                    del self._made[next(iter(self._made))]
                self._made[key] = self._new(
                    Lattice(edges, ((np.broadcast_to(1.0, active.shape), vector),), active), request, bool(name)
                )
            return self._made[key]
