"""Realizations that are drawn in their chunks."""

import itertools

import numpy as np
import pytest
import xarray as xr
from permeable import FIELD, misfit

import fastgeo as fg
from fastgeo.engine.convolution import Convolution
from fastgeo.synthetic import RandomSources, Range, ensemble

GRID = fg.grid((5, 75, 5, 55), spacing=10, upward=20)
EDGES = np.arange(0, 81, 10), np.arange(0, 61, 10), [-30, -10, 0]
CALLS = []


def counted(rng):
    CALLS.append(None)
    return fg.Sphere((9, 9, -50), rng.uniform(1, 9), density=900), {"kind": rng.integers(3, dtype=np.int8)}


def varied(rng):
    spheres = (
        fg.Sphere((9, 9, -50), 5, remanence=(0, 0, 1)),
        fg.Dipole(rng.uniform(-90, -9, (rng.poisson(2), 3)), (0, 0, 9)),
    )
    rare = [fg.Prism((0, 9, 0, 9, -19, -9), remanence=(1, 0, 0))] * (rng.random() < 0.004)
    return [*spheres, *rare], {"word": "ore" * rng.geometric(0.5)}


def test_a_function_is_called_only_for_what_is_read():
    CALLS.clear()
    million = ensemble(counted, GRID, size=10**6, seed=1, chunks={"realization": 100})
    late = million.isel(realization=slice(-3, None)).compute()
    assert len(CALLS) < 400
    assert late.kind.dtype == np.int8
    assert (
        misfit(
            late.g_z[0].values,
            fg.gravity(fg.Sphere((9, 9, -50), late.sphere_radius[0].item(), density=900), GRID).g_z.values,
        )
        < 1e-12
    )
    xr.testing.assert_identical(million.isel(realization=slice(5)).compute(), ensemble(counted, GRID, size=5, seed=1))


def test_labels_that_vary_in_shape_are_as_in_memory():
    eager = ensemble(varied, GRID, size=600, seed=4)
    assert eager.prism_count.sum() > 0
    xr.testing.assert_identical(ensemble(varied, GRID, size=600, seed=4, chunks={"realization": 70}).compute(), eager)


def test_a_surprise_late_in_a_huge_set_is_an_error():
    def draw(rng):
        return fg.PointMass([(0, 0, -9), (0, 0, -8)][: 1 + (rng.random() < 1e-3)], 1)

    lazy = ensemble(draw, GRID, size=10**6, seed=2, chunks={"realization": 5000}).isel(realization=0)
    assert lazy.g_z.max() > 0
    with pytest.raises(ValueError, match=r"label 'point_mass_.*does not fit"):
        lazy.point_mass_mass.compute()


def test_a_function_with_a_memory_is_called_once_for_each():
    numbers, radius = itertools.count(1), [5]
    lazy = ensemble(
        lambda rng: fg.PointMass((0, 0, -9), next(numbers)), GRID, size=300, seed=1, chunks={"realization": 7}
    )
    np.testing.assert_array_equal(lazy.point_mass_mass[:, 0], np.arange(1, 301))
    np.testing.assert_allclose(lazy.g_z[:, 0, 0] / lazy.g_z[0, 0, 0], np.arange(1, 301))
    lazy = ensemble(lambda rng: fg.Sphere((0, 0, -9), radius[0], density=9), GRID, size=300, seed=1, chunks="auto")
    radius[0] = 1
    assert (lazy.sphere_radius == 5).all()


def test_ranges_are_drawn_in_their_chunks():
    ore = RandomSources(fg.Sphere, count=Range(0, 3), center=Range((0, 0, -90), (80, 60, -40)), radius=9, density=800)
    huge = ensemble(ore, GRID, size=2 * 10**7, seed=1, chunks="auto")
    assert huge.sphere_center.chunks
    xr.testing.assert_identical(huge.isel(realization=slice(200)).compute(), ensemble(ore, GRID, size=200, seed=1))


def test_voxel_models_share_their_spectra(monkeypatch):
    def draw(rng):
        return fg.VoxelModel(*EDGES, susceptibility=rng.uniform(0, 0.05, (2, 6, 8)), remanence=(0, 1, 2))

    made, add_kernel = [], Convolution.add_kernel
    monkeypatch.setattr(Convolution, "add_kernel", lambda *given: made.append(add_kernel(*given)))
    result = ensemble(draw, GRID, FIELD, size=20, seed=1, components="tfa_exact")
    assert len(made) == 4  # two levels, for the induced and the remanent part
    model = fg.VoxelModel(*EDGES, susceptibility=result.voxel_model_susceptibility.values[-1, 0], remanence=(0, 1, 2))
    assert misfit(result.isel(realization=-1), fg.magnetic(model, GRID, FIELD, components="tfa_exact")) < 1e-10
