"""A source's parameters, and steps in them for the derivatives that have no closed form."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from ..bodies import protocol
from ..bodies.base import Body, Source
from ..bodies.frames import euler_angles, rotation_axes
from ..bodies.kinds import BOUNDS, POSITION, ROTATION, Kind, kinds_of
from ..common import checks

_RELATIVE = 1e-3  # balances the fourth-order difference's truncation against rounding

_SHIFT = {"center": POSITION}


class Step(NamedTuple):
    move: Callable[[np.ndarray], Source]  # by so much for each body
    size: np.ndarray
    one_way: np.ndarray | bool = False  # the bodies that can only be stepped in the sense of `size`


def parameters_of(source: Source) -> dict[str, Kind]:
    """Its arguments; the angles of its rotation; and if no argument is a point, "center" for a shift of the whole."""
    own = {name: kind for name, kind in kinds_of(type(source)).items() if kind.role != "index"}
    extra = {**(ROTATION.parts if ROTATION in own.values() else {}), **({} if POSITION in own.values() else _SHIFT)}
    return own | {name: kind for name, kind in extra.items() if name not in own}


def is_shift(source: Source, name: str) -> bool:
    """Whether this parameter moves the whole body, and does nothing else."""
    others = [kind for key, kind in kinds_of(type(source)).items() if kind.role == "position" and key != name]
    return parameters_of(source)[name] is POSITION and (name not in kinds_of(type(source)) or not others)


def entry_shape(source: Source, name: str) -> tuple[int, ...]:
    """The shape of one body's value of a parameter."""
    shape = parameters_of(source)[name].shape
    return protocol.rows_of(source, name).shape[1:] if None in shape else cast(tuple[int, ...], shape)


def _scales(source: Source, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each body, the distance over which its field changes, and how far a turn of one radian can move it."""
    clearance, arm = np.ones(len(source)), np.ones(len(source))
    # A body of no thickness has no packing to measure.
    intervals = {name: getattr(source, name) for name, kind in kinds_of(type(source)).items() if kind is BOUNDS}
    thickened = {name: ends + 1e-9 * (1 + abs(ends)) * np.tile([0, 1], 3) for name, ends in intervals.items()}
    for group in protocol.groups(protocol.changed(source, **thickened) if thickened else source):
        bodies = np.arange(len(source))[group.members]
        for body, row, extent in zip(bodies, group.geometry, group.extents(), strict=True):
            low, high = extent[0:6:2, None], extent[1:6:2, None]
            gaps = np.linalg.norm(np.maximum(np.maximum(low - points, points - high), 0), axis=0)
            if len(extent) > 6:
                gaps = np.maximum(gaps, np.maximum(extent[9] - extent[6:9] @ points, extent[6:9] @ points - extent[10]))
            arm[body] = np.linalg.norm(high - low)
            if np.isinf(arm[body]):  # an endless body turns about its own point
                arm[body] = np.linalg.norm(points.T - row[:3], axis=1).max()
            clearance[body] = max(gaps.min(), 1e-3 * arm[body])
    # Far away a turn hardly changes the field, so it takes a longer step to stand out from rounding.
    return clearance, np.maximum(arm, clearance / 10)


def _rotations(source: Source) -> list[Any]:
    given = (getattr(source, key) for key, kind in kinds_of(type(source)).items() if kind is ROTATION)
    return [turn for turn in given if turn is not None]


def _vertex_moved(source: Source, entry: tuple[int, ...], depths: np.ndarray, step: np.ndarray) -> Source:
    axes = np.eye(entry_shape(source, "vertices")[1])
    return protocol.around_vertex(source, entry[0], np.outer(step, axes[entry[1]]), depths)


def _turned(source: Source, name: str, entry: int, step: np.ndarray) -> Source:
    from scipy.spatial.transform import Rotation  # slow to import

    key = next(key for key, kind in kinds_of(type(source)).items() if kind is ROTATION)
    axes = protocol.per_body(source, rotation_axes(getattr(source, key)), 3, 3)
    rotation = Rotation.from_matrix(axes.swapaxes(1, 2).copy())
    if name == key:
        turned = Rotation.from_rotvec(np.outer(step, np.eye(3)[entry]), degrees=True) * rotation
    else:
        angles = protocol.per_body(
            source, euler_angles(Rotation.identity() if (given := getattr(source, key)) is None else given)[0], 3
        )
        change = {"strike": (-1, 0, 0), "dip": (0, 1, 0), "rake": (0, 0, -1)}[name]
        turned = Rotation.from_euler("ZXZ", angles + np.outer(step, change), degrees=True)
    return protocol.changed(source, **{key: turned if protocol.batch(source) else turned[0]})


def _changed(source: Source, changes: dict[str, np.ndarray], step: np.ndarray) -> Source:
    """The source with ``step * change`` added to each named argument, for each body."""
    values = {
        name: getattr(source, name) + np.multiply.outer(step.reshape(protocol.batch(source)), change)
        for name, change in changes.items()
    }
    return protocol.changed(source, **values)


def _shift(source: Source, axis: int) -> dict[str, np.ndarray]:
    """How each argument changes as the whole body moves a metre along one axis."""
    placing = {name: kind for name, kind in kinds_of(type(source)).items() if axis in kind.axes}
    return {name: np.ones(entry_shape(source, name)) * np.equal(kind.axes, axis) for name, kind in placing.items()}  # type: ignore[arg-type]


def stepper(source: Source, name: str, points: np.ndarray) -> Iterator[Step]:
    """For each entry of a parameter: a function that changes it by a step per body, and a good step."""
    (clearance, arm), kind = _scales(source, points), parameters_of(source)[name]
    angle, shape = np.degrees(_RELATIVE * clearance / arm), entry_shape(source, name)
    if is_shift(source, name):
        yield from (
            Step(functools.partial(_changed, source, _shift(source, k)), _RELATIVE * clearance) for k in range(3)
        )
        return
    if kind is ROTATION or name not in kinds_of(type(source)):
        if name == "dip" and any(euler_angles(turn)[1].any() for turn in _rotations(source)):
            checks.warn(
                "a body is level, and its rotation does not say along which strike it would dip, so the derivative by "
                "dip is about its first axis. Make the rotation with orientation(strike, dip, rake)"
            )
        yield from (Step(functools.partial(_turned, source, name, k), angle) for k in range(math.prod(shape)))
        return
    if getattr(source, name) is None or np.isinf(getattr(source, name)).any():
        raise ValueError(f"{type(source).__name__} is endless, so it has no derivative by {name}")
    each = protocol.rows_of(source, name)
    if len(shape) > 1 and isinstance(source, Body):  # vertices, each of which moves only the faces around it
        step = _RELATIVE * np.minimum(clearance, np.ptp(each, axis=1).min(axis=1))
        yield from (
            Step(functools.partial(_vertex_moved, source, entry, 10 * step), step) for entry in np.ndindex(shape)
        )
        return
    for entry in np.ndindex(shape):
        one_way: Any = False
        if kind.role == "angle":
            step = angle
        elif kind.role == "vector":
            step = np.radians(angle) * np.linalg.norm(each, axis=1)
        elif kind.role == "length":  # which must stay positive
            step = _RELATIVE * np.minimum(each[:, *entry], np.inf if kind.proportional else clearance)
        elif kind.intervals:
            width = each[:, entry[0] | 1] - each[:, entry[0] & ~1]
            one_way = width < 1e-4 * clearance  # too thin to shrink, so it only grows
            step = _RELATIVE * np.where(one_way, clearance * (entry[0] % 2 - 0.5), np.minimum(clearance, 10 * width))
        else:
            step = _RELATIVE * clearance
        change = np.zeros(shape)
        change[entry] = 1
        yield Step(functools.partial(_changed, source, {name: change}), step, one_way)
