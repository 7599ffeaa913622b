"""Saying how much of the ground is missing."""

import numpy as np

from ..common import checks
from .nesting import holes
from .surroundings import Surroundings


def warn_of_gaps(terrain: Surroundings) -> None:
    off, size = int((terrain.under.grid < 0).sum()), len(terrain.height)
    if off == size and np.isfinite(terrain.radius):
        raise ValueError("no station lies over ground: check that they and the grid are in the systems that they state")
    if off:
        checks.warn(f"{off:,} of {size:,} stations lie beyond ground, or over a gap, so what is under them is missing")
    positions, areas = holes(terrain.grids, with_rim=bool(np.isfinite(terrain.radius)))
    if not areas.size:
        return
    distances = terrain.tree.query(
        positions.T, distance_upper_bound=terrain.chord if np.isfinite(terrain.radius) else np.inf
    )[0]
    if not np.isfinite(terrain.radius):
        share = sum(np.isnan(each.ground.heights).sum() for each in terrain.grids) / sum(
            each.shares.size for each in terrain.grids
        )
        checks.warn(
            f"ground has gaps, which add nothing: {len(areas):,} cells are missing ({areas.sum() / 1e6:,.4g} km2, "
            f"at most {100 * share:.3g}%), the nearest {distances.min():,.0f} m from a station. Fill them, or add "
            "a coarser grid"
        )
    elif np.isfinite(distances).any():
        nearest = terrain.tree.query(positions[:, np.argsort(distances)[:200]].T)[1]
        checks.warn(
            f"ground does not fill the radius of {terrain.radius:,.0f} m: it ends, or has a gap, "
            f"{distances.min():,.0f} m from a station, and about {_missing(terrain, np.unique(nearest)):.2g}% of that "
            "station's circle is missing. That part adds nothing: add a wider grid, or lower the radius"
        )


def _missing(terrain: Surroundings, stations: np.ndarray) -> float:
    """The greatest percentage of these stations' circles that no grid covers."""
    covered = np.zeros(len(stations))
    for grid in terrain.grids:
        step = max(1, int(np.sqrt(grid.shares.size / 4e4)))
        starts = [np.arange(0, size, step) for size in grid.shares.shape]
        totals = np.add.reduceat(np.add.reduceat(grid.shares, starts[0]), starts[1], 1).ravel()
        v, u = (
            np.minimum(own.ravel() + step / 2, size - 0.5)
            for own, size in zip(np.meshgrid(*starts, indexing="ij"), grid.shares.shape, strict=True)
        )
        widths, centers = grid.ground.widths(u, v), grid.ground.position(u, v).T
        for k, position in enumerate(terrain.tree.data[stations]):
            within = (terrain.chord - np.linalg.norm(centers - position, axis=1)) / (step * widths.max(axis=0)) + 0.5
            covered[k] += (totals * widths.prod(axis=0)) @ within.clip(0, 1)
    return float(max(100 * (1 - covered.min() / (np.pi * terrain.chord**2)), 0.1))
