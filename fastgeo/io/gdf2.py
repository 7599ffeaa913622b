"""ASEG-GDF2: records in a .dat file, whose fields a .dfn file defines."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..common import checks
from ..common.types import PathLike
from .companions import beside
from .numerals import is_number, numbers_in
from .table import Table
from .text import naming, read_text

_DEFINITION = re.compile(r"\s*DEFN[^;]*?RT\s*=\s*(\w*)[^;]*;(.*)", re.I)
_FIELD = re.compile(r"([^:]+):\s*(\d{0,4})([AIFEDGL])(\d{1,4})(?:\.\d+)?\s*(?:[:,](.*))?", re.I)
_NOTE = re.compile(r"\b(UNITS?(?=\s*:)|NULL(?=\s*:)|NAME(?=\s*:)|\w+(?=\s*=))\s*[=:]([^,:]*)", re.I)


@dataclass(frozen=True)
class _Field:
    name: str
    width: int
    is_text: bool
    notes: dict[str, str]


def gdf2_pair(path: PathLike) -> tuple[Path, Path] | None:
    """The definitions and the records, if `path` is either of such a pair."""
    given = Path(path).expanduser()
    if given.suffix.lower() not in (".dat", ".dfn"):
        return None
    dfn, dat = beside(given, ".dfn"), beside(given, ".dat")
    if dfn and not dat:
        raise FileNotFoundError(f"{path} only defines fields, and there is no {given.stem}.dat beside it")
    return (dfn, dat) if dfn and dat else None


def _fields(number: int, definition: str) -> list[_Field]:
    match = _FIELD.fullmatch(definition)
    if not match or not int(match[4]):
        raise ValueError(f"line {number}: {checks.brief(definition)} is not a field such as 'EASTING:F10.2:UNIT=m'")
    name, count = match[1].strip(), int(match[2] or 1)
    notes = {key.upper(): value.strip() for key, value in _NOTE.findall(match[5] or "")}
    notes["COMMENT"] = notes.get("COMMENT") or _NOTE.sub("", match[5] or "").strip(" ,:")
    names = [name] if count == 1 else [f"{name}_{k + 1}" for k in range(count)]
    return [_Field(name, int(match[4]), match[3].upper() in "AL", notes) for name in names]


def _record_types(text: str) -> dict[str, list[_Field]]:
    types: dict[str, list[_Field]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if match := _DEFINITION.match(line):
            kind = match[1].upper() or "DATA"
            for part in map(str.strip, match[2].split(";")):
                if part and not re.match(r"END\s*DEFN", part, re.I):
                    types.setdefault(kind, []).extend(_fields(number, part) if kind == "DATA" else [])
    if not types.get("DATA"):
        raise ValueError("defines no data field, such as 'DEFN 1 ST=RECD,RT=;EASTING:F10.2'")
    return types


def _records(text: str, fields: list[_Field], others: tuple[str, ...]) -> Iterator[tuple[int, list[str]]]:
    ends, lines = list(itertools.accumulate(field.width for field in fields)), text.split("\n")
    for number, line in enumerate(lines, 1):
        cells = line.split()
        if not cells or line.startswith(others):
            continue
        if line.count("\t") == len(fields) - 1 and len(cells) != len(fields):
            cells = line.split("\t")
        if cells[-1] == "*" and (
            len(cells) == len(fields) + 1 or line[: ends[-1]].rstrip() == line.rstrip()[:-1].rstrip()
        ):
            cells, line = cells[:-1], line.rstrip()[:-1]  # a mark at the end of each record
        if cells[0] == "DATA" and len(cells) == len(fields) + 1:
            cells = cells[1:]
        # Many files stray from their stated widths, so those only settle fields that touch, are blank or hold spaces.
        aligned = len(line.rstrip()) <= ends[-1] and len(line) > ends[-1] - fields[-1].width
        if aligned:
            cut = [line[start:end].strip() for start, end in itertools.pairwise([0, *ends])]
            if cut != cells and all(f.is_text or not c or is_number(c) for f, c in zip(fields, cut, strict=True)):
                cells = cut if len(cells) != len(fields) or "" in cut else cells
        if len(cells) == len(fields):
            yield number, cells
        elif number == len(lines) and len(cells) < len(fields):
            checks.warn(f"left out line {number}, {checks.brief(line)}: the file ends in the middle of that record")
        else:
            raise ValueError(f"line {number}: has {len(cells)} fields, but the .dfn file defines {len(fields)}")


def _has_record_types(text: str, fields: list[_Field]) -> bool:
    """Whether the records start with their type, or with room for it. Many files define that field and leave it out."""
    room = rf" {{{fields[0].width}}}.{{{sum(field.width for field in fields[1:])}}}$"
    return bool(re.search(rf"^(?:DATA|{room})", text[:100_000], re.M))


def gdf2_table(dfn: Path, dat: Path) -> Table:
    with naming(dfn):
        types = _record_types(read_text(dfn))
    fields = types.pop("DATA")
    with naming(dat):
        text = read_text(dat)
        if fields[0].name.upper() == "RT" and not _has_record_types(text, fields):
            fields = fields[1:]
        table = Table.of_rows(
            [field.name for field in fields], _records(text, fields, ("COMM", "PROJ", "TRNS", *types))
        )
        for name, field in zip(list(table.columns), fields, strict=True):
            stated = {
                "units": field.notes.get("UNIT") or field.notes.get("UNITS"),
                "long_name": field.notes.get("NAME"),
                "comment": field.notes["COMMENT"],
            }
            table.details[name] = {key: value for key, value in stated.items() if value}
            if not field.is_text and is_number(null := field.notes.get("NULL", "")):
                values = table.numbers(name)
                table.columns[name] = np.where(values == numbers_in(null)[0], np.nan, values)
    return table
