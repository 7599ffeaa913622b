"""The package's structure: imports point one way, and no package reaches into another."""

import ast
import importlib.util
from pathlib import Path

import pytest

import fastgeo as fg
from fastgeo.bodies.base import Source

ROOT = Path(fg.__file__).parent
# From the top down. A layer may import those in later rows, and not those beside it.
LAYERS = [
    ["__main__"],
    ["cli"],
    ["scenario", "simpeg"],
    ["__init__"],
    ["synthetic"],
    ["inversion", "terrain", "geology", "plot", "secondary"],
    ["fields"],
    ["dispersion", "demagnetization", "io"],
    ["engine"],
    ["bodies"],
    ["bodies.packing"],
    ["surveys"],
    ["materials"],
    ["kernels.tree", "kernels.coupling"],
    ["kernels.sums", "kernels.dispersion", "kernels.geology"],
    ["kernels.shapes"],
    ["kernels.simd"],
    ["kernels"],
    ["common"],
    ["version"],
]
DEPTH = {name: depth for depth, row in enumerate(LAYERS) for name in row}
TREES = {path.relative_to(ROOT): ast.parse(path.read_text("utf-8")) for path in sorted(ROOT.rglob("*.py"))}


def layer_of(parts):
    return next((name for name in (".".join(parts[:2]), *parts[:1]) if name in DEPTH), "__init__")


def imports(path):
    """The layer of everything that a module imports from fastgeo."""
    package = ".".join(("fastgeo", *path.parts[:-1]))
    for node in ast.walk(TREES[path]):
        base = ""
        if isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package) + "."
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            if (parts := (base + alias.name).split("."))[0] == "fastgeo":
                yield layer_of(parts[1:])


def test_every_module_has_a_layer_and_few_lie_loose():
    assert {path.with_suffix("").parts[0] for path in TREES} <= set(DEPTH)
    assert len(list(ROOT.glob("*.py"))) <= 5


def test_imports_point_down():
    edges = {(layer_of(path.with_suffix("").parts), target) for path in TREES for target in imports(path)}
    assert [(own, target) for own, target in edges if own != target and DEPTH[target] <= DEPTH[own]] == []
    assert ("engine", "bodies") not in edges  # it sees only packed sources
    # The digest that names a cached kernel covers that package alone.
    assert not [target for own, target in edges if own.startswith("kernels") and not target.startswith("kernels")]


@pytest.mark.parametrize("package", sorted({path.parts[0] for path in TREES}))
def test_no_package_uses_the_private_members_of_another(package):
    nodes = [node for path, tree in TREES.items() if path.parts[0] == package for node in ast.walk(tree)]
    members = [node for node in nodes if isinstance(node, ast.Attribute)]
    own = {getattr(node, "name", None) or getattr(node, "id", None) for node in nodes}
    own |= {node.attr for node in members if isinstance(node.ctx, ast.Store)}
    # Those of named tuples, and of the other libraries that docs/reference/architecture.md lists.
    own |= {"_replace", "_M", "_getframe", "_getvalue"}
    used = {node.attr for node in members if node.attr.startswith("_") and not node.attr.endswith("__")}
    assert used - own == set()


def test_nothing_outside_bodies_asks_which_shape_it_has():
    shapes = {name for name in fg.__all__ if isinstance(item := getattr(fg, name), type) and issubclass(item, Source)}
    asking = set()
    for path, tree in TREES.items():
        for node in ast.walk(tree) if path.parts[0] != "bodies" else ():
            question = node.cls if isinstance(node, ast.MatchClass) else None
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass"):
                question = node.args[1]
            if question and shapes & {getattr(part, "id", None) for part in ast.walk(question)}:
                asking.add(path.as_posix())
    assert asking == {"io/ubc_model.py"}  # whose argument must be a VoxelModel
