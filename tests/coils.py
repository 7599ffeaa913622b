"""Independent references for loops, and for the ground's answer to them."""

import itertools

import mpmath as mp
import numpy as np
from scipy.constants import mu_0

import fastgeo as fg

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


def half_space(susceptibility, size=1e5):
    return fg.Prism((-size, size, -size, size, -size, 0), susceptibility=susceptibility)


def transmitter(kind, height, sense=1):
    """One that is about 10 m across. With a `sense` of -1, its image in the plane at zero."""
    if kind == "dipole":
        return fg.Dipole((0, 0, sense * height), (sense, 2 * sense, 3))
    if kind == "circle":
        return fg.CircularLoop((0, 0, sense * height), 5)
    turn = {"square": 1, "oblique": np.exp(0.4j), "diagonal": np.exp(0.25j * np.pi)}[kind]
    corners = 5 * turn * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
    return fg.Loop(np.c_[corners.real, corners.imag, np.full(4, sense * height)])


def misfit(found, expected):
    """Relative to the peak."""
    return abs(found - expected).max() / abs(expected).max()


def in_sphere(radius, position, moment, stations, degrees=400):
    """The field in nT outside a sphere of unit susceptibility at the origin, to first order, from a dipole's series.

    A harmonic of degree n in the inducing potential is answered by n / (2n + 1) of it.
    """

    def potential(station, pole):
        r, s = np.sqrt(station @ station), np.sqrt(pole @ pole)
        n = np.arange(degrees)
        weights = -n / (2 * n + 1) * (radius**2 / (r * s)) ** n * radius / (r * s)
        return np.polynomial.legendre.legval(station @ pole / (r * s), weights)

    def of_dipole(station):
        step = 1e-3 * (np.linalg.norm(position) - radius) / np.linalg.norm(moment)
        stencil = ((1, 8), (-1, -8), (2, -1), (-2, 1))
        return sum(w * potential(station, position + k * step * moment) for k, w in stencil) / (12 * step)

    return -NANOTESLA * np.array([[of_dipole(p + 1e-30j * axis).imag * 1e30 for p in stations] for axis in np.eye(3)])
