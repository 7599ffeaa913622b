"""Whole figures: choosing the pictures that suit a result, and laying them out."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..bodies.base import Source, Sources, as_sources
from ..common import checks
from ..common.types import PathLike
from ..fields.components import GRAVITY
from ..io.atomic import replacing
from .blocks import block_diagram, has_lithology
from .canvas import caption, library
from .curves import cole_cole, profile, spectrum
from .geology import cross_section
from .maps import anomaly_map, map_data, shared_scale
from .selection import as_dataset, is_in_degrees, main_name, parts, quantity, spread, station_dims, sweep_name, typical

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = list[Callable[..., Any]]  # pictures that take `ax`, stacked on one horizontal axis
_MOST_MAPS, _MOST_QUANTITIES, _MOST_MODELS = 6, 3, 3


def overview(
    result: xr.Dataset | xr.DataArray, component: str | None = None, *, sources: Sources | None = None
) -> Figure:
    """Draw any result in the way that suits it.

    A survey is mapped, with up to six levels or realizations side by side. A profile stands above its cross-section.
    Geology gets a block diagram beside the maps of its first realizations. All of an ensemble's share one scale.
    A complex anomaly gets maps of both parts, and the spectrum at its peak. A dispersion cube gets its curves and the
    Cole-Cole plane. A result that merges several of these gets each.

    Parameters
    ----------
    result
        A field or a dispersion cube, or a selection from one.
    component
        The one variable or complex quantity to draw. By default the main magnetic and the main gravity component,
        and the first three quantities of each cube.
    sources
        Sources to outline on maps, and to cut beneath a profile.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.
    """
    return _arranged(_panels(result, component, sources), library("pyplot").figure)


def save_figure(result: xr.Dataset | xr.DataArray, path: PathLike, sources: Sources | None = None) -> None:
    """Write the `overview` of a result to a file. It needs no display, and a failure leaves an earlier file intact.

    Parameters
    ----------
    result, sources
        As for `overview`.
    path
        Its suffix, such as ``.png``, ``.pdf`` or ``.svg``, gives the format. Images have 150 dots per inch.
    """
    formats = library("backend_bases").FigureCanvasBase.get_supported_filetypes()
    suffix = checks.one_of(f"suffix of {path}:", Path(path).suffix.lower(), [f".{name}" for name in formats])
    with replacing(path) as temporary:
        figure = _arranged(_panels(result, None, sources), library("figure").Figure)
        figure.savefig(temporary, format=suffix[1:], dpi=150, bbox_inches="tight")


def _panels(result: Any, component: str | None, sources: Any) -> list[Panel]:
    dataset, bodies = as_dataset(result), as_sources([] if sources is None else sources)
    if component is not None:
        dataset = dataset[[part.name for part in parts(dataset, component)]]
    if dataset.attrs.get("title") == "Secondary magnetic field":
        dataset = _as_coils_read_it(dataset)
    if has_lithology(result) and station_dims(dataset[next(iter(dataset))]):
        return _models(result, _main_fields(list(map(str, dataset))), bodies)
    groups: dict[tuple[Hashable, ...], list[str]] = {}
    for name, data in dataset.data_vars.items():
        groups.setdefault(data.dims, []).append(str(name))
    panels: list[Panel] = []
    curves: Panel = []
    for names in groups.values():
        data = dataset[names[0]]
        if "distance" in data.dims and data.sizes["distance"] > 1:
            curves += [partial(profile, part) for name in _main_fields(names) for part in parts(dataset, name)]
        elif station_dims(data):
            panels += [panel for name in _main_fields(names) for panel in _maps(parts(dataset, name), bodies)]
        else:
            panels += _spectra(dataset[names])
    if curves and bodies:
        curves.append(partial(cross_section, bodies, dataset))
    return [curves, *panels] if curves else panels


def _as_coils_read_it(dataset: xr.Dataset) -> xr.Dataset:
    """With the upward field first, and its rate before that. A single station is a sounding, and has no map."""
    dataset = dataset[sorted(map(str, dataset), key=lambda name: (name != "b_u_rate", quantity(name) != "b_u"))]
    first = dataset[next(iter(dataset))]
    alone = sweep_name(first) and all(first.sizes[dim] == 1 for dim in station_dims(first))
    if not alone:
        return dataset
    main = [
        name for name in dataset if quantity(name).removesuffix("_rate") == quantity(first.name).removesuffix("_rate")
    ]
    return dataset[main].squeeze(station_dims(first))


def _models(result: xr.Dataset, names: list[str], sources: list[Source]) -> list[Panel]:
    """A block diagram and its maps for each of the first realizations, in rows of three."""
    several = "realization" in result.dims
    count = min(result.sizes.get("realization", 1), _MOST_MODELS if len(names) == 2 else 1)
    rows = [result.isel(realization=k) for k in range(count)] if several else [result]
    maps = [
        [map_data(typical(row[name], set(row[name].dims) - set(station_dims(row[name])))) for row in rows]
        for name in names
    ]
    scales, panels = list(map(shared_scale, maps)), list[Panel]()
    for k, row in enumerate(rows):
        panels.append([partial(_titled, block_diagram, row, caption(row.lithology, {"realization"} & set(row.coords)))])
        panels += [
            [partial(anomaly_map, own[k], sources=sources, **scale)] for own, scale in zip(maps, scales, strict=True)
        ]
    return panels


def _main_fields(names: list[str]) -> list[str]:
    kinds = [[name for name in names if (name in GRAVITY) == is_gravity] for is_gravity in (False, True)]
    return [quantity(main_name(kind)) for kind in kinds if kind]


def _maps(chosen: list[xr.DataArray], sources: list[Source]) -> list[Panel]:
    first = chosen[0]
    extra, along = [dim for dim in first.dims if dim not in station_dims(first)], sweep_name(first)
    if len(chosen) == 1 and extra:
        shown = spread(typical(first, extra[1:]), extra[0], _MOST_MAPS)
    else:
        shown = [typical(part, extra) for part in chosen]
    shown = [map_data(data) for data in shown]
    scale = shared_scale(shown) if len(chosen) == 1 and extra[:1] == ["realization"] else {}
    panels: list[Panel] = [
        [partial(_titled, anomaly_map, data, caption(data, extra), sources=sources, **scale)] for data in shown
    ]
    if len(chosen) == 2 and along is not None and first[along].size > 1:
        panels.append([_spectrum_at_peak(chosen, shown[1], first[along].dims[0])])
    return panels


def _spectrum_at_peak(chosen: list[xr.DataArray], shown: xr.DataArray, along: Hashable) -> Callable[..., Any]:
    """The spectrum at the station where a map of the imaginary part is strongest."""
    peak = np.unravel_index(np.argmax(np.nan_to_num(abs(shown.values))), shown.shape)
    # The map may have been thinned, by the smallest whole step that gives its size.
    place = {
        dim: k * math.ceil(chosen[0].sizes[dim] / shown.sizes[dim]) for dim, k in zip(shown.dims, peak, strict=True)
    }
    station = xr.Dataset({part.name: part.isel(place) for part in chosen})
    station = station.map(lambda part: typical(part, set(part.dims) - {along}), keep_attrs=True)
    unit = "degrees" if is_in_degrees(station) else "m"
    title = f"at ({float(station.easting):.7g}, {float(station.northing):.7g}) {unit}"
    return partial(_titled, spectrum, station, title)


def _spectra(cube: xr.Dataset) -> list[Panel]:
    panels: list[Panel] = []
    for name in list(dict.fromkeys(map(quantity, cube.data_vars)))[:_MOST_QUANTITIES]:
        chosen = parts(cube, name)
        panels.append([partial(spectrum, part) for part in chosen])
        if len(chosen) == 2 and len(panels) == 1 and sweep_name(chosen[0]):
            panels.append([partial(cole_cole, cube, name)])
    return panels


def _titled(draw: Callable[..., Any], data: Any, title: str, ax: Axes, **options: Any) -> None:
    draw(data, ax=ax, **options).set_title(title, fontsize="medium")


def _arranged(panels: list[Panel], new_figure: Callable[..., Figure]) -> Figure:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    width, height = (7.5, 5.6) if len(panels) == 1 else (5.6, 3.7)
    height = max(height, 2.4 * max(map(len, panels)))
    figure = new_figure(figsize=(width * columns, height * rows), layout="constrained")
    grid = figure.add_gridspec(rows, columns, wspace=0.08)
    for k, panel in enumerate(panels):
        stack = grid[k].subgridspec(len(panel), 1).subplots(sharex=True, squeeze=False)[:, 0]
        for draw, ax in zip(panel, stack, strict=True):
            draw(ax=ax)
        for ax in stack[:-1]:
            ax.set_xlabel("")
        for ax in stack[1:]:
            _drop_repeats(ax, stack[0])
        figure.align_ylabels(stack)
    return figure


def _drop_repeats(lower: Axes, first: Axes) -> None:
    """Stacked pictures share one title and one legend."""
    if lower.get_title() == first.get_title():
        lower.set_title("")
    if (legend := lower.get_legend()) and lower.get_legend_handles_labels()[1] == first.get_legend_handles_labels()[1]:
        legend.remove()
