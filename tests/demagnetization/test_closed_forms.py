"""Bodies with surfaces, against series and closed forms, at the default settings."""

import dataclasses

import numpy as np
import permeable
import pytest
from examples import TILT, box_mesh
from permeable import FIELD, assert_as_promised, ball_mesh, closed, full, misfit
from scipy.spatial.transform import Rotation

import fastgeo as fg

POINTS = np.c_[np.linspace(-4, 4, 17), np.full(17, 0.3), np.full(17, 2.6)]
LINE = tuple(POINTS.T)
ORIGIN = (0, 0, 0)
ALONG_NORTH = Rotation.from_euler("x", 90, degrees=True)


def hollow(outer, inner, **materials):
    return fg.Polyhedron(np.r_[outer[0], inner[0]], np.r_[outer[1], inner[1] + len(outer[0])], **materials)


@pytest.mark.parametrize(("coat", "core"), [(1, 5), (1e6, 1e6 + 3), (-0.99, 50), (0.9, 0), (1e-6, 100)])
def test_confocal_coated_ellipsoids(coat, core):
    outer = np.array([2, 1.5, 1])
    inner = np.sqrt(outer**2 - 0.9)
    apparent = TILT.apply(permeable.coated_ellipsoid(outer, inner, coat, core) * TILT.inv().apply(FIELD.h))
    result = full(fg.Ellipsoid(ORIGIN, [outer, inner], TILT, susceptibility=[coat, core - coat]), LINE)
    assert_as_promised(result, closed(fg.Ellipsoid(ORIGIN, outer, TILT, remanence=apparent), LINE))


@pytest.mark.parametrize(("ratio", "susceptibility"), [(0.5, 100), (0.97, 1000)])
def test_a_shell_and_what_its_cavity_gets(ratio, susceptibility):
    body = hollow(ball_mesh(200, 1), ball_mesh(200, ratio), susceptibility=susceptibility)
    apparent, share = permeable.shell(ratio, susceptibility)
    assert misfit(full(body, LINE), closed(fg.Sphere(ORIGIN, 1, remanence=apparent * FIELD.h), LINE)) < 5e-3
    assert misfit(full(body, ORIGIN).to_dataarray().values[:, 0] + FIELD.b, share * FIELD.b) < 0.02


@pytest.mark.parametrize("susceptibility", [-0.99, 1, 1e6])
@pytest.mark.parametrize("distance", [1.05, 3, 8])
def test_a_dipole_beside_a_sphere_with_no_ambient_field(susceptibility, distance):
    position, moment = distance * np.array([0.6, 0, 0.8]), np.array([1, 2, -1.0])
    magnet = fg.Dipole(position, moment)
    result = full([magnet, fg.Sphere(ORIGIN, 1, susceptibility=susceptibility)], LINE, None)
    expected = permeable.sphere_beside_dipole(1, susceptibility, position, moment, POINTS)
    assert_as_promised(result, expected, without=closed(magnet, LINE))


@pytest.mark.parametrize(("susceptibility", "gap"), [(1, 0.01), (-0.99, 0.05), (1e6, 0.02), (10, 3), (10, 12)])
def test_two_spheres(susceptibility, gap):
    heights, radii, points = (1, -0.6 - gap), (1, 0.6), np.r_[POINTS, [(1.2, 0, 0)]]
    result = full(fg.Sphere([(0, 0, z) for z in heights], radii, susceptibility=susceptibility), tuple(points.T))
    assert_as_promised(result, permeable.two_spheres(heights, radii, [susceptibility] * 2, FIELD.h, points))


@pytest.mark.parametrize("susceptibility", [-0.99, 2, 1e6])
def test_two_cylinders_that_nearly_touch(susceptibility):
    bodies = fg.HorizontalCylinder([(-1, 9, 0), (0.51, -70, 0)], [1, 0.5], [0, 180], susceptibility=susceptibility)
    expected = permeable.two_cylinders((-1, 0.51), (1, 0.5), [susceptibility] * 2, FIELD.h, POINTS)
    assert_as_promised(full(bodies, LINE), expected)


@pytest.mark.parametrize("aspect", [1, 100])
@pytest.mark.parametrize("length", [np.inf, 100])
def test_an_iron_plate(aspect, length):
    field, half = fg.InducingField(50_000, 50, 90), 1 / aspect
    stations, expected = permeable.iron_rectangle(aspect, field.h, 2 * np.exp(1j * np.linspace(0, 3, 12)))
    plate = fg.Polygon([(-1, -half), (1, -half), (1, half), (-1, half)], susceptibility=1e6)
    plate = plate if length == np.inf else fg.Prism((-1, 1, -length / 2, length / 2, -half, half), susceptibility=1e6)
    assert_as_promised(full(plate, stations, field), expected)


@pytest.mark.parametrize(("susceptibility", "polarizability"), [(1e6, 3.6443), (-1 + 1e-6, -1.6383)])
@pytest.mark.parametrize("form", ["prism", "polyhedron", "polygon", "voxels"])
def test_a_cube_has_its_published_polarizability(form, susceptibility, polarizability):
    """Helsing and Perfekt (2013), Applied and Computational Harmonic Analysis 34."""
    bounds, material, (vertices, faces) = (-0.5, 0.5) * 3, {"susceptibility": susceptibility}, box_mesh((-0.5, 0.5) * 3)
    cube = {
        "prism": lambda: fg.Prism(bounds, TILT, **material),
        "polyhedron": lambda: fg.Polyhedron(TILT.apply(vertices), faces, **material),
        "polygon": lambda: fg.Polygon(vertices[[0, 1, 3, 2]][:, 1:], strike=30, strike_extent=bounds[:2], **material),
        "voxels": lambda: fg.VoxelModel(*[np.array([-0.5, -0.4, 0.2, 0.5])] * 3, **material),
    }[form]()
    far = tuple(100 * POINTS.T)
    result = full(cube, far)
    error = misfit(result, closed(fg.Dipole(ORIGIN, polarizability * FIELD.h), far))
    assert error < min(5e-3, 3 * result.demagnetization_error)


@pytest.mark.parametrize("susceptibility", [-0.99, 100, 1e6])
def test_a_block_cut_into_touching_prisms(susceptibility):
    parts = [(-1, 0.2, -1, 1, -1, 1), (0.2, 1, -1, 1, -1, -0.4), (0.2, 1, -1, 1, -0.4, 1)]
    whole = full(fg.Prism((-1, 1) * 3, susceptibility=susceptibility), LINE, tolerance=5e-4)
    assert_as_promised(full(fg.Prism(parts, susceptibility=susceptibility), LINE), whole)


def test_a_tolerance_is_met_if_it_can_be_and_warns_if_not(monkeypatch):
    cube, far = fg.Prism((-0.5, 0.5) * 3, susceptibility=1e6), tuple(100 * POINTS.T)
    result = full(cube, far, tolerance=3e-4)
    assert result.demagnetization_error < 3e-4
    assert misfit(result, closed(fg.Dipole(ORIGIN, 3.6443 * FIELD.h), far)) < 3e-4
    monkeypatch.setattr("fastgeo.demagnetization.refining._CHEAP", 300)
    with pytest.warns(UserWarning, match="estimated error of .* above the 1e-09"):
        assert 1e-9 < full(cube, far, tolerance=1e-9).demagnetization_error < 5e-3


def test_gradients_are_measured_too():
    bodies, names = fg.Sphere([(0, 0, 1), (0, 0, -1.1)], 1, susceptibility=10), ["b_eu", "b_nu", "b_uu"]
    above, below = (
        permeable.two_spheres((1, -1.1), (1, 1), (10, 10), FIELD.h, POINTS + np.array([0, 0, z])) for z in (1e-3, -1e-3)
    )
    assert_as_promised(full(bodies, LINE, components=names), (above - below) / 2e-3)


def test_the_field_and_the_potential_within():
    """A core of nothing beside the centre makes the sphere take a surface, and keeps its closed form."""
    sphere, inside = fg.Sphere(ORIGIN, 1, susceptibility=4), ([0.1, 0.5, 3], [0.2, -0.3, 0], [0, 0.4, 0])
    names = ["b_e", "b_u", "magnetic_potential"]
    result = full([sphere, fg.Dipole((0.3, 0, 0), (0, 0, 1e-12))], inside, components=names)
    np.testing.assert_allclose(
        result.to_dataarray(), fg.magnetic(sphere, inside, FIELD, components=names).to_dataarray(), 1e-6
    )
    # Across an iron cube the total potential is level.
    inside = np.array(inside)[:, :2]
    result = full(fg.Prism((-1, 1) * 3, susceptibility=1e6), tuple(inside), components="magnetic_potential")
    np.testing.assert_allclose(result.magnetic_potential, FIELD.h @ inside, 5e-3)


def test_a_long_cylinder_and_a_long_polygon_are_like_endless_ones():
    across = fg.InducingField(50_000, 50, 90)
    result = full(fg.Cylinder(ORIGIN, 1, 1000, ALONG_NORTH, susceptibility=50), LINE, across)
    assert misfit(result, closed(fg.HorizontalCylinder(ORIGIN, 1, susceptibility=50), LINE, across)) < 1e-3
    ring = [(-1, -1), (1, -1), (1.2, 0.6), (0, 0), (-1, 0.6)]
    endless, long = (fg.Polygon(ring, strike=30, strike_extent=ends, susceptibility=5) for ends in (None, (-300, 300)))
    assert misfit(full(long, LINE), full(endless, LINE)) < 5e-3


def test_map_coordinates_change_nothing():
    shift, bounds = np.array([5e5, 7e6, 300]), np.array([(-1, 0, -1, 1, -1, 1), (0, 1, -1, 0.5, -1, 1)])
    there = full(fg.Prism(bounds + shift.repeat(2), susceptibility=[100, 3]), tuple((POINTS + shift).T))
    assert misfit(there, full(fg.Prism(bounds, susceptibility=[100, 3]), LINE)) < 1e-6


def test_a_weak_polyhedron_keeps_its_exact_shape():
    body = fg.Polyhedron(*ball_mesh(12, 2), susceptibility=1e-6)
    assert misfit(full(body, LINE, resolution=2), closed(body, LINE)) < 1e-6


def test_crossing_bodies_add():
    crossing = fg.Prism([(-2, 2, -1, 1, -1, 0), (-1, 1, -1, 1, -2, 1)], susceptibility=[3, 5])
    blocks = fg.VoxelModel(
        [-2, -1, 1, 2], [-1, 1], [-2, -1, 0, 1], susceptibility=[[[0, 5, 0]], [[3, 8, 3]], [[0, 5, 0]]]
    )
    assert misfit(full(crossing, LINE), full(blocks, LINE, tolerance=1e-3)) < 5e-3


def test_many_surfaces_go_through_the_tree(monkeypatch):
    bodies = fg.Prism([(k, k + 0.8, 0, 1, 0, 1) for k in range(-3, 3)], susceptibility=100)
    dense = full(bodies, LINE)
    monkeypatch.setattr("fastgeo.demagnetization.system._DENSE", 0)
    monkeypatch.setattr("fastgeo.demagnetization.potentials._KEPT", 0)
    assert misfit(full(bodies, LINE), dense) < 1e-4


@pytest.mark.parametrize("second", [(-0.5, 2, -0.4, 1.5, -2, 0.3), (1, 2, -0.5, 0.5, -1, 0.5)])
def test_shells_of_one_mesh_that_cross_or_touch_add_as_bodies_do(second):
    bounds = [(-1, 1) * 3, second]
    mesh = hollow(*map(box_mesh, bounds), susceptibility=5)
    assert misfit(full(mesh, LINE), full(fg.Prism(bounds, susceptibility=5), LINE, tolerance=1e-3)) < 5e-3


def test_corners_that_touch():
    squares = fg.Polygon(
        np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) + np.array([[(0, 0)], [(-1, -1)]]), susceptibility=100
    )
    # Keller's theorem: with 1 / (1 + susceptibility), the field across strike is the same turned by a right angle.
    result, dual = (
        full(dataclasses.replace(squares, susceptibility=k), LINE, fg.InducingField(50_000, inclination, 90))
        for k, inclination in ((100, 40), (1 / 101 - 1, -50))
    )
    assert_as_promised(result, np.array([dual.b_u, dual.b_n, -dual.b_e]))
