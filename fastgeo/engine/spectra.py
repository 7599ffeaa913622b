"""An even mesh times a vector by FFT, forward and transposed. The kernel is the exact field of one cell."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.fft

from ..bodies.packing.lattice import Lattice
from ..kernels.sums.spectra import RUN, add_products
from ..kernels.threads import thread_count
from .convolution import NODE_COST, Convolution, Sheet
from .direct import Request
from .progress import Progress

_BATCH = 1 << 19  # nodes transformed at once


class LayerSpectra:
    """The transformed kernels of `plies`: rows of (part, layer), whose cells carry that part's one of `vectors`.

    They are kept between products in up to `room` bytes, and beyond that computed anew each time.
    """

    def __init__(
        self,
        convolution: Convolution,
        request: Request,
        vectors: Sequence[np.ndarray],
        plies: np.ndarray,
        room: float = 0,
    ) -> None:
        self.convolution, self.request, self.vectors, self.plies = convolution, request, vectors, plies
        self._sheets, self._room = list(convolution.sheets()), room
        self._kept: dict[tuple[int, int], np.ndarray] = {}

    def _runs(self, number: int, squared: bool = False) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of plies with their spectra for one sheet, shaped (ply, channel, north, east)."""
        sheet, channels = self._sheets[number], len(self.request.channels)
        step = max(1, _BATCH // (math.prod(sheet.lengths) * channels))
        for run in (slice(first, first + step) for first in range(0, len(self.plies), step)):
            spectra = None if squared else self._kept.get((number, run.start))
            if spectra is None:
                tables = np.zeros((len(self.plies[run]), channels, len(sheet.north.offsets), len(sheet.east.offsets)))
                for (part, layer), table in zip(self.plies[run], tables, strict=True):
                    self.convolution.add_kernel(sheet, layer, self.vectors[part], self.request, table)
                spectra = _transform(tables**2 if squared else tables, sheet)
                if not squared and spectra.nbytes < self._room:
                    self._kept[number, run.start], self._room = spectra, self._room - spectra.nbytes
            yield run, spectra

    def add_field(self, values: Callable[[slice], np.ndarray], sums: np.ndarray, progress: Progress) -> None:
        """Add the field of cells whose ``values(run)`` are shaped (ply, north, east)."""
        for number, sheet in enumerate(self._sheets if len(self.plies) else ()):
            total = np.zeros((len(sums), sheet.north.length, sheet.east.length // 2 + 1), complex)
            flat = total.reshape(len(sums), -1)
            for run, spectra in self._runs(number):
                kernels = np.ascontiguousarray(spectra).reshape(len(spectra), *flat.shape)
                cells = np.ascontiguousarray(_transform(values(run), sheet)).reshape(len(spectra), -1)
                add_products(-(-flat.shape[1] // RUN), kernels, cells, flat, work=2 * spectra.size)
                progress.advance(2 * spectra.size * NODE_COST)
            sums[:, sheet.stations] += _inverse(total, sheet, sheet.north.picks, sheet.east.picks)

    def add_transposed(self, data: np.ndarray, values: np.ndarray, squared: bool) -> None:
        """Add to `values`, shaped (ply, north, east), each cell's field, or its square, times `data`."""
        for number, sheet in enumerate(self._sheets):
            spread = np.zeros((len(data), *sheet.lengths))
            spread[:, sheet.north.picks, sheet.east.picks] = data[:, sheet.stations]
            mirrored = _transform(spread, sheet).conj()
            for run, spectra in self._runs(number, squared):
                product = np.einsum("pcne,cne->pne", spectra, mirrored)
                values[run] += _inverse(np.conjugate(product, out=product), sheet, *map(slice, values.shape[1:]))


def add_convolved(
    convolution: Convolution, lattice: Lattice, request: Request, sums: np.ndarray, progress: Progress
) -> None:
    """Add the field of a voxel model, leaving out its empty layers."""
    every = np.ndindex(len(lattice.parts), len(lattice.active))
    plies = np.array([ply for ply in every if lattice.values(*ply).any()])
    spectra = LayerSpectra(convolution, request, [vector for _, vector in lattice.parts], plies)
    spectra.add_field(lambda run: np.array([lattice.values(*ply) for ply in plies[run]]), sums, progress)


def _workers(values: np.ndarray) -> int:
    return thread_count() if values.size > 40_000 else 1


def _transform(values: np.ndarray, sheet: Sheet) -> np.ndarray:
    """The zero-padded 2-D transform over the last two axes. Rows of padding are not transformed."""
    rows = scipy.fft.rfft(values, sheet.east.length, workers=_workers(values))
    return scipy.fft.fft(rows, sheet.north.length, axis=-2, overwrite_x=True, workers=_workers(values))


def _inverse(spectra: np.ndarray, sheet: Sheet, rows: slice, columns: slice) -> np.ndarray:
    """Some rows and columns of the inverse transform. It overwrites `spectra`."""
    wanted = scipy.fft.ifft(spectra, axis=-2, overwrite_x=True, workers=_workers(spectra))[..., rows, :]
    return scipy.fft.irfft(wanted, sheet.east.length, workers=_workers(spectra))[..., columns]
