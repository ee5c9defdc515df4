#!/bin/bash
# The examples' modules are what their sources build.
set -euo pipefail
built=$(mktemp -d)
trap 'rm -r "$built"' EXIT
examples/build.sh "$built"
for module in "$built"/*.wasm; do
    name=examples/$(basename "$module")
    cmp -s "$module" "$name" || { echo "$name does not match its source. Run examples/build.sh." >&2; exit 1; }
done
