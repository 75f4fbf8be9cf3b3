#!/usr/bin/env bash
# Runs tepdist on a Slurm cluster. Near the end of its allocation the job saves, requeues itself and then resumes.
#
#   sbatch cluster/slurm.sbatch RUN CASE [flags of tepdist solve]
#
# Submit it from the folder that holds cluster/, or set HOSTS_SCRIPT. The run lasts until proof, --gap or --target,
# or for SITTINGS (10) allocations. To end it sooner: tepdist stop RUN. Every node needs `tepdist` and `ray` on its PATH.
# Nodes talk on the network of their NodeAddr.
#
# The job's exit code is 0 with a plan, 1 with none (as when the study is infeasible), 2 for bad input, and 3 if the
# run failed, even with a plan. Only running out of time requeues it. After 3, the same command resumes the run.
#SBATCH --job-name=tepdist
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=08:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@120
#SBATCH --open-mode=append
#SBATCH --no-kill
set -euo pipefail

run=$1
shift
hosts_script=${HOSTS_SCRIPT:-$SLURM_SUBMIT_DIR/cluster/hosts.sh}

# A node's name is Slurm's own, and need not be a host's. Debian gives a host's own name the address 127.0.1.1.
address_of() {
    local host
    host=$(scontrol show node "$1" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
    [[ $host =~ ^[0-9.]+$ ]] || host=$(getent ahostsv4 "$host" | awk '$1 !~ /^127\./ && !found++ { print $1 }')
    [[ $host = 127.* ]] || echo "$host"
}

other_nodes=() other_ips=()
for node in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
    [ "$node" != "$SLURMD_NODENAME" ] || continue
    node_ip=$(address_of "$node")
    [ -n "$node_ip" ] || { echo "error: the NodeAddr of $node gives no IPv4 address beyond loopback" >&2 && exit 2; }
    other_nodes+=("$node") other_ips+=("$node_ip")
done
if [ ${#other_nodes[@]} = 0 ]; then
    head_ip=127.0.0.1
    export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 # or Ray would swap loopback for a public address
else
    head_ip=$(address_of "$SLURMD_NODENAME")
    [ -n "$head_ip" ] ||
        head_ip=$(PATH=$PATH:/usr/sbin:/sbin ip route get "${other_ips[0]}" | sed -n 's/.* src \([^ ]*\).*/\1/p')
fi

# A token and a port for this job alone; srun passes them to the other nodes.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN PORT=$((20000 + SLURM_JOB_ID % 10000)) CORES=$SLURM_CPUS_PER_TASK

if [ -e "$run/run.json" ]; then
    "$hosts_script" head "$head_ip" resume "$run" &
else
    "$hosts_script" head "$head_ip" solve --time-limit none --out "$run" "$@" &
fi
head_pid=$!

# USR1 warns that time is nearly up. TERM comes with preemption, which Slurm requeues itself, and with scancel.
out_of_time=
trap 'out_of_time=yes; kill "$head_pid" || true' USR1
trap 'kill "$head_pid" || true' TERM

# A step for each other node, so that the loss of one does not end the rest.
for n in "${!other_nodes[@]}"; do
    srun --nodes=1 --ntasks=1 --cpus-per-task="$CORES" --nodelist="${other_nodes[n]}" \
        "$hosts_script" worker "${other_ips[n]}" "$head_ip" &
done

# A signal cuts `wait` short, while the run is still saving.
while kill -0 "$head_pid" 2>/dev/null; do wait "$head_pid" || true; done

if [ -n "$out_of_time" ] && [ $((${SLURM_RESTART_COUNT:-0} + 1)) -lt "${SITTINGS:-10}" ]; then
    # A run may have come to its own end just as time ran out.
    ended='"status": "(optimal|infeasible|gap_reached|target_reached|finished)"'
    [[ $(tepdist status "$run" --json 2>/dev/null) =~ $ended ]] || scontrol requeue "$SLURM_JOB_ID"
fi
wait "$head_pid"
