#!/bin/bash
# Starts an image of build.sh under QEMU, with its console on stdout. It has not yet run on SEV-SNP or TDX hardware.
# SIGTERM or Ctrl+C presses the VM's power button, on which the service drains. A second signal cuts the power.
set -euo pipefail
shapes=$(dirname "$0")/shapes.txt

usage() {
    cat >&2 <<END
usage: $0 --tee KIND [OPTIONS] IMAGE_FOLDER DISK [-- QEMU_ARGUMENTS]
  --tee KIND               snp or tdx. With none the VM is emulated, and the image refuses to serve.
  --shape NAME             $(awk '!/^#/ { printf "%s (%s vCPUs, %s GiB) ", $1, $2, $3 }' "$shapes")[default: small]
  --forward IP:PORT:PORT   Forward a TCP port of this machine to one of the VM. Repeat it for others.
  --netdev BACKEND         QEMU's network, such as tap,ifname=tap0,script=no. It must offer DHCP. [default: user]
  --qgs SOCKET             For TDX, the quote generation service. [default: /var/run/tdx-qgs/qgs.socket]
END
    exit 2
}

fail() { echo "$1" >&2; exit 1; }

tee='' shape=small netdev=user forwards='' qgs=/var/run/tdx-qgs/qgs.socket
while [[ ${1:-} == -* ]]; do
    [ $# -ge 2 ] || usage
    case $1 in
        --tee) tee=$2 ;;
        --shape) shape=$2 ;;
        --netdev) netdev=$2 ;;
        --qgs) qgs=$2 ;;
        --forward)
            [[ $2 =~ ^([0-9.]+:[0-9]+):([0-9]+)$ ]] || fail "--forward: write '$2' as 0.0.0.0:443:8640."
            forwards+=",hostfwd=tcp:${BASH_REMATCH[1]}-:${BASH_REMATCH[2]}"
            ;;
        *) usage ;;
    esac
    shift 2
done
if [ $# -lt 2 ] || [ "${3:---}" != -- ]; then usage; fi
image=$1 disk=$2
qemu_arguments=("${@:4}")

command -v qemu-system-x86_64 > /dev/null || fail "QEMU is missing: apt-get install qemu-system-x86"
[ -z "$forwards" ] || [[ $netdev == user* ]] || fail "--forward works only with QEMU's user network."
[ -f "$image/cmdline" ] || fail "$image is not a folder that build.sh wrote."
[ -e "$disk" ] || fail "There is no disk $disk."
read -r vcpus memory_gib < <(awk -v name="$shape" '!/^#/ && $1 == name { print $2, $3 }' "$shapes") ||
    fail "There is no shape '$shape'. $shapes lists them."

require_qemu_object() {
    [[ $(qemu-system-x86_64 -object help) == *"$1"* ]] || fail "This QEMU has no $1. It needs version $2 or later."
}

case $tee in
    snp)
        # The processor's model is measured, so it is one that every generation with SEV-SNP can present.
        # Policy 0x30000 allows SMT, and neither debugging nor a migration agent.
        require_qemu_object sev-snp-guest 9.1
        platform=(
            -accel kvm -cpu EPYC-v4 -machine 'q35,confidential-guest-support=tee' -bios "$image/firmware-snp.fd"
            -object 'sev-snp-guest,id=tee,policy=0x30000,cbitpos=51,reduced-phys-bits=1,kernel-hashes=on'
        )
        ;;
    tdx)
        # QEMU 10.1 starts the VM too, but edits the kernel's header, which changes the measurement.
        require_qemu_object tdx-guest 10.2
        [ -S "$qgs" ] || fail "Intel's quote generation service does not listen at $qgs. Start it, or give --qgs."
        platform=(
            -accel kvm -cpu host -machine 'q35,confidential-guest-support=tee,kernel-irqchip=split'
            -bios "$image/firmware-tdx.fd"
            -object '{"qom-type":"tdx-guest","id":"tee","quote-generation-socket":{"type":"unix","path":"'"$qgs"'"}}'
        )
        ;;
    none)
        # The firmware for SEV-SNP starts no kernel without the hashes that a launch gives it, and this one does.
        platform=(
            -accel tcg -cpu 'qemu64,+ssse3,+sse4.1,+sse4.2,+popcnt,+aes,+pclmulqdq,+rdrand' -machine q35
            -bios "$image/firmware-tdx.fd"
        )
        ;;
    *) usage ;;
esac

# The VM's power button is a line on its console, which QEMU reads from this pipe.
scratch=$(mktemp -d)
mkfifo "$scratch/console"
exec {console}<> "$scratch/console"
rm -r "$scratch"

# QEMU gets a session of its own, since it would take the terminal's Ctrl+C for a power cut. It ends with this script.
virtio=disable-legacy=on,iommu_platform=on
setsid setpriv --pdeathsig TERM qemu-system-x86_64 "${platform[@]}" -smp "$vcpus" -m "${memory_gib}G" \
    -nodefaults -no-user-config -no-reboot -display none -serial stdio \
    -kernel "$image/vmlinuz" -initrd "$image/initrd.img" -append "$(cat "$image/cmdline")" \
    -drive "if=none,id=state,format=raw,file=${disk//,/,,}" -device "virtio-blk-pci,drive=state,$virtio" \
    -netdev "$netdev,id=network$forwards" -device "virtio-net-pci,netdev=network,romfile=,$virtio" \
    "${qemu_arguments[@]}" <&$console &
qemu=$!

signals=0
trap 'signals=$((signals + 1))' INT TERM

# `wait` returns when QEMU ends or a signal comes.
wait $qemu || true

# The button is held down, because a VM that is still starting does not hear it.
while [ $signals -eq 1 ] && kill -0 $qemu 2> /dev/null; do
    printf '\npower-button\n' >&$console
    sleep 1 || true
done
if [ $signals -gt 1 ]; then
    kill $qemu 2> /dev/null || true
    wait $qemu || true
    fail "The VM's power was cut."
fi
[ $signals -eq 1 ] || fail "The VM stopped by itself. The lines above say why."
