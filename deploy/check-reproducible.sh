#!/bin/bash
# Makes the portable and the native build of the enclave twice each, in different folders, and compares the bytes.
# With an argument, it keeps the native build in that folder.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

# NuGet keeps its locks in TMPDIR. Both builds must share them, or they unpack a missing package over each other.
export NUGET_SCRATCH=${NUGET_SCRATCH:-$scratch/nuget}

build() {
    mkdir -p "$2"
    TMPDIR=$2 "$(dirname "$0")/build-enclave.sh" --portable "$1/portable"
    TMPDIR=$2 "$(dirname "$0")/build-enclave.sh" "$1/native"
}

build "$scratch/first" "$scratch/here" & first=$!
build "$scratch/second" "$scratch/somewhere/else" & second=$!
failed=0
wait $first || failed=1
wait $second || failed=1
[ $failed -eq 0 ]

[ $# -eq 0 ] || cp -R "$scratch/first/native/." "$1"
diff --recursive --brief "$scratch/first" "$scratch/second" || { echo "The enclave's build depends on its folder." >&2; exit 1; }
echo "Both builds of the enclave are reproducible."
