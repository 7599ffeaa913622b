"""UBC-GIF observation files, as MAG3D and GRAV3D read and write them. Topography has the form of the latter."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..materials.field import InducingField, field_attrs, vector
from ..surveys.coordinates import AXES
from .numerals import numbers_in
from .table import Table

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_GAP, _END = r"[^\S\n]+", r"[^\S\n]*\n\s*"
_HEADER = re.compile(
    rf"\s*(?:(?P<field>{_NUMBER}(?:{_GAP}{_NUMBER}){{2}}){_END}(?P<anomaly>{_NUMBER}(?:{_GAP}{_NUMBER}){{1,2}}){_END})?"
    rf"(?P<count>\d{{1,12}})[^\S\n]*\n(?=\s*(?:{_NUMBER}\s|$))"
)
_GRADIENT_HEADER = re.compile(rf"\s*datacomp\s*=(?P<components>.*){_END}(?P<count>\d{{1,12}})[^\S\n]*\n", re.I)
_GRADIENTS = {"xx": "nn", "xy": "en", "xz": "nz", "yy": "ee", "yz": "ez", "ne": "en"}
_FIELD = ("field_inclination", "field_declination", "field_intensity")
_ANOMALY = ("anomaly_inclination", "anomaly_declination")
_DIRECTIONS = {"b_e": (0.0, 90.0), "b_n": (0.0, 0.0), "b_u": (-90.0, 0.0)}
_MAGNETIC = ("tfa", "anomaly", *_DIRECTIONS)
_LONG_NAMES = {
    "tfa": "total-field anomaly",
    "anomaly": "magnetic anomaly along the anomaly direction",
    "g_z": "downward gravity anomaly",
}


def without_comments(text: str) -> str:
    return re.sub(r"[!#].*", "", text)


def _header_attrs(header: re.Match[str]) -> dict[str, Any]:
    if not header["field"]:
        return {}
    inclination, declination, intensity = numbers_in(header["field"])
    attrs, anomaly = field_attrs(InducingField(intensity, inclination, declination)), numbers_in(header["anomaly"])
    # A flag of 0 says that each station has a direction of its own.
    return attrs if anomaly[2:].tolist() == [0] else attrs | dict(zip(_ANOMALY, anomaly[:2].tolist(), strict=True))


def _quantity(attrs: dict[str, Any]) -> str:
    if not attrs:
        return "g_z"
    if _ANOMALY[0] not in attrs:
        return "anomaly"
    along, field = (vector(1, attrs[names[0]], attrs[names[1]]) for names in (_ANOMALY, _FIELD))
    return "tfa" if np.allclose(along, field, rtol=0, atol=1e-9) else "anomaly"


def _rows(
    text: str, header: re.Match[str], place: list[str], widths: Sequence[int], rest: str
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers after a header, shaped (column, station), and each station's line. `widths` are those allowed."""
    body, first = text[header.end() :], header[0].count("\n") + 1
    counts = np.array([len(line.split()) for line in body.split("\n")])
    lines, counts, values = np.flatnonzero(counts) + first, counts[counts > 0], numbers_in(body, first)
    if len(lines) != int(header["count"]) or not len(lines):
        raise ValueError(f"line {first - 1}: promises {header['count']} stations, but {len(lines)} follow")
    if (wrong := (counts != counts[0]) | ~np.isin(counts, widths)).any():
        raise ValueError(
            f"line {lines[wrong][0]}: has {counts[wrong][0]} values. "
            f"Every station needs {', '.join(place)}, then {rest}"
        )
    return values.reshape(len(lines), -1).T, lines


def _gradient_table(text: str, header: re.Match[str]) -> Table:
    """UBC's x is north, its y east and its z down."""
    stated = re.findall(r"\w+", header["components"].lower())
    names = [f"g_{_GRADIENTS.get(name, name)}" for name in stated]
    rest = f"a value for each of {', '.join(stated)}, and then their uncertainties, if the others have them"
    values, lines = _rows(text, header, list(AXES), [3 + k * len(names) for k in range(3)], rest)
    columns = dict(zip([*AXES, *names, *(f"{name}_uncertainty" for name in names)], values, strict=False))
    return Table(columns, lines, {name: {"units": "m" if name in AXES else "1e-9 s-2"} for name in columns})


def ubc_table(text: str) -> Table | None:
    """The observations in a file's text, or None if it does not start as such a file does."""
    if not any(start.match(without_comments(text[: 1 << 16])) for start in (_HEADER, _GRADIENT_HEADER)):
        return None
    text = without_comments(text)
    if header := _GRADIENT_HEADER.match(text):
        return _gradient_table(text, header)
    if not (header := _HEADER.match(text)):
        return None
    attrs = _header_attrs(header)
    place = [*AXES, *(_ANOMALY if attrs and _ANOMALY[0] not in attrs else ())]
    quantity, rest = _quantity(attrs), "a value and its uncertainty if the others have them"
    values, lines = _rows(text, header, place, range(len(place), len(place) + 3), rest)
    columns = dict(zip([*place, quantity, "uncertainty"], values, strict=False))
    units = "nT" if attrs else "mGal"
    details = {name: {"units": "m" if name in AXES else "degrees"} for name in place} | {
        quantity: {"units": units, "long_name": _LONG_NAMES[quantity]},
        "uncertainty": {"units": units, "long_name": "standard deviation"},
    }
    return Table(columns, lines, details, attrs)


def ubc_content(suffix: str, dataset: xr.Dataset) -> tuple[list[tuple[Any, ...]], list[str]]:
    """The header lines above the count, and the variables for the columns. Raises if a Dataset has no such form."""
    magnetic, gravity = [name for name in _MAGNETIC if name in dataset], ["g_z"] * ("g_z" in dataset)
    magnetic = magnetic[:1] if magnetic[:1] in (["tfa"], ["anomaly"]) else magnetic
    found = {".mag": magnetic, ".grv": gravity}.get(suffix, magnetic + gravity)
    if len(found) > 1 or (dataset.data_vars and not found):
        raise ValueError(
            f"a UBC file holds one of {', '.join(_MAGNETIC)} (.mag) or g_z (.grv), but the dataset has "
            f"{', '.join(map(str, dataset.data_vars))}. Select one, as in dataset[[name]], or save as .nc"
        )
    columns = found + ["uncertainty"] * bool(found and "uncertainty" in dataset)
    if suffix == ".grv" or found == ["g_z"] or (suffix == ".obs" and not found and _FIELD[0] not in dataset.attrs):
        return [], [*AXES, *columns]
    own = found == ["anomaly"] and all(name in dataset for name in _ANOMALY)
    stated = not own and (found == ["anomaly"] or (not found and _ANOMALY[0] in dataset.attrs))
    if absent := [name for name in _FIELD + _ANOMALY * stated if name not in dataset.attrs]:
        raise ValueError(f"a UBC magnetic file needs the attributes {', '.join(absent)}: compute with a field")
    field = tuple(float(dataset.attrs[name]) for name in _FIELD)
    direction = _DIRECTIONS.get("".join(found), field[:2])
    direction = tuple(float(dataset.attrs[name]) for name in _ANOMALY) if stated else direction
    return [field, (*direction, int(not own))], [*AXES, *_ANOMALY * own, *columns]


def write_observations(suffix: str, dataset: xr.Dataset, path: Path) -> None:
    header, names = ubc_content(suffix, dataset)
    # The data go first, so that stations run in the order of its dimensions.
    columns = xr.broadcast(*(dataset[name].reset_coords(drop=True) for name in names[::-1]))[::-1]
    rows = np.stack([column.values.ravel() for column in columns], axis=1, dtype=float)
    if gaps := int((~np.isfinite(rows)).any(axis=1).sum()):
        raise ValueError(f"a UBC file cannot mark gaps, and {gaps} stations have NaN: drop those, or save as .nc")
    with path.open("w", encoding="ascii") as file:
        file.writelines(" ".join(map(repr, line)) + "\n" for line in [*header, [len(rows)]])
        np.savetxt(file, rows, fmt="%s")
