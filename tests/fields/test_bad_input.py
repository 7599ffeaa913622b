import numpy as np
import pytest
import xarray as xr

import fastgeo as fg

AT = (0, 0, -10)
FIELD = fg.InducingField(5e4, 60, 0)
SPHERE = fg.Sphere(AT, 2, susceptibility=0.1)
SURVEY = fg.points([0, 1], 0, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fg.Sphere((0, np.nan, 0), 1), "center must be finite, got nan at index 1"),
        (lambda: fg.Sphere(AT, [1, -2]), "radius must be positive, got -2 at index 1"),
        (lambda: fg.Sphere(AT, "big"), "radius must be a real number"),
        (lambda: fg.Sphere(AT, np.ma.masked_equal([1, 2], 2)), "radius must be finite"),
        (lambda: fg.Sphere(AT, 1, susceptibility=-1), "susceptibility must be above -1"),
        (lambda: fg.Sphere(np.zeros((3, 5)), 1), r"\(3, 5\): transpose it"),
        (lambda: fg.Sphere(np.zeros((4, 3)), [1, 2]), "center has 4, radius has 2"),
        (lambda: fg.Rod(AT, 1, np.nan), "length must be positive, got nan"),
        (lambda: fg.ThinSheet(AT, 1, dip=200), "dip must be between 0 and 180"),
        (lambda: fg.Anisotropic([[1, 1, 0], [0, 1, 0], [0, 0, 1]]), "symmetric"),
        (lambda: fg.Anisotropic(np.diag([1, 1, -2])), "above -1"),
        (lambda: fg.InducingField(5e4, 91, 0), "inclination must be between -90 and 90"),
        (lambda: fg.InducingField(-5, 0, 0), "intensity must be positive"),
        (lambda: fg.grid((10, 0, 0, 10), spacing=1), "reversed"),
        (lambda: fg.grid((0, 10, 0, 10)), "spacing or shape"),
        (lambda: fg.grid((0, 10, 0, 10), spacing=0), "spacing must be positive"),
        (lambda: fg.grid((0, 10, 0, 10), shape=(2.5, 3)), "whole number"),
        (lambda: fg.grid((0, 10, 0, 10), shape=(2, 3), upward=np.zeros((3, 2))), "transpose it"),
        (lambda: fg.grid((0, 10, 0, 10), spacing=1, crs="EPSG:4326"), "projected and in metres"),
        (lambda: fg.points([1, 2], [1, 2, 3], 0), r"easting \(2,\), northing \(3,\)"),
        (lambda: fg.points(np.inf, 0, 0), "easting must be finite"),
        (lambda: fg.points(xr.DataArray([1], attrs={"units": "degrees"}), 0, 0), "easting must be in metres"),
        (lambda: fg.magnetic(SPHERE, [[0, 0, 1], [5, 0, 1], [9, 0, 1]], FIELD), "tuple of three arrays"),
        (lambda: fg.magnetic(SPHERE, SURVEY, FIELD, tolerance=-1), "tolerance must be between"),
        (lambda: fg.profile((0, 0), (0, 0), size=3), "must differ"),
        (lambda: fg.magnetic(SPHERE, SURVEY), "field must be an InducingField"),
        (lambda: fg.magnetic(SPHERE, SURVEY, (5e4, 60, 0)), "field must be an InducingField"),
        (lambda: fg.magnetic(fg.Dipole(AT, AT), SURVEY, components="tfa"), "'tfa' needs field"),
        (lambda: fg.magnetic(SPHERE, SURVEY, FIELD, components="tfa_exat"), "Did you mean 'tfa_exact'"),
        (lambda: fg.magnetic(SPHERE, SURVEY, FIELD, components=[]), "components is empty"),
        (lambda: fg.magnetic(SPHERE, SURVEY, FIELD, dtype="int32"), "dtype must be"),
        (lambda: fg.magnetic(SPHERE, SURVEY, FIELD, method="direkt"), "Did you mean 'direct'"),
        (lambda: fg.magnetic(fg.Sphere(AT, 1, density=1), SURVEY, FIELD), "susceptibility, remanence or moment"),
        (lambda: fg.magnetic(SURVEY, SPHERE, FIELD), "sources must be a source"),
        (lambda: fg.magnetic(SPHERE, xr.Dataset(coords={"easting": [1]}), FIELD), "no northing or upward"),
        (lambda: fg.magnetic(SPHERE, fg.grid((0, 1e6, 0, 1e6), spacing=1), FIELD), "32 TB.*chunks"),
        (lambda: fg.gravity(SPHERE, SURVEY), "density or mass"),
        (lambda: fg.gravity(fg.ThinSheet(AT, 1, density=1), SURVEY), "g_z of an endless ThinSheet diverges"),
        (lambda: fg.gravity(fg.Rod(AT, 1, density=1), SURVEY, components="gravity_potential"), "diverges"),
    ],
)
def test_error_names_the_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_tesla_is_noticed():
    with pytest.warns(UserWarning, match="tesla") as caught:
        fg.InducingField(5e-5, 60, 0)
    assert caught[0].filename == __file__


def test_sources_cannot_change_after_they_are_checked():
    center = np.array([0.0, 0, -10])
    sphere = fg.Sphere(center, 1)
    center[2] = np.nan
    assert sphere.center[2] == -10
    with pytest.raises(ValueError, match="read-only"):
        sphere.center[2] = 0


@pytest.mark.parametrize(
    ("source", "station"),
    [
        (fg.Dipole(AT, (0, 0, 1)), AT),
        (fg.BarMagnet(AT, (0, 0, 1), 4), (0, 0, -8)),
        (fg.Rod(AT, 1, remanence=(0, 0, 1)), (0, 0, -50)),
        (fg.Rod(AT, 1, 90, 33, 71, remanence=(0, 0, 1)), AT + fg.vector(60, 33, 71)),
        (fg.ThinSheet(AT, 1, 30, remanence=(0, 0, 1)), AT + fg.vector(5, 0, 30)),
        (fg.ThinSheet(AT, 1, 0, 60, 20, remanence=(0, 0, 1)), AT + fg.vector(20, 60, 90)),
    ],
)
def test_singular_and_missing_stations_affect_no_others(source, station):
    stations = np.array([(3, 4, 5), station, (np.nan, 0, 0), station, (7, 1, 2)])
    with pytest.warns(RuntimeWarning, match="infinite at 2 stations") as caught:
        result = fg.magnetic(source, tuple(stations.T)).to_dataarray().values
    assert len(caught) == 1
    assert np.isnan(result[:, 1:4]).all()
    np.testing.assert_array_equal(result[:, [0, 4]], fg.magnetic(source, tuple(stations[[0, 4]].T)).to_dataarray())


def test_a_source_of_no_strength_is_not_singular():
    assert fg.magnetic(fg.Dipole(AT, (0, 0, 0)), AT).b_u.item() == 0


def test_a_station_rounded_into_a_surface_is_outside():
    sphere = fg.Sphere((0, 0, -0.3), 0.1, remanence=(1, 0, 0))
    assert fg.magnetic(sphere, (0, 0, -0.2)).b_e.item() == pytest.approx(-400 * np.pi / 3)
