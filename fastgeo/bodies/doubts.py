"""Warnings for sources that are valid, but are seldom what was meant."""

import contextlib
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from typing import Any

import numpy as np

from ..common import checks
from ..common.units import is_quantity
from .kinds import Kind

_A_MODEL = 10  # bodies or cells
_GRAMS = (0.1, 8.0)  # the greatest density or contrast of a model, if that is in g/cm3
_LIGHTEST = -1.7  # and its least: water against rock
_separate: ContextVar[bool] = ContextVar("separate", default=False)


@contextlib.contextmanager
def separately() -> Iterator[None]:
    """For making one object of bodies that are never summed together."""
    token = _separate.set(True)
    try:
        yield
    finally:
        _separate.reset(token)


def warn_if_coincident(what: str, kinds: Mapping[str, Kind], batches: Mapping[str, tuple[int, ...]]) -> None:
    many = [name for name, batch in batches.items() if batch and batch[0] > 1]
    if many and all(kinds[name].role == "material" for name in many) and not _separate.get():
        checks.warn(
            f"{many[0]} has {batches[many[0]][0]} values, so this {what} is that many bodies in one place, whose "
            "fields add up. For a sweep, compute each value in a call of its own"
        )


def warn_if_in_grams(what: str, given: Any, density: np.ndarray, count: int) -> None:
    stated = is_quantity(given) or "units" in getattr(given, "attrs", {})
    if stated or count < _A_MODEL or _separate.get():
        return
    least, most = (extreme.reduce(density, axis=None, initial=0) for extreme in (np.fmin, np.fmax))
    greatest = max(most, -least)
    if _GRAMS[0] <= greatest <= _GRAMS[1] and greatest != 1 and least > _LIGHTEST:  # 1 is a unit model
        checks.warn(
            f"density is in kg/m3, but that of this {what} is at most {greatest:g}, which looks like g/cm3. Multiply "
            "by 1000, or give it as a DataArray with a units attribute"
        )
