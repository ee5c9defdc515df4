#!/bin/bash
# Builds a kernel, an initrd and a command line for a TDX or SEV-SNP guest that runs one Kosto service and nothing else.
# NOT YET RUN, on hardware or in a plain VM. It needs mmdebstrap and cpio, besides what ../build-enclave.sh needs.
# MIRROR should be a snapshot of Debian 13, because every package ends up in the measurement.
set -euo pipefail
[ $# -eq 2 ] || { echo "usage: $0 MIRROR FOLDER" >&2; exit 2; }
here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$2"
out=$(cd "$2" && pwd)
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-0}

dotnet publish "$here/../../src/Kosto.Cli" --configuration Release --runtime linux-x64 --self-contained --verbosity quiet --output "$scratch/kosto"
rm -r "$scratch/kosto/enclave"
"$here/../build-enclave.sh" "$scratch/kosto/enclave" > /dev/null

# The whole system is the initrd, which the firmware measures. No disk holds code.
mmdebstrap --variant=essential --format=null \
    --aptopt='Acquire::Check-Valid-Until "false"' \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/man/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
    --include=linux-image-amd64,kmod,mount,busybox,udhcpc,ca-certificates,libssl3t64,libstdc++6 \
    --customize-hook="copy-in '$scratch/kosto' /opt" \
    --customize-hook="copy-in '$here/init' /" \
    --customize-hook='mkdir "$1/state" && mv "$1"/boot/vmlinuz-* "$1/kernel"' \
    --customize-hook="download /kernel '$out/vmlinuz'" \
    --customize-hook='rm -rf "$1"/kernel "$1"/boot/* "$1"/var/cache/* "$1"/var/log/* "$1"/var/lib/apt/lists/* "$1"/etc/hostname "$1"/etc/resolv.conf' \
    --customize-hook='cd "$1" && touch tmp/initrd.gz && find . -xdev -exec touch -h -d "@$SOURCE_DATE_EPOCH" {} +' \
    --customize-hook='cd "$1" && find . -xdev ! -name initrd.gz -print0 | LC_ALL=C sort -z | cpio --null --quiet --create --format=newc --reproducible | gzip -n > tmp/initrd.gz' \
    --customize-hook="download /tmp/initrd.gz '$out/initrd.img'" \
    trixie - "$1"

# The console only prints: the kernel's lockdown closes /dev/mem and its like, and a panic stops the VM.
echo 'rdinit=/init console=ttyS0 quiet lockdown=confidentiality module.sig_enforce=1 panic=-1 oops=panic nohibernate net.ifnames=0 random.trust_cpu=on random.trust_bootloader=off' > "$out/cmdline"
sha256sum "$out"/{vmlinuz,initrd.img,cmdline}
