"""Maps, curves and the choice between them."""

import subprocess
import sys
import tracemalloc

import dask.array
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

import fastgeo as fg

FIELD = fg.InducingField(50_000, 60, 0)
BALL = fg.Sphere((30, 10, -20), 5, susceptibility=0.05, density=100)
VISCOUS = fg.Sphere((30, 10, -20), 5, susceptibility=fg.Debye(0.05, 0.01, 1e-3))
REGION, FREQUENCY = (0, 80, 0, 40), np.logspace(0, 4, 41)
GRID, LINE = fg.grid(REGION, spacing=2), fg.profile((0, 10), (80, 10), spacing=2)


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


@pytest.fixture(autouse=True)
def _no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_a_map_is_centred_on_zero_and_in_place_whatever_the_order_of_its_axes(ax):
    result = fg.gravity(BALL, GRID)
    (image,) = fg.plot.anomaly_map(result.transpose().isel(northing=slice(None, None, -1)), ax=ax).images
    np.testing.assert_array_equal(image.get_array(), result.g_z)
    assert image.origin == "lower" and list(image.get_extent()) == [-1, 81, -1, 41] and ax.get_aspect() == 1
    assert image.get_clim() == (-result.g_z.max(), result.g_z.max())
    assert image.colorbar.ax.get_ylabel() == "downward gravity anomaly (mGal)"
    ax.figure.draw_without_rendering()
    assert image.colorbar.ax.bbox.height == pytest.approx(ax.bbox.height)


def test_scales(ax):
    result = fg.magnetic(BALL, GRID, FIELD, components=["b_amplitude", "tfa"])
    amplitude = fg.plot.anomaly_map(result, "b_amplitude", ax=ax).images[-1]
    assert amplitude.get_clim() == (0, result.b_amplitude.max()) and amplitude.cmap.name == "YlOrRd"
    clipped = fg.plot.anomaly_map(result, vmax=5, ax=ax).images[-1]
    assert clipped.get_clim() == (-5, 5) and clipped.colorbar.extend == "max"
    assert isinstance(fg.plot.anomaly_map(result, norm=SymLogNorm(1), ax=ax).images[-1].norm, SymLogNorm)
    assert fg.plot.anomaly_map((result.tfa + 5e4).rename("reading"), ax=ax).images[-1].get_clim()[0] > 4e4


def test_utm_ticks_are_whole_and_do_not_collide(ax):
    result = fg.gravity(BALL, fg.grid((470_000, 470_300, 7_580_000, 7_581_000), spacing=50))
    fg.plot.anomaly_map(result, ax=ax).figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.get_xticklabels()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert "7580400" in [text.get_text() for text in ax.get_yticklabels()]


def test_uneven_and_turned_grids_are_meshes(ax):
    uneven = fg.plot.anomaly_map(fg.gravity(BALL, GRID.isel(easting=[0, 1, 5])), ax=ax).collections[-1]
    assert uneven.get_coordinates()[0, :, 0].tolist() == [-1, 1, 6, 14]
    x, y = np.meshgrid(np.arange(4.0), np.arange(3.0))
    turned = fg.plot.anomaly_map(fg.gravity(BALL, (x - y, x + y, 0)), ax=ax).collections[-1]
    np.testing.assert_array_equal(turned.get_coordinates()[..., 0], x - y)


def test_flight_lines_are_joined_only_along_a_line(ax):
    result = fg.gravity(BALL, fg.points([0, 1, 2, 2, 1, 0], [0, 0, 0, 1, 1, 1], 0))
    assert len(fg.plot.anomaly_map(result, ax=ax).collections[-1].get_offsets()) == 6
    flown = fg.plot.anomaly_map(result.assign_coords(line=("station", list("aaabbb"))), ax=ax).collections[-1]
    assert [segment[:, 1].tolist() for segment in flown.get_segments()] == [[0, 0], [0, 0], [1, 1], [1, 1]]
    assert 0 < flown.norm.vmin < flown.norm.vmax  # far from zero, so not on the diverging scale


def test_a_grid_on_disk_or_in_dask_is_thinned_before_loading(ax, tmp_path):
    axes = {"northing": np.arange(20.0), "easting": np.arange(300_000.0)}
    lazy = xr.DataArray(dask.array.ones((20, 300_000), chunks=(20, 10_000)), axes, name="tfa")
    lazy.to_netcdf(tmp_path / "wide.nc")
    with xr.open_dataset(tmp_path / "wide.nc") as stored:
        for result in (lazy, stored):
            tracemalloc.start()
            image = fg.plot.anomaly_map(result, ax=ax).images[-1]
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert image.get_array().shape == (20, 1500) and peak < lazy.nbytes / 2


def test_a_spectrum_has_both_parts_for_each_of_a_family(ax):
    cube = fg.susceptibility(fg.ColeCole(3, 1, [1e-4, 1e-3, 1e-2], [0.5, 1]), FREQUENCY)
    fg.plot.spectrum(cube, ax=ax)
    assert (ax.get_xscale(), ax.get_xlabel(), ax.get_title()) == ("log", "frequency (Hz)", "tau = 0.001 s")
    assert [text.get_text() for text in ax.get_legend().texts] == ["alpha = 0.5", "alpha = 1"]
    real, imag = ax.lines[2:]
    np.testing.assert_allclose(real.get_ydata() + 1j * imag.get_ydata(), 1 + 2 / (1 + 2e-3j * np.pi * FREQUENCY))
    assert (real.get_linestyle(), imag.get_linestyle()) == ("-", "--")


def test_debye_is_an_upper_semicircle_in_the_cole_cole_plane(ax):
    chi = fg.as_complex(fg.susceptibility(fg.Debye(3, 1, 1e-3), FREQUENCY), "susceptibility")
    x, y = fg.plot.cole_cole(chi, ax=ax).lines[0].get_data()
    np.testing.assert_allclose(y, np.sqrt(1 - (x - 2) ** 2), atol=1e-10)
    assert ax.get_aspect() == 1


def test_a_rate_of_decay_is_negated_for_logarithmic_axes(ax):
    decay = fg.step_off(fg.Debye(3, 1, 1e-3), np.r_[0, np.logspace(-5, 1, 30)])
    np.testing.assert_array_equal(fg.plot.spectrum(decay, "decay_rate", ax=ax).lines[0].get_ydata(), -decay.decay_rate)
    assert ax.get_yscale() == "log" and ax.get_ylabel().startswith("minus") and ax.get_ylim()[0] > 1e-7


def _merged():
    cube = fg.permittivity(fg.water(20), FREQUENCY).rename(frequency="permittivity_frequency")
    return xr.merge([fg.magnetic(BALL, GRID, FIELD), fg.gravity(BALL, GRID), cube], compat="override")


MAP, HERTZ, REAL = "easting (m)", "frequency (Hz)", "relative permittivity, real part"
RESULTS = {
    "drape": (lambda: fg.gravity(BALL, fg.grid(REGION, upward=np.eye(4))), [MAP]),
    "levels": (lambda: fg.gravity(BALL, fg.grid(REGION, spacing=8, upward=[0, 5])), [MAP] * 2),
    "one row": (lambda: fg.gravity(BALL, GRID.isel(northing=[0])), [MAP]),
    "one station": (lambda: fg.gravity(BALL, fg.points(0, 0, 0)), [MAP]),
    "profile": (lambda: fg.gravity(BALL, LINE), ["", "distance (m)"]),
    "complex profile": (lambda: fg.magnetic(VISCOUS, LINE, FIELD, frequency=[1, 9]), ["", "", "distance (m)"]),
    "complex grid": (lambda: fg.magnetic(VISCOUS, GRID, FIELD, frequency=FREQUENCY), [MAP, MAP, HERTZ]),
    "one frequency": (lambda: fg.magnetic(VISCOUS, GRID, FIELD, frequency=100), [MAP] * 2),
    "ensemble": (lambda: fg.gravity(BALL, GRID).expand_dims(realization=50), [MAP] * 6),
    "one value": (lambda: fg.permittivity(fg.water(20), 1e8, components="velocity"), [HERTZ]),
    "merged": (_merged, [MAP, MAP, "", HERTZ, REAL]),
}


@pytest.mark.parametrize("name", RESULTS)
def test_overview_picks_the_pictures(name):
    compute, expected = RESULTS[name]
    assert [ax.get_xlabel() for ax in fg.plot.overview(compute(), sources=BALL).axes] == expected


def test_the_spectrum_of_a_thinned_map_is_that_of_its_peak():
    result = fg.magnetic(VISCOUS, fg.grid(REGION, shape=(5, 3201)), FIELD, frequency=[10, 100, 1000])
    curves = fg.plot.overview(result).axes[2].lines
    np.testing.assert_allclose(curves[1].get_ydata(), result.tfa_imag.min(["easting", "northing"]), rtol=1e-4)


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_blank_results_are_saved(value, tmp_path):
    flown = fg.gravity(BALL, fg.points([0, 1, 2], 0, 0)).assign_coords(line=("station", [1, 1, 1]))
    for k, result in enumerate([_merged(), fg.gravity(BALL, LINE), flown, flown.drop_vars("line")]):
        fg.plot.save_figure(xr.full_like(result, value), tmp_path / f"{k}.svg", BALL)
        assert "<svg" in (tmp_path / f"{k}.svg").read_text("utf-8")
    assert not plt.get_fignums()


def test_bad_input_is_named_and_leaves_an_earlier_picture(tmp_path):
    result, path = fg.gravity(BALL, fg.grid(REGION, spacing=8, upward=[0, 5])), tmp_path / "map.png"
    path.write_bytes(b"earlier")
    for call, message in [
        (lambda: fg.plot.save_figure(GRID, path), "no numeric variable"),
        (lambda: fg.plot.save_figure(result, tmp_path / "map.docx"), "unknown suffix"),
        (lambda: fg.plot.anomaly_map(result), r"result.isel\(upward=0\)"),
        (lambda: fg.plot.anomaly_map(result, "gz"), "Did you mean 'g_z'"),
        (lambda: fg.plot.anomaly_map(result.isel(easting=[])), "g_z is empty"),
        (lambda: fg.plot.anomaly_map(np.eye(2)), "must be an xarray"),
        (lambda: fg.plot.profile(result), "coordinate distance"),
        (lambda: fg.plot.cole_cole(result), "real and an imaginary part"),
        (lambda: fg.plot.outlines(BALL, ax=Figure()), "one matplotlib Axes"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"earlier" and not plt.get_fignums()


def test_matplotlib_is_loaded_only_to_draw_and_pyplot_not_to_save(tmp_path):
    script = """
import sys, fastgeo as fg, xarray as xr
assert "matplotlib" not in sys.modules
fg.plot.save_figure(xr.DataArray([1.0, 2.0], {"frequency": [1, 10]}), "a.png")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_one_peak_does_not_wash_out_field_data(rng):
    values = rng.normal(0, 50, (60, 60))
    values[30:33, 30:33] = 20_000
    grid = fg.grid((0, 590, 0, 590), spacing=10).assign(tfa=(("northing", "easting"), values))
    ax = fg.plot.anomaly_map(grid)
    assert 100 < ax.images[0].norm.vmax < 150
    plt.close(ax.figure)


def test_a_map_in_degrees():
    body, survey = (
        fg.Tesseroid((10, 12, 59, 61, -900, 0), density=300),
        fg.geographic_grid((8, 14, 58, 62), spacing=0.5, upward=9000),
    )
    result = fg.gravity(body, survey, earth="ellipsoid")
    figure = fg.plot.overview(result, sources=body)
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_aspect()) == ("longitude (degrees)", pytest.approx(2))
    with pytest.raises(ValueError, match="one is in degrees"):
        fg.plot.anomaly_map(result, sources=fg.Sphere((0, 0, -9), 1))
    plt.close("all")
