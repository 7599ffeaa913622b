"""What the machine allows: memory, sizes that are refused at once, files in use, and its Numba."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import pytest
import xarray as xr

import fastgeo as fg
from fastgeo.cli.about import report
from fastgeo.common import memory
from fastgeo.kernels import compiling
from fastgeo.kernels.support import usable_numba

OVERSIZED = {
    "fg.synthetic.ensemble(lambda rng: mass, one, size=10**12, seed=1, chunks='auto')": "realizations from a function",
    "fg.flight_lines((0, 1e5, 0, 1e5), line_spacing=1e-3, sample_spacing=1e-3)": "flight lines",
    "fg.flight_lines((0, 1e5, 0, 1e5), line_spacing=100, sample_spacing=1e-3)": "listed one by one",
    "fg.flight_lines((0, 1e5, 0, 1e5), line_spacing=100, sample_spacing=1e-320)": "listed one by one",
    "fg.magnetic(block, one, field, demagnetization='full', resolution=1000)": "cells along a side",
    "fg.magnetic(block, one, field, demagnetization='full', resolution=200)": "of memory",
    "fg.gravity(mass, fg.grid((0, 1, 0, 1), shape=(10**6,) * 2, upward=range(1000)), chunks='auto')": "stations, and",
    "fg.gravity(mass, fg.grid((0, 1, 0, 1), shape=(10**4,) * 2), chunks={'easting': 9, 'northing': 9})": "chunks, and",
    "fg.grid((0, 1000, 0, 1000), spacing=1e-3, upward=ground)": "listed one by one",
    "fg.grid((0, 1000, 0, 1000), spacing=0.05, upward=ground)": "of memory",
    "fg.grid((0, 1000, 0, 1000), spacing=1e-320)": "along an axis",
    "fg.profile((0, 0), (9, 9), spacing=1e-320)": "along an axis",
    "scenario(100)": "levels of nesting",
    "scenario(100_000)": "levels of nesting",
}
CAPPED = """
import json, resource, sys, pathlib, dask.array, psutil, fastgeo as fg
from fastgeo.scenario import Scenario
mass, one, field = fg.PointMass((0, 0, -9), 1), fg.points(0, 0, 0), fg.InducingField(5e4, 60, 0)
block = fg.Prism((0, 9, 0, 9, -19, -10), susceptibility=1)
ground = fg.synthetic.fractal_terrain((0, 1000, 0, 1000), spacing=100, mean=0, std=1, seed=1)
def scenario(depth):
    pathlib.Path("deep.toml").write_text("[field]\\nintensity = " + "[" * depth + "]" * depth)
    return Scenario("deep.toml")
process = psutil.Process()
resource.setrlimit(resource.RLIMIT_AS, (process.memory_info().vms + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(process.cpu_times().user) + 30,) * 2)
for request in json.loads(sys.argv[1]):
    try:
        print("accepted", type(eval(request)))
    except ValueError as error:
        print(error)
"""


def python(folder, *arguments, **environment):
    options = {"cwd": folder, "env": os.environ | environment, "capture_output": True, "text": True, "timeout": 300}
    return subprocess.run([sys.executable, "-c", *arguments], **options)


@pytest.mark.skipif(sys.platform != "linux", reason="caps a process")
def test_oversized_requests_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    done = python(tmp_path, CAPPED, json.dumps(list(OVERSIZED)))
    assert done.returncode == 0, done.stderr
    for words, line in zip(OVERSIZED.values(), done.stdout.splitlines(), strict=True):
        assert words in line


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Control groups of our own, with none at first, as on Windows."""
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    for name in [name for name in os.environ if name.startswith("SLURM")]:
        monkeypatch.delenv(name)
    return tmp_path


def test_free_memory_is_finite_without_linux_files(groups, monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    assert re.search(r"free memory +[\d.]+ [MGT]B", report())


@pytest.mark.parametrize(
    ("folder", "files"),
    [
        ("job", {"memory.max": 9000, "memory.current": 5000, "memory.stat": "anon 4000\ninactive_file 1000"}),
        ("memory/job/step", {"memory.limit_in_bytes": 9000, "memory.usage_in_bytes": 4000, "memory.stat": ""}),
    ],
)
def test_what_a_control_group_has_left(groups, folder, files):
    (groups / "membership").write_text("4:memory:/job/step\n0::/job/step\n")
    (groups / folder).mkdir(parents=True)
    (groups / "memory.max").write_text("max")
    for name, content in files.items():
        (groups / folder / name).write_text(f"{content}\n" if content else "")
    assert memory.available_bytes() == 5000


@pytest.mark.parametrize("job", [{"SLURM_MEM_PER_NODE": "20"}, {"SLURM_MEM_PER_CPU": "10", "SLURM_CPUS_ON_NODE": "2"}])
def test_a_slurm_job_that_is_full(groups, monkeypatch, job):
    for name, value in job.items():
        monkeypatch.setenv(name, value)
    assert memory.available_bytes() == 0


@pytest.mark.parametrize("name", ["out.nc", "out.csv", "out.zarr"])
def test_a_result_that_cannot_take_its_name_is_kept(tmp_path, monkeypatch, name):
    result, path = fg.gravity(fg.PointMass((0, 0, -9), 1e6), fg.points([0, 9], 0, 0)), tmp_path / name
    fg.save(0 * result, path)

    def in_use(move):
        def moved(source, target, **options):
            if path in (Path(source), Path(target)):
                raise PermissionError(13, "Access is denied")
            return move(source, target, **options)

        return moved

    for move in ("replace", "rename"):
        monkeypatch.setattr(os, move, in_use(getattr(os, move)))
    with pytest.raises(PermissionError, match="close any program") as caught:
        fg.save(result, path)
    read = {".nc": xr.load_dataset, ".csv": fg.read_survey, ".zarr": xr.open_zarr}[path.suffix]
    assert read(str(caught.value).split("kept as ")[1]).g_z.values.tolist() == result.g_z.values.tolist()
    assert not read(path).g_z.any()


def _doubled(x):
    return 2 * x


def test_a_cached_build_under_the_wrong_name_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert [compiling.jit(_doubled)(x) for x in (2, 0.25)] == [4, 0.5]
    again = compiling.jit(_doubled)
    assert (again(2), sum(again.stats.cache_hits.values())) == (4, 1)
    first, second = tmp_path.rglob("*.nbc")
    contents = first.read_bytes(), second.read_bytes()
    for pair in (contents[::-1], [content[:-9] for content in contents]):
        first.write_bytes(pair[0]), second.write_bytes(pair[1])
        again = compiling.jit(_doubled)
        assert ([again(2), again(0.25)], sum(again.stats.cache_hits.values())) == ([4, 0.5], 0)


def test_each_cpu_has_its_own_builds(tmp_path):
    code = "from fastgeo.kernels.tree.sorting import collect, np; collect(np.arange(1), *np.ones((2, 1, 1)))"
    for cpu in ({}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}):
        assert python(tmp_path, code, NUMBA_CACHE_DIR=str(tmp_path), **cpu).returncode == 0
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


def test_disabled_compilation_is_named(tmp_path):
    code = "import fastgeo as fg; fg.gravity(fg.PointMass((0, 0, -9), 1), fg.points(0, 0, 0))"
    assert "RuntimeError: NUMBA_DISABLE_JIT is set" in python(tmp_path, code, NUMBA_DISABLE_JIT="1").stderr


def test_a_failure_under_an_untried_numba_is_put_down_to_it(tmp_path, monkeypatch):
    code = "import numba, sys; numba.__version__ = '0.99.0'; sys.modules['numba.core.ccallback'] = None; import fastgeo"
    assert "under Numba 0.99.0, with which they have not been tried" in python(tmp_path, code).stderr
    monkeypatch.setattr(numba, "__version__", "0.62.1")
    with pytest.raises(KeyError), usable_numba():
        raise KeyError
