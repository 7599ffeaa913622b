"""Finding how finely to refine for a tolerance, and then filling any block of stations."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..bodies.packing.groups import frozen
from ..common import checks
from ..engine.progress import Progress
from ..fields.components import Recipe
from ..fields.jobs import Filled
from ..surveys.stations import Stations
from .ground import Region, answer, magnetized
from .parts import Aim
from .transmitter import Transmitter

_FIELD, _GRADIENT = ("me", "mn", "mu"), ("mee", "men", "meu", "mnn", "mnu", "muu")
_ROUGH = 0.03  # the accuracy that peaks are found to
_CHECKED = 3  # of the strongest stations, and as many others
_FINER = 5  # what they are checked against
_ROUNDS = 4
_AT_ONCE = 1 << 24  # numbers in a block's result


class Pass(NamedTuple):
    """The field, or else its gradient."""

    regions: list[Region]
    aim: Aim


def _peaks(fields: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(fields), abs(fields), 0).max(axis=(0, 1), initial=0)


def _scaled(regions: list[Region], aim: Aim, sample: Stations) -> tuple[Aim, Stations]:
    """The aim with each reading's peak over a `sample`, which the true one is at least; and the stations to check."""
    for _ in range(_ROUNDS):
        fields, cost = answer(regions, aim, sample, None)
        scales = 1 / np.maximum(_peaks(fields), 1e-100)  # with no peak to go by, each piece is held to its own size
        # Parts of the ground may nearly cancel, so that a peak shrinks as the accuracy grows.
        steady = aim.accuracy == _ROUGH and (scales < 2 * aim.scales).all()
        aim = replace(aim, scales=scales, accuracy=_ROUGH, cost=cost)
        if steady:
            break
        # Those where some reading peaks, and a few more.
        strength = np.nan_to_num(abs(fields) * scales).max(axis=1)
        peaking = strength.argmax(axis=0) if len(strength) else []
        chosen = np.unique(
            np.r_[np.argsort(-strength.max(axis=1))[:_CHECKED], peaking, np.arange(len(strength))[:_CHECKED]]
        )
        sample = Stations(tuple(sample.packed()[:, chosen.astype(int)]))
    return aim, sample


def planned(
    regions: list[Region],
    transmitter: Transmitter,
    channels: tuple[str, ...],
    sample: Stations,
    box: np.ndarray,
    tolerance: float,
) -> Pass:
    """`box` holds all the stations, and `channels` are all of the field or all of its gradient."""
    readings, points = regions[0].part.curves.shape[1], sample.packed()
    whole = _FIELD if channels[0] in _FIELD else _GRADIENT
    aim, chosen = _scaled(regions, Aim(transmitter, whole, np.zeros(readings), 1e30, 1e6), sample)
    survey = frozen(np.r_[box.ravel(), np.quantile(transmitter.distances(points), 0.1) if points.size else 0])
    aim = replace(aim, channels=channels, accuracy=tolerance)
    for last in np.arange(_ROUNDS) == _ROUNDS - 1:
        own = regions if transmitter.moving else magnetized(regions, aim, survey)
        found = answer(own, aim, chosen, None)
        better = answer(regions, replace(aim, accuracy=aim.accuracy / _FINER), chosen, None)
        error = float((_peaks(found.fields - better.fields) * aim.scales).max())
        if error < 0.4 * tolerance or last:
            break
        aim = replace(aim, accuracy=aim.accuracy * min(max(0.2 * tolerance / error, 0.03), 1 / 3))
    if error > tolerance:
        checks.warn(f"secondary_field stopped at an estimated error of {error:.1e} of the peak, above its tolerance")
    return Pass(own, replace(aim, cost=max(found.cost or better.cost / 4, 1e3)))


@dataclass(frozen=True, eq=False)
class SecondaryJob:
    recipe: Recipe
    dtype: np.dtype
    suffixes: tuple[str, ...]  # of the variables that each component's readings are shared among
    readings: int
    passes: list[Pass]
    tolerance: float

    @classmethod
    def channels_of(cls, recipe: Recipe) -> list[tuple[str, ...]]:
        return [
            own for whole in (_FIELD, _GRADIENT) if (own := tuple(each for each in recipe.channels if each in whole))
        ]

    @property
    def cost(self) -> float:
        return sum(each.aim.cost for each in self.passes)

    def fill(self, stations: Stations, progress: Progress) -> Filled:
        shape = (self.readings // len(self.suffixes), *stations.shape)
        names = itertools.product(self.recipe.components, self.suffixes)
        arrays, singular = {name + suffix: np.zeros(shape, self.dtype) for name, suffix in names}, 0
        for block in stations.blocks(max(_AT_ONCE // (self.readings * len(self.recipe.channels)), 1), square=True):
            here = stations[block]
            undefined = np.zeros(here.size, bool)
            for regions, aim in self.passes:
                fields, _ = answer(regions, aim, here, self.tolerance, progress)
                bad = ~np.isfinite(fields).all(axis=(1, 2))
                fields[bad], undefined = np.nan, undefined | bad
                for name, component in self.recipe.components.items():
                    if component.channels[0] in aim.channels:
                        own = component.scale * fields[:, aim.channels.index(component.channels[0])].T
                        for suffix, part in zip(self.suffixes, np.split(own, len(self.suffixes)), strict=True):
                            arrays[name + suffix][(slice(None), *block)] = part.reshape(-1, *here.shape)
            missing = here.missing()
            singular += int(undefined.sum() - (0 if missing is None else missing.sum()))
        return Filled(arrays, singular)
