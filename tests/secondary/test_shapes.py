"""Every shape, against series, the field's own kernels, other shapes and reciprocity."""

import dataclasses

import numpy as np
import pytest
from coils import FIELD, GRADIENTS, in_sphere, misfit, stacked
from examples import BODIES, OUTLINE, SOLIDS, TILT, around, box_mesh

import fastgeo as fg

TENSOR = fg.Anisotropic(np.array([[0.03, 0.01, -0.004], [0.01, 0.02, 0.006], [-0.004, 0.006, 0.05]]))
WIDE = fg.CircularLoop((0, 0, 0), 1e9, 1e11, TILT)  # whose field is uniform near its centre
MOMENT = np.array([1.0, -2, 0.5])


def of(body, susceptibility=0.02):
    return dataclasses.replace(body, remanence=None, density=None, susceptibility=susceptibility)


def in_uniform_field(body, survey, names=FIELD):
    field = fg.InducingField(*fg.angles(stacked(fg.magnetic(WIDE, fg.points(0, 0, 0))).ravel()))
    return stacked(fg.magnetic(body, survey, field, components=names, demagnetization="none"), names)


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize("name", BODIES)
def test_a_uniform_field_gives_the_ordinary_anomaly_inside_and_out(name, moving):
    body = of(BODIES[name], 0.02 if moving or name == "polyhedron" else TENSOR)
    survey = fg.points(*around(np.random.default_rng(0), [1, 2, 3, 5, 7, 9, 11, 14, 20, 60]).T)
    found = fg.secondary_field(body, survey, WIDE, moving=moving, tolerance=1e-5)
    assert misfit(stacked(found), in_uniform_field(body, survey)) < 1e-5


@pytest.mark.parametrize("name", ["prism", "polyhedron", "sheet"])
def test_gradients(name):
    body, survey = of(BODIES[name]), fg.points(*around(np.random.default_rng(1), [18, 20, 60]).T)
    found = fg.secondary_field(body, survey, WIDE, components=GRADIENTS, tolerance=1e-6)
    assert misfit(stacked(found, GRADIENTS), in_uniform_field(body, survey, GRADIENTS)) < 1e-6


@pytest.mark.parametrize(
    "body", [fg.Sphere((0, 0, 0), 4, susceptibility=0.1), fg.Ellipsoid((0, 0, 0), (4, 4, 4), TILT, susceptibility=0.1)]
)
def test_a_sphere_beside_a_dipole_agrees_with_its_series(body):
    position, stations = np.array([1.0, 2, 3.8]), around(np.random.default_rng(2), [4, 4.001, 4.3, 5, 9, 40])
    stations = np.r_[stations, [position], [(0, 0, 4)]]
    found = fg.secondary_field(body, fg.points(*stations.T), fg.Dipole(position, MOMENT), tolerance=1e-6)
    assert misfit(stacked(found), 0.1 * in_sphere(4, position, MOMENT, stations)) < 1e-6


@pytest.mark.parametrize("name", BODIES)
def test_transmitter_and_receiver_may_be_swapped(name):
    body, places = of(BODIES[name], 0.02 if name == "polyhedron" else TENSOR), np.array([(3, 12, 11), (-12, 1, 12)])

    def coupling(sender, receiver):
        survey = fg.points(*receiver)
        return np.array(
            [stacked(fg.secondary_field(body, survey, fg.Dipole(sender, axis), tolerance=1e-6)) for axis in np.eye(3)]
        ).reshape(3, 3)

    assert misfit(coupling(*places), coupling(*places[::-1]).T) < 2e-6


def test_a_loop_and_a_dipole_may_be_swapped():
    """The flux through a loop that a dipole causes is the dipole's moment times the field that the loop causes."""
    body, place = of(SOLIDS["turned prism"]), np.array([3.0, 12, 11])
    nodes, weights = np.polynomial.legendre.leggauss(12)
    inside = fg.points(2 * nodes[None], 2 * nodes[:, None], 14)
    flux = (
        4
        * weights
        @ fg.secondary_field(body, inside, fg.Dipole(place, MOMENT), tolerance=1e-7).b_u.values.reshape(12, 12)
        @ weights
    )
    loop = fg.Loop([(-2, -2, 14), (2, -2, 14), (2, 2, 14), (-2, 2, 14)])
    field = stacked(fg.secondary_field(body, fg.points(*place), loop, tolerance=1e-7)).ravel()
    assert flux == pytest.approx(field @ MOMENT, rel=1e-6)


@pytest.mark.parametrize("moving", [False, True])
def test_one_box_in_every_guise_has_one_field_even_on_it_and_in_it(moving):
    bounds = (-6, 6, -4, 4, -5, 0)
    guises = [
        fg.Prism(bounds),
        fg.Polyhedron(*box_mesh(bounds)),  # whose faces carry charges, so that nothing is shared with the others
        fg.Polygon([(-6, -5), (6, -5), (6, 0), (-6, 0)], strike_extent=(-4, 4)),
        fg.VoxelModel([-6, -1, 2, 6], [-4, 0, 4], [-5, -1, 0]),
    ]
    survey = fg.points([0, 2, 1, 5.9, 7, 3, 1e3], [0, 0, 1, 3, 0, -4, 0], [0.2, 0, -0.5, 1e-7, 0.1, -0.7, 3])
    coil = [fg.CircularLoop((0.5, 0, 1.2), 1, rotation=fg.orientation(30, 20)), fg.Dipole((0, 1, 1), MOMENT)]
    first, *others = (
        stacked(fg.secondary_field(of(each), survey, coil, moving=moving, tolerance=1e-6)) for each in guises
    )
    assert max(misfit(other, first) for other in others) < 2e-6


def test_a_notched_body_is_the_same_as_wedges_and_as_faces_with_a_coil_in_the_notch():
    polygon = fg.Polygon(OUTLINE, strike_extent=(-6, 13), susceptibility=0.02)
    vertices = [(x, y, z) for y in (-6, 13) for x, z in OUTLINE]
    cap = np.array([(0, 1, 2), (0, 2, 4), (2, 3, 4)])
    sides = [
        face for a, b in zip(range(5), [1, 2, 3, 4, 0], strict=True) for face in ((a, b, b + 5), (a, b + 5, a + 5))
    ]
    mesh = fg.Polyhedron(vertices, [*cap, *(cap + 5), *sides], susceptibility=0.02)
    arguments = fg.points([3, 6, 0], [0, 2, 0], [-1, 0, 9]), fg.CircularLoop((4, 0, -0.5), 0.4)
    wedges, faces = (stacked(fg.secondary_field(each, *arguments, tolerance=1e-7)) for each in (polygon, mesh))
    assert misfit(wedges, faces) < 2e-7


def test_a_wire_through_a_body_gives_the_sum_of_the_two_sides():
    loop, survey = fg.Loop([(-5, -5, 0), (5, -5, 0), (5, 5, 0), (-5, 5, 0)]), fg.points([0, 3], 1, 4)
    halves = fg.Prism([(-9, 9, -9, 9, -3, 0), (-9, 9, -9, 9, 0, 1.3)], susceptibility=0.01)
    whole = fg.Prism((-9, 9, -9, 9, -3, 1.3), susceptibility=0.01)
    assert misfit(*(stacked(fg.secondary_field(each, survey, loop)) for each in (whole, halves))) < 2e-4


def test_many_bodies_each_with_its_own_material_add_up():
    rng = np.random.default_rng(3)
    centers, tau = rng.uniform([-30, -30, -8], [30, 30, -2], (9, 3)), 10 ** rng.uniform(-4, -2, 9)
    change, survey = rng.uniform(-0.01, 0.05, 9), fg.grid((-30, 30, -30, 30), spacing=15, upward=0.5)
    for moving in (False, True):
        options = {"transmitter": fg.CircularLoop((0, 0, 0.2), 3), "moving": moving, "time": [1e-4, 3e-3]}
        together = fg.secondary_field(
            fg.Sphere(centers, 1.5, susceptibility=fg.Debye(change, 0, tau)), survey, **options
        )
        options.pop("time")
        units = [
            fg.secondary_field(fg.Sphere(each, 1.5, susceptibility=0.1), survey, **options, tolerance=1e-6)
            for each in centers
        ]
        for k, time in enumerate([1e-4, 3e-3]):
            expected = np.tensordot(10 * change * np.exp(-time / tau), list(map(stacked, units)), 1)
            assert misfit(stacked(together)[:, k], expected) < 1e-4


@pytest.mark.parametrize("name", ["sphere", "ellipsoid", "finite cylinder"])
@pytest.mark.parametrize("distance", [100, 400, 3000, 1e5])
def test_round_bodies_from_afar(name, distance):
    body, survey = of(BODIES[name]), fg.points(*around(np.random.default_rng(4), [distance] * 5).T)
    assert misfit(stacked(fg.secondary_field(body, survey, WIDE)), in_uniform_field(body, survey)) < 1e-4
