#!/bin/bash
# Builds the enclave with Native AOT into an empty or new folder: one executable and Wasmtime's library. It needs the
# .NET SDK, gcc and binutils, and the same versions of these give the same bytes from any checkout.
# With --portable it makes the build that `dotnet build -c Release` does, which needs the SDK alone.
# It prints the simulated measurement.
set -euo pipefail
portable=false
if [ "${1:-}" = --portable ]; then portable=true; shift; fi
[ $# -eq 1 ] || { echo "usage: $0 [--portable] FOLDER" >&2; exit 2; }
mkdir -p "$1"
[ -z "$(ls -A "$1")" ] || { echo "$1 is not empty, and every file in it would be measured." >&2; exit 2; }

# A copy of the sources keeps earlier builds out of this one, and this one out of the checkout.
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
tar -C "$(dirname "$0")/.." --exclude bin --exclude obj -c global.json .editorconfig Directory.{Build,Packages}.props trusted \
    | tar -C "$scratch" -x
options=("$scratch/trusted/Kosto.Enclave" --configuration Release --verbosity quiet --output "$scratch/out")

if $portable; then
    dotnet build "${options[@]}" --nologo -clp:NoSummary >&2
    cp -R "$scratch"/out/{*.dll,*.json,runtimes} "$1/"
    dotnet "$1/kosto-enclave.dll" measure
else
    # Wasmtime's one trimming warning is about wrapped return values, which the sandbox does not use.
    dotnet publish "${options[@]}" --use-current-runtime -p:PublishAot=true -p:CppCompilerAndLinker=gcc -p:StripSymbols=false -p:NativeDebugSymbols=false >&2

    # The linker's build id is a hash of the file with its symbols, which name the scratch folder.
    strip --remove-section=.note.gnu.build-id -o "$1/kosto-enclave" "$scratch/out/kosto-enclave"
    cp "$scratch/out/libwasmtime.so" "$1/"
    "$1/kosto-enclave" measure
fi
