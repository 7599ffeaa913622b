"""Each realization is the field of the sources that its labels describe."""

import harmonica
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import fastgeo as fg
from fastgeo.synthetic import RandomSources, Range, ensemble, fractal_model

SURVEY = fg.grid((0, 900, 0, 700), shape=(23, 31), upward=50)
PLACE = Range((0, 0, -400), (900, 700, -150))
SPHERES = RandomSources(
    fg.Sphere, count=Range(0, 3), center=PLACE, radius=Range(20, 80), susceptibility=Range(0.01, 2, True), density=300
)


def close(ours, expected, tolerance=1e-13):
    np.testing.assert_allclose(ours, expected, rtol=0, atol=tolerance * abs(np.asarray(expected)).max())


def test_dipoles_agree_with_harmonica():
    moment = {"magnitude": Range(1e6, 1e7), "inclination": Range(-90, 90), "declination": 30}
    result = ensemble(RandomSources(fg.Dipole, count=4, position=PLACE, moment=moment), SURVEY, size=6, seed=1)
    assert list(result) == ["b_e", "b_n", "b_u"] and result.b_u.dims == ("realization", "northing", "easting")
    places = [*np.meshgrid(SURVEY.easting, SURVEY.northing), np.full((23, 31), 50.0)]
    for k in range(6):
        one = result.isel(realization=k)
        moments = harmonica.magnetic_angles_to_vec(*(one[f"dipole_moment_{part}"].values for part in moment))
        close(one.to_dataarray(), harmonica.dipole_magnetic(places, one.dipole_position.values.T, moments, "b"), 2e-9)


@pytest.mark.parametrize("components", [["g_z", "tfa"], ["tfa_exact", "b_u"]])
def test_labels_rebuild_each_realization(components, field):
    sheets = RandomSources(fg.ThinSheet, name="dyke", top=PLACE, thickness=5, dip=Range(30, 150), susceptibility=0.1)
    masses = RandomSources(fg.PointMass, count=2, position=PLACE, mass=Range(1e8, 1e9))
    common = fg.Sphere((400, 300, -900), 300, susceptibility=0.05, density=100)
    result = ensemble([SPHERES, sheets, common, masses], SURVEY, field, size=12, seed=3, components=components)
    assert list(result) == components and set(result.sphere_count.values) == {0, 1, 2, 3}
    for k in range(12):
        one = result.isel(realization=k).dropna("sphere", subset=["sphere_radius"])
        assert one.sizes["sphere"] == one.sphere_count
        sources = [
            fg.Sphere(one.sphere_center, one.sphere_radius, susceptibility=one.sphere_susceptibility, density=300),
            fg.ThinSheet(one.dyke_top, 5, dip=one.dyke_dip, susceptibility=0.1),
            fg.PointMass(one.point_mass_position, one.point_mass_mass),
            common,
        ]
        magnetic = fg.magnetic(sources, SURVEY, field, components=[name for name in components if name != "g_z"])
        for name, expected in (dict(magnetic) | dict(fg.gravity(sources, SURVEY))).items():
            if name in components:
                close(one[name], expected)


def test_a_true_north_field_is_turned_to_the_grid():
    survey = fg.grid((250_000, 251_000, 6_000_000, 6_001_000), spacing=100, crs="EPSG:32754")
    field, body = fg.InducingField(52_000, -53, 6, north="true"), {"center": (250_500, 6_000_500, -200), "radius": 50}
    result = ensemble(RandomSources(fg.Sphere, **body, susceptibility=0.1), survey, field, size=1, seed=0)
    assert abs(result.field_declination - 6) > 1
    close(result.tfa[0], fg.magnetic(fg.Sphere(**body, susceptibility=0.1), survey, field).tfa)


def test_turned_prisms():
    bounds, rotation = {"center": PLACE, "size": Range(20, (200, 100, 50))}, {"strike": Range(0, 360), "dip": 40}
    result = ensemble(RandomSources(fg.Prism, bounds=bounds, rotation=rotation, density=5), SURVEY, size=3, seed=0)
    one = result.isel(realization=2, prism=0)
    close(np.diff(one.prism_bounds)[::2], one.prism_bounds_size)
    prism = fg.Prism(one.prism_bounds, fg.orientation(one.prism_rotation_strike, 40), density=5)
    close(one.g_z, fg.gravity(prism, SURVEY).g_z)
    assert (one.prism_rotation_strike.units, one.prism_density.units) == ("degree", "kg m-3")


def test_ranges_are_even_and_independent():
    result = ensemble([SPHERES, SPHERES], fg.points(0, 0, 0), size=4000, seed=5, components="g_z")
    first = result.isel(sphere=0, sphere_2=0).dropna("realization", subset=["sphere_radius", "sphere_2_radius"])
    fractions = [
        (first.sphere_radius - 20) / 60,
        (first.sphere_2_radius - 20) / 60,
        np.log(first.sphere_susceptibility / 0.01) / np.log(200),
        *((first.sphere_center.values - PLACE.low) / np.subtract(PLACE.high, PLACE.low)).T,
    ]
    assert min(stats.kstest(values, "uniform").pvalue for values in fractions) > 0.001
    assert abs(np.corrcoef(fractions) - np.eye(6)).max() < 0.08
    assert stats.chisquare(np.bincount(result.sphere_count)).pvalue > 0.001


def geology(rng):
    """Bodies with tables of their own, a voxel model in some realizations, and nothing at all in others."""
    kind, edges = rng.integers(3), np.arange(0, 901, 300)
    corners = rng.uniform(-20, 20, (4, 2)) + np.array([(300, -200), (500, -200), (500, -100), (300, -100)])
    choices = [
        [],
        [fg.Polygon(corners[: rng.integers(3, 5)], susceptibility=0.01), fg.Polygon(corners - 50, susceptibility=0.02)],
        [
            fractal_model(edges, edges, [-300, -200, -100], median=1e-3, seed=rng.integers(99)),
            fg.Sphere(rng.uniform(PLACE.low, PLACE.high), 30, susceptibility=fg.Anisotropic(np.diag([0.1, 0.2, 0.3]))),
        ],
    ]
    return choices[kind], {"kind": ["barren", "dykes", "basement"][kind]}


def test_a_function_draws_any_sources(field):
    drawn = []
    result = ensemble(lambda rng: drawn.append(geology(rng)) or drawn[-1], SURVEY, field, size=12, seed=1)
    assert len(set(result.kind.values)) == 3
    for k, (sources, labels) in enumerate(drawn):
        one = result.isel(realization=k)
        close(one.tfa, fg.magnetic(sources, SURVEY, field).tfa if sources else 0)
        assert (one.kind, one.polygon_count) == (labels["kind"], 2 * (labels["kind"] == "dykes"))
        if one.kind == "dykes":
            close(one.polygon_vertices[0].dropna("polygon_vertices_axis0"), sources[0].vertices, 0)
        if one.kind == "basement":
            close(one.voxel_model_susceptibility[0], sources[0].susceptibility, 0)


@pytest.mark.parametrize("sources", [SPHERES, geology])
def test_the_seed_alone_decides(sources, field):
    def run(size=12, seed=1, **options):
        return ensemble(sources, SURVEY, field, size=size, seed=seed, components="tfa", **options)

    whole = run()
    for chunks in ("auto", {"realization": 5}, {"realization": 1, "easting": 20}):
        xr.testing.assert_identical(run(chunks=chunks).compute(), whole)
    np.testing.assert_array_equal(run(size=7).tfa, whole.tfa[:7])
    close(run(dtype="float32").tfa, whole.tfa, 2e-7)
    assert not run(seed=2).tfa.equals(whole.tfa)


def test_missing_and_singular_stations():
    masses = RandomSources(fg.PointMass, count=Range(0, 1), position=(0, 0, 0), mass=1e6)
    with pytest.warns(RuntimeWarning, match="infinite at") as seen:
        result = ensemble(masses, fg.points([0, np.nan, 0], 0, [0, 0, 5]), size=8, seed=1)
    expected = [[count == 1, True, False] for count in result.point_mass_count.values]
    assert np.isnan(result.g_z).values.tolist() == expected
    assert f"at {result.point_mass_count.sum().item()} stations" in str(seen[0].message)


def spheres(**change):
    return RandomSources(fg.Sphere, **{"center": PLACE, "radius": 9, "density": 1} | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Range(2, 1), "high must be at least as great as low"),
        (lambda: Range(0, 1, log=True), "low must be positive"),
        (lambda: spheres(radius=Range(-1, 1e9)), "radius must be positive"),
        (lambda: spheres(raduis=1), "Did you mean 'radius'"),
        (lambda: spheres(center=Range((0, 0), (1, 1))), r"center must be one body's value, of shape \(3,\)"),
        (lambda: spheres(count=2, radius=[1, 2]), "radius must be one body's value"),
        (lambda: spheres(count=Range(1, 2.5)), "count must be a whole number"),
        (lambda: spheres(remanence={"magnitude": 1}), "remanence needs inclination and declination"),
        (lambda: RandomSources(fg.Polygon), "give ensemble a function"),
        (lambda: ensemble(spheres(), SURVEY, size=0, seed=1), "size must be at least 1"),
        (lambda: ensemble(spheres(), SURVEY, size=2, seed=1, components="b_u"), "none of the sources"),
        (lambda: ensemble(spheres(name="easting"), SURVEY, size=2, seed=1), "'easting' is in the result already"),
        (lambda: ensemble(SPHERES, SURVEY, size=9, seed=1), "field must be an InducingField"),
        (lambda: ensemble(fg.PointMass((0, 0, 0), 1), SURVEY, size=2, seed=1), "would be the same"),
        (lambda: ensemble(lambda rng: None, SURVEY, size=2, seed=1), "while drawing realization 0"),
        (lambda: ensemble(spheres(), SURVEY, size=10**9, seed=1), "needs .* of memory"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
