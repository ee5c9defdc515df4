# The checks of the image as it is released, which never gets as far as its service without a TEE.
# shellcheck shell=bash disable=SC2154

check_no_way_in() {
    local scripts=("$unpacked/init" "$unpacked"/usr/lib/kosto/*)
    cmp -s "$here/root/usr/lib/kosto/find-tee" "$unpacked/usr/lib/kosto/find-tee" ||
        fail "The image does not have the release's find-tee."
    ! grep DOTNET "$unpacked/etc/kosto/options" || fail "The image lets its operator set up the .NET runtime."
    ! grep -l simulated "${scripts[@]}" || fail "A script of the image knows the simulated TEE."
    [ "$(ls "$unpacked/usr/bin")" = busybox ] || fail "The image has programs besides busybox and Kosto."
}

# Prints an entry of the table in which QEMU passes hashes to the firmware: a GUID, a length of 50, and stdin's SHA-256.
hash_entry() { echo "${1}3200$(sha256sum | cut -d ' ' -f 1)"; }

# Boots the image on the firmware for SEV-SNP, with a table of hashes where a real launch would put it. The GUIDs are
# those of OVMF's BlobVerifierSevHashes.c, in their order in memory.
start_with_hashes() {
    local name=$1 entries=$2 length footer
    length=$((18 + ${#entries} / 2))
    printf '06D63894224FC94CB479A793D411FD21%02X00%s' $length "${entries^^}" | basenc --base16 -d > "$work/$name.hashes"

    # The firmware's last bytes give the table's address, its size, a length and then this GUID.
    footer=$(tail -c 1024 "$image/firmware-snp.fd" | basenc --base16 -w 0)
    [[ $footer =~ (..)(..)(..)(..)........1A001F3755723B3A044B927B1DA6EFA8D454 ]] ||
        fail "The firmware for SEV-SNP has no place for hashes."
    local address=0x${BASH_REMATCH[4]}${BASH_REMATCH[3]}${BASH_REMATCH[2]}${BASH_REMATCH[1]}
    start_vm "$name" "$image" -- -bios "$image/firmware-snp.fd" \
        -device "loader,file=$work/$name.hashes,addr=$address,force-raw=on"
}

# Without SEV-SNP, QEMU edits the kernel's header, so the right table leaves the kernel out.
check_release_boot() {
    local initrd cmdline wrong_kernel
    initrd=$(hash_entry 31F7BA442F3AD74B9AF141E29169781D < "$image/initrd.img")
    cmdline=$({ cat "$image/cmdline"; printf '\0'; } | hash_entry D82DD09720BD944CAA78E7714D36AB2A)
    wrong_kernel=$(echo another kernel | hash_entry 3794E74DD2AB7F42B835D5B172D2045B)
    start_with_hashes wrong-kernel "$initrd$cmdline$wrong_kernel"
    start_with_hashes release "$initrd$cmdline"

    # The firmware stops without a word, so the VM with the right hashes is the clock.
    await_exit release 1
    is_running wrong-kernel || fail "The firmware did not halt on a wrong hash of the kernel."
    stop_now wrong-kernel
    ! has_said wrong-kernel 'Driver|init: ' || fail "The firmware started a kernel whose hash is wrong."

    # A driver that lacked a symbol or a signature would fail with another error.
    expect release 'tdx-guest.ko.*No such device'
    expect release 'sev-guest.ko.*No such device'
    expect release 'init: This VM is neither a TDX nor an SEV-SNP guest'
    ! ran_aml release || fail "The image ran the host's AML."
}

# The control for every other boot: the same table does have its effect when the kernel is left to load it.
check_boot_without_defence() {
    copy_image "$work/undefended"
    sed -i 's/ initcall_blacklist=acpi_init//' "$work/undefended/cmdline"
    start_vm undefended "$work/undefended"
    await_exit undefended 1
    ran_aml undefended || fail "The offered table has no effect even without the defence, so the test shows nothing."
    expect undefended 'init: The command line lacks initcall_blacklist=acpi_init'
}
