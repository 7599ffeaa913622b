"""The potential of an even mesh of magnetized cells at its own nodes, by 3-D FFT."""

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
        self._cells, self._nodes = (shape, cells), (tuple(count + 1 for count in shape), nodes)
        self._lengths = [scipy.fft.next_fast_len(2 * count, real=True) for count in shape]
        offsets = (
            (np.arange(length // 2 + 1) + 0.5) * size for length, size in zip(self._lengths, sizes[::-1], strict=True)
        )
        octant, request = Stations(np.ix_(*offsets)[::-1]), Request(("E", "N", "U"), np.zeros(3))
        one_cell = cells_of(np.outer(sizes, [-0.5, 0.5]).reshape(1, 6)).carrying(np.ones((1, 1)))
        tables = request.zeros(octant.size)
        add_group(one_cell, request, octant.packed(), tables, Progress())

        # Node k lies k - 1/2 cells from cell 0. Each table is odd along its own axis and even along the others.
        steps = [np.where(2 * np.arange(n) > n, np.arange(n) - n, np.arange(n)) - 0.5 for n in self._lengths]
        index, signs = np.ix_(*(abs(step).astype(int) for step in steps)), np.ix_(*map(np.sign, steps))[::-1]
        self._spectra = [
            scipy.fft.rfftn(table[index] * sign, workers=thread_count()) / (-4 * np.pi)
            for table, sign in zip(tables.reshape(3, *octant.shape), signs, strict=True)
        ]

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
