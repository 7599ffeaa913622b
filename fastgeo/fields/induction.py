"""What the ``demagnetization`` argument means."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import xarray as xr

from ..bodies import protocol
from ..bodies.base import Source
from ..bodies.packing.lattice import Term
from ..common import checks
from ..common.limits import require_within_limit
from ..common.types import Demagnetization
from ..demagnetization.meshing import RESOLUTION
from ..demagnetization.parts import Materials, parts_of
from ..demagnetization.refining import GOAL
from ..demagnetization.scene import Settings
from ..demagnetization.solving import Solution, solve
from ..engine.direct import Request
from ..materials.field import InducingField, angles, field_attrs
from ..materials.susceptibility import Effective
from ..surveys.crs import is_geographic, same_system
from ..surveys.stations import Stations
from .earth import Setting

_MOST_STATIONS = 1 << 20  # among which the nearest to the bodies are sought


class Magnetizer:
    """Magnetic sources in a field. `attrs` describes how they were magnetized, once they have been."""

    def __init__(
        self,
        sources: list[Source],
        field: InducingField | None,
        demagnetization: Demagnetization,
        resolution: int | None = None,
        setting: Setting | None = None,
    ) -> None:
        self.sources, self.setting = sources, setting
        self.field: Any = setting.at_sources if setting else field
        checks.one_of("demagnetization", demagnetization, get_args(Demagnetization))
        self.closed_form, self.numerical = demagnetization == "auto", demagnetization == "full"
        self.attrs: dict[str, Any] = field_attrs(field) | {"demagnetization": demagnetization}
        if resolution is not None and not self.numerical:
            raise ValueError(f"resolution applies only to demagnetization='full', not to {demagnetization!r}")
        self.resolution = RESOLUTION if resolution is None else checks.whole("resolution", resolution)
        require_within_limit("cells along a side", self.resolution, "Lower resolution")
        if self.numerical and any(isinstance(getattr(source, "susceptibility", None), Effective) for source in sources):
            raise ValueError(
                "a vector model is a magnetization already, so demagnetization='full' does not apply to it"
            )
        self._stations, self._request, self._goal = np.zeros((0, 3)), Request((), np.zeros(3)), GOAL
        self._solutions: list[Solution] = []
        if self.numerical:
            protocol.refuse_iron_in_loops(sources)
            self._interact_on_one_map()
        if self.closed_form:
            protocol.warn_if_left_linear(sources)

    def _interact_on_one_map(self) -> None:
        """Bodies near enough to magnetize each other lie on flat ground, in the field at their centre."""
        self.crs = self.setting.survey.crs if self.setting else None
        systems = [protocol.crs(source) or self.crs for source in self.sources]
        if any(map(is_geographic, systems)):
            raise ValueError("demagnetization='full' needs bodies in metres on a map, and not in degrees")
        if self.setting:
            if not all(same_system(systems[0], other) for other in systems):
                raise ValueError("demagnetization='full' needs all sources in one coordinate system")
            self.crs, bounds = systems[0], np.hstack([protocol.map_bounds(source) for source in self.sources])
            center = (bounds.min(axis=1) + bounds.max(axis=1)) / 2
            self.field = self.field and InducingField(*map(float, angles(self.field.b(*center, 0, self.crs))))

    def solved_terms(self, solution: Solution, part: Any = np.real) -> list[Term]:
        return [replace(term, crs=self.crs) for term in solution.terms(part)]

    def aim_at(self, stations: Stations, request: Request, tolerance: float | None) -> None:
        """Have the numerical solution measure its error in these channels, at these stations."""
        if self.numerical:
            points = self.on_map(stations.sample(_MOST_STATIONS).packed()) if stations.size else np.zeros((0, 3))
            self._stations, self._request, self._goal = (
                points[np.isfinite(points).all(axis=1)],
                request,
                tolerance or GOAL,
            )
            if self.field:
                self._request = request._replace(direction=self.field.direction)

    def on_map(self, points: np.ndarray) -> np.ndarray:
        """A row for each of the survey's `points`, in the sources' system."""
        if not (self.setting and self.crs) or same_system(self.crs, self.setting.survey.crs):
            return points.T
        return np.r_[self.setting.survey.on(replace(self.setting.survey, crs=self.crs), *points[:2]), points[2:]].T

    def solved(
        self, susceptibilities: dict[Source, np.ndarray] | None = None, each_cell: bool = False, every: bool = False
    ) -> Solution:
        """The numerical solution, with `susceptibilities` in place of those sources' static ones."""
        given = [(susceptibilities or {}).get(each, protocol.static_susceptibility(each)) for each in self.sources]
        ambient, materials = self.field.h if self.field else np.zeros(3), Materials(self.sources, given)
        if not self.field and not materials.fixed.any():  # with no magnet, iron needs a field
            for source in self.sources:
                protocol.inducing(source, None)
        settings = Settings(materials, ambient, self.resolution, self._goal, each_cell, self._stations, self._request)
        solution = solve(settings, list(parts_of(materials, every)), every)
        results, warned = solution.results, self.attrs.get("demagnetization_error", 0) > self._goal
        figures = {
            "iterations": sum(result.solved.iterations for result in results),
            "residual": max((result.solved.residual for result in results), default=0.0),
            "unknowns": sum(result.system.size for result in results),
            "error": max((result.error for result in results), default=0.0),
        }
        self.attrs["demagnetization_resolution"] = self.resolution
        for name, value in figures.items():  # the worst over all frequencies
            self.attrs[f"demagnetization_{name}"] = max(value, self.attrs.get(f"demagnetization_{name}", 0))
        if figures["error"] > self._goal and not warned:
            checks.warn(
                f"demagnetization='full' stopped at {figures['unknowns']:,} unknowns with an estimated error of "
                f"{figures['error']:.1e} of the peak, above the {self._goal:g} that it aims for"
            )
        if "m" in self._request.channels:
            self._solutions.append(solution)
        return solution

    def with_inner_potential(self, result: xr.Dataset, stations: Stations) -> xr.Dataset:
        """The `result`, with the right magnetic potential within bodies that were solved on their surfaces."""
        if not self._solutions or not stations.size:
            return result
        points = self.on_map(stations.sample(stations.size).packed())
        inner = np.array([solution.potential_within(points) for solution in self._solutions])
        for suffix, part in (("", np.real), ("_real", np.real), ("_imag", np.imag)):
            if (name := "magnetic_potential" + suffix) in result and not np.isnan(inner).all():
                own, shape = result[name], result[name].shape
                values = np.where(np.isnan(inner).reshape(shape), own.data, part(inner).reshape(shape))
                result[name] = own.copy(data=values.astype(own.dtype))
        return result

    def terms(self) -> list[Term]:
        """What the engine sums, at zero frequency."""
        if self.numerical:
            return self.solved_terms(self.solved())
        return [
            term for source in self.sources for term in protocol.magnetic_terms(source, self.field, self.closed_form)
        ]
