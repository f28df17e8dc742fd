"""Run a command on the head of a throwaway Ray cluster, whose nodes are network namespaces.

    python infra/local_cluster.py --workers 2 -- cellzoo search --data sample \\
        --address auto --storage s3://cellzoo/checkpoints

The head has no CPUs and serves S3 (rclone, bucket `cellzoo`). Each worker has one CPU, and its own
network, processes and Ray folder. No node has a route off this machine, and everything ends with
the command. The command finds each worker's process id in CELLZOO_WORKER_PIDS: killing one takes
that whole node down. Needs Linux with iproute2 and rclone 1.65 or later, and root or unprivileged
user namespaces.
"""

import argparse
import os
import secrets
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cellzoo.search.backend.local import private_ray_variables

NETWORK = "10.77.0"
HEAD = f"{NETWORK}.1"
RAY_PORT, S3_PORT = 6379, 9000
# In its own process namespace, a node's processes all die with its first.
ISOLATED = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
START = ["ray", "start", "--disable-usage-stats", "--object-store-memory=300000000"]


def run(*command: object) -> None:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")


def wait_for_port(port: int) -> None:
    for _ in range(600):
        with socket.socket() as probe:
            if probe.connect_ex((HEAD, port)) == 0:
                return
        time.sleep(0.1)
    sys.exit(f"nothing listens on port {port} after a minute")


def start_head(scratch: Path, *, dashboard: bool) -> None:
    run("ip", "link", "set", "lo", "up")
    run("ip", "link", "add", "cluster", "type", "bridge")
    run("ip", "address", "add", f"{HEAD}/24", "dev", "cluster")
    run("ip", "link", "set", "cluster", "up")
    (scratch / "s3" / "cellzoo").mkdir(parents=True)
    keys = f"{os.environ['AWS_ACCESS_KEY_ID']},{os.environ['AWS_SECRET_ACCESS_KEY']}"
    subprocess.Popen(
        ["rclone", "serve", "s3", scratch / "s3", f"--addr={HEAD}:{S3_PORT}", f"--auth-key={keys}"],
        stderr=subprocess.DEVNULL,
    )
    run(
        *START,
        "--head",
        "--num-cpus=0",
        f"--node-ip-address={HEAD}",
        f"--port={RAY_PORT}",
        f"--temp-dir={scratch / 'ray'}",
        f"--include-dashboard={str(dashboard).lower()}",
    )
    wait_for_port(S3_PORT)


def start_worker(number: int, scratch: Path, hidden: list[Path]) -> subprocess.Popen[bytes]:
    address = f"{NETWORK}.{10 + number}"
    cores = sorted(os.sched_getaffinity(0))
    script = [
        "read linked",
        "ip link set lo up",
        f"ip address add {address}/24 dev eth0",
        "ip link set eth0 up",
        *(f"mount -t tmpfs none {shlex.quote(str(f))}" for f in [scratch / "ray", *hidden]),
        f"exec taskset --cpu-list {cores[number % len(cores)]} {shlex.join(START)} --block "
        f"--num-cpus=1 --address={HEAD}:{RAY_PORT} --node-ip-address={address}",
    ]
    with (scratch / f"worker-{number}.log").open("wb") as log:
        worker = subprocess.Popen(
            [*ISOLATED, "sh", "-ec", "\n".join(script)],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            cwd="/",
        )
    while Path(f"/proc/{worker.pid}/ns/net").readlink() == Path("/proc/self/ns/net").readlink():
        time.sleep(0.01)
    link = f"worker{number}"
    run("ip", "link", "add", link, "type", "veth", "peer", "name", "eth0", "netns", worker.pid)
    run("ip", "link", "set", link, "master", "cluster", "up")
    assert worker.stdin
    worker.stdin.write(b"\n")
    worker.stdin.close()
    return worker


def wait_for_workers(workers: list[subprocess.Popen[bytes]], scratch: Path) -> None:
    for number, worker in enumerate(workers):
        log, deadline = scratch / f"worker-{number}.log", time.monotonic() + 120
        while "Ray runtime started" not in log.read_text():
            if worker.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"worker {number} did not start:\n{log.read_text()}")
            time.sleep(0.1)


def serve(options: argparse.Namespace) -> int:
    scratch = options.scratch
    os.environ.update(
        private_ray_variables(scratch),
        PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        PYTHONUNBUFFERED="1",
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="1",
        RAY_ADDRESS=f"{HEAD}:{RAY_PORT}",
        RAY_AUTH_MODE="token",
        RAY_AUTH_TOKEN=secrets.token_hex(32),
        # Notice a dead node in seconds: there is no real network to be patient with.
        RAY_health_check_period_ms="1000",
        AWS_ACCESS_KEY_ID="cellzoo",
        AWS_SECRET_ACCESS_KEY=secrets.token_hex(16),
        AWS_ENDPOINT_URL=f"http://{HEAD}:{S3_PORT}",
        AWS_EC2_METADATA_DISABLED="true",
    )
    start_head(scratch, dashboard=options.dashboard)
    hidden = [folder.resolve() for folder in options.hide]
    workers = [start_worker(number, scratch, hidden) for number in range(options.workers)]
    wait_for_workers(workers, scratch)
    os.environ["CELLZOO_WORKER_PIDS"] = " ".join(str(worker.pid) for worker in workers)
    return subprocess.run(options.command).returncode


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument(
        "--hide", type=Path, action="append", default=[], help="a folder that workers cannot see"
    )
    parser.add_argument(
        "--dashboard", action="store_true", help="for `ray job submit`; needs the `cluster` extra"
    )
    parser.add_argument("--scratch", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("command", nargs="+")
    options = parser.parse_args()
    if options.scratch:
        return serve(options)
    if not shutil.which("rclone"):
        sys.exit("rclone is the cluster's S3 server: put version 1.65 or later on the PATH.")
    as_root = [] if os.geteuid() == 0 else ["--user", "--map-root-user"]
    with tempfile.TemporaryDirectory(prefix="cz-") as scratch:
        again = [sys.executable, __file__, "--scratch", scratch, *sys.argv[1:]]
        return subprocess.run([*ISOLATED, *as_root, *again]).returncode


if __name__ == "__main__":
    sys.exit(main())
