"""Text tables that pandas can parse as they stand. Any doubt sends one to our parser, which says what is wrong."""

import csv
import io
import warnings
from typing import Any

import numpy as np
import pandas as pd

from .numerals import MISSING, TEXT

# Before pandas 3.1, its default parser lost the last bit of some numbers.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def _has_leading_zeros(data: bytes, delimiter: str) -> bool:
    """Whether some cell starts as 007 does, and so may be a label."""
    codes = np.frombuffer(b"\n" + data + b"\n", np.uint8)
    zeros = np.flatnonzero(codes == ord("0"))
    zeros = zeros[np.isin(codes[zeros - 1], list(f"\n +-{delimiter}".encode()))]
    return bool((codes[zeros + 1] - ord("0") < 10).any())


def clean_columns(body: str, delimiter: str, width: int) -> list[np.ndarray] | None:
    """The columns of rows that each have `width` cells and nothing between them: numbers, or else `TEXT`."""
    data = body.rstrip("\n").encode()
    rows, commas = data.count(b"\n") + 1, delimiter != "," and b"," in data
    if b'"' in data or (commas and (delimiter != ";" or b"." in data)):
        return None
    if delimiter != " " and data.count(delimiter.encode()) != rows * (width - 1):
        return None

    def parsed(**options: Any) -> pd.DataFrame:
        shared: dict[str, Any] = {"header": None, "keep_default_na": False, "quoting": csv.QUOTE_NONE, "engine": "c"}
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):  # such columns are read again
            return pd.read_csv(io.BytesIO(data), sep=r"\s+" if delimiter == " " else delimiter, **shared, **options)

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
    labels = (
        whole
        if whole and _has_leading_zeros(data, delimiter)
        else [k for k in whole if np.nanmax(abs(columns[k])) >= 1e15]
    )
    if again := [k for k in range(width) if k not in numeric or k in labels]:
        text = parsed(usecols=again, dtype=object, na_filter=False)
        for k in again:
            columns[k] = np.strings.strip(text[k].to_numpy().astype(TEXT))
    return columns
