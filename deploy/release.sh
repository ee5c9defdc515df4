#!/bin/bash
# Builds a release's enclaves from pinned inputs, and writes the policy that names them. It needs no TEE hardware.
# docs/operating/releases.md has the rest.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)

usage() {
    cat >&2 <<END
usage: $0 [OPTIONS] FOLDER
       $0 [OPTIONS] --repin
  FOLDER           Where to write the release. It must be new or empty.
  --repin          Build nothing. Pin this machine's tools and Debian's newest packages.
  --only sgx|vm    Leave out the other kind of enclave.
  --supplied FILE  The values that cannot be computed, for \`kosto attestation policy\`.
  --mirror URL     A Debian mirror or snapshot. [default: this machine's]
  --pins FOLDER    Use other pins, such as an earlier release's folder pins. [default: deploy/pins]
END
    exit 2
}

fail() { printf '%s\n' "$@" >&2; exit 1; }

step() { echo "== $1" >&2; }

# Their files are linked or copied into an enclave, or they shape its bytes. The SDK decides .NET's runtime and
# compiler, and Directory.Packages.props pins Wasmtime and every other NuGet package.
debian_tools=(
    binutils-x86-64-linux-gnu cpio cpp-12 gcc gcc-12 libbinutils libc6-dev libgcc-12-dev libgcc-s1 libssl3 libzstd1 zstd
)

# Every file under these paths can reach an enclave.
sources=(.editorconfig Directory.{Build,Packages}.props contracts/artifacts deploy global.json src trusted)

installed_version() {
    local found
    found=$(dpkg-query --show --showformat='${db:Status-Status} ${Version}' "$1" 2> /dev/null) || true
    if [[ $found == "installed "* ]]; then echo "${found#installed }"; else echo missing; fi
}

# Gramine's files and their paths are measured, so one that was built by hand never passes for the packaged one.
gramine_version() {
    local signer
    signer=$(command -v gramine-sgx-sign) || { echo missing; return; }
    if [ "$signer" -ef /usr/bin/gramine-sgx-sign ]; then installed_version gramine; else echo "unpackaged:$signer"; fi
}

list_tools() {
    local package
    echo "architecture $(uname -m)"
    echo "dotnet-sdk $(cd "$here" && dotnet --version 2> /dev/null || echo missing)"
    for package in "${debian_tools[@]}"; do
        echo "$package $(installed_version "$package")"
    done
    echo "gramine $(gramine_version)"
}

require_pinned_tools() {
    local name found pinned differences=()
    [ -f "$pins/tools.txt" ] || fail "There is no $pins/tools.txt."
    while read -r name found; do
        if [ "$name" = gramine ] && [ "$only" = vm ]; then continue; fi
        pinned=$(sed -n "s/^$name //p" "$pins/tools.txt")
        [ "$found" = "$pinned" ] || differences+=("  $name is $found, and the pin is ${pinned:-absent}")
    done < <(list_tools)
    [ ${#differences[@]} -eq 0 ] || fail "This machine would build other enclaves than $pins/tools.txt describes:" \
        "${differences[@]}" "Install the pinned versions. For a new release, with new measurements, use --repin."
}

# An archive of the sources has no history to compare with.
require_committed_sources() {
    local changes
    [ -e "$here/../.git" ] || return 0
    changes=$(git -C "$here/.." status --porcelain -- "${sources[@]}")
    [ -z "$changes" ] || fail "Nobody else could build this release, as these changes are not committed:" "$changes"
}

repin() {
    local tools
    tools=$(list_tools)
    if [ "$only" = vm ]; then
        tools=$(grep -v '^gramine ' <<< "$tools"; grep -s '^gramine ' "$pins/tools.txt" || true)
    fi
    if grep -q ' missing$' <<< "$tools"; then
        fail "Install these first:" "$(sed -n 's/\(.*\) missing$/  \1/p' <<< "$tools")"
    fi
    mkdir -p "$pins"
    if [ "$only" != sgx ]; then
        "$here/confidential-vm/fetch-packages.sh" "$mirror" "" "$scratch"
        cp "$scratch/packages.txt" "$pins/vm-packages.txt"
    fi
    echo "$tools" > "$pins/tools.txt"
    echo "The pins in $pins are written. Commit them." >&2
}

build() {
    local out=$1
    step "the native enclave"
    "$here/build-enclave.sh" "$scratch/native" > /dev/null
    if [ "$only" != vm ]; then
        step "the SGX enclaves"
        env -u SIZE_GIB -u EDMM NATIVE="$scratch/native" "$here/gramine/build.sh" "$out/sgx" > /dev/null
    fi
    if [ "$only" != sgx ]; then
        step "the VM image"
        "$here/confidential-vm/build.sh" --pin "$pins/vm-packages.txt" --enclave "$scratch/native" \
            ${mirror:+"$mirror"} "$out/vm" > /dev/null
        cp "$here/confidential-vm/shapes.txt" "$out/vm/"
    fi

    # Mirrors drop old packages, so the release's pins lead to its own copies of them.
    mkdir "$out/pins"
    cp "$pins/tools.txt" "$out/pins/"
    if [ "$only" != sgx ]; then
        cp "$pins/vm-packages.txt" "$out/pins/"
        ln -s ../vm/packages "$out/pins/packages"
    fi
}

write_policy() {
    step "the policy"
    dotnet build "$here/../src/Kosto.Cli" --verbosity quiet --nologo -clp:NoSummary >&2
    dotnet run --project "$here/../src/Kosto.Cli" --no-build -- \
        attestation policy "$1" ${supplied:+--supplied "$supplied"} | tee "$1/measurements.txt"
}

folder='' only='' supplied='' mirror='' pins=$here/pins wants_repin=false
while [ $# -gt 0 ]; do
    case $1 in
        --repin) wants_repin=true ;;
        --only) [[ ${2:-} =~ ^(sgx|vm)$ ]] || usage; only=$2; shift ;;
        --supplied) [ -f "${2:-}" ] || fail "--supplied needs a file."; supplied=$(realpath "$2"); shift ;;
        --mirror) [ -n "${2:-}" ] || usage; mirror=$2; shift ;;
        --pins) [ -n "${2:-}" ] || usage; pins=$2; shift ;;
        -*) usage ;;
        *) [ -z "$folder" ] || usage; folder=$1 ;;
    esac
    shift
done

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
if $wants_repin; then
    [ -z "$folder" ] || usage
    repin
    exit
fi

[ -n "$folder" ] || usage
require_pinned_tools
require_committed_sources
mkdir -p "$folder"
[ -z "$(ls -A "$folder")" ] || fail "$folder is not empty."
folder=$(realpath "$folder")
build "$folder"
write_policy "$folder"
