"""Text tables that pandas can parse as they stand. Any doubt sends one to our parser, which says what is wrong."""

import csv
import io
import warnings
from typing import Any

import numpy as np
import pandas as pd

from .numerals import MISSING, TEXT

_ZERO, _CACHED = ord("0"), 1 << 17
# Before pandas 3.1, its default parser lost the last bit of some numbers.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def _census(codes: np.ndarray, delimiter: int) -> tuple[int, int, bool]:
    """The numbers of line ends and of delimiters, and whether some cell starts as 007 does, and so may be a label."""
    ends, delimiters, padded = 0, 0, bool(len(codes) > 1 and codes[0] == _ZERO and 0 <= int(codes[1]) - _ZERO < 10)
    for start in range(0, len(codes), _CACHED):
        part = codes[start : start + _CACHED + 2]
        delimiting = part == delimiter
        ends += int(np.count_nonzero(part[:_CACHED] == ord("\n")))
        delimiters += int(np.count_nonzero(delimiting[:_CACHED]))
        # White space and the signs all come before the decimal point in ASCII.
        before = np.flatnonzero(
            (delimiting[:-2] | (part[:-2] < ord("."))) & (part[1:-1] == _ZERO) & (part[2:] - _ZERO < 10)
        )
        padded |= bool(((codes[start + before - 1] | 32 != ord("e")) | (part[before] == delimiter)).any())  # not 1e-05
    return ends, delimiters, padded


def clean_columns(text: str, start: int, delimiter: str, width: int) -> list[np.ndarray] | None:
    """The columns from `start` on, if each row has `width` cells and nothing lies between rows: numbers, or `TEXT`."""
    commas = delimiter != "," and text.find(",", start) >= 0
    if text.find('"', start) >= 0 or (commas and (delimiter != ";" or text.find(".", start) >= 0)):
        return None
    data, first = text.encode(), len(text[:start].encode())  # the text is large, so it is not cut
    last = len(data) - len(data[-99:]) + len(data[-99:].rstrip(b"\n"))
    ends, delimiters, padded = _census(np.frombuffer(data, np.uint8)[first:last], ord(delimiter))
    rows = ends + 1
    if delimiter != " " and delimiters != rows * (width - 1):
        return None

    def parsed(**options: Any) -> pd.DataFrame:
        shared: dict[str, Any] = {"header": None, "keep_default_na": False, "quoting": csv.QUOTE_NONE, "engine": "c"}
        (stream := io.BytesIO(data)).seek(first)
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):  # such columns are read again
            return pd.read_csv(stream, sep=r"\s+" if delimiter == " " else delimiter, **shared, **options)

    try:
        frame = parsed(na_values=list(MISSING), **_EXACT, decimal="," if commas else ".")
    except ValueError:
        return None
    # Between spaces, a short row shows only as a gap at its end.
    if frame.shape != (rows, width) or (delimiter == " " and frame[width - 1].isna().any()):
        return None
    columns = [frame[k].to_numpy() for k in range(width)]
    numeric = [k for k, cells in enumerate(columns) if cells.dtype.kind in "if" and np.isfinite(cells).any()]
    whole = [k for k in numeric if not (np.floor(columns[k]) < columns[k]).any()]
    labels = whole if padded else [k for k in whole if np.nanmax(abs(columns[k])) >= 1e15]
    if again := [k for k in range(width) if k not in numeric or k in labels]:
        frame = parsed(usecols=again, dtype=object, na_filter=False)
        for k in again:
            columns[k] = np.strings.strip(frame[k].to_numpy().astype(TEXT))
    return columns
