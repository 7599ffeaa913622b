"""What the tests of a curved Earth share. The references are plain quadrature in Earth-centred axes."""

import itertools

import numpy as np
import pandas as pd
import pyproj
from scipy.constants import G, mu_0

RADIUS = 6_371_000.0
GRAVITY = ["gravity_potential", "g_e", "g_n", "g_z", "g_ee", "g_en", "g_ez", "g_nn", "g_nz", "g_zz"]
MAGNETIC = ["magnetic_potential", "b_e", "b_n", "b_u", "b_ee", "b_en", "b_eu", "b_nn", "b_nu", "b_uu"]
FAMILIES = slice(0, 1), slice(1, 4), slice(4, 10)
_UPPER = np.triu_indices(3)


def stations(longitude, latitude, upward):
    columns = (np.ravel(axis) * 1.0 for axis in np.broadcast_arrays(longitude, latitude, upward))
    return pd.DataFrame(dict(zip(("longitude", "latitude", "upward"), columns, strict=True)))


def values(result, names):
    return np.array([result[name].values.ravel() for name in names])


def assert_close(found, expected, error, floors=(0, 0, 0)):
    """At each station, relative to the size of the potential, the vector and the tensor there."""
    for family, floor in zip(FAMILIES, floors, strict=True):
        size = np.maximum(abs(expected[family]).max(axis=0), floor)
        np.testing.assert_array_less(abs(found[family] - expected[family]).max(axis=0) / size, error)


def centred(longitude, latitude, height, earth="ellipsoid"):
    body = "+ellps=WGS84" if earth == "ellipsoid" else f"+R={earth}"
    places = np.broadcast_arrays(longitude, latitude, height)
    return np.stack(pyproj.Transformer.from_pipeline(f"+proj=cart {body}").transform(*places), axis=-1)


def frame(longitude, latitude):
    """Rows of east, north and up."""
    up, east = centred(longitude, latitude, 0, 1), centred(longitude + 90, 0 * latitude, 0, 1)
    return np.stack([east, np.cross(up, east), up], axis=-2)


def graded_rule(low, high, toward, finest):
    """Gauss panels that halve towards a place."""
    steps = np.outer([-1, 1], finest * 2.0 ** np.arange(40)).ravel()
    ends = np.unique(np.r_[low, high, np.clip(np.clip(toward, low, high) + steps, low, high)])
    nodes, weights = np.polynomial.legendre.leggauss(8)
    halves = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def of_points(offsets, masses=None, moments=None):
    """All components of point sources, whose `offsets` to the station and `moments` are along its axes."""
    r = np.linalg.norm(offsets, axis=1)[:, None]
    n, eye = offsets / r, np.eye(3)
    outer = n[:, :, None] * n[:, None]
    if moments is None:
        tensor = np.einsum("k,kij->ij", masses / r[:, 0] ** 3, 3 * outer - eye) * np.outer([1, 1, -1], [1, 1, -1])
        return G * np.r_[masses @ (1 / r), 1e5 * (masses @ (-n / r**2)) * [1, 1, -1], 1e9 * tensor[_UPPER]]
    along = (moments * n).sum(axis=1, keepdims=True)
    mixed = moments[:, :, None] * n[:, None]
    tensor = (3 * (mixed + mixed.swapaxes(1, 2) + along[..., None] * (eye - 5 * outer)) / r[..., None] ** 4).sum(axis=0)
    b = ((3 * along * n - moments) / r**3).sum(axis=0)
    return np.r_[(along / r**2).sum(), 1e9 * mu_0 * b, 1e9 * mu_0 * tensor[_UPPER]] / (4 * np.pi)


def of_tesseroid(bounds, station, gap, earth, density=None, remanence=None):
    """At a station outside it, about `gap` metres away."""
    finest = [gap / 1.2e5 / 4, gap / 1.2e5 / 4, gap / 4]
    rules = [graded_rule(*bounds[2 * k : 2 * k + 2], station[k], finest[k]) for k in range(3)]
    (longitude, latitude), total = np.meshgrid(rules[0][0], rules[1][0], indexing="ij"), 0
    e2 = pyproj.Geod(ellps="WGS84").es * (earth == "ellipsoid")
    root = np.sqrt(1 - e2 * np.sin(np.radians(latitude)) ** 2)
    across = (6378137 if e2 else earth) / root
    areas = np.radians(np.radians(np.outer(rules[0][1], rules[1][1]))) * np.cos(np.radians(latitude))
    ground, axes, own = centred(longitude, latitude, 0, earth), frame(longitude, latitude), frame(*station[:2])
    for height, weight in zip(*rules[2], strict=True):
        volumes = (weight * areas * (across + height) * (across * (1 - e2) / root**2 + height)).ravel()
        offsets = (centred(*station, earth) - ground - height * axes[..., 2, :]).reshape(-1, 3) @ own.T
        if remanence is None:
            total = total + of_points(offsets, volumes * (density(height) if callable(density) else density))
        else:
            total = total + of_points(offsets, moments=volumes[:, None] * (remanence @ axes).reshape(-1, 3) @ own.T)
    return total


def tiles(step, bottom, top):
    corners = itertools.product(np.arange(-180, 180, step), np.arange(-90, 90, step))
    return [(west, west + step, south, south + step, bottom, top) for west, south in corners]


def cap(height, radius, density=2670, level=None):
    """g_z in mGal on the axis of a spherical cap from 0 to `height`: the integral over its shells."""
    station, angle = RADIUS + (height if level is None else level), radius / RADIUS
    heights, weights = graded_rule(min(height, 0), max(height, 0), station - RADIUS, 10)
    r = RADIUS + heights
    distance = np.sqrt((station - r) ** 2 + 4 * station * r * np.sin(angle / 2) ** 2)
    shells = (r / station) ** 2 * (1 + (r - station * np.cos(angle)) / distance)
    return 2e5 * np.pi * G * density * np.sign(height) * (weights @ shells)
