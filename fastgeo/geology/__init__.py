"""Folded, faulted and intruded rock, from a history of events or at random."""

from .events import Dyke, Fault, Fold, Plug, Strata, Tilt, Unconformity
from .history import History
from .random import RandomGeology
from .rocks import Rock, RockType

__all__ = [
    "Dyke",
    "Fault",
    "Fold",
    "History",
    "Plug",
    "RandomGeology",
    "Rock",
    "RockType",
    "Strata",
    "Tilt",
    "Unconformity",
]
