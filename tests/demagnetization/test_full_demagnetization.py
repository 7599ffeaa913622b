import dataclasses

import numpy as np
import pytest
from examples import TILT, around, box_mesh
from reference import B

import fastgeo as fg

FIELD = fg.InducingField(50_000, 60, 20)
TENSOR = fg.Anisotropic([[2, 0.6, 0.4], [0.6, 1, 0.3], [0.4, 0.3, 0.5]])
BOUNDS = (-10, 10, -6, 6, -4, 4)
STATIONS = tuple(around(np.random.default_rng(1), [16, 16, 20, 30, 100]).T)


def full(sources, stations=STATIONS, **options):
    return fg.magnetic(sources, stations, FIELD, demagnetization="full", components=B, **options)


def misfit(result, expected):
    """The worst over the stations, relative to the field at each."""
    result, expected = (getattr(each, "to_dataarray", lambda each=each: each)() for each in (result, expected))
    return (np.linalg.norm(result - expected, axis=0) / np.linalg.norm(expected, axis=0)).max()


def voxelized(semiaxes, across, center=(0, 0, 0), **materials):
    unit = np.linspace(-1, 1, across + 1)
    x, y, z = np.meshgrid(*[(unit[1:] + unit[:-1]) / 2] * 3)
    return fg.VoxelModel(
        *(c + a * unit for c, a in zip(center, semiaxes, strict=True)),
        density=np.where(x * x + y * y + z * z < 1, 1, np.nan),
        **materials,
    )


@pytest.mark.parametrize("susceptibility", [1, 10])
@pytest.mark.parametrize("semiaxes", [(8, 8, 8), (11, 8, 5)])
def test_voxels_converge_to_the_closed_forms(semiaxes, susceptibility):
    ellipsoid = fg.Ellipsoid((0, 0, 0), semiaxes, susceptibility=susceptibility)
    coarse, fine = (voxelized(semiaxes, n, susceptibility=susceptibility) for n in (10, 32))
    mean = fg.magnetization(fine, FIELD, demagnetization="full").mean()
    assert misfit(mean, fg.magnetization(ellipsoid, FIELD)) < 0.02
    exact, result = fg.magnetic(ellipsoid, STATIONS, FIELD, components=B), full(fine)
    assert misfit(result, exact) < misfit(full(coarse), exact) / 2
    assert misfit(result.isel(station=[3, 4]), exact.isel(station=[3, 4])) < 0.02  # closer in, the steps show


def test_anisotropy_and_remanence():
    materials = {"susceptibility": TENSOR, "remanence": (30, -20, 10)}
    exact = fg.magnetic(fg.Ellipsoid((0, 0, 0), (11, 8, 5), **materials), STATIONS, FIELD, components=B)
    assert misfit(full(voxelized((11, 8, 5), 32, **materials)), exact) < 0.02


def test_a_prism_at_the_default_resolution():
    prism, edges = fg.Prism(BOUNDS, susceptibility=5), np.reshape(BOUNDS, (3, 2))
    # The reference takes the other path, even cells and the FFT, extrapolated from three meshes.
    a, b, c = (
        full(fg.VoxelModel(*(np.linspace(*ends, n * ends[1] + 1) for ends in edges), susceptibility=5))
        .to_dataarray()
        .values
        for n in (2, 4, 8)
    )
    ratio = np.linalg.norm(c - b) / np.linalg.norm(b - a)
    result = full(prism)
    assert misfit(result, c + (c - b) * ratio / (1 - ratio)) < 0.01
    assert result.demagnetization_iterations > 3
    assert result.demagnetization_residual < 1e-7
    assert misfit(full(prism, resolution=3), c) > misfit(result, c)


def test_one_turned_box_as_prism_and_polyhedron():
    vertices, faces = box_mesh(BOUNDS)
    materials = {"susceptibility": 5, "remanence": (40, 0, 30)}
    assert (
        misfit(full(fg.Polyhedron(TILT.apply(vertices), faces, **materials)), full(fg.Prism(BOUNDS, TILT, **materials)))
        < 0.02
    )


def test_polygons():
    turns = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    disc = fg.Polygon(3 * np.c_[np.cos(turns), np.sin(turns)], strike=40, susceptibility=5)
    assert (
        misfit(
            full(disc, (1, [5, 20], 6)),
            fg.magnetic(
                fg.HorizontalCylinder((0, 0, 0), 3, 40, susceptibility=5), (1, [5, 20], 6), FIELD, components=B
            ),
        )
        < 0.005
    )
    box = fg.Polygon([(-6, -4), (6, -4), (6, 4), (-6, 4)], strike=90, strike_extent=(-10, 10), susceptibility=5)
    assert misfit(full(box, resolution=8), full(fg.Prism(BOUNDS, susceptibility=5))) < 0.01


def test_a_weak_polyhedron_keeps_its_exact_shape():
    vertices, faces = box_mesh(BOUNDS)
    body = fg.Polyhedron(TILT.apply(vertices), faces, susceptibility=1e-6)
    assert misfit(full(body, resolution=2), fg.magnetic(body, STATIONS, FIELD, components=B)) < 1e-6


def test_two_nearly_touching_spheres():
    field, centers = fg.InducingField(50_000, 90, 0), [(0, 0, 1.02), (0, 0, -1.02)]
    pair = fg.magnetization(fg.Sphere(centers, 1, susceptibility=2), field, demagnetization="full").m_u
    alone = 2 / (1 + 2 / 3)
    np.testing.assert_allclose(pair, field.h[2] * alone / (1 - alone * 2 / (3 * 2.04**3)), rtol=1e-6)
    listed = fg.magnetization(
        [fg.Sphere(center, 1, susceptibility=2) for center in centers], field, demagnetization="full"
    )
    np.testing.assert_allclose([each.m_u for each in listed], pair, rtol=1e-6)
    cells = fg.magnetization(
        [voxelized((1, 1, 1), 16, center, susceptibility=2) for center in centers], field, demagnetization="full"
    )
    assert cells[0].m_u.mean().item() == pytest.approx(pair[0].item(), rel=0.03)


def test_a_magnet_magnetizes_its_neighbours():
    magnet = fg.Dipole((0, 0, 40), (1e5, 0, 2e5))
    b = fg.magnetic(magnet, (0, 0, 0)).to_dataarray().values[:, 0] + FIELD.b
    local = fg.InducingField(*fg.angles(b))
    speck = fg.Ellipsoid((0, 0, 0), (0.003, 0.002, 0.001), TILT, susceptibility=TENSOR)
    for body in (fg.Sphere((0, 0, 0), 2, susceptibility=3), speck):
        alone = fg.magnetization(body, local)
        near = tuple(np.array(STATIONS) * (1e-3 if body is speck else 1))
        expected = fg.magnetic(
            [magnet, dataclasses.replace(body, susceptibility=None, remanence=alone.to_dataarray().values)], near
        )
        assert misfit(full([magnet, body], near), expected) < 1e-8


@pytest.mark.parametrize(
    "body",
    [
        fg.Rod([(0, 0, 0), (1e5, 0, 0)], 1, [5, np.inf], 30, susceptibility=[4, 2]),
        fg.ThinSheet((0, 0, 0), 1, 20, 60, susceptibility=TENSOR, remanence=(1, 2, 3)),
        fg.HorizontalCylinder((0, 0, 0), 2, susceptibility=7),
    ],
)
def test_lone_bodies_keep_their_closed_forms(body):
    assert misfit(full(body), fg.magnetic(body, STATIONS, FIELD, components=B)) < 1e-8


def test_parallel_cylinders():
    field = fg.InducingField(50_000, 90, 0)
    pair = fg.magnetization(
        fg.HorizontalCylinder([(0, 0, 0), (3, 50, 0)], 1, susceptibility=2), field, demagnetization="full"
    )
    np.testing.assert_allclose(pair.m_u, field.h[2] / (1 + 1 / (2 * 3**2)), rtol=1e-6)


def test_even_cells_uneven_cells_and_a_layer_agree(rng):
    values, even = rng.uniform(0, 3, (1, 4, 5)), (np.arange(6.0), np.arange(5.0), [-2, 0])
    padded = fg.VoxelModel(np.r_[even[0], 9], *even[1:], susceptibility=np.pad(values, ((0, 0), (0, 0), (0, 1))))
    layer = fg.Layer(fg.grid((0.5, 4.5, 0.5, 3.5), upward=np.zeros((4, 5))).upward, -2, susceptibility=values[0])
    for other in (padded, layer):
        assert misfit(full(other), full(fg.VoxelModel(*even, susceptibility=values))) < 1e-6


def test_solved_values_give_the_field():
    prisms = fg.Prism([BOUNDS, (11, 12, 0, 1, 0, 1)], susceptibility=[5, 2])
    m = fg.magnetization(prisms, FIELD, demagnetization="full", resolution=4)
    assert m.volume.groupby("body").sum().values == pytest.approx([1920, 1])
    dipoles = fg.Dipole(np.c_[m.easting, m.northing, m.upward], (m.to_dataarray() * m.volume).T.values)
    assert misfit(full(prisms, (900, 0, 500), resolution=4), fg.magnetic(dipoles, (900, 0, 500))) < 1e-4


def test_complex_susceptibility():
    model, frequency = fg.Debye(3, 1, 1e-3), [0, 200]
    exact = fg.magnetic(
        fg.Sphere((0, 0, 0), 8, susceptibility=model), STATIONS, FIELD, components=B, frequency=frequency
    )
    result = full(voxelized((8, 8, 8), 32, susceptibility=model), frequency=frequency)
    assert misfit(*(np.array([fg.as_complex(each, name) for name in B]) for each in (result, exact))) < 0.02


def test_failures_are_errors(monkeypatch):
    prism = fg.Prism(BOUNDS, susceptibility=50)
    with pytest.raises(ValueError, match="only to demagnetization='full'"):
        fg.magnetic(prism, STATIONS, FIELD, resolution=5)
    with pytest.raises(ValueError, match="needs bodies apart"):
        full([fg.Sphere((0, 0, 0), 1, susceptibility=1), fg.Dipole((0, 0, 0), (0, 0, 1))])
    monkeypatch.setattr("fastgeo.demagnetization.solving._RESTART", 2)
    monkeypatch.setattr("fastgeo.demagnetization.solving._ITERATIONS", 2)
    with pytest.raises(RuntimeError, match=r"did not converge.*after 2 iterations"):
        full(prism, resolution=4)


def test_a_thin_dipping_sheet_in_every_form():
    """Even cells resolve a plate's rim less well than graded ones. On a mesh that is not turned, this is 15% off."""
    turn, (vertices, faces) = fg.orientation(0, 45), box_mesh((-10, 10, -10, 10, -0.25, 0.25))
    prism = full(fg.Prism((-10, 10, -10, 10, -0.25, 0.25), turn, susceptibility=5))
    assert misfit(full(fg.Polyhedron(turn.apply(vertices), faces, susceptibility=5)), prism) < 0.02
    section = turn.apply(vertices[[0, 1, 3, 2]])[:, [0, 2]]
    assert misfit(full(fg.Polygon(section, strike_extent=(-10, 10), susceptibility=5)), prism) < 0.02


def test_what_the_cells_cannot_resolve():
    with pytest.warns(UserWarning, match="only a few cells thick"):
        full(fg.Polygon([(0, 0), (9, -9), (18, 0), (17.7, 0), (9, -8.7), (0.3, 0)], susceptibility=5), resolution=6)
    with pytest.raises(ValueError, match=r"Dipole at .* within one cell"):
        full([fg.Prism(BOUNDS, susceptibility=0.01), fg.Dipole((1, 1, 1), (0, 0, 1e4))])


@pytest.mark.parametrize("name", ["rod", "sheet"])
def test_a_thin_body_feels_the_mean_of_its_neighbour_from_end_to_end(name):
    """The neighbour lies beside the far end, where the field is several times that at the top."""
    down = fg.vector(1, 40, 90)
    if name == "rod":
        body, magnet = (
            fg.Rod((0, 0, 0), 1, 30, 40, 90, susceptibility=3),
            fg.Sphere((30, 9, -35), 1, remanence=(1e6, 0, -2e6)),
        )
    else:
        body = fg.ThinSheet((0, 0, 0), 0.1, 0, 40, 30, susceptibility=3)
        magnet = fg.HorizontalCylinder((30, 0, -40), 5, remanence=(4e3, 0, -9e3))
    nodes, weights = np.polynomial.legendre.leggauss(40)
    mean = fg.magnetic(magnet, tuple(np.outer(down, 15 * (nodes + 1)))).to_dataarray().values @ weights / 2
    expected = fg.magnetization(body, fg.InducingField(*fg.angles(FIELD.b + mean)))
    assert misfit(fg.magnetization([body, magnet], FIELD, demagnetization="full")[0], expected) < 0.01
