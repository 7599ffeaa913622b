"""Prisms, ellipsoids, polygons and polyhedra."""

import itertools

import harmonica
import magpylib
import numpy as np
import pytest
from examples import MATERIALS, OUTLINE, SOLIDS, TILT, WEDGE, around, box_mesh
from reference import FAMILIES, B, worst_error
from scipy.constants import mu_0
from scipy.spatial.transform import Rotation

import fastgeo as fg
from fastgeo.bodies import protocol

BOUNDS = np.array([-9.0, 11, -4, 8, -7, 2])


def all_components(body, stations):
    stations = tuple(np.transpose(stations))
    results = (getattr(fg, call)(body, stations, components=[*itertools.chain(*FAMILIES[call])]) for call in FAMILIES)
    return [
        result[family].to_dataarray().values
        for call, result in zip(FAMILIES, results, strict=True)
        for family in FAMILIES[call]
    ]


def assert_one_field(body, other, stations, tolerance=1e-11):
    for a, b in zip(all_components(body, stations), all_components(other, stations), strict=True):
        np.testing.assert_allclose(a, b, rtol=0, atol=tolerance * np.nanmax(abs(b)))


@pytest.mark.parametrize(("aspect", "tolerance"), [(10, 1e-9), (1000, 1e-6)])
def test_random_prisms_at_every_distance(aspect, tolerance, rng):
    for widths in ([1, 1, aspect], [aspect, 1, aspect], *(aspect ** rng.random((2, 3)))):
        prism = fg.Prism(np.repeat(rng.permutation(widths), 2) * ([-0.5, 0.5] * 3), remanence=rng.normal(size=3))
        switch = np.sqrt(protocol.groups(prism)[0].columns.reach[0])  # where the error is greatest
        distances = [0.3, *max(widths) * np.geomspace(0.3, 1e6, 8), *switch * np.array([0.999, 0.999, 1.001, 1.001])]
        assert worst_error(prism, around(rng, distances)) < tolerance


@pytest.mark.parametrize("widths", [(10, 1, 1), (300, 200, 1)])
def test_polyhedra_where_their_two_forms_meet(widths, rng):
    vertices, faces = box_mesh(np.repeat(widths, 2) * ([0, 1] * 3))
    body = fg.Polyhedron(TILT.apply(vertices - vertices.mean(axis=0)), faces, **MATERIALS)
    assert (
        worst_error(
            body, around(rng, np.sqrt(protocol.groups(body)[0].columns.reach[0]) * np.array([0.99, 0.99, 1.01, 1.01]))
        )
        < 1e-8
    )


@pytest.mark.parametrize("kind", ["prism", "polyhedron"])
def test_beside_faces_edges_and_their_extensions(kind):
    body = fg.Prism(BOUNDS, **MATERIALS) if kind == "prism" else fg.Polyhedron(*box_mesh(BOUNDS), **MATERIALS)
    stations = [(11 + d, 8 - d, z) for d in (0, 1e-9) for z in (30, -40)]
    stations += [(1, 2, 2 + 1e-9), (1, 2, 2 - 1e-9), (1, 2, 2), (30, 2, 2), (11.001, 8.002, 0), (10.999, 7.999, 1.998)]
    assert worst_error(body, stations) < 1e-9


@pytest.mark.parametrize("semiaxes", [(5, 5, 5), (5, 5 + 1e-11, 5), (5, 5, 0.005), (0.01, 9, 0.01)])
def test_ellipsoids_of_equal_and_extreme_axes(semiaxes, rng):
    stations = np.r_[around(rng, [0.5, 1.001]) * semiaxes, around(rng, [20])]
    assert worst_error(fg.Ellipsoid((0, 0, 0), semiaxes, **MATERIALS), stations) < 1e-10


@pytest.mark.filterwarnings("ignore:.* lie under the top of a Layer")
def test_one_box_gives_one_field_everywhere():
    west, east, south, north, bottom, top = BOUNDS
    stations = list(itertools.product([-20, west, 1, 3, east], [south, 2, north, 400], [bottom, -2.5, top, 9]))
    outline = [(west, bottom), (west, top), (east, top), (east, 0), (east, bottom), (west, bottom)]
    others = [
        fg.Polyhedron(*box_mesh(BOUNDS), **MATERIALS),
        fg.Polygon(outline, strike_extent=(south, north), **MATERIALS),
        fg.VoxelModel([west, 1, 5, east], [south, 2, north], [bottom, -2.5, top], **MATERIALS),
        fg.Layer(
            fg.grid((west + 5, east - 5, south + 3, north - 3), shape=(2, 2), upward=np.full((2, 2), top)).upward,
            bottom,
            **MATERIALS,
        ),
        fg.Prism((-5, 7, -8, 12, bottom, top), fg.orientation(0, 0), **MATERIALS),
    ]
    for other in others:
        with pytest.warns(RuntimeWarning, match="infinite at 24 stations"):
            assert_one_field(other, fg.Prism(BOUNDS, **MATERIALS), stations)


def test_faces_of_turned_boxes_are_outside():
    centred = BOUNDS - np.repeat([1, 2, -2.5], 2)
    vertices, faces = box_mesh(centred)
    on_faces = np.array([(10, 0, 0), (-10, 3, 1), (0, 6, 0), (5, 3, 4.5), (0, 0, -4.5)])
    upright = (
        fg.magnetic(fg.Prism(centred, remanence=TILT.inv().apply([1, 2, 3])), tuple(on_faces.T)).to_dataarray().values
    )
    for body in (
        fg.Prism(centred, TILT, remanence=(1, 2, 3)),
        fg.Polyhedron(TILT.apply(vertices), faces, remanence=(1, 2, 3)),
    ):
        result = fg.magnetic(body, tuple(TILT.apply(on_faces).T)).to_dataarray().values
        np.testing.assert_allclose(result.T, TILT.apply(upright.T), atol=1e-9)


def test_polygon_on_its_outline_and_in_either_winding():
    stations = [(0, 3, 2), (4, 0, 2), (1, 0, 0), (11, 5, -1), (40, 0, 2)]
    outline = [(-9, -7), (-9, 2), (4, 2), (11, 2), (11, -7), (-9, -7)]
    long = fg.magnetic(fg.Prism((-9, 11, -1e7, 1e7, -7, 2), **MATERIALS), tuple(np.transpose(stations))).to_dataarray()
    for vertices in (outline, outline[::-1]):
        np.testing.assert_allclose(
            fg.magnetic(fg.Polygon(vertices, **MATERIALS), tuple(np.transpose(stations))).to_dataarray(),
            long,
            atol=1e-8,
        )
    with pytest.warns(RuntimeWarning, match="at 1 station"):
        corner = fg.gravity(fg.Polygon(outline, density=1), (11, 0, 2), components=["g_z", "g_zz"])
    assert np.isnan(corner.g_zz.item())
    assert corner.g_z.item() == pytest.approx(fg.gravity(fg.Polygon(outline, density=1), (11, 0, 2 + 1e-9)).g_z.item())


def test_mixed_winding_repeated_vertices_and_cavities(rng):
    hole, island, apart = (-3, 6, 0, 6, -5, 0), (0, 2, 2, 4, -3, -1), (20, 25, 0, 5, -9, -1)
    soup = np.concatenate([vertices[faces] for vertices, faces in map(box_mesh, (BOUNDS, hole, island, apart))])
    faces = np.arange(len(soup) * 3).reshape(-1, 3)
    body = fg.Polyhedron(soup.reshape(-1, 3), rng.permuted(faces, axis=1), **MATERIALS)
    signs = np.array([1, -1, 1, 1])
    prisms = fg.Prism(
        [BOUNDS, hole, island, apart], remanence=np.outer(signs, body.remanence), density=signs * body.density
    )
    assert_one_field(body, prisms, [(1, 3, -2), (4, 1, -1), (9, 0, 0), (0, 0, 20), (3e4, 1e4, 0)])


@pytest.mark.parametrize("width", [0, 1e-14, 1e-12])
def test_a_sliver_that_closes_a_t_junction(width, rng):
    corners = np.array([[0, 0, -10], [30, 7, -13], [11, 40, -17], [13, 9, -50.0]])
    whole = fg.Polyhedron(corners, [[0, 1, 2], [0, 1, 3], [1, 2, 3], [0, 2, 3]], **MATERIALS)
    vertices = np.vstack([corners, corners[0] + 0.3 * (corners[1] - corners[0]) + width])
    split = fg.Polyhedron(vertices, [[0, 4, 2], [4, 1, 2], [0, 1, 4], *whole.faces[1:]], **MATERIALS)
    for distance in (20, 300, 1000):
        assert_one_field(split, whole, around(rng, [distance] * 3), 1e-9)


@pytest.mark.parametrize(("second", "sign"), [(BOUNDS, 1), ((0, 5, 0, 8, -3, 2), -1)], ids=["repeated", "notch"])
def test_shells_that_touch(second, sign, rng):
    (a, faces), (b, _) = box_mesh(BOUNDS), box_mesh(second)
    body = fg.Polyhedron(np.r_[a, b], np.r_[faces, faces + 8], **MATERIALS)
    prisms = fg.Prism([BOUNDS, second], remanence=np.outer([1, sign], body.remanence), density=[600, 600 * sign])
    assert_one_field(body, prisms, around(rng, [20, 50, 1e5]))


def test_one_object_holds_many_bodies(rng):
    stations, shifts = around(rng, [5, 30, 1e5]), rng.normal(size=(2, 1, 3))
    turns, vertices = Rotation.random(2, random_state=1), np.array(WEDGE[0]) + shifts
    for together, apart in [
        (fg.Prism(BOUNDS, turns, **MATERIALS), [fg.Prism(BOUNDS, turns[k], **MATERIALS) for k in (0, 1)]),
        (fg.Polyhedron(vertices, WEDGE[1], **MATERIALS), [fg.Polyhedron(v, WEDGE[1], **MATERIALS) for v in vertices]),
        (
            fg.Polygon(OUTLINE, (0, 0), [5, 70], (0, 9), **MATERIALS),
            [fg.Polygon(OUTLINE, (0, 0), s, (0, 9), **MATERIALS) for s in (5, 70)],
        ),
        (fg.Prism([BOUNDS, (0, 1, 0, 1, 3, 3)], **MATERIALS), fg.Prism(BOUNDS, **MATERIALS)),
    ]:
        assert_one_field(together, apart, stations)


def test_thin_prisms_tend_to_the_rod_and_the_sheet(rng):
    stations = around(rng, [30, 50, 200])
    rod = fg.Rod(-fg.vector(10, 40, 120), 1e-4, 20, 40, 120, **MATERIALS)
    assert_one_field(
        fg.Prism((-10, 10, -0.005, 0.005, -0.005, 0.005), fg.orientation(30, 40, 90), **MATERIALS), rod, stations, 1e-6
    )
    slab = fg.Prism((-1e6, 1e6, -10, 10, -0.005, 0.005), fg.orientation(30, 40), **MATERIALS)
    thick, thin = (
        fg.magnetic(body, tuple(stations.T)).to_dataarray()
        for body in (slab, fg.ThinSheet(rod.top, 0.01, 30, 40, 20, **MATERIALS))
    )
    np.testing.assert_allclose(thick, thin, atol=1e-6 * abs(thin).max().item())


def test_harmonica_and_magpylib_agree_at_ordinary_stations(rng):
    stations, m = around(rng, rng.uniform(20, 60, 30)), np.array(MATERIALS["remanence"])
    prism, at = SOLIDS["prism"], tuple(stations.T)
    ours = fg.magnetic(prism, at).to_dataarray().values
    np.testing.assert_allclose(ours, harmonica.prism_magnetic(at, BOUNDS, m[:, None], "b"), atol=2e-9 * abs(ours).max())
    for name in ("g_z", "g_e", "g_zz", "g_ez", "g_en"):
        ours = fg.gravity(prism, at, components=name)[name].values
        np.testing.assert_allclose(ours, harmonica.prism_gravity(at, BOUNDS, 600, name), atol=2e-9 * abs(ours).max())
    mesh = magpylib.magnet.TriangularMesh(vertices=WEDGE[0], faces=WEDGE[1], polarization=mu_0 * m)
    ours = fg.magnetic(SOLIDS["polyhedron"], at)[B].to_dataarray().values
    np.testing.assert_allclose(ours.T, 1e9 * mesh.getB(stations), atol=2e-9 * abs(ours).max())


def test_osborns_table(data):
    c, b, *factors = np.loadtxt(data / "tables/Osborn1945_TableI.csv", delimiter=",", skiprows=1).T
    tensors = fg.demagnetizing_tensor(fg.Ellipsoid((0, 0, 0), np.c_[1 + 0 * b, b, c]))
    np.testing.assert_allclose(tensors.diagonal(axis1=1, axis2=2).T, factors, atol=1e-3)


def test_mean_demagnetizing_tensors():
    prism = fg.demagnetizing_tensor(SOLIDS["turned prism"])
    vertices, faces = box_mesh(BOUNDS)
    np.testing.assert_allclose(fg.demagnetizing_tensor(fg.Polyhedron(TILT.apply(vertices), faces)), prism, atol=1e-6)
    np.testing.assert_allclose(fg.demagnetizing_tensor(fg.Prism((0, 1) * 3)), np.eye(3) / 3, atol=1e-14)
    rectangle = [(-9, -7), (-9, 2), (11, 2), (11, -7)]
    for extent, bounds, tolerance in (((-4, 8), BOUNDS, 1e-6), (None, (-9, 11, 0, 1e5, -7, 2), 1e-4)):
        polygon = fg.demagnetizing_tensor(fg.Polygon(rectangle, strike_extent=extent))
        np.testing.assert_allclose(polygon, fg.demagnetizing_tensor(fg.Prism(bounds)), atol=tolerance)


def test_strong_flat_faced_bodies_warn_unless_told_to_be_linear(field):
    prism = fg.Prism(BOUNDS, susceptibility=0.5)
    with pytest.warns(UserWarning, match="0.5 SI.*above 0.1"):
        auto = fg.magnetic(prism, (0, 0, 9), field)
    assert auto.tfa == fg.magnetic(prism, (0, 0, 9), field, demagnetization="none").tfa


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fg.Prism((0, 1, 0, 1, 5, 2)), "reversed.*top - bottom"),
        (lambda: fg.Prism(BOUNDS, (1, 2, 3)), "rotation must be a SciPy Rotation"),
        (lambda: fg.Ellipsoid((0, 0, 0), (1, 0, 1)), "semiaxes must be positive"),
        (lambda: fg.Polygon([(0, 0), (2, 1), (2, 0), (0, 3)]), "crosses.*vertices 0 and 2"),
        (lambda: fg.Polygon([(0, 0), (1, 1), (2, 2)]), "enclose an area"),
        (lambda: fg.Polygon([(1, 1)] * 3), "enclose an area"),
        (lambda: fg.Polygon(OUTLINE, strike_extent=(5, 1)), "strike_extent is reversed"),
        (lambda: fg.Polyhedron(WEDGE[0], WEDGE[1][1:]), r"open: edge \(0, 1\)"),
        (lambda: fg.Polyhedron(WEDGE[0], [*WEDGE[1], (0, 1, 2)]), r"non-manifold: edge \(0, 2\), from \(-8, -7, -6\)"),
        (lambda: fg.Polyhedron(WEDGE[0], np.array(WEDGE[1]) + 1), "from 0 to 5"),
        (lambda: fg.Polyhedron(WEDGE[0], [(0, 1, 2), (2, 1, 0)]), "encloses no volume"),
    ],
)
def test_bad_geometry(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
