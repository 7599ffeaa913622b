import inspect
import subprocess
import sys
from typing import Any

import pytest

import fastgeo as fg
import fastgeo.simpeg

MODULES = (fg, fg.geology, fg.plot, fg.synthetic, fastgeo.simpeg)
PUBLIC = [getattr(module, name) for module in MODULES for name in module.__all__ if name != "__version__"]


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_every_public_name_has_its_own_docstring(item):
    assert len(item.__doc__.split()) >= 5
    assert not item.__doc__.startswith(f"{item.__name__}(")  # which is what a bare dataclass gets
    for name, member in vars(item).items() if inspect.isclass(item) and item.__module__ != "fastgeo.simpeg" else ():
        if not name.startswith("_") and (callable(member) or isinstance(member, property | classmethod)):
            assert member.__doc__, name


def test_the_base_install_needs_no_extra(tmp_path):
    code = """
import sys
from importlib.machinery import PathFinder

class Bare(PathFinder):
    @classmethod
    def find_spec(cls, name, *rest):
        extras = "matplotlib pyproj ppigrf rasterio trimesh dask distributed zarr locket simpeg".split()
        return None if name in extras else super().find_spec(name, *rest)

sys.meta_path[sys.meta_path.index(PathFinder)] = Bare
import fastgeo as fg, fastgeo.cli
fg.save(fg.gravity(fg.PointMass((0, 0, -9), 1e6), fg.grid((0, 9, 0, 9), spacing=1)), "grid.nc")
fg.save(fg.susceptibility(fg.Debye(1, 0, [1, 2]), [1, 2, 3]), "cube.nc")
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cube.nc", "grid.nc"]


def signatures():
    for item in filter(callable, PUBLIC):
        members = vars(item) if inspect.isclass(item) and item.__module__ != "fastgeo.simpeg" else ()
        named = (getattr(item, name) for name in members if not name.startswith("_"))
        if item.__module__ != "fastgeo.simpeg":  # whose arguments are SimPEG's
            yield from ((each, inspect.signature(each)) for each in (item, *filter(callable, named)))


def test_public_parameters_have_real_types():
    hints = [
        p.annotation for _, signature in signatures() for name, p in signature.parameters.items() if name != "self"
    ]
    hints += [signature.return_annotation for each, signature in signatures() if not inspect.isclass(each)]
    assert sum(hint in (Any, "Any", inspect.Parameter.empty) for hint in hints) <= len(hints) / 10


@pytest.mark.parametrize("item", list(filter(inspect.isfunction, PUBLIC)), ids=lambda item: item.__name__)
def test_functions_say_what_they_return(item):
    assert inspect.signature(item).return_annotation in (None, "None") or "Returns\n" in item.__doc__
