"""The tutorial, run from an installed wheel, and the site."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[2]
TUTORIAL = ROOT / "docs/tutorial.ipynb"


def test_the_tutorial_is_plain_python_without_outputs():
    for cell in nbformat.read(TUTORIAL, 4).cells:
        if cell.cell_type == "code":
            compile(cell.source, cell.id, "exec")  # A shell command or a magic would not compile.
            assert not cell.outputs and "subprocess" not in cell.source


@pytest.mark.ray
def test_the_tutorial_runs_from_a_wheel(tmp_path, monkeypatch):
    python, site = [sys.executable, "-m"], tmp_path / "site"
    subprocess.run([*python, "build", "--wheel", "-n", "-o", tmp_path, ROOT], check=True)
    install = ["install", "--no-index", "--no-deps", "--no-compile", "--target", site]
    subprocess.run([*python, "pip", *install, *tmp_path.glob("*.whl")], check=True)
    monkeypatch.setenv("PYTHONPATH", str(site))
    notebook = nbformat.read(TUTORIAL, 4)
    last = "print(cellzoo.__file__, folder, sep='\\n')"
    notebook.cells.append(nbformat.v4.new_code_cell(last))
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()

    printed = "".join(output.text for output in notebook.cells[-1].outputs)
    package, folder = map(Path, printed.splitlines())
    assert package.is_relative_to(site) and (folder / "firmware/my_gauge.c").is_file()
    shutil.rmtree(folder)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    said = "".join(output.text for output in outputs if output.get("name") == "stderr")
    # The one warning that the tutorial explains, and the line that raised it.
    assert "every validation drive" in said and len(said.splitlines()) == 2, said
    assert (
        sum("application/vnd.plotly.v1+json" in output.get("data", {}) for output in outputs) == 4
    )
    assert "4 of 4 trials" in json.dumps(outputs) and "<progress" in json.dumps(outputs)


@pytest.mark.slow
def test_the_site_builds_in_strict_mode(tmp_path):
    options = ["-W", "--keep-going", "-q", "-D", "nb_execution_mode=off"]
    command = [sys.executable, "-m", "sphinx", *options, ROOT / "docs", tmp_path / "site"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "cells that the measured voltage spans" in (tmp_path / "site/api.html").read_text()
    assert "create_dataset" in (tmp_path / "site/searchindex.js").read_text()
