"""A density that varies with height, as pieces of polynomials, and boxes that carry one."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ...common import checks
from ...kernels.shapes.box import BoxRow, cell
from ...kernels.shapes.graded import NODES, TERMS, GradedRow, Node, Piece, graded_box, graded_cell
from ...materials.density import DensityLaw
from .facets import gauss
from .groups import Group, frozen

_ERROR = 1e-11  # of the greatest density
_MOST_PIECES = 500
_FITTED = chebyshev.chebpts1(TERMS)
_TRIED = np.r_[-1 + 1e-12, np.linspace(-1, 1, 2001)[1:-1], 1 - 1e-12]  # many, so that a thin bed is seen


def values_of(law: DensityLaw, heights: np.ndarray) -> np.ndarray:
    try:
        given: Any = law(heights.copy())
    except (TypeError, ValueError):  # it may be written for one height at a time
        given = [law(height) for height in heights.tolist()]
    values = checks.numbers("what the function for density returns", given, "kg m-3", finite=False)
    if values.shape not in ((), heights.shape):
        raise ValueError(f"the function for density must return a value per height, got shape {values.shape}")
    values = np.broadcast_to(values, heights.shape)
    if not np.isfinite(values).all():
        raise ValueError(f"the function for density is not finite at upward = {heights[~np.isfinite(values)][0]:g} m")
    return values


def _fitted(law: DensityLaw, low: float, high: float, allowed: float) -> np.ndarray | None:
    middle, half = (low + high) / 2, (high - low) / 2
    terms = chebyshev.chebfit(_FITTED, values_of(law, middle + half * _FITTED), TERMS - 1)
    if abs(chebyshev.chebval(_TRIED, terms) - values_of(law, middle + half * _TRIED)).max() > allowed:
        return None
    powers = chebyshev.cheb2poly(np.where(abs(terms) > 1e-3 * allowed, terms, 0))
    return np.pad(powers, (0, TERMS - len(powers)))


def in_pieces(law: DensityLaw, bottom: float, top: float) -> np.ndarray:
    """Rows of `Piece`. Each reaches as high as one polynomial serves, which finds any jump or kink."""
    greatest = abs(values_of(law, np.linspace(bottom, top, 2001))).max()
    least = max(1e-12 * (top - bottom), 8 * np.spacing(max(abs(bottom), abs(top))))
    found, low = list[Any](), bottom
    while top - low > least or not found:
        high, failed, powers = low, top, _fitted(law, low, top, _ERROR * greatest)
        if powers is not None:
            high = top
        while failed - high > least:
            if (trial := _fitted(law, low, middle := (high + failed) / 2, _ERROR * greatest)) is None:
                failed = middle
            else:
                high, powers = middle, trial
        if powers is None:  # a sliver around a jump, or at a cusp
            powers = np.r_[values_of(law, np.array([failed])), np.zeros(TERMS - 1)]
        found.append((low, failed, powers))
        low = failed
        if len(found) > _MOST_PIECES:
            raise ValueError(
                f"the function for density is too rough: {_MOST_PIECES} polynomials reach only from {bottom:g} to "
                f"{low:g} m. Smooth it, and compute it in float64"
            )
    lows, highs, powers = (np.array(column) for column in zip(*found, strict=True))
    highs[-1] = top
    sizes = [abs(polynomial.polyval(_TRIED[::20], polynomial.polyder(powers.T, k))).max(axis=1) for k in range(2)]
    return Piece.pack(
        len(lows),
        low=lows,
        high=highs,
        following=np.roll(polynomial.polyval(-1, powers.T), -1),
        greatest=sizes[0],
        steepest=2 * sizes[1] / (highs - lows),
        powers=powers,
    )


def uniform_piece(bottom: float, top: float) -> np.ndarray:
    return Piece.pack(1, low=bottom, high=top, following=0, greatest=1, steepest=0, powers=np.eye(TERMS)[0])


def graded(group: Group, law: np.ndarray) -> Group:
    """Upright boxes, with their strengths multiplied by a `law` in pieces."""
    places, weights = gauss(NODES, graded=False)
    nodes = Node.pack(NODES + 1, place=np.r_[places, 1], weight=np.r_[weights, 0])
    spans = {"pieces": (0, len(law)), "nodes": (law.size, len(nodes))}
    rows = GradedRow.pack(len(group.geometry), **vars(BoxRow.view(group.geometry)), **spans)
    shape, table = graded_cell if group.shape is cell else graded_box, np.r_[law.ravel(), nodes.ravel()]
    return replace(group, shape=shape, geometry=rows, table=table, law=frozen(law))


def rule_through(law: np.ndarray, bottom: np.ndarray, top: np.ndarray, counts: list[int]) -> list[np.ndarray]:
    """For each of `counts`, weights at Gauss's nodes, (range, node), that integrate the density times a polynomial."""
    places, weights = gauss((TERMS + max(counts)) // 2 + 1, graded=False)
    moments = np.zeros((len(bottom), max(counts)))
    for piece in map(Piece.view, law[:, None]):
        start, stop = np.maximum(bottom, piece.low), np.minimum(top, piece.high)
        some = np.flatnonzero(stop > start)
        heights = start[some, None] + np.outer((stop - start)[some], places)
        amounts = polynomial.polyval(2 * (heights - piece.low) / (piece.high - piece.low) - 1, piece.powers[0])
        amounts *= np.outer(((stop - start) / (top - bottom))[some], weights)
        own = 2 * (heights - bottom[some, None]) / (top - bottom)[some, None] - 1
        for k in range(max(counts)):
            moments[some, k] += amounts.sum(axis=1)
            amounts *= own
    vanders = (polynomial.polyvander(2 * gauss(count, graded=False)[0] - 1, count - 1) for count in counts)
    return [moments[:, : len(vander)] @ np.linalg.inv(vander) for vander in vanders]
