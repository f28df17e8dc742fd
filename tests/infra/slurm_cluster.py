"""Run search.sbatch on two SLURM nodes, and interrupt it twice: as its time limit would, and as a
preemption would. The arguments are a scratch folder and a workspace. It prints JSON."""

import json
import os
import subprocess
import sys
from pathlib import Path

from hosts import Lab, run, wait_until

lab, workspace = Lab(sys.argv[1]), Path(sys.argv[2])
folder = lab.folder
lab.add_network("cluster", "10.78.0.1")
run("hostname", "control")
with lab.hosts.open("a") as hosts:
    hosts.write("10.78.0.1 control\n")
(folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
(folder / "slurm.conf").write_text(f"""\
ClusterName=test
SlurmctldHost=control
SlurmUser=root
AuthInfo=socket=/run/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir=/run/own/spool
SlurmdPidFile=/run/own/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1
MessageTimeout=60
NodeName=node[1-2] CPUs=1 RealMemory=4096
PartitionName=all Nodes=ALL Default=YES
""")
os.environ["SLURM_CONF"] = str(folder / "slurm.conf")

run("chmod", "755", "/run")
run("mungekey", "--create", "--keyfile=/run/munge.key")
files = [f"--{kind}-file=/run/munge.{kind}" for kind in ("key", "pid", "log", "seed")]
run("munged", "--socket=/run/munge.socket", *files)
with (folder / "control.log").open("wb") as log:
    subprocess.Popen(["slurmctld", "-D"], stdout=log, stderr=log)
for number in (1, 2):
    lab.add_host(f"node{number}", {"cluster": f"10.78.0.1{number}"})
    # The shell stays as the first process, to collect the job's orphans.
    lab.start(f"node{number}", ["bash", "-c", "slurmd -D & wait"])
wait_until(lambda: run("sinfo", "--noheader", "--format=%D %t").strip() == "2 idle", "nodes", 90)

script = Path(__file__).parents[2] / "infra/search.sbatch"
space = ["--set=epochs=3", "--set=window=10", "--set=stride=5", "--set=hidden_size=16"]
search = ["--data=sample", "--model=lstm", "--searcher=random", "--scheduler=none", *space]
submit = ["sbatch", "--parsable", "--cpus-per-task=1", script]
job = run(*submit, *search, "--trials=24", "--name=queued", cwd=workspace).strip()


def describe():
    return dict(word.partition("=")[::2] for word in run("scontrol", "show", "job", job).split())


def finished():
    trials = (workspace / "runs/queued/trials").glob("[0-9]*.json")
    return {path.name: path.read_text() for path in trials}


def is_over():
    return describe()["JobState"] in ("COMPLETED", "FAILED")


kept, interruptions = {}, [["scancel", "--batch", "--signal=USR1"], ["scontrol", "requeue"]]
for restarts, interruption in enumerate(interruptions, 1):
    wanted = len(finished()) + 3
    wait_until(lambda n=wanted: len(finished()) >= n or is_over(), "three more trials")
    assert not is_over(), (workspace / f"slurm-{job}.out").read_text()
    kept |= finished()
    run(*interruption, job)
    wait_until(lambda: describe()["JobState"] == "PENDING" or is_over(), "the requeue")
    assert describe()["Restarts"] == str(restarts), describe()
wait_until(is_over, "the job's end", 600)
lost = [name for name, content in kept.items() if finished().get(name) != content]
print(json.dumps({"job": describe(), "lost": lost}))
