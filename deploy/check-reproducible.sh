#!/bin/bash
# Builds the enclave twice, from copies of the sources in different folders, and compares the bytes of both
# the portable and the native build. With an argument, it keeps the native build in that folder.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

build() {
    mkdir -p "$1"
    tar -C "$root" --exclude bin --exclude obj -c global.json .editorconfig Directory.Build.props Directory.Packages.props \
        deploy/build-enclave.sh src/Kosto.{Enclave,Attestation,Sandbox,Protocol} | tar -C "$1" -x
    dotnet build "$1/src/Kosto.Enclave" --configuration Release --verbosity quiet --output "$1/built/portable" > "$1/log" || { cat "$1/log"; return 1; }
    "$1/deploy/build-enclave.sh" "$1/built/native"
}

build "$scratch/one" & first=$!
build "$scratch/another/and deeper" & second=$!
failed=0
wait $first || failed=1
wait $second || failed=1
[ $failed -eq 0 ]

diff --recursive --brief "$scratch/one/built" "$scratch/another/and deeper/built" || { echo "The enclave's build depends on its folder." >&2; exit 1; }
echo "Both builds of the enclave are reproducible."
[ $# -eq 0 ] || cp -R "$scratch/one/built/native/." "$1"
