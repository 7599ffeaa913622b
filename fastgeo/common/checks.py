"""Checks on arguments, with errors that name the argument, the value and what is allowed."""

import difflib
import importlib
import operator
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .alignment import components_in_order
from .decoding import decoded
from .messages import brief as brief
from .messages import warn as warn


def numbers(
    name: str, value: Any, unit: str | None = None, *, upward: bool = False, finite: bool = True, copy: bool = True
) -> np.ndarray:
    """The door for outside numbers: `value` as a read-only float64 array in `unit`, with NaN in its gaps.

    With `upward`, they are heights, and a depth that says it is one changes sign.
    """
    given = decoded(name, value, unit, upward)
    array = np.array(given, dtype=float, order="C", copy=copy or None).view()
    array.flags.writeable = False
    if finite:
        require(name, array, np.isfinite(array), "finite")
    return array


def number(name: str, value: Any, unit: str | None = None) -> float:
    array = numbers(name, value, unit)
    if array.ndim:
        raise ValueError(f"{name} must be one number, got an array of shape {array.shape}")
    return float(array)


def positive(name: str, value: Any, unit: str | None = None) -> float:
    result = number(name, value, unit)
    require(name, result, result > 0, "positive")
    return result


def whole(name: str, value: Any, least: int = 1) -> int:
    try:
        result = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, got {brief(value)}") from None
    if result < least:
        raise ValueError(f"{name} must be at least {least}, got {result}")
    return result


def vectors(name: str, value: Any, length: int = 3, unit: str | None = None) -> np.ndarray:
    """One vector or a stack of them, with the components on the last axis."""
    array = numbers(name, components_in_order(value), unit)
    if array.ndim not in (1, 2) or array.shape[-1] != length:
        hint = ": transpose it" if array.ndim == 2 and array.shape[0] == length else ""
        raise ValueError(f"{name} must have shape ({length},) or (n, {length}), got {array.shape}{hint}")
    return array


def require(name: str, values: ArrayLike, valid: ArrayLike, allowed: str) -> None:
    """Raise for the first of `values` that is not `valid`."""
    if np.all(valid):
        return
    values, valid = np.broadcast_arrays(values, valid)
    place = tuple(int(k) for k in np.unravel_index(np.argmin(valid), valid.shape))
    where = f" at index {place[0] if len(place) == 1 else place}" if place else ""
    raise ValueError(f"{name} must be {allowed}, got {values[place]:.12g}{where}")


def within(name: str, values: Any, low: float, high: float, unit: str = "degrees") -> None:
    require(name, values, (values >= low) & (values <= high), f"between {low:g} and {high:g} {unit}".strip())


def broadcast(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"these shapes do not match: {listed}") from None


def one_of(what: str, value: Any, options: Iterable[str]) -> str:
    """`value` if it is among `options`; otherwise an error that suggests the nearest."""
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    nearest = difflib.get_close_matches(str(value).lower(), options, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(f"unknown {what} {value!r}.{hint} Choose from: {', '.join(options)}")


def selection(components: Any, options: Iterable[str]) -> tuple[str, ...]:
    """A name or a list of names, checked and without repeats."""
    if not isinstance(components, Iterable):
        raise TypeError(f"components must be a name or a list of names, got {brief(components)}")
    names, options = [components] if isinstance(components, str) else list(components), list(options)
    if not names:
        raise ValueError(f"components is empty. Choose from: {', '.join(options)}")
    return tuple(dict.fromkeys(one_of("component", name, options) for name in names))


def float_dtype(dtype: DTypeLike) -> np.dtype:
    for allowed in (np.dtype("float64"), np.dtype("float32")):
        if allowed == dtype:
            return allowed
    raise ValueError(f"dtype must be 'float64' or 'float32', got {dtype!r}")


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a library that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.split('.')[0]}, which comes with fastgeo's {extra!r} extra: "
            f'run pip install ".[{extra}]" in the fastgeo checkout'
        ) from error
