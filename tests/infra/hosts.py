"""Test hosts on one machine: each has its own network, processes and name, and no way out."""

import os
import secrets
import subprocess
import sys
import time
from pathlib import Path

ISOLATED = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "--uts"]


def run(*command, **options):
    done = subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


def wait_until(is_done, what, limit_s=300):
    deadline = time.monotonic() + limit_s
    while not is_done():
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.5)


class Lab:
    """Call this first in a script: it restarts the script in namespaces that end with it."""

    def __init__(self, folder):
        if os.getpid() != 1:
            as_root = [] if os.geteuid() == 0 else ["--user", "--map-root-user"]
            os.execvp("unshare", [*ISOLATED, "--net", *as_root, sys.executable, *sys.argv])
        self.folder = Path(folder)
        self.hosts = self.folder / "hosts"
        self.hosts.write_text("127.0.0.1 localhost\n")
        run("mount", "--bind", self.hosts, "/etc/hosts")
        run("mount", "-t", "tmpfs", "none", "/run")
        run("ip", "link", "set", "lo", "up")
        # Without this file, Ray asks the cloud metadata addresses.
        (self.folder / "ray_bootstrap_config.yaml").write_text("{}\n")
        os.environ.update(
            HOME=str(self.folder),
            PATH=f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin",
            RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="1",
            RAY_USAGE_STATS_ENABLED="0",
            AWS_EC2_METADATA_DISABLED="true",
        )

    def add_network(self, name, own_address=None):
        run("ip", "link", "add", name, "type", "bridge")
        run("ip", "link", "set", name, "up")
        if own_address:
            run("ip", "address", "add", f"{own_address}/24", "dev", name)

    def add_host(self, name, addresses, gateway=None):
        """`addresses` has one for each of its networks. The first is what its name resolves to."""
        run("ip", "netns", "add", name)
        inside = ["ip", "-n", name]
        run(*inside, "link", "set", "lo", "up")
        for number, (network, address) in enumerate(addresses.items()):
            link, port = f"eth{number}", f"v{secrets.token_hex(4)}"
            run("ip", "link", "add", port, "type", "veth", "peer", "name", link, "netns", name)
            run("ip", "link", "set", port, "master", network, "up")
            run(*inside, "address", "add", f"{address}/24", "dev", link)
            run(*inside, "link", "set", link, "up")
        if gateway:
            run(*inside, "route", "add", "default", "via", gateway)
        with self.hosts.open("a") as hosts:
            hosts.write(f"{next(iter(addresses.values()))} {name}\n")

    def start(self, host, command, variables=None):
        """Start a host's first process. Its output goes to HOST.log."""
        script = f'hostname {host}; mkdir -p /run/own; mount -t tmpfs none /run/own; exec "$@"'
        with (self.folder / f"{host}.log").open("wb") as log:
            return subprocess.Popen(
                ["ip", "netns", "exec", host, *ISOLATED, "sh", "-ec", script, "-", *command],
                env={**os.environ, "RAY_TMPDIR": "/run/own", **(variables or {})},
                stdout=log,
                stderr=log,
            )

    def log(self, host):
        return (self.folder / f"{host}.log").read_text()
