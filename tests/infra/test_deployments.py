"""The deployment files at work, as far as that is possible without Docker or a cloud."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from cellzoo.runs.record import Run

HERE = Path(__file__).parent
INFRA = HERE.parents[1] / "infra"


def run_script(name, *arguments):
    done = subprocess.run(
        [sys.executable, HERE / name, *arguments], capture_output=True, text=True, timeout=1200
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def namespaces():
    probe = ["unshare", "--map-root-user", "--net", "ip", "link", "add", "test0", "type", "bridge"]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs network namespaces and iproute2")


@pytest.mark.ray
def test_a_job_runs_on_the_networks_of_compose(namespaces, workspace, tmp_path):
    worker = run_script("compose_topology.py", tmp_path, workspace.root).strip()
    [trial] = Run.read(workspace.runs / "job").trials
    assert (trial.status, trial.worker.split("/")[0]) == ("completed", worker)


@pytest.mark.ray
@pytest.mark.skipif(not os.environ.get("CELLZOO_SLURM"), reason="set CELLZOO_SLURM=1; needs SLURM")
def test_a_slurm_job_resumes_when_it_is_requeued(namespaces, workspace, tmp_path):
    outcome = json.loads(run_script("slurm_cluster.py", tmp_path, workspace.root))
    job, trials = outcome["job"], Run.read(workspace.runs / "queued").trials
    assert (job["JobState"], job["Restarts"], outcome["lost"]) == ("COMPLETED", "2", [])
    assert [trial.status for trial in trials] == ["completed"] * 24
    assert len({trial.worker.split("/")[0] for trial in trials}) == 2


@pytest.fixture(scope="module")
def ray_up(tmp_path_factory):
    return json.loads(run_script("ray_up_dry_run.py", tmp_path_factory.mktemp("ray-up")))


def test_ray_up_brings_its_token_to_where_each_node_looks(ray_up):
    assert len(set(ray_up["tokens"].values())) == 1 and ray_up["tokens"]["worker"]


def test_the_image_has_the_programs_that_ray_up_runs_in_it(ray_up):
    installed = re.search(r"apt-get install (.*)", (INFRA / "Dockerfile").read_text())[1].split()
    packages = {"ssh": "openssh-client", "rsync": "rsync"}
    # The commands that set up a worker are run by the head's container.
    assert {packages[command["program"]] for command in ray_up["worker"]} <= set(installed)
    assert any("rsync -e" in command["text"] for command in ray_up["head"])
    assert not any("pip install" in command["text"] for command in ray_up["head"])


@pytest.mark.parametrize("node", ["head", "worker"])
def test_the_workspace_is_mounted_before_the_container_and_ray_start(ray_up, node):
    steps = [r"mount -t nfs4 .* /mnt/workspace", r"docker run .*=/mnt/workspace:/workspace "]
    texts = [command["text"] for command in ray_up[node]]
    order = [
        next(number for number, text in enumerate(texts) if re.search(step, text))
        for step in [*steps, r"RAY_AUTH_MODE=token.*ray start"]
    ]
    assert order == sorted(order)


def test_the_head_may_give_workers_their_role():
    nodes = yaml.safe_load((INFRA / "ray-cluster.yaml").read_text())["available_node_types"]
    profiles = {name: node["node_config"]["IamInstanceProfile"] for name, node in nodes.items()}
    assert profiles["head"] != profiles["worker"]
    statements = json.loads((INFRA / "ray-head-policy.json").read_text())["Statement"]
    [passing] = [each for each in statements if "iam:PassRole" in each["Action"]]
    assert passing["Resource"].endswith(":role/WORKER-ROLE")
