"""Voxel models and layers, summed directly and by FFT."""

import harmonica
import numpy as np
import pytest
import xarray as xr
from reference import B_GRADIENT, B

import fastgeo as fg
from fastgeo.bodies import protocol
from fastgeo.bodies.packing import lattice

EVEN = (np.arange(7) * 10.0, 100 + np.arange(6) * 8.0, np.array([-30.0, -12, -5, 0]))
PADDED = (np.r_[-50, -15, EVEN[0], 90], np.r_[70, EVEN[1], 160, 200], EVEN[2])


def random_model(rng, edges=EVEN, **uniform):
    shape = tuple(len(axis) - 1 for axis in edges[::-1])
    susceptibility = rng.uniform(0, 0.1, shape)
    susceptibility[-1, :2, 1] = np.nan
    return fg.VoxelModel(*edges, susceptibility=susceptibility, density=rng.normal(size=shape), **uniform)


def as_prisms(model):
    keep = ~np.isnan(model.susceptibility)
    u, n, e = np.nonzero(keep)
    edges = (model.easting_edges, model.northing_edges, model.upward_edges)
    bounds = np.transpose([axis[k + end] for axis, k in zip(edges, (e, n, u), strict=True) for end in (0, 1)])
    remanence = model.remanence[keep] if np.ndim(model.remanence) > 1 else model.remanence
    return fg.Prism(bounds, susceptibility=model.susceptibility[keep], density=model.density[keep], remanence=remanence)


def assert_same(result, expected, tolerance=1e-10):
    for name in expected:
        np.testing.assert_allclose(
            result[name], expected[name], rtol=0, atol=tolerance * abs(expected[name]).max().item()
        )


@pytest.mark.parametrize("remanence", [None, "uniform", "per cell"])
@pytest.mark.parametrize("distance", [40, 3000, 1e7])
def test_a_model_is_the_sum_of_its_active_cells(remanence, distance, rng, field):
    remanence = {None: None, "uniform": (1, 2, 3), "per cell": rng.normal(size=(3, 8, 9, 3))}[remanence]
    model, survey = (
        random_model(rng, PADDED, remanence=remanence),
        tuple(rng.normal((30, 120, -9), distance, (40, 3)).T),
    )
    for components in (B, B_GRADIENT):
        assert_same(*(fg.magnetic(body, survey, field, components=components) for body in (model, as_prisms(model))))
    assert_same(fg.gravity(model, survey), fg.gravity(as_prisms(model), survey))


@pytest.mark.parametrize("distance", [20, 300, 1e4, 1e7])
@pytest.mark.filterwarnings("ignore:density is in kg/m3")
def test_a_uniform_block_has_eight_nodes_and_keeps_its_digits(distance, rng, monkeypatch):
    monkeypatch.setattr(lattice, "_PART", 70)
    materials, survey = {"remanence": (1, 2, 3), "density": 5}, tuple(rng.normal((30, 120, -9), distance, (40, 3)).T)
    model, prism = fg.VoxelModel(*EVEN, **materials), fg.Prism((0, 60, 100, 140, -30, 0), **materials)
    assert len(protocol.gravity_terms(model)[0].nodes.geometry) == 8
    assert_same(fg.magnetic(model, survey), fg.magnetic(prism, survey))
    for name in ("g_z", "gravity_potential"):
        assert_same(fg.gravity(model, survey, components=name), fg.gravity(prism, survey, components=name))


SURVEYS = {
    "offset": fg.grid((-23.3, 96.7, 61, 181), spacing=(8, 10), upward=7),
    "multiples": fg.grid((-300, 300, -100, 380), spacing=(16, 30), upward=[3, 40]),
    "fractions": fg.grid((1, 61, 90.5, 138.5), spacing=(12, 2.5), upward=2),
    "descending": fg.grid((5, 85, 80, 152), spacing=(8, 10), upward=0).isel(northing=slice(None, None, -1)),
    "through the model": fg.grid((-5, 65, 88, 152), spacing=(8, 10), upward=[-30, -12, -8]),
    "far away": fg.grid((1e6, 1e6 + 50, 0, 80), spacing=(8, 10), upward=5),
    "one row": fg.profile((3, 111), (93, 111), spacing=10, upward=4),
    "meshgrid": (*np.meshgrid(np.arange(5) * 10.0 + 1, np.arange(4) * 8.0 + 99, indexing="ij"), 6),
}


@pytest.mark.parametrize("edges", [EVEN, PADDED], ids=["even", "padded"])
@pytest.mark.parametrize("name", SURVEYS)
def test_fft_equals_direct(name, edges, rng, field):
    model = random_model(rng, edges, remanence=(0.5, 0, -1))
    for call in (
        lambda m: fg.magnetic(model, SURVEYS[name], field, components=["tfa", "b_uu"], method=m),
        lambda m: fg.gravity(model, SURVEYS[name], method=m),
    ):
        fft, direct = call("fft"), call("direct")
        assert (fft.method, direct.method) == ("fft", "direct")
        assert_same(fft, direct)


def test_fft_on_the_nodes_of_a_blocky_model_at_utm_coordinates():
    edges = [start + np.cumsum(np.full(9, 12.7)) for start in (612_345.1, 7_654_321.3, -100)]
    model = fg.VoxelModel(*edges, remanence=(1, 2, 3))
    survey = fg.grid((*edges[0][[0, -1]], *edges[1][[0, -1]]), shape=(9, 9), upward=edges[2][[0, 4, 8]])
    prism = fg.Prism(np.ravel([axis[[0, -1]] for axis in edges]), remanence=(1, 2, 3))
    with pytest.warns(RuntimeWarning, match="at 68 stations"):
        results = [
            fg.magnetic(body, survey, components=B + B_GRADIENT, method=m)
            for body, m in ((prism, "auto"), (model, "fft"), (model, "direct"))
        ]
    for result in results[1:]:
        assert_same(result, results[0], 1e-8)  # a rounding step is 1e-9 m here


@pytest.mark.parametrize("upward", [0, -12, -20])
def test_fft_on_the_seam_between_core_and_padding(upward, field):
    model, survey = (
        fg.VoxelModel(*PADDED, susceptibility=0.05),
        fg.grid((0, 60, 100, 140), spacing=(8, 10), upward=upward),
    )
    prism = fg.Prism((-50, 90, 70, 200, -30, 0), susceptibility=0.05)
    assert_same(
        fg.magnetic(model, survey, field, components=B + B_GRADIENT, method="fft"),
        fg.magnetic(prism, survey, field, components=B + B_GRADIENT),
    )


def test_fft_in_windows(rng, monkeypatch):
    monkeypatch.setattr("fastgeo.engine.convolution._LONGEST", 8)
    monkeypatch.setattr("fastgeo.engine.plan._LARGE_BLOCK", 300)
    model, survey = random_model(rng), SURVEYS["multiples"]
    assert_same(fg.gravity(model, survey, method="fft"), fg.gravity(model, survey, method="direct"))


def test_auto_takes_the_fft_only_where_it_pays(rng):
    model = random_model(rng, (np.arange(33.0), np.arange(33.0), np.arange(-4.0, 0)))
    assert fg.gravity(model, fg.grid((0, 32, 0, 32), spacing=1)).method == "fft"
    assert fg.gravity(model, fg.grid((0, 32, 0, 32), spacing=32)).method == "direct"


@pytest.mark.parametrize(
    ("edges", "survey", "message"),
    [
        (EVEN, fg.grid((0, 20, 0, 16), upward=[[1, 2, 3]] * 3), "draped"),
        (EVEN, fg.points([0, 10, 30], [1, 5, 2], 9), "not a grid"),
        (EVEN, fg.grid((0, 10 * np.pi, 0, 16), shape=(3, 3), upward=1), "easting spacing.*no whole multiple"),
        (EVEN, fg.points([0, 10, 30], 1, 9), "not evenly spaced along easting"),
        (([0, 1, 3, 7], *EVEN[1:]), SURVEYS["offset"], "no run of evenly spaced cells along easting"),
    ],
)
def test_fft_says_why_it_cannot_apply(edges, survey, message):
    with pytest.raises(ValueError, match=f"cannot apply.*{message}"):
        fg.gravity(fg.VoxelModel(*edges, density=1), survey, method="fft")
    with pytest.raises(ValueError, match="needs a VoxelModel"):
        fg.gravity(fg.PointMass((0, 0, -9), 1), survey, method="fft")


def test_dataset_round_trip(rng, field, tmp_path):
    model = random_model(rng, PADDED, remanence=(1, 2, 3))
    model.to_dataset().to_netcdf(tmp_path / "model.nc")
    shuffled = (
        xr.load_dataset(tmp_path / "model.nc").isel(upward=slice(None, None, -1)).transpose("vector", "easting", ...)
    )
    xr.testing.assert_identical(fg.VoxelModel.from_dataset(shuffled).to_dataset(), model.to_dataset())
    cropped = fg.VoxelModel.from_dataset(shuffled.isel(easting=slice(2, 5)))
    assert cropped.easting_edges.tolist() == [0, 10, 20, 30]
    with pytest.raises(ValueError, match="needs a coordinate easting_edges"):
        fg.VoxelModel.from_dataset(shuffled.drop_vars("easting_edges"))
    assert np.isnan(fg.magnetization(model, field).m_u).sum() == 2


def test_terrain_agrees_with_harmonica(rng):
    coords = {"northing": np.arange(5.0, -1, -1) * 30, "easting": np.arange(7.0) * 20}
    top, density = xr.DataArray(rng.uniform(0, 50, (6, 7)), coords), rng.uniform(2000, 3000, (6, 7))
    top[0, 0], top[1, 1] = 0, np.nan
    stations = tuple(rng.uniform((0, 0, 10), (120, 150, 90), (30, 3)).T)
    peer = harmonica.prism_layer(
        (top.easting.values, top.northing.values[::-1]), top.fillna(0).values[::-1], 0, {"density": density[::-1]}
    )
    ours = fg.gravity(fg.Layer(top.T, 0, density=density), stations).g_z
    np.testing.assert_allclose(ours, peer.prism_layer.gravity(stations, "g_z"), rtol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fg.VoxelModel([0, 1], [0, 1], [0, -1]), "upward_edges must be sorted"),
        (lambda: fg.VoxelModel(*EVEN, density=np.ones((6, 5, 3))), r"\(upward, northing, easting\) = \(3, 5, 6\)"),
        (lambda: fg.VoxelModel(*EVEN, susceptibility=-np.ones((3, 5, 6))), "mark inactive cells with NaN"),
        (
            lambda: fg.VoxelModel(*EVEN, density=xr.DataArray(2.67, attrs={"units": "mGal"})),
            "density must be in kg/m3",
        ),
        (
            lambda: fg.VoxelModel.from_dataset(fg.VoxelModel(*EVEN, density=1).to_dataset().isel(easting=[0, 2])),
            "easting_edges no longer",
        ),
        (lambda: fg.Layer(np.ones((2, 2)), 0), "must be a DataArray"),
        (lambda: fg.Layer(fg.grid((0, 1, 0, 1), upward=np.eye(2)).upward, 0.5), "top minus bottom"),
    ],
)
def test_bad_models(call, message):
    with pytest.raises(ValueError, match=message):
        call()
