"""Numbers that mark a gap, in files that do not say so."""

import numpy as np

_NINES = [float(f"{'9' * whole}.{'9' * places}") for whole in range(4, 11) for places in range(5)]
_NEGATIVE = -np.array([*_NINES, 999, 999.9, 999.99, 999.999, 999.25, 32767, 32768, 2**31 - 1, 2**31])


def dummies(values: np.ndarray) -> np.ndarray:
    """Where `values` are a usual dummy that stands apart from the rest, or that keeps recurring among fractions."""
    values = np.asarray(values, float)
    odd = np.zeros(values.shape, bool)
    large = np.flatnonzero(abs(values) >= 999)
    own = values.flat[large]
    suspect = np.isin(own, np.r_[_NEGATIVE, _NINES, np.float32(_NEGATIVE[:10])])
    if not suspect.any():
        return odd
    rest = np.delete(values, large[suspect])
    rest = rest[np.isfinite(rest)]
    low, high, fractions = (
        rest.min(initial=np.inf),
        rest.max(initial=-np.inf),
        (rest % 1).mean() > 0.1 if rest.size else False,
    )
    spread = max(high - low, 0)
    for dummy in np.unique(own[suspect]):
        places = large[own == dummy]
        apart = abs(rest - dummy).min(initial=np.inf) > max(spread / 2, 0.1 * abs(dummy))
        recurs = len(places) > max(4, 5 * np.count_nonzero(abs(rest - dummy) <= 1))
        # A positive one among whole numbers may be a line's or a station's number, and one alone may be a level.
        odd.flat[places] = bool((apart or recurs) and (fractions or dummy < 0) and (rest.size or dummy < -9000))
    return odd
