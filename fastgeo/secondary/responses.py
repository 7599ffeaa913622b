"""What each body's susceptibility is at every frequency or time, in as few columns as give it exactly."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..bodies import protocol
from ..bodies.base import Body
from ..common.memory import require_memory
from ..dispersion.evaluation import fill
from ..kernels.dispersion.relaxation import angular
from ..materials import models
from ..materials.axes import Arrays, paired
from ..materials.relaxation import Relaxation
from ..materials.susceptibility import Anisotropic, Effective
from .waveform import Waveform, convolution

_AT_ONCE = 1 << 21  # values of a decay


class Response(NamedTuple):
    """The susceptibility of each body for each reading is ``amounts @ curves``, times its tensor if there are any."""

    amounts: np.ndarray  # (body, column), and zero for an inactive cell
    curves: np.ndarray  # (column, reading)
    tensors: np.ndarray = np.zeros((0, 9))  # none, one for all, or one each


class Readings(NamedTuple):
    """All real parts and then all imaginary ones, or all fields and then all rates."""

    instant: np.ndarray  # what each sees of a susceptibility that does not lag
    lagging: Callable[[Relaxation, Arrays, int], np.ndarray] | None = None  # and of some unit relaxations, a row each

    @classmethod
    def static(cls) -> "Readings":
        return cls(np.ones(1))

    @classmethod
    def at_frequencies(cls, frequency: np.ndarray) -> "Readings":
        def lagging(model: Relaxation, arrays: Arrays, count: int) -> np.ndarray:
            kept, _, lag = fill(models.response(model, angular(frequency[:, None])[0], arrays), (len(frequency), count))
            return np.r_[kept, -lag].T

        return cls(np.repeat([1.0, 0.0], len(frequency)), lagging)

    @classmethod
    def at_times(cls, time: np.ndarray, waveform: Waveform | None) -> "Readings":
        lags, matrix = (time, None) if waveform is None else convolution(waveform, time)

        def lagging(model: Relaxation, arrays: Arrays, count: int) -> np.ndarray:
            parts, step = [], max(_AT_ONCE // len(lags), 1)
            for first in range(0, count, step):
                own = {name: array[first : first + step] for name, array in arrays.items()}
                both = fill(models.decay(model, lags[:, None], own), (len(lags), min(step, count - first)))
                parts.append(np.concatenate(both if matrix is None else matrix @ both).T)
            return np.concatenate(parts)

        return cls(np.zeros(2 * len(time)), lagging)


def _distinct(arrays: Arrays) -> tuple[Arrays, np.ndarray]:
    """The different sets among parameters that have a row per body, and which set each body has."""
    count = len(next(iter(arrays.values())))
    varying = [array.reshape(count, -1) for array in arrays.values() if (array != array[0]).any()]
    first, which = np.zeros(1, int), np.zeros(count, int)
    if varying:
        _, first, which = np.unique(np.hstack(varying), axis=0, return_index=True, return_inverse=True)
    return {name: np.ascontiguousarray(array[first]) for name, array in arrays.items()}, which.ravel()


def _of_relaxation(body: Body, active: np.ndarray, readings: Readings) -> tuple[np.ndarray, np.ndarray]:
    assert readings.lagging
    given = models.parameters(body.susceptibility)
    arrays = {
        name: protocol.per_body(body, array, *array.shape[-1:] * bool(given[name].poles))[active]
        for name, array in paired(given)[1].items()
    }
    static, infinite = arrays.pop("static"), arrays.pop("infinite")
    shapes, which = _distinct(arrays)
    kinds = which.max() + 1
    columns = min(kinds + 1, len(readings.instant))
    require_memory(64 * len(body) * columns, "every cell's susceptibility for every reading", "Ask for fewer at a time")
    curves, change = readings.lagging(body.susceptibility, shapes, kinds), (static - infinite)[:, None]
    if kinds >= len(readings.instant):
        return np.outer(infinite, readings.instant) + change * curves[which], np.eye(columns)
    return np.c_[infinite, change * (which[:, None] == np.arange(kinds))], np.r_[[readings.instant], curves]


def response_of(body: Body, readings: Readings) -> Response:
    if isinstance(body.susceptibility, Effective):
        raise ValueError("a vector model is a magnetization in one field, so it cannot answer a transmitter")
    active, static = protocol.active(body).ravel(), protocol.static_susceptibility(body)
    curves, tensors = readings.instant[None], np.zeros((0, 9))
    if isinstance(static, Anisotropic):
        tensors = np.nan_to_num(static.tensor).reshape(-1, 9)
        static = abs(tensors).max(axis=1)
        tensors = tensors / np.where(static > 0, static, 1)[:, None]
        values = np.broadcast_to(static, len(body))[active, None]
    elif isinstance(body.susceptibility, Relaxation) and readings.lagging and active.any():
        values, curves = _of_relaxation(body, active, readings)
    else:
        values = protocol.per_body(body, static)[active, None]
    used = values.any(axis=0) & curves.any(axis=1)
    values, curves = values[:, used], curves[used]
    if len(curves) > 1 and not np.ptp(values, axis=0).any():  # all bodies are alike
        values, curves = np.ones((len(values), 1)), values[:1] @ curves
    amounts = np.zeros((len(body), len(curves)))
    amounts[active] = values
    return Response(amounts, curves, tensors)
