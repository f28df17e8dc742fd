"""A dry run of `ray up`, and of its head's start of a worker, by Ray's own command runner.

Nothing is executed and no socket connects: the machines are stand-ins that record each command,
and answer from the Dockerfile. The argument is a scratch folder. It prints JSON.
"""

import json
import os
import re
import shutil
import socket
import sys
from contextlib import redirect_stdout
from pathlib import Path

import yaml

INFRA, scratch = Path(__file__).parents[2] / "infra", Path(sys.argv[1])
laptop, container = scratch / "laptop", scratch / "container"
laptop.mkdir()
for name in ("RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"):
    os.environ.pop(name, None)
os.environ.update(HOME=str(laptop), RAY_USAGE_STATS_ENABLED="0", AWS_EC2_METADATA_DISABLED="true")


def refuse(*arguments):
    raise AssertionError(f"a dry run must not connect: {arguments}")


socket.socket.connect = socket.socket.connect_ex = socket.getaddrinfo = refuse

from ray.autoscaler._private.commands import get_or_create_head_node  # noqa: E402
from ray.autoscaler._private.util import prepare_config, validate_config  # noqa: E402
from ray.autoscaler.node_provider import NodeProvider  # noqa: E402
from ray.autoscaler.v2.instance_manager.config import AutoscalingConfig  # noqa: E402
from ray.autoscaler.v2.instance_manager.ray_installer import RayInstaller  # noqa: E402
from ray.core.generated.instance_manager_pb2 import Instance  # noqa: E402

dockerfile = (INFRA / "Dockerfile").read_text()
IMAGE_VARIABLES = " ".join(re.findall(r"^ENV (.*)", dockerfile, re.M)).split()
HOME = "/home/" + re.search(r"useradd .* --uid 1000 (\w+)", dockerfile)[1]


class Cloud(NodeProvider):
    def __init__(self):
        super().__init__({}, "cellzoo")
        self.tags = {}

    def create_node(self, node_config, tags, count):
        self.tags[tags["ray-user-node-type"]] = dict(tags)

    def non_terminated_nodes(self, tag_filters):
        return [node for node, tags in self.tags.items() if tag_filters.items() <= tags.items()]

    def node_tags(self, node_id):
        return self.tags[node_id]

    def set_node_tags(self, node_id, tags):
        self.tags[node_id].update(tags)

    def is_terminated(self, node_id):
        return False

    def internal_ip(self, node_id):
        return f"{node_id}.invalid"

    external_ip = internal_ip


class Machine:
    """In place of `subprocess`. Files that are sent to it and into its container are kept."""

    def __init__(self, name, container):
        self.commands, self.host, self.container = [], scratch / name, container

    def check_call(self, command, **_):
        self.check_output(command)

    def check_output(self, command, **_):
        self.commands.append({"program": command[0], "text": (text := command[-1])})
        if command[0] == "rsync":
            self._copy(Path(command[-2]), self.host / text.partition(":/")[2])
        mounts = re.findall(r"-v /(\S+):/(\S+)", text) if "docker run" in text else []
        for source, target in [*mounts, *re.findall(r"-avz /(\S+) \w+:/([^\s')]+)", text)]:
            self._copy(self.host / source, self.container / target)
        answers = {
            "command -v docker": "/usr/bin/docker",
            ".Config.Env": json.dumps(IMAGE_VARIABLES),
            "printenv HOME": HOME,
            "/proc/meminfo": "MemAvailable: 8000000 kB",
        }
        return next((answer for key, answer in answers.items() if key in text), "").encode()

    def _copy(self, source, target):
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)


config = prepare_config(yaml.safe_load((INFRA / "ray-cluster.yaml").read_text()))
validate_config(config)
# The one result of Ray's calls to AWS that the rest needs.
(laptop / "key.pem").write_text("not a key")
config["auth"]["ssh_private_key"] = str(laptop / "key.pem")

cloud, head = Cloud(), Machine("head", container)
worker = Machine("worker", scratch / "worker-container")
with redirect_stdout(sys.stderr):
    get_or_create_head_node(
        config, "ray-cluster.yaml", False, False, True, None, False, cloud, head
    )

    # From here on, Ray has only what reached the head's container.
    os.environ["HOME"] = f"{container}{HOME}"
    received = json.loads(Path("~/ray_bootstrap_config.yaml").expanduser().read_text())
    cloud.create_node({}, {"ray-user-node-type": "worker"}, 1)
    instance = Instance(instance_type="worker", cloud_instance_id="worker")
    RayInstaller(cloud, AutoscalingConfig(received), worker).install_ray(instance, "head.invalid")

homes = {"laptop": laptop, "head": f"{container}{HOME}", "worker": f"{worker.container}{HOME}"}
tokens = {name: Path(home, ".ray/auth_token").read_text() for name, home in homes.items()}
print(json.dumps({"head": head.commands, "worker": worker.commands, "tokens": tokens}))
