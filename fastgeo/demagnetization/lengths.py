"""A length of an endless body, through which it feels finite sources and those of other strikes."""

from collections.abc import Sequence

import numpy as np

from ..bodies.packing.facets import Outline
from ..bodies.surfaces import Plane
from .anchors import Anchors
from .meshing import Skin, drawn_out
from .parts import Part, flattened

_REACH = 20  # sizes of all that it feels


def _section(part: Part, reach: float) -> Outline:
    if not isinstance(sheet := part.surface, Plane):
        assert isinstance(sheet, Outline)
        return sheet
    depth, half = sheet.extent if sheet.extent < np.inf else reach, sheet.thickness / 2
    return Outline(sheet.top, sheet.axes[1:], np.array([(0, -half), (depth, -half), (depth, half), (0, half)]))


def distances_from(part: Part, points: np.ndarray) -> np.ndarray:
    """From the surface of an endless body."""
    section = _section(part, np.abs(points - part.ball[:3]).max(initial=1) * 2)
    local, distances = (points - section.center) @ section.plane.T, np.full(len(points), np.inf)
    for start, step in zip(section.ring, section.steps, strict=True):
        along = ((local - start) @ step / max(step @ step, 1e-300)).clip(0, 1)
        distances = np.minimum(distances, np.linalg.norm(local - start - np.outer(along, step), axis=1))
    return distances


def crossings(part: Part, others: Sequence[Part], stations: np.ndarray) -> np.ndarray:
    """Anchors on endless bodies of other strikes: abreast of the stations, and at any crossing near them."""
    found = [np.zeros((0, 4))]
    for other in others:
        strikes, apart = np.column_stack([part.strike, other.strike]), part.ball[:3] - other.ball[:3]  # type: ignore[list-item]
        nearest, along = np.linalg.lstsq(strikes, apart, rcond=None)[0][1], (stations - other.ball[:3]) @ strikes[:, 1]
        across = (
            np.linalg.norm(flattened(stations - other.ball[:3], other.strike), axis=1).min()
            + other.ball[3]
            + part.ball[3]
        )
        count = int(min(np.ptp(along) / (8 * across) + 1, 9))
        shifts = along.min() + np.ptp(along) * (np.arange(count) + 0.5) / count
        if abs(along - nearest).min() < _REACH * across:
            shifts = np.r_[shifts, nearest]
        found.append(other.ball + np.outer(shifts, np.r_[strikes[:, 1], 0]))
    return np.concatenate(found)


def length_of(part: Part, felt: np.ndarray, susceptibility: float, resolution: int) -> Skin:
    """Its sides, in steps that grow away from the anchors that are `felt`."""
    along = (felt[:, :3] - part.ball[:3]) @ part.strike
    across = np.linalg.norm(felt[:, :3] - part.ball[:3] - np.outer(along, part.strike), axis=1)  # type: ignore[arg-type]
    # A susceptible body leads flux a long way.
    reach = _REACH * (np.ptp(along) + (across + felt[:, 3]).max() + part.ball[3] * (1 + np.sqrt(susceptibility) / 2))
    section = _section(part, reach)
    radii = np.hypot(distances_from(part, felt[:, :3]) / 2, felt[:, 3])
    line = Anchors(np.c_[(felt[:, :3] - section.center) @ section.axis, np.zeros((len(felt), 2)), radii])
    ends = line.balls[:, 0].mean() + reach * np.array([-1, 0, 1])
    heights = line.steps(np.zeros(3), np.eye(3)[0], ends, 1e-4 * reach / _REACH, 12 / resolution)
    in_section = Anchors(felt - np.outer(line.balls[:, 0], np.r_[section.axis, 0]))
    return drawn_out(section, heights, resolution, in_section)
