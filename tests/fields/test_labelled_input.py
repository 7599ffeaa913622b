"""Labels decide what goes with what, and nothing that is kept changes with the caller's arrays."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pint import Quantity

import fastgeo as fg
from fastgeo.synthetic import RandomSources, Range, add_noise, ensemble

TABLE = pd.DataFrame(
    {"upward": [-50.0, -60, -70], "easting": [0.0, 30, 60], "northing": [5.0, 6, 7], "size": [4.0, 5, 6]}, list("abc")
)
CENTERS, MASS = TABLE[["easting", "northing", "upward"]].values, fg.PointMass((0, 0, -50), 1e6)
EDGES, MIDDLES = np.linspace(-30, 30, 4), np.linspace(-20, 20, 3)
GRID = xr.DataArray(np.arange(9.0).reshape(3, 3) + 10, {"northing": MIDDLES, "easting": MIDDLES})


@pytest.mark.parametrize("convert", [lambda x: x, xr.DataArray], ids=["pandas", "xarray"])
def test_the_arguments_of_bodies_align(convert):
    backwards = TABLE[::-1]
    spheres = fg.Sphere(convert(TABLE.iloc[:, :3]), convert(backwards["size"]), density=100 * backwards["size"])
    assert_array_equal(
        np.c_[spheres.center, spheres.radius, spheres.density], np.c_[CENTERS, [4, 5, 6], [400, 500, 600]]
    )
    with pytest.raises(ValueError, match="center and radius have different labels"):
        fg.Sphere(convert(TABLE.iloc[:, :3]), convert(TABLE["size"].rename({"a": "z"})))


def test_named_components_may_come_in_any_order():
    assert_array_equal(fg.PointMass(TABLE.iloc[0, :3], 1).position, CENTERS[0])
    assert_array_equal(fg.PointMass(xr.DataArray(CENTERS.T, dims=("vector", "body")), 1).position, CENTERS)


def test_angles_and_relaxation_parameters_align():
    size = TABLE["size"]
    assert_array_equal(fg.vector(size, 10 * size[::-1], 0), fg.vector(size.values, 10 * size.values, 0))
    assert fg.orientation(size, size[::-1]).approx_equal(fg.orientation(size.values, size.values)).all()
    body = fg.Sphere(TABLE.iloc[::-1, :3], 1, susceptibility=fg.Debye(size / 100, 0, size[::-1]))
    assert_array_equal(np.c_[body.center, body.susceptibility.tau], np.c_[CENTERS, size])


def test_a_property_may_vary_along_one_named_axis(field):
    by_depth = xr.DataArray([1e-4, 1e-2, 1], {"upward": MIDDLES - 40})

    def run(values):
        model = fg.VoxelModel(EDGES, EDGES, EDGES - 40, susceptibility=fg.Debye(0.02, 0, values), density=1e3 * values)
        return fg.magnetic(model, fg.points(9, 0, 0), field, frequency=30).tfa_real, model.density

    expected = run(np.broadcast_to(by_depth.values[:, None, None], (3, 3, 3)))
    for ours, theirs in zip(run(by_depth[::-1]), expected, strict=True):
        assert_allclose(ours, theirs)
    with pytest.warns(UserWarning, match="tau has fewer dimensions than the cells"):
        fg.VoxelModel(EDGES, EDGES, EDGES, susceptibility=fg.Debye(np.full((3, 3, 3), 0.02), 0, by_depth.values))


def test_data_align_with_an_operators_survey():
    survey = fg.grid((0, 20, 0, 30), spacing=10)
    G, data = fg.sensitivity(MASS, survey, component="g_z"), fg.gravity(MASS, survey).g_z
    for product in (G.T.dot, G.rmatvec, G.column_norms):
        assert_allclose(product(data.T[::-1]), product(data.values.ravel()))
    G = fg.sensitivity(MASS, TABLE, component="g_z")
    assert_allclose(G.T @ TABLE["size"][::-1], G.T @ TABLE["size"].values)


def test_quantities():
    km, grams = Quantity(1, "km"), Quantity(0.5, "g/cm^3")
    body = fg.Rod((0, 0, -0.1 * km), Quantity(2e4, "cm^2"), length=km, plunge=Quantity(np.pi / 4, "rad"), density=grams)
    assert_allclose([*body.top, body.area, body.length, body.plunge, body.density], [0, 0, -100, 2, 1000, 45, 500])
    assert fg.grid([0, 1, 0, 2] * km, spacing=km / 2, upward=Quantity(100, "ft")).identical(
        fg.grid((0, 1000, 0, 2000), spacing=500, upward=Quantity(100, "ft").to("m").magnitude)
    )
    assert fg.InducingField(Quantity(50, "microtesla"), 60, 0).intensity == pytest.approx(50_000)
    assert fg.Debye(3, 1, Quantity(2, "ms")).tau == pytest.approx(2e-3)
    assert_allclose(fg.Sphere((0, 0, 0), 1, remanence=fg.vector(Quantity(2, "mA/m"), 90, 0)).remanence, [0, 0, -2e-3])
    assert_allclose(fg.Layer(GRID.copy(data=GRID.values * km), 0).top, 1000 * GRID)
    random = RandomSources(fg.Sphere, center=(0, 0, -km), radius=Range(0.1 * km, 0.1 * km), density=grams)
    assert ensemble(random, TABLE, size=1, seed=0).sphere_radius.item() == pytest.approx(100)
    with pytest.raises(ValueError, match="radius must be in metres, but is in gram"):
        fg.Sphere((0, 0, 0), grams)


def test_gaps_of_every_kind():
    for value, attrs in [(9.969209968386869e36, {}), (-9999, {"missing_value": -9999}), (99, {"valid_range": [0, 50]})]:
        top = fg.Layer(GRID.where(GRID != 14, value).astype("float32").assign_attrs(attrs), 0).top
        assert_array_equal(top, GRID.where(GRID != 14))
    assert np.isnan(fg.points(pd.Series([1, None], dtype="Int64"), 0, 0).easting[1])
    heights = xr.DataArray([100, -32768], dims="station", attrs={"_FillValue": -32768, "scale_factor": 0.1})
    survey = xr.Dataset(coords={"easting": ("station", [0, 1]), "northing": 0, "upward": heights})
    for given, chunks in ((survey, None), (survey.chunk(), "auto")):
        result = fg.gravity(MASS, given, chunks=chunks)
        assert_allclose(result.g_z, [6.6743 / 60**2, np.nan])
        assert "scale_factor" not in result.upward.attrs


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fg.Layer(GRID.T, GRID.values - 9), "bottom has no dimension names"),
        (lambda: fg.Sphere((0, 0, 0), 1, density=[100, 200]), "that many bodies in one place"),
        (lambda: fg.Sphere((0, 0, 0), 1, susceptibility=fg.Debye(1, 0, [1, 2])), "that many bodies in one place"),
        (lambda: fg.VoxelModel(EDGES, EDGES, EDGES, density=2.67), "looks like g/cm3"),
        (
            lambda: fg.Layer(0, (GRID.where(GRID != 14, -32768) - 99).assign_attrs(_FillValue=-32768)),
            "before some arithmetic",
        ),
        (lambda: fg.Layer((GRID / 7).assign_attrs(scale_factor=0.1), 0), "If it was unpacked before"),
        (lambda: fg.Layer((-GRID).assign_attrs(positive="down"), 0), "If it is a height already"),
    ],
)
def test_what_is_ambiguous_warns(make, words):
    with pytest.warns(UserWarning, match=words):
        make()


@pytest.mark.parametrize("form", ["table", "arrays", "dataset"])
def test_nothing_changes_with_the_callers_stations(form):
    values = np.array([[0.0, 20], [0, 0], [10, 10], [1, 2]])
    names = ["easting", "northing", "upward", "line"]
    survey = {
        "table": pd.DataFrame(values.T, columns=names, copy=False),
        "arrays": tuple(values[:3]),
        "dataset": xr.Dataset(coords={name: ("station", row) for name, row in zip(names, values, strict=True)}),
    }[form]
    eager, lazy = (fg.gravity(MASS, survey, chunks=chunks) for chunks in (None, "auto"))
    G, expected = fg.sensitivity(MASS, survey, component="g_z"), eager.copy(deep=True)
    values += 40
    for result in (eager, lazy, G.label_data(G @ [1e6])):
        xr.testing.assert_allclose(result, expected)


def test_nothing_changes_with_the_callers_other_arguments():
    turn, low = fg.orientation([10, 20], 30), np.array([0.0, 0, -90])
    body = fg.Ellipsoid(CENTERS[:2], (3, 2, 1), turn)
    random = RandomSources(fg.PointMass, position=Range(low, low + 1), mass=1e6)
    clean = fg.gravity(MASS, TABLE)
    noisy = add_noise(clean, floor=1, seed=1)
    turn[0], low[2], clean.g_z[0] = fg.orientation(90, 90), -900, 99
    assert body.rotation[0].approx_equal(fg.orientation(10, 30))
    assert ensemble(random, TABLE, size=1, seed=0).point_mass_position[0, 0, 2] > -90
    assert noisy.g_z_clean[0] != 99


@pytest.mark.parametrize("names", ["northing easting elevation", "Northing Easting RL", "N E Z", "y x level"])
def test_components_are_ordered_by_the_names_that_are_known(names):
    center = pd.DataFrame([[7e6, 5e5, -100]], columns=names.split())
    assert fg.Sphere(center, 30, density=500).center.tolist() == [[5e5, 7e6, -100]]


def test_bounds_are_ordered_by_name_and_depths_refused():
    bounds = pd.Series([1, 3, 5, 2, 4, 6], ["xmin", "ymin", "zmin", "xmax", "ymax", "zmax"])
    assert fg.Prism(bounds).bounds.tolist() == [1, 2, 3, 4, 5, 6]
    assert fg.grid(pd.Series({"minx": 0, "miny": 100, "maxx": 500, "maxy": 600}), spacing=100).easting.max() == 500
    with pytest.raises(ValueError, match="points down"):
        fg.Sphere(pd.Series({"easting": 0, "northing": 0, "depth": 100}), 30)
    with pytest.raises(ValueError, match="unclear"):
        fg.Prism(pd.Series([3, 4, 1, 2, 5, 6], ["south", "north", "a", "b", "c", "d"]))


@pytest.mark.parametrize("unit", ["1e-5", "x10^-5 SI", "SI x 1e-5", "10**-5", "1e-5 SI"])
def test_a_susceptibility_in_a_power_of_ten(unit):
    sphere = fg.Sphere((0, 0, -9), 1, susceptibility=xr.DataArray(100, attrs={"units": unit}))
    assert sphere.susceptibility == pytest.approx(1e-3)


@pytest.mark.parametrize("unit", ["m3/kg", "nT"])
def test_a_susceptibility_in_another_unit_is_refused(unit):
    with pytest.raises(ValueError, match="must be in SI"):
        fg.Sphere((0, 0, -9), 1, susceptibility=xr.DataArray(100, attrs={"units": unit}))


def test_vector_says_when_it_drops_an_order():
    with pytest.warns(UserWarning, match="plain array"):
        fg.vector(pd.Series([0, 2.0], ["b", "a"]), 50, 10)
