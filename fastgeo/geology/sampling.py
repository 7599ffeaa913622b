"""Drawing one history at random."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..bodies.frames import orientation
from ..common.ranges import between
from ..common.streams import Stream
from .events import Dyke, Event, Fault, Fold, Plug, Strata, Tilt, Unconformity
from .rocks import Rock, RockType
from .steps import Steps

_TIGHTEST = 0.35  # a fold's amplitude over its wavelength, unless its range allows no less
_TRIES, _VARIED = 4, 0.35  # the share of the block that one bed may fill without another try
_FURTHEST = 2.5  # standard deviations


class Bounds(NamedTuple):
    low: float
    high: float
    log: bool


class Block(NamedTuple):
    """All that a `RandomGeology` was told, checked."""

    edges: tuple[np.ndarray, ...]
    padding: float
    rocks: tuple[RockType, ...]
    kinds: dict[str, float]
    spans: dict[str, Bounds]


class Sample(NamedTuple):
    events: list[Event]
    steps: Steps  # whose rocks are numbered as the block's are
    density: np.ndarray
    susceptibility: np.ndarray


class Sampler:
    """Draws any realization from the seed and its number."""

    def __init__(self, block: Block, seed: int) -> None:
        self.block, self._stream = block, Stream(seed, "geology")
        self.places = {rock.name: k for k, rock in enumerate(block.rocks)}
        self.lows, self.widths = np.array([(axis[0], np.ptp(axis)) for axis in block.edges]).T
        self.probes = (self.lows + self.widths * (np.argwhere(np.ones((4, 4, 3))) / [3, 3, 3] + [0, 0, 1 / 3])).T
        self._table = np.array(
            [(each.density, each.density_std, each.susceptibility, each.decades) for each in block.rocks]
        ).T

    def __call__(self, number: int) -> Sample:
        rng, (mean, spread, median, decades) = self._stream.generator(number), self._table
        normal = rng.standard_normal((2, len(mean), 8))
        # The first of several that is not too far out: clipping would pile values up at the ends.
        normal = np.take_along_axis(normal, (abs(normal) < _FURTHEST).argmax(axis=2)[..., None], 2)[..., 0]
        density, susceptibility = mean + spread * normal[0], median * 10 ** (decades * normal[1])
        events = _Dice(self, rng, density, susceptibility).history()
        return Sample(events, Steps(events, self.places), density, susceptibility)


class _Dice:
    """One realization's draws. There is a method for each kind of event."""

    def __init__(
        self, sampler: Sampler, rng: np.random.Generator, density: np.ndarray, susceptibility: np.ndarray
    ) -> None:
        self._sampler, self._rng, self._properties = sampler, rng, (density.tolist(), susceptibility.tolist())
        self._spans, self._used = sampler.block.spans, set[int]()

    def _value(self, name: str, most: float = math.inf) -> float:
        low, high, log = self._spans[name]
        return between(low, max(min(high, most), low), log, self._rng.random())

    def _count(self, name: str) -> int:
        low, high, _ = self._spans[name]
        return int(low + (high - low + 1) * self._rng.random())

    def _point(self, low: Any = 0.15, high: Any = 0.85) -> tuple[float, ...]:
        return tuple(
            (self._sampler.lows + self._sampler.widths * between(low, high, False, self._rng.random(3))).tolist()
        )

    def _plane(self) -> dict[str, Any]:
        return {"point": self._point(), "strike": 360 * self._rng.random()}

    def _able(self, role: str) -> list[int]:
        return [k for k, rock in enumerate(self._sampler.block.rocks) if role in rock.roles]

    def _rocks(self, role: str, count: int) -> tuple[Rock, ...]:
        """Unlike all so far if it can be, or else unlike its neighbour."""
        able, chosen = self._able(role), list[int]()
        for _ in range(count):
            options = [k for k in able if k not in self._used] or [k for k in able if [k] != chosen[-1:]] or able
            chosen.append(options[int(len(options) * self._rng.random())])
            self._used.add(chosen[-1])
        rocks = tuple(object.__new__(Rock) for _ in chosen)
        for rock, k in zip(rocks, chosen, strict=True):
            density, susceptibility = (each[k] for each in self._properties)
            vars(rock).update(
                name=self._sampler.block.rocks[k].name, density=density, susceptibility=susceptibility, remanence=None
            )
        return rocks

    def _beds(self, role: str, share: float) -> dict[str, Any]:
        count = self._count("layers")
        return {
            "thicknesses": tuple(share * self._value("thickness") for _ in range(count)),
            "rocks": self._rocks(role, count),
        }

    def history(self) -> list[Event]:
        """The most varied of a few tries, or many models would be nearly all one of the beds that have no end."""
        old = self._able("basement") and (self._rng.random() < 0.35 or not self._able("strata"))
        weights, best = np.cumsum(list((kinds := self._sampler.block.kinds).values())), (2.0, list[Event]())
        chosen = np.searchsorted(weights, weights[-1] * self._rng.random(self._count("events")))
        for _ in range(_TRIES):
            self._used.clear()
            beds = self._beds("basement" if old else "strata", 1)
            later = [getattr(self, kind)() for kind in ("tilt", *(list(kinds)[k] for k in chosen))]
            heights, depths = (
                np.sort(Steps(later, self._sampler.places).origins(self._sampler.probes)[2]),
                np.cumsum(beds["thicknesses"]),
            )
            top = heights[len(heights) // 2] + (depths[0] + depths[max(len(depths) - 2, 0)]) / 2
            share = np.bincount(np.searchsorted(depths[:-1], top - heights)).max() / len(heights)
            best = min(best, (share, [Strata._trusted(top=float(top), **beds), *later]), key=lambda each: each[0])
            if share <= _VARIED:
                break
        return best[1]

    def tilt(self) -> Event:
        return Tilt._trusted(**self._plane(), dip=self._value("tilt"))

    def fold(self) -> Event:
        wavelength, dip = self._value("wavelength"), 45 + self._value("dip") / 2
        sizes = {"wavelength": wavelength, "amplitude": self._value("amplitude", _TIGHTEST * wavelength)}
        return Fold._trusted(**self._plane(), **sizes, dip=dip, plunge=min(self._value("plunge"), dip))

    def fault(self, width: float = 0.0) -> Event:
        """Normal, reverse or strike-slip, each a little oblique."""
        rake = (90, 90, 270, 270, 0, 180)[int(6 * self._rng.random())] + 40 * (self._rng.random() - 0.5)
        return Fault._trusted(
            **self._plane(), dip=self._value("dip"), slip=self._value("slip"), rake=rake % 360, width=width
        )

    def shear_zone(self) -> Event:
        return self.fault(self._value("shear_width"))

    def unconformity(self) -> Event:
        plane = self._plane() | {"point": self._point(np.array([0.3, 0.3, 0.65]), np.array([0.7, 0.7, 0.95]))}
        return Unconformity._trusted(**plane, dip=self._value("tilt") / 3, **self._beds("cover", 1 / 3))

    def dyke(self) -> Event:
        sizes = {"dip": self._value("dip"), "thickness": self._value("dyke_thickness")}
        return Dyke._trusted(**self._plane(), **sizes, rock=self._rocks("dyke", 1)[0])

    def plug(self) -> Event:
        """Near enough to the top to show, and longer one way."""
        radius, (narrow, tall, shape, strike) = self._value("plug_radius"), self._rng.random(4).tolist()
        semiaxes = radius, radius * (0.5 + 0.5 * narrow), radius * (0.7 + 1.3 * tall)
        east, north, apex = self._point(np.array([0.1, 0.1, 0.7]), np.array([0.9, 0.9, 1.25]))
        form = {"shape": "ellipsoid" if shape < 0.6 else "paraboloid", "rotation": orientation(360 * strike, 0)}
        return Plug._trusted(
            center=(east, north, apex - semiaxes[2]), semiaxes=semiaxes, rock=self._rocks("plug", 1)[0], **form
        )
