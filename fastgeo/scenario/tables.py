"""Turning a scenario's tables into calls and objects."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import fastgeo

from .. import geology, synthetic
from ..bodies.base import Source
from ..bodies.kinds import BOUNDS, Kind, kinds_of
from ..common import checks
from ..common.memory import require_memory
from ..materials.model import Model
from ..synthetic.labels import type_name
from .files import arguments_from_files

Builders = dict[str, Callable[..., Any]]


def by_type_name(*builders: Any) -> Builders:
    return {type_name(builder): builder for builder in builders}


def _public(base: type) -> list[type]:
    items = (getattr(fastgeo, name) for name in fastgeo.__all__)
    return [item for item in items if isinstance(item, type) and issubclass(item, base)]


_CLASSES = by_type_name(*_public(Source))
_SOURCES = _CLASSES | by_type_name(synthetic.fractal_model)
_SURVEYS = by_type_name(fastgeo.grid, fastgeo.geographic_grid, fastgeo.points, fastgeo.profile, fastgeo.flight_lines)
_VALUES = by_type_name(fastgeo.Anisotropic, fastgeo.vector, fastgeo.orientation, *_public(Model), fastgeo.water)
_VALUES |= by_type_name(synthetic.fractal_terrain, fastgeo.ExponentialDensity)
_VALUES |= by_type_name(fastgeo.Archie, fastgeo.water_conductivity)
_VALUES |= by_type_name(fastgeo.LogUniform.from_dual_frequency, fastgeo.RelaxationDistribution.fitted)
_SPACINGS: Builders = {"linear": np.linspace, "log": np.geomspace}
_MAPPINGS = ("chunks", "floor", "percent", "drift", "levelling", "kinds")  # keys whose tables are passed on as they are


class ScenarioError(ValueError):
    """A fault in a scenario, with the place where it is."""


@contextlib.contextmanager
def at(place: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        reason = f"{error.filename}: {error.strerror}" if getattr(error, "filename", None) else error  # type: ignore[union-attr]
        raise ScenarioError(f"{place}: {reason}") from error


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise TypeError(f"expected a table of keys, got {checks.brief(value)}")
    return dict(value)


def _axis(table: dict[str, Any]) -> np.ndarray:
    """The numbers meant by ``{ linear = [first, last, count] }`` or ``{ log = [first, last, count] }``."""
    ((spacing, given),) = table.items()
    if not isinstance(given, list) or len(given) != 3:
        raise ValueError(f"{spacing} must be [first, last, count], got {checks.brief(given)}")
    check = checks.positive if spacing == "log" else checks.number
    first, last = check(f"the first value of {spacing}", given[0]), check(f"the last value of {spacing}", given[1])
    count = checks.whole(f"the count of {spacing}", given[2], least=2)
    require_memory(8 * count, f"an axis of {count} values", "Lower the count")
    return _SPACINGS[spacing](first, last, count)


def _is_range(value: Any) -> bool:
    return isinstance(value, dict) and (bool(value.keys() & {"low", "high"}) or value.get("type") == "range")


def _is_random(value: Any) -> bool:
    return isinstance(value, dict) and (_is_range(value) or any(map(_is_random, value.values())))


def _builder(builders: Builders, table: dict[str, Any]) -> Any:
    """Takes the key ``type`` out of the table."""
    if "type" not in table:
        raise ValueError(f"missing key 'type'. Choose from: {', '.join(builders)}")
    return builders[checks.one_of("type", table.pop("type"), builders)]


@dataclass(frozen=True)
class Tables:
    """Reads the tables of a scenario whose paths are relative to `folder`."""

    folder: Path

    def call(self, function: Callable[..., Any], table: Any, **given: Any) -> Any:
        return self.bound(function, table, **given)()

    def bound(self, function: Callable[..., Any], table: Any, **given: Any) -> functools.partial[Any]:
        """`function` with a table's keys as its arguments, beside those `given`."""
        parameters = {k: p for k, p in inspect.signature(function).parameters.items() if k not in given}
        arguments, kinds = {}, kinds_of(function) if function in _CLASSES.values() else {}
        for key, value in _table(table).items():
            checks.one_of("key", key, parameters)
            with at(key):
                arguments[key] = self._value(key, value, kinds.get(key))
        if missing := [key for key, p in parameters.items() if p.default is p.empty and key not in arguments]:
            raise ValueError(f"missing key {missing[0]!r}")
        return functools.partial(function, **arguments, **given)

    def field(self, table: Any) -> fastgeo.InducingField | fastgeo.IGRF:
        """A field by its intensity and angles; the IGRF at a place and date; or by a date alone, everywhere."""
        if _table(table).keys() - {"type"} == {"date"}:
            return self._typed(by_type_name(fastgeo.IGRF), {"type": "igrf"} | table)
        by_place = _table(table).keys() & {"longitude", "latitude", "date"}
        return self.call(fastgeo.InducingField.from_igrf if by_place else fastgeo.InducingField, table)

    def survey(self, table: Any) -> Any:
        return self._read(fastgeo.read_survey, table) if "file" in _table(table) else self._typed(_SURVEYS, table)

    def source(self, table: Any) -> Any:
        """A source, or `RandomSources` if the table has a count or a range."""
        table = _table(table)
        if table.get("type") == type_name(geology.RandomGeology):
            return self._geology({key: value for key, value in table.items() if key != "type"})
        if "count" not in table and not _is_random(table):
            kind = _builder(_SOURCES | by_type_name(geology.RandomGeology), table)
            loaded = arguments_from_files(kind, table, self.folder)
            if twice := sorted(loaded.keys() & table.keys()):
                raise ValueError(f"{twice[0]!r} is given both here and in the file")
            return self.call(kind, table, **loaded)
        kind = _builder(_CLASSES, table)
        return synthetic.RandomSources(kind, **self._random(table, kinds_of(kind)))

    def _geology(self, table: dict[str, Any]) -> geology.RandomGeology:
        given = self._random({key: table.pop(key) for key in list(table) if _is_range(table[key])}, {})
        for key in given:
            checks.one_of("key", key, inspect.signature(geology.RandomGeology).parameters)
        if isinstance(table.get("rocks"), list):
            with at("rocks"):
                given["rocks"] = [self.call(geology.RockType, each) for each in table.pop("rocks")]
        return self.call(geology.RandomGeology, table, **given)

    def _random(self, table: dict[str, Any], kinds: Mapping[str, Kind]) -> dict[str, Any]:
        arguments = {}
        for key, value in table.items():
            with at(key):
                if _is_range(value):
                    arguments[key] = self.call(synthetic.Range, {k: v for k, v in value.items() if k != "type"})
                elif _is_random(value) or (kinds.get(key) is BOUNDS and isinstance(value, dict)):
                    arguments[key] = self._random(value, {})
                else:
                    arguments[key] = self._value(key, value, kinds.get(key))
        return arguments

    def _read(self, reader: Callable[..., Any], table: Any) -> Any:
        table = _table(table)
        path = self.folder / str(table.pop("file"))
        return self.call(reader, table, path=path)

    def _typed(self, builders: Builders, table: Any) -> Any:
        table = _table(table)
        return self.call(_builder(builders, table), table)

    def _value(self, key: str, value: Any, kind: Kind | None) -> Any:
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            return [self._value(key, each, kind) for each in value]
        if not isinstance(value, dict) or key in _MAPPINGS:
            return value
        if key == "transmitter":
            return self.source(value)
        if key == "waveform":
            return self._typed(by_type_name(fastgeo.Waveform), {"type": "waveform"} | value)
        if "file" in value:
            return self._read(fastgeo.read_grid, value)
        if len(value) == 1 and value.keys() <= _SPACINGS.keys():
            return _axis(value)
        if "type" not in value and kind and kind.join:
            return self.call(kind.join, value)
        if "type" not in value:
            axis = " or ".join(f"{{ {spacing} = [first, last, count] }}" for spacing in _SPACINGS)
            raise ValueError(f"missing key 'type'. Choose from: {', '.join(_VALUES)}. An axis is {axis}")
        return self._typed(_VALUES, value)
