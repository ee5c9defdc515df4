#!/bin/bash
# Builds each example here into a module: beside its source, or in the folder given.
# Needs Debian's clang-19, lld-19, wasi-libc and libclang-rt-19-dev-wasm32.
set -euo pipefail
out=$(realpath "${1:-$(dirname "$0")}")
cd "$(dirname "$0")"

# Linking is a step of its own, and not optimised, because clang would run wasm-opt wherever one happens to be installed.
objects=$(mktemp -d)
trap 'rm -r "$objects"' EXIT
for source in *.c; do
    name=${source%.c}
    clang-19 --target=wasm32-wasi --sysroot=/usr -O2 -msimd128 -mbulk-memory -Wall -Wextra -Werror -c "$source" -o "$objects/$name.o"
    clang-19 --target=wasm32-wasi --sysroot=/usr -Wl,--strip-debug "$objects/$name.o" -o "$out/$name.wasm"
    chmod a-x "$out/$name.wasm"
done
