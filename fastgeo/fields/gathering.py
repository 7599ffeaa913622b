"""Adding up fields that were computed in several coordinate systems, as components along the survey's axes."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from ..common import checks
from ..engine.plan import checked_tolerance
from ..materials.field import field_attrs
from .components import GRAVITY, MAGNETIC, Recipe
from .placement import Frame, is_level

_BY_CHANNEL = {own.channels[0]: (name, own.scale) for name, own in (MAGNETIC | GRAVITY).items() if not own.combine}


def _parts(channel: str, turn: np.ndarray | None) -> Iterator[tuple[str, float]]:
    """The components in another system, and their amounts, that make up one channel in the survey's."""
    options = [
        [(axis, 1.0)] if turn is None or axis not in "en" else list(zip("en", turn[:, "en".index(axis)], strict=True))
        for axis in channel[1:]
    ]
    for choice in itertools.product(*options):
        name, scale = _BY_CHANNEL[channel[0] + "".join(sorted((axis for axis, _ in choice), key="fenu".index))]
        yield name, math.prod(amount for _, amount in choice) / scale


def gathered(
    frames: list[Frame], recipe: Recipe, compute: Callable[..., xr.Dataset], tolerance: float | None, dtype: DTypeLike
) -> xr.Dataset:
    """``compute(frame, components, tolerance, dtype)`` gives the result in one system."""
    if len(frames) == 1 and (frames[0].turn is None or not any(map(is_level, recipe.components))):
        return compute(frames[0], list(recipe.components), tolerance, dtype)
    dtype = checks.float_dtype(dtype)
    if tolerance := checked_tolerance(tolerance):  # the errors of several parts add up
        tolerance = max(tolerance / (4 * len(frames)), 1e-10)
    parts = [{channel: list(_parts(channel, frame.turn)) for channel in recipe.channels} for frame in frames]
    results = [
        compute(frame, sorted({name for terms in own.values() for name, _ in terms}), tolerance, "float64")
        for frame, own in zip(frames, parts, strict=True)
    ]
    first, variables = results[0], {}
    example = first[next(iter(first))]
    suffixes = (
        {"_real": ", real part", "_imag": ", imaginary part"} if str(example.name).endswith("_real") else {"": ""}
    )
    if "" not in suffixes:
        recipe.require_linear("complex amplitude")

    def total(channel: str, suffix: str) -> Any:
        pairs = zip(results, parts, strict=True)
        return sum(amount * result[name + suffix].data for result, own in pairs for name, amount in own[channel])

    for (name, component), (suffix, words) in itertools.product(recipe.components.items(), suffixes.items()):
        sums = [component.scale * total(channel, suffix) for channel in component.channels]
        values = component.combine(recipe.field, *sums) if component.combine else sums[0]
        attrs = example.attrs | component.attrs | {"long_name": component.long_name + words}
        variables[name + suffix] = xr.Variable(example.dims, values.astype(dtype), attrs)
    methods = {method for result in results for method in result.attrs["method"].split("+")} - {"direct"}
    attrs = first.attrs | field_attrs(recipe.field) | {"method": "+".join(sorted(methods)) or "direct"}
    return xr.Dataset(variables, first.coords, attrs)
