import json
import re
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import ray
import yaml

import cellzoo

INFRA = Path(__file__).parents[2] / "infra"


def tool(name, *arguments):
    done = subprocess.run(
        [Path(sys.executable).with_name(name), *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_dockerfile_passes_hadolint():
    tool("hadolint", INFRA / "Dockerfile")


def test_compose_file_fits_its_schema_and_opens_only_loopback():
    tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", INFRA / "compose.yaml")
    services = yaml.safe_load((INFRA / "compose.yaml").read_text())["services"]
    assert [port for s in services.values() for port in s.get("ports", [])] == [
        "127.0.0.1:8265:8265"
    ]
    for node in ("head", "worker"):
        assert services[node]["environment"]["RAY_AUTH_MODE"] == "token"


def test_kubernetes_objects_and_pod_templates_fit_their_schemas():
    cluster, *others = yaml.safe_load_all((INFRA / "kuberay.yaml").read_text())
    spec = cluster["spec"]
    schema = Path(__file__).with_name("raycluster.schema.yaml")
    jsonschema.validate(spec, yaml.safe_load(schema.read_text()))
    pods = [
        {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "node"}, **group["template"]}
        for group in [spec["headGroupSpec"], *spec["workerGroupSpecs"]]
    ]
    for resource in [*pods, *others]:
        kubernetes_validate.validate(resource, "1.34", strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate({**pods[0], "spec": {"containerz": []}}, "1.34", strict=True)
    assert spec["authOptions"] == {"mode": "token"}
    assert spec["headGroupSpec"]["serviceType"] == "ClusterIP"
    for group in spec["workerGroupSpecs"]:  # Only an autoscaler would make use of a range.
        assert group["minReplicas"] == group["replicas"] == group["maxReplicas"]
    assert spec["rayVersion"] == ray.__version__


def test_launcher_file_fits_rays_schema_and_has_no_public_address():
    config = yaml.safe_load((INFRA / "ray-cluster.yaml").read_text())
    jsonschema.validate(
        config, json.loads((files("ray") / "autoscaler/ray-schema.json").read_text())
    )
    assert config["provider"]["use_internal_ips"]
    assert "--env=RAY_AUTH_MODE=token" in config["docker"]["run_options"]
    region = config["provider"]["region"]
    assert f"--env=AWS_DEFAULT_REGION={region}" in config["docker"]["run_options"]
    assert all(node["node_config"]["ImageId"] for node in config["available_node_types"].values())


def test_the_slurm_job_leaves_the_form_of_its_memory_to_the_user():
    options = re.findall(r"^#SBATCH (--[\w-]+)", (INFRA / "search.sbatch").read_text(), re.M)
    assert "--nodes" in options and not {"--mem", "--mem-per-cpu", "--mem-per-gpu"} & {*options}


@pytest.mark.parametrize("name", ["compose.yaml", "kuberay.yaml", "ray-cluster.yaml"])
def test_manifests_name_this_version_of_the_image(name):
    assert f"cellzoo:{cellzoo.__version__}" in (INFRA / name).read_text()
