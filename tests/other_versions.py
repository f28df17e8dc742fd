"""Test cellzoo with the lowest versions that pyproject.toml allows, or on another Python.

    python tests/other_versions.py lowest
    python tests/other_versions.py newest --python python3.13

It makes an environment of its own with uv, which must be on the PATH. So must rclone, or the test
of a search and a publish is skipped. Arguments after `--` go to pytest, in place of a subset that
uses every dependency.
"""

import argparse
import os
import subprocess
import sys
import tomllib
from importlib.metadata import distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[1]
TEST_TOOLS = ["hypothesis", "markdown-it-py", "openpyxl", "pytest", "statsmodels"]
SUBSET = [
    "tests/api/test_predict_command.py",
    "tests/api/test_results.py::test_tables_and_figures_hold_the_results_own_values",
    "tests/api/test_terminal.py::test_optional_columns_go_first_and_are_named",
    "tests/classical/test_regressors.py::test_the_saved_form_predicts_what_the_library_does",
    "tests/data/test_store.py",
    "tests/export/test_onnx.py",
    "tests/fusion/test_parts.py::test_the_filter_that_is_trained_is_the_filter_that_runs",
    "tests/gauge/test_parts.py::test_the_running_circuit_is_the_one_that_was_fitted",
    "tests/models/test_cblm.py::test_fuzzy_scores_match_scikit_fuzzy_and_scipy",
    "tests/reader/test_containers.py",
    "tests/report/test_comparison.py::test_command_prints_the_verdict_and_writes_its_files",
    "tests/zoo/test_formats.py",
    "tests/zoo/test_strict_s3.py::test_a_search_and_a_publish_complete",
]


def run(*command):
    subprocess.run([str(word) for word in command], cwd=ROOT, check=True)


def report_bounds(environment):
    """A bound that could not be installed beside the others has not been tested."""
    site = [str(path) for path in environment.glob("lib/*/site-packages")]
    installed = {canonicalize_name(each.name): each.version for each in distributions(path=site)}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in map(Requirement, project["dependencies"]):
        bound = next(each.version for each in wanted.specifier if each.operator == ">=")
        found = installed.get(canonicalize_name(wanted.name))
        if found and Version(found).release[:2] != (*Version(bound).release, 0)[:2]:
            print(f"Not at its lower bound, {bound}: {wanted.name} {found}", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("versions", choices=["lowest", "newest"])
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--folder", type=Path, help="by default, build/lowest or build/newest")
    parser.add_argument("--pin", action="append", default=[], help="such as torch==2.13.0+cpu")
    ours = sys.argv[1 : sys.argv.index("--")] if "--" in sys.argv else sys.argv[1:]
    options, tests = parser.parse_args(ours), sys.argv[len(ours) + 2 :]

    folder = (options.folder or ROOT / "build" / options.versions).resolve()
    python, pins, chosen = folder / "bin/python", folder / "pins.txt", folder / "versions.txt"
    run("uv", "venv", "--quiet", "--allow-existing", "--python", options.python, folder)
    pins.write_text("\n".join(options.pin) + "\n")
    chosen.unlink(missing_ok=True)
    resolution = "lowest-direct" if options.versions == "lowest" else "highest"
    common = ["--quiet", "--python", python]
    limits = ["--resolution", resolution, "--constraints", pins]
    run("uv", "pip", "compile", *common, *limits, "pyproject.toml", "--output-file", chosen)
    run("uv", "pip", "install", *common, "--requirements", chosen, "--editable", ".", *TEST_TOOLS)
    if options.versions == "lowest":
        report_bounds(folder)
    os.environ["PATH"] = f"{python.parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run([python, "-m", "pytest", *(tests or SUBSET)], cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
