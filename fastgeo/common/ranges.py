"""Ranges from which values are drawn."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .units import is_quantity


@dataclass(frozen=True, eq=False)
class Range:
    """A value that is drawn evenly from `low` to `high`, in the unit of the argument that it stands for.

    Parameters
    ----------
    low, high
        Numbers, or vectors whose components are drawn independently.
    log
        Whether the logarithm is what is drawn evenly, as suits susceptibilities and sizes.
    """

    low: ArrayLike
    high: ArrayLike
    log: bool = False

    def __post_init__(self) -> None:
        self.__dict__.update(low=copy.deepcopy(self.low), high=copy.deepcopy(self.high))
        if not is_quantity(self.low) and not is_quantity(self.high):  # whose unit is not known before it is used
            ends_of(self, None)


def ends_of(span: Range, unit: str | None) -> tuple[np.ndarray, np.ndarray]:
    low, high = checks.numbers("low", span.low, unit), checks.numbers("high", span.high, unit)
    checks.broadcast(low=low.shape, high=high.shape)
    checks.require("high", high, high >= low, "at least as great as low")
    if span.log not in (True, False):
        raise TypeError(f"log must be True or False, got {checks.brief(span.log)}")
    if span.log:
        checks.require("low", low, low > 0, "positive in a range with log=True")
    return low, high


def between(low: Any, high: Any, log: bool, fractions: Any) -> Any:
    return low * (high / low) ** fractions if log else low + (high - low) * fractions
