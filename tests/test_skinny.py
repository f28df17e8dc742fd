"""cellzoo-skinny's own wheel, beside only the packages that it asks for."""

import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import pandas as pd
import pytest
from packaging.requirements import Requirement

import cellzoo
from cellzoo.zoo.folder import Zoo

ROOT = Path(__file__).parents[1]
LOG = ROOT / "tests/fixtures/v1/log.csv"
FULL, SKINNY = (
    tomllib.loads((folder / "pyproject.toml").read_text()) for folder in (ROOT, ROOT / "skinny")
)


def test_it_is_the_same_code_with_fewer_of_the_same_requirements():
    assert set(SKINNY["project"]["dependencies"]) < set(FULL["project"]["dependencies"])
    for key in ("version", "requires-python", "scripts"):
        assert SKINNY["project"][key] == FULL["project"][key]
    full, skinny = (each["tool"]["hatch"]["build"]["targets"]["wheel"] for each in (FULL, SKINNY))
    assert list(skinny["force-include"]) == [f"../{path}" for path in full["only-include"]]


def link_requirements(requirements, site):
    for requirement in map(Requirement, requirements):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            found = distribution(requirement.name)
            for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
                if not (site / top).exists():
                    (site / top).symlink_to(found.locate_file(top))
            link_requirements(found.requires or [], site)


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Run Python outside the checkout, with none of this environment's other packages."""
    folder = tmp_path_factory.mktemp("skinny")
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT / "skinny", check=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    link_requirements(SKINNY["project"]["dependencies"], folder / "site")

    def run(*arguments, before=""):
        command = [sys.executable, "-S", *arguments]
        variables = {**os.environ, "PYTHONPATH": os.pathsep.join([before, str(folder / "site")])}
        variables["NUMBA_OPT"] = "0"  # The filter is compiled anew here, which is quicker so.
        return subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)

    run.folder = folder
    return run


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")
def test_a_gauge_predicts_and_exports(python):
    program = (
        "import sys, cellzoo, cellzoo.cli\n"
        "model = cellzoo.load('lg-hg2-fusion')\n"
        "model.export('soc.c', format='c'), model.export('soc.onnx', format='onnx')\n"
        "cellzoo.list_models()\n"
        "sheet = {'capacity_ah': 3, 'chemistry': 'nmc', 'voltage_range': (2.5, 4.2)}\n"
        "cellzoo.load('generic', **sheet).export('any.c')\n"
        "cellzoo.cli.main(['predict', 'lg-hg2-fusion', sys.argv[1], '-o', 'soc.csv'])"
    )
    # The checkout's copy of the code, for which Numba has compiled the filter already.
    done = python("-c", program, LOG, before=str(ROOT / "platform"))
    assert done.returncode == 0, done.stderr
    expected = cellzoo.load("lg-hg2-fusion").predict(cellzoo.read(LOG))
    assert list(pd.read_csv(python.folder / "soc.csv")["soc"]) == pytest.approx(expected, abs=1e-4)
    assert all((python.folder / name).stat().st_size > 9000 for name in ("soc.c", "soc.onnx"))
    shipped = Zoo(python.folder / "site/cellzoo/zoo/shipped")
    assert all(map(shipped.files, Zoo.shipped().index().models))


@pytest.mark.slow
def test_another_zoo_is_loaded_from_git_with_no_dvc(python, workspace):
    shutil.copytree(LOG.with_name("zoo"), workspace.zoo)
    workspace.git("add", "--all")
    workspace.git("commit", "--message", "Publish")
    program = "import sys, cellzoo; print(cellzoo.load('tiny', repo=sys.argv[1]).name)"
    done = python("-c", program, workspace.root.as_uri())
    assert done.stdout == "tiny@1\n", done.stderr


@pytest.mark.slow
def test_the_rest_names_the_fix(python):
    for command in (["init", "new"], ["demo"]):
        done = python("-m", "cellzoo", *command)
        assert (done.returncode, "pip uninstall cellzoo-skinny" in done.stderr) == (2, True)
    assert "MissingPackage" in python("-c", "import cellzoo.training.trial").stderr
    users_own = "import cellzoo, importlib.util as u; assert not u.find_spec('torch'); import torch"
    assert python("-c", users_own).stderr.endswith("No module named 'torch'\n")
