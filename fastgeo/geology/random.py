"""What random models are to be like."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..bodies import protocol
from ..bodies.voxels import VoxelModel
from ..common import checks
from ..common.ranges import Range, ends_of
from ..common.streams import checked_seed
from .history import History
from .rocks import ROCK_TYPES, Rock, RockType, require_labels
from .sampling import Block, Bounds, Sampler

Span: TypeAlias = Range | tuple[float, float] | float | None
KINDS = {"fold": 3, "fault": 3, "shear_zone": 1, "unconformity": 1, "dyke": 2, "plug": 1.5, "tilt": 0.5}
_NEEDS = {"unconformity": "cover", "dyke": "dyke", "plug": "plug"}
# For a block 4 km across, and the least value that may be asked for. Lengths are scaled to the block.
_SIDE, _POSITIVE = 4000, 1e-300
_RANGES = {
    "layers": (2, 6, "1", 1),
    "thickness": (50, 1000, "m", _POSITIVE),
    "tilt": (0, 60, "degree", 0),
    "wavelength": (1000, 11_000, "m", _POSITIVE),
    "amplitude": (200, 5000, "m", 0),
    "plunge": (0, 35, "degree", 0),
    "dip": (45, 90, "degree", 0),
    "slip": (200, 2000, "m", 0),
    "shear_width": (100, 1000, "m", 0),
    "dyke_thickness": (100, 400, "m", _POSITIVE),
    "plug_radius": (300, 2000, "m", _POSITIVE),
}
_MOST_EVENTS = 100


def _span(name: str, given: Any, unit: str, least: float) -> Bounds:
    if not isinstance(given, Range):
        pair = given if isinstance(given, tuple | list | np.ndarray) else (given, given)
        if len(pair) != 2:
            raise ValueError(f"{name} must be a number, a pair (low, high) or a Range, got {checks.brief(given)}")
        low, high = (checks.number(name, end, unit) for end in pair)
        checks.require(f"the high end of {name}", high, high >= low, "at least as great as the low one")
        given = Range(low, high)
    low, high = (checks.number(name, end) for end in ends_of(given, unit))
    checks.require(name, low, low >= least, "positive" if least == _POSITIVE else f"at least {least:g}")
    if unit == "degree":
        checks.within(name, high, 0, 90)
    if unit == "1":
        checks.require(name, [low, high], [low % 1 == 0, high % 1 == 0], "whole")
        checks.within(name, high, 0, _MOST_EVENTS, unit="")
    return Bounds(low, high, given.log)


def _rock_types(given: Any) -> tuple[RockType, ...]:
    types = []
    for rock in given if isinstance(given, Iterable) else [given]:
        if isinstance(rock, Rock) and rock.remanence is not None:
            raise ValueError(f"{rock.name} has a remanence, which random models lack: use a History in a function")
        if not isinstance(rock, Rock | RockType):
            raise TypeError(f"each of rocks must be a RockType or a Rock, got {checks.brief(rock)}")
        types.append(
            rock if isinstance(rock, RockType) else RockType(rock.name, rock.density or 0, 0, rock.susceptibility or 0)
        )
    require_labels(types)
    if not any({"strata", "basement"} & set(rock.roles) for rock in types):
        raise ValueError("rocks needs at least one whose roles include 'strata' or 'basement'")
    return tuple(types)


def _kinds(given: Any, rocks: Sequence[RockType]) -> dict[str, float]:
    roles = {role for rock in rocks for role in rock.roles} | {None}
    if given is None:
        return {kind: weight for kind, weight in KINDS.items() if _NEEDS.get(kind) in roles}
    named = (
        given
        if isinstance(given, Mapping)
        else dict.fromkeys(given if isinstance(given, Iterable) and not isinstance(given, str) else [given], 1)
    )
    weights = {
        checks.one_of("kind", kind, KINDS): checks.number(f"the weight of {kind}", named[kind]) for kind in named
    }
    if min(weights.values(), default=0) < 0 or not sum(weights.values()):
        raise ValueError("kinds needs weights of at least 0, and one above it")
    if lacking := [kind for kind in weights if weights[kind] and _NEEDS.get(kind) not in roles]:
        raise ValueError(f"kind {lacking[0]!r} needs a rock whose roles include {_NEEDS[lacking[0]]!r}")
    return {kind: weights[kind] for kind in KINDS if weights.get(kind)}


class RandomGeology:
    """Random models for an `ensemble`: strata, a tilt, and then further events.

    Each range is a `Range`, a pair (low, high), or one number. Those in m default to the values below for a block 4 km
    across, and in proportion for others. Of a few histories with the same kinds of event, that with the most varied
    strata is kept, so the values that come out are not quite evenly spread.

    Parameters
    ----------
    easting_edges, northing_edges, upward_edges
        Of the cells that are labelled, as for a `VoxelModel`.
    events
        How many follow the tilt: a number or a range.
    rocks
        `RockType`s, or `Rock`s that may form anything. By default 19 common ones.
    padding
        How far the geology goes on beyond the block's sides, in m, in coarser cells. By default the block's width.
        Further out, each level has its mean value without end; the constant that such level slabs add to g_z is left
        out. With 0 there is nothing outside, and the labels alone give the maps.
    kinds
        Those of the events, or a mapping from each to its weight: ``"fold"``, ``"fault"``, ``"shear_zone"``,
        ``"unconformity"``, ``"dyke"``, ``"plug"`` and ``"tilt"``.
    layers, thickness
        Of strata and of cover: 2 to 6, each of 50 to 1,000 m. Cover is a third as thick.
    tilt
        0 to 60 degrees. An unconformity dips a third as much.
    wavelength, amplitude, plunge
        Of folds: 1 to 11 km, 0.2 to 5 km, and 0 to 35 degrees. The amplitude stays under 0.35 wavelengths if it can.
    dip
        Of faults, shear zones and dykes: 45 to 90 degrees. Axial planes lean half as far from upright.
    slip, shear_width
        0.2 to 2 km, and 0.1 to 1 km.
    dyke_thickness, plug_radius
        100 to 400 m, and 0.3 to 2 km.

    Examples
    --------
    >>> edges = np.linspace(0, 4000, 21)
    >>> RandomGeology(edges, edges, edges - 4000, kinds="fault", events=2).history(seed=1).events[-1].slip > 0
    True
    """

    def __init__(
        self,
        easting_edges: ArrayLike,
        northing_edges: ArrayLike,
        upward_edges: ArrayLike,
        events: Span = 3,
        rocks: Sequence[RockType | Rock] | None = None,
        padding: float | None = None,
        *,
        kinds: Mapping[str, float] | Sequence[str] | None = None,
        layers: Span = None,
        thickness: Span = None,
        tilt: Span = None,
        wavelength: Span = None,
        amplitude: Span = None,
        plunge: Span = None,
        dip: Span = None,
        slip: Span = None,
        shear_width: Span = None,
        dyke_thickness: Span = None,
        plug_radius: Span = None,
    ) -> None:
        given = locals()
        edges = protocol.cells(VoxelModel(easting_edges, northing_edges, upward_edges)).edges
        widths, spans = [float(np.ptp(axis)) for axis in edges], {"events": _span("events", events, "1", 0)}
        for name, (low, high, unit, least) in _RANGES.items():
            scale = (
                1.0
                if unit != "m"
                else (math.prod(widths) ** (1 / 3) if name == "thickness" else math.sqrt(widths[0] * widths[1])) / _SIDE
            )
            spans[name] = _span(name, (low * scale, high * scale) if given[name] is None else given[name], unit, least)
        beyond = max(widths[:2]) if padding is None else checks.number("padding", padding, "m")
        checks.require("padding", beyond, beyond >= 0, "at least 0")
        types = ROCK_TYPES if rocks is None else _rock_types(rocks)
        self._block = Block(tuple(edges), beyond, types, _kinds(kinds, types), spans)

    @property
    def rocks(self) -> tuple[RockType, ...]:
        """What an ensemble's ``lithology`` indexes."""
        return self._block.rocks

    def history(self, seed: int, realization: int = 0) -> History:
        """That of one realization of the ensemble with this seed, to sample or to cut into cells in any other way.

        Returns
        -------
        History
            Whose own `rocks` are only those that it uses.
        """
        return History(
            Sampler(self._block, checked_seed(seed))(checks.whole("realization", realization, least=0)).events
        )

    def __repr__(self) -> str:
        return f"<random geology in {' x '.join(str(len(axis) - 1) for axis in self._block.edges)} cells>"


def block_of(models: RandomGeology) -> Block:
    return models._block
