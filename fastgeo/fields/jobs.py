"""A checked and planned field computation, which can fill any block of stations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ..common import checks
from ..engine.dask_arrays import warn_from_task
from ..engine.methods import SAMPLE, Multilevel
from ..engine.plan import Plan
from ..engine.progress import Progress
from ..surveys.stations import Stations
from .components import Recipe


class Filled(NamedTuple):
    arrays: dict[str, np.ndarray]  # by variable name
    singular: int  # stations at which the field is infinite


class Filler(Protocol):
    def fill(self, stations: Stations, progress: Progress) -> Filled: ...


def singular_message(count: int, among: str = "") -> str:
    where = f"{count} station{'s' * (count > 1)}{among} (on a point source, rod or edge)"
    return f"the field is infinite at {where}, where the result is NaN"


def warn_of_singular(count: int) -> None:
    if count:
        checks.warn(singular_message(count), RuntimeWarning)


def warn_of_singular_chunk(count: int) -> None:
    if count:
        warn_from_task(singular_message(count, " of a chunk"), RuntimeWarning)


def mark_undefined(sums: np.ndarray, stations: Stations) -> np.ndarray:
    """Make infinite sums and those at missing stations NaN. Returns the indices of the singular stations."""
    singular = np.zeros(0, int)
    if (missing := stations.missing()) is not None:
        sums[:, missing] = 0
    if not (finite := np.isfinite(sums)).all():
        singular = np.flatnonzero(~finite.all(axis=0))
        sums[~finite] = np.nan
    if missing is not None:
        sums[:, missing] = np.nan
    return singular


@dataclass(frozen=True, eq=False)
class StaticJob:
    recipe: Recipe
    dtype: np.dtype
    plan: Plan

    @property
    def plans(self) -> list[Plan]:
        return [self.plan]

    def with_plans(self, change: Callable[[Plan], Plan]) -> "StaticJob":
        return replace(self, plan=change(self.plan))

    def fill(self, stations: Stations, progress: Progress) -> Filled:
        arrays = {name: np.empty(stations.shape, self.dtype) for name in self.recipe.components}
        singular = 0
        for block, sums in self.plan.run(stations, progress):
            singular += len(mark_undefined(sums, stations[block]))
            ambient = self.plan.ambient(stations[block]) if "tfa_exact" in arrays else None
            for name, array in arrays.items():
                self.recipe.finish(name, sums, array[block or ...], ambient)
        return Filled(arrays, singular)


class Pattern(NamedTuple):
    """Fields that are summed once and then enter each frequency with a complex weight.

    The plan's channels are the recipe's, repeated for each column of `weights`.
    """

    plan: Plan
    weights: np.ndarray  # (frequencies, columns)
    first: int = 0  # the frequency of its first row


@dataclass(frozen=True, eq=False)
class SpectralJob:
    """Fills ``NAME_real`` and ``NAME_imag``, with a leading axis of frequencies."""

    recipe: Recipe
    dtype: np.dtype
    patterns: list[Pattern]
    frequencies: int

    @property
    def plans(self) -> list[Plan]:
        return [pattern.plan for pattern in self.patterns]

    def with_plans(self, change: Callable[[Plan], Plan]) -> "SpectralJob":
        return replace(self, patterns=[each._replace(plan=change(each.plan)) for each in self.patterns])

    def fill(self, stations: Stations, progress: Progress) -> Filled:
        shape, parts = (self.frequencies, *stations.shape), {"real": np.real, "imag": np.imag}
        arrays = {f"{name}_{part}": np.zeros(shape, self.dtype) for name in self.recipe.components for part in parts}
        singular = np.zeros(stations.shape, bool)
        for plan, weights, first in self.patterns:
            for block, sums in plan.run(stations, progress):
                singular[block or ...].flat[mark_undefined(sums, stations[block])] = True
                columns = sums.reshape(weights.shape[1], len(self.recipe.channels), *stations[block].shape)
                for name, component in self.recipe.components.items():
                    fields = component.scale * columns[:, self.recipe.channels.index(component.channels[0])]
                    for part, take in parts.items():
                        _mix(
                            take(weights),
                            fields,
                            arrays[f"{name}_{part}"][(slice(first, first + len(weights)), *block)],
                        )
        return Filled(arrays, int(singular.sum()))


def _mix(weights: np.ndarray, fields: np.ndarray, out: np.ndarray) -> None:
    """Add ``weights @ fields`` to `out`. Unlike BLAS, this rounds every station alike whatever the block's shape."""
    undefined = np.isnan(fields).any()
    for k, row in enumerate(weights):
        if undefined or row.any():
            out[k] += sum(weight * field for weight, field in zip(row, fields, strict=True))


Job = StaticJob | SpectralJob


def calibrated(job: Job, stations: Stations, tolerance: float | None, chunked: bool) -> Job:
    """The job with the errors that its approximate methods may make, for a `tolerance` relative to each peak."""
    sharers = sum(method.approximate for plan in job.plans for method in plan.methods)
    if tolerance is None or not sharers:
        return job
    # Half is kept back, for estimates that fall short and for rounding to float32.
    share = 0.5 * tolerance / sharers
    if isinstance(job, StaticJob) and not any(component.combine for component in job.recipe.components.values()):
        job = replace(job, plan=replace(job.plan, share=share))
        if not chunked and job.plan.measures_its_own_peak(stations):
            checked = isinstance(job.plan.methods[-1], Multilevel) and job.dtype == np.float64  # on exact sums
            return replace(job, plan=replace(job.plan, share=0.8 * tolerance)) if checked else job
    sample = stations.sample(int(np.clip(stations.size // 100, 32, SAMPLE)))
    exact = replace(job.with_plans(Plan.directly), dtype=np.dtype(float)).fill(sample, Progress()).arrays
    allowance = np.full(len(job.recipe.channels), np.inf)
    for name, component in job.recipe.components.items():
        parts = [exact[key] for key in (name, f"{name}_real", f"{name}_imag") if key in exact]
        peaks = np.fmax.reduce(abs(np.array(parts)), axis=-1, initial=0).ravel()  # per part and frequency
        peak = peaks[peaks > 0].min() if peaks.any() else 0
        for channel in map(job.recipe.channels.index, component.channels):
            allowance[channel] = min(allowance[channel], peak / abs(component.scale) / np.sqrt(len(component.channels)))
    return job.with_plans(lambda plan: replace(plan, allowance=share * allowance))
