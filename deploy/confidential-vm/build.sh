#!/bin/bash
# Builds the image of a TDX or SEV-SNP guest that runs one Kosto service and nothing else. It needs no root.
# docs/operating/confidential-vm.md describes the files that it writes.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)

usage() {
    cat >&2 <<END
usage: $0 [--pin FILE] [--enclave FOLDER] [MIRROR] FOLDER
  --pin FILE        Use exactly the packages of an earlier build's packages.txt. [default: the newest]
  --enclave FOLDER  Use this output of deploy/build-enclave.sh. [default: build it]
  MIRROR            The URL of a Debian mirror or snapshot. [default: this machine's]
  FOLDER            Where to write the image. It must be new or empty.
END
    exit 2
}

fail() { echo "$1" >&2; exit 1; }

pin='' enclave='' mirror=''
while [[ ${1:-} == -* ]]; do
    [ $# -ge 2 ] || usage
    case $1 in
        --pin) pin=$2 ;;
        --enclave) enclave=$2 ;;
        *) usage ;;
    esac
    shift 2
done
if [ $# -eq 2 ]; then mirror=$1; shift; fi
[ $# -eq 1 ] || usage
for tool in apt-get cpio dotnet dpkg-deb gcc strip xz zstd; do
    command -v $tool > /dev/null || fail "$tool is missing. This needs Debian, the .NET SDK and:
apt-get install binutils cpio gcc libc6-dev xz-utils zstd"
done
[ "$(uname -m)" = x86_64 ] || fail "The enclave is compiled for this machine, which must be x86-64."
[ -z "$enclave" ] || [ -x "$enclave/kosto-enclave" ] || fail "$enclave is not a native build of the enclave."
mkdir -p "$1"
[ -z "$(ls -A "$1")" ] || fail "$1 is not empty."
out=$(cd "$1" && pwd)

export LC_ALL=C
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
debian=$scratch/debian
root=$scratch/root

# The packages are unpacked and not installed. None of their scripts runs, so none can leave a time or a random number.
unpack_packages() {
    local package
    "$here/fetch-packages.sh" "$mirror" "$pin" "$out"
    for package in "$out"/packages/*.deb; do
        dpkg-deb --extract "$package" "$debian"
    done
}

# The whole system is the initrd, which the firmware measures. No disk holds code.
add_system() {
    local libraries=usr/lib/x86_64-linux-gnu
    cp -R "$here/root" "$root"
    mkdir -p "$root"/{dev,opt,proc,run,state,sys,tmp,usr/bin,usr/lib64,usr/lib/ssl,$libraries}
    cp "$debian/usr/bin/busybox" "$root/usr/bin/"
    cp -P "$debian/$libraries"/*.so.* "$root/$libraries/"
    cp -P "$debian/usr/lib64/ld-linux-x86-64.so.2" "$root/usr/lib64/"
    awk 1 "$debian"/usr/share/ca-certificates/mozilla/*.crt > "$root/usr/lib/ssl/cert.pem"
    ln -s usr/bin usr/lib usr/lib64 "$root/"
    ln -s /run/resolv.conf "$root/etc/"
}

# Copies a kernel module. Each one that it depends on is listed before it, for init to load.
add_module() {
    local target=$root/usr/lib/modules/$1.ko source dependency
    source=$(find "$debian/usr/lib/modules" -name "${1//[-_]/[-_]}.ko.xz")
    [ -n "$source" ] || fail "The kernel's package has no module $1."
    xz --decompress --stdout "$source" > "$target"
    for dependency in $(tr '\0' '\n' < "$target" | sed -n 's/^depends=//p' | tr , ' '); do
        add_loaded_module "$dependency"
    done
}

add_loaded_module() {
    [ ! -e "$root/usr/lib/modules/$1.ko" ] || return 0
    add_module "$1"
    echo "$1" >> "$root/usr/lib/modules/load-order"
}

add_kernel() {
    cp "$debian"/boot/vmlinuz-* "$out/vmlinuz"
    grep -v '^#' "$here/kernel-options.txt" | xargs | tr -d '\n' > "$out/cmdline"
    mkdir "$root/usr/lib/modules"
    add_loaded_module virtio_blk
    add_loaded_module virtio_net

    # sev-guest asks the kernel for AES-GCM by name, so this is not among its dependencies.
    add_loaded_module aesni-intel
    add_module sev-guest
    add_module tdx-guest
}

# A copy of the sources keeps earlier builds out of this one, and this one out of the checkout.
add_kosto() {
    local kosto=$root/opt/kosto
    mkdir "$scratch/source"
    (cd "$here/../.." && tar --exclude bin --exclude obj --create global.json .editorconfig Directory.*.props \
        contracts/artifacts src trusted) | tar -C "$scratch/source" --extract

    # There are no symbols, because those of the web projects differ from one folder to another.
    dotnet publish "$scratch/source/src/Kosto.Cli" --configuration Release --runtime linux-x64 --self-contained \
        -p:PublishReadyToRun=true -p:DebugType=none -m:1 -nodeReuse:false --verbosity quiet --output "$kosto" >&2

    # The portable enclave goes, and so does all that serves debuggers, dumps and tracing.
    rm -r "$kosto"/{enclave,createdump,libcoreclrtraceptprovider.so,libmscordaccore.so,libmscordbi.so}
    if [ -n "$enclave" ]; then
        cp -R "$enclave" "$kosto/enclave"
    else
        "$here/../build-enclave.sh" "$kosto/enclave" > /dev/null
    fi
    ln -sf enclave/libwasmtime.so "$kosto/libwasmtime.so"
    find "$kosto" -type f ! -name kosto ! -name kosto-enclave -exec chmod a-x {} +
}

# Debian's TDX firmware comes with Secure Boot on and Microsoft's keys, and would refuse a kernel without a boot loader.
# The measurement does that work here, so the store of UEFI variables at the file's start is erased after its headers.
add_firmware() {
    local tdx=$debian/usr/share/ovmf/OVMF.inteltdx.ms.fd header_bytes=100 store_bytes=$((0x40000))
    cp "$debian/usr/share/ovmf/OVMF.amdsev.fd" "$out/firmware-snp.fd"
    {
        head -c $header_bytes "$tdx"
        head -c $((store_bytes - header_bytes)) /dev/zero | tr '\0' '\377'
        tail -c +$((store_bytes + 1)) "$tdx"
    } > "$out/firmware-tdx.fd"
}

# The bytes also depend on these tools of the building machine.
record_toolchain() {
    echo "dotnet-sdk $(cd "$here" && dotnet --version)"
    dpkg-query --show --showformat='${Package} ${Version}\n' binutils cpio gcc libc6-dev zstd
}

unpack_packages
add_system
add_kernel
add_kosto
add_firmware
"$here/pack-initrd.sh" "$root" > "$out/initrd.img"
record_toolchain > "$out/toolchain.txt"
cd "$out"
sha256sum vmlinuz initrd.img cmdline firmware-snp.fd firmware-tdx.fd packages.txt | tee SHA256SUMS
