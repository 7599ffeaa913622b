"""Computing an ensemble now, or a chunk at a time when it is read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..bodies import protocol
from ..common.fingerprint import fingerprint
from ..engine import chunking
from ..engine.dask_arrays import lazy_rows
from ..engine.progress import Progress
from ..fields.jobs import warn_of_singular, warn_of_singular_chunk
from .draws import Batch, Called, Stated, digest
from .labels import Labels, shaped_like
from .sweep import Measurement, Sweep

_MODEL_BYTES = 1 << 22  # of a chunk that holds models of cells, so that one of them is quick to read


@dataclass(frozen=True, eq=False)
class Job:
    drawer: Any  # `Stated` or `Called`
    measurements: list[Measurement]
    names: tuple[str, ...]
    dtype: np.dtype
    systems: set[str | None]  # of the sources that the survey was placed for
    held: list[Sweep] | None = None  # for all realizations, if they cannot be drawn again

    def _sweeps(self, batch: Batch) -> list[Sweep]:
        if not {protocol.crs(item.source) for item in batch.drawn} <= (self.systems or {None}):
            raise ValueError("ensemble needs all its sources in one coordinate system, that of the first realizations")
        return [Sweep(measurement, batch) for measurement in self.measurements]

    def _filled(self, sweeps: list[Sweep], chosen: slice, progress: Progress) -> tuple[dict[str, np.ndarray], int]:
        parts, shape = [sweep.fill(chosen, self.dtype, progress) for sweep in sweeps], sweeps[0].stations.shape
        arrays = {name: array.reshape(len(array), *shape) for part in parts for name, array in part.arrays.items()}
        return arrays, max(part.singular for part in parts)

    def now(self, batch: Batch, show: bool | None) -> dict[str, np.ndarray]:
        sweeps = self._sweeps(batch)
        with Progress(batch.size * sum(sweep.work for sweep in sweeps), show) as progress:
            arrays, singular = self._filled(sweeps, slice(0, batch.size), progress)
        warn_of_singular(singular)
        return arrays

    def fields(self, chosen: slice) -> dict[str, np.ndarray]:
        own = chosen if self.held else slice(0, chosen.stop - chosen.start)
        arrays, singular = self._filled(self.held or self._sweeps(self.drawer.draw(chosen)), own, Progress())
        warn_of_singular_chunk(singular)
        return arrays

    def later(
        self, size: int, first: Batch, models: list[Labels], each: int, dims: tuple[Any, ...], wanted: dict[Any, Any]
    ) -> tuple[dict[str, Any], Labels]:
        """Dask arrays of the fields and of the labels, whose tasks fill whole realizations of so many bytes `each`."""
        sweeps, labels = self._sweeps(first), {name: label for part in models for name, label in part.items()}
        count = chunking.cells_per_chunk(size, each, sum(sweep.work for sweep in sweeps))
        if any(sweep.models for sweep in sweeps):
            count = min(count, max(_MODEL_BYTES // each, 1))
        (cut,), shape = chunking.cuts({dims[0]: size}, wanted, count), sweeps[0].stations.shape
        # A function is known by what it draws, since its own bytes differ from one process to the next.
        is_called = isinstance(self.drawer, Called)
        drawn = (self.drawer.name, digest(first.labels())) if is_called else self.drawer
        token = fingerprint(drawn, self.measurements, self.names, self.dtype, size, cut[0])
        holds = is_called and first.size == size
        job = replace(self, held=sweeps, drawer=None) if holds else self
        fields = lazy_rows(Job.fields, job, token, cut, dict.fromkeys(self.names, (shape, self.dtype)))
        others = {dim: length for dim, length in wanted.items() if dim != dims[0]}
        fields = {name: chunking.recut(array, dims, others) if others else array for name, array in fields.items()}
        if holds:
            return fields, labels
        forms = {name: (label.shape[1:], label.dtype) for name, label in labels.items()}
        empty = {name: label[:0].copy() for name, label in labels.items()}
        arrays = lazy_rows(_labels, (self.drawer, empty, set(models[0])), f"labels-{token}", cut, forms)
        return fields, {name: xr.Variable(label.dims, arrays[name], label.attrs) for name, label in labels.items()}


def _labels(job: tuple[Stated | Called, Labels, set[str]], chosen: slice) -> dict[str, np.ndarray]:
    drawer, models, padded = job
    return shaped_like(
        models, {name: label for part in drawer.draw(chosen).labels() for name, label in part.items()}, chosen, padded
    )
