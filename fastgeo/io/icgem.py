"""Grids of the gravity field and of topography, as the ICGEM service writes them."""

import re

import numpy as np

from .numerals import numbers_in
from .table import Table

_END = re.compile(r"^\s*end_of_head.*\n", re.M)


def icgem_table(text: str) -> Table | None:
    if not (end := _END.search(text[:20_000])):
        return None
    head = [line.split() for line in text[: end.start()].split("\n") if line.strip()]
    settings = {words[0]: words[1] for words in head if len(words) > 1}
    names, units = head[-2:] if len(head) > 1 else ([], [])
    if names[:2] != ["longitude", "latitude"] or len(units) != len(names):
        raise ValueError("is an ICGEM file, but not a grid: its header must end with the columns' names and units")
    first = text.count("\n", 0, end.end()) + 1
    values = numbers_in(text[end.end() :], first)
    promised = int(settings.get("number_of_gridpoints", values.size // len(names)))
    if not values.size or values.size != promised * len(names):
        raise ValueError(f"has {values.size:,} values, which do not make {promised:,} rows of {', '.join(names)}")
    values[values == float(settings.get("gapvalue", "nan"))] = np.nan
    columns = dict(zip(names, values.reshape(promised, -1).T, strict=True))
    details = {
        name: {"units": unit.strip("[].").replace("mgal", "mGal")} for name, unit in zip(names, units, strict=True)
    }
    if len(names) == 3 and "height_over_ell" in settings:
        columns = {"h_over_ell": np.full(promised, float(settings["height_over_ell"]))} | columns
    return Table(columns, first + np.arange(promised), details)
