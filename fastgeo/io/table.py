"""The columns of a file, in one form whatever its format."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .headers import distinct
from .numerals import TEXT, NotANumberError, decimal_marks, floats, holds

_SAMPLE = 1000
_DUMMY = 1e30  # Geosoft and Surfer mark a gap with a number beyond this


def _without_huge(values: np.ndarray) -> np.ndarray:
    values[np.isfinite(values) & (abs(values) >= _DUMMY)] = np.nan
    return values


@dataclass
class Table:
    """Columns of equal length. Those from text stay text until they are asked for."""

    columns: dict[str, np.ndarray]
    lines: np.ndarray | None = None  # each row's line in the file
    details: dict[str, dict[str, Any]] = field(default_factory=dict)  # attributes of columns, such as units
    attrs: dict[str, Any] = field(default_factory=dict)
    crs: Any = None
    delimiter: str | None = None
    repeated: frozenset[str] = frozenset()  # headers that the file has more than once

    @classmethod
    def of_rows(cls, headers: list[str], rows: Iterable[tuple[int, list[str]]], **details: Any) -> Table:
        """From (line, cells) pairs, with a cell for each header."""
        rows, blocks, lines = iter(rows), [], []
        # Few lists of cells are alive at once: they are bulky, and 700 new objects set off the garbage collector.
        while batch := list(itertools.islice(rows, 200)):
            numbers, cells = zip(*batch, strict=True)
            lines.append(np.array(numbers))
            stripped = list(map(str.strip, itertools.chain.from_iterable(cells)))
            blocks.append(np.array(stripped, TEXT).reshape(len(batch), len(headers)))
        if not blocks:
            raise ValueError("there are no rows of data")
        columns = {name: np.concatenate([block[:, k] for block in blocks]) for k, name in enumerate(distinct(headers))}
        repeated = frozenset(name for name in headers if headers.count(name) > 1)
        return cls(columns, np.concatenate(lines), repeated=repeated, **details)

    def place(self, row: Any) -> str:
        return f"station {row}" if self.lines is None else f"line {self.lines[row]}"

    def require(self, name: str, valid: np.ndarray, allowed: str) -> None:
        """Raise for the first row that is not `valid`."""
        if not valid.all():
            row = np.argmin(valid)
            cell = self.columns[name][row]
            raise ValueError(
                f"{self.place(row)}: column {name!r} must be {allowed}, got '{cell if cell == cell else ''}'"
            )

    @cached_property
    def _proven(self) -> dict[str, set[str]]:
        """The decimal marks that each column proves, judging by cells spread along it."""
        text = {name: cells for name, cells in self.columns.items() if cells.dtype == TEXT}
        return {name: decimal_marks(cells[:: len(cells) // _SAMPLE + 1].tolist()) for name, cells in text.items()}

    def _decimal_mark(self, name: str) -> str | None:
        if own := self._proven[name]:
            return next(iter(own)) if len(own) == 1 else None
        others = set().union(*self._proven.values())
        if not holds(self.columns[name], ",").any():
            return None if others == {","} and self.delimiter != "," else "."
        others = others or ({","} if self.delimiter == ";" else set())
        return others.pop() if len(others) == 1 else None

    def numbers(self, name: str) -> np.ndarray:
        """A column as float64, with NaN in its gaps."""
        cells = self.columns[name]
        if cells.dtype.kind in "iuf":
            return _without_huge(cells.astype(float))
        if cells.dtype != TEXT:
            raise ValueError(f"column {name!r} must hold numbers, not {cells.dtype}")
        try:
            values = floats(cells, self._decimal_mark(name))
        except NotANumberError as error:
            raise ValueError(f"{self.place(error.index)}: in column {name!r}, {error}") from None
        return _without_huge(values)

    def values(self, name: str) -> np.ndarray:
        """A column as whole numbers, real numbers or text: the first that loses nothing."""
        cells = self.columns[name]
        if cells.dtype != TEXT:
            return self.numbers(name) if cells.dtype == float and self.lines is not None else cells
        try:
            values = self.numbers(name)
        except ValueError:
            return cells.astype(object)
        if (np.isfinite(values) & (values != values.round())).any():
            return values
        digits = np.strings.lstrip(cells, "+-")
        whole, length = np.strings.isdecimal(digits), np.strings.str_len(digits)
        if (whole & ((length > 15) | (np.strings.startswith(digits, "0") & (length > 1)))).any():  # a label, as 007
            return cells.astype(object)
        return values.astype(np.int64) if whole.all() else values
