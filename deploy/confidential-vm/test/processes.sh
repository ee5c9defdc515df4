# Starts, watches and stops the VMs and services of test.sh. Each has a name, and its output is in $work/NAME.log.
# shellcheck shell=bash disable=SC2154

declare -A pids=()

# Only a hang reaches this, even on a busy machine.
patience_seconds=900

fail() {
    local log
    for log in "$work"/*.log; do
        [ ! -s "$log" ] || { echo "--- $(basename "$log")"; tail -n 25 "$log" | tr -d '\033\r'; } >&2
    done
    echo "FAILED: $1" >&2
    exit 1
}

start() {
    local name=$1
    shift
    : > "$work/$name.log"
    "$@" >> "$work/$name.log" 2>&1 < /dev/null &
    pids[$name]=$!
}

is_running() { kill -0 "${pids[$1]}" 2> /dev/null; }

has_ended() { ! is_running "$1"; }

has_said() { grep -qaE -- "$2" "$work/$1.log"; }

expect() { has_said "$1" "$2" || fail "$1 did not say '$2'."; }

# Repeats a command until it succeeds, for as long as the named process runs.
await() {
    local name=$1 deadline=$((SECONDS + patience_seconds))
    shift
    until "$@"; do
        is_running "$name" || "$@" || fail "$name ended while the test waited for: $*"
        [ $SECONDS -lt $deadline ] || fail "The test waited in vain for: $*"
        sleep 0.5
    done
}

await_line() { await "$1" has_said "$1" "$2"; }

# Waits for a process to end with the given status.
await_exit() {
    local status=0
    await "$1" has_ended "$1"
    wait "${pids[$1]}" || status=$?
    unset "pids[$1]"
    [ $status -eq "$2" ] || fail "$1 ended with status $status, and not $2."
}

ask_to_stop() { kill -TERM "${pids[$1]}"; }

# The second signal makes run.sh cut the power, and a service stop at once.
stop_now() {
    while kill -TERM "${pids[$1]}" 2> /dev/null; do sleep 0.5; done
    wait "${pids[$1]}" || true
    unset "pids[$1]"
}

stop_all() {
    local name
    for name in "${!pids[@]}"; do stop_now "$name"; done
}

# Prints a port that nothing uses, below the range from which the kernel picks.
free_port() {
    local port
    while port=$((20000 + SRANDOM % 12000)); grep -qs ":$(printf %04X $port) " /proc/net/tcp{,6}; do :; done
    echo $port
}

# Makes NAME.disk of the files in the folder NAME.state.
make_disk() {
    mkdir -p "$work/$1.state"
    mke2fs -q -t ext4 -d "$work/$1.state" "$work/$1.disk" 256M > /dev/null
}

# Takes the VM's name, its image, the options of run.sh, `--`, and those of QEMU. Every VM is offered the ACPI table.
start_vm() {
    local name=$1 vm_image=$2 options=()
    shift 2
    while [ $# -gt 0 ] && [ "$1" != -- ]; do options+=("$1"); shift; done
    make_disk "$name"
    start "$name" "$here/run.sh" --tee none "${options[@]}" "$vm_image" "$work/$name.disk" -- "${@:2}" \
        -acpitable "file=$work/offered-table.aml" \
        -chardev "file,id=mark,path=$work/$name.mark" -device isa-debugcon,iobase=0xe9,chardev=mark
}

ran_aml() { grep -q A "$work/$1.mark"; }

# Makes a folder like the image's, in which the caller replaces some files.
copy_image() {
    mkdir "$1"
    cp "$image"/{vmlinuz,initrd.img,cmdline,firmware-snp.fd,firmware-tdx.fd} "$1/"
}
