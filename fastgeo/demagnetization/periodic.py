"""The potential of an even mesh of magnetized cells at its own nodes, by 3-D FFT."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy.fft

from ..bodies.packing.boxes import cells_of
from ..engine.direct import Request, add_group
from ..engine.progress import Progress
from ..kernels.threads import thread_count
from ..surveys.stations import Stations


class MeshPotential:
    """From the `cells` to the `nodes`, which are flat places in meshes shaped (upward, northing, easting)."""

    def __init__(self, sizes: np.ndarray, shape: tuple[int, ...], cells: np.ndarray, nodes: np.ndarray) -> None:
        self._sizes, self._cells, self._nodes = sizes, (shape, cells), (tuple(count + 1 for count in shape), nodes)
        self._lengths = [scipy.fft.next_fast_len(2 * count, real=True) for count in shape]
        self._spectra = [-spectrum for spectrum in self._of_one_cell(("E", "N", "U"), 0.5)]

    def _of_one_cell(self, channels: tuple[str, ...], shift: float) -> Iterator[np.ndarray]:
        """The spectrum of each channel, at points that lie `shift` cells before the centres."""
        offsets = (
            (np.arange(n // 2 + 1) + shift) * size for n, size in zip(self._lengths, self._sizes[::-1], strict=True)
        )
        octant, request = Stations(np.ix_(*offsets)[::-1]), Request(channels, np.zeros(3))
        one_cell = cells_of(np.outer(self._sizes, [-0.5, 0.5]).reshape(1, 6)).carrying(np.ones((1, 1)))
        tables = request.zeros(octant.size)
        add_group(one_cell, request, octant.packed(), tables, Progress())
        steps = [np.where(2 * np.arange(n) > n, np.arange(n) - n, np.arange(n)) - shift for n in self._lengths]
        index, signs = np.ix_(*(abs(step).astype(int) for step in steps)), np.ix_(*map(np.sign, steps))
        for channel, table in zip(channels, tables.reshape(-1, *octant.shape), strict=True):
            odd = [sign for axis, sign in zip("une", signs, strict=True) if channel.lower().count(axis) == 1]
            yield scipy.fft.rfftn(table[index] * math.prod(odd), workers=thread_count()) / (4 * np.pi)

    def _spectrum(self, values: np.ndarray, shape: tuple[int, ...], places: np.ndarray) -> np.ndarray:
        cube = np.zeros(shape)
        cube.reshape(-1)[places] = values
        for axis, transform in (
            (2, scipy.fft.rfft),
            (1, scipy.fft.fft),
            (0, scipy.fft.fft),
        ):  # padding as late as may be
            cube = transform(cube, self._lengths[axis], axis, workers=thread_count())
        return cube

    def _values(self, cube: np.ndarray, shape: tuple[int, ...], places: np.ndarray) -> np.ndarray:
        for axis, transform in ((0, scipy.fft.ifft), (1, scipy.fft.ifft), (2, scipy.fft.irfft)):
            whole = transform(cube, self._lengths[axis], axis, overwrite_x=True, workers=thread_count())
            cube = whole[(slice(None),) * axis + (slice(shape[axis]),)]
        return cube.reshape(-1)[places]

    def forward(self, strengths: np.ndarray) -> np.ndarray:
        pairs = zip(self._spectra, strengths.reshape(-1, 3).T, strict=True)
        return self._values(
            np.add.reduce([own * self._spectrum(values, *self._cells) for own, values in pairs]), *self._nodes
        )

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        spectrum = self._spectrum(values, *self._nodes)
        return np.column_stack([self._values(own.conj() * spectrum, *self._cells) for own in self._spectra]).ravel()

    def at_centers(self, strengths: np.ndarray) -> np.ndarray:
        """B in A/m, at the centre of each cell."""
        given = [self._spectrum(values, *self._cells) for values in strengths.reshape(-1, 3).T]
        totals, pairs = np.zeros_like(given), list(itertools.combinations_with_replacement(range(3), 2))
        for (i, j), own in zip(pairs, self._of_one_cell(tuple("ENU"[i] + "enu"[j] for i, j in pairs), 0), strict=True):
            for row, column in {(i, j), (j, i)}:
                totals[row] += own * given[column]
        return np.column_stack([self._values(total, *self._cells) for total in totals]).ravel()
