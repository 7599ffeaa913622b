"""The events of a geological history, each with the steps that undo it. Lengths are in m, and angles in degrees."""

import copy
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np

from ..bodies.frames import plane_axes, rotation_axes
from ..common import checks
from ..kernels.geology import undoing
from .rocks import Rock, point

Step: TypeAlias = list[float]
Numbers: TypeAlias = Sequence[float]
Places: TypeAlias = Mapping[str, int]  # of rocks, by name
_SHARP = 1e-30  # the width of a fault that has none
# The least and greatest third coordinate, and the quadratic in it that is the square of the radius.
PLUGS = {
    "ellipsoid": (-1, 1, 1, 0, -1),
    "cylinder": (-1, 1, 1, 0, 0),
    "cone": (-math.inf, 1, 1, -2, 1),
    "paraboloid": (-math.inf, 1, 1, -1, 0),
}


def _step(kind: int, axes: Any, origin: Sequence[float], own: Sequence[float], to: Sequence[float] = (0, 0, 0)) -> Step:
    """In which a point's coordinates are measured from the `origin` along the `axes`, plus `to`."""
    row = [float(kind)]
    for (a, b, c), shift in zip(np.asarray(axes).tolist(), to, strict=False):
        row += [a, b, c, shift - (a * origin[0] + b * origin[1] + c * origin[2])]
    return row + [0.0] * (undoing.OWN - len(row)) + [*own] + [0.0] * (undoing.WIDTH - undoing.OWN - len(own))


def _rock(name: str, value: Any) -> Rock:
    if not isinstance(value, Rock):
        raise TypeError(f"{name} must be a Rock, such as Rock('granite', density=2650), got {checks.brief(value)}")
    return value


def _lengths(name: str, value: Any) -> tuple[float, ...]:
    values = np.atleast_1d(checks.numbers(name, value, "m"))
    if values.ndim > 1:
        raise ValueError(f"{name} must be a list of numbers, got shape {values.shape}")
    checks.require(name, values, values > 0, "positive")
    return tuple(values.tolist())


def _checked(name: str, value: Any) -> Any:
    match name:
        case "point" | "center":
            return point(name, value)
        case "semiaxes":
            return _lengths(name, point(name, value))
        case "thicknesses":
            return _lengths(name, value)
        case "rock":
            return _rock(name, value)
        case "rocks":
            return tuple(_rock("each of rocks", each) for each in (value if isinstance(value, Iterable) else [value]))
        case "wavelength" | "thickness":
            return checks.positive(name, value, "m")
        case "rotation":
            if rotation_axes(value).ndim > 2:
                raise ValueError("rotation must be one rotation")
            return copy.deepcopy(value)
        case "shape":
            return checks.one_of(name, value, PLUGS)
    number = checks.number(name, value, "degree" if name in ("strike", "dip", "rake", "plunge") else "m")
    if name == "dip":
        checks.within(name, number, 0, 180)
    if name in ("width", "amplitude"):
        checks.require(name, number, number >= 0, "at least 0")
    return number


@dataclass(frozen=True, eq=False)
class Event(ABC):
    _spare: ClassVar[int] = 0  # how many of its rocks have no end, and so need no thickness

    def __post_init__(self) -> None:
        self.__dict__.update({each.name: _checked(each.name, getattr(self, each.name)) for each in fields(self)})
        rocks, thicknesses = len(self._rocks), len(getattr(self, "thicknesses", ()))
        if self._spare and not (rocks and 0 <= rocks - thicknesses <= self._spare):
            raise ValueError(
                f"{type(self).__name__} has {rocks} rocks and {thicknesses} thicknesses. Give at least one rock, and a "
                "thickness for each. Only those of rocks that have no end may be left out"
            )

    @classmethod
    def _trusted(cls, **arguments: Any) -> Self:
        """Without the checks, which would take longer than a small model."""
        event = object.__new__(cls)
        event.__dict__.update(arguments)
        return event

    @property
    def _rocks(self) -> tuple[Rock, ...]:
        given = self.__dict__
        return given.get("rocks", (given["rock"],) if "rock" in given else ())

    @abstractmethod
    def _steps(self, places: Places) -> list[Step]: ...


def _slabs(
    axis: Any, origin: Sequence[float], ends: Sequence[float], rocks: Sequence[Rock], places: Places
) -> list[Step]:
    """The `rocks` lie between ascending `ends`."""
    step = _step(undoing.SLAB, [axis], origin, ())
    frame, rest = step[undoing.FRAME : undoing.OWN], step[undoing.OWN + 3 :]
    return [
        [undoing.BED if k else undoing.SLAB, *frame, places[rock.name], ends[k], ends[-1], *rest]
        for k, rock in enumerate(rocks)
    ]


@dataclass(frozen=True, eq=False)
class Strata(Event):
    """Level beds that fill all space. They are the first event of a history.

    Parameters
    ----------
    top
        The height, in m, of the top of the first bed that is given a thickness.
    thicknesses, rocks
        Downward. The first rock goes on upward without end, and the last downward. So the thickness of the last may
        be left out, or those of both.
    """

    top: float
    thicknesses: Numbers
    rocks: Sequence[Rock]

    _spare = 2

    def _steps(self, places: Places) -> list[Step]:
        depths = list(itertools.accumulate(self.thicknesses, initial=0.0))
        depths = depths if len(self.rocks) == len(depths) + 1 else depths[1 : len(self.rocks)]
        return _slabs(
            (0, 0, 1),
            (0, 0, self.top),
            [-math.inf, *(-each for each in depths[::-1]), math.inf],
            self.rocks[::-1],
            places,
        )


@dataclass(frozen=True, eq=False)
class Tilt(Event):
    """A turn of everything, after which level beds have this strike and dip.

    Parameters
    ----------
    point
        On the level axis of the turn: (easting, northing, upward) in m.
    strike, dip
        Degrees clockwise from north, and down to the right of strike.
    """

    point: Numbers
    strike: float
    dip: float

    def _steps(self, places: Places) -> list[Step]:
        level, tilted = plane_axes(self.strike, np.array([0, self.dip]))
        return [_step(undoing.MOVE, level.T @ tilted, self.point, (), self.point)]


@dataclass(frozen=True, eq=False)
class Fold(Event):
    """Sinusoidal similar folds: rock slides along the axial planes, and keeps its volume.

    Parameters
    ----------
    point
        On the axial plane of an anticline.
    strike, dip
        Of the axial planes.
    wavelength, amplitude
        In m: across those planes, and half the way from trough to crest along them.
    plunge
        Of the hinges of beds that were level, in degrees down towards the strike. The rock is turned to give it.
    """

    point: Numbers
    strike: float
    wavelength: float
    amplitude: float
    dip: float = 90
    plunge: float = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        steepest = min(self.dip, 180 - self.dip)
        checks.require(
            "plunge", self.plunge, abs(self.plunge) <= steepest, f"at most the axial plane's dip, {steepest:g}"
        )

    def _steps(self, places: Places) -> list[Step]:
        axes, dip = plane_axes(self.strike, self.dip), math.radians(self.dip)
        sin = min(max(math.sin(math.radians(self.plunge)) / math.sin(dip), -1), 1) if self.plunge else 0.0
        cos = math.sqrt(1 - sin * sin)
        hinge, down, normal = turned = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ axes
        slope = 2 * math.pi * self.amplitude / self.wavelength
        own = *(-self.amplitude * down), *-hinge, slope, math.sin(dip), -math.cos(dip)
        bend = _step(undoing.BEND, [normal / self.wavelength], self.point, own)
        return [bend, _step(undoing.MOVE, axes.T @ turned, self.point, (), self.point)] if sin else [bend]


@dataclass(frozen=True, eq=False)
class Fault(Event):
    """A plane along which the hanging wall moves. That is the side to the right of strike, if the plane is upright.

    Parameters
    ----------
    point, strike, dip
        Of the plane.
    slip
        In m.
    rake
        The way that the hanging wall moves, in degrees from the strike: 90 is down dip, a normal fault.
    width
        In m, of a shear zone over which the slip is spread evenly.
    """

    point: Numbers
    strike: float
    dip: float
    slip: float
    rake: float = 90
    width: float = 0

    def _steps(self, places: Places) -> list[Step]:
        (along, down, normal), rake = plane_axes(self.strike, self.dip), math.radians(self.rake)
        slip = self.slip * (math.cos(rake) * along + math.sin(rake) * down)
        across = normal / (self.width or _SHARP) * (1 if self.dip <= 90 else -1)
        return [_step(undoing.SLIDE, [across], self.point, slip.tolist())]


@dataclass(frozen=True, eq=False)
class Unconformity(Event):
    """Erosion down to a plane, and new beds upon it.

    Parameters
    ----------
    point, strike, dip
        Of the plane.
    thicknesses, rocks
        Upward from it. The last rock has no end, so its thickness may be left out.
    """

    point: Numbers
    strike: float
    dip: float
    thicknesses: Numbers
    rocks: Sequence[Rock]

    _spare = 1

    def _steps(self, places: Places) -> list[Step]:
        ends = [*itertools.accumulate(self.thicknesses[: len(self.rocks) - 1], initial=0.0), math.inf]
        normal = plane_axes(self.strike, self.dip)[2] * (1 if self.dip <= 90 else -1)
        return _slabs(normal, self.point, ends, self.rocks, places)


@dataclass(frozen=True, eq=False)
class Dyke(Event):
    """An endless sheet that takes the place of what was there.

    Parameters
    ----------
    point, strike, dip
        Of its middle plane.
    thickness
        True thickness, in m.
    rock
        What it is made of.
    """

    point: Numbers
    strike: float
    dip: float
    thickness: float
    rock: Rock

    def _steps(self, places: Places) -> list[Step]:
        ends = -self.thickness / 2, self.thickness / 2
        return _slabs(plane_axes(self.strike, self.dip)[2], self.point, ends, [self.rock], places)


@dataclass(frozen=True, eq=False)
class Plug(Event):
    """An intrusion that takes the place of what was there.

    Parameters
    ----------
    center, semiaxes, rotation
        As for an `Ellipsoid`. The first two semiaxes are those of its section at the centre.
    rock
        What it is made of.
    shape
        An ``"ellipsoid"``, or a ``"cylinder"`` as long. A ``"cone"`` or ``"paraboloid"`` has its apex at the end of
        the third semiaxis, and widens the other way without end.
    """

    center: Numbers
    semiaxes: Numbers
    rock: Rock
    rotation: Any = None
    shape: Literal["ellipsoid", "cylinder", "cone", "paraboloid"] = "ellipsoid"

    def _steps(self, places: Places) -> list[Step]:
        axes = rotation_axes(self.rotation) / np.array(self.semiaxes)[:, None]
        return [_step(undoing.SOLID, axes, self.center, (places[self.rock.name], *PLUGS[self.shape]))]
