"""Every notebook and every Python example in the manual runs from top to bottom."""

import re
from pathlib import Path

import matplotlib
import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))) if EXAMPLE.search(page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    names = {}
    for example in EXAMPLE.findall(page.read_text("utf-8")):
        exec(compile(example, page.name, "exec"), names)
    assert "fg" in names


def executed(path, folder):
    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_a_notebook_skips_without_its_data(tmp_path, monkeypatch):
    monkeypatch.setenv("FASTGEO_TEST_DATA", str(tmp_path))
    (output,) = executed(ROOT / "docs" / "guides" / "osborne.ipynb", tmp_path)
    assert "skipped" in output.text


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/*/*.ipynb")), ids=lambda path: path.name)
def test_notebook(path, tmp_path, request, monkeypatch):
    if "FASTGEO_TEST_DATA" in path.read_text("utf-8"):
        monkeypatch.setenv("FASTGEO_TEST_DATA", str(request.getfixturevalue("data")))
    outputs = executed(path, tmp_path)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if output.get("name") == "stderr" and "Warning" in output.text]
