"""Numbers that mark a gap, in files that do not say so."""

import numpy as np

from ..common import checks

_NINES = [float(f"{'9' * whole}.{'9' * places}") for whole in range(4, 11) for places in range(5)]
_NEGATIVE = -np.array([*_NINES, 999, 999.9, 999.99, 999.999, 999.25, 32767, 32768, 2**31 - 1, 2**31])
_USUAL = np.unique([*_NEGATIVE, *_NINES, *_NEGATIVE.astype(np.float32)[_NEGATIVE > -1e5]])


def dummies(values: np.ndarray) -> np.ndarray:
    """Where `values` are a usual dummy that stands apart from the rest, or that recurs far more than its neighbours."""
    values, odd = np.asarray(values, float), np.zeros(values.shape, bool)
    low, high = (extreme.reduce(values, axis=None, initial=np.nan) for extreme in (np.fmin, np.fmax))
    found = [dummy for dummy in _USUAL.tolist() if low <= dummy <= high and (values == dummy).any()]
    if not found:
        return odd
    rest = values[np.isfinite(values) & ~np.isin(values, found)]
    spread, fractions = (np.ptp(rest), (rest % 1).mean() > 0.1) if rest.size else (0, False)
    for dummy in found:
        places, distances = values == dummy, abs(rest - dummy)
        apart = distances.min(initial=np.inf) > max(spread / 2, 0.1 * abs(dummy))
        recurs = places.sum() > max(4, 5 * np.count_nonzero(distances <= 1))
        # A positive one among whole numbers may be a line's or a station's number, and -999 alone may be a level.
        if (apart or recurs) and (fractions or dummy < 0) and (rest.size or dummy < -9000):
            odd |= places
    return odd


def without_marks(name: str, values: np.ndarray) -> np.ndarray:
    """With NaN, and a warning, for any `dummies`."""
    if not (odd := dummies(values)).any():
        return values
    checks.warn(f"{name}: {values[odd][0]:.12g} was taken to mark a gap. Such values, {odd.sum()} in all, are NaN")
    return np.where(odd, np.nan, values)
