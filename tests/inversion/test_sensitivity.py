import dataclasses

import numpy as np
import pylops
import pytest
import xarray as xr
from examples import SOURCES, around
from scipy.sparse.linalg import lsqr

import fastgeo as fg

FIELD = fg.InducingField(48500, 65, 5)
EDGES = (np.r_[-50, np.arange(7) * 10.0, 90], np.r_[100 + np.arange(6) * 8.0, 200], np.array([-90.0, -60, -30, -12, 0]))
LEVELS = fg.grid((-23, 97, 61, 181), spacing=(4, 20), upward=[7, 30])


def voxels(rng):
    values = rng.uniform(0, 0.1, (4, 6, 8))
    values[-1, :2, 1:4] = np.nan
    return fg.VoxelModel(*EDGES, susceptibility=values)


def with_model(source, parameter, model):
    """The source with this model as its only property."""
    if not hasattr(source, "density"):
        return dataclasses.replace(source, **{"mass" if parameter == "density" else "moment": model})
    name = parameter.replace("magnetization", "remanence")
    return dataclasses.replace(source, **dict.fromkeys(["susceptibility", "remanence", "density"]) | {name: model})


def check(source, survey, parameter, components, rng, accuracy=1e-11, **options):
    G = fg.sensitivity(source, survey, FIELD, components, parameter, **options)
    m, d, weights = rng.uniform(-0.1, 0.1, G.shape[1]), rng.normal(size=G.shape[0]), rng.uniform(0, 2, G.shape[0])
    m = source.moment * 2 if isinstance(source, fg.BarMagnet) else m
    body = with_model(source, parameter, G.label_model(m).values)
    call = fg.gravity if parameter == "density" else lambda *a, **k: fg.magnetic(*a, FIELD, demagnetization="none", **k)
    expected, data, dense = call(body, survey, components=components, method="direct"), G @ m, G.toarray()
    for name, values in G.label_data(data).items():
        xr.testing.assert_allclose(values, expected[name], rtol=0, atol=accuracy * abs(expected[name]).max().item())
    assert abs(d @ data - m @ (G.T @ d)) <= 1e-12 * np.linalg.norm(d) * np.linalg.norm(data)
    np.testing.assert_allclose(dense @ m, data, rtol=0, atol=accuracy * abs(data).max())
    np.testing.assert_allclose(dense.T @ d, G.T @ d, rtol=0, atol=accuracy * abs(dense.T @ d).max())
    np.testing.assert_allclose(G.column_norms(weights), np.linalg.norm(weights[:, None] * dense, axis=0), rtol=1e-9)
    return G


def parameters_of(name):
    if hasattr(SOURCES[name], "density"):
        return ["susceptibility", "magnetization", "density"]
    return ["density" if name == "point mass" else "magnetization"]


@pytest.mark.parametrize(("name", "parameter"), [(name, p) for name in SOURCES for p in parameters_of(name)])
def test_every_source(name, parameter, rng):
    stations = around(rng, np.geomspace(2, 3000, 37))
    check(SOURCES[name], tuple(stations.T), parameter, ["g_zz"] if parameter == "density" else ["tfa"], rng)


@pytest.mark.parametrize(("count", "stations"), [(3, 20_000), (20_000, 40), (700, 9000)])
def test_every_way_of_sharing_out_the_adjoint(count, stations, rng):
    masses = fg.PointMass(rng.uniform(-900, -100, (count, 3)), 0)
    check(masses, tuple(rng.uniform(0, 500, (3, stations))), "density", ["g_z", "g_e"], rng)


def test_stations_are_sorted_by_place_only_inside_the_operator(rng):
    cells = fg.VoxelModel(np.arange(13) * 10.0, np.arange(11) * 10.0, np.arange(-7, 1) * 10.0)
    check(cells, tuple(rng.uniform((0, 0, 1), (400, 400, 9), (300, 3)).T), "magnetization", ["b_uu", "tfa"], rng, 1e-10)


@pytest.mark.parametrize("method", ["direct", "fft"])
@pytest.mark.parametrize(
    ("parameter", "components"), [("susceptibility", ["tfa"]), ("magnetization", ["b_uu", "tfa"]), ("density", ["g_z"])]
)
def test_voxels(parameter, components, method, rng):
    G = check(voxels(rng), LEVELS, parameter, components, rng, method=method)
    assert (G.method, G.shape[1]) == (method, 186 * (3 if parameter == "magnetization" else 1))


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
@pytest.mark.parametrize("draped", [True, False])
def test_voxels_under_uneven_surveys(draped, tolerance, rng):
    survey = fg.grid((0, 60, 100, 140), upward=rng.uniform(5, 20, (6, 7)))
    survey = survey if draped else tuple(rng.uniform((-20, 80, 5), (80, 160, 20), (200, 3)).T)
    edges = np.arange(7) * 10.0, 100 + np.arange(6) * 8.0, [-40, -30, -20]
    G = check(
        fg.VoxelModel(*edges), survey, "susceptibility", ["tfa"], rng, tolerance, method="fft", tolerance=tolerance
    )
    assert G.method == "fft"


def test_norms_of_cells_far_from_every_station(rng, monkeypatch):
    monkeypatch.setattr("fastgeo.engine.columns.available_bytes", lambda: 0)  # and no spectra are kept
    model = fg.VoxelModel(np.arange(900.0), [0, 1, 2], [-1, 0])
    check(model, fg.grid((0.5, 3.5, 0.5, 1.5), spacing=1, upward=0.5), "susceptibility", ["tfa"], rng, method="fft")


@pytest.mark.filterwarnings("ignore:.* lie under the top of a Layer")
def test_layers_and_stations_on_faces(rng):
    ground = fg.grid((0, 30, 0, 20), upward=rng.uniform(0, 9, (3, 4))).upward.isel(northing=[2, 1, 0]).copy()
    ground[0, 0] = 0
    stations = ([10, 5, 20.0], [10, 10, 0], [ground[1, 1].item(), 1e-3, 50])
    assert check(fg.Layer(ground, 0), stations, "susceptibility", ["tfa"], rng).shape == (3, 11)
    check(voxels(rng), ([0, 5, 5], [121, 121, 121], [-5, -90, 0]), "susceptibility", ["tfa"], rng)


def test_several_objects_side_by_side(rng):
    parts = [SOURCES["sphere"], voxels(rng), fg.Rod([(0, 0, -9)] * 2, 1, [np.inf, 5])]
    G = fg.sensitivity(parts, LEVELS, FIELD)
    np.testing.assert_array_equal(
        G.toarray(), np.hstack([fg.sensitivity(part, LEVELS, FIELD).toarray() for part in parts])
    )
    assert G.label_model(np.arange(G.shape[1]), source=2).values.tolist() == [187, 188]
    np.testing.assert_allclose(G.toarray("float32"), G.toarray(), rtol=1e-6)


def test_scipy_and_pylops_solve_with_it(rng):
    spheres = fg.Sphere(np.c_[np.arange(6) * 20, np.full(6, 120), np.full(6, -10)], 5)
    G, true = fg.sensitivity(spheres, LEVELS, FIELD), rng.uniform(0, 0.1, 6)
    np.testing.assert_allclose(lsqr(G, G @ true, atol=1e-14, btol=1e-14)[0], true, rtol=1e-9)
    wrapped = pylops.aslinearoperator(G)
    assert pylops.utils.dottest(wrapped, rtol=1e-10)
    np.testing.assert_allclose(wrapped / (G @ true), true, rtol=1e-4)
    np.testing.assert_allclose((G.T @ G) @ np.eye(6), G.toarray().T @ G.toarray())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda G: G @ np.ones(3), r"length 192 .* got shape \(3,\)"),
        (lambda G: G @ np.ones((4, 6, 8)), "flat vector of length 192"),
        (lambda G: G.T @ np.ones(3), "data must be a flat vector of length 434"),
        (lambda G: G @ np.full(192, np.nan), "model must be finite"),
        (lambda G: G.column_norms([1, 2]), "weights must be"),
        (lambda G: fg.sensitivity(SOURCES["sphere"], LEVELS, FIELD, "tfa_exact"), "not linear"),
        (lambda G: fg.sensitivity(SOURCES["sphere"], LEVELS, FIELD, "tfa", "densty"), "Did you mean 'density'"),
        (lambda G: fg.sensitivity(SOURCES["sphere"], LEVELS, FIELD, "tfa", "density"), "does not depend on density"),
        (lambda G: fg.sensitivity(SOURCES["dipole"], LEVELS, FIELD), "Dipole has no susceptibility"),
        (
            lambda G: fg.sensitivity(SOURCES["prism"], ([0, 11], 8, [9, 0]), FIELD),
            r"station 1, at \(11, 8, 0\), is singular",
        ),
        (lambda G: fg.sensitivity(fg.VoxelModel(*EDGES), (10, 103, 0), FIELD), "station 0.* is singular"),
        (lambda G: fg.sensitivity(SOURCES["prism"], (np.nan, 0, 9), FIELD), "NaN coordinate"),
        (lambda G: fg.sensitivity(SOURCES["prism"], LEVELS, FIELD, method="multilevel"), "needs a tolerance"),
        (
            lambda G: fg.sensitivity(
                fg.PointMass(np.full((10**6, 3), -9), 0), fg.grid((0, 999, 0, 999), spacing=1), None, "g_z"
            ).toarray(),
            "matrix needs 8 TB",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(fg.sensitivity(fg.VoxelModel(*EDGES), LEVELS, FIELD))
