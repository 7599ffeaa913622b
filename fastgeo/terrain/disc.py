"""The columns within a radius of each station."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..bodies.packing.groups import Group
from ..engine.direct import Request, add_group
from ..engine.progress import Progress
from ..engine.separate import write_fields
from ..fields.placement import Frame
from ..fields.spaces import Flat, Placed
from ..fields.turned import along_fixed_axes, mixing
from .columns import Columns

_PATCH = 256  # stations


def _patches(node: Any, positions: np.ndarray, radius: float) -> Iterator[np.ndarray]:
    """Stations that lie together, from a k-d tree."""
    own = node.indices
    if node.lesser is None or (len(own) <= _PATCH and np.ptp(positions[own], axis=0).max() < radius):
        yield own
    else:
        yield from _patches(node.lesser, positions, radius)
        yield from _patches(node.greater, positions, radius)


def add_within(
    columns: Columns, frame: Frame, tree: Any, chord: float, request: Request, tolerance: float | None, sums: np.ndarray
) -> None:
    """`tree` has the stations' positions at sea level. A column on the rim counts by the share of it that is within."""
    from scipy.spatial import KDTree  # slow to import
    from scipy.spatial.distance import cdist

    ground, middles, setting, stations = (
        columns.grid.ground,
        columns.spans.mean(axis=1),
        frame.setting,
        frame.survey.stations,
    )
    centers, widths = (
        ground.position(*middles).T,
        (ground.widths(*middles) * np.diff(columns.spans, axis=1)[:, 0]).max(axis=0),
    )
    (placed,) = (
        setting.placed([columns.group], tolerance, int(request.orders.max()))
        if setting
        else [Placed(Flat(), columns.group)]
    )
    group, fixed, view = placed.term, along_fixed_axes(request, curved=bool(setting)), placed.space.view(stations)
    points, parts, nearby = view.stations.packed(), fixed.zeros(stations.size), KDTree(centers)
    points = points if group.model is None else group.model.settle(points).stations

    def some(rows: np.ndarray) -> Group:
        return replace(group, geometry=group.geometry[rows], strengths=group.strengths[rows])

    for patch in _patches(tree.tree, tree.data, chord):
        middle, here = tree.data[patch].mean(axis=0), np.ascontiguousarray(points[:, patch])
        spread = np.linalg.norm(tree.data[patch] - middle, axis=1).max()
        rows = np.array(nearby.query_ball_point(middle, chord + spread + widths.max() / 2, return_sorted=True), int)
        within = np.linalg.norm(centers[rows] - middle, axis=1) + spread + widths[rows] / 2 < chord
        own, rim = fixed.zeros(len(patch)), rows[~within]
        add_group(some(rows[within]), fixed, here, own, Progress())
        if len(rim):
            entries = np.empty((len(rim), *own.shape))
            write_fields(some(rim), fixed, here, np.arange(len(rim)), np.ones(len(own)), entries)
            shares = ((chord - cdist(centers[rim], tree.data[patch])) / widths[rim, None] + 0.5).clip(0, 1)
            own += np.einsum("ncs,ns->cs", entries, shares)
        parts[:, patch] = own
    for channel, part, amount in mixing(request, fixed, view):
        sums[channel] += amount * parts[part]
