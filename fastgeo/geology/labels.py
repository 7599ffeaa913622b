"""What an ensemble records of its random models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..surveys.coordinates import AXES
from .events import PLUGS, Dyke, Fault, Fold, Plug, Strata, Tilt, Unconformity
from .history import flags
from .sampling import Block, Sample

_KINDS = (Strata, Tilt, Fold, Fault, Unconformity, Dyke, Plug)
# By argument: its unit, and any dimension of its own.
_NUMBERS = dict.fromkeys(("strike", "dip", "plunge", "rake"), ("degree", ())) | {
    **dict.fromkeys(("top", "wavelength", "amplitude", "slip", "width", "thickness"), ("m", ())),
    **dict.fromkeys(("point", "center", "semiaxes"), ("m", ("vector",))),
    "thicknesses": ("m", ("layer",)),
}
CELLS = tuple(f"model_{axis}" for axis in AXES[::-1])


def fixed_labels(block: Block) -> dict[str, xr.Variable]:
    """Those that all realizations share."""
    labels = {"rock": xr.Variable("rock", [rock.name for rock in block.rocks], {"long_name": "rock"})}
    for axis, edges in zip(AXES, block.edges, strict=True):
        for name, values in ((f"model_{axis}", (edges[1:] + edges[:-1]) / 2), (f"model_{axis}_edges", edges.copy())):
            attrs = {
                "units": "m",
                "long_name": f"{axis} of the model's cell {'edges' if 'edges' in name else 'centres'}",
            }
            labels[name] = xr.Variable(name, values, attrs, {"_FillValue": None})
    return labels


def lithology_label(block: Block, rocks: np.ndarray) -> xr.Variable:
    attrs = {"long_name": "lithology"} | flags(rock.name for rock in block.rocks)
    return xr.Variable(("realization", *CELLS), rocks, attrs)


def sample_labels(block: Block, samples: Sequence[Sample]) -> dict[str, xr.Variable]:
    """Rocks' properties, and events' arguments: NaN or -1 where an event has none."""
    sizes = {"vector": 3, "layer": int(block.spans["layers"].high)}
    shape, places = (
        (len(samples), 2 + int(block.spans["events"].high)),
        {rock.name: k for k, rock in enumerate(block.rocks)},
    )
    values: dict[str, Any] = {
        name: np.full((*shape, *map(sizes.__getitem__, dims)), np.nan) for name, (_, dims) in _NUMBERS.items()
    }
    kinds, forms, rocks = (
        np.full(shape, -1, np.int8),
        np.full(shape, -1, np.int8),
        np.full((*shape, sizes["layer"]), -1, np.int16),
    )
    for row, sample in enumerate(samples):
        for column, event in enumerate(sample.events):
            kinds[row, column] = _KINDS.index(type(event))
            rocks[row, column, : len(event._rocks)] = [places[rock.name] for rock in event._rocks]
            for name, value in vars(event).items():
                if name in values:
                    values[name][(row, column, slice(len(value))) if isinstance(value, tuple) else (row, column)] = (
                        value
                    )
            if isinstance(event, Plug):
                forms[row, column], (east, north, _) = list(PLUGS).index(event.shape), event.rotation.as_matrix()[:, 0]
                values["strike"][row, column] = np.degrees(np.arctan2(east, north)) % 360
    both = "realization", "event"
    labels = {
        f"rock_{name}": xr.Variable(
            ("realization", "rock"),
            [getattr(each, name) for each in samples],
            {"units": unit, "long_name": f"{name} of each rock"},
        )
        for name, unit in (("density", "kg m-3"), ("susceptibility", "1"))
    }
    labels["event_kind"] = xr.Variable(
        both,
        kinds,
        {"long_name": "kind of event"} | flags(("none", *(kind.__name__.lower() for kind in _KINDS)), np.int8, -1),
    )
    labels["event_shape"] = xr.Variable(
        both, forms, {"long_name": "shape of a plug"} | flags(("none", *PLUGS), np.int8, -1)
    )
    labels["event_rocks"] = xr.Variable((*both, "layer"), rocks, {"long_name": "rocks of each event", "units": "1"})
    for name, (unit, dims) in _NUMBERS.items():
        labels[f"event_{name}"] = xr.Variable(
            (*both, *dims), values[name], {"units": unit, "long_name": f"{name} of each event"}
        )
    return labels
