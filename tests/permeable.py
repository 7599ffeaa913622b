"""Permeable bodies whose fields are known as series or in closed form. Fields are in nT, shaped (3, station)."""

import numpy as np
from reference import B
from scipy.constants import mu_0
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.spatial import ConvexHull
from scipy.special import binom, ellipe, ellipk, gammaln, lpmv

import fastgeo as fg

FIELD = fg.InducingField(50_000, 60, 20)


def field_of(potential, points, step=1e-4):
    """From a potential in amperes."""
    return (
        np.array([potential(points - step * e) - potential(points + step * e) for e in np.eye(3)]) * 5e8 * mu_0 / step
    )


def _response(degree, susceptibility):
    """What a sphere sends out, for each unit of a harmonic that reaches it."""
    return -degree * susceptibility / (degree * (2 + susceptibility) + 1)


def factors(semiaxes):
    squares = np.square(semiaxes)
    integrals = [
        quad(lambda s, own=own: 1 / (s + own) / np.sqrt((s + squares).prod()), 0, np.inf)[0] for own in squares
    ]
    return np.prod(semiaxes) / 2 * np.array(integrals)


def coated_ellipsoid(outer, inner, coat, core):
    """The susceptibility that two confocal ellipsoids seem to have along each axis (Bohren and Huffman, 5.35)."""
    share, (n1, n2), (m1, m2) = np.prod(inner) / np.prod(outer), map(factors, (inner, outer)), (1 + core, 1 + coat)
    mixed, step = m2 + (m1 - m2) * (n1 - share * n2), share * m2 * (m1 - m2)
    return (coat * mixed + step) / (mixed * (1 + coat * n2) + n2 * step)


def shell(ratio, susceptibility):
    """The susceptibility that a spherical shell seems to have, and the share of the field that its cavity gets."""
    k, hollow = susceptibility, ratio**3
    below = (2 * k + 3) * (k + 3) - 2 * hollow * k * k
    return 3 * k * (2 * k + 3) * (1 - hollow) / below, 9 * (1 + k) / below


def sphere_beside_dipole(radius, susceptibility, position, moment, points):
    """What a sphere at the origin adds, outside itself. The dipole is two poles."""

    def beside_pole(pole, x):
        distances, degrees = (np.linalg.norm(x, axis=1), np.linalg.norm(pole)), np.arange(1, 400)[:, None]
        cosines, product = x @ pole / (distances[0] * distances[1]), distances[0] * distances[1]
        terms = (
            _response(degrees, susceptibility)
            * (radius**2 / product) ** degrees
            * lpmv(0, degrees, cosines.clip(-1, 1))
        )
        return terms.sum(axis=0) * radius / product / (4 * np.pi)

    step = 1e-4 * np.asarray(moment) / np.linalg.norm(moment)
    strength = np.linalg.norm(moment) / 2e-4
    return field_of(lambda x: strength * (beside_pole(position + step, x) - beside_pole(position - step, x)), points)


def two_spheres(heights, radii, susceptibilities, h, points, degree=150):
    """On the vertical axis. The harmonics of each are projected onto those of the other."""
    (cosines, weights), n = np.polynomial.legendre.leggauss(3 * degree), np.arange(1, degree + 1)[:, None]

    def legendre(order, x):
        return lpmv(order, n, x) * np.sqrt(n + 0.5) * np.exp((gammaln(n - order + 1) - gammaln(n + order + 1)) / 2)

    def outgoing(k, order, across, z):
        r = np.hypot(across, z - heights[k])
        return legendre(order, (z - heights[k]) / r) * (radii[k] / r) ** (n + 1)

    amplitudes = []
    for order in range(2):
        matrix, given = np.eye(2 * degree).reshape(2, degree, 2, degree), np.zeros((2, degree))
        for k in range(2):
            across, z = radii[k] * np.sqrt(1 - cosines**2), heights[k] + radii[k] * cosines
            projection = _response(n, susceptibilities[k]) * legendre(order, cosines) * weights
            matrix[k, :, 1 - k] = -projection @ outgoing(1 - k, order, across, z).T
            given[k] = projection @ -(across if order else z)
        amplitudes.append(np.linalg.solve(matrix.reshape(2 * degree, -1), given.ravel()).reshape(2, -1))

    def potential(x):
        across = np.hypot(x[:, 0], x[:, 1])
        drives = h[2], x[:, :2] @ h[:2] / across
        return sum(drives[m] * (amplitudes[m][k] @ outgoing(k, m, across, x[:, 2])) for m in range(2) for k in range(2))

    return field_of(potential, points)


def two_cylinders(centers, radii, susceptibilities, h, points, degree=300):
    """Along north, at easting + i upward. Each answers with the mirror image of the other's Fourier series."""
    n, turns = np.arange(1, degree + 1), np.exp(2j * np.pi * np.arange(4 * degree) / (4 * degree))
    amplitudes = np.zeros((2, degree), complex)

    def outgoing(k, w):
        return np.polynomial.polynomial.polyval(radii[k] / (w - centers[k]), np.r_[0, amplitudes[k]])

    for k in [0, 1] * 150:
        w = centers[k] + radii[k] * turns
        arriving = np.fft.fft(outgoing(1 - k, w) - (h[0] - 1j * h[2]) * w)[n] / len(w)
        amplitudes[k] = -susceptibilities[k] / (2 + susceptibilities[k]) * arriving.conj()
    return field_of(lambda x: sum(outgoing(k, x[:, 0] + 1j * x[:, 2]) for k in range(2)).real, points)


def iron_rectangle(aspect, h, circle):
    """A section 2 m wide along east, of endless permeability, by its conformal map. Returns stations and the field.

    The stations are the images of the complex points in `circle`, which lie outside the unit one.
    """

    def half_side(m):
        return ellipe(m) - (1 - m) * ellipk(m)

    m = brentq(lambda m: half_side(1 - m) / half_side(m) - aspect, 1e-12, 1 - 1e-12)
    radius, corner, orders = 0.5 / half_side(1 - m), np.arcsin(np.sqrt(m)), np.arange(400)
    series = np.convolve(*(binom(0.5, orders) * (-np.exp(2j * sign * corner)) ** orders for sign in (1, -1)))[:400].real
    powers, outside = circle[:, None] ** (-2 * orders), h[0] + 1j * h[2]
    w, slope = radius * circle * (powers @ (series / (1 - 2 * orders))), powers @ series
    anomaly = (((outside.conjugate() + outside / circle**2) / slope).conjugate() - outside) * 1e9 * mu_0
    return (w.real, 0 * w.real, w.imag), np.array([anomaly.real, 0 * w.real, anomaly.imag])


def ball_mesh(count, radius, center=(0, 0, 0)):
    """The vertices and faces of a polyhedron that has a sphere's volume."""
    heights, turns = np.linspace(-1, 1, 2 * count + 1)[1::2], np.pi * (3 - 5**0.5) * np.arange(count)
    hull = ConvexHull(np.c_[np.sqrt(1 - heights**2)[:, None] * np.c_[np.cos(turns), np.sin(turns)], heights])
    return hull.points * radius * np.cbrt(4 * np.pi / 3 / hull.volume) + center, hull.simplices


def full(sources, stations, field=FIELD, **options):
    return fg.magnetic(sources, stations, field, demagnetization="full", **{"components": B} | options)


def closed(sources, stations, field=FIELD):
    return fg.magnetic(sources, stations, field, components=B).to_dataarray().values


def misfit(result, expected):
    """Relative to the peak."""
    result, expected = (each.to_dataarray().values if hasattr(each, "attrs") else each for each in (result, expected))
    return abs(result - expected).max() / abs(expected).max()


def assert_as_promised(result, expected, without=0):
    """Within 0.5% of the peak, and within three times the estimate. The series are good to about 1e-7."""
    error = misfit(result.to_dataarray().values - without, expected)
    assert error < 5e-3
    assert error < 3 * result.demagnetization_error + 3e-7
    assert result.demagnetization_residual < 1e-7
