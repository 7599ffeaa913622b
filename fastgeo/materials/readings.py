"""The two ends of a relaxation, from readings of its real part at two frequencies."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..common import checks
from ..common.alignment import by_name
from ..kernels.dispersion.eager import evaluated
from .axes import paired
from .model import Model
from .parameters import Meaning, checked

_READING = Meaning("in-phase susceptibility", least=-1)
_STRONGEST = 1  # SI: far above any soil, and below nearly any reading in a meter's own units


def ends(unit: Model, low_reading: Any, high_reading: Any, low_frequency: float, high_frequency: float) -> list[Any]:
    """`static` and `infinite`, for a model shaped like `unit`, which relaxes from 1 to 0."""
    lower = checks.positive("low_frequency", low_frequency, "Hz")
    higher = checks.positive("high_frequency", high_frequency, "Hz")
    checks.require("high_frequency", higher, higher > lower, f"above low_frequency = {lower:g}")
    kept = evaluated(unit._spectrum(2 * np.pi * np.array([lower, higher]), paired(unit._parameters())[1]))[0]
    if not kept[0] - kept[1] > 1e-9:
        raise ValueError(f"nothing between tau1 and tau2 relaxes between {lower:g} and {higher:g} Hz: widen that span")
    given = by_name({"low_reading": low_reading, "high_reading": high_reading})
    arrays = {name: np.asarray(checked(name, value, _READING)) for name, value in given.items()}
    shape = checks.broadcast(**{name: array.shape for name, array in arrays.items()})
    low, high = arrays.values()
    checks.require(
        "high_reading",
        high,
        ~(high > low),
        "at most low_reading (a rise with frequency is noise, or the two are swapped)",
    )
    change = (low - high) / (kept[0] - kept[1])
    infinite = high - change * kept[1]
    checks.require(
        "high_reading",
        high,
        ~((infinite < -1e-12 * change) & (change > 0)),
        f"positive and at most {100 * (1 - kept[1] / kept[0]):.3g}% below low_reading, which is all that relaxation "
        "times from tau1 to tau2 explain (a greater tau1 explains more)",
    )
    if (low > _STRONGEST).any():
        checks.warn(
            f"low_reading reaches {np.nanmax(low):g} SI, which is more than any soil has. If the meter reads in "
            "1e-5 SI, multiply both readings by 1e-5"
        )
    return [_labelled_like(given, end, shape) for end in (infinite + change, infinite)]


def _labelled_like(given: dict[str, Any], values: np.ndarray, shape: tuple[int, ...]) -> Any:
    """On a shared dimension, since a cube would cross plain arrays of `static` and `infinite`."""
    for each in given.values():
        if isinstance(each, xr.DataArray) and each.shape == shape:
            return xr.DataArray(values, each.coords, each.dims)
        if isinstance(each, pd.Series):
            return xr.DataArray(values, {"reading": each.index.values}, "reading")
    return xr.DataArray(values, dims="reading") if len(shape) == 1 else values
