"""What the ``earth`` argument means, and a field that varies from place to place."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..bodies import protocol
from ..bodies.base import Source
from ..bodies.gridded import Gridded
from ..bodies.packing.lattice import Term
from ..common import checks
from ..common.globe import ELLIPSOID, Globe
from ..materials.field import InducingField
from ..materials.igrf import IGRF, VaryingField
from ..surveys.charts import Chart, is_for
from ..surveys.crs import is_geographic, known, same_system
from ..surveys.layout import Layout
from ..surveys.stations import Stations
from .spaces import Flat, Placed, on_globe

_WIDE = 250e3, 2e7  # m across sources and stations: from where curvature matters, to where they cannot mean the Earth

_BROAD = 50e3**2  # m2 under the sources. The field of less peaks close to them, where the ground is flat


class _Unstated(str):
    """The default, which differs from the same word given by the user only in its warning."""


FLAT: Any = _Unstated("flat")


class Ambient(NamedTuple):
    """An inducing field at some stations, in nT, with its components first."""

    b: np.ndarray

    @property
    def intensity(self) -> np.ndarray:
        return np.sqrt((self.b**2).sum(axis=0))


@dataclass(frozen=True)
class Setting:
    """Stations whose axes or field differ from one to the next."""

    survey: Chart
    curved: bool
    field: InducingField | IGRF | None
    convergence: float  # from true north to the map's at the survey's centre, in radians

    @property
    def attrs(self) -> dict[str, Any]:
        globe = self.survey.globe
        return (
            {"earth": "ellipsoid" if globe == ELLIPSOID else f"sphere of radius {globe.radius!r} m"}
            if self.curved
            else {}
        )

    def _b(self, x: Any, y: Any, height: Any, crs: str | None, on_map: bool = True) -> np.ndarray:
        """Along the axes of the map, or else the true ones."""
        chart, field = replace(self.survey, crs=crs or self.survey.crs), self.field
        assert field
        if isinstance(field, IGRF):
            b, turn = field.at(*chart.degrees(x, y), height), chart.turn(x, y) if on_map else 0.0
        elif field.north == "grid" and same_system(chart.crs, self.survey.crs):
            b, turn = field.b, 0.0 if on_map else -chart.turn(x, y)
        else:
            b, turn = field.b, (chart.turn(x, y) if on_map else 0.0) - self.convergence * (field.north == "grid")
        level = (b[..., 0] + 1j * b[..., 1]) * np.exp(1j * turn)
        return np.stack(np.broadcast_arrays(level.real, level.imag, b[..., 2]), axis=-1)

    @property
    def at_sources(self) -> VaryingField | None:
        return VaryingField(self._b) if self.field else None

    def at_stations(self, stations: Stations) -> Ambient:
        """Shaped (3, station), or (3, 1) if it is the same at all."""
        x, y, height = stations.packed()
        return Ambient(self._b(x, y, height, None, on_map=not self.curved).reshape(-1, 3).T)

    def placed(self, terms: list[Term], tolerance: float | None, order: int) -> list[Placed]:
        return (
            list(on_globe(terms, self.survey, tolerance, order))
            if self.curved
            else [Placed(Flat(), term) for term in terms]
        )


def _chart(sources: list[Source], survey: Layout, globe: Globe, why: str) -> Chart:
    systems = list(dict.fromkeys(filter(None, map(protocol.crs, sources))))
    maps = [system for system in systems if not is_geographic(system)]
    crs = survey.crs or (maps[0] if maps and all(same_system(maps[0], other) for other in maps) else None)
    if crs is None:
        raise ValueError(f"{why} needs a coordinate system: give the survey a crs, or longitude, latitude and upward")
    if is_geographic(crs) or is_for(crs, globe) or not all(same_system(crs, other) for other in systems):
        return Chart(globe, crs)
    if globe == ELLIPSOID:
        raise ValueError(f"{why} needs a coordinate system that is tied to the Earth, and {known(crs).name} is not")
    x, y = np.nan_to_num(survey.bounds.mean(axis=1)).tolist()
    return Chart(globe, crs, (x, y))


def setting_of(
    sources: list[Source], survey: Layout, field: InducingField | IGRF | None, globe: Globe | None
) -> Setting:
    why = "a curved Earth" if globe else "the IGRF"
    if endless := next(filter(protocol.lowest_order, sources), None):
        raise ValueError(f"{why} has no place for an endless {type(endless).__name__}: use a body of finite size")
    chart = _chart(sources, survey, globe or ELLIPSOID, why)
    if isinstance(field, IGRF) and (chart.center or not is_for(chart.crs, ELLIPSOID)):
        raise ValueError("the IGRF needs the Earth's own size and one of its coordinate systems")
    if not globe and not all(same_system(protocol.crs(source) or chart.crs, chart.crs) for source in sources):
        raise ValueError("with the IGRF, sources in another coordinate system than the survey's need earth='ellipsoid'")
    convergence = np.nan_to_num(chart.turn(*survey.bounds.mean(axis=1))) if isinstance(field, InducingField) else 0
    return Setting(chart, globe is not None, field, float(convergence))


def warn_if_wide(sources: list[Source], survey: Layout, earth: Any) -> None:
    """Bodies on a map of no stated system are often only a stand-in for an endless slab, so they pass."""
    if earth is not FLAT or survey.stations.lazy or not survey.stations.size:
        return
    x, y = survey.stations.axes[:2]
    placed = survey.crs or max(np.ptp(x), np.ptp(y)) > _WIDE[0]
    finite = [each for each in sources if (placed or isinstance(each, Gridded)) and not protocol.lowest_order(each)]
    for crs in dict.fromkeys(map(protocol.crs, finite)):
        own = [each for each in finite if protocol.crs(each) == crs]
        span = np.ptp(np.hstack([protocol.map_bounds(each) for each in own]), axis=1).max()
        if _WIDE[0] < span < _WIDE[1] and sum(map(protocol.map_area, own)) > _BROAD:
            checks.warn(
                f"the sources span {span / 1000:,.0f} km, over which the Earth curves by "
                f"{span**2 / 8 / ELLIPSOID.radius:,.0f} m, but it was taken as flat. Pass earth='ellipsoid', or "
                "earth='flat' to accept that"
            )
            return
