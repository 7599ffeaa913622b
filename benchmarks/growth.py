"""Ten times the size must cost about ten times as much."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

import fastgeo as fg

from .geology import FIELD
from .harness import Row, benchmark, best_times

SURVEY = fg.profile((-500, 0), (500, 0), size=200, upward=10)


def _ring(count: int) -> np.ndarray:
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return (100 + 9 * np.sin(7 * angle))[:, None] * np.c_[np.cos(angle), np.sin(angle)] - (0, 200)


def _ball(count: int) -> tuple[np.ndarray, np.ndarray]:
    points = np.random.default_rng(0).normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points, ConvexHull(points).simplices


def _polygon(count: int) -> Callable[[], Any]:
    ring = _ring(count)
    return lambda: fg.Polygon(ring, density=100)


def _cavities(count: int) -> Callable[[], Any]:
    """The outer surface grows with their number."""
    (outer, skin), (hole, wall), side = _ball(4 * count), _ball(8), round(count ** (1 / 3)) + 1
    centers = np.array(list(itertools.product(np.linspace(-0.5, 0.5, side), repeat=3)))[:count]
    vertices = np.r_[outer, (centers[:, None] + 0.3 / side * hole).reshape(-1, 3)]
    faces = np.r_[skin, (len(outer) + 8 * np.arange(count)[:, None, None] + wall).reshape(-1, 3)]
    return lambda: fg.Polyhedron(vertices, faces, density=100)


def _frequencies(count: int) -> Callable[[], Any]:
    rng = np.random.default_rng(0)
    material = fg.ColeCole(6e-3, 1e-3, 10 ** rng.uniform(-5, -2, 20), 0.5)
    bodies = fg.Sphere(rng.uniform((-400, -99, -200), (400, 99, -50), (20, 3)), 9, susceptibility=material)
    return lambda: fg.magnetic(bodies, SURVEY, FIELD, frequency=np.geomspace(1, 1e5, count))


def _by_corners(count: int) -> Callable[[], Any]:
    body = fg.Polygon(_ring(count), density=100)
    return lambda: fg.jacobian(body, SURVEY, None, "vertices", "g_z")


def _by_vertices(count: int) -> Callable[[], Any]:
    vertices, faces = _ball(count)
    body = fg.Polyhedron(100 * vertices - (0, 0, 200), faces, density=100)
    return lambda: fg.jacobian(body, SURVEY, None, "vertices", "g_z")


@benchmark
def tenfold() -> Iterator[Row]:
    cases = {
        "Checking a polygon of {:,} vertices": (_polygon, 10_000),
        "Checking a mesh with {:,} cavities": (_cavities, 500),
        "Bodies with their own spectra, at {:,} frequencies": (_frequencies, 200),
        "A Jacobian by the {:,} vertices of a polygon": (_by_corners, 50),
        "A Jacobian by the {:,} vertices of a polyhedron": (_by_vertices, 30),
    }
    for name, (call_of, count) in cases.items():
        (small, large), _ = best_times(call_of(count), call_of(10 * count), rounds=2)
        yield Row(f"{name.format(10 * count)}, over a tenth of that", large / small, "times", None, 15, large)
