"""Density as a function of height."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks

DensityLaw: TypeAlias = Callable[[np.ndarray], ArrayLike]


@dataclass(frozen=True)
class ExponentialDensity:
    """A density that tends exponentially to a deep value, as that of compacting sediment does.

    Parameters
    ----------
    surface, deep
        In kg/m³: at the height `level`, and far below it. They may be contrasts.
    length
        The depth in m over which the difference from `deep` falls by a factor e.
    level
        In m.

    Examples
    --------
    >>> ExponentialDensity(surface=-600, deep=0, length=2000)([0, -2000]).round()
    array([-600., -221.])
    """

    surface: float
    deep: float
    length: float
    level: float = 0

    def __post_init__(self) -> None:
        for name, unit in (("surface", "kg m-3"), ("deep", "kg m-3"), ("level", "m")):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), unit))
        object.__setattr__(self, "length", checks.positive("length", self.length, "m"))

    def __call__(self, upward: ArrayLike) -> np.ndarray:
        """The density in kg/m³ at heights in m."""
        heights = checks.numbers("upward", upward, "m", upward=True, finite=False)
        return self.deep + (self.surface - self.deep) * np.exp((heights - self.level) / self.length)
