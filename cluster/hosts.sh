#!/usr/bin/env bash
# Runs tepdist on plain hosts. Each needs the same tepdist, with `tepdist` and `ray` on its PATH, and the same token.
#
#   on the head:     hosts.sh head THIS_IP solve CASE --out RUN ...     or: hosts.sh head THIS_IP resume RUN ...
#   on each other:   hosts.sh worker THIS_IP HEAD_IP                    before or during the run
#
# The token is $RAY_AUTH_TOKEN, or else the file $RAY_AUTH_TOKEN_PATH or ~/.ray/auth_token; the head makes that file if
# there is none. PORT (6379) is the head's port, and CORES the number of cores that this host gives.
#
# The head exits as tepdist does, with 0 for a plan, 1 for none and 2 for bad input, but with 3 if the run failed, even
# with a plan. Only after 3 is it worth trying again, with `resume`.
set -euo pipefail

if [ $# -lt 3 ] || { [ "$1" != head ] && [ "$1" != worker ]; }; then
    sed -n '2,11s/^# \{0,1\}//p' "$0" >&2
    exit 2
fi
role=$1 here=$2 port=${PORT:-6379}
shift 2

if [ -z "${RAY_AUTH_TOKEN:-}" ]; then
    export RAY_AUTH_TOKEN_PATH=${RAY_AUTH_TOKEN_PATH:-$HOME/.ray/auth_token}
    if [ ! -s "$RAY_AUTH_TOKEN_PATH" ]; then
        if [ "$role" = worker ]; then
            echo "error: no Ray token: copy the head's to $RAY_AUTH_TOKEN_PATH, or set RAY_AUTH_TOKEN" >&2
            exit 2
        fi
        (umask 077 && mkdir -p "$(dirname "$RAY_AUTH_TOKEN_PATH")" &&
            od -An -N32 -tx1 /dev/urandom | tr -d ' \n' >"$RAY_AUTH_TOKEN_PATH")
        echo "Made a Ray token. Copy $RAY_AUTH_TOKEN_PATH to the other hosts." >&2
    fi
fi

# Ray sends no usage reports and, finding this file in its HOME, does not ask cloud metadata servers where it is.
export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled:
export PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local}
scratch=$(mktemp -d /tmp/tepXXXXXX)
echo '{}' >"$scratch/ray_bootstrap_config.yaml"
: >"$scratch/ray.log"

ray_pid=
# shellcheck disable=SC2317,SC2329  # the trap calls it
finish() {
    # Only the Ray started here is ended: `ray stop` would end every Ray on the host.
    if [ -n "$ray_pid" ] && kill "$ray_pid" 2>/dev/null; then wait "$ray_pid" || true; fi
    rm -rf "$scratch"
}
trap finish EXIT

start_ray() {
    # Ray is kept off the run's output, and out of reach of Ctrl-C until tepdist has saved.
    HOME=$scratch setsid ray start --block --disable-usage-stats \
        --node-ip-address "$here" ${CORES:+--num-cpus "$CORES"} --object-store-memory 200000000 "$@" \
        >"$scratch/ray.log" 2>&1 </dev/null &
    ray_pid=$!
    until grep -q 'Ray runtime started' "$scratch/ray.log"; do
        if ! kill -0 "$ray_pid" 2>/dev/null; then
            echo "error: Ray did not start on $here:" >&2
            tail -n 5 "$scratch/ray.log" >&2
            exit 2
        fi
        sleep 0.2
    done
}

if [ "$role" = worker ]; then
    trap 'exit 0' INT TERM
    tries=60
    until timeout 2 bash -c ": >/dev/tcp/$1/$port" 2>/dev/null; do
        [ "$tries" -lt 60 ] || echo "Waiting for a head at $1:$port" >&2
        tries=$((tries - 1))
        [ "$tries" -gt 0 ] || { echo "error: no head answers at $1:$port" >&2 && exit 2; }
        sleep 1
    done
    start_ray --address "$1:$port" --temp-dir "$scratch"
    echo "Joined the head at $1:$port" >&2
    wait "$ray_pid"
else
    run='' before=''
    for word in "$@"; do
        if [ "$before" = --out ] || [[ $word = --out=* ]] || { [ "$1" = resume ] && [ -e "$word/run.json" ]; }; then
            run=${word#--out=}
        fi
        before=$word
    done
    if [ "$1" = solve ] && [ -z "$run" ]; then
        run=runs/$(date +%Y%m%d-%H%M%S)-$$
        set -- "$@" --out "$run"
    fi

    start_ray --head --port "$port" --include-dashboard=false --temp-dir "$scratch"
    tepdist "$@" --address "$here:$port" &
    run_pid=$!
    trap 'kill "$run_pid" 2>/dev/null || true' INT TERM
    # A signal cuts `wait` short, while tepdist is still saving.
    while kill -0 "$run_pid" 2>/dev/null; do wait "$run_pid" || true; done
    code=0
    wait "$run_pid" || code=$?
    if [ "$code" != 2 ] && [[ $(tepdist status "$run" --json 2>/dev/null) = *'"status": "failed"'* ]]; then
        echo "error: the run in $run failed; resume carries on from what it saved" >&2
        code=3
    fi
    exit "$code"
fi
