"""Body axes from geological angles. Each is an array of shape (..., 3, 3) with an axis per row."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from ..common import checks
from ..common.alignment import aligned
from ..common.types import Checked

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

Turn: TypeAlias = Checked["Rotation | None", Any]


def plane_axes(strike: np.ndarray | float, dip: np.ndarray | float) -> np.ndarray:
    """Along strike, down dip (to the right of strike), and the upward normal. This order is left-handed."""
    strike, dip = np.broadcast_arrays(strike, dip)
    sin, cos, down, level = sindg(strike), cosdg(strike), sindg(dip), cosdg(dip)  # exact at right angles
    axes = [[sin, cos, 0 * sin], [cos * level, -sin * level, -down], [cos * down, -sin * down, level]]
    return np.moveaxis(np.array(axes), (0, 1), (-2, -1))


def line_axes(plunge: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """Two axes across a line, then the one down its plunge."""
    return plane_axes(trend - 90, plunge)[..., [0, 2, 1], :]


def orientation(strike: ArrayLike, dip: ArrayLike, rake: ArrayLike = 0) -> Rotation:
    """The SciPy ``Rotation`` from a body's axes to east-north-up, for a body that lies in a dipping plane.

    Parameters
    ----------
    strike, dip
        Degrees clockwise from north, and down to the right of strike. The third axis is the plane's upward normal.
    rake
        Degrees from the strike towards down dip, of the first axis.

    Returns
    -------
    scipy.spatial.transform.Rotation
        One rotation, or one per body.

    Examples
    --------
    >>> orientation(strike=0, dip=30, rake=90).apply([2, 0, 0]).round(3) + 0
    array([ 1.732,  0.   , -1.   ])
    """
    from scipy.spatial.transform import Rotation  # slow to import

    angles = aligned({"strike": strike, "dip": dip, "rake": rake}, rows=True)
    given = {name: checks.numbers(name, value, "degree") for name, value in angles.items()}
    checks.within("dip", given["dip"], 0, 180)
    if len(checks.broadcast(**{name: value.shape for name, value in given.items()})) > 1:
        raise ValueError("strike, dip and rake must each be one number or one per body")
    strike, dip, rake = np.broadcast_arrays(*given.values())
    # In a level plane, strike and rake would merge into one angle. A dip far below rounding keeps them apart.
    return Rotation.from_euler("ZXZ", np.stack([90 - strike, np.maximum(dip, 1e-30), -rake], axis=-1), degrees=True)


def euler_angles(rotation: Rotation) -> tuple[np.ndarray, np.ndarray]:
    """Those that `orientation` made it from, in degrees; and where it is so exactly level that rake is taken as 0."""
    x, y, z, w = np.moveaxis(rotation.as_quat(), -1, 0)
    tilted, upright, total, difference = np.hypot(x, y), np.hypot(z, w), np.arctan2(z, w), np.arctan2(y, x)
    total, difference = np.where(upright, total, difference), np.where(tilted, difference, total)
    angles = np.stack([total + difference, 2 * np.arctan2(tilted, upright), total - difference], axis=-1)
    return np.degrees(angles), tilted * upright == 0


def rotation_axes(rotation: Any) -> np.ndarray:
    """The axes of a SciPy ``Rotation`` or of None, with rounding dust cleared so that right angles are exact."""
    if rotation is None:
        return np.eye(3)
    if not hasattr(rotation, "as_matrix"):
        raise TypeError(
            f"rotation must be a SciPy Rotation, such as orientation(strike, dip), got {checks.brief(rotation)}"
        )
    axes = checks.numbers("rotation", rotation.as_matrix()).swapaxes(-2, -1)
    if axes.ndim > 3:
        raise ValueError(f"rotation must be one rotation or one per body, got shape {axes.shape[:-2]}")
    return np.where(abs(axes - axes.round()) < 5e-16, axes.round(), axes)
