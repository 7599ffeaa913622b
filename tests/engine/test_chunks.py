"""Lazy results equal eager ones, and their graphs stay small."""

import os
import pickle
import subprocess
import sys

import dask
import dask.array as da
import numba
import numpy as np
import pytest
import xarray as xr

import fastgeo as fg
from fastgeo.fields.jobs import StaticJob
from fastgeo.kernels.threads import thread_count

REGION = (0, 900, 0, 700)
SPHERES = fg.Sphere([(200, 300, -150), (650, 400, -90)], 40, susceptibility=0.3, density=400)
DRAPE = 60 + 20 * np.sin(np.arange(29 * 37).reshape(29, 37) / 50)
GRID = fg.grid(REGION, shape=(29, 37), upward=50)


@pytest.fixture
def fills(monkeypatch):
    """The size of every block that is filled, and the threads that it was allowed."""
    seen, fill = [], StaticJob.fill
    monkeypatch.setattr(
        StaticJob, "fill", lambda job, at, bar: seen.append((at.size, thread_count())) or fill(job, at, bar)
    )
    return seen


def dipoles(count):
    rng = np.random.default_rng(3)
    return fg.Dipole(rng.uniform((0, 0, -400), (900, 700, -50), (count, 3)), rng.normal(size=(count, 3)) * 1e5)


@pytest.mark.parametrize(
    ("survey", "chunks"),
    [
        (GRID, {"northing": 7, "easting": 10}),
        (GRID, "auto"),
        (fg.grid(REGION, upward=DRAPE), {"northing": 1, "easting": -1}),
        (fg.grid(REGION, shape=(5, 6), upward=[10, 20, 30]), {"upward": 2, "easting": "auto"}),
        (fg.points([0, 5, np.nan, 80, 90], 3, 4), {"station": 2}),
        (fg.points([], [], []), "auto"),
        (GRID.isel(northing=0, easting=0), "auto"),
        (fg.grid(REGION, upward=DRAPE).chunk(northing=10), {"easting": 9}),
        (fg.profile((0, 0), (90, 50), size=20).chunk(distance=7), {"distance": 6}),
    ],
)
def test_fields_equal_eager_ones(survey, chunks, field):
    for call in (lambda **k: fg.magnetic(SPHERES, survey, field, **k), lambda **k: fg.gravity(SPHERES, survey, **k)):
        lazy = call(chunks=chunks, dtype="float32")
        assert all(isinstance(array.data, da.Array) for array in lazy.values())
        xr.testing.assert_identical(lazy.compute(), call(dtype="float32"))


def test_frequencies(field):
    body = fg.Sphere((400, 300, -90), 30, susceptibility=fg.Debye(0.02, 0.01, 1e-3))
    lazy = fg.magnetic(body, GRID, field, frequency=[1, 100, 1e4], chunks={"frequency": 2, "northing": 20})
    assert lazy.tfa_imag.chunks == ((2, 1), (20, 9), (37,))
    xr.testing.assert_identical(lazy.compute(), fg.magnetic(body, GRID, field, frequency=[1, 100, 1e4]))


@pytest.mark.parametrize(
    "call",
    [
        lambda **k: fg.susceptibility(fg.ColeCole(6e-3, 1e-3, [1e-4, 1e-3, 1], [0.3, 1]), [1, 9, 70], **k),
        lambda **k: fg.permittivity(fg.CRIM([0.1, 0.3], 0.5, 5, fg.water(20)), [1e7, 1e8, 1e9], 0.01, **k),
        lambda **k: fg.resistivity(fg.Pelton(100, [0.1, 0.2], 0.1, 0.5), [1, 2, 3], **k),
        lambda **k: fg.step_off(fg.Debye(3, 1, [0.5, 1]), [0, 1, 2], **k),
        lambda **k: fg.saturation([6, 8, 10], 0.4, 4, **k),
    ],
)
def test_cubes_equal_eager_ones(call):
    eager = call()
    lazy = call(chunks=dict.fromkeys(eager.dims, 2))
    assert next(iter(lazy.values())).chunks[0] == (2, 1)
    xr.testing.assert_identical(lazy.compute(), eager)


@pytest.mark.parametrize("lazy_drape", [False, True])
def test_the_tolerance_holds_across_chunks(lazy_drape):
    survey = fg.grid(REGION, upward=np.kron(DRAPE, np.ones((5, 5))))
    exact = fg.magnetic(dipoles(400), survey, components="b_u").b_u
    survey = survey.chunk(northing=50) if lazy_drape else survey
    options = {"method": "multilevel", "tolerance": 1e-5, "chunks": {"northing": 80, "easting": 100}}
    lazy = fg.magnetic(dipoles(400), survey, components="b_u", **options)
    assert lazy.method == "multilevel"
    assert 0 < abs(lazy.b_u - exact).max() < 1e-5 * abs(exact).max()


@pytest.mark.parametrize("tolerance", [None, 1e-6])
def test_voxels_in_chunks(rng, tolerance):
    model = fg.VoxelModel(
        np.arange(13) * 75, np.arange(9) * 75, [-300, -200, -100], density=99 * rng.random((2, 8, 12))
    )
    half_flat = fg.grid(REGION, upward=np.where(np.arange(29)[:, None] < 15, 50, DRAPE)).chunk(northing=10)
    for survey, method in ((GRID, "fft"), (half_flat, "fft" if tolerance else "auto")):
        exact = fg.gravity(model, survey, method="direct").g_z
        lazy = fg.gravity(model, survey, method=method, tolerance=tolerance, chunks={"northing": 14, "easting": 18})
        assert abs(lazy.g_z - exact).max() < (tolerance or 1e-11) * abs(exact).max()


def test_one_pass_fills_every_component_on_one_thread(field, fills):
    fg.magnetic(SPHERES, GRID, field, chunks={"northing": 10}).compute()
    assert sorted(fills) == [(9 * 37, 1), (10 * 37, 1), (10 * 37, 1)]


def test_every_core_is_used_when_dask_uses_one(field, fills):
    fg.magnetic(SPHERES, GRID, field, chunks={"northing": 10}).compute(scheduler="synchronous")
    fg.magnetic(SPHERES, GRID, field, chunks="auto").compute()
    assert [threads for _, threads in fills] == [numba.get_num_threads()] * 4


def test_sources_and_drape_are_in_the_graph_once():
    survey = fg.grid(REGION, upward=np.kron(DRAPE, np.ones((10, 10))))
    lazy = fg.magnetic(dipoles(20_000), survey, chunks={"northing": 29, "easting": 74})
    (optimized,) = dask.optimize(lazy)
    apart = sum(len(pickle.dumps(task)) for task in dict(optimized.__dask_graph__()).values())
    assert apart < 1.2 * (20_000 * 48 + survey.upward.nbytes)


def test_a_lazy_survey_beyond_memory_is_not_expanded():
    survey = fg.grid(REGION, shape=(200_000, 200_000))
    survey = survey.assign_coords(upward=(("northing", "easting"), da.full((200_000, 200_000), 50, chunks=4000)))
    lazy = fg.gravity(SPHERES, survey, chunks={"northing": 4000, "easting": 4000})
    assert isinstance(lazy.upward.data, da.Array)
    small = fg.gravity(SPHERES, fg.grid(REGION, shape=(200_000, 200_000), upward=50), chunks="auto")
    assert 1e6 < np.prod(small.g_z.data.chunksize) < 5e6
    assert small.g_z[-1, -1].compute() == fg.gravity(SPHERES, (900, 700, 50)).g_z.item()


NAMES = """
import numpy as np, fastgeo as fg
def names(density=1.0, upward=9.0, tau=1.0, used=False):
    survey = fg.grid((0, 9, 0, 9), upward=np.r_[np.full(15, 8), upward].reshape(4, 4))
    sources = [fg.Prism((0, 1, 0, 1, -2, -1), density=2), fg.VoxelModel([0, 1], [0, 1], [-5, -4], density=density)]
    sources.append(fg.Layer(fg.synthetic.fractal_terrain((0, 9, 0, 9), spacing=3, std=1, seed=1), -9, density=200))
    if used:
        fg.gravity(sources, survey)
    cube = fg.susceptibility(fg.Debye(2, 1, [tau, 3]), [1, 2], chunks="auto")
    return fg.gravity(sources, survey, chunks="auto").g_z.data.name + " " + cube.susceptibility_real.data.name
"""


def test_names_follow_the_content_in_any_process():
    exec(NAMES, scope := {})
    names = scope["names"]
    command, environment = [sys.executable, "-c", NAMES + "print(names())"], os.environ | {"PYTHONHASHSEED": "5"}
    assert subprocess.run(command, env=environment, capture_output=True, text=True).stdout.strip() == names(used=True)
    assert len({names(), names(density=1 + 1e-15), names(upward=9.5), names(tau=2)}) == 4


def test_chunks_warn_when_they_are_computed():
    lazy = fg.gravity(fg.PointMass((0, 0, 50), 1), GRID, chunks={"northing": 10})
    with pytest.warns(RuntimeWarning, match="infinite at 1 station of a chunk"):
        assert np.isnan(lazy.g_z.values).sum() == 1
    with pytest.warns(UserWarning, match="outside"):
        fg.saturation([1, 8], 0.4, 4, chunks="auto").compute()


@pytest.mark.parametrize(
    ("chunks", "message"),
    [
        ({"nothing": 5}, "Did you mean 'northing'"),
        ({"easting": 0}, "at least 1"),
        ({"easting": 2.5}, "whole number"),
        ("big", "'auto' or a mapping"),
        (100, "'auto' or a mapping"),
    ],
)
def test_bad_chunks(chunks, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fg.gravity(SPHERES, GRID, chunks=chunks)


def test_dask_is_optional(monkeypatch):
    code = "import sys, fastgeo; print([name for name in ('dask', 'distributed', 'zarr') if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "[]"
    monkeypatch.setitem(sys.modules, "dask.array", None)
    with pytest.raises(ImportError, match="'large' extra"):
        fg.gravity(SPHERES, GRID, chunks="auto")
