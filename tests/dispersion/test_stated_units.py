"""The units that attributes state, and the labels of Series, on the parameters of dispersion models."""

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import fastgeo as fg
from fastgeo.common.units import IN_HEADERS

READ = {
    "frequency": lambda x: fg.permittivity(fg.water(20), x).frequency,
    "tau": lambda x: fg.Debye(3, 1, x).tau,
    "conductivity": lambda x: fg.Archie(x).water_conductivity,
    "temperature": lambda x: fg.water(x).static.temperature,
    "salinity": lambda x: fg.water(15, x).salinity,
    "density": lambda x: fg.Peplinski(0.2, 0.4, 0.2, x).bulk_density,
    "clay": lambda x: fg.Peplinski(0.2, 0.4, x, 1500).clay,
    "water_content": lambda x: fg.Topp(x).water_content,
}


@pytest.mark.parametrize(
    ("name", "number", "units", "expected"),
    [
        ("frequency", 250, "MHz", 2.5e8),
        ("frequency", 250, "mHz", 0.25),
        ("tau", 2, "ms", 2e-3),
        ("tau", 2, "us", 2e-6),
        ("tau", 2, "\u00b5s", 2e-6),
        ("tau", 2, "\u03bcs", 2e-6),
        ("tau", 2, "ns", 2e-9),
        ("conductivity", 50, "mS/m", 0.05),
        ("conductivity", 50, "mS m-1", 0.05),
        ("conductivity", 5, "dS/m", 0.5),
        ("conductivity", 500, "uS/cm", 0.05),
        ("conductivity", 5, "mS cm⁻¹", 0.5),
        ("temperature", 293.15, "K", 20),
        ("salinity", 35, "ppt", 35),
        ("salinity", 35, "1e-3", 35),
        ("salinity", 0.035, "kg/kg", 35),
        ("density", 1.5, "Mg/m3", 1500),
        ("density", 1.5, "Mg m^-3", 1500),
        ("clay", 0.2, "kg/kg", 0.2),
        ("clay", 200, "g/kg", 0.2),
        ("clay", 20, "%", 0.2),
        ("water_content", 0.2, "m3/m3", 0.2),
        ("water_content", 0.2, "m3 m-3", 0.2),
    ],
)
def test_a_stated_unit_is_converted(name, number, units, expected):
    assert_allclose(READ[name](xr.DataArray([number], dims="place", attrs={"units": units})), [expected], rtol=1e-14)
    assert units.lower() not in IN_HEADERS


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("frequency", "MHZ"),
        ("tau", "Ms"),
        ("tau", "mS"),
        ("conductivity", "MS/m"),
        ("conductivity", "ms/m"),
        ("density", "mg/m3"),
        ("salinity", "1"),
        ("water_content", "kg/kg"),
        ("water_content", "g/kg"),
    ],
)
def test_a_doubtful_unit_is_refused(name, units):
    with pytest.raises(ValueError, match="its units attribute is"):
        READ[name](xr.DataArray(0.2, attrs={"units": units}))


def test_an_axis_is_converted_with_its_own_coordinate():
    data = xr.Dataset(coords={"frequency": ("frequency", [100, 250], {"units": "MHz"})})
    xr.testing.assert_equal(*(fg.permittivity(fg.water(20), each) for each in (data.frequency, [1e8, 2.5e8])))


def test_a_cube_crosses_series_and_pairs_data_arrays():
    table = pd.DataFrame({"phi": [0.2, 0.3], "sw": [0.5, 1]})
    crossed, paired = (
        fg.permittivity(fg.CRIM(each.phi, each.sw, 5), 1e8).permittivity_real for each in (table, table.to_xarray())
    )
    assert (crossed.dims, paired.dims) == (("porosity", "saturation"), ("index",))
    assert_allclose(crossed.values.diagonal(), paired, rtol=1e-15)
