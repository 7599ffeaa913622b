"""The few kinds of surface in which every shape describes itself, for drawing and for demagnetization."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import cosdg, sindg

from .packing.facets import Outline, Shell


class Point(NamedTuple):
    position: np.ndarray


class Line(NamedTuple):
    """A body with no inside that runs from `start`, perhaps without end."""

    start: np.ndarray
    direction: np.ndarray
    length: float
    mark: np.ndarray  # the point by which the user placed it
    area: float = 0.0  # of its cross-section


class Circuit(NamedTuple):
    """A closed wire."""

    vertices: np.ndarray


class Plane(NamedTuple):
    """A plane that is endless along strike, and perhaps down dip."""

    top: np.ndarray
    axes: np.ndarray  # along strike, down dip, and the normal
    extent: float
    thickness: float


class Oval(NamedTuple):
    center: np.ndarray
    semiaxes: np.ndarray  # a vector per row


class Box(NamedTuple):
    center: np.ndarray
    axes: np.ndarray
    widths: np.ndarray


class Mesh(NamedTuple):
    """The cells of a block model."""

    edges: tuple[np.ndarray, ...]  # easting, northing, upward


class Pillars(NamedTuple):
    """The columns of a layer."""

    edges: list[np.ndarray]  # easting and northing, ascending
    heights: np.ndarray  # (2, northing, easting): bottom and top, in the layer's own order
    ascending: tuple[slice, ...]  # the flips that sort that order


# A `Shell` is any closed surface of flat faces, and an `Outline` any cross-section that is endless along strike.
Surface: TypeAlias = Point | Line | Circuit | Plane | Oval | Box | Shell | Outline | Mesh | Pillars


def circle(radius: Any) -> np.ndarray:
    """A counter-clockwise ring of points on a circle. It lacks 0.07% of the area."""
    turns = np.linspace(0, 360, 96, endpoint=False)
    return radius * np.c_[cosdg(turns), sindg(turns)]
