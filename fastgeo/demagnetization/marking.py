"""Which edges of a mesh to split."""

import numpy as np

from .anchors import Anchors
from .gauge import Gauge
from .mesh import Mesh
from .meshing import components, require_room
from .system import System

_SHARE = 0.8  # of the error that one round goes after
_ROUNDS = {2: 24, 3: 14}  # of splitting before any solution, for outlines and for surfaces
_MOST_NEW = 5000  # vertices that those may add


def with_twins(mesh: Mesh, marked: np.ndarray) -> np.ndarray:
    """Also the edges that run beside the marked ones, as across a thin plate: their errors cancel if they match."""
    from scipy.spatial import KDTree  # slow to import

    steps, lengths = np.diff(mesh.vertices[mesh.edges], axis=1)[:, 0], mesh.lengths[:, None]
    distances, near = KDTree(mesh.middles).query(mesh.middles, min(8, len(marked)))
    unlike = np.minimum(*(np.linalg.norm(steps[near] + sign * steps[:, None], axis=2) for sign in (1, -1)))
    own, other = np.nonzero((unlike < 0.1 * lengths) & (distances < 0.15 * lengths))
    bundles = components(np.c_[own, near[own, other]], len(marked))
    return np.isin(bundles, bundles[marked])


def near_anchors(mesh: Mesh, anchors: Anchors) -> Mesh:
    """Fine enough to notice small sources nearby, which two coarse meshes might both miss."""
    most = len(mesh.vertices) + _MOST_NEW
    for _ in range(_ROUNDS[mesh.simplices.shape[1]] * bool(len(mesh.vertices))):
        marked = mesh.lengths > 1.2 * anchors.scale_at(mesh.middles)
        if not marked.any() or len(mesh.vertices) + marked.sum() > most:
            break
        require_room(len(mesh.simplices) + 2 * marked.sum())
        mesh = mesh.split(with_twins(mesh, marked))
    return mesh


def worst_edges(mesh: Mesh, halved: System, state: np.ndarray, gauge: Gauge, weights: np.ndarray) -> np.ndarray:
    """Those that add most to the error in the field, summed with these `weights`.

    That is the residual which an edge's middle leaves, times how much the adjoint solution bends there.
    """
    surfaces, new = halved.output[0], slice(len(mesh.vertices), halved.boundary.size)
    pulled = halved.expansion.T @ surfaces.law.transposed(halved.materials.values, gauge.pulled_back(surfaces, weights))
    adjoint = (
        halved.solver.solve(True, np.nan_to_num(pulled), 1e-3, needed=0.1).values[: new.stop] / halved.boundary.areas
    )
    surplus = np.zeros(halved.size, state.dtype)
    surplus[new] = halved.boundary.surplus(mesh, state)
    residuals = halved.product(False, surplus)[new] * halved.boundary.areas[new]
    errors = abs(residuals * (adjoint[new] - adjoint[mesh.edges].mean(axis=1)))
    ranked = np.sort(errors)[::-1]
    least = ranked[max(np.searchsorted(np.cumsum(ranked), _SHARE * ranked.sum()), len(ranked) // 20)]
    return with_twins(mesh, errors >= 0.99 * least)  # edges that are alike by symmetry go together
