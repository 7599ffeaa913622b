"""Independent references for loops, and for the ground's answer to them."""

import itertools

import mpmath as mp
import numpy as np
from scipy.constants import mu_0

FIELD = ["b_e", "b_n", "b_u"]
GRADIENTS = ["b_ee", "b_en", "b_eu", "b_nn", "b_nu", "b_uu"]
PAIRS = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]
NANOTESLA = 1e9 * mu_0 / (4 * np.pi)


def stacked(result, names=FIELD):
    return np.array([result[name].values for name in names])


def along_wire(curve, cuts, station):
    """Biot and Savart's integral and its gradient, per ampere. `curve` gives a point and its tangent."""
    cache = {}

    def integrand(t):
        if t not in cache:
            point, tangent = curve(t)
            x = [mp.mpf(float(a)) - b for a, b in zip(station, point, strict=True)]
            squared = mp.fdot(x, x)

            def turned(v):
                return [tangent[k - 2] * v[k - 1] - tangent[k - 1] * v[k - 2] for k in range(3)]

            around, axes = turned(x), [turned(axis) for axis in np.eye(3, dtype=int).tolist()]
            slopes = [axes[j][i] - 3 * around[i] * x[j] / squared for i, j in PAIRS]
            scale = 1 / (squared * mp.sqrt(squared))
            cache[t] = [value * scale for value in around + slopes]
        return cache[t]

    nodes = mp.calculus.quadrature.GaussLegendre(mp.mp).get_nodes(-1, 1, 4, mp.mp.prec)
    total = np.zeros(9, object)
    for low, high in itertools.pairwise(cuts):
        for node, weight in nodes:
            total += np.array(integrand((low + high) / 2 + node * (high - low) / 2)) * weight * (high - low) / 2
    return total


def graded(low, high, foot, gap):
    """Cuts that crowd round the point nearest to a station."""
    steps = [gap * 4**k for k in range(30)]
    inner = [foot + sign * step for step in steps for sign in (-1, 1)]
    return sorted({low, high, *(cut for cut in inner if low < cut < high)})


@mp.workdps(32)
def of_polygon(vertices, station):
    total = 0
    for start, end in zip(vertices, np.roll(vertices, -1, axis=0), strict=True):
        first, step = mp.matrix(start.tolist()), mp.matrix(end.tolist()) - mp.matrix(start.tolist())
        foot = np.clip((station - start) @ (end - start) / np.sum((end - start) ** 2), 0, 1)
        gap = np.linalg.norm(start + foot * (end - start) - station) / np.linalg.norm(end - start)
        cuts = graded(mp.mpf(0), mp.mpf(1), mp.mpf(foot), gap)
        total = total + along_wire(
            lambda t, first=first, step=step: (list(first + t * step), list(step)), cuts, station
        )
    return NANOTESLA * total.astype(float)


@mp.workdps(32)
def of_circle(center, radius, axes, station):
    x, y, z = axes @ (station - center)
    middle, first, second = (mp.matrix(np.asarray(each, float).tolist()) for each in (center, axes[0], axes[1]))

    def curve(t):
        cosine, sine = radius * mp.cos(t), radius * mp.sin(t)
        return list(middle + cosine * first + sine * second), list(cosine * second - sine * first)

    foot, gap = mp.mpf(np.arctan2(y, x)), min(np.hypot(np.hypot(x, y) - radius, z) / radius, 0.7)
    return NANOTESLA * along_wire(curve, graded(foot - mp.pi, foot + mp.pi, foot, gap), station).astype(float)
