"""Every field component: its name, unit, sign and recipe."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.constants import G, mu_0

from ..bodies import protocol
from ..bodies.base import Source
from ..common import checks
from ..kernels.sums.tile import order
from ..materials.field import InducingField

_NANOTESLA, _MGAL, _EOTVOS = 1e9 * mu_0 / (4 * math.pi), 1e5 * G, 1e9 * G
EOTVOS_UNITS = "1e-9 s-2"  # CF knows the unit by no name
_WORDS = {"e": "east", "n": "north", "u": "upward", "z": "downward"}
_PAIRS = ("ee", "en", "eu", "nn", "nu", "uu")


@dataclass(frozen=True)
class Component:
    """`scale` times one channel of the kernels (see `kernels.sums.tile`), or a function `combine` of several."""

    long_name: str
    units: str
    channels: tuple[str, ...]
    scale: float
    combine: Callable[..., np.ndarray] | None = None
    needs_field: bool = False

    @property
    def attrs(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.long_name}


def _exact_anomaly(field: InducingField, *b: np.ndarray) -> np.ndarray:
    # |B0 + b| - |B0| as a difference of squares, which does not cancel.
    growth = sum(part * (2 * ambient + part) for ambient, part in zip(field.b, b, strict=True))
    total = np.sqrt(sum((ambient + part) ** 2 for ambient, part in zip(field.b, b, strict=True)))
    return growth / (total + field.intensity)


def _length(field: InducingField | None, *b: np.ndarray) -> np.ndarray:
    return np.sqrt(sum(part * part for part in b))


def _gravity(axes: str, long_name: str, units: str, scale: float) -> Component:
    return Component(long_name, units, ("s" + axes.replace("z", "u"),), scale * (-1) ** axes.count("z"))


_B = ("me", "mn", "mu")
MAGNETIC = {
    **{f"b_{a}": Component(f"{_WORDS[a]} anomalous magnetic field", "nT", (f"m{a}",), _NANOTESLA) for a in "enu"},
    "tfa": Component("total-field anomaly", "nT", ("mf",), _NANOTESLA, needs_field=True),
    "tfa_exact": Component("exact change in total field", "nT", _B, _NANOTESLA, _exact_anomaly, needs_field=True),
    "b_amplitude": Component("amplitude of the anomalous field", "nT", _B, _NANOTESLA, _length),
    "b_horizontal": Component("horizontal amplitude of the anomalous field", "nT", _B[:2], _NANOTESLA, _length),
    "magnetic_potential": Component("magnetic scalar potential", "A", ("m",), -1 / (4 * math.pi)),
    **{
        f"b_{a}{b}": Component(f"{_WORDS[b]} gradient of the {_WORDS[a]} field", "nT/m", (f"m{a}{b}",), _NANOTESLA)
        for a, b in map(tuple, _PAIRS)
    },
    **{
        f"tfa_{a}": Component(
            f"{_WORDS[a]} gradient of the total-field anomaly", "nT/m", (f"mf{a}",), _NANOTESLA, needs_field=True
        )
        for a in "enu"
    },
}
GRAVITY = {
    **{f"g_{a}": _gravity(a, f"{_WORDS[a]} gravity anomaly", "mGal", _MGAL) for a in "zen"},
    "gravity_potential": _gravity("", "gravitational potential", "J/kg", G),
    **{
        f"g_{a}{b}": _gravity(a + b, f"{_WORDS[b]} gradient of {_WORDS[a]} gravity", EOTVOS_UNITS, _EOTVOS)
        for a, b in (tuple(pair.replace("u", "z")) for pair in _PAIRS)
    },
}


class Recipe:
    """The components of one call, and the channels that they need."""

    def __init__(self, table: dict[str, Component], names: Any, field: Any = None) -> None:
        self.components = {name: table[name] for name in checks.selection(names, table)}
        self.field = field
        for name, component in self.components.items():
            if component.needs_field and field is None:
                raise ValueError(f"component {name!r} needs field to be an InducingField, got None")
        # Sorted, so that one compiled kernel serves any order of the same components.
        self.channels = tuple(sorted({c for component in self.components.values() for c in component.channels}))
        self.direction = field.direction if isinstance(field, InducingField) else np.zeros(3)

    def require_linear(self, purpose: str) -> None:
        for name, component in self.components.items():
            if component.combine:
                raise ValueError(f"component {name!r} is not linear in the magnetization, so it has no {purpose}")

    def require_finite(self, sources: list[Source]) -> None:
        for source, (name, component) in itertools.product(sources, self.components.items()):
            if order(component.channels[0]) < protocol.lowest_order(source):
                raise ValueError(
                    f"{name} of an endless {type(source).__name__} diverges. "
                    "Use a body of finite size, or ask for the gradients of this component"
                )

    def finish(self, name: str, sums: Sequence[np.ndarray] | np.ndarray, out: np.ndarray, ambient: Any = None) -> None:
        """Write one component into `out`, from the sums of all channels. An `ambient` field replaces its own."""
        component = self.components[name]
        parts = [sums[self.channels.index(channel)].reshape(out.shape) for channel in component.channels]
        if component.combine:
            fields = (component.scale * part.ravel() for part in parts)
            out[...] = component.combine(self.field if ambient is None else ambient, *fields).reshape(out.shape)
        else:
            np.multiply(parts[0], component.scale, out=out)
