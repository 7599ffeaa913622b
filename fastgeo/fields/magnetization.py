"""How bodies are magnetized."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..bodies import protocol
from ..bodies.base import Body
from ..bodies.gridded import Gridded
from ..bodies.packing.facets import Outline, Shell
from ..common import checks
from ..common.results import labelled
from ..common.types import Demagnetization
from ..demagnetization.magnetizations import in_cells, mean_magnetizations
from ..demagnetization.mean_tensor import integrated_tensor
from ..demagnetization.parts import parts_of
from ..demagnetization.solving import Solution
from ..materials.field import InducingField, checked_field
from ..surveys.coordinates import AXES, coordinate
from .induction import Magnetizer


def _checked_body(body: object) -> Body:
    if not isinstance(body, Body):
        raise TypeError(f"body must be one object with a volume, such as a Sphere, got {checks.brief(body)}")
    return body


def demagnetizing_tensor(body: Body) -> np.ndarray:
    """The dimensionless tensor N, of trace 1, with which a uniform M causes a mean field -N M inside the body.

    For bodies with edges it is the mean over the volume. For polygons and polyhedra that comes from quadrature, good
    to about 1e-6.

    Returns
    -------
    numpy.ndarray
        In east-north-up axes, of shape (3, 3), or (n, 3, 3) for n bodies.

    Examples
    --------
    >>> import fastgeo as fg
    >>> demagnetizing_tensor(fg.HorizontalCylinder((0, 0, -10), radius=2)).diagonal()
    array([0.5, 0. , 0.5])
    """
    shape = (*protocol.batch(_checked_body(body)), 3, 3)
    if (closed_form := protocol.mean_factors(body)) is not None:
        return np.broadcast_to(closed_form.tensor(), shape).copy()
    if isinstance(body, Gridded):
        raise TypeError(f"a {type(body).__name__} is many cells, so it has no one demagnetizing tensor")
    tensors = []
    for surface in (protocol.surface(protocol.single(body, k)) for k in range(len(body))):
        if not isinstance(surface, Shell | Outline):
            raise TypeError(f"{type(body).__name__} gives neither demagnetizing factors nor flat faces to integrate")
        tensors.append(integrated_tensor(surface))
    return np.reshape(tensors, shape)


def magnetization(
    body: Body | list[Body] | tuple[Body, ...],
    field: InducingField | None = None,
    *,
    demagnetization: Demagnetization = "auto",
    resolution: int | None = None,
) -> xr.Dataset | list[xr.Dataset]:
    """A body's total magnetization, induced plus remanent.

    Parameters
    ----------
    body
        An object with a volume, or a list of them. Under ``"full"`` the bodies of a list interact.
    field, demagnetization, resolution
        As in `magnetic`.

    Returns
    -------
    xarray.Dataset or list of xarray.Dataset
        ``m_e``, ``m_n`` and ``m_u`` in A/m, for each object. One of n bodies has the dimension ``body``, and a voxel
        model or layer its own dimensions. A body that ``"full"`` subdivides has the dimension ``cell``, with each
        cell's centre, ``volume`` (per metre of strike, if endless) and ``body``.
    """
    bodies = [_checked_body(each) for each in (body if isinstance(body, list | tuple) else [body])]
    if not all(protocol.has(each, "magnetic") for each in bodies):
        raise ValueError("a body was given no susceptibility or remanence, so it has no magnetization")
    material = Magnetizer(list(bodies), checked_field(field), demagnetization, resolution)
    if material.numerical:
        parts = list(_solved(bodies, material.solved(each_cell=True)))
    else:
        parts = [_per_body(each, protocol.magnetized(each, material.field, material.closed_form)) for each in bodies]
    results = []
    for values, dims, coords in parts:
        words = enumerate(("east", "north", "upward"))
        variables = {
            f"m_{word[0]}": (dims, values[..., k], {"units": "A/m", "long_name": f"{word} magnetization"})
            for k, word in words
        }
        results.append(labelled(variables, coords, "Magnetization", **material.attrs))
    return results if isinstance(body, list | tuple) else results[0]


Labelled = tuple[np.ndarray, tuple[str, ...], dict[str, Any]]


def _per_body(body: Body, values: np.ndarray) -> Labelled:
    return np.where(protocol.active(body)[..., None], values, np.nan), *protocol.labels(body)


def _solved(bodies: list[Body], solution: Solution) -> Iterator[Labelled]:
    materials, means = solution.settings.materials, mean_magnetizations(solution)
    magnetic = (materials.values[:-1] != 0) | materials.tilted | materials.fixed.any(axis=1)
    parts = [part for part in parts_of(materials, every=True) if magnetic[part.owners[0]]]
    for body, start in zip(bodies, materials.starts, strict=False):
        own = [part for part in parts if 0 <= part.owners[0] - start < len(body)]
        uneven = body.susceptibility is not None or protocol.lowest_order(body)
        if isinstance(body, Gridded) or protocol.uniform_factors(body) or not (own and uneven):
            yield _per_body(body, means[start : start + len(body)].reshape(*protocol.batch(body), 3))
            continue
        cells = (in_cells(solution, part, means) for part in own)
        centers, volumes, owners, values = map(np.concatenate, zip(*cells, strict=True))
        coords = {axis: coordinate(axis, ("cell",), centers[:, k]) for k, axis in enumerate(AXES)}
        units = "m2" if protocol.lowest_order(body) else "m3"
        coords["volume"] = xr.Variable("cell", volumes, {"units": units, "long_name": "volume of material"})
        coords["body"] = xr.Variable("cell", owners, {"long_name": "place of the body in its object"})
        yield values, ("cell",), coords
