"""The products of many layers' spectra, summed in one pass over memory."""

import numpy as np

from ..threads import LeanTasks

RUN = 1024  # frequencies in a task


def _add_products(indices: tuple, kernels: np.ndarray, cells: np.ndarray, totals: np.ndarray) -> None:
    """Shaped (layer, channel, frequency), (layer, frequency) and (channel, frequency). Layers are added in order."""
    for start in range(indices[0] * RUN, indices[1] * RUN, RUN):
        for layer in range(len(cells)):
            for channel in range(len(totals)):
                total, kernel, own = (
                    totals[channel, start : start + RUN],
                    kernels[layer, channel, start:],
                    cells[layer, start:],
                )
                for k in range(len(total)):
                    total[k] += kernel[k] * own[k]


add_products = LeanTasks(_add_products)
