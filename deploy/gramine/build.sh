#!/bin/bash
# Builds and signs the enclave for SGX, into an empty or new folder. NOT YET RUN: it needs Gramine 1.9.
#   SIZE_GIB  the enclave's size, a power of two (default 8)
#   EDMM      true adds pages on demand and needs SGX2; false commits all of them as each enclave starts (default true)
# Both are part of the measurement. The signing key is not, so Gramine's default one (gramine-sgx-gen-private-key) will do.
set -euo pipefail
[ $# -eq 1 ] || { echo "usage: $0 FOLDER" >&2; exit 2; }
command -v gramine-sgx-sign > /dev/null || { echo "Gramine is not installed." >&2; exit 1; }
here=$(cd "$(dirname "$0")" && pwd)
"$here/../build-enclave.sh" "$1" > /dev/null
cd "$1"

# What Wasmtime and .NET's cryptography load besides the C library, which is Gramine's own.
mkdir lib
cp -L /usr/lib/x86_64-linux-gnu/{libssl.so.3,libcrypto.so.3,libgcc_s.so.1} lib/
ldd /usr/lib/x86_64-linux-gnu/libcrypto.so.3 | awk '$2 == "=>" && $1 != "libc.so.6" { print $3 }' | xargs -r cp -L -t lib/

gramine-manifest -Dsize_gib="${SIZE_GIB:-8}" -Dedmm="${EDMM:-true}" "$here/kosto-enclave.manifest.template" kosto-enclave.manifest
gramine-sgx-sign --manifest kosto-enclave.manifest --output kosto-enclave.manifest.sgx
gramine-sgx-sigstruct-view kosto-enclave.sig
