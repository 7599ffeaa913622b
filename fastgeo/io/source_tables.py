"""Tables of sources: one row per body, and a column for each number that describes it."""

import difflib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..bodies.frames import orientation
from ..bodies.kinds import ANGULAR_BOUNDS, BOUNDS, POSITION, ROTATION, Kind, bounds_around, kinds_of
from ..common import checks
from ..common.types import PathLike
from ..common.units import FACTORS, plain
from ..materials.field import vector
from .delimited import delimited_table
from .headers import split_unit
from .sheets import parquet_table, workbook_table
from .table import Table
from .text import opened

_LABELS = ("name", "id", "label", "note", "notes", "comment", "comments", "remarks", "description")
_COMPONENTS = (("easting", "east", "e", "x"), ("northing", "north", "n", "y"), ("upward", "up", "u", "z"))
_CENTERS = (
    "{}",
    "{}c",
    "{}center",
    "{}_center",
    "center_{}",
    "centroid_{}",
    "{}centroid",
    "{}_centroid",
    "{}world",
    "mid_{}",
)
_TURNED = re.compile("^(angle|rotaxis|bearing|azimuth|plunge)")  # columns of a rotated model
_SIZES = ("{}inc", "d{}", "dim_{}", "{}dim", "size_{}", "{}size", "{}_size", "{}length", "{}_length")
_BLOCKS = [[form.format(axis) for form in forms] for forms in (_CENTERS, _SIZES) for axis in "xyz"]  # of a block model


@dataclass(frozen=True)
class _Form:
    """One way to give an argument: its parts, each with its spellings, and how to join them."""

    parts: list[list[str]]
    units: Sequence[str]  # of each part
    join: Callable[..., Any] = lambda *parts: np.stack(parts, axis=-1)
    optional: int = 0  # how many of the last parts may be left out


def _forms(name: str, kind: Kind) -> list[_Form]:
    def form(parts: list[list[str]]) -> _Form:
        return _Form(parts, [kind.unit] * len(parts))

    components = [[f"{name}_{suffix}" for suffix in spellings] for spellings in _COMPONENTS]
    units = [part.unit for part in kind.parts.values()]
    if kind is POSITION:
        return [form([[*own, bare[0], bare[-1]] for own, bare in zip(components, _COMPONENTS, strict=True)])]
    sides = [[side, f"{name}_{side}"] for side in ("west", "east", "south", "north", "bottom", "top")]
    if kind is ANGULAR_BOUNDS:
        return [_Form(sides, ["degree"] * 4 + ["m"] * 2)]
    if kind is BOUNDS:
        return [
            form(sides),
            _Form(_BLOCKS, ["m"] * 6, lambda *parts: bounds_around(np.stack(parts[:3], -1), np.stack(parts[3:], -1))),
        ]
    if kind is ROTATION:
        return [_Form([[angle, f"{name}_{angle}"] for angle in kind.parts], units, orientation, optional=1)]
    if kind.join is vector:
        polar = [[f"{name}_magnitude", name], [f"{name}_inclination"], [f"{name}_declination"]]
        return [form(components), _Form(polar, units, vector)]
    if kind.shape:  # numbered, in the plural or the singular
        stems, ends = (name, re.sub("axes$", "axis", name)), zip("123", "abc", strict=True)
        return [form([sorted({f"{stem}_{k}" for stem in stems for k in end}) for end in ends][: kind.shape[0]])]
    return [_Form([[name]], [kind.unit], lambda values: values)]


def _spelling(header: str) -> str:
    return re.sub(r"[\s.-]+", "_", split_unit(header)[0].lower()).replace("centre", "center")


def _column(table: Table, header: str, wanted: str) -> np.ndarray:
    values = table.numbers(header)
    table.require(header, ~np.isnan(values), "a number")
    unit = table.details.get(header, {}).get("units") or split_unit(header)[1]
    if unit is None:
        return values
    factors = FACTORS[wanted]
    if plain(unit) not in factors:
        spellings = {factor: name for name, factor in reversed(factors.items())}  # the first of each unit
        checks.one_of(f"unit of column {header!r}:", plain(unit), list(spellings.values())[::-1])
    return values * factors[plain(unit)]


def _argument(table: Table, headers: dict[str, str], name: str, kind: Kind) -> Any:
    forms, required = _forms(name, kind), kind.role == "position"
    found = [[[headers[s] for s in part if s in headers] for part in form.parts] for form in forms]
    used = [(form, parts) for form, parts in zip(forms, found, strict=True) if any(parts)]
    if not used and not required:
        return None
    form, parts = used[0] if used else (forms[0], found[0])
    if len(used) > 1 or any(len(part) > 1 for part in parts):
        listed = ", ".join(header for _, parts in used for part in parts for header in part)
        raise ValueError(f"{name} is given twice among the columns {listed}: keep one of each")
    needed = form.parts[: len(form.parts) - form.optional]
    if absent := [spellings[0] for spellings, part in zip(needed, parts, strict=False) if not part]:
        raise ValueError(f"{name} needs the column {' and '.join(absent)}. The columns are: {', '.join(table.columns)}")
    return form.join(*(_column(table, part[0], unit) for part, unit in zip(parts, form.units, strict=True) if part))


def read_source_table(path: PathLike, source_class: Any) -> dict[str, Any]:
    """The keyword arguments of `source_class` that a table gives, in SI units and with a row per body.

    An argument with no column at all is left out, for the caller to supply.
    """
    kinds = kinds_of(source_class)
    with opened(path) as file:
        if any(None in kind.shape for kind in kinds.values()):
            raise ValueError(f"a {source_class.__name__} cannot be described by one row of a table")
        forms = [form for name, kind in kinds.items() for form in _forms(name, kind)]
        spellings = [spelling for form in forms for part in form.parts for spelling in part]

        def known(header: str) -> bool:
            return _spelling(header) in spellings

        table = workbook_table(file, known) or parquet_table(file) or delimited_table(file.text, known)
        headers = {_spelling(header): header for header in table.columns}
        if table.repeated or len(headers) < len(table.columns):
            raise ValueError(f"two columns have the same name among {', '.join(table.columns)}")
        blocks = BOUNDS in kinds.values() and all(set(part) & set(headers) for part in _BLOCKS)
        materials = [name for name, kind in kinds.items() if kind.role == "material"]
        for spelling in headers:
            # A block model has many other columns, such as grades. Only what seems to be meant for us is refused.
            if not blocks or difflib.get_close_matches(spelling, materials, cutoff=0.75) or _TURNED.search(spelling):
                checks.one_of("column", spelling, [*spellings, *_LABELS])
        arguments = {name: _argument(table, headers, name, kind) for name, kind in kinds.items()}
    return {name: value for name, value in arguments.items() if value is not None}
