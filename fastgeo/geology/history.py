"""A sequence of events, and the rock that it leaves."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..bodies import protocol
from ..bodies.voxels import VoxelModel
from ..common import checks
from ..common.memory import require_memory
from ..common.types import CRSLike, SurveyLike
from ..kernels.geology.undoing import NO_ROCK
from ..surveys.crs import mapping_attrs
from ..surveys.layout import layout
from ..surveys.patterns import draped
from .events import Event, Strata
from .rocks import Rock, require_labels
from .steps import Steps


def flags(names: Iterable[str], dtype: type = np.uint8, first: int = 0) -> dict[str, Any]:
    """The CF attributes that say what numbers stand for."""
    words = ["_".join(name.split()) for name in names]
    return {"flag_values": np.arange(first, first + len(words), dtype=dtype), "flag_meanings": " ".join(words)}


def columns(east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.tile(east, len(north)), north.repeat(len(east))


class History:
    """Geological events, oldest first. The rock at a point is found by undoing them.

    Parameters
    ----------
    events
        `Strata`, and then any of `Tilt`, `Fold`, `Fault`, `Unconformity`, `Dyke` and `Plug`.

    Examples
    --------
    >>> from fastgeo.geology import Fault
    >>> beds = Strata(0, [100, 100], [Rock("shale", density=2400), Rock("basalt", density=2900)])
    >>> History([beds, Fault((0, 0, 0), strike=0, dip=90, slip=80)]).lithology(([-1, 1], 0, -150)).values
    array([1, 0], dtype=uint8)
    """

    def __init__(self, events: Sequence[Event]) -> None:
        self._events = tuple(events if isinstance(events, Iterable) else [events])
        if strangers := [each for each in self._events if not isinstance(each, Event)]:
            raise TypeError(f"each event must be such as Strata(...) or Fault(...), got {checks.brief(strangers[0])}")
        if not self._events or not isinstance(self._events[0], Strata):
            found = f"starts with a {type(self._events[0]).__name__}" if self._events else "is empty"
            raise ValueError(f"a history must start with Strata, as its oldest event, but this one {found}")
        if any(isinstance(each, Strata) for each in self._events[1:]):
            raise ValueError("later Strata would replace everything: lay new beds with an Unconformity")
        self._rocks = tuple(dict.fromkeys(rock for event in self._events for rock in event._rocks))
        require_labels(self._rocks)
        self._steps = Steps(self._events, {rock.name: k for k, rock in enumerate(self._rocks)})

    @property
    def events(self) -> tuple[Event, ...]:
        """Oldest first."""
        return self._events

    @property
    def rocks(self) -> tuple[Rock, ...]:
        """Each rock once, in the order in which the events name them."""
        return self._rocks

    def __repr__(self) -> str:
        return f"<History of {len(self._rocks)} rocks: {', '.join(type(each).__name__ for each in self._events)}>"

    def lithology(self, survey: SurveyLike) -> xr.DataArray:
        """The rock at any stations: on a map, in a section, or down a borehole.

        Returns
        -------
        xarray.DataArray
            Indices into `rocks`, as uint8, with 255 at a missing station.
        """
        dims, coords, stations, _ = layout(survey)
        require_memory(stations.size, "the lithology", "Ask for fewer stations")
        rocks, (east, north, up) = np.empty(stations.shape, np.uint8), stations.axes
        if rocks.size and rocks.ndim > 1 and up.size == len(up) == len(rocks) > 1 == len(east) == len(north):  # levels
            plan = (np.broadcast_to(axis[0], rocks.shape[1:]).ravel() for axis in (east, north))
            self._steps.rocks(next(plan), next(plan), up.reshape(-1, 1), rocks.reshape(len(rocks), -1))
        else:
            for block in stations.blocks(1 << 16):
                points = stations[block].packed()
                rocks[block or ...] = self._steps.rocks(points[0], points[1], points[2:]).reshape(stations[block].shape)
        if (missing := stations.missing()) is not None:
            rocks.reshape(-1)[missing] = NO_ROCK
        attrs = {"long_name": "lithology"} | flags(rock.name for rock in self._rocks) | mapping_attrs(coords)
        return xr.DataArray(rocks, coords, dims, "lithology", attrs)

    def voxels(
        self,
        easting_edges: ArrayLike,
        northing_edges: ArrayLike,
        upward_edges: ArrayLike,
        ground: xr.DataArray | ArrayLike | None = None,
        *,
        samples: int = 1,
        crs: CRSLike | None = None,
    ) -> VoxelModel:
        """The rocks' properties in cells.

        Parameters
        ----------
        easting_edges, northing_edges, upward_edges, crs
            As for a `VoxelModel`. The coordinate system is by default the ground's.
        ground
            Heights in m: a DataArray on northing and easting, which is interpolated, or one for each column or for
            all. Cells whose centres lie above it are inactive.
        samples
            Along each side of a cell, whose properties are averaged. With several, a thin dyke does not alias.

        Returns
        -------
        VoxelModel
            With each property that any rock has.
        """
        mesh, samples = VoxelModel(easting_edges, northing_edges, upward_edges), checks.whole("samples", samples)
        edges, shape = protocol.cells(mesh).edges, protocol.batch(mesh)
        tables = {
            name: np.array([nothing if (own := getattr(rock, name)) is None else own for rock in self._rocks], float)
            for name, nothing in (("density", 0), ("susceptibility", 0), ("remanence", (0, 0, 0)))
            if any(getattr(rock, name) is not None for rock in self._rocks)
        }
        if not tables:
            raise ValueError("none of the rocks has a density, susceptibility or remanence")
        require_memory(len(mesh) * 20 * sum(table[0].size for table in tables.values()), "the model", "Use fewer cells")
        air, crs = _above(ground, [(axis[1:] + axis[:-1]) / 2 for axis in edges], crs)
        sums = {name: np.zeros((shape[0], shape[1] * shape[2], *table.shape[1:])) for name, table in tables.items()}
        for shares in itertools.product((np.arange(samples) + 0.5) / samples, repeat=3):
            east, north, up = (axis[:-1] + share * np.diff(axis) for axis, share in zip(edges, shares, strict=True))
            self._add(sums, tables, *columns(east, north), up)
        values = {name: own.reshape(*shape, *own.shape[2:]) for name, own in sums.items()}
        for own in values.values():
            own /= samples**3
            own[np.broadcast_to(air, shape)] = np.nan
        return VoxelModel(edges[0], edges[1], edges[2], crs=crs, **values)

    def _add(
        self,
        sums: dict[str, np.ndarray],
        tables: dict[str, np.ndarray],
        east: np.ndarray,
        north: np.ndarray,
        up: np.ndarray,
    ) -> None:
        for level, (rocks, height) in enumerate(zip(self._steps.rocks(east, north, up[:, None]), up, strict=True)):
            for name, table in tables.items():
                if name == "remanence":
                    sums[name][level] += self._steps.remanence(np.array([east, north, 0 * east + height]), table)
                else:
                    sums[name][level] += table[rocks]


def _above(ground: Any, centers: list[np.ndarray], crs: Any) -> tuple[np.ndarray, Any]:
    """Which cells are in the air, and the coordinate system."""
    east, north, up = centers
    if ground is None:
        return np.zeros((), bool), crs
    if isinstance(ground, xr.DataArray) and ground.ndim:
        heights, crs = draped("ground", ground, east[None, :], north[:, None], crs)
    elif (heights := checks.numbers("ground", ground, "m", upward=True)).shape not in ((), (len(north), len(east))):
        raise ValueError(
            f"ground must have the shape (northing, easting) = {len(north), len(east)}, got {heights.shape}"
        )
    if gaps := np.count_nonzero(np.isnan(heights)):
        raise ValueError(
            f"ground has no height at {gaps:,} of the {len(east) * len(north):,} columns: fill its gaps, for example "
            "with ground.fillna(...), or make the mesh smaller"
        )
    if (air := up[:, None, None] > heights).all():
        raise ValueError(f"all cells lie above the ground, whose highest point is at {np.max(heights):g} m")
    return air, crs
