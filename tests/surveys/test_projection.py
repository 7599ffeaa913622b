"""Longitude and latitude, the IGRF, and true north against grid north."""

import datetime

import numpy as np
import pandas as pd
import pytest
from files import written
from numpy.testing import assert_allclose

import fastgeo as fg
from fastgeo.fields.placement import frames
from fastgeo.surveys.layout import layout

TRUE_NORTH = fg.InducingField(50000, 60, 10, north="true")


@pytest.mark.parametrize(
    ("header", "arguments"),
    [
        ("Longitude,Latitude", {}),
        ("lon,lat", {"easting": "lon", "northing": "lat"}),
        ("GDA94LON,GDA94LAT", {"crs": "EPSG:32631"}),
        ("x,y", {"crs": "EPSG:4326"}),
        ("X (deg),Y (deg)", {}),
    ],
)
def test_degrees_are_projected_and_kept(tmp_path, header, arguments):
    survey = fg.read_survey(written(tmp_path, f"{header},z\n3,45,10"), **arguments)
    # On the central meridian, the northing is 0.9996 of WGS 84's meridian arc.
    assert_allclose([survey.easting[0], survey.northing[0]], [500_000, 0.9996 * 4_984_944.378], rtol=0, atol=0.01)
    result = fg.gravity(fg.PointMass((0, 0, 0), 1), survey)
    assert (result.longitude, result.latitude, result.g_z.grid_mapping) == (3, 45, "crs")


@pytest.mark.parametrize(
    ("rows", "name"), [("179.8,-17\n-179.9,-17", "zone 60S"), ("357,50", "zone 30N"), ("10,-88", "UPS South")]
)
def test_local_zone(tmp_path, rows, name):
    assert name in fg.read_survey(written(tmp_path, f"lon,lat\n{rows}"), upward=0).crs.projected_crs_name


def test_a_distorting_crs_warns(tmp_path):
    with pytest.warns(UserWarning, match="distorts distances by 100%"):
        fg.read_survey(written(tmp_path, "lon,lat,z\n10,60,0"), crs=3857)


def test_igrf_against_noaa(data):
    for row in pd.read_csv(data / "tables/noaa_igrf14.csv").itertuples():
        field = fg.InducingField.from_igrf(row.longitude, row.latitude, row.height_m, row.date)
        # Degrees 11 to 13 begin in 2000. ppigrf fades them in from 1995, and NOAA's calculator does not.
        allowed = 10 if "1995" < row.date < "2000" else 0.3
        assert_allclose(field.b, [row.b_east_nt, row.b_north_nt, -row.b_down_nt], rtol=0, atol=allowed)


def test_igrf_takes_any_form_of_date():
    dates = [1990, "1990", "1990-01-01T10:00+10:00", datetime.date(1990, 1, 1), np.datetime64("1990-01-01")]
    (field,) = {fg.InducingField.from_igrf(140, -22, 0, date) for date in dates}
    assert field.north == "true"
    assert fg.InducingField.from_igrf(0, 90, 0, 2020.5).inclination > 85


@pytest.mark.parametrize(
    ("latitude", "date"), [(140, 1990), (0, 1850), (0, "2100-01-01"), (0, "01/02/1990"), (0, None)]
)
def test_igrf_refuses(latitude, date):
    with pytest.raises(ValueError, match="latitude" if latitude else "date"):
        fg.InducingField.from_igrf(0, latitude, 0, date)


def turned_at(field, survey):
    return frames([], layout(survey), field)[1]


@pytest.mark.parametrize(("longitude", "latitude"), [(5.5, 60), (0.5, 60), (5.5, -40), (0.5, -40)])
def test_convergence(tmp_path, longitude, latitude):
    survey = fg.read_survey(written(tmp_path, f"lon,lat,z\n{longitude},{latitude},0"))
    # Meridians lean towards the central one as they near the pole: north-east of it, true north is west of grid north.
    convergence = np.degrees(np.arctan(np.tan(np.radians(longitude - 3)) * np.sin(np.radians(latitude))))
    turned = turned_at(TRUE_NORTH, survey)
    assert turned.declination == pytest.approx(10 - convergence, abs=1e-4)
    assert (turned.intensity, turned.inclination, turned.north) == (50000, 60, "grid")


def test_true_north_points_at_the_pole():
    survey = fg.grid((2.1e6, 2.3e6, -1e5, 1e5), shape=(2, 2), crs="EPSG:3413")  # the pole is the origin, due grid west
    assert turned_at(TRUE_NORTH, survey).declination == pytest.approx(10 - 90, abs=1e-6)


def test_nothing_turns_without_both_true_north_and_a_crs(field):
    assert turned_at(field, fg.points(7e5, 6e6, 0, crs=32631)) is field
    assert turned_at(TRUE_NORTH, fg.points(700, 600, 0)) is TRUE_NORTH
    with pytest.warns(UserWarning, match="true north, but the survey has no crs"):
        assert turned_at(TRUE_NORTH, fg.points(7e5, 6e6, 0)) is TRUE_NORTH


def test_operators_and_jacobians_turn_the_field_too():
    survey = fg.grid((7e5, 700100, 7e6, 7000100), spacing=50, crs="EPSG:32633")
    field, sphere = fg.InducingField(5e4, 30, 5, north="true"), fg.Sphere((700050, 7000050, -40), 9, susceptibility=0.1)
    tfa = fg.magnetic(sphere, survey, field, demagnetization="none").tfa.values
    np.testing.assert_allclose(fg.sensitivity(sphere, survey, field) @ [0.1], tfa.ravel(), rtol=1e-12)
    slope = fg.jacobian(sphere, survey, field, "susceptibility", demagnetization="none").susceptibility
    np.testing.assert_allclose(0.1 * slope, tfa, rtol=1e-12)
