"""Tables in workbooks and in Parquet files."""

import csv
import io
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..common import checks
from .delimited import delimited_table
from .headers import distinct
from .numerals import TEXT
from .table import Table
from .text import WORKBOOK_SIGNATURES, Opened


def _read(reader: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    try:
        return reader(*arguments, **options)
    except Exception as error:  # these libraries raise whatever they happen to meet
        raise ValueError(f"is damaged, or is not a table ({type(error).__name__}: {error})") from error


def _as_text(sheet: pd.DataFrame) -> str:
    """With every digit, so that titles, units and gaps are found as they are in a text file."""
    text = io.StringIO()
    csv.writer(text, "excel-tab", lineterminator="\n").writerows(sheet.astype(object).where(sheet.notna(), "").values)
    return text.getvalue()


def workbook_table(file: Opened, known: Callable[[str], bool], sheet: str | None = None) -> Table | None:
    """From the named sheet, or from the only one that has columns which are `known`."""
    if not file.start.startswith(WORKBOOK_SIGNATURES):
        if sheet is not None:
            raise ValueError("is not a workbook, so it has no sheets: leave sheet out")
        return None
    checks.optional("python_calamine", "files", "a workbook")
    options = {"sheet_name": None, "header": None, "dtype": object, "keep_default_na": False, "engine": "calamine"}
    sheets = {name: own for name, own in _read(pd.read_excel, file.path, **options).items() if own.size}
    if sheet is not None:
        return delimited_table(_as_text(sheets[checks.one_of("sheet", sheet, sheets)]), known)
    fitting = [name for name, own in sheets.items() if sum(map(known, set(map(str, own.head(50).values.ravel())))) > 1]
    if len(names := fitting or list(sheets)) != 1:
        raise ValueError(f"choose one of its sheets with sheet=: {', '.join(names)}" if names else "is empty")
    return delimited_table(_as_text(sheets[names[0]]), known)


def parquet_table(file: Opened) -> Table | None:
    if not file.start.startswith(b"PAR1"):
        return None
    checks.optional("pyarrow", "files", "a Parquet file")
    frame = _read(pd.read_parquet, file.path)
    frame, columns = frame.reset_index(drop=not any(frame.index.names)), {}
    for name, (_, column) in zip(distinct(map(str, frame.columns)), frame.items(), strict=True):
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            column = column.dt.tz_convert(None)  # NetCDF times are UTC
        if column.dtype.kind in "iuf" and column.isna().any():
            columns[name] = column.to_numpy(float, na_value=np.nan)
        elif column.dtype.kind in "iufM":
            columns[name] = np.array(column.to_numpy())
        else:
            columns[name] = np.array(column.astype(object).where(column.notna(), "").map(str), TEXT)
    return Table(columns, delimiter=",")
