#!/usr/bin/env bash
# Runs tepdist on a Slurm cluster. Near the end of its allocation the job saves, requeues itself and then resumes.
#
#   sbatch cluster/slurm.sbatch RUN CASE [flags of tepdist solve]
#
# Submit it from the folder that holds cluster/, or set HOSTS_SCRIPT. The run lasts until proof, --gap or --target,
# or for SITTINGS allocations. To end it sooner: tepdist stop RUN.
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
head_ip=$(getent ahostsv4 "$SLURMD_NODENAME" | awk 'NR == 1 { print $1 }')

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
for node in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
    if [ "$node" != "$SLURMD_NODENAME" ]; then
        node_ip=$(getent ahostsv4 "$node" | awk 'NR == 1 { print $1 }')
        srun --nodes=1 --ntasks=1 --cpus-per-task="$CORES" --nodelist="$node" \
            "$hosts_script" worker "$node_ip" "$head_ip" &
    fi
done

# A signal cuts `wait` short, while the run is still saving.
while kill -0 "$head_pid" 2>/dev/null; do wait "$head_pid" || true; done

if [ -n "$out_of_time" ] && [ $((${SLURM_RESTART_COUNT:-0} + 1)) -lt "${SITTINGS:-10}" ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
wait "$head_pid"
