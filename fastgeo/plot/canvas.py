"""Matplotlib, loaded on demand, and the labels and colour bars that all pictures share."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import xarray as xr

from ..common import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SYMBOLS = {
    "1e-9 s-2": "Eötvös",
    "1": "",
    "ohm m": "Ω m",
    "s-1": "1/s",
    "kg m-3": "kg/m³",
    "degree": "degrees",
}


def library(module: str) -> Any:
    """One of matplotlib's modules."""
    checks.optional("matplotlib", "plot", "plotting")
    return checks.optional(f"matplotlib.{module}", "plot", "plotting")


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    if ax is None:
        return library("pyplot").subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, library("axes").Axes):
        raise TypeError(f"ax must be one matplotlib Axes, got {checks.brief(ax)}")
    return ax


def _literal(text: Any) -> str:
    return str(text).replace("$", r"\$")  # a column's name is not a formula


def _units(data: xr.DataArray) -> str:
    units = str(data.attrs.get("units", ""))
    return _SYMBOLS.get(units, re.sub(r" (\w+)-1$", r"/\1", units))


def label(data: xr.DataArray, prefix: str = "", width: int = 28) -> str:
    """Such as "total-field anomaly (nT)", in lines of at most `width` characters."""
    name, units = data.attrs.get("long_name", "" if data.name is None else data.name), _units(data)
    text = prefix + (f"{name} ({units})" if units else str(name))
    clauses = text.replace(", ", ",\n").splitlines() if len(text) > width else [text]
    lines = (textwrap.fill(line, width, break_on_hyphens=False) for line in clauses)
    return _literal("\n".join(lines))


def _reading(value: xr.DataArray) -> str:
    """Such as "80 m", for a scalar."""
    number = value.values.item()
    text = f"{number:.{6 if 100 <= abs(number) < 1e6 else 3}g}" if isinstance(number, float) else str(value.values)
    return _literal(f"{text} {_units(value)}".strip())


def caption(data: xr.DataArray, names: Iterable[Hashable]) -> str:
    """Such as "upward = 80 m", for scalar coordinates."""
    return ", ".join(f"{_literal(name)} = {_reading(data[name])}" for name in names)


def colorbar(ax: Axes, artist: Any, text: str, extend: str = "neither") -> None:
    """A bar of fixed width beside the axes, which stays as tall as they are whatever their aspect."""
    transforms, figure = library("transforms"), ax.figure
    inches_from_right = figure.dpi_scale_trans + transforms.ScaledTranslation(1, 0, ax.transAxes)
    beside = transforms.blended_transform_factory(inches_from_right, ax.transAxes)
    bar = figure.colorbar(artist, cax=ax.inset_axes((0.1, 0, 0.14, 1), transform=beside), label=text, extend=extend)
    if hasattr(bar.formatter, "set_powerlimits"):
        bar.formatter.set_powerlimits((-4, 6))
        bar.ax.yaxis.set_offset_position("left")
