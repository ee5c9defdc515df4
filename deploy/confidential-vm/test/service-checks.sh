# Paid jobs through a node and a broker in the VM, on the simulated TEE. The chain and the other parties run on this
# machine's loopback, from the image's own copy of Kosto.
# shellcheck shell=bash disable=SC2154

# QEMU's user network shows this machine's loopback to the VM under this address.
host_in_vm=10.0.2.2

# Code that .NET writes or remaps is costly to emulate, so the test's image also allows these variables, which spare it.
emulation_variables=(DOTNET_EnableWriteXorExecute=0 DOTNET_TC_CallCounting=0)

make_test_image() {
    copy_image "$work/test-image"
    mkdir -p "$work"/overlay/{etc/kosto,usr/lib/kosto}
    cp "$unpacked/etc/kosto/options" "$work/overlay/etc/kosto/"
    printf '%s variable node,broker\n' "${emulation_variables[@]%=*}" >> "$work/overlay/etc/kosto/options"
    cp "$here/test/find-tee" "$work/overlay/usr/lib/kosto/"
    "$here/pack-initrd.sh" "$work/overlay" >> "$work/test-image/initrd.img"
}

# Takes a process's name, the name of its home folder, and kosto's arguments.
start_kosto() { start "$1" env KOSTO_HOME="$work/$2" "$unpacked/opt/kosto/kosto" "${@:3}"; }

start_market() {
    local measurement
    make_test_image
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=vm \
        -addext subjectAltName=IP:127.0.0.1 -keyout "$work/tls.key" -out "$work/tls.crt" 2> /dev/null
    measurement=$("$unpacked/opt/kosto/enclave/kosto-enclave" measure)
    echo '{ "measurements": [{ "platform": "simulated", "measurement": "'"$measurement"'" }] }' > "$work/policy.json"

    # The chain is anvil, because the one in `kosto dev` answers only calls that are addressed to loopback.
    start chain "$anvil" --host 127.0.0.1 --port 0 --hardfork prague --block-time 1
    await_line chain '^Listening on '
    chain_port=$(sed -nE 's/^Listening on .*:([0-9]+)$/\1/p' "$work/chain.log")

    # The market has no node of its own, so only the VM can run a job.
    start_kosto market client dev --nodes 0 --port 0 --rpc "http://127.0.0.1:$chain_port"
    await_line market '^ready'
    broker_port=$(sed -nE 's/^broker: +http:[^:]+:([0-9]+).*/\1/p' "$work/market.log")
    contract=$(sed -nE 's/^chain: .*contract (0x[0-9a-fA-F]+).*/\1/p' "$work/market.log")
}

# Takes a role and further options. The service listens with TLS at $service_url, and reports at $admin_url.
start_service_vm() {
    local role=$1 service_port admin_port
    service_port=$(free_port)
    admin_port=$(free_port)
    service_url=https://127.0.0.1:$service_port
    admin_url=http://127.0.0.1:$admin_port
    mkdir "$work/$role.state"
    cp "$work"/tls.{crt,key} "$work/$role.state/"
    printf '%s\n' "$@" "${emulation_variables[@]}" "--rpc=http://$host_in_vm:$chain_port" "--contract=$contract" \
        --listen=0.0.0.0:8640 --tls-cert=/state/tls.crt --tls-key=/state/tls.key --admin=0.0.0.0:8642 \
        > "$work/$role.state/options"
    start_vm "$role" "$work/test-image" \
        --forward "127.0.0.1:$service_port:8640" --forward "127.0.0.1:$admin_port:8642"
    await_line "$role" '^ready'
    await "$role" is_ready
}

ask_admin() { curl --silent --fail --noproxy '*' --max-time 60 "$admin_url$1"; }

is_busy() { ask_admin /metrics | grep -E '^kosto_slots\{.*state="busy".*\} 1' > /dev/null; }

is_ready() { ask_admin /health/ready > /dev/null; }

# Takes a name for the job, the client's home folder, and the arguments of `kosto run`.
start_job() {
    start_kosto "$1" "$2" run --policy "$work/policy.json" --report "$work/$1.json" "${@:3}"
}

count_words() {
    start_job "$@" "$repository/examples/wordcount.wasm" --stdin "$repository/README.md"
    await_exit "$1" 0
    grep -Eq '"paid": ?"[1-9]' "$work/$1.json" || fail "$1 was not paid for."
    expect "$1" "^$(LC_ALL=C wc -lc < "$repository/README.md" | awk '{ print $1 " [0-9]+ " $2 }')$"
}

# Takes a home folder, and --node or --broker.
open_channel() {
    start_kosto "$1-channel" "$1" channel open "$2" "$service_url" --ca "$work/tls.crt" --deposit 0.1eth \
        --rpc "http://127.0.0.1:$chain_port"
    await_exit "$1-channel" 0
}

expect_clean_stop() {
    await_exit "$1" 0
    expect "$1" 'Stopping with no work in hand'
    expect "$1" 'init: The service ended with status 0'
    ! ran_aml "$1" || fail "The image ran the host's AML."
    dumpe2fs -h "$work/$1.disk" > "$work/$1-disk.log" 2>&1
    ! has_said "$1-disk" needs_recovery || fail "The VM stopped without unmounting its disk."
}

check_node_starts() {
    start_service_vm node "--broker=http://$host_in_vm:$broker_port" --insecure-http
    expect node 'test: 2 processors'
    expect node 'test: sev-guest has its cipher'
    expect node 'test: the image is read-only'
}

check_direct_job() {
    open_channel direct-client --node
    count_words direct-job direct-client --node "$service_url"
}

# A node that drains hands its results to the broker, and does not wait for their clients to collect them.
check_drain() {
    start_job long-job client "$here/test/count.wat" --retries 0
    await node is_busy
    ask_to_stop node
    await_line node 'Stopping once the work in hand is done'
    is_busy || fail "The node does not have its job in hand while it drains."
    expect_clean_stop node
    await_line long-job '^finished: '
    stop_now long-job
}

check_broker() {
    start_service_vm broker
    start_kosto host-node host-node node serve --broker "$service_url" --ca "$work/tls.crt" \
        --rpc "http://127.0.0.1:$chain_port" --admin 127.0.0.1:0
    await_line host-node '^ready'
    open_channel broker-client --broker
    count_words brokered-job broker-client
    stop_now host-node
    ask_to_stop broker
    expect_clean_stop broker
}
