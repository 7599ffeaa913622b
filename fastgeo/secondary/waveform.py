"""The course of a transmitter's current, and what it makes of a step-off decay."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial, chebyshev
from numpy.typing import ArrayLike

from ..common import checks
from ..common.reprs import summary

_PANEL, _NODES = math.log(1.4), 16  # on which a decay is a polynomial, until it has fallen to 1e-13
_GAUSS = np.polynomial.legendre.leggauss(_NODES // 2 + 1)
_PULSES, _DIFFERENCES = 32, 9  # summed one by one; and those from which all earlier ones follow, to 1e-11


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Waveform:
    """A pulse of current that is straight between given times, for `secondary_field`.

    Parameters
    ----------
    time
        In s, in order, on the same clock as the readings. A time that is given twice makes a jump.
    current
        At those times, as a multiple of the transmitter's own. It ends at 0. If it does not start at 0, it has always
        had its first value, so ``Waveform([-1e-4, 0], [1, 0])`` is a ramp off.
    period
        In s, if the pulse has always repeated: one over the base frequency. The current must then start at 0 too.
    bipolar
        Whether a pulse of the opposite sign comes halfway through each period.

    Examples
    --------
    >>> Waveform([-0.01, -0.009, -1e-4, 0], [0, 1, 1, 0], period=1 / 25, bipolar=True).period
    0.04
    """

    time: np.ndarray
    current: np.ndarray
    period: float | None
    bipolar: bool

    def __init__(self, time: ArrayLike, current: ArrayLike, period: float | None = None, bipolar: bool = False) -> None:
        time, current = checks.numbers("time", time, "s"), checks.numbers("current", current)
        if time.ndim != 1 or time.shape != current.shape or len(time) < 2:
            raise ValueError(
                f"time and current must be lists of one length, at least 2, got shapes {time.shape} and {current.shape}"
            )
        checks.require("time", time, np.r_[True, np.diff(time) >= 0], "in order")
        checks.require("the last current", current[-1], current[-1] == 0, "0, since readings are taken while it is off")
        if not current.any():
            raise ValueError("current is 0 throughout")
        if not isinstance(bipolar, bool | np.bool_):
            raise TypeError(f"bipolar must be True or False, got {checks.brief(bipolar)}")
        period = None if period is None else checks.positive("period", period, "s")
        self.__dict__.update(time=time, current=current, period=period, bipolar=bool(bipolar))
        if period is None and bipolar:
            raise ValueError("a bipolar waveform repeats, so it needs a period")
        if period is not None:
            checks.require("the first current of a waveform that repeats", current[0], current[0] == 0, "0")
            start, end = self._span
            if end - start >= self._step:
                raise ValueError(f"the pulse lasts {end - start:g} s, but the next comes after {self._step:g} s")

    @property
    def _step(self) -> float:
        """From one pulse to the next."""
        return math.inf if self.period is None else self.period / (1 + self.bipolar)

    @property
    def _span(self) -> tuple[float, float]:
        """When the current first and last changes."""
        changes = np.flatnonzero(np.diff(self.current))
        return self.time[changes[0]], self.time[changes[-1] + 1]

    def __repr__(self) -> str:
        repeats = f", period={self.period!r}, bipolar={self.bipolar}" * (self.period is not None)
        return f"Waveform(time={summary(self.time)}, current={summary(self.current)}{repeats})"


def checked_waveform(waveform: Waveform | tuple[ArrayLike, ArrayLike]) -> Waveform:
    if isinstance(waveform, Waveform):
        return waveform
    # A list of two pairs is as likely to be two points.
    if (
        isinstance(waveform, tuple | list)
        and len(waveform) == 2
        and (isinstance(waveform, tuple) or np.size(waveform[0]) > 2)
    ):
        return Waveform(*waveform)
    raise TypeError(f"waveform must be Waveform(times, currents) or a tuple of those two, got {checks.brief(waveform)}")


def described(waveform: Waveform | None) -> dict[str, Any]:
    """A result's attributes."""
    if waveform is None:
        return {"waveform": "step-off"}
    attrs = {"waveform": "piecewise linear", "waveform_time": waveform.time, "waveform_current": waveform.current}
    return attrs | (
        {"waveform_period": waveform.period, "waveform_bipolar": int(waveform.bipolar)} if waveform.period else {}
    )


def _pulse_weights(bipolar: bool) -> np.ndarray:
    """Those that sum a smooth series of pulses without end: by Euler's rule if they alternate, or else by Gregory's.

    Gregory's also needs the integral from the last of the `_PULSES` on.
    """
    if bipolar:
        series = (-0.5) ** np.arange(_DIFFERENCES) / 2
    else:  # the power series of 1 / ln(1 + x) - 1 / x
        inverse = [1.0]
        for n in range(1, _DIFFERENCES + 1):
            inverse.append(-sum(inverse[n - k] * (-1) ** k / (k + 1) for k in range(1, n + 1)))
        series = np.array(inverse[1:])
    return np.r_[(-1.0 if bipolar else 1.0) ** np.arange(_PULSES), Polynomial(series)(Polynomial([-1, 1])).coef]


def _stretches(waveform: Waveform) -> np.ndarray:
    """Rows of a stretch's start and end, and the weight at each. Their weighted mean decays add up to the answer."""
    starts, ends, falls = waveform.time[:-1], waveform.time[1:], -np.diff(waveform.current)
    pulse = np.c_[starts, ends, falls, falls][falls != 0]
    if waveform.period is None:
        return pulse
    step = waveform._step
    rows = [
        pulse * [1, 1, w, w] - k * step * np.array([1, 1, 0, 0]) for k, w in enumerate(_pulse_weights(waveform.bipolar))
    ]
    if not waveform.bipolar:
        charges = np.c_[waveform.current[:-1], waveform.current[1:]] * ((ends - starts) / step)[:, None]
        rows.append(np.c_[starts - _PULSES * step, ends - _PULSES * step, charges][charges.any(axis=1)])
    return np.concatenate(rows)


def convolution(waveform: Waveform, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lags, and the matrix that takes a step-off decay at those to the waveform's answer at `times`."""
    start, end = waveform._span
    checks.require("time", times, times > end, f"after the waveform ends at {end:g} s")
    next_pulse = start + waveform._step
    checks.require("time", times, times < next_pulse, f"before the next pulse starts at {next_pulse:g} s")
    stretches, least = _stretches(waveform), times.min() - end
    count = int(math.log((times.max() - stretches[:, 0].min()) / least) / _PANEL) + 2
    edges, points = least * np.exp(_PANEL * np.arange(count + 1)), chebyshev.chebpts1(_NODES)
    moments = np.zeros((len(times), count, _NODES))
    for time, own in zip(times, moments, strict=True):
        longest, shortest = time - stretches[:, 0], time - stretches[:, 1]
        first, last = np.searchsorted(edges, [shortest, longest], "right").clip(1) - 1
        which = np.repeat(np.arange(len(first)), last - first + 1)
        panel = np.arange(len(which)) - np.repeat(np.cumsum(last - first + 1) - last - 1, last - first + 1)
        # As fractions of each stretch, counted back from its end. A jump has no length.
        length = (longest - shortest)[which]
        inner = ((edges[[panel, panel + 1]] - shortest[which]) / np.where(length > 0, length, 1)).clip(0, 1)
        low, high = np.where(panel == first[which], 0, inner[0]), np.where(panel == last[which], 1, inner[1])
        back = low + (high - low) * (_GAUSS[0][:, None] + 1) / 2
        weights = (
            (stretches[which, 2] * back + stretches[which, 3] * (1 - back)) * (high - low) * _GAUSS[1][:, None] / 2
        )
        x = 2 * (shortest[which] + back * length - edges[panel]) / np.diff(edges)[panel] - 1
        np.add.at(own, panel, np.einsum("gs,gsk->sk", weights, chebyshev.chebvander(x, _NODES - 1)))
    used = moments.any(axis=(0, 2))
    lags = edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2
    matrix = moments[:, used] @ np.linalg.inv(chebyshev.chebvander(points, _NODES - 1))
    return lags[used].ravel(), matrix.reshape(len(times), -1)
