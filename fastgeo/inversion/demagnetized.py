"""The derivative of the data by susceptibility, about a model that demagnetizes itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..bodies import protocol
from ..demagnetization.elements import Magnetized
from ..demagnetization.laws import picking, threes
from ..engine.direct import Request
from ..fields.components import Recipe
from ..fields.induction import Magnetizer
from ..fields.placement import Frame
from ..surveys.crs import same_system
from .assembly import Assembly, Carried

_AIM, _NEEDED = 1e-13, 1e-8  # residuals of each solution. The products are linear and adjoint only to that


class DemagnetizedColumns:
    """All columns, as in `engine.columns`. A product solves the equations once, and sums the field of the change."""

    direct_share = 1.0

    def __init__(
        self, frame: Frame, recipe: Recipe, resolution: int | None, method: str, tolerance: float | None
    ) -> None:
        material = Magnetizer(frame.sources, frame.field, "full", resolution, frame.setting)
        if frame.setting and not same_system(material.crs, frame.setting.survey.crs):
            raise ValueError("with demagnetization='full', sensitivity needs the survey in its sources' system")
        material.aim_at(frame.survey.stations, Request(recipe.channels, recipe.direction), None)
        solution = material.solved(each_cell=True, every=True)
        if len(solution.results) != 1:
            raise ValueError(
                "with demagnetization='full', sensitivity needs bodies with a volume that are all finite, or all "
                "endless along one strike"
            )
        ((self._system, solved, _),), self.attrs = solution.results, material.attrs
        self._values = self._system.materials.values
        self._chosen = np.flatnonzero(np.concatenate([protocol.active(source).ravel() for source in frame.sources]))
        self.places = np.arange(len(self._chosen))
        self._equations = self._system.slope(solved.values)

        carriers, law = Magnetized.together(list(self._system.output), self._system.width)
        sources = [source for source, _ in carriers]
        assembly = Assembly(frame._replace(sources=sources), recipe, Carried(sources, "ENU"), method, tolerance)
        self._columns, self._count = assembly.columns(), int(assembly.starts[-1])
        rows = (
            start + np.cumsum(protocol.active(source))[index] - 1
            for (source, index), start in zip(carriers, assembly.starts, strict=False)
        )
        self._law = law.then(picking(threes(np.concatenate(list(rows))), 3 * self._count).T)
        self._direct = self._law.slope(len(self._values), solved.values)
        self.name = "+".join(sorted({part.name for part in self._columns} - {"direct"})) or "direct"
        self._shape = len(recipe.components), frame.survey.stations.size
        self._system.solver.factorize()

    def _solve(self, transposed: bool, given: np.ndarray) -> np.ndarray:
        return self._system.solver.solve(transposed, given, _AIM, needed=_NEEDED).values

    def forward(self, models: np.ndarray, data: np.ndarray) -> None:
        change = np.zeros(len(self._values))
        for model, own in zip(models, data, strict=True):
            change[self._chosen] = model[:, 0]
            state = self._system.expansion @ self._solve(False, -self._equations(False, change))
            strengths = self._direct @ change + self._law(self._values, state, affine=False)
            for part in self._columns:
                part.forward(strengths.reshape(1, -1, 3), own[None])

    def adjoint(self, data: np.ndarray, models: np.ndarray) -> None:
        for own, model in zip(data, models, strict=True):
            strengths = np.zeros((1, self._count, 3))
            for part in self._columns:
                part.adjoint(own[None], strengths)
            pulled = self._system.expansion.T @ self._law.transposed(self._values, strengths.ravel())
            change = self._direct.T @ strengths.ravel() - self._equations(True, self._solve(True, pulled))
            model[:, 0] += change[self._chosen]

    def _lines(self) -> Iterator[tuple[tuple[Any, ...], np.ndarray]]:
        """Each column or row, whichever are fewer, with its place in a matrix shaped (body, component, station)."""
        count, by_columns = len(self.places), len(self.places) <= np.prod(self._shape)
        for place in np.ndindex((count,) if by_columns else self._shape):
            model, data = np.zeros((1, count, 1)), np.zeros((1, *self._shape))
            if by_columns:
                model[0, place] = 1
                self.forward(model, data)
            else:
                data[0, *place] = 1
                self.adjoint(data, model)
            yield (place, data[0]) if by_columns else ((slice(None), *place), model.ravel())

    def squares(self, data: np.ndarray, model: np.ndarray, tolerance: float | None) -> None:
        for (bodies, *datum), values in self._lines():
            model[bodies, 0] += values**2 * data[*datum] if datum else (values**2 * data).sum()

    def write(self, scales: np.ndarray, out: np.ndarray) -> None:
        for place, values in self._lines():
            out[place] = values
        out *= scales[:, None].astype(out.dtype)
