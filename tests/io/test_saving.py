"""Streaming to NetCDF and Zarr, and what failures leave behind."""

import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import dask
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from files import assert_saved

import fastgeo as fg
from fastgeo.fields.jobs import StaticJob

FORMATS = pytest.mark.parametrize("path", ["out.nc", "out.zarr"])
MODEL = """
import fastgeo as fg
def model(radius=40, chunks={"northing": 4, "easting": 16}):
    sphere = fg.Sphere((200, 300, -150), radius, susceptibility=0.3)
    survey = fg.grid((0, 900, 0, 700), shape=(22, 30), upward=50)
    return fg.magnetic(sphere, survey, fg.InducingField(50000, 60, 3), chunks=chunks)
"""
CHUNKS = 12
exec(MODEL, _scope := {})
model = _scope["model"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fills(monkeypatch):
    """Counts the chunks that are computed, one at a time, and fails once `limit` have been."""
    state, fill = SimpleNamespace(count=0, limit=np.inf), StaticJob.fill

    def counted(*arguments):
        if state.count >= state.limit:
            raise KeyboardInterrupt
        state.count += 1
        return fill(*arguments)

    monkeypatch.setattr(StaticJob, "fill", counted)
    with dask.config.set(scheduler="synchronous"):
        yield state


def interrupted(fills, dataset, path):
    fills.count, fills.limit = 0, 5
    with pytest.raises(KeyboardInterrupt):
        fg.save(dataset, path)
    fills.count, fills.limit = 0, np.inf


def reopened(path):
    return xr.load_dataset(path, engine="zarr" if path.endswith(".zarr") else "netcdf4")


def listing(folder):
    return sorted(path.name for path in folder.iterdir())


def results(chunks):
    field, sphere = fg.InducingField(50000, 60, 3), fg.Sphere((200, 300, -150), 40, susceptibility=0.3, density=9)
    flown = fg.flight_lines((0, 900, 0, 700), line_spacing=200, sample_spacing=50, tie_spacing=400, crs="EPSG:32754")
    timed = pd.DataFrame({"easting": [0, np.nan, 3], "northing": 0, "upward": 0}, pd.date_range("2020", periods=3))
    random = fg.synthetic.RandomSources(fg.PointMass, count=fg.synthetic.Range(0, 2), position=(0, 0, -9), mass=1e6)
    yield fg.synthetic.add_noise(fg.magnetic(sphere, flown, field, chunks=chunks), floor=1, seed=1)
    yield fg.gravity(sphere, timed, dtype="float32", chunks=chunks)
    yield fg.gravity(sphere, timed.iloc[:0], chunks=chunks)
    yield fg.susceptibility(fg.Debye(2, 1, 1e-3), 5, chunks=chunks)
    yield fg.synthetic.ensemble(random, fg.grid((0, 9, 0, 9), spacing=3), size=5, seed=1, chunks=chunks)


@FORMATS
@pytest.mark.parametrize(("chunks", "compression"), [(None, None), ("auto", True), (None, 9)])
def test_results_reopen_identical(path, chunks, compression, tmp_path):
    for result, expected in zip(results(chunks), results(None), strict=True):
        fg.save(result, path, compression=compression)
        saved = reopened(path)
        assert_saved(saved, expected)
    assert listing(tmp_path) == [path]


@FORMATS
def test_any_lazy_dataset_can_be_saved_even_over_its_own_file(path):
    data = model(chunks=None).assign(flag=lambda d: d.tfa > 0, same=lambda d: d.tfa, packed=lambda d: d.b_u.round())
    data.packed.encoding = {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -9999}
    fg.save(data.chunk(northing=(3, 12, 7)), path)
    with xr.open_dataset(path, chunks={}, engine="zarr" if "zarr" in path else None) as again:
        fg.save(again.isel(easting=slice(3, 20)), path, compression=1)
    assert_saved(reopened(path), data.isel(easting=slice(3, 20)))
    assert reopened(path).packed.encoding["dtype"] == "int16"


def test_compression(tmp_path):
    flat = (model(chunks=None).interp(easting=np.linspace(0, 900, 3000)) * 0).chunk()
    for name, level in (("plain", None), ("small", 4)):
        fg.save(flat, f"{name}.nc", compression=level)
        fg.save(flat, f"{name}.zarr", compression=level)
    sizes = {p.name: sum(f.stat().st_size for f in [p, *p.rglob("*")] if f.is_file()) for p in tmp_path.iterdir()}
    assert max(sizes["small.nc"], sizes["small.zarr"]) < flat.nbytes / 10
    assert min(sizes["plain.nc"], sizes["plain.zarr"]) >= flat.nbytes
    with netCDF4.Dataset("small.nc") as file:
        assert file["tfa"].filters()["complevel"] == 4


@FORMATS
def test_one_pass_per_chunk(path, fills):
    fg.save(fg.synthetic.add_noise(model(), percent=2, seed=0), path)
    assert fills.count == CHUNKS


def test_other_formats():
    fg.save(model(), "out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv").tfa, model().tfa.values.ravel(), rtol=1e-12)


@FORMATS
def test_an_interruption_leaves_the_earlier_result(path, fills, tmp_path):
    fg.save(model(10), path)
    interrupted(fills, model(), path)
    assert_saved(reopened(path), model(10, None))
    assert listing(tmp_path) == [path] + ["out.zarr.partial"] * ("zarr" in path)


KILLED = """
import os, signal, sys, dask, zarr
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper
def dying(write, done=[]):
    def wrapper(self, place, values):
        write(self, place, values)
        done.extend([1] * (values.ndim == 2))
        if len(done) == 22:
            os.kill(os.getpid(), signal.SIGKILL)
    return wrapper
for kind in (zarr.Array, NetCDF4ArrayWrapper):
    kind.__setitem__ = dying(kind.__setitem__)
with dask.config.set(scheduler="synchronous"):
    fg.save(model(), sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="has no SIGKILL")
@FORMATS
def test_a_killed_run_then_resumed_equals_an_uninterrupted_one(path, fills, tmp_path):
    fg.save(model(10), path)
    assert subprocess.run([sys.executable, "-c", MODEL + KILLED, path]).returncode == -signal.SIGKILL
    assert_saved(reopened(path), model(10, None))
    (leftover,) = set(listing(tmp_path)) - {path}
    assert leftover.endswith(".partial")
    if "zarr" in path:
        with pytest.raises(FileNotFoundError):
            xr.open_zarr(leftover)
    fills.count = 0
    fg.save(model(), path)
    assert fills.count == (CHUNKS - 21 // 4 if "zarr" in path else CHUNKS)
    assert_saved(reopened(path), model(chunks=None))
    assert listing(tmp_path) == [path]


def test_changed_inputs_are_refused_and_nothing_is_lost(fills):
    interrupted(fills, model(), "out.zarr")
    for changed, options in ((model(41), {}), (model(chunks={"northing": 5}), {}), (model(), {"compression": 1})):
        with pytest.raises(ValueError, match=r"have changed.*resume=False"):
            fg.save(changed, "out.zarr", **options)
    fg.save(model(), "out.zarr")
    assert fills.count == CHUNKS - 5
    interrupted(fills, model(), "out.zarr")
    fg.save(model(41), "out.zarr", resume=False)
    assert_saved(reopened("out.zarr"), model(41, None))


def test_damaged_chunks_are_redone(fills, tmp_path):
    interrupted(fills, model(), "out.zarr")
    first, second, third = sorted(tmp_path.glob("out.zarr.partial/store/tfa/[0-9]*"))[-3:]
    first.unlink()
    second.write_bytes(bytes(second.stat().st_size))
    third.write_bytes(b"short")
    fg.save(model(), "out.zarr")
    assert fills.count == CHUNKS - 5 + 3
    assert_saved(reopened("out.zarr"), model(chunks=None))


def test_a_store_that_had_stepped_aside_is_put_back(fills, tmp_path):
    fg.save(model(10), "out.zarr")
    interrupted(fills, model(), "out.zarr")
    (tmp_path / "out.zarr").rename("out.zarr.partial/earlier")
    interrupted(fills, model(), "out.zarr")
    assert_saved(reopened("out.zarr"), model(10, None))


def test_two_runs_cannot_share_a_store():
    def meanwhile(block):
        with pytest.raises(FileExistsError, match="another run"):
            fg.save(model(10), "out.zarr", resume=False)
        return block

    first = model(chunks="auto")
    first.tfa.data = first.tfa.data.map_blocks(meanwhile, meta=np.zeros((0, 0)))
    fg.save(first, "out.zarr")
    assert_saved(reopened("out.zarr"), model(chunks=None))


@pytest.mark.parametrize("name", ["out.zarr", "out.zarr.partial"])
def test_only_a_store_is_replaced(name, tmp_path):
    (tmp_path / name).mkdir()
    (tmp_path / name / "thesis.txt").write_text("years of work")
    with pytest.raises(FileExistsError, match=r"not a Zarr store|in the way"):
        fg.save(model(), "out.zarr", resume=False)
    assert (tmp_path / name / "thesis.txt").read_text() == "years of work"


@FORMATS
def test_refusals_come_before_any_computing(path, fills, monkeypatch, tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        fg.save(model(), f"nowhere/{path}")
    with pytest.raises(ValueError, match="compression must be between 0 and 9"):
        fg.save(model(), path, compression=10)
    with pytest.raises(ValueError, match="compression is for NetCDF and Zarr"):
        fg.save(model(), "out.csv", compression=1)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=20_000))
    with pytest.raises(OSError, match=r"holds 21\.5 kB, but the disk has 20 kB"):
        fg.save(model(), path)
    assert (fills.count, listing(tmp_path)) == (0, [])
    with pytest.warns(UserWarning, match="may not fit"):
        fg.save(model(), path, compression=1)


@pytest.mark.skipif(sys.platform == "win32", reason="has no limit on the size of files")
@FORMATS
def test_a_write_that_the_system_cuts_short(path, tmp_path):
    import resource

    fg.save(model(10), path)
    large, limits = xr.Dataset({"a": ("x", np.ones(1 << 22))}).chunk(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 24, limits[1]))
    try:
        with pytest.raises(OSError, match=r"size limit|File too large"):
            fg.save(large, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_saved(reopened(path), model(10, None))
    assert listing(tmp_path) == [path]


STREAMED = """
import sys, dask, fastgeo as fg
def peak_after(rows):
    survey = fg.grid((0, 9e4, 0, 9e4), shape=(rows, 4000))
    result = fg.magnetic(fg.Dipole((4e4, 5e4, -900), (0, 0, 1e9)), survey, chunks={"northing": 50})
    with dask.config.set(num_workers=2):
        fg.save(result, sys.argv[1])
    return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
small = peak_after(500)
print(peak_after(4000) - small)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@FORMATS
def test_memory_does_not_grow_with_the_grid(path, tmp_path):
    growth = int(subprocess.run([sys.executable, "-c", STREAMED, path], stdout=subprocess.PIPE, check=True).stdout)
    assert growth < 0.2 * 3 * 8 * 4000**2
    with xr.open_dataset(path, engine="zarr" if "zarr" in path else None) as saved:
        assert saved.b_u[-1, 0] == fg.magnetic(fg.Dipole((4e4, 5e4, -900), (0, 0, 1e9)), (0, 9e4, 0)).b_u.item()
    (shutil.rmtree if "zarr" in path else lambda file: file.unlink())(tmp_path / path)
