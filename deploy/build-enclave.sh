#!/bin/bash
# Builds the enclave with Native AOT into an empty or new folder: one executable and Wasmtime's library.
# It needs the .NET SDK, gcc and binutils. The same versions of these give the same bytes from any checkout.
set -euo pipefail
[ $# -eq 1 ] || { echo "usage: $0 FOLDER" >&2; exit 2; }
mkdir -p "$1"
[ -z "$(ls -A "$1")" ] || { echo "$1 is not empty, and every file in it would be measured." >&2; exit 2; }

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

# Debug symbols are left out, because they hold the path of the scratch folder.
dotnet publish "$(dirname "$0")/../src/Kosto.Enclave" --configuration Release --use-current-runtime --verbosity quiet \
    --artifacts-path "$scratch" --output "$scratch/out" \
    -p:PublishAot=true -p:CppCompilerAndLinker=gcc -p:DebugType=none -p:NativeDebugSymbols=false -p:StripSymbols=false -p:TrimmerSingleWarn=false
strip -o "$1/kosto-enclave" "$scratch/out/kosto-enclave"
cp "$scratch/out/libwasmtime.so" "$1/"
echo "Simulated measurement: $("$1/kosto-enclave" measure)"
