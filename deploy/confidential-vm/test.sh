#!/bin/bash
# Builds the image twice, boots it under QEMU's emulator, and pays for jobs through a node and a broker inside.
# It needs no TEE, KVM or root, and so shows nothing about real attestation or memory encryption.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
repository=$here/../..
PATH=$PATH:/usr/sbin

usage() {
    cat >&2 <<END
usage: $0 [--quick] [--enclave FOLDER | --image FOLDER]
  --quick           Leave out the second build and the broker's VM.
  --enclave FOLDER  Give the builds this output of deploy/build-enclave.sh.
  --image FOLDER    Test this output of build.sh, and build nothing.
END
    exit 2
}

image='' build_options=() quick=false
if [ "${1:-}" = --quick ]; then quick=true; shift; fi
case $#:${1:-} in
    0:) ;;
    2:--enclave) build_options=("$@") ;;
    2:--image) image=$(realpath -e "$2") ;;
    *) usage ;;
esac
for tool in cpio curl iasl mke2fs openssl qemu-system-x86_64 zstd; do
    command -v $tool > /dev/null || {
        echo "$tool is missing. This needs Debian, the .NET SDK and: apt-get install acpica-tools binutils cpio curl" \
            "e2fsprogs gcc libc6-dev openssl qemu-system-x86 xz-utils zstd" >&2
        exit 1
    }
done
anvil=${KOSTO_TEST_ANVIL:-$(echo "$repository"/contracts/node_modules/@foundry-rs/anvil-*/bin/anvil)}
[ -x "$anvil" ] || anvil=$(command -v anvil) || {
    echo "anvil is missing. With Node.js: cd contracts && npm ci --ignore-scripts" >&2
    exit 1
}

# The parties on this machine use the test's chain and the image's enclave, whatever the caller has set.
unset "${!KOSTO_@}"
work=$(mktemp -d)
unpacked=$work/unpacked
source "$here/test/processes.sh"
source "$here/test/boot-checks.sh"
source "$here/test/service-checks.sh"
trap 'stop_all; rm -r "$work"' EXIT

# The processor time of the processes that have ended, which is where a VM's time is counted.
cpu_seconds() { awk -v ticks="$(getconf CLK_TCK)" '{ print int(($16 + $17) / ticks) }' /proc/$$/stat; }

stage() {
    local cpu_before began=$SECONDS
    cpu_before=$(cpu_seconds)
    "${@:2}"
    echo "ok: $1 ($((SECONDS - began)) s, $(($(cpu_seconds) - cpu_before)) s of processor time)"
}

build() { "$here/build.sh" "${build_options[@]}" "$@" > /dev/null; }

build_again() {
    build --pin "$image/packages.txt" "$work/second"
    diff "$image/SHA256SUMS" "$work/second/SHA256SUMS" || fail "Two builds from the same packages differ."
}

unpack() {
    mkdir "$unpacked"
    zstd --decompress --stdout "$image/initrd.img" | cpio --quiet --extract --directory "$unpacked"
    iasl -p "$work/offered-table" "$here/test/offered-table.asl" > /dev/null
}

check_node() {
    check_node_starts
    check_direct_job
    check_drain
}

if [ -z "$image" ]; then
    image=$work/image
    stage "the image builds" build "$image"
    $quick || stage "a second build has the same bytes" build_again
fi
unpack
stage "the image holds no way in for tests" check_no_way_in
stage "it refuses to serve without a TEE and runs no AML, and its firmware stops a wrong kernel" check_release_boot
stage "without the defence, the host's AML runs and init refuses" check_boot_without_defence
start_market
stage "a node is paid directly over TLS, and finishes a broker's job after the power button" check_node
$quick || stage "a broker serves a paid job over TLS" check_broker
