"""Operators on a curved Earth, in a field that varies, and by a layer's surfaces. Forward calls are the reference."""

import numpy as np
import pytest
import xarray as xr
from globes import stations

import fastgeo as fg

UTM = "EPSG:32735"
X, Y = 7e5 + np.arange(24) * 200.0, 7e6 + np.arange(20) * 200.0
MAP = xr.DataArray(np.ones((20, 24)), {"northing": Y, "easting": X}).assign_coords(
    crs=fg.points(X[0], Y[0], 0, crs=UTM).crs
)
GLOBE = xr.DataArray(np.ones((20, 24)), {"latitude": np.linspace(60, 62, 20), "longitude": np.linspace(178, 182, 24)})


def over(grid, rng, count, heights=(50, 300)):
    north, east = (rng.uniform(grid[dim].min(), grid[dim].max(), count) for dim in grid.dims)
    upward = rng.uniform(*heights, count)
    return stations(east, north, upward) if grid is GLOBE else fg.points(east, north, upward, crs=UTM)


def assert_consistent(G, rng):
    model, data, dense = rng.normal(size=G.shape[1]), rng.normal(size=G.shape[0]), G.toarray()
    assert abs(data @ (G @ model) - model @ (G.T @ data)) < 1e-10 * np.linalg.norm(data) * np.linalg.norm(G @ model)
    np.testing.assert_allclose(G @ model, dense @ model, atol=1e-8 * abs(dense @ model).max())
    np.testing.assert_allclose(G.column_norms(data), np.linalg.norm(data[:, None] * dense, axis=0), 1e-8)


@pytest.mark.parametrize("parameter", ["density", "susceptibility", "magnetization"])
@pytest.mark.parametrize("kind", ["tesseroids", "bent", "rigid", "flat"])
def test_products_are_forward_calls(kind, parameter, rng):
    grid, earth = GLOBE if kind == "tesseroids" else MAP, "flat" if kind == "flat" else "ellipsoid"
    model = rng.uniform(0.01, 0.05, (20, 24, 3) if parameter == "magnetization" else (20, 24))
    name, centers = (
        parameter.replace("magnetization", "remanence"),
        np.stack(np.broadcast_arrays(X, Y[:, None], -300), -1),
    )
    source = fg.Layer(0 * grid, -500, **{name: model})
    if kind == "rigid":
        source = fg.Sphere(centers.reshape(-1, 3), 50, **{name: model.reshape(480, *model.shape[2:])})
    survey, field = over(grid, rng, 40), fg.IGRF(2020)
    if parameter == "density":
        names = ["g_z", "g_en"]
        expected = fg.gravity(source, survey, earth=earth, components=names)
    else:
        names = ["tfa", "b_e"]
        expected = fg.magnetic(source, survey, field, earth=earth, components=names, demagnetization="none")
    G = fg.sensitivity(source, survey, field, names, parameter, earth=earth)
    xr.testing.assert_allclose(G.label_data(G @ model.ravel()), expected, atol=1e-9)
    assert_consistent(G, rng)


@pytest.mark.parametrize("surface", ["top", "bottom"])
@pytest.mark.parametrize("component", ["g_z", "tfa", "b_u"])
@pytest.mark.parametrize(
    ("grid", "earth"), [(MAP, "flat"), (MAP, "ellipsoid"), (GLOBE, "ellipsoid")], ids=["flat", "bent", "tesseroids"]
)
def test_by_a_surface(grid, earth, component, surface, field, rng):
    heights = {"top": grid * rng.uniform(-100, 0, grid.shape), "bottom": grid * rng.uniform(-900, -400, grid.shape)}
    materials = {"density": fg.ExponentialDensity(-600, 0, 800), "susceptibility": rng.uniform(0, 0.05, grid.shape)}
    materials |= {"remanence": (1, -2, 0.5)} if component == "b_u" else {}
    survey, change = over(grid, rng, 30), rng.normal(size=grid.shape)

    def moved(step):
        layer = fg.Layer(**heights | {surface: heights[surface] + step * change}, **materials)
        given = (fg.gravity, ()) if component == "g_z" else (fg.magnetic, (field,))
        return given[0](layer, survey, *given[1], components=component, earth=earth)[component].values

    G = fg.sensitivity(fg.Layer(**heights, **materials), survey, field, component, surface, earth=earth)
    expected = (moved(0.05) - moved(-0.05)) / 0.1
    np.testing.assert_allclose(G @ change.ravel(), expected, atol=2e-5 * abs(expected).max())
    assert G.label_model(change.ravel()).units == "m"
    assert_consistent(G, rng)


def test_a_basin_of_no_depth_has_a_slope(rng):
    """Stations lie on it, and the answer is that of a slab."""
    G = fg.sensitivity(fg.Layer(0, 0 * MAP, density=-400), over(MAP, rng, 9, (0, 0)), parameter="bottom")
    np.testing.assert_allclose(G @ np.ones(480), 2e5 * np.pi * 6.6743e-11 * 400, 1e-5)


@pytest.mark.parametrize(("grid", "earth", "parameter"), [(MAP, "flat", "bottom"), (GLOBE, "ellipsoid", "density")])
def test_through_the_tree(grid, earth, parameter, rng):
    finer = grid.interp({dim: np.linspace(*grid[dim].values[[0, -1]], 70) for dim in grid.dims})
    layer, survey = fg.Layer(0, -finer * rng.uniform(100, 400, finer.shape), density=-400), over(grid, rng, 1500)
    G, exact = (
        fg.sensitivity(layer, survey, parameter=parameter, earth=earth, **options)
        for options in ({"tolerance": 1e-5, "method": "multilevel"}, {})
    )
    assert G.method == "multilevel"
    model, data = rng.normal(size=G.shape[1]), rng.normal(size=G.shape[0])
    for found, expected in ((G @ model, exact @ model), (G.T @ data, exact.T @ data)):
        np.testing.assert_allclose(found, expected, atol=1e-5 * abs(expected).max())
    assert data @ (G @ model) == pytest.approx(model @ (G.T @ data), rel=1e-10)


def test_the_errors_lead_to_the_call_that_serves():
    survey = fg.points(7e5, 7e6, 50)
    with pytest.raises(TypeError, match="'top' or 'bottom'"):
        fg.jacobian(fg.Layer(MAP, 0, density=300), survey, parameters="top", component="g_z")
    with pytest.raises(ValueError, match="use jacobian"):
        fg.sensitivity(fg.Prism((0, 1, 0, 1, -2, -1), density=300), survey, parameter="top")
    with pytest.raises(ValueError, match="density"):
        fg.sensitivity(fg.Layer(MAP, 0, susceptibility=0.01), survey, parameter="top")
