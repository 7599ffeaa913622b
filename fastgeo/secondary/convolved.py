"""A transmitter that moves over even cells on a level grid: each layer's answer is a convolution."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from ..bodies.packing.boxes import cells_of
from ..bodies.packing.lattice import Lattice
from ..engine.convolution import Convolution, Sheet
from ..kernels.threads import thread_count
from ..surveys.stations import Stations
from .parts import Aim, Part
from .responses import Response

_ENTRY_COST = 400  # nanoseconds, for one cell at one offset
_TRANSFORM_COST = 15  # and for each column of amounts


@dataclass(frozen=True, eq=False)
class Even:
    """The evenly spaced cells of a voxel model."""

    part: Part
    cells: Lattice  # whose values are rows of the response, counted from 1
    response: Response

    def cost(self, convolution: Convolution) -> float:
        nodes = sum(math.prod(sheet.lengths) for sheet in convolution.sheets())
        return nodes * len(self.cells.active) * (_ENTRY_COST + _TRANSFORM_COST * len(self.response.curves))

    def sums(self, aim: Aim, convolution: Convolution) -> np.ndarray:
        """Shaped (station, channel, column)."""
        columns, workers = len(self.response.curves), thread_count()
        sums = np.zeros((math.prod(convolution.shape), len(aim.channels), columns))
        for sheet in convolution.sheets():
            total = np.zeros((len(aim.channels), columns, sheet.lengths[0], sheet.lengths[1] // 2 + 1), complex)
            for layer in range(len(self.cells.active)):
                numbers = self.cells.values(0, layer).astype(int)
                if numbers.any():
                    amounts = np.moveaxis(self.response.amounts[numbers - 1] * (numbers > 0)[..., None], -1, 0)
                    table = self._table(aim, convolution, sheet, layer, abs(amounts).max(axis=(1, 2)))
                    table, amounts = (
                        scipy.fft.rfft2(each, sheet.lengths, workers=workers) for each in (table, amounts)
                    )
                    total += table[:, None] * amounts
            fields = scipy.fft.irfft2(total, sheet.lengths, workers=workers)[..., sheet.north.picks, sheet.east.picks]
            sums[sheet.stations] = fields.transpose(2, 3, 0, 1)
        return sums

    def _table(self, aim: Aim, convolution: Convolution, sheet: Sheet, layer: int, largest: np.ndarray) -> np.ndarray:
        """The answer of one cell at every offset, as accurate as the `largest` amounts of its layer need."""
        east, north = convolution.east.width / 2, convolution.north.width / 2
        bounds = np.array([[-east, east, -north, north, *convolution.levels[layer : layer + 2]]])
        alone = Response(np.ones((1, 1)), largest[None] @ abs(self.response.curves), self.response.tensors)
        cell = Part.of(self.part.name, cells_of(bounds).carrying(np.ones((1, 1))), alone, self.part.box)
        offsets = Stations((sheet.east.offsets[None], sheet.north.offsets[:, None], np.full((1, 1), sheet.height)))
        table, _ = replace(cell, thickness=self.part.thickness).walk(replace(aim, cost=_ENTRY_COST), offsets.packed())
        return table[..., 0].T.reshape(-1, *offsets.shape)
