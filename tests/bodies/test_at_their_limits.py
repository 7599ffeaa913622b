"""Bodies that pinch out, touch themselves or have no thickness, and stations on the ground."""

import itertools

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.spatial import ConvexHull

import fastgeo as fg
from fastgeo.bodies.packing.overlaps import overlapping

BASIN = [(-10, 0), (0, -5), (20, -30), (40, 0), (60, -40), (80, -10), (100, -5), (110, 0)]
CORNERS = np.array(list(itertools.product((0.0, 1), repeat=3)))
FACES = ConvexHull(CORNERS).simplices
SURVEY = fg.points([-4, 0.3, 0.35, 5], [1, 0.4, 0.45, 2], [9, 0.6, -7, 3])


def test_a_basin_that_pinches_out_against_quadrature():
    x, z = np.transpose(BASIN)

    def column(u):
        return np.log(((u - 33) ** 2 + (1 - np.interp(u, x, z)) ** 2) / ((u - 33) ** 2 + 1))

    expected = -400 * 6.6743e-6 * quad(column, -10, 110, points=[*x[1:-1], 33], limit=200)[0]
    assert fg.gravity(fg.Polygon(BASIN, density=-400), fg.points(33, 0, 1)).g_z.item() == pytest.approx(expected, 1e-7)


@pytest.mark.parametrize("extent", [None, (-50, 50)])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_stretch_of_no_thickness_adds_nothing_even_on_it(field, extent, sense):
    floor, survey = [*BASIN[:4], (50, 0), *BASIN[4:]], fg.points([33, 45, 70, 70], 0, [1, 0, 0, -9])
    whole, *lobes = (
        fg.Polygon(ring[::sense], strike_extent=extent, susceptibility=0.01) for ring in (floor, floor[:4], floor[4:])
    )
    xr.testing.assert_allclose(fg.magnetic(whole, survey, field), fg.magnetic(lobes, survey, field), atol=1e-9)


@pytest.mark.parametrize("rest", [[(60, 9), (110, 0)], [(50, 0), (60, 9), (110, 0)], [(50, -9), (60, 9), (110, 0)]])
def test_a_floor_that_rises_through_the_top_is_refused(rest):
    with pytest.raises(ValueError, match="crosses itself"):
        fg.Polygon(BASIN[:4] + rest)


def test_boxes_that_overlap_are_those_of_every_pair(rng):
    ours, theirs = (np.cumsum(rng.random((n, 2, 2)) * [[9], [1]], axis=1) for n in (2500, 301))
    every = ((ours[:, None, 0] <= theirs[:, 1]) & (theirs[:, 0] <= ours[:, None, 1])).all(axis=2)
    found = np.concatenate([np.c_[pair] for pair in overlapping(ours, theirs)])
    assert sorted(found.tolist()) == np.argwhere(every).tolist()


def cubes(corners, sizes):
    """One mesh whose triangles each have their own vertices, as in STL; and the bounds of its cubes."""
    lows, sizes = np.array(corners, float), np.reshape(sizes, (-1, 1))
    vertices = (lows[:, None] + sizes[:, None] * CORNERS)[:, FACES].reshape(-1, 3)
    return (vertices, np.arange(len(vertices)).reshape(-1, 3)), np.stack([lows, lows + sizes], axis=2).reshape(-1, 6)


def test_lobes_that_share_edges(field):
    mesh, bounds = cubes([(0, 0, 0), (1, 1, 0), (1, 0, 1), (-1, -1, -1)], 1)
    ours, expected = fg.Polyhedron(*mesh, susceptibility=0.01), fg.Prism(bounds, susceptibility=0.01)
    xr.testing.assert_allclose(fg.magnetic(ours, SURVEY, field), fg.magnetic(expected, SURVEY, field), atol=1e-9)


def test_many_cavities_with_cores():
    holes = 4.0 * np.array(list(np.ndindex(5, 5, 5))) + 1
    mesh, bounds = cubes([(0, 0, 0), *holes, *(holes[::2] + 0.5)], [21] + [2] * 125 + [1] * 63)
    expected = fg.gravity(fg.Prism(bounds, density=np.repeat([100, -100, 100], [1, 125, 63])), SURVEY)
    xr.testing.assert_allclose(fg.gravity(fg.Polyhedron(*mesh, density=100), SURVEY), expected)


def test_an_open_mesh_says_where():
    with pytest.raises(ValueError, match=r"open: edge .* from \(50000\d, 700000\d, \d\) to"):
        fg.Polyhedron(CORNERS + np.array([5e5, 7e6, 0]), FACES[1:])


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_drape_on_its_own_terrain_is_on_it(field, dtype):
    axis = 27.7 * (np.arange(41) + 0.5)
    ground = fg.synthetic.fractal_terrain((0, 1000, 0, 1000), spacing=25, mean=400, std=40, seed=1)
    ground = ground.assign_coords(easting=(612_000 + axis).astype(dtype), northing=(4_512_000 + axis).astype(dtype))
    drape = fg.grid((*ground.easting.values[[0, -1]], *ground.northing.values[[0, -1]]), upward=ground)
    layer = fg.Layer(ground, 0, susceptibility=0.02)
    on, above = (fg.magnetic(layer, drape.assign_coords(upward=drape.upward + lift), field).tfa for lift in (0, 1e-7))
    assert_allclose(on, above, rtol=0, atol=1e-3)
    assert (drape.upward.values == ground.values).all()


def test_stations_under_a_layer_are_counted(field):
    ground = xr.DataArray(np.tile([100.0, 110, 120], (3, 1)), {"northing": [0, 50, 100], "easting": [0, 50, 100]})
    layer = fg.Layer(ground, 50, density=2670, susceptibility=0.01)
    survey = fg.points([30, 50, 50, 50, 400], 50, [106, 110, 80, 0, 0])
    with pytest.warns(UserWarning, match="2 of 5 stations lie under the top"):
        fg.gravity(layer, survey)
    with pytest.warns(UserWarning, match="3 of 5 stations lie under the top"):
        fg.magnetic(layer, survey, field)


def test_even_axes_stored_as_float32():
    steps = 25.4 * np.arange(10)
    axes = {"upward": [-75.0, -25], "northing": np.float32(7e6 + 0.2 + steps), "easting": np.float32(5e5 + 0.3 + steps)}
    model = fg.VoxelModel.from_dataset(xr.Dataset({"density": (tuple(axes), np.full((2, 10, 10), 300.0))}, axes))
    assert_allclose(model.northing_edges, 7e6 + 0.2 + 25.4 * (np.arange(11) - 0.5), rtol=0, atol=0.15)
    assert np.ptp(np.diff(model.northing_edges)) < 1e-8


def one_way(field_at, step):
    a, b, c = (field_at(k * step) for k in range(3))
    return (4 * b - 3 * a - c) / (2 * step)


@pytest.mark.parametrize(("dip", "step"), [(0, 1e-3), (180, -1e-3)])
@pytest.mark.parametrize("shape", ["ellipsoid", "prism", "sheet"])
def test_the_derivative_by_dip_at_its_ends(field, shape, dip, step):
    def body(dip):
        if shape == "sheet":
            return fg.ThinSheet((0, 0, -50), 1, strike=30, dip=dip, extent=40, susceptibility=0.05)
        if shape == "prism":
            return fg.Prism((-9, 30, 0, 20, -60, -50), fg.orientation(30, dip, 40), susceptibility=0.05)
        return fg.Ellipsoid((0, 0, -60), (30, 20, 9), fg.orientation(30, dip, 40), susceptibility=0.5)

    expected = one_way(lambda change: fg.magnetic(body(dip + change), SURVEY, field).tfa, step)
    assert_allclose(fg.jacobian(body(dip), SURVEY, field, "dip").dip, expected, rtol=0, atol=1e-6 * abs(expected).max())


@pytest.mark.parametrize("thickness", [0, 1e-9])
def test_the_derivatives_of_a_prism_of_no_thickness(thickness):
    def body(top=0.0):
        return fg.Prism([(-50, 50, -50, 50, -80, -80 + thickness + top), (0, 9, 0, 9, -30, -20)], density=500)

    slopes = fg.jacobian(body(), SURVEY, None, "bounds", "g_z").bounds[0]
    expected = one_way(lambda top: fg.gravity(body(top), SURVEY).g_z, 1e-2)
    assert_allclose(slopes, np.outer([0, 0, 0, 0, -1, 1], expected), rtol=0, atol=1e-6 * expected.max().item())


def test_the_derivative_by_vertices_where_a_basin_pinches_out():
    slopes = fg.jacobian(fg.Polygon(BASIN, density=-400), SURVEY, None, "vertices", "g_z").vertices[3, 1]
    lowered = np.eye(8)[3, :, None] * [0, 1]
    expected = one_way(lambda step: fg.gravity(fg.Polygon(BASIN + step * lowered, density=-400), SURVEY).g_z, -1e-3)
    assert_allclose(slopes, expected, rtol=1e-6)
