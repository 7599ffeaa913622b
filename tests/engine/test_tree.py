"""The tree as an operator: both products against the direct ones, on layouts chosen to be hard."""

import numba
import numpy as np
import pytest
from examples import SOURCES, moved
from reference import FAMILIES, finite_families

import fastgeo as fg
from fastgeo.bodies import protocol
from fastgeo.engine.tree.near import Room

FIELD = fg.InducingField(50_000, 60, 10)


def hills(x, y):
    return 60 * np.sin(x / 170) * np.cos(y / 230)


def drape(rng, count=2500, clearance=20):
    x, y = rng.uniform(0, 1200, (2, count))
    return x, y, hills(x, y) + clearance


def voxels(shift=(0, 0, 0)):
    x, z = np.arange(41) * 30.0, np.arange(-8, 3) * 30.0
    below = np.where(z[1:, None, None] < hills(x[:-1] + 15, x[:-1, None] + 15) - 5, 0.0, np.nan)
    return fg.VoxelModel(x + shift[0], x + shift[1], z + shift[2], susceptibility=below)


def boxes(rng, count, least, most):
    tops, sizes = (
        rng.uniform((0, 0, -400), (1200, 1200, -70), (count, 3)),
        np.exp(rng.uniform(*np.log([least, most]), (count, 3))),
    )
    return np.stack([tops - sizes, tops], axis=2).reshape(-1, 6)


def points(rng, count=4000):
    return rng.uniform((0, 0, -400), (1200, 1200, -65), (count, 3))


def boreholes(rng):
    return *np.repeat(rng.uniform(0, 1200, (2, 8)), 200, axis=1), np.tile(np.linspace(-500, 70, 200), 8)


def clusters(rng):
    return rng.normal(0, 1, (3000, 3)) + np.repeat([(0, 0, 0), (1e5, 0, 0), (0, 3e6, -1e3)], 1000, axis=0)


def padded():
    x = np.r_[-3e4, -4000, -900, -200, np.arange(31) * 40.0, 1400, 2100, 5000, 3e4]
    return fg.VoxelModel(x, x, np.r_[-2e4, -3000, -800, np.arange(-12, -2) * 25.0])


def terrain(rng):
    x = np.arange(60) * 20.0
    ground = fg.grid((0, 1180, 0, 1180), spacing=20, upward=hills(x, x[:, None])).upward
    east, north = rng.integers(60, size=(2, 1500))
    return fg.Layer(ground, -300), (x[east] + 3, x[north] - 4, ground.values[north, east]), "g_z"


LAYOUTS = {
    "drape": lambda rng: (voxels(), drape(rng), "tfa"),
    "UTM": lambda rng: (voxels((6e5 + 0.1, 7e6, 0)), tuple(np.add(drape(rng), [[6e5], [7e6], [0]])), "b_uu"),
    "boreholes": lambda rng: (voxels(), boreholes(rng), ["b_e", "b_u"]),
    "on terrain": terrain,
    "padding": lambda rng: (padded(), drape(rng), "g_zz"),
    "all sizes": lambda rng: (fg.Prism(boxes(rng, 3000, 0.1, 500)), drape(rng), "tfa"),
    "scattered": lambda rng: (fg.PointMass(points(rng), 0), tuple(points(rng).T), "g_z"),
    "few stations": lambda rng: (fg.Dipole(points(rng, 30_000), (0, 0, 0)), drape(rng, 40), "tfa"),
    "few sources": lambda rng: (fg.Sphere(points(rng, 40), 3), drape(rng, 30_000), "tfa"),
    "turned": lambda rng: (fg.Ellipsoid(points(rng, 1500), (9, 5, 2), fg.orientation(30, 50)), drape(rng), "tfa"),
    "one line": lambda rng: (
        fg.PointMass(points(rng) * [1, 0, 0], 0),
        tuple((points(rng) * [1, 0, 0] + [0, 0, 1]).T),
        "g_z",
    ),
    "far clusters": lambda rng: (fg.PointMass(clusters(rng), 0), tuple(np.add(clusters(rng), (0, 0, 9)).T), "g_z"),
    "coincident": lambda rng: (
        fg.PointMass(np.tile(points(rng, 3), (900, 1)), 0),
        tuple(np.tile(drape(rng, 3), 900)),
        "g_z",
    ),
}


def operator(sources, survey, component, **options):
    parameter = "moment" if isinstance(sources, fg.Dipole) else None
    return fg.sensitivity(sources, survey, FIELD, component, parameter, **options)


def assert_close(G, exact, rng, tolerance):
    for ours, theirs in ((G, exact), (G.T, exact.T)):
        vectors = np.column_stack([rng.random(ours.shape[1]), rng.normal(size=ours.shape[1])])
        expected = theirs @ vectors
        np.testing.assert_array_less(abs(ours @ vectors - expected).max(axis=0), tolerance * abs(expected).max(axis=0))
    m, d = rng.normal(size=G.shape[1]), rng.normal(size=G.shape[0])
    assert abs(d @ (G @ m) - m @ (G.T @ d)) < 1e-12 * np.linalg.norm(d) * np.linalg.norm(G @ m)


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-8])
def test_both_products_keep_the_tolerance(name, tolerance, rng):
    given = LAYOUTS[name](rng)
    G = operator(*given, method="multilevel", tolerance=tolerance)
    assert G.method == "multilevel"
    assert_close(G, operator(*given, method="direct"), rng, tolerance)


@pytest.mark.parametrize("name", SOURCES)
def test_every_shape(name, rng):
    sources = [moved(SOURCES[name], shift) for shift in points(rng, 300)]
    if not protocol.causing(type(sources[0]), "gravity") or protocol.lowest_order(sources[0]):
        options = {"component": ["tfa", "b_nu"], "parameter": "magnetization"}
    else:
        options = {"component": ["g_z", "g_en"]}
    given = sources, drape(rng, 3000, clearance=60), FIELD
    G = fg.sensitivity(*given, **options, method="multilevel", tolerance=1e-5)
    assert_close(G, fg.sensitivity(*given, **options), rng, 1e-5)


@pytest.mark.parametrize("call", FAMILIES)
@pytest.mark.parametrize(
    "make", [lambda rng: fg.Prism(boxes(rng, 2000, 5, 30)), lambda rng: fg.Sphere(points(rng, 2000), 8)]
)
def test_every_component(call, make, rng):
    sources, survey = make(rng), drape(rng)
    for family in finite_families(call, sources):
        given = sources, survey, FIELD, list(family), "magnetization" if call == "magnetic" else "density"
        assert_close(fg.sensitivity(*given, method="multilevel", tolerance=1e-5), fg.sensitivity(*given), rng, 1e-5)


@pytest.mark.parametrize("name", ["drape", "turned"])
def test_neither_threads_nor_memory_change_the_matrix(name, rng, monkeypatch):
    given, threads = LAYOUTS[name](rng), numba.get_num_threads()
    monkeypatch.setattr("fastgeo.kernels.threads._WORTH_THREADS", 0)

    def products():
        G = operator(*given, method="multilevel", tolerance=1e-4)
        return np.r_[G @ np.sin(np.arange(G.shape[1])), G.T @ np.cos(np.arange(G.shape[0]))]

    expected = products()
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(products(), expected)
    finally:
        numba.set_num_threads(threads)
    for size in (0, 1e5):
        monkeypatch.setattr("fastgeo.inversion.assembly.room_for", lambda _, size=size: Room(size, np.float32))
        np.testing.assert_allclose(products(), expected, rtol=0, atol=1e-7 * abs(expected).max())


def test_it_is_chosen_when_it_pays(rng):
    many = fg.PointMass(points(rng, 20_000), 0), drape(rng, 20_000), "g_z"
    few = fg.PointMass(points(rng, 20), 0), drape(rng, 20), "g_z"
    methods = [operator(*given, tolerance=t).method for given, t in ((many, 1e-4), (many, None), (few, 1e-4))]
    assert methods == ["multilevel", "direct", "direct"]


@pytest.mark.parametrize("options", [{}, {"method": "multilevel", "tolerance": 1e-4}])
def test_many_columns_are_each_column(options, rng):
    G = operator(fg.Dipole(points(rng, 700), (0, 0, 0)), drape(rng), ["tfa", "b_u"], **options)
    for each in (G, G.T):
        columns = rng.normal(size=(each.shape[1], 6))
        expected = np.column_stack([each @ column for column in columns.T])
        np.testing.assert_allclose(each @ columns, expected, rtol=0, atol=1e-13 * abs(expected).max())


@pytest.mark.parametrize(
    "name", ["drape", "boreholes", "padding", "all sizes", "scattered", "turned", "far clusters", "coincident"]
)
def test_column_norms_to_a_percent(name, rng):
    G = operator(*LAYOUTS[name](rng))
    weights = np.exp(rng.normal(size=G.shape[0])) * (rng.random(G.shape[0]) > 0.1)
    np.testing.assert_allclose(G.column_norms(weights, tolerance=0.01), G.column_norms(weights), rtol=0.01)


def test_what_cannot_fit_is_refused_with_its_size(rng, monkeypatch):
    monkeypatch.setattr("fastgeo.common.memory.available_bytes", lambda: 1e3)
    with pytest.raises(MemoryError, match=r"an operator for 4,000,000 bodies or cells at 2,500 stations.*\d"):
        operator(fg.VoxelModel(*(np.arange(n + 1.0) - n for n in (200, 200, 100))), drape(rng), "tfa", tolerance=1e-4)


def test_a_station_on_a_source_is_refused(rng):
    places = points(rng)
    with pytest.raises(ValueError, match="station"):
        operator(
            fg.PointMass(places, 0),
            tuple(np.r_[points(rng), places[7:8]].T),
            "g_z",
            method="multilevel",
            tolerance=1e-4,
        )


@pytest.mark.parametrize("side", ["top", "bottom"])
def test_layers_whose_columns_are_joined(side, rng):
    """Two densities, a hole, and stations on, above and within the layer."""
    x = np.arange(150) * 10.0
    heights = hills(x[:140], x[:, None]) + rng.normal(0, 2, (150, 140))
    heights[40:45, 70:90] = np.nan
    ground = fg.grid((0, 1390, 0, 1490), spacing=10, upward=np.zeros((150, 140))).upward.copy(data=heights)
    density = ground.copy(data=np.where(x[:140] + x[:, None] > 1700, 2670.0, 1640)).drop_attrs()
    layer = fg.Layer(*((ground, -300) if side == "top" else (300, ground)), density=density)
    (group,) = protocol.gravity_terms(layer)
    assert len(group.model.compacted(group).geometry) > len(group.geometry) + 50
    east, north = rng.integers(140, size=(2, 3000))
    survey = x[east] + 2, x[north] + 1, np.nan_to_num(heights[north, east]) + np.resize([0, 0, 25, -25], 3000)
    with pytest.warns(UserWarning, match="under the top of a Layer"):
        result, exact = (fg.gravity(layer, survey, components=["g_z", "g_ez"], tolerance=t) for t in (1e-6, None))
    assert result.method == "multilevel"
    for name in exact:
        np.testing.assert_allclose(result[name], exact[name], rtol=0, atol=1e-6 * abs(exact[name]).max().item())


@pytest.mark.parametrize("tolerance", [1e-3, 1e-4, 1e-6])
@pytest.mark.parametrize("size", [0, 1, 10, 50, 150])
def test_compact_sources_far_from_compact_stations(size, tolerance, rng):
    """The matrix is nearly of rank one, so some random vectors nearly cancel."""
    sources, stations = (np.add(corner, size * rng.random((1000, 3))) for corner in ((637, 270, -72), (487, 596, 19)))
    G = operator(fg.PointMass(sources, 0), tuple(stations.T), "g_z", method="multilevel", tolerance=tolerance)
    vectors, dense = np.c_[np.ones(1000), rng.normal(size=(1000, 60))], G.toarray()
    for ours, expected in ((G @ vectors, dense @ vectors), (G.T @ vectors, dense.T @ vectors)):
        np.testing.assert_array_less(abs(ours - expected).max(axis=0), tolerance * abs(expected).max(axis=0))


@pytest.mark.parametrize("seed", range(4))
def test_column_norms_when_most_weights_are_zero(seed):
    rng = np.random.default_rng(seed)
    stations = rng.uniform(0, 1000, (2, 3000))
    G = operator(fg.PointMass(points(rng, 3000) * [1, 1, 0] - 0.5, 0), (*stations, 0), "g_z")
    for weights in (1.0 * (rng.random(3000) < 0.2), 1.0 * (stations[0] < 300)):
        np.testing.assert_allclose(G.column_norms(weights, tolerance=0.01), G.column_norms(weights), rtol=0.01)
