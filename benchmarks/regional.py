"""The curved Earth, terrain corrections and equivalent sources, on public data. They are skipped without it."""

import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import fastgeo as fg

from .harness import Row, benchmark, best_times, checked_error, in_new_process, timed

FOLDER = Path(os.environ.get("FASTGEO_TEST_DATA", "data")) / "regional"
RADIUS = 6_371_000.0
BRITAIN = fg.InducingField(47_500, 69, -9)


def _found() -> bool:
    if not FOLDER.is_dir():
        print("Skipped: set FASTGEO_TEST_DATA to the folder of public data", file=sys.stderr)
    return FOLDER.is_dir()


def topography() -> xr.DataArray:
    return fg.read_grid(FOLDER / "earth-topography-10arcmin.nc", project=False)


def as_layer(ground: xr.DataArray) -> fg.Layer:
    return fg.Layer(ground.clip(0), ground.clip(None, 0), density=np.where(ground > 0, 2670.0, -1640))


def _by_harmonica(ground: xr.DataArray, stations: Any) -> tuple[float, np.ndarray]:
    from harmonica import tesseroid_gravity

    x, y, h = (np.ravel(each) for each in (*np.meshgrid(ground.longitude, ground.latitude), ground))
    south, north = (y - 1 / 12).clip(-90), (y + 1 / 12).clip(None, 90)
    bounds = np.c_[x - 1 / 12, x + 1 / 12, south, north, RADIUS + h.clip(None, 0), RADIUS + h.clip(0)]
    places = np.array([stations.longitude, stations.latitude, RADIUS + stations.upward])
    given = bounds, np.where(h > 0, 2670.0, -1640), "g_z"
    tesseroid_gravity(places[:, :1], bounds[:9], given[1][:9], "g_z", disable_checks=True)
    (seconds,), (values,) = best_times(
        lambda: tesseroid_gravity(places, *given, disable_checks=True), rounds=1, warm=False
    )
    return seconds, values


@benchmark
def tesseroids() -> Iterator[Row]:
    if not _found():
        return
    ground, rng = topography().sel(longitude=slice(-5, 55), latitude=slice(-45, 15)), np.random.default_rng(0)
    stations = pd.DataFrame(rng.uniform((-5, -45), (55, 15), (50_000, 2)), columns=["longitude", "latitude"]).assign(
        upward=6000
    )
    (seconds,), (result,) = best_times(lambda: fg.gravity(as_layer(ground), stations, earth=RADIUS, tolerance=1e-4))
    peer, expected = _by_harmonica(ground, stations[:500])
    error = checked_error(result.g_z[:500], fg.gravity(as_layer(ground), stations[:500], earth=RADIUS).g_z, 1e-4)
    name = f"{ground.size:,} tesseroids of Africa, 50,000 stations at 6 km, 1e-4, against Harmonica (timed on 500)"
    yield Row(name, 100 * peer / seconds, "times", 300, None, seconds, 100 * peer, error)
    yield Row("Harmonica's own error there", 100 * checked_error(expected, result.g_z[:500], 0.1), "%")


@benchmark
def whole_earth() -> Iterator[Row]:
    if not _found():
        return
    seconds, peak, error = in_new_process("""
from benchmarks.regional import as_layer, topography
ground = topography()
layer, survey = as_layer(ground), ground.assign_coords(upward=10_000)
fg.gravity(as_layer(ground[500:600, :100]), survey[500:600, :100], earth="ellipsoid", tolerance=1e-4)
start = time.perf_counter()
g = fg.gravity(layer, survey, earth="ellipsoid", tolerance=1e-4).g_z
seconds, peak, some = time.perf_counter() - start, peak_mb(), g[::60, ::120]
result = seconds, peak, float(abs(fg.gravity(layer, some, earth="ellipsoid").g_z - some).max() / abs(g).max())
""")
    assert error < 1e-4, error
    yield Row(
        "The whole 10-arcminute Earth, on its own grid at 10 km, 1e-4, peak memory",
        peak,
        "MB",
        None,
        6000,
        seconds,
        None,
        error,
    )


@benchmark
def southern_africa() -> Iterator[Row]:
    if not _found():
        return
    ground, survey = topography(), fg.read_survey(FOLDER / "southern-africa-gravity.csv.xz", project=False)
    fg.terrain_effect(ground[200:500, 1000:1400], survey, earth=RADIUS)
    seconds, result = timed(lambda: fg.terrain_effect(ground, survey, earth=RADIUS))
    # Harmonica has no answer within a tesseroid, so it gets stations that are above theirs.
    tops = ground.sel(longitude=survey.longitude, latitude=survey.latitude, method="nearest")
    above = np.flatnonzero(survey.upward.values > tops.values + 1)
    some, count = {"station": above[:: len(above) // 20][:20]}, survey.sizes["station"]
    peer, expected = _by_harmonica(ground[:, :-1], survey[some])
    standing = result.height_mismatch[some].notnull()
    exact = fg.terrain_effect(ground, survey[some], earth=RADIUS, tolerance=None, on_ground=standing)
    name = f"terrain_effect of the whole Earth at {count:,} stations, 1e-5, against Harmonica (timed on 20)"
    error = checked_error(result.g_z[some], exact.g_z, 1e-5)
    yield Row(name, peer * count / 20 / seconds, "times", None, None, seconds, peer * count / 20, error)
    columns = fg.gravity(as_layer(ground), survey[some], earth=RADIUS).g_z
    yield Row("Harmonica's own error there, for flat-topped cells", 100 * checked_error(expected, columns, 0.1), "%")
    (seconds,), _ = best_times(lambda: fg.terrain_effect(ground, survey, radius=166_735), rounds=1)
    yield Row("The same stations, out to 166.735 km", seconds, "s")


def britain() -> tuple[xr.Dataset, np.ndarray]:
    """The stations, and which are on every tenth line."""
    survey = fg.read_survey(FOLDER / "britain-magnetic.csv.xz", crs="EPSG:27700")
    lines = pd.Series(survey.line_and_segment.values).str.rsplit("-", n=1).str[0] + survey.year.values.astype(str)
    return survey.rename(total_field_anomaly_nt="tfa"), pd.factorize(lines)[0] % 10 == 5


def grid_over(survey: xr.Dataset) -> xr.Dataset:
    region = [float(end(survey[axis])) for axis in ("easting", "northing") for end in (np.min, np.max)]
    return fg.grid(region, spacing=1000, upward=1500, crs=survey.crs)


def _places(survey: xr.Dataset) -> tuple[np.ndarray, ...]:
    return tuple(axis.values.ravel() for axis in xr.broadcast(survey.easting, survey.northing, survey.upward))


@benchmark
def equivalent_sources() -> Iterator[Row]:
    from harmonica import EquivalentSourcesGB

    if not _found():
        return
    seconds, peak, ours = in_new_process("""
from benchmarks.regional import BRITAIN, britain, grid_over
survey, out = britain()
fit = fg.equivalent_sources(survey.isel(station=~out), "tfa", BRITAIN)
error = float(np.sqrt(((fit.predict(survey.isel(station=out)).tfa - survey.tfa[out]) ** 2).mean()))
times = []
for _ in range(2):
    start = time.perf_counter()
    fg.equivalent_sources(survey, "tfa", BRITAIN).predict(grid_over(survey))
    times.append(time.perf_counter() - start)
result = min(times), peak_mb(), error
""")
    survey, out = britain()
    kept, nodes = survey.isel(station=~out), _places(grid_over(survey))
    # Of the settings tried on a fifth of the data, these were both the most accurate and the fastest.
    peer = EquivalentSourcesGB(damping=10, depth=1500, block_size=2000, window_size=40_000, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        peer.fit(_places(kept.isel(station=slice(500))), kept.tfa.values[:500]).predict(
            _places(kept.isel(station=slice(9)))
        )
        fitting, _ = timed(lambda: peer.fit(_places(kept), kept.tfa.values))
        gridding, _ = timed(lambda: peer.predict(tuple(axis[::20] for axis in nodes)))
        theirs = float(np.sqrt(((peer.predict(_places(survey.isel(station=out))) - survey.tfa[out]) ** 2).mean()))
    total = fitting + 20 * gridding
    name = "Fitting Britain's 541,508 stations and gridding at 1 km, against Harmonica's EquivalentSourcesGB"
    yield Row(name, total / seconds, "times", 30, None, seconds, total)
    yield Row(f"Its rms error on the tenth line, where Harmonica's is {theirs:.1f} nT", ours, "nT", None, theirs)
    yield Row("Its peak memory", peak, "MB", None, 4000)
