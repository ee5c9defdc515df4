#!/bin/bash
# Builds and signs the three SGX enclaves into an empty or new folder, and prints each role with its MRENCLAVE.
# It needs Gramine 1.9 and what ../build-enclave.sh needs, but no SGX hardware. docs/operating/sgx.md has the rest.
#   SIZE_GIB  a runner's size, a power of two from 4 to 1024. The manifest's template has the default.
#   EDMM      false is for a machine without SGX2, where an enclave takes its whole size as it starts.
#   NATIVE    a folder that ../build-enclave.sh has filled, to use in place of a new build.
set -euo pipefail
fail() { echo "$1" >&2; exit 2; }

[ $# -eq 1 ] || fail "usage: $0 FOLDER"
settings=()
if [ -n "${SIZE_GIB:-}" ]; then
    [[ $SIZE_GIB =~ ^(4|8|16|32|64|128|256|512|1024)$ ]] || fail "SIZE_GIB must be a power of two from 4 to 1024."
    settings+=("-Drunner_gib=$SIZE_GIB")
fi
if [ -n "${EDMM:-}" ]; then
    [[ $EDMM =~ ^(true|false)$ ]] || fail "EDMM must be true or false."
    settings+=("-Dedmm=$EDMM")
fi
command -v gramine-sgx-sign > /dev/null || fail "Gramine is not installed: there is no gramine-sgx-sign in PATH."
mkdir -p "$1"
[ -z "$(ls -A "$1")" ] || fail "$1 is not empty."

here=$(cd "$(dirname "$0")" && pwd)
if [ -n "${NATIVE:-}" ]; then
    cp "$NATIVE"/{kosto-enclave,libwasmtime.so} "$1/"
else
    "$here/../build-enclave.sh" "$1" > /dev/null
fi
"$here/build-libraries.sh" "$1/lib"

# SGX starts only a signed enclave. No policy and no sealing key depends on the signer, so the key is used once.
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
gramine-sgx-gen-private-key --quiet "$scratch/key.pem"

cd "$1"
for role in attestation-manager key-handler runner; do
    name=kosto-$role
    gramine-manifest "-Drole=$role" "${settings[@]}" "$here/kosto-enclave.manifest.template" "$name.manifest"
    gramine-sgx-sign --quiet --key "$scratch/key.pem" --manifest "$name.manifest" --output "$name.manifest.sgx" >&2
    measurement=$(gramine-sgx-sigstruct-view "$name.sig" | awk '$1 == "mr_enclave:" { print $2 }')
    [[ $measurement =~ ^[0-9a-f]{64}$ ]] || fail "gramine-sgx-sigstruct-view shows no mr_enclave in $name.sig."

    # A policy spells a role with an underscore.
    echo "${role//-/_} $measurement" >> measurements.txt
done
cat measurements.txt
