#!/usr/bin/env bash
# A search over a SLURM allocation. See docs/clusters.md. Submit it from a workspace that every
# node mounts, with cellzoo's environment active. Its arguments are those of `cellzoo search`:
#
#     sbatch --nodes=4 --cpus-per-task=16 --mem=32G infra/search.sbatch spec.yaml --name my-run
#
# Ask for about 2 GB for each CPU. No memory is set below, since SLURM refuses a job that has both
# --mem and --mem-per-cpu.
#
# Two minutes before its time limit, the job stops the search and requeues itself. Whenever it is
# requeued, by itself or by SLURM, the search resumes.
#SBATCH --job-name=cellzoo
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

max_restarts=${CELLZOO_MAX_RESTARTS:-20}
scratch=$(mktemp -d /tmp/cellzoo-ray-XXXXXX) # short, as the paths of Ray's sockets must be
ray_processes=() search='' out_of_time=''

finish() {
  local status=$?
  trap '' TERM USR1
  if ((${#ray_processes[@]} > 1)); then
    # A signal to srun kills its tasks before they can clear their folders. This one reaches them.
    scancel --signal=TERM "$SLURM_JOB_ID" || true
    for _ in {1..20}; do kill -0 "${ray_processes[1]}" 2>/dev/null && sleep 1; done
  fi
  if ((${#ray_processes[@]})); then kill "${ray_processes[@]}" 2>/dev/null || true; fi
  wait
  rm -rf "$scratch"
  if [[ $out_of_time && $status != 0 ]] && ((${SLURM_RESTART_COUNT:-0} < max_restarts)); then
    echo "Out of time. Job $SLURM_JOB_ID will resume the search."
    scontrol requeue "$SLURM_JOB_ID"
  fi
  exit "$status"
}
stop_search() {
  if [[ $search ]]; then kill -TERM "$search" 2>/dev/null || true; else exit 130; fi
}
trap finish EXIT
trap stop_search TERM
trap 'out_of_time=yes; stop_search' USR1

# Without ray_bootstrap_config.yaml in its home, Ray asks the cloud metadata addresses at start.
run_ray_node() {
  local folder=$1 node='' stopped=''
  shift
  mkdir -p -m 700 "$folder"
  echo '{}' >"$folder/ray_bootstrap_config.yaml"
  PYTHONUSERBASE=$(python -m site --user-base || true)
  export PYTHONUSERBASE CELLZOO_USER_HOME=$HOME
  trap 'stopped=yes; kill "$node" 2>/dev/null || true' TERM
  # Ray gives up on a node whose first imports are slow, as from a busy shared disk.
  for _ in 1 2 3; do
    # Ports are left to the system, since other jobs may share the node.
    HOME=$folder PYTHONUNBUFFERED=1 ray start --block --disable-usage-stats "$@" \
      --temp-dir="$folder/ray" --num-cpus="$SLURM_CPUS_PER_TASK" --object-store-memory=1000000000 \
      --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0 >"$folder/start.log" &
    node=$!
    while kill -0 "$node" 2>/dev/null; do wait "$node" || true; done
    if [[ $stopped ]] || grep -q 'Ray runtime started' "$folder/start.log"; then break; fi
  done
  if [[ $1 != --head ]]; then rm -rf "$folder"; fi
}

check_running() {
  kill -0 "$1" 2>/dev/null || { echo "Ray did not start; its reason is above." >&2 && exit 1; }
}

start_ray() {
  local workers=$((SLURM_JOB_NUM_NODES - 1)) other found head port client_port
  RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
  export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
  export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0 # or SLURM kills Ray while it waits to stop

  # Of this node's addresses, the one from which it reaches another node of the job.
  other=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | grep -Fvx -m 1 "$SLURMD_NODENAME")
  other=$(scontrol show node "$other" | grep -o 'NodeAddr=[^ ]*')
  found=$(python - "${other#*=}" <<'PYTHON'
import importlib.util, socket, sys
route = socket.socket(type=socket.SOCK_DGRAM)
route.connect((sys.argv[1], 9))
free = [socket.create_server(("", 0)) for _ in range(2)]
port, client_port = (each.getsockname()[1] for each in free)
# Where grpcio is installed, Ray also serves Ray Client, by default on a fixed port.
has_client = importlib.util.find_spec("grpc") is not None
print(route.getsockname()[0], port, client_port if has_client else "")
PYTHON
  )
  read -r head port client_port <<<"$found"
  export RAY_ADDRESS=$head:$port

  run_ray_node "$scratch" --head --node-ip-address="$head" --port="$port" \
    --include-dashboard=false ${client_port:+"--ray-client-server-port=$client_port"} &
  ray_processes+=($!)
  until grep -qs 'Ray runtime started' "$scratch/start.log"; do
    check_running "${ray_processes[0]}"
    sleep 1
  done
  srun --nodes="$workers" --ntasks="$workers" --exclude="$SLURMD_NODENAME" --export=ALL \
    --cpus-per-task="$SLURM_CPUS_PER_TASK" --no-kill --kill-on-bad-exit=0 \
    bash -c "$(declare -f run_ray_node)"'; run_ray_node "$@"' - \
    "$scratch-worker" --address="$RAY_ADDRESS" &
  ray_processes+=($!)

  python - <<'PYTHON' &
import os, sys, time
import ray
wanted, deadline = int(os.environ["SLURM_JOB_NUM_NODES"]), time.monotonic() + 300
while time.monotonic() < deadline:
    try:
        ray.init(ignore_reinit_error=True, logging_level="ERROR", log_to_driver=False)
        if sum(node["Alive"] for node in ray.nodes()) >= wanted:
            sys.exit()
    except (ConnectionError, RuntimeError):
        pass
    time.sleep(1)
sys.exit(f"Ray did not start on all {wanted} nodes within five minutes.")
PYTHON
  ray_processes+=($!)
  while kill -0 $! 2>/dev/null; do
    check_running "${ray_processes[0]}"
    check_running "${ray_processes[1]}"
    sleep 1
  done
  wait $!
  unset 'ray_processes[-1]'
}

options=(--resume --name "slurm-$SLURM_JOB_ID")
if ((SLURM_JOB_NUM_NODES > 1)); then
  start_ray
  options+=(--address "$RAY_ADDRESS")
fi

# A later --name, among the user's arguments, wins.
cellzoo search "${options[@]}" "$@" &
search=$!
while kill -0 "$search" 2>/dev/null; do wait "$search" || true; done
wait "$search"
