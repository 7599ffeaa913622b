"""Sources whose arguments are drawn from stated ranges."""

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..bodies.base import Source
from ..bodies.doubts import separately
from ..bodies.kinds import ROTATION, Kind, kinds_of
from ..common import checks
from ..common.memory import require_memory
from ..common.ranges import Range, between, ends_of
from ..common.streams import Stream
from .labels import Drawn, Parameters, type_name

_RUN = 1 << 16
_BODY_BYTES = 400  # about what a body takes as arguments, packed rows and labels


def _require_arguments(function: Callable[..., Any], owner: str, given: Mapping[str, Any]) -> None:
    parameters = inspect.signature(function).parameters
    for key in given:
        checks.one_of(f"argument of {owner}:", key, parameters)
    if missing := [key for key, p in parameters.items() if p.default is p.empty and key not in given]:
        raise ValueError(f"{owner} needs {' and '.join(missing)}")


class RandomSources:
    """Sources of one kind that are drawn anew in each realization of an `ensemble`.

    Parameters
    ----------
    kind
        A class of point sources or simple bodies, `Prism` or `Ellipsoid`. Draw the others in a function.
    count
        How many there are in a realization: a whole number, or a `Range` of them with both ends included.
    name
        What their labels start with. By default it is the class's name in snake case.
    **arguments
        Those of `kind`, each a fixed value or a `Range`. Some may be a mapping of such parts: ``moment`` and
        ``remanence`` (magnitude, inclination, declination), ``rotation`` (strike, dip, rake), and ``bounds`` (center,
        size).

    Examples
    --------
    >>> import fastgeo as fg
    >>> RandomSources(fg.Sphere, count=Range(1, 3), center=Range((0, 0, -200), (500, 500, -80)), radius=20, density=900)
    <1 to 3 random sphere sources>
    """

    def __init__(
        self, kind: type[Source], /, *, count: int | Range = 1, name: str | None = None, **arguments: Any
    ) -> None:
        if not (isinstance(kind, type) and issubclass(kind, Source)):
            raise TypeError(f"kind must be a class of sources, such as Sphere, got {checks.brief(kind)}")
        if any(None in each.shape for each in kinds_of(kind).values()):
            raise ValueError(f"a {kind.__name__} cannot be drawn from ranges: give ensemble a function that draws it")
        if name is not None and not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"name must be a word of letters, digits and underscores, got {checks.brief(name)}")
        if isinstance(count, Range) and count.log:
            raise ValueError("count cannot be a range with log=True")
        ends = (count.low, count.high) if isinstance(count, Range) else (count, count)
        self._least, self._most = checks.whole("count", ends[0], least=0), checks.whole("count", ends[1])
        self._kind, self._name, self._arguments = kind, name or type_name(kind), copy.deepcopy(arguments)
        _require_arguments(kind, kind.__name__, arguments)
        for fraction in (0.0, 1.0):  # so that a range with a forbidden end fails for every seed, and now
            self._built(1, lambda key, shape, fraction=fraction: np.full(shape, fraction))

    def __repr__(self) -> str:
        return f"<{f'{self._least} to ' * (self._least < self._most)}{self._most} random {self._name} sources>"

    def _built(self, bodies: int, fractions: Callable[..., np.ndarray]) -> tuple[Source, Parameters]:
        """A source object, and the parts of its arguments. `fractions` says where in its range each number lies."""

        def resolved(key: str, value: Any, kind: Kind) -> np.ndarray:
            shape: Any = kind.shape
            for end in (value.low, value.high) if isinstance(value, Range) else (value,):
                if checks.numbers(key, end, kind.unit, finite=False).shape not in ((), shape):
                    raise ValueError(f"{key} must be one body's value, of shape {shape}, got shape {np.shape(end)}")
            if isinstance(value, Range):
                low, high = ends_of(value, kind.unit)
                return between(low, high, value.log, fractions(key, (bodies, *shape))).clip(low, high)
            return np.broadcast_to(checks.numbers(key, value, kind.unit, finite=False), (bodies, *shape))

        arguments, parts = dict[str, Any](), Parameters()
        for key, value in self._arguments.items():
            kind = kinds_of(self._kind)[key]
            if isinstance(value, Mapping) and kind.join:
                _require_arguments(kind.join, key, value)
                own = {part: resolved(f"{key}_{part}", value[part], kind.parts[part]) for part in value}
                arguments[key] = kind.join(**own)
                parts |= {f"{key}_{part}": (rows, kind.parts[part]) for part, rows in own.items()}
            elif kind is ROTATION and isinstance(value, Range):
                raise ValueError(
                    "a random rotation is a mapping of ranges, such as {'strike': Range(0, 360), 'dip': 60}"
                )
            elif isinstance(value, Range | list | tuple | np.ndarray) and kind is not ROTATION:
                arguments[key] = resolved(key, value, kind)
            else:
                arguments[key] = value
        with separately():
            source = self._kind(**arguments)
        if len(source) != bodies:
            raise ValueError(f"each fixed argument of a random {self._name} must be one body's value")
        return source, parts

    def _counts(self, chosen: slice, seed: int, name: str) -> np.ndarray:
        fractions = Stream(seed, "ensemble", name, "count").uniform(np.arange(chosen.start, chosen.stop))
        return self._least + ((self._most - self._least + 1) * fractions).astype(int)

    def _most_among(self, size: int, seed: int, name: str) -> int:
        most = 0
        for start in range(0, size, _RUN):
            if (most := max(most, self._counts(slice(start, min(start + _RUN, size)), seed, name).max())) == self._most:
                break
        return int(most)

    def _draw(self, chosen: slice, seed: int, name: str) -> Drawn:
        """Some realizations as one object. The numbers of each depend on no other."""
        size = chosen.stop - chosen.start
        require_memory(_BODY_BYTES * size * self._most, f"drawing {size:,} realizations", "Pass chunks='auto'")
        places = np.flatnonzero(np.arange(self._most) < self._counts(chosen, seed, name)[:, None])

        def fractions(key: str, shape: tuple[int, ...]) -> np.ndarray:
            width = int(np.prod(shape[1:]))
            positions = (places[:, None] + chosen.start * self._most) * width + np.arange(width)
            return Stream(seed, "ensemble", name, key).uniform(positions).reshape(shape)

        source, parts = self._built(len(places), fractions)
        return Drawn(name, source, places // self._most, parts)
