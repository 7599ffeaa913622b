"""What each argument of a source is.

A class declares it once, as in ``radius: Numbers = argument(LENGTH)``. Checks, units, tables of sources, scenarios,
the steps of a Jacobian and the labels of an ensemble all read that, and never guess from the argument's name.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.alignment import components_in_order
from ..materials.field import vector
from .frames import orientation

_Class = TypeVar("_Class", bound=type)


@dataclass(frozen=True, eq=False)
class Kind:
    role: Literal["position", "length", "angle", "vector", "material", "index", "system"]
    unit: str
    shape: tuple[int | None, ...] = ()  # of one body's value; None is any length
    dims: tuple[str, ...] = ()  # their names in a Jacobian
    label_dims: tuple[str, ...] = ()  # and in an ensemble, which numbers those that have none
    axes: tuple[int | None, ...] = ()  # for a position: the map axis that each number of its last axis runs along
    limits: tuple[float, float] | None = None
    endless: bool = False  # may be infinite
    intervals: bool = False  # its numbers are pairs of a start and an end
    proportional: bool = False  # the field is linear in it
    causes: Literal["magnetic", "gravity"] | None = None  # the field whose strength it sets
    parts: Mapping[str, Kind] = dataclasses.field(default_factory=dict)  # what it may be made from, by `join`
    join: Callable[..., Any] | None = None

    def checked(self, name: str, value: Any) -> np.ndarray:
        """One body's value or one per body, as a read-only copy."""
        if len(self.shape) == 1 and self.shape[0]:
            array = checks.vectors(name, value, self.shape[0], self.unit)
        else:
            array = checks.numbers(
                name, components_in_order(value) if self.shape else value, self.unit, finite=not self.endless
            )
        if not self.shape and array.ndim > 1:
            raise ValueError(f"{name} must be one number or one per body, shape (n,), got shape {array.shape}")
        if len(self.shape) == 2 and (array.ndim not in (2, 3) or array.shape[-1] != self.shape[1]):
            columns, hint = self.shape[1], ": transpose it" * (array.shape[-2:-1] == self.shape[1:])
            raise ValueError(
                f"{name} must have shape (m, {columns}), or (n, m, {columns}) for n bodies, got {array.shape}{hint}"
            )
        if self.role == "length":
            checks.require(name, array, array > 0, "positive")
        if self.limits:
            checks.within(name, array, *self.limits)
        return array


def bounds_around(center: ArrayLike, size: ArrayLike) -> np.ndarray:
    ends = np.asarray(center)[..., None] + np.multiply.outer(size, [-0.5, 0.5])
    return ends.reshape(*ends.shape[:-2], -1)


_VECTOR: dict[str, Any] = {"shape": (3,), "dims": ("vector",), "label_dims": ("vector",)}

LENGTH = Kind("length", "m")
ENDLESS_LENGTH = replace(LENGTH, endless=True)
THICKNESS = replace(LENGTH, proportional=True)  # of a body that has no inside
AREA = Kind("length", "m2", proportional=True)
SIZES = Kind("length", "m", **_VECTOR)  # along a body's three axes

POSITION = Kind("position", "m", axes=(0, 1, 2), **_VECTOR)
MAP_POSITION = Kind("position", "m", (2,), ("horizontal",), axes=(0, 1))
BOUNDS = Kind(
    "position",
    "m",
    (6,),
    ("bound",),
    ("side",),
    axes=(0, 0, 1, 1, 2, 2),
    intervals=True,
    parts={"center": POSITION, "size": SIZES},
    join=bounds_around,
)
ANGULAR_BOUNDS = Kind("position", "degree", (6,), ("bound",), ("side",), axes=BOUNDS.axes, intervals=True)  # two in m
INTERVAL = Kind("position", "m", (2,), ("end",), axes=(None, None), intervals=True)  # along a body's own axis
VERTICES = Kind("position", "m", (None, 3), ("vertex", "vertex_axis"), axes=(0, 1, 2))
SECTION = replace(VERTICES, shape=(None, 2), axes=(None, 2))  # vertices in an upright plane
FACES = Kind("index", "1", (None, 3))
EDGES = Kind("position", "m", (None,))  # of a model's cells
HEIGHTS = Kind("position", "m", (None, None))  # one per cell
SYSTEM = Kind("system", "1")  # of coordinates

ANGLE = Kind("angle", "degree")
DIP = replace(ANGLE, limits=(0, 180))
PLUNGE = replace(ANGLE, limits=(-90, 90))
# A SciPy Rotation. Its derivatives are by turns about east, north and up.
ROTATION = Kind("angle", "degree", parts={"strike": ANGLE, "dip": DIP, "rake": ANGLE}, join=orientation, **_VECTOR)


def _directed(unit: str) -> Kind:
    parts = {"magnitude": Kind("material", unit), "inclination": PLUNGE, "declination": ANGLE}
    return Kind("material", unit, causes="magnetic", parts=parts, join=vector, **_VECTOR)


SUSCEPTIBILITY = Kind("material", "1", causes="magnetic")
REMANENCE, MOMENT = _directed("A/m"), _directed("A m2")
AXIAL_MOMENT = replace(MOMENT, role="vector")  # which also turns its body
CURRENT = Kind("material", "A", causes="magnetic")
DENSITY, MASS = Kind("material", "kg m-3", causes="gravity"), Kind("material", "kg", causes="gravity")


def argument(kind: Kind, *, default: Any = dataclasses.MISSING) -> Any:
    return dataclasses.field(default=default, metadata={"kind": kind})


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(argument,))
def declared(cls: _Class) -> _Class:
    """Decorates a class of sources, each of whose fields is an `argument`."""
    cls = dataclass(frozen=True, eq=False, repr=False)(cls)  # type: ignore[assignment]
    if bare := [field.name for field in dataclasses.fields(cls) if "kind" not in field.metadata]:  # type: ignore[arg-type]
        raise TypeError(f"{cls.__name__}.{bare[0]} must say what it is, as in `{bare[0]}: Numbers = argument(LENGTH)`")
    return cls


@functools.cache
def kinds_of(cls: Any) -> dict[str, Kind]:
    """A class's arguments."""
    return {field.name: field.metadata["kind"] for field in dataclasses.fields(cls)}
