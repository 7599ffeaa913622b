"""Voxel models and layers by every route, and SimPEG."""

import contextlib
import io

import numpy as np
import pytest
import xarray as xr
from coils import misfit, stacked

import fastgeo as fg

RNG = np.random.default_rng(0)
EDGES, LEVELS = np.r_[-30, -16, np.arange(-10.0, 11), 18], np.array([-6, -3, -1.5, -0.5, 0])
CHANGE = RNG.uniform(0, 0.01, (4, 23, 23))
CHANGE[3, 5:9, 5:9], CHANGE[:, 14:, 3] = np.nan, 0
TIMES = np.geomspace(1e-5, 1e-2, 4)
COIL = fg.CircularLoop((0.2, 0, 0.1), 0.4)
MODELS = {
    "one spectrum": fg.LogUniform(CHANGE + 0.002, 0.002, 1e-7, 1),
    "two": fg.Debye(CHANGE, 0, RNG.choice([1e-4, 3e-3], CHANGE.shape)),
    "one each": fg.LogUniform(CHANGE, 0, 10 ** RNG.uniform(-7, -4, CHANGE.shape), 1),
}


def voxels(susceptibility):
    return fg.VoxelModel(EDGES, EDGES, LEVELS, susceptibility=susceptibility)


@pytest.mark.parametrize("name", MODELS)
def test_the_fft_and_the_tree_agree_with_a_static_model_for_each_time(name):
    grid = fg.grid((-12, 12, -9, 9), spacing=1, upward=0.3)
    east, north = np.meshgrid(grid.easting[::5], grid.northing[::6])
    few = fg.points(east.ravel(), north.ravel(), 0.3)
    given = {
        key: getattr(MODELS[name], key)
        for key in ("static", "infinite", "tau", "tau1", "tau2")
        if hasattr(MODELS[name], key)
    }
    decay = fg.step_off(type(MODELS[name])(**{key: xr.DataArray(value) for key, value in given.items()}), TIMES)
    for moving, method in ((True, "fft"), (False, "direct multilevel")):
        found = fg.secondary_field(voxels(MODELS[name]), grid, COIL, moving=moving, time=TIMES)
        assert found.method in method.split()
        for k in (0, 3):
            still = voxels(decay.decay.values[k])
            expected = stacked(fg.secondary_field(still, few, COIL, moving=moving, tolerance=1e-7))
            own = stacked(found)[:, k]
            assert abs(own[:, ::6, ::5].reshape(3, -1) - expected).max() < 1e-4 * abs(own).max()


def test_a_level_layer_is_convolved_too():
    top = xr.DataArray(np.zeros((23, 23)), {"northing": np.arange(11.0, -12, -1), "easting": np.arange(-11.0, 12)})
    grid = fg.grid((-9, 9, -9, 9), spacing=1, upward=0.3)
    level, rough = (
        fg.secondary_field(fg.Layer(each, -1, susceptibility=CHANGE[3]), grid, COIL, moving=True)
        for each in (top, top + 1e-10 * top.easting)
    )
    assert (level.method, rough.method) == ("fft", "direct") and misfit(stacked(level), stacked(rough)) < 1e-4


def test_far_cells_may_be_lumped_whatever_their_signs():
    rng, axis = np.random.default_rng(1), np.arange(-60.0, 61)
    top = xr.DataArray(rng.uniform(-1, 0, (121, 121)), {"northing": axis, "easting": axis})
    survey = fg.points(*rng.uniform(-50, 50, (2, 6)), rng.uniform(1, 6, 6))
    for least in (0, -0.01):
        soil = fg.Layer(top, top - 2, susceptibility=rng.uniform(least, 0.01, top.shape))
        found = stacked(fg.secondary_field(soil, survey, COIL, moving=True, tolerance=1e-3))
        for k, place in enumerate(stacked(survey, ["easting", "northing", "upward"]).T):  # a fixed coil lumps nothing
            coil = fg.CircularLoop(place + COIL.center, 0.4)
            expected = stacked(fg.secondary_field(soil, fg.points(*place), coil, tolerance=1e-6)).ravel()
            assert abs(found[:, k] - expected).max() < 1e-3 * abs(found).max()


@pytest.mark.parametrize("upward", [0, -0.7])
def test_a_level_grid_on_the_cells_or_among_them(upward):
    model, grid = voxels(CHANGE), fg.grid((-9.5, 9.5, -9.5, 9.5), spacing=1, upward=upward)
    coil = fg.CircularLoop((0, 0, 1.5), 0.4)
    found = fg.secondary_field(model, grid, coil, moving=True)
    row = fg.secondary_field(
        model,
        fg.points(grid.easting.values[::-1] * (1 + 1e-15), -5.5 + 1e-9 * np.arange(20), upward),
        coil,
        moving=True,
    )
    assert (found.method, row.method) == ("fft", "direct")
    assert abs(stacked(found)[:, 4, ::-1] - stacked(row)).max() < 1e-4 * abs(stacked(found)).max()


def test_a_dipole_may_pass_through_empty_cells_of_the_mesh():
    values, grid = (
        np.where(np.arange(4)[:, None, None] < 2, CHANGE, np.nan),
        fg.grid((1, 19, 1, 19), spacing=1, upward=-1),
    )
    values[2, 11, 11] = 0.01  # so that the layer that the dipole is in has a table too
    found = fg.secondary_field(voxels(values), grid, fg.Dipole((0.1, 0.2, 0), (0, 0, 1)), moving=True)
    alone = fg.secondary_field(voxels(values), fg.points(1, 1, -1), fg.Dipole((1.1, 1.2, -1), (0, 0, 1)))
    assert misfit(stacked(found)[:, 0, 0], stacked(alone).ravel()) < 1e-3


def test_a_station_on_an_edge_between_unlike_cells_is_nan():
    with pytest.warns(RuntimeWarning, match="infinite at 1 station"):
        found = fg.secondary_field(voxels(CHANGE), fg.points([0, 0.5, np.nan], 0.5, 0), fg.CircularLoop((0, 0, 1), 3))
    assert np.isnan(stacked(found)).all(axis=0).tolist() == [True, False, True]


def test_simpeg_converges_to_it():
    discretize = pytest.importorskip("discretize")
    vrm = pytest.importorskip("simpeg.electromagnetics.viscous_remanent_magnetization")
    change, edges = np.random.default_rng(2).uniform(0.001, 0.01, (2, 4, 4)), np.linspace(-4, 4, 5)
    places = np.array([(0.1, 0.2, 1), (2.3, -1.2, 1), (-3.1, 3.3, 1.5)])
    model = fg.VoxelModel(edges, edges, [-4, -2, 0], susceptibility=fg.LogUniform(change, 0, 1e-8, 10))
    ours = fg.secondary_field(
        model, fg.points(*places.T), fg.CircularLoop((0.3, 0.1, 1), 2.5), time=TIMES, tolerance=1e-6
    )
    results = []
    for cuts in (4, 8, 16):
        mesh = discretize.TensorMesh([[(2 / cuts, count * cuts)] for count in (4, 4, 2)], (-4, -4, -4))
        values, ones = np.kron(change, np.ones((cuts,) * 3)).ravel(), np.ones(mesh.n_cells)
        receiver = vrm.receivers.Point(places, times=TIMES, field_type="dbdt", orientation="z")
        loop = vrm.sources.CircLoop([receiver], np.array([0.3, 0.1, 1]), 2.5, np.zeros(2), 1.0, vrm.waveforms.StepOff())
        given = {"chi0": values, "dchi": values, "tau1": 1e-8 * ones, "tau2": 10 * ones, "refinement_factor": 0}
        with contextlib.redirect_stdout(io.StringIO()):
            theirs = vrm.Simulation3DLogUniform(mesh, survey=vrm.Survey([loop]), **given).fields()
        results.append(1e9 * theirs.reshape(-1, 3))
    errors = [misfit(each, ours.b_u_rate.values) for each in results]
    assert errors[0] > 3 * errors[1] > 9 * errors[2]  # it is of second order, so its limit can be extrapolated
    assert misfit((4 * results[2] - results[1]) / 3, ours.b_u_rate.values) < 2e-5
