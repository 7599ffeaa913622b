"""Outlines and cross-sections lie where the bodies are."""

import numpy as np
import pytest
import trimesh
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.path import Path

import fastgeo as fg

TURN = fg.orientation(35, 50, 20)
TORUS = trimesh.creation.torus(50, 18, major_sections=12, minor_sections=8)
INNER, OUTER = trimesh.creation.box((30, 50, 20)), trimesh.creation.box((100, 90, 70))
HOOK = [(-40, -20), (40, -20), (40, -90), (-40, -90), (-40, -70), (20, -70), (20, -40), (-40, -40)]
SOLIDS = {
    "finite cylinder": fg.Cylinder((5, 15, -60), 30, 70, TURN, density=1),
    "sphere": fg.Sphere((10, 20, -60), 45, density=1),
    "ellipsoid": fg.Ellipsoid((5, 15, -60), (70, 40, 20), TURN, density=1),
    "prism": fg.Prism((-50, 40, -20, 30, -80, -45), TURN, density=1),
    "cylinder": fg.HorizontalCylinder((10, 0, -60), 30, strike=150, density=1),
    "polygon": fg.Polygon(HOOK, origin=(5, 5), strike=-20, density=1),
    "polygon cut through its end": fg.Polygon(HOOK, strike=10, strike_extent=(0, 50), density=1),
    "torus": fg.Polyhedron(TORUS.vertices - (0, 0, 60), TORUS.faces, density=1),
    "cavity": fg.Polyhedron(
        np.r_[INNER.vertices, OUTER.vertices] - (0, 0, 60), np.r_[INNER.faces, OUTER.faces + 8], density=1
    ),
    "layer": fg.Layer(
        xr.DataArray([[-10, -30, np.nan], [-40, -20, -50]], {"northing": [30, -30], "easting": [-60, 0, 60]}),
        -90,
        density=1,
    ),
}
OBLIQUE = fg.profile((-120, -50), (120, 50), size=9)
EASTWARD = fg.profile((-100, 0), (100, 0), size=9)


@pytest.fixture
def ax():
    return Figure().subplots()


def outlined(ax):
    return np.concatenate(
        [line for each in ax.collections if each.get_gid() == "outlines" for line in each.get_segments()]
    )


def corners(points):
    return np.array([points.min(axis=0), points.max(axis=0)])


@pytest.mark.filterwarnings("ignore:.*under the top of a Layer")
@pytest.mark.parametrize("name", SOLIDS)
def test_a_section_is_filled_where_poissons_equation_finds_mass(name, ax, rng):
    fg.plot.cross_section(SOLIDS[name], OBLIQUE, ax=ax)
    distance, upward = rng.uniform((0, -130), (260, 0), (400, 2)).T
    stations = fg.points(-120 + distance * 12 / 13, -50 + distance * 5 / 13, upward)
    gradients = fg.gravity(SOLIDS[name], stations, components=["g_ee", "g_nn", "g_zz"])
    inside = abs(gradients.g_ee + gradients.g_nn + gradients.g_zz).values > 0.4
    winding = 0
    for ring in ax.patches[0].get_path().to_polygons():
        sense = np.sign((ring[:-1, 0] * ring[1:, 1] - ring[1:, 0] * ring[:-1, 1]).sum())
        winding += sense * Path(ring).contains_points(np.c_[distance, upward])
    assert inside.sum() > 5
    np.testing.assert_array_equal(winding != 0, inside)


def test_outlines_of_turned_bodies(ax):
    quarter = fg.orientation(strike=0, dip=60)  # the first axis points north, and the second up dip to the west
    fg.plot.outlines(fg.Ellipsoid((500, 70, -90), (40, 20, 10), quarter), ax=ax)
    half = np.hypot(20 * 0.5, 10 * 0.75**0.5)
    np.testing.assert_allclose(corners(outlined(ax)), [[500 - half, 30], [500 + half, 110]])
    ax.clear()
    fg.plot.outlines(fg.Prism((-40, 40, -20, 20, -60, -40), quarter), ax=ax)
    half = 20 * 0.5 + 10 * 0.75**0.5
    np.testing.assert_allclose(corners(outlined(ax)), [[-half, -40], [half, 40]])
    assert np.isclose(abs(outlined(ax)[:, 0]), half).sum() >= 8


def test_a_ring_keeps_its_hole(ax):
    radii = np.hypot(*outlined(fg.plot.outlines(SOLIDS["torus"], ax=ax)).T)
    assert set(radii.round(6)) == {32, 68}


@pytest.mark.parametrize(
    ("body", "offsets"),
    [
        (fg.ThinSheet((0, 0, -9), 1, strike=30), {0}),
        (fg.ThinSheet((0, 0, -9), 1, strike=30, dip=60, extent=20), {0, 10}),
        (fg.HorizontalCylinder((0, 0, -9), 4, strike=30), {-4, 4}),
        (fg.Polygon([(1, -1), (3, -1), (7, -9)], strike=30), {1, 7}),
    ],
)
def test_endless_bodies_cross_a_distant_map_and_leave_its_limits(body, offsets, ax):
    ax.set(xlim=(49_900, 50_100), ylim=(86_500, 86_700))
    points = outlined(fg.plot.outlines(body, ax=ax))
    across = (points @ [0.75**0.5, -0.5]).round(5)
    assert {across.min(), across.max()} == offsets
    assert points[:, 1].min() < 0 and points[:, 1].max() > 86_700
    assert ax.get_xlim() == (49_900, 50_100)


def test_rods_magnets_and_points(ax):
    rod, bar = fg.Rod((0, 0, -5), 1, length=20, plunge=60, trend=90), fg.BarMagnet((0, 30, -5), (0, 2, 0), 8)
    fg.plot.outlines([rod, bar, fg.Dipole((3, 4, -5), (0, 0, 1)), fg.PointMass((5, 6, -5), 1)], ax=ax)
    np.testing.assert_allclose(outlined(ax), [[0, 0], [10, 0], [0, 26], [0, 34]], atol=1e-12)
    assert ax.lines[0].get_xydata().tolist() == [[0, 0], [0, 30], [3, 4], [5, 6]]


def test_voxels_are_outlined_and_shaded_where_they_are_not_zero(ax):
    density = np.zeros((2, 3, 4))
    density[0, 1, 1:3], density[1, 0, 0] = (100, 300), np.nan
    model = fg.VoxelModel([-40, -20, 0, 30, 40], [-30, -10, 10, 30], [-50, -20, -10], density=density)
    assert corners(outlined(fg.plot.outlines(model, ax=ax))).tolist() == [[-20, -10], [30, 10]]
    ax.clear()
    (mesh,) = fg.plot.cross_section(model, EASTWARD, ax=ax).collections
    levels, columns = np.nonzero(~mesh.get_array().mask)
    assert mesh.get_coordinates()[levels, columns].tolist() == [[80, -50], [100, -50]]
    assert mesh.get_array().compressed().tolist() == [100, 300]
    assert mesh.colorbar.ax.get_ylabel() == "density (kg/m³)"


def test_a_layer_that_runs_north_to_south_is_outlined_the_right_way_up(ax):
    points = outlined(fg.plot.outlines(SOLIDS["layer"], ax=ax)).tolist()
    assert [90, -60] in points and [90, 60] not in points


def test_a_bottomless_sheet_dips_the_right_way_and_does_not_set_the_depth(ax):
    fg.plot.cross_section(fg.ThinSheet((20, 0, -10), 2, dip=135), EASTWARD.isel(distance=slice(2, None)), ax=ax)
    inside = ax.patches[0].get_path().contains_points([(100, -30), (140, -30), (100, -33)])
    assert inside.tolist() == [True, False, False]
    assert ax.get_xlim() == (50, 200) and -100 < ax.get_ylim()[0] < -20


def test_a_body_beside_the_section_is_dashed_and_a_distant_one_left_out(ax):
    fg.plot.cross_section(fg.Sphere([(0, 30, -50), (50, 900, -50)], 10), EASTWARD, bottom=-80, ax=ax)
    np.testing.assert_allclose(corners(outlined(ax)), [[90, -60], [110, -40]])
    assert not ax.patches and ax.collections[0].get_linestyle()[0][1] and ax.get_ylim()[0] == -80


def test_a_million_bodies_become_dots_and_leave_the_others_outlined(ax, rng):
    crowd = fg.Sphere(rng.uniform(-100, 100, (1_000_000, 3)), 1)
    fg.plot.outlines([crowd, SOLIDS["sphere"]], ax=ax)
    assert len(ax.collections[0].get_segments()) == 1
    assert 1000 < len(ax.lines[0].get_xdata()) <= 3000


def test_sections_refuse_what_is_not_a_straight_profile(ax):
    with pytest.raises(ValueError, match="needs a 1-D coordinate distance"):
        fg.plot.cross_section([], fg.grid((0, 1, 0, 1), spacing=1), ax=ax)
    with pytest.raises(ValueError, match="straight"):
        fg.plot.cross_section([], EASTWARD.assign_coords(northing=abs(EASTWARD.easting)), ax=ax)
    with pytest.raises(ValueError, match="bottom must be below the stations"):
        fg.plot.cross_section([], EASTWARD, bottom=500, ax=ax)


@pytest.mark.parametrize(
    "make",
    [
        lambda angle: fg.Prism((0, 9, 0, 4, -5, -1), fg.orientation(angle, 30)),
        lambda angle: fg.Polygon(HOOK, strike=angle, strike_extent=(0, 9)),
        lambda angle: fg.Rod((0, 0, -5), 1, length=9, plunge=angle),
    ],
)
def test_one_object_of_two_bodies_is_outlined_as_two_objects(make):
    together, apart = (
        outlined(fg.plot.outlines(sources, ax=Figure().subplots()))
        for sources in (make([10, 70]), [make(10), make(70)])
    )
    np.testing.assert_allclose(together, apart, atol=1e-12)
