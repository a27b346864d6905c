#!/usr/bin/env bash
# A Slurm job with the daemon on its first node, and a worker in each task:
#
#   sbatch config/study.sbatch python worker.py
#
# Workers call Client() with no argument. Submit from a folder that all nodes share. The study is
# kept there as study.backup, and the next job continues it. Give the archive's settings as
# variables, as in HVARCHIVE_REFERENCE="1.1 1.1 1.1". BACKUP_SECONDS, PORT and DAEMON_HOST (the
# address to listen on, such as an InfiniBand one) may be set too.
#SBATCH --job-name=hvarchive
#SBATCH --ntasks=64
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail

backup_seconds=${BACKUP_SECONDS:-600}
# The daemon syncs each commit, so its folder is on the node's own disk.
scratch=$(mktemp -d)
connection=$PWD/workers-$SLURM_JOB_ID.json
daemon='' workers='' saver=''

save() {
    hvarchive backup study.backup --force --connect "$scratch/admin.json" --timeout 60
}

finish() {
    # shellcheck disable=SC2086
    kill $workers $saver 2>/dev/null || true
    # A backup in progress must not replace the last one.
    [ -z "$saver" ] || wait "$saver" || true
    rm -f "$connection"
    [ -n "$daemon" ] || return 0
    local is_saved=true
    save || is_saved=false
    kill "$daemon" 2>/dev/null && wait "$daemon" || true
    if $is_saved; then
        rm -r "$scratch"
    else
        echo "The last backup failed. The data is in $scratch on $(hostname)." >&2
        exit 1
    fi
}
trap finish EXIT
# Slurm sends this two minutes before the time limit.
trap 'exit 0' USR1

if [ -e study.backup ]; then
    hvarchive restore study.backup --data-dir "$scratch/data"
fi
port=${PORT:-$((20000 + 2 * (SLURM_JOB_ID % 5000)))}
endpoint=tcp://${DAEMON_HOST:-$(hostname)}:$port
export HVARCHIVE_KEYS=$scratch/keys
hvarchive keys add admin --role admin --endpoint "$endpoint" --output "$scratch/admin.json"
hvarchive keys add workers --role push --endpoint "$endpoint" --output "$connection"

hvarchive serve --data-dir "$scratch/data" --bind "tcp://${DAEMON_HOST:-0.0.0.0}:$port" --no-http &
daemon=$!
hvarchive list --connect "$connection" --timeout 120

(
    trap 'kill $! 2>/dev/null; exit 0' TERM
    while true; do
        sleep "$backup_seconds" &
        wait $!
        save || true
    done
) &
saver=$!

HVARCHIVE_CONNECT=$connection srun "$@" &
workers=$!
wait "$workers"
