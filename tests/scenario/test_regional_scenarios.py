"""The curved Earth, terrain and equivalent sources in scenarios, against the calls that they stand for."""

import numpy as np
import pytest
import xarray as xr
from files import written

import fastgeo as fg
from fastgeo.scenario import Scenario


def run(folder, text):
    return Scenario(written(folder, text, "a.toml")).run()


def test_tesseroids_from_a_table_in_the_igrf(tmp_path):
    written(tmp_path, "west,east,south,north,bottom (km),top\n179,-179,10,12,-3,0\n", "cells.csv")
    found = run(
        tmp_path,
        """
        field = { date = 2020-01-01 }
        survey = { type = "geographic_grid", region = [178, 182, 9, 13], spacing = 1, upward = 5000 }
        magnetic = { earth = "ellipsoid" }
        gravity = { earth = "ellipsoid" }
        [[sources]]
        type = "tesseroid"
        file = "cells.csv"
        susceptibility = 0.01
        density = { type = "exponential_density", surface = -500, deep = 0, length = 900 }
        """,
    )
    body = fg.Tesseroid((179, 181, 10, 12, -3000, 0), susceptibility=0.01, density=fg.ExponentialDensity(-500, 0, 900))
    xr.testing.assert_equal(found.tfa, fg.magnetic(body, found, fg.IGRF(2020), earth="ellipsoid").tfa)
    xr.testing.assert_equal(found.g_z, fg.gravity(body, found, earth="ellipsoid").g_z)


def test_terrain_from_two_grids(tmp_path):
    grids = [
        fg.synthetic.fractal_terrain((-s, s, -s, s), spacing=s / 20, mean=500, std=20, seed=1) for s in (500, 9000)
    ]
    for name, grid in zip("ab", grids, strict=True):
        fg.save(grid.to_dataset(name="height"), tmp_path / f"{name}.nc")
    text = """
        survey = { type = "points", easting = [0, 90], northing = 0, upward = 900 }
        terrain_effect = { ground = [{ file = "a.nc" }, { file = "b.nc" }], earth = "flat", density = 2400 }
        """
    expected = fg.terrain_effect(grids, fg.points([0, 90], 0, 900), earth="flat", density=2400)
    np.testing.assert_array_equal(run(tmp_path, text).g_z, expected.g_z)
    with pytest.raises(ValueError, match="makes its own sources"):
        run(tmp_path, text + "gravity = {}")


def test_gridding_a_file(tmp_path, field):
    lines = fg.flight_lines((0, 1000, 0, 1000), line_spacing=100, sample_spacing=25, upward=60)
    observed = fg.magnetic(fg.Sphere((500, 500, -200), 90, susceptibility=0.05), lines, field, components="tfa")
    fg.save(observed, tmp_path / "lines.csv")
    found = run(
        tmp_path,
        """
        field = { intensity = 48500, inclination = 65, declination = 5 }
        survey = { file = "lines.csv" }
        [equivalent_sources]
        data = "tfa"
        predict = { type = "grid", region = [0, 1000, 0, 1000], spacing = 100, upward = 90 }
        reduced_to_pole = true
        """,
    )
    fit = fg.equivalent_sources(observed, "tfa", field)
    np.testing.assert_allclose([found.tfa, found.tfa_at_pole], [fit.predict(found).tfa, fit.reduced_to_pole(found).tfa])
