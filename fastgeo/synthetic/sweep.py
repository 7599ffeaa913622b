"""The magnetic or the gravity field of every realization of an ensemble."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..bodies import protocol
from ..bodies.base import Source
from ..bodies.packing.groups import Group
from ..bodies.packing.lattice import Lattice, Term
from ..engine.direct import WRITE_COST, Request
from ..engine.plan import Planner
from ..engine.progress import Progress
from ..engine.separate import SmallModels
from ..fields.components import Recipe
from ..fields.jobs import Filled, mark_undefined
from .draws import Batch
from .geological import Models
from .reuse import Products

Adding: TypeAlias = tuple[Callable[[np.ndarray], None], float]  # what adds to (channel, station), and its nanoseconds
_RAW_SUMS = 1 << 20  # numbers held at once for components that combine several channels


@dataclass(frozen=True, eq=False)
class Measurement:
    """What all realizations share, for one kind of field."""

    recipe: Recipe
    cause: protocol.Cause
    closed_form: bool
    products: Products
    background: np.ndarray  # the sums of the fixed sources

    @classmethod
    def of(
        cls, recipe: Recipe, cause: protocol.Cause, closed_form: bool, products: Products, fixed: Sequence[Source]
    ) -> Measurement:
        made, stations = cls(recipe, cause, closed_form, products, np.zeros(0)), products.stations
        background = np.zeros((len(recipe.channels), stations.size))
        made.planned([term for source in fixed for term in made.terms_of(source)])[0](background)
        if (missing := stations.missing()) is not None:
            background[:, missing] = np.nan
        return replace(made, background=background)

    @property
    def request(self) -> Request:
        return Request(self.recipe.channels, self.recipe.direction)

    def terms_of(self, source: Source) -> list[Term]:
        if not protocol.has(source, self.cause):
            return []
        self.recipe.require_finite([source])
        if self.cause == "gravity":
            return protocol.gravity_terms(source)
        return protocol.magnetic_terms(source, self.recipe.field, self.closed_form)

    def planned(self, terms: list[Term]) -> Adding:
        stations = self.products.stations
        plan = Planner(stations, "auto", None)(terms, self.request)

        def add(total: np.ndarray) -> None:
            for block, sums in plan.run(stations, Progress()):
                total.reshape(-1, *stations.shape)[(slice(None), *block)] += sums.reshape(
                    len(sums), *stations[block].shape
                )

        return add, plan.work(stations)

    def modelled(self, term: Term) -> Adding:
        """A voxel model's spectra or tree serve all others on its mesh."""
        add, work = self.planned([term])
        if not isinstance(term, Lattice):
            return add, work

        def reuse(sums: np.ndarray) -> None:
            products = [self.products.of(term.edges, term.active, vector, self.request) for _, vector in term.parts]
            if not all(products):
                return add(sums)
            for part, product in enumerate(filter(None, products)):
                product(functools.partial(term.values, part), sums)

        return reuse, work

    def geological(self, models: Models, number: int) -> Callable[[np.ndarray], None]:
        vector = np.ones(1) if self.cause == "gravity" else self.recipe.field.h

        def add(sums: np.ndarray) -> None:
            models.geology.add_field(
                models.samples[number], models.rocks[number], vector, self.request, self.products, sums
            )

        return add


class Sweep:
    """One kind of field for a batch of realizations."""

    def __init__(self, measurement: Measurement, batch: Batch) -> None:
        self.recipe, self.stations, self.background = (
            measurement.recipe,
            measurement.products.stations,
            measurement.background,
        )
        groups, self.models = [], dict[int, list[Adding]]()  # those are voxel models and layers, by realization
        for item in batch.drawn:
            for term in measurement.terms_of(item.source):
                if isinstance(term, Group) and term.model is None:
                    owners = item.owners[term.members] if np.ndim(item.owners) else [item.owners] * len(term.geometry)
                    groups.append((np.asarray(owners), term))
                else:
                    self.models.setdefault(item.owners, []).append(measurement.modelled(term))
        if batch.models:
            work = batch.models.geology.work(self.stations, len(self.recipe.channels), measurement.products.tolerance)
            for number in range(batch.size):
                self.models.setdefault(number, []).append((measurement.geological(batch.models, number), work))
        self.bodies = SmallModels.of(batch.size, groups)

    @property
    def work(self) -> float:
        """Estimated nanoseconds for an average realization."""
        modelled = sum(work for own in self.models.values() for _, work in own) / (len(self.bodies.starts) - 1)
        return modelled + self.stations.size * (self.bodies.cost + WRITE_COST * len(self.recipe.components))

    def fill(self, chosen: slice, dtype: np.dtype, progress: Progress) -> Filled:
        """Arrays shaped (chosen realizations, stations)."""
        components, channels, size = self.recipe.components, self.recipe.channels, self.stations.size
        out = np.empty((len(components), chosen.stop - chosen.start, size), dtype)
        arrays = dict(zip(components, out, strict=True))
        if not any(component.combine for component in components.values()):
            outputs = [(channels.index(c.channels[0]), c.scale) for c in components.values()]
            return Filled(arrays, self._write(chosen.start, outputs, out, progress))
        singular, step = 0, max(1, _RAW_SUMS // max(1, len(channels) * size))
        for first in range(0, out.shape[1], step):
            sums = np.empty((len(channels), min(step, out.shape[1] - first), size))
            singular += self._write(chosen.start + first, [(k, 1.0) for k in range(len(sums))], sums, progress)
            for name, array in arrays.items():
                self.recipe.finish(name, sums, array[first : first + step])
        return Filled(arrays, singular)

    def _write(self, first: int, outputs: list[tuple[int, float]], out: np.ndarray, progress: Progress) -> int:
        """`SmallModels.fill`, with the models too. Returns the number of singular stations."""
        request, points = Request(self.recipe.channels, self.recipe.direction), self.stations.packed()
        undefined = self.bodies.fill(first, request, points, self.background, outputs, out, progress)
        for k in range(out.shape[1]) if self.models else ():
            for add, work in self.models.get(first + k, ()):
                add(sums := request.zeros(self.stations.size))
                with np.errstate(invalid="ignore"):  # where a body is infinite too
                    out[:, k] += np.array([scale * sums[channel] for channel, scale in outputs])
                undefined[k] = True  # it may be
                progress.advance(work)
        return sum(len(mark_undefined(out[:, k], self.stations)) for k in np.flatnonzero(undefined))
