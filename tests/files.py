"""What the tests of files share."""

import pytest
import xarray as xr

import fastgeo as fg


def written(folder, content, name="stations.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def complaint(read, path, **arguments):
    """The message with which a file is refused, which must name it."""
    with pytest.raises(ValueError, match=path.name) as caught:
        read(path, **arguments)
    return str(caught.value)


def field_of(survey):
    return fg.InducingField(*(survey.attrs[f"field_{name}"] for name in ("intensity", "inclination", "declination")))


def assert_saved(saved, expected):
    """The same, but for the ranges that saving records."""
    saved, expected = saved.copy(), expected.copy()
    for data in (saved, expected):
        for variable in (
            (*data.variables.values(),)
            if isinstance(data, xr.Dataset)
            else (data.variable, *data.coords.variables.values())
        ):
            variable.attrs.pop("actual_range", None)
    xr.testing.assert_identical(saved, expected)
