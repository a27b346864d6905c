#!/usr/bin/env bash
# A Slurm job that runs a study on every core of its nodes, with the daemon on the first:
#
#   sbatch config/study.sbatch study.toml --evaluations 5000 -o front.csv
#
# The arguments are those of `hvarchive optimize`, and --workers counts for each node. Submit from a
# folder that all nodes share. The study is kept there as study.backup, and the same line continues
# it. BACKUP_SECONDS, PORT and DAEMON_INTERFACE (the network to listen on, such as ib0) may be set
# as variables. If you choose the first node yourself, DAEMON_HOST may name its address instead.
#
# For an optimizer of your own, which calls Client() with no argument, give its command instead,
# and the archive's settings as variables:
#
#   HVARCHIVE_REFERENCE="1.1 1.1" sbatch --ntasks-per-node=16 config/study.sbatch python worker.py
#
# A job that is cancelled, requeued or out of time saves all that the daemon acknowledged, and
# writes the front. If its node fails, the study goes on from the last periodic backup. A plain
# scancel kills the simulators at once. `scancel --batch --signal=USR1 JOB` lets them clean up.
#SBATCH --job-name=hvarchive
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail

backup_seconds=${BACKUP_SECONDS:-600}
# The daemon syncs each commit, so its folder is on the node's own disk.
scratch=$(mktemp -d)
connection=$PWD/workers-$SLURM_JOB_ID.json
daemon='' workers='' saver='' study=()

# await PID SECONDS: wait for a process to end, and fail if it takes longer.
await() {
    for _ in $(seq $((10 * $2))); do
        kill -0 "$1" 2>/dev/null || return 0
        sleep 0.1
    done
    return 1
}

# stop PID SECONDS: ask a process to end, and kill it if it takes longer.
stop() {
    [ -n "$1" ] && kill "$1" 2>/dev/null || return 0
    await "$1" "$2" || kill -KILL "$1" 2>/dev/null || true
    wait "$1" || true
}

serve() {
    hvarchive serve --data-dir "$scratch/data" --bind "tcp://${host:-0.0.0.0}:$port" --no-http &
    daemon=$!
    hvarchive list --connect "$scratch/admin.json" --timeout 120
}

# On scancel or at the time limit, Slurm sends TERM to every process of the job, and KILL about 30
# seconds later. The daemon may be gone by now, so the last backup is made from its folder.
finish() {
    trap '' TERM INT USR1
    # A backup in progress must not replace the last one.
    stop "$saver" 2
    if [ -n "$workers" ] && kill -0 "$workers" 2>/dev/null; then
        # srun answers TERM by killing its tasks, so they are told through Slurm.
        scancel --signal=TERM "$SLURM_JOB_ID" || true
        await "$workers" 15 || stop "$workers" 2
    fi
    stop "$daemon" 10
    rm -f "$connection"
    if [ -n "$daemon" ] && ! hvarchive backup study.backup --force --data-dir "$scratch/data"; then
        echo "The last backup failed. The data is in $scratch on $(hostname)." >&2
        exit 1
    fi
    local code=0
    # The tasks may have been killed, or have missed each other's last results.
    if [ ${#study[@]} -gt 0 ]; then
        serve && hvarchive optimize "${study[@]}" --evaluations 0 --connect "$scratch/admin.json" ||
            code=$?
        stop "$daemon" 10
    fi
    rm -r "$scratch"
    [ "$code" = 0 ] || exit "$code"
}
trap finish EXIT
trap 'exit 143' TERM
# Slurm sends this two minutes before the time limit.
trap 'echo "The job ends before its study does. Submit the same line to go on."; exit 0' USR1

if [ -e study.backup ]; then
    hvarchive restore study.backup --data-dir "$scratch/data"
fi
port=${PORT:-$((20000 + 2 * (SLURM_JOB_ID % 5000)))}
host=${DAEMON_HOST:-}
if [ -n "${DAEMON_INTERFACE:-}" ]; then
    addresses=$(PATH=$PATH:/usr/sbin:/sbin ip -4 -oneline address show dev "$DAEMON_INTERFACE")
    host=$(awk -F '[ /]+' 'NR == 1 { print $4 }' <<< "$addresses")
    : "${host:?$DAEMON_INTERFACE has no IPv4 address on $(hostname). Name another DAEMON_INTERFACE.}"
fi
endpoint=tcp://${host:-$(hostname)}:$port
export HVARCHIVE_KEYS=$scratch/keys
hvarchive keys add admin --role admin --endpoint "$endpoint" --output "$scratch/admin.json"
# A requeued job keeps its id, and its earlier run may have had no time to remove this.
rm -f "$connection"
hvarchive keys add workers --role push --endpoint "$endpoint" --output "$connection"

serve
if [[ $1 == *.toml ]]; then
    # The admin key sets the study up, or checks its file against the one that was begun.
    hvarchive optimize "$@" --evaluations 0 --connect "$scratch/admin.json" -o /dev/null >/dev/null
    study=("$@")
    # A node's one task starts a worker for each core that it may use.
    export SLURM_CPU_BIND=none
    set -- hvarchive optimize "$@" --connect "$connection"
fi

(
    trap 'kill $! 2>/dev/null || true; wait; exit 0' TERM
    while true; do
        sleep "$backup_seconds" &
        wait $!
        hvarchive backup study.backup --force --connect "$scratch/admin.json" --timeout 60 &
        wait $! || true
    done
) &
saver=$!

HVARCHIVE_CONNECT=$connection srun "$@" &
workers=$!
wait "$workers"
