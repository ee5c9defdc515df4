#!/bin/bash
# Times a batch of small jobs on a default `kosto dev`, with each of the given builds of kosto in turn.
set -euo pipefail
jobs=1000
if [ "${1:-}" = --jobs ]; then jobs=${2:?--jobs needs a number}; shift 2; fi
options=()
if [ "${1:-}" = --parallel ]; then options=(--parallel "${2:?--parallel needs a number}"); shift 2; fi
[ $# -gt 0 ] || { echo "usage: $0 [--jobs N] [--parallel N] KOSTO..." >&2; exit 2; }
program=$(cd "$(dirname "$0")/../examples" && pwd)/wordcount.wasm
work=$(mktemp -d)
market=
trap '[ -z "$market" ] || { kill "$market"; wait; }; rm -rf "$work"' EXIT

mkdir "$work/inputs"
for number in $(seq "$jobs"); do echo "This is input number $number." >"$work/inputs/$number.txt"; done

for kosto in "$@"; do
    export KOSTO_HOME=$work/home
    : >"$work/market.log"
    "$kosto" dev --port 0 >"$work/market.log" 2>&1 &
    market=$!
    until grep -qx ready "$work/market.log"; do
        kill -0 "$market" || { market=; cat "$work/market.log" >&2; exit 1; }
        sleep 0.2
    done

    started=$EPOCHREALTIME
    "$kosto" batch "$program" --each "$work"/inputs/* --out "$work/results" --max-price 0.1eth \
        "${options[@]}" 2>"$work/batch.log" || { tail "$work/batch.log" >&2; exit 1; }
    ended=$EPOCHREALTIME

    # Every input has one line of five words.
    [ "$(cat "$work"/results/*/stdout | grep -c '^1 5 ')" = "$jobs" ]
    awk -v jobs="$jobs" -v started="$started" -v ended="$ended" -v version="$("$kosto" --version)" \
        'BEGIN { printf "%s: %d jobs in %.1f s, %.1f a second\n", version, jobs, ended - started, jobs / (ended - started) }'

    kill "$market"
    wait "$market" || true
    market=
    rm -rf "$KOSTO_HOME" "$work/results"
done
