"""The axes in which sources on a curved Earth are summed, and how stations look from them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..bodies.packing.groups import Group, joined
from ..bodies.packing.lattice import Term, as_group
from ..bodies.packing.rigid import placed
from ..bodies.packing.tesseroids import tesseroids
from ..bodies.packing.touching import Tesseroids
from ..common import checks
from ..common.globe import Globe, local_axes
from ..surveys.charts import Chart
from ..surveys.graticule import Graticule
from ..surveys.stations import Stations

_WORST_DISTORTION = 5e-3


class View(NamedTuple):
    stations: Stations
    axes: np.ndarray | None  # each station's east, north and up, shaped (3, 3, station); None if they are the space's


@dataclass(frozen=True)
class Flat:
    def view(self, stations: Stations) -> View:
        return View(stations, None)


def _flattened(stations: Stations, position: np.ndarray, axes: np.ndarray) -> View:
    return View(Stations(tuple(position.reshape(3, *stations.shape))), axes)


@dataclass(frozen=True)
class Centred:
    """Earth-centred axes, on the datum of a `system` in degrees if there is one."""

    survey: Chart
    system: Chart | None = None

    def view(self, stations: Stations) -> View:
        x, y, height = stations.packed()
        east, north = self.survey.on(self.system, x, y) if self.system else self.survey.degrees(x, y)
        return _flattened(stations, self.survey.globe.position(east, north, height), local_axes(east, north))


@dataclass(frozen=True)
class Fitted:
    """The axes of a sphere on which the boxes of a map are tesseroids."""

    survey: Chart
    graticule: Graticule

    def view(self, stations: Stations) -> View:
        x, y, height = stations.packed()
        on_map = self.survey.on(self.graticule.chart, x, y)
        return _flattened(stations, *self.graticule.view(on_map, self.survey.degrees(x, y), height))


Space: TypeAlias = Flat | Centred | Fitted


class Placed(NamedTuple):
    space: Space
    term: Any  # with the strengths that it had
    turn: np.ndarray | None = None  # from a magnetization along its own axes to what its kernel takes: ([row,] 3, 3)


def accuracy_for(tolerance: float | None, order: int) -> float:
    """Of each tesseroid's own field. In higher derivatives neighbours cancel more."""
    return 1e-10 if tolerance is None else max(tolerance * (0.02 if order < 2 else 0.002), 1e-12)


def _as_tesseroids(
    groups: list[Group], bounds: list[np.ndarray], globe: Globe, tolerance: float | None, order: int
) -> Iterator[Group]:
    """Those of one law, or of none, become one model, so that the faces which they share do not count."""
    for law in dict.fromkeys(id(group.law) for group in groups):
        own = [k for k, group in enumerate(groups) if id(group.law) == law]
        packed = tesseroids(
            np.concatenate([bounds[k] for k in own]), globe, accuracy_for(tolerance, order), order, groups[own[0]].law
        )
        packed = packed.carrying(np.concatenate([groups[k].strengths for k in own]))
        yield replace(packed, model=Tesseroids(packed, globe, order) if order > 1 else None)


def _boxes(groups: list[Group], survey: Chart, chart: Chart, tolerance: float | None, order: int) -> Iterator[Placed]:
    bounds = [group.columns.bounds for group in groups]
    if chart.geographic:
        space = Centred(survey, chart)
        yield from (Placed(space, term) for term in _as_tesseroids(groups, bounds, chart.globe, tolerance, order))
        return
    corners = np.array([extreme(own[:, :2], axis=(0, 2)) for own in bounds for extreme in (np.min, np.max)])
    graticule = Graticule.fitted(chart, np.c_[corners.min(axis=0), corners.max(axis=0)])
    if (distortion := graticule.distortion) > _WORST_DISTORTION:
        checks.warn(
            f"boxes so far apart on this map are bent to the Earth with errors of up to {distortion:.1%} in their "
            "widths. Give them in degrees, as a Layer or as Tesseroids, or compute parts of them in separate calls"
        )
    bounds = [
        np.sort(np.stack([*graticule.degrees(own[:, 0], own[:, 1]), own[:, 2]], axis=1), axis=2) for own in bounds
    ]
    for term in _as_tesseroids(groups, bounds, graticule.sphere, tolerance, order):
        yield Placed(Fitted(survey, graticule), term, graticule.turn)


def on_globe(terms: list[Term], survey: Chart, tolerance: float | None, order: int) -> Iterator[Placed]:
    """Upright boxes bend with the Earth, and other bodies keep their shape. `order` is the highest derivative."""
    boxes: dict[str | None, list[Group]] = {}
    others: dict[Any, list[Group]] = {}
    for group in (group for group in map(as_group, terms) if len(group.geometry)):
        (
            boxes.setdefault(group.crs, [])
            if group.shape.afar == "box"
            else others.setdefault((group.shape, group.crs), [])
        ).append(group)
    if None in boxes and survey.geographic:
        raise ValueError(
            "the survey is in degrees, so boxes in metres have no place: give the survey or the model a projected crs, "
            "or use a Tesseroid"
        )
    for crs, groups in boxes.items():
        yield from _boxes(groups, survey, replace(survey, crs=crs or survey.crs), tolerance, order)
    for (_, crs), groups in others.items():
        yield Placed(Centred(survey), *placed(joined(groups), replace(survey, crs=crs or survey.crs)))
