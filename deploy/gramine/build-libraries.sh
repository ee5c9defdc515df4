#!/bin/bash
# Fills a folder with the libraries that an SGX enclave loads, except for the C library, which is Gramine's own.
set -euo pipefail
[ $# -eq 1 ] || { echo "usage: $0 FOLDER" >&2; exit 2; }
system=/usr/lib/x86_64-linux-gnu
mkdir -p "$1"

# Wasmtime needs libgcc, and .NET's cryptography needs OpenSSL with whatever that was linked to.
cp -L "$system"/{libssl.so.3,libcrypto.so.3,libgcc_s.so.1} "$1/"
ldd "$system/libcrypto.so.3" | awk '$2 == "=>" && $1 != "libc.so.6" { print $3 }' | xargs -r cp -L -t "$1/"

# Without symbols or a build id, the same compiler gives the same bytes in any folder.
gcc -O2 -Wall -Wextra -Werror -shared -fPIC -s -Wl,--build-id=none \
    -o "$1/liblazy-pages.so" "$(dirname "$0")/lazy-pages.c"
