"""Block models on a rectilinear mesh."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ..common import checks
from ..common.results import labelled
from ..common.types import Numbers
from ..materials.susceptibility import Anisotropic, Effective
from ..surveys.coordinates import AXES, evened, lengths
from ..surveys.crs import mapping_attrs
from ..surveys.mapped import on_map
from .gridded import Gridded, edges_around
from .kinds import EDGES, argument, declared
from .packing.groups import Group
from .packing.lattice import Lattice, Term, cells_at
from .surfaces import Mesh

_PROPERTIES = {
    "susceptibility": ((), {"units": "1", "long_name": "magnetic susceptibility"}),
    "susceptibility_tensor": (("tensor_row", "tensor_column"), {"units": "1", "long_name": "susceptibility tensor"}),
    "susceptibility_vector": (("vector",), {"units": "1", "long_name": "effective susceptibility (east, north, up)"}),
    "remanence": (("vector",), {"units": "A/m", "long_name": "remanent magnetization (east, north, up)"}),
    "density": ((), {"units": "kg m-3", "long_name": "density"}),
}


@declared
class VoxelModel(Gridded):
    """A block model: box-shaped cells on a mesh whose spacing may vary.

    Parameters
    ----------
    easting_edges, northing_edges, upward_edges
        The cell boundaries along each axis, ascending, in m.
    susceptibility, density
        SI, and kg/m³: one value, or an array shaped (upward, northing, easting). A cell with NaN in any property is
        inactive.
    remanence
        (east, north, up) in A/m: one vector, or an array shaped (upward, northing, easting, 3).
    crs
        The coordinate system, by default that of any DataArray given. Stations in another are transformed to it.
    """

    easting_edges: Numbers = argument(EDGES)
    northing_edges: Numbers = argument(EDGES)
    upward_edges: Numbers = argument(EDGES)

    _dims = AXES[::-1]

    @property
    def _edges(self) -> tuple[np.ndarray, ...]:
        return self.easting_edges, self.northing_edges, self.upward_edges

    def _centers(self) -> dict[str, np.ndarray]:
        return {axis: (edges[1:] + edges[:-1]) / 2 for axis, edges in zip(AXES, self._edges, strict=True)}

    def _pack(self) -> list[Group]:
        return [cells_at(self._edges, np.nonzero(self._active), np.flatnonzero(self._active))]

    def _middles(self) -> np.ndarray:
        return np.stack(np.meshgrid(*(self._centers()[dim] for dim in self._dims), indexing="ij")[::-1], axis=-1)

    def _surface(self) -> Mesh:
        return Mesh(self._edges)

    def _lattice(self, parts: list[tuple[Any, np.ndarray]]) -> list[Term]:
        cubes = tuple((np.broadcast_to(values, self._batch), vector) for values, vector in parts)
        return [Lattice(self._edges, cubes, self._active, self._crs)]

    def _carrying(self, strengths: np.ndarray) -> list[Term]:
        cubes = strengths.reshape(*self._batch, -1)
        return self._lattice([(cubes[..., k], axis) for k, axis in enumerate(np.eye(cubes.shape[-1]))])

    def _lean_terms(self, field: np.ndarray) -> list[Term]:
        """One number per cell and a fixed direction, if that serves: a third of the memory, and of the transforms."""
        if (
            self.susceptibility is None
            or field.ndim > 1
            or isinstance(self.susceptibility, Anisotropic | Effective)
            or getattr(self.remanence, "ndim", 0) > 1
        ):
            return []
        induced = [(self._static, field)]
        return self._lattice(induced if self.remanence is None else [*induced, (1.0, np.asarray(self.remanence))])

    def to_dataset(self) -> xr.Dataset:
        """The properties on the cell centres, with the edges as the coordinates ``easting_edges`` and so on.

        Returns
        -------
        xarray.Dataset
            A variable per property, on (upward, northing, easting).
        """
        dims, coords = self._labels()
        for axis, edges in zip(AXES, self._edges, strict=True):
            attrs = {"units": "m", "long_name": f"{axis} of the cell edges"}
            coords[f"{axis}_edges"] = xr.Variable(f"{axis}_edges", edges, attrs, {"_FillValue": None})
        values: dict[str, Any] = {name: getattr(self, name, None) for name in _PROPERTIES}
        if isinstance(self.susceptibility, Anisotropic):
            values |= {"susceptibility": None, "susceptibility_tensor": self.susceptibility.tensor}
        elif isinstance(self.susceptibility, Effective):
            values |= {"susceptibility": None, "susceptibility_vector": self.susceptibility.vectors}
        elif not isinstance(self.susceptibility, np.ndarray | None):
            raise ValueError(
                "a dispersive susceptibility cannot be stored in a Dataset: replace it with its static value"
            )
        if callable(self.density):
            raise ValueError("a density that is a function cannot be stored in a Dataset: give it a value per cell")
        variables = {
            name: (
                (*dims, *extra),
                np.broadcast_to(values[name], self._batch + (3,) * len(extra)).copy(),
                attrs | mapping_attrs(coords),
            )
            for name, (extra, attrs) in _PROPERTIES.items()
            if values[name] is not None
        }
        return labelled(variables, coords, "Voxel model")

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> VoxelModel:
        """The model in a Dataset on (upward, northing, easting), in any order, as `to_dataset` makes.

        Without the edge coordinates, the centres must be evenly spaced.

        Returns
        -------
        VoxelModel
            With whichever properties the dataset has.
        """
        dataset = on_map("dataset", dataset) if isinstance(dataset, xr.Dataset) else dataset
        if not isinstance(dataset, xr.Dataset) or not set(AXES) <= set(dataset.indexes):
            raise ValueError(
                "dataset must be a Dataset with the dimensions and coordinates upward, northing and easting"
            )
        given: dict[str, Any] = {name: dataset[name] for name in _PROPERTIES if name in dataset}
        if not given:
            raise ValueError(f"dataset has none of the variables {', '.join(_PROPERTIES)}; it has {list(dataset)}")
        easting, northing, upward = (_edges_of(dataset, axis) for axis in AXES)
        for name, law, trailing in (("susceptibility_tensor", Anisotropic, 2), ("susceptibility_vector", Effective, 1)):
            if name in given:
                values = cls(easting, northing, upward)._aligned(name, given.pop(name), "1", trailing)
                given["susceptibility"] = law(checks.numbers(name, values, finite=False))
        return cls(easting, northing, upward, **given)


def _edges_of(dataset: xr.Dataset, axis: str) -> np.ndarray:
    stored = dataset[axis].variable
    centers = np.sort(lengths(axis, xr.Variable(axis, evened(stored.values), stored.attrs)))
    if f"{axis}_edges" in dataset.variables:  # of which a cropped dataset still has all
        own = dataset[f"{axis}_edges"]  # in the unit and sense of the centres, unless they say otherwise
        edges = np.sort(lengths(axis, xr.Variable(axis, evened(own.values), stored.attrs | own.attrs)))
        first = max(int(np.searchsorted(edges, centers[0])) - 1, 0)
        edges = edges[first : first + len(centers) + 1]
        if len(edges) <= len(centers) or (abs((edges[1:] + edges[:-1]) / 2 - centers) > 0.01 * np.diff(edges)).any():
            raise ValueError(
                f"{axis}_edges no longer matches the {axis} of the cells: update it, or drop it if they are even"
            )
        return edges
    edges = edges_around(axis, centers)
    if np.ptp(np.diff(edges)) > 1e-6 * np.diff(edges).mean():
        raise ValueError(f"{axis} is unevenly spaced, so the dataset needs a coordinate {axis}_edges")
    return edges
