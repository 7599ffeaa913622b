"""What the ``demagnetization`` argument means."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from ..bodies import protocol
from ..bodies.base import Source
from ..bodies.packing.lattice import Term
from ..common import checks
from ..common.limits import require_within_limit
from ..common.types import Demagnetization
from ..demagnetization.patches import RESOLUTION
from ..demagnetization.solving import Solution, solve
from ..materials.field import InducingField, angles, field_attrs
from ..materials.susceptibility import Effective
from ..surveys.crs import is_geographic, same_system
from .earth import Setting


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
        if self.numerical:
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

    def solved(self, susceptibilities: dict[Source, np.ndarray] | None = None) -> Solution:
        """The numerical solution, with `susceptibilities` in place of those sources' static ones."""
        given = [
            (susceptibilities or {}).get(source, protocol.static_susceptibility(source)) for source in self.sources
        ]
        solution = solve(self.sources, given, self.field, self.resolution)
        self.attrs["demagnetization_resolution"] = self.resolution
        for name in ("iterations", "residual"):  # the worst over all frequencies
            self.attrs[f"demagnetization_{name}"] = max(
                getattr(solution, name), self.attrs.get(f"demagnetization_{name}", 0)
            )
        return solution

    def terms(self) -> list[Term]:
        """What the engine sums, at zero frequency."""
        if self.numerical:
            return self.solved_terms(self.solved())
        return [
            term for source in self.sources for term in protocol.magnetic_terms(source, self.field, self.closed_form)
        ]
