"""Tables in text: CSV in its dialects, columns parted by spaces, and Geosoft XYZ."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..common import checks
from .clean import clean_columns
from .headers import distinct, is_unit
from .numerals import MISSING, TEXT, is_number
from .table import Table

_DELIMITERS = ("\t", ";", ",", "|", " ")  # the first wins a tie
_SEARCHED = 1000  # lines, for the header
_COMPARED = 20  # rows, with a would-be header
LINE_TYPES = ("line", "tie", "trend", "test", "base", "random", "special")
# Every line that is not a row of data: a blank, a comment, or Geosoft's start of a flight line.
_ASIDE = re.compile(
    r"""(?:[\s,;|]|"")*$|\s*(?:"\#\ |(?P<mark>\#(?![A-Z/0]+[!?]|N/A)|[/!%])+)(?P<comment>.*)|[-=\s|]{4,}$"""
    rf"|\s*(?P<type>(?i:{'|'.join(LINE_TYPES)}))(?:\s+|(?<=line),0*(?=\d))(?P<label>[\w.:-]+)[\s,;]*$"
)


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    headers: list[str]
    start: int  # the index of the first line after the header


def _split(line: str, delimiter: str, more: Iterator[str] | None = None) -> list[str]:
    """A line's cells. `more` supplies the rest of a quoted cell that runs over several lines."""
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    if more is None or line.count('"') % 2 == 0:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    lines = (f"{part}\n" for part in itertools.chain([line], more))
    return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))


def _filled(cells: list[str]) -> int:
    """The number of cells, without empty ones at the end."""
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1].strip()), 0)


def _numeric(cells: list[str]) -> int:
    return sum(is_number(cell.strip()) for cell in cells)


def _as_headers(line: str, delimiter: str) -> Iterator[list[str]]:
    """The ways to read a line as a header. Between spaces, a name may itself have one."""
    yield [" ".join(cell.split()) for cell in _split(line, delimiter)]
    if delimiter == " ":
        yield re.split(r"\s+(?![\s(\[])", line.strip())
        yield re.split(r"\s{2,}|\t", line.strip())


def _layouts(lines: list[str], delimiter: str, known: Callable[[str], bool]) -> Iterator[tuple[tuple, _Layout]]:
    """Each way to read the top of a file with one delimiter, after a score for how well it fits."""
    asides = [_ASIDE.match(line) for line in lines]
    rows = {k: _split(line, delimiter) for k, line in enumerate(lines) if not asides[k]}
    data = list(itertools.islice((k for k, cells in rows.items() if _numeric(cells) > 1), 3 * _COMPARED))

    def fit(start: int, headers: list[str]) -> float:
        below = [rows[k] for k in data if k >= start][:_COMPARED]
        return sum(_fits(cells, _filled(headers), len(headers)) for cells in below) / max(len(below), 1)

    for k, aside in enumerate(asides[: data[-1] + 1 if data else _COMPARED]):
        for headers in _as_headers((aside["comment"] or "") if aside else lines[k], delimiter):
            hits = sum(map(known, set(headers)))
            score = fit(k + 1, headers)
            plausible = hits > 1 or (score and not _numeric(headers) and not aside)
            if plausible and (score or not aside):
                yield (min(hits, 2), score, not aside, hits), _Layout(delimiter, headers, k + 1)
    if data:
        unnamed = [f"column_{k + 1}" for k in range(len(rows[data[len(data) // 2]]))]
        start = next(k for k, cells in rows.items() if len(cells) == len(unnamed) or 2 * _numeric(cells) > len(cells))
        yield (min(sum(map(known, unnamed)), 2), fit(start, unnamed), False, 0), _Layout(delimiter, unnamed, start)


def _fits(cells: list[str], least: int, most: int) -> bool:
    return len(cells) >= least and _filled(cells) <= most


def _layout(lines: list[str], known: Callable[[str], bool]) -> _Layout:
    top = [line[: csv.field_size_limit()] for line in lines]
    options = [option for delimiter in _DELIMITERS for option in _layouts(top, delimiter, known)]
    if not options:
        raise ValueError("found no table: expected a row of column names, and rows of numbers below it")
    layout = max(options, key=lambda option: option[0])[1]
    for number, line in enumerate(top[: max(layout.start - 1, 0)], 1):
        cells = _split(line, layout.delimiter)
        if not _ASIDE.match(line) and 2 * _numeric(cells) > _filled(cells) == _filled(layout.headers):
            raise ValueError(f"line {number}: a row of data lies above the column names, on line {layout.start}")
    return layout


class _Rows:
    """The rows below a header. Going through them also gathers what lies between them."""

    def __init__(self, lines: list[str], layout: _Layout) -> None:
        self.lines, self.layout = lines, layout
        self.units: list[str] = []
        self.flights: list[tuple[int, str, str]] = []  # line in the file, type and label
        self.commented: list[int] = []

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        delimiter, headers, start = self.layout.delimiter, self.layout.headers, self.layout.start
        width, header_line, first = len(headers), self.lines[start - 1] if start else None, True
        separator = None if delimiter == " " else delimiter
        numbered = enumerate(self.lines, 1)
        for number, line in numbered:
            if not line[:1].isdigit() and (aside := _ASIDE.match(line)):
                if aside["type"]:
                    self.flights.append((number, aside["type"].lower(), aside["label"]))
                elif aside["mark"] and number > start and self._is_row(aside["comment"]):
                    self.commented.append(number)
                continue
            if number <= start or (line == header_line and not _numeric(headers)):  # joined files repeat the header
                continue
            cells = self._quoted(number, line, numbered) if '"' in line else line.split(separator)
            if len(cells) != width:
                cells = self._padded(number, cells)
            if first:
                first, units = False, [cell.strip(" ()[]") for cell in cells]
                if not _numeric(cells) and any(map(is_unit, units)):
                    self.units = ["" if unit in MISSING else unit for unit in units]
                    continue
            yield number, cells

    def _is_row(self, line: str) -> bool:
        cells = _split(line[: csv.field_size_limit()], self.layout.delimiter)
        return len(cells) == len(self.layout.headers) and _numeric(cells) > 1

    def _quoted(self, number: int, line: str, numbered: Iterator[tuple[int, str]]) -> list[str]:
        def more() -> Iterator[str]:
            for _, following in numbered:
                if self._is_row(line.replace('"', "'")) and self._is_row(following):
                    raise csv.Error  # a stray quotation mark must not swallow stations
                yield following

        try:
            return _split(line, self.layout.delimiter, more())
        except csv.Error:
            raise ValueError(f"line {number}: a quotation mark opens a cell, and none closes it") from None

    def _padded(self, number: int, cells: list[str]) -> list[str]:
        headers = self.layout.headers
        if not _fits(cells, _filled(headers), len(headers)):
            fix = "Mark each gap with *" if len(cells) < len(headers) else "Name every column, and quote any text"
            raise ValueError(
                f"line {number}: {checks.brief(self.lines[number - 1])} has {len(cells)} fields, but there are "
                f"{_filled(headers)} columns ({', '.join(headers)}). {fix}; start a comment with #"
            )
        return (cells + [""] * len(headers))[: len(headers)]


def _clean_table(text: str, above: list[str], layout: _Layout, headers: list[str]) -> Table | None:
    """The table, if all that follows its header is rows of data."""
    if any((aside := _ASIDE.match(line)) and aside["type"] for line in above):
        return None
    if (columns := clean_columns(text, sum(len(line) + 1 for line in above), layout.delimiter, len(headers))) is None:
        return None
    # A row of units or of names, a comment or a heading would leave no column of numbers, or text in the first.
    numeric = [cells for cells in columns if cells.dtype != TEXT]
    if len(numeric) < 2 or np.isnan(numeric[0] + numeric[1]).any():
        return None
    if columns[0].dtype == TEXT and any(not cell or re.match("[#/!%]", cell) for cell in set(columns[0].tolist())):
        return None
    repeated = frozenset(name for name in headers if headers.count(name) > 1)
    lines = layout.start + 1 + np.arange(len(columns[0]))
    return Table(
        dict(zip(distinct(headers), columns, strict=True)), lines, delimiter=layout.delimiter, repeated=repeated
    )


def delimited_table(text: str, known: Callable[[str], bool]) -> Table:
    """The table in a file's text. Its header is the row with names that are `known`."""
    top = [line[1] for line in itertools.islice(re.finditer(r"^(.*)", text, re.M), _SEARCHED)]
    layout = _layout(top, known)
    headers = [header or f"column_{k + 1}" for k, header in enumerate(layout.headers)]
    table = _clean_table(text, top[: layout.start], layout, headers)
    rows = _Rows([] if table else text.split("\n"), layout)
    table = table or Table.of_rows(headers, rows, delimiter=layout.delimiter)
    table.details = {name: {"units": unit} for name, unit in zip(table.columns, rows.units, strict=False) if unit}
    for header, (name, cells) in zip(layout.headers, list(table.columns.items()), strict=True):
        if not header and cells.dtype == TEXT and (cells == "").all():
            del table.columns[name]
    for cells in (cells for cells in table.columns.values() if cells.dtype == TEXT):
        if re.fullmatch(r"(?i)(grand |sub)?(totals?|sum|mean|average):?", cells[-1]) and cells[-1] not in cells[-2:-1]:
            raise ValueError(f"{table.place(-1)}: {cells[-1]!r} seems to sum up the rows above it: remove that row")
    if rows.commented:
        checks.warn(f"left out {len(rows.commented)} commented-out rows of data, the first on line {rows.commented[0]}")
    if rows.flights:
        starts, types, labels = zip((0, "", ""), *rows.flights, strict=True)
        flight = np.searchsorted(starts, np.asarray(table.lines)) - 1
        line, line_type = distinct(["line", "line_type"], table.columns)
        # Line 10.1 and line 10.10 are two versions of one line.
        table.columns[line] = np.array(labels, TEXT if "".join(labels).isdecimal() else object)[flight]
        table.columns[line_type] = np.array(types, object)[flight]
    return table
