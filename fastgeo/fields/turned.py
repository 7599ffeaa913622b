"""Sums along fixed axes, mixed into components along each station's own."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..bodies.packing.lattice import Term
from ..common.blocks import Block
from ..engine.direct import Request
from ..engine.plan import Plan, Planner
from ..engine.progress import Progress
from ..surveys.stations import Stations
from .earth import Ambient, Setting
from .spaces import Placed, Space, View


def _fixed(letter: str, axes: tuple[str, ...]) -> str:
    # Within a tesseroid M turns, so the gradient of B is not symmetric.
    return letter + "".join(sorted(axes) if letter == "s" else axes)


def along_fixed_axes(request: Request, curved: bool) -> Request:
    """The channels that those of `request` are mixed from."""
    options = ([("enu" if curved or axis == "f" else axis) for axis in channel[1:]] for channel in request.channels)
    letter = request.channels[0][0]
    return Request(
        tuple(sorted({_fixed(letter, axes) for each in options for axes in itertools.product(*each)})), np.zeros(3)
    )


def mixing(
    request: Request, fixed: Request, view: View, ambient: Callable[[], Ambient] | None = None
) -> Iterator[tuple[int, int, Any]]:
    """A channel, a fixed one, and the amount of that in it at each station."""
    axes = np.eye(3)[..., None] if view.axes is None else view.axes
    directions = dict(zip("enu", axes, strict=True))
    if ambient and any("f" in channel[1:] for channel in request.channels):
        field = ambient()
        directions["f"] = (axes * (field.b / field.intensity)[:, None]).sum(axis=0)
    for k, channel in enumerate(request.channels):
        for along in itertools.product(range(3), repeat=len(channel) - 1):
            if (own := _fixed(channel[0], tuple("enu"[axis] for axis in along))) in fixed.channels:
                amounts = (directions[letter][axis] for letter, axis in zip(channel[1:], along, strict=True))
                if np.any(amount := math.prod(amounts)):
                    yield k, fixed.channels.index(own), amount


@dataclass(frozen=True, eq=False, kw_only=True)
class TurnedPlan(Plan):
    setting: Setting
    spaces: list[Space]  # of each step

    def measures_its_own_peak(self, stations: Stations) -> bool:
        return False

    def ambient(self, stations: Stations) -> Any:
        return self.setting.at_stations(stations)

    def run(self, stations: Stations, progress: Progress) -> Iterator[tuple[Block, np.ndarray]]:
        fixed = along_fixed_axes(self.request, self.setting.curved)
        # Up to three errors meet in each derivative, but seldom at their peaks and with one sign.
        allowance = np.array([self.allowance[self.request.orders == order].min() for order in fixed.orders]) / 1.5
        for index in self.blocks(stations):
            here = stations[index]
            sums = self.request.zeros(here.size)
            for space in dict.fromkeys(self.spaces):
                view, steps = (
                    space.view(here),
                    [step for step, own in zip(self.steps, self.spaces, strict=True) if own == space],
                )
                ((_, parts),) = Plan(steps, fixed, allowance).run_blocks(
                    view.stations, view.stations.blocks(here.size), progress
                )
                for channel, part, amount in mixing(self.request, fixed, view, partial(self.ambient, here)):
                    with np.errstate(invalid="ignore"):  # at singular stations
                        sums[channel] += amount * parts[part]
            yield index, sums


def _carried(placed: Placed) -> Term:
    if placed.turn is None or placed.term.strengths.shape[1] == 1:
        return placed.term
    return replace(placed.term, strengths=np.einsum("...ij,...j->...i", placed.turn, placed.term.strengths))


class TurnedPlanner(Planner):
    def __init__(
        self, stations: Stations, method: str, tolerance: float | None, setting: Setting, linear: bool = False
    ) -> None:
        super().__init__(stations, method, tolerance, linear=linear)
        self.setting, self.curved = setting, setting.curved
        if method == "fft" and setting.curved:
            raise ValueError("method='fft' cannot apply on a curved Earth: use 'auto' with a tolerance")

    def placed(self, terms: list[Term], request: Request) -> list[Placed]:
        return self.setting.placed(terms, self.tolerance, int(request.orders.max()))

    def __call__(self, terms: list[Term], request: Request) -> Plan:
        fixed, placed, steps, spaces = along_fixed_axes(request, self.curved), self.placed(terms, request), [], []
        for space in dict.fromkeys(each.space for each in placed):
            own = self.plain([_carried(each) for each in placed if each.space == space], fixed).steps
            steps += own
            spaces += [space] * len(own)
        return TurnedPlan(steps, request, np.zeros(len(request.channels)), setting=self.setting, spaces=spaces)
