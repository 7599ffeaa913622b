"""Numbers as people and programs write them."""

import contextlib
import re
from collections.abc import Iterable

import numpy as np

from ..common import checks

TEXT = np.dtypes.StringDType()
MISSING = ("", "*", "-", "--", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None")
_MINUS = "\N{MINUS SIGN}"
_GAPS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"


def _written_with(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group}{_GAPS}]\d{{3}})+|\d+"
    return re.compile(rf"[-+{_MINUS}]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)


_FORMS = {".": _written_with(".", ","), ",": _written_with(",", ".")}
_PLAIN = {
    mark: str.maketrans({_MINUS: "-", "d": "e", "D": "e", mark: "."} | dict.fromkeys(group + _GAPS))
    for mark, group in (".,", ",.")
}


class NotANumberError(ValueError):
    """A cell that cannot be read, with its place among the cells."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


def is_number(cell: str) -> bool:
    return any(form.fullmatch(cell) for form in _FORMS.values())


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves: 1,5 proves a comma, but 1,500 proves nothing."""
    readings = ([mark for mark, form in _FORMS.items() if form.fullmatch(cell)] for cell in cells)
    return {marks[0] for marks in readings if len(marks) == 1}


def holds(cells: np.ndarray, character: str) -> np.ndarray:
    return np.strings.find(cells, character) >= 0


def missing(cells: np.ndarray) -> np.ndarray:
    found = np.zeros(cells.shape, bool)
    short = np.flatnonzero((np.strings.str_len(cells) <= 4) & ~np.strings.isdigit(cells))
    found[short] = [cell in MISSING for cell in cells[short].tolist()]
    return found


def floats(cells: np.ndarray, mark: str | None) -> np.ndarray:
    """Text cells as numbers, and NaN where missing. `mark` is the decimal mark, or None if it is in doubt."""
    # Python would read 1_2 as 12.
    if not holds(cells, "_").any() and (mark == "." or not holds(cells, ".").any()):
        for gaps in (False, True):
            plain = np.where(missing(cells), "nan", cells) if gaps else cells
            with contextlib.suppress(ValueError):
                words = (cell.replace(",", ".") for cell in plain) if mark == "," else plain
                return np.fromiter(map(float, words), float, len(cells))
    values = np.empty(len(cells))
    for index, cell in enumerate(np.where(missing(cells), "nan", cells)):
        readings = {float(cell.translate(_PLAIN[m])) for m in mark or _FORMS if _FORMS[m].fullmatch(cell)}
        if cell.lower() in ("nan", "inf", "-inf"):
            readings = {float(cell)}
        if len(readings) != 1:
            doubt = "has an unclear decimal mark: write numbers with a point, and no thousands separators"
            raise NotANumberError(index, f"{checks.brief(cell)} {doubt if is_number(cell) else 'is not a number'}")
        values[index] = readings.pop()
    return values


def numbers_in(text: str, first_line: int = 1) -> np.ndarray:
    """Every number in free-format text, as Fortran programs write it. Anything else is an error that gives its line."""
    blocks, start = [np.empty(0)], 0
    while start < len(text):  # in blocks, since a list of words is many times larger than its text
        end = text.find("\n", start + (1 << 20)) + 1 or len(text)
        block = text[start:end]
        values = _finite(block)
        if values is None:
            for number, line in enumerate(block.split("\n"), first_line + text.count("\n", 0, start)):
                if bad := [word for word in line.split() if _finite(word) is None]:
                    hint = "; separate values with spaces, and use a decimal point" * ("," in bad[0])
                    raise ValueError(f"line {number}: {checks.brief(bad[0])} is not a finite number{hint}")
        assert values is not None
        blocks.append(values)
        start = end
    return np.concatenate(blocks)


def _finite(text: str) -> np.ndarray | None:
    try:
        values = np.array(text.lower().replace("d", "e").replace(_MINUS, "-").split(), float)
    except ValueError:
        return None
    return None if "_" in text or np.isinf(values).any() else values
