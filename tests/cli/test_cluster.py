"""The same calls on a real cluster of two worker processes."""

import os
import socket
import time

import dask
import distributed
import numpy as np
import pytest
import xarray as xr
from examples import SCENARIO
from files import assert_saved

import fastgeo as fg
from fastgeo.cli import main
from fastgeo.engine.dask_arrays import lazy_arrays
from fastgeo.kernels.threads import thread_count
from fastgeo.synthetic import RandomSources, Range, add_noise, ensemble

SURVEY = fg.grid((0, 900, 0, 700), upward=60 + np.arange(40 * 50).reshape(40, 50) % 17)
CHUNKS = {"northing": 5, "easting": 25}


@pytest.fixture(scope="module")
def cluster():
    # The scheduler serves HTTP even with no dashboard, so that too gets a free port on loopback.
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **options) as running:
        yield running


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as connected:
        connected.wait_for_workers(2, timeout=120)
        yield connected


@pytest.fixture
def sources(rng):
    return [
        fg.Dipole(rng.uniform((0, 0, -400), (900, 700, -50), (3000, 3)), rng.normal(size=(3000, 3)) * 1e5),
        fg.Sphere((200, 300, -150), 40, susceptibility=0.3),
    ]


def test_results_are_bit_identical(client, sources, field):
    random = RandomSources(fg.Sphere, count=3, center=Range((0, 0, -300), (900, 700, -90)), radius=30, density=500)
    for call, chunks in (
        (lambda **k: add_noise(fg.magnetic(sources, SURVEY, field, **k), floor=1, seed=4), CHUNKS),
        (lambda **k: fg.susceptibility(fg.ColeCole(6, 1, [1, 2, 3], 0.5), [1, 9], **k), {"tau": 1}),
        (lambda **k: ensemble(random, SURVEY, size=9, seed=2, **k), {"realization": 2}),
    ):
        xr.testing.assert_identical(call(chunks=chunks).compute(), call())


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_a_worker_may_be_killed_mid_run(name, client, sources, field, tmp_path):
    def die_once(block, block_id=None):
        if block_id == (4, 1) and not (tmp_path / "died").exists():
            (tmp_path / "died").write_text(str(os.getpid()))
            os._exit(1)
        return block

    lazy = fg.magnetic(sources, SURVEY, field, chunks=CHUNKS)
    lazy.tfa.data = lazy.tfa.data.map_blocks(die_once, meta=np.zeros((0, 0)))
    fg.save(lazy, tmp_path / name)
    assert int((tmp_path / "died").read_text()) != os.getpid()
    saved = xr.load_dataset(tmp_path / name, engine="zarr" if "zarr" in name else None)
    assert_saved(saved, fg.magnetic(sources, SURVEY, field))


def test_a_task_keeps_to_its_own_thread(client):
    def threads(job, block):
        return [np.full(1, thread_count())]

    (only_chunk,) = lazy_arrays(threads, None, [], ((1,),), ["threads"], np.dtype(int))
    assert only_chunk.compute().tolist() == [1]


def test_warnings_reach_the_user(client):
    with pytest.warns(RuntimeWarning, match="infinite at 1 station") as seen:
        fg.gravity(fg.PointMass((0, 0, 60), 1), SURVEY, chunks=CHUNKS).compute()
        deadline = time.monotonic() + 60  # it travels apart from the result
        while not seen and time.monotonic() < deadline:
            time.sleep(0.01)


def test_the_command_line_uses_the_cluster(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(SCENARIO)
    assert main(["run", "a.toml", "-o", "here.nc"]) == 0
    monkeypatch.setattr("fastgeo.fields.jobs.StaticJob.fill", None)  # in this process only
    assert main(["run", "a.toml", "-o", "there.nc", "--scheduler", cluster.scheduler_address]) == 0
    xr.testing.assert_identical(xr.load_dataset("there.nc"), xr.load_dataset("here.nc"))


def test_workers_must_have_the_same_version(cluster, tmp_path, monkeypatch, capsys):
    (tmp_path / "a.toml").write_text(SCENARIO)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fastgeo.cli.cluster.__version__", "0.0.0")
    assert main(["run", "a.toml", "--scheduler", cluster.scheduler_address]) == 1
    assert f"must have fastgeo 0.0.0, but reports: {fg.__version__}" in capsys.readouterr().err


def test_an_unreachable_scheduler(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(SCENARIO)
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.5s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert main(["run", "a.toml", "--scheduler", address]) == 1
    assert f"cannot reach a dask scheduler at {address}" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["a.toml"]
