"""Run compose.yaml's commands on its networks, then submit a search as its user would.

The arguments are a scratch folder and a workspace. It prints the worker's address.
"""

import ipaddress
import os
import re
import secrets
import shlex
import subprocess
import sys
from pathlib import Path

import yaml
from hosts import Lab, run, wait_until

lab, workspace = Lab(sys.argv[1]), sys.argv[2]
given = {
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
    "S3_SECRET": secrets.token_hex(16),
    "CELLZOO_WORKSPACE": workspace,
    "WORKER_CPUS": "1",
}
text = (Path(__file__).parents[2] / "infra/compose.yaml").read_text()
text = re.sub(r"\$\{(\w+):[-?]([^}]*)\}", lambda found: given.get(found[1], found[2]), text)
compose = yaml.safe_load(text.replace("$$", "$").replace("/data", f"{lab.folder}/data"))
services = compose["services"]

# As Docker does: addresses from a pool, and a default route only on a network that is not internal.
pools, gateways = {}, {}
for number, (name, network) in enumerate(compose["networks"].items()):
    ranges = network.get("ipam", {}).get("config", [{"subnet": f"172.31.{number}.0/24"}])[0]
    pools[name] = ipaddress.ip_network(ranges.get("ip_range", ranges["subnet"])).hosts()
    gateways[name] = None if network.get("internal") else next(pools[name])
    lab.add_network(name, gateways[name])

addresses = {}
for name, service in services.items():
    joined = service["networks"]
    joined = joined if isinstance(joined, dict) else {network: {} for network in joined}
    addresses[name] = {n: own.get("ipv4_address") or next(pools[n]) for n, own in joined.items()}
    lab.add_host(name, addresses[name], next(filter(None, map(gateways.get, joined)), None))


def start(name):
    command = services[name]["command"]
    command = shlex.split(command) if isinstance(command, str) else command
    variables = {"RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES": "300000000"}
    entrypoint = services[name].get("entrypoint", [])
    process = lab.start(name, [*entrypoint, *command], variables | services[name]["environment"])

    def is_up():
        assert process.poll() is None, lab.log(name)
        return name == "s3" or "Ray runtime started" in lab.log(name)

    wait_until(is_up, name)


start("s3")
start("head")
os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=given["RAY_AUTH_TOKEN"])
run("ip", "netns", "exec", "head", *services["head"]["healthcheck"]["test"][1:])
start("worker")

# Docker forwards a published port to the container's address on the network that is not internal.
port = services["head"]["ports"][0].split(":")[-1]
submit = ["ray", "job", "submit", f"--address=http://{addresses['head']['host-side']}:{port}", "--"]
search = ["cellzoo", "-w", workspace, "search", "--data=sample", "--model=coulomb", "--trials=1"]
options = ["--name=job", "--storage=s3://cellzoo/checkpoints"]
subprocess.run([*submit, *search, *options], stdout=sys.stderr, check=True, timeout=300)
print(addresses["worker"]["cluster"])
